//! One number for each year of a series, on its central rates and on each path: what `inequality` compares, and
//! what `standardise` gives.

use std::collections::BTreeMap;

use graunt_base::error::{Result, Warnings};
use graunt_base::range::Ranges;
use graunt_base::text::counted;
use graunt_engine::Task;
use graunt_mortality::SeriesId;
use graunt_mortality::age_groups::spanning;
use graunt_mortality::annuity::Basis;
use graunt_mortality::failures::Failures;
use graunt_mortality::life_table::{LARGEST_ERROR, LifeTable, Method, Schedule, cohort_table};
use graunt_mortality::standard::{Named, Standard};
use graunt_mortality::standardising::{Adaptations, Counted, Direct, FEWEST_DEATHS};
use graunt_numerics::statistics::normal_half_width;

use super::populations::Sizes;
use crate::demography::{Closings, SeriesRates};

/// NaN marks what is unknown or withheld.
pub struct Measured {
    /// On the central rates, and then on each path.
    pub values: Vec<f64>,
    /// From observed counts.
    pub limits: [f64; 2],
    /// The standard errors of the value and of its logarithm, from observed counts.
    pub errors: [f64; 2],
    /// Observed.
    pub deaths: f64,
}

impl Measured {
    fn of(values: Vec<f64>) -> Measured {
        Measured { values, limits: [f64::NAN; 2], errors: [f64::NAN; 2], deaths: f64::NAN }
    }
}

pub struct Expectancies {
    method: Method,
    basis: Basis,
    age: i32,
    failures: Failures,
    closings: Closings,
}

impl Expectancies {
    pub fn new(method: Method, basis: Basis, age: i32) -> Self {
        Expectancies {
            method,
            basis,
            age,
            failures: Failures::default(),
            closings: Closings::default(),
        }
    }

    pub fn of(&mut self, series: &SeriesRates, level: f64) -> BTreeMap<i32, Measured> {
        let (id, age, mut years) = (&series.id, self.age, BTreeMap::<i32, Measured>::new());
        let at_age = |table: &LifeTable| {
            table
                .at(age)
                .map(|row| row.expectancy)
                .ok_or_else(|| error!("no age group begins at {age}"))
        };
        for (number, path) in series.scenarios().enumerate() {
            let tables = self.method.tables(&path);
            for (&year, table) in &tables {
                let value = match self.basis {
                    Basis::Period => table.as_ref().map_err(Clone::clone).and_then(at_age),
                    Basis::Cohort => match cohort_table(&tables, year, age) {
                        Some(table) => table.and_then(|table| at_age(&table)),
                        None => continue,
                    },
                };
                let measured = years.entry(year).or_insert_with(|| Measured::of(Vec::new()));
                let value = value.and_then(|value| match number {
                    0 => self.review((id, year), &path[&year], value, level, measured),
                    _ => Ok(value),
                });
                measured.values.resize(number, f64::NAN);
                measured.values.push(self.failures.keep(id, year, value).unwrap_or(f64::NAN));
            }
        }
        years
            .values_mut()
            .for_each(|measured| measured.values.resize(1 + series.replicates(), f64::NAN));
        years
    }

    /// For the central value: notes how its table ends, and sets its sampling error.
    fn review(
        &mut self,
        place: (&SeriesId, i32),
        schedule: &Schedule,
        value: f64,
        level: f64,
        measured: &mut Measured,
    ) -> Result<f64> {
        let (table, curve_from) = self.method.table(schedule)?;
        self.closings.note(place, schedule, &table, curve_from);
        if self.basis == Basis::Period {
            let error = self.method.error(schedule, &table, self.age);
            let is_vague = error > LARGEST_ERROR;
            ensure!(!is_vague, "it is withheld, since its 95% interval is wider than 20 years");
            let half = normal_half_width(level) * error;
            (measured.limits, measured.errors) =
                ([value - half, value + half], [error, error / value]);
        }
        Ok(value)
    }

    pub fn report(self, warnings: &mut Warnings) -> Result<()> {
        self.closings.report(self.method.ending(), warnings);
        self.failures.report("life table", warnings)
    }
}

