//! The populations that rates are set against: the sizes that weigh them, and a reference schedule.

use std::collections::BTreeMap;

use graunt_base::error::{Result, Warnings};
use graunt_base::range::Ranges;
use graunt_base::text::some_of;
use graunt_engine::Supplied;
use graunt_mortality::life_table::{Schedule, Schedules};
use graunt_mortality::standardising::Counted;
use graunt_mortality::{Mortality, SeriesId, Sex};

use crate::demography::SeriesRates;
use crate::kinds::MORTALITY;

/// The entry of a year, or else the last before it, or else the first.
pub fn latest<T>(by_year: &BTreeMap<i32, T>, year: i32) -> Option<&T> {
    by_year.range(..=year).next_back().or(by_year.first_key_value()).map(|entry| entry.1)
}

/// Exposures by age from the input `sizes`, if that is mortality data.
pub struct Sizes(Option<BTreeMap<SeriesId, Schedules>>);

impl Sizes {
    pub fn of(
        input: Option<Supplied>,
        rates: &[SeriesRates],
        warnings: &mut Warnings,
    ) -> Result<Sizes> {
        let Some(input) = input.filter(|input| input.facts.kind == MORTALITY) else {
            return Ok(Sizes(None));
        };
        let data = Mortality::from_slices(input.value.slices())?;
        let lacking: Vec<_> =
            rates.iter().map(|series| &series.id).filter(|id| !data.0.contains_key(id)).collect();
        ensure!(lacking.is_empty(), "`sizes` lacks {}", some_of(lacking, 6));
        let known = data.years();
        let others: Ranges = rates
            .iter()
            .flat_map(SeriesRates::years)
            .filter(|&year| !known.contains(year))
            .collect();
        let last = known.spans().last().map_or(0, |span| span.last);
        warnings.extend(others.spans().first().map(|first| match first.first > last {
            true => format!("the populations of {others} are taken to be those last observed, in {last}"),
            false => format!("`sizes` lacks the years {others}, which take those of the last year before, or of its first"),
        }));
        Ok(Sizes(Some(Schedule::observed(&data))))
    }

    pub fn is_given(&self) -> bool {
        self.0.is_some()
    }

    pub fn at(&self, id: &SeriesId, year: i32) -> Option<&Schedule> {
        latest(self.0.as_ref()?.get(id)?, year)
    }
}

/// One population's counts, by sex and year.
#[derive(Default)]
pub struct Reference(BTreeMap<Sex, BTreeMap<i32, Counted>>);

impl Reference {
    /// From an input with one population. `read` takes the counts from each of its schedules.
    pub fn given(
        input: &Supplied,
        read: impl Fn(&Schedule) -> Result<Counted>,
    ) -> Result<Reference> {
        let (rates, port) = (SeriesRates::of(input, &mut Warnings::new())?, input.port);
        if let Some(other) =
            rates.iter().find(|series| series.id.population != rates[0].id.population)
        {
            let (first, other) = (&rates[0].id.population, &other.id.population);
            return Err(
                error!("`{port}` has both {first} and {other}").hint("`select` one population")
            );
        }
        let mut reference = Reference::default();
        for SeriesRates { id, central, .. } in &rates {
            for (&year, schedule) in central.iter().flatten() {
                let counted = read(schedule)
                    .map_err(|error| error.within(format_args!("`{port}`: {id}, {year}")))?;
                reference.add(id, year, counted)?;
            }
        }
        Ok(reference)
    }

    /// Adds a population to those of its sex and year.
    pub fn add(&mut self, id: &SeriesId, year: i32, counted: Counted) -> Result<()> {
        let years = self.0.entry(id.sex).or_default();
        let sum = match years.get(&year) {
            Some(sum) => {
                sum.plus(&counted).map_err(|error| error.within(format_args!("{id}, {year}")))?
            }
            None => counted,
        };
        years.insert(year, sum);
        Ok(())
    }

    /// Names the cells that have people and no deaths.
    pub fn ages_without_deaths(&self) -> Vec<String> {
        let mut cells = Vec::new();
        for (sex, years) in &self.0 {
            for (year, Counted { ages, deaths, exposure }) in years {
                let empty = (0..ages.len()).filter(|&x| deaths[x] == 0.0 && exposure[x] > 0.0);
                cells.extend(empty.map(|x| format!("{}, {year}, age {}", sex.name(), ages[x])));
            }
        }
        cells
    }

    /// A reference of one year serves for all years.
    pub fn at(&self, sex: Sex, year: i32) -> Result<&Counted> {
        let years = self
            .0
            .get(&sex)
            .ok_or_else(|| error!("there are no {} rates to compare with", sex.name()))?;
        let only = years.values().next().filter(|_| years.len() == 1);
        years.get(&year).or(only).ok_or_else(|| {
            error!("there are no rates of that year to compare with (one year alone would serve for all)")
        })
    }
}