/// Standardised rates, and what there is to say about them.
pub struct Standardiser<'a> {
    pub standard: Standard,
    pub failures: Failures,
    sizes: &'a Sizes,
    ages: &'a Option<Ranges>,
    adaptations: Adaptations,
    withheld: Vec<String>,
}

impl<'a> Standardiser<'a> {
    /// The input `standard` takes the place of the named one.
    pub fn new(
        task: &Task,
        name: Named,
        ages: &'a Option<Ranges>,
        sizes: &'a Sizes,
    ) -> Result<Self> {
        let standard = match task.optional_table("standard")? {
            Some(table) => {
                Standard::from_table(&table).map_err(|error| error.within("`standard`"))?
            }
            None => Standard::named(name),
        };
        let (failures, adaptations, withheld) = Default::default();
        Ok(Standardiser { standard, failures, sizes, ages, adaptations, withheld })
    }

    pub fn counted(&self, id: &SeriesId, year: i32, schedule: &Schedule) -> Result<Counted> {
        Counted::of(schedule, self.sizes.at(id, year), self.ages)
    }

    /// Notes where a schedule is less than it may be taken for.
    pub fn review(&mut self, schedule: &Schedule, counted: &Counted) {
        let (covered, bands) = (spanning(&counted.ages), &self.standard.ages);
        let asked = self.ages.as_ref().map_or(&[][..], |ages| ages.spans());
        let first = asked.first().map_or(bands[0].start, |span| span.first.max(0));
        let last = asked
            .last()
            .map_or(spanning(bands).end().map_or(i32::MAX, |end| end - 1), |span| span.last);
        if covered.start > first || covered.end().is_some_and(|end| end <= last) {
            self.adaptations.insert(format!(
                "the data has only ages {covered}, so the rates are for those alone"
            ));
        }
        let is_finer =
            counted.ages.iter().any(|age| bands.iter().all(|band| band.start != age.start));
        if is_finer && !schedule.has_counts() && !self.sizes.is_given() {
            let note = "within each group of the standard, rates without exposures are weighted by a stationary population; the input `sizes` would give observed ones";
            self.adaptations.insert(note.into());
        }
    }

    fn direct(
        &mut self,
        id: &SeriesId,
        year: i32,
        schedule: &Schedule,
        is_central: bool,
    ) -> Option<Direct> {
        let direct = self.counted(id, year, schedule).and_then(|counted| {
            if is_central {
                self.review(schedule, &counted);
            }
            counted.direct(&self.standard, &mut self.adaptations)
        });
        self.failures.keep(id, year, direct)
    }

    /// Direct rates per so many person-years.
    pub fn of(&mut self, series: &SeriesRates, per: f64, level: f64) -> BTreeMap<i32, Measured> {
        let (id, mut years) = (&series.id, BTreeMap::<i32, Measured>::new());
        for (number, path) in series.scenarios().enumerate() {
            for (&year, schedule) in path.iter() {
                let measured = years.entry(year).or_insert_with(|| Measured::of(Vec::new()));
                let mut direct = self.direct(id, year, schedule, number == 0);
                if let Some(observed) = direct.as_ref().filter(|_| schedule.has_counts()) {
                    measured.deaths = observed.deaths;
                    if observed.deaths < FEWEST_DEATHS {
                        self.withheld.push(format!("{id}, {year}"));
                        direct = None;
                    } else {
                        let [error, log_error] = observed.errors();
                        measured.errors = [per * error, log_error];
                        measured.limits = observed.limits(level).map(|limit| per * limit.max(0.0));
                    }
                }
                measured.values.push(direct.map_or(f64::NAN, |direct| per * direct.rate));
            }
        }
        years
    }

    pub fn report(self, warnings: &mut Warnings) -> Result<()> {
        warnings.extend(self.adaptations);
        warnings.extend(self.withheld.first().map(|first| {
            let description = format!("withheld, for having fewer than {FEWEST_DEATHS} deaths");
            let withheld = counted(self.withheld.len(), "rate", &description, first);
            format!("{withheld}; `select` can `pool_years`")
        }));
        self.failures.report("rate", warnings)
    }
}
