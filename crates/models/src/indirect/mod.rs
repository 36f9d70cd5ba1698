//! Whole schedules of rates from life expectancy at birth.
//!
//! A schedule's last age stands for the open group, so that its own life table is the one matched.

mod jump_off;
mod linear_link;
mod mean_method;
mod networks;
mod sevcikova;

use std::collections::BTreeMap;

use graunt_base::error::{Error, Result, Warnings};
use graunt_base::text::{count, some_of};
use graunt_mortality::life_table::{Closure, InfantRule, LifeTable, Schedule};
use graunt_mortality::{AgeGroup, Grid, Lexis, Mortality, SeriesId, Sex};
use graunt_numerics::optimise::root_near;
pub use jump_off::JumpOff;
pub use linear_link::LinearLink;
pub use mean_method::MeanMethod;
pub use networks::{Dnn, MpDnn};
pub use sevcikova::Sevcikova;

/// A life expectancy to find rates for.
#[derive(Clone)]
pub struct Target {
    pub id: SeriesId,
    pub year: i32,
    pub e0: f64,
}

/// Log rates for each target, or why it has none.
pub type Answers = Vec<Result<Vec<f64>>>;

/// The schedules that a model learns from.
pub struct Experience {
    pub lexis: Lexis,
    pub grids: Vec<Grid>,
    /// For each series, the years that have a life table.
    pub tables: BTreeMap<SeriesId, BTreeMap<i32, LifeTable>>,
}

impl Experience {
    pub fn new(data: &Mortality, warnings: &mut Warnings) -> Result<Experience> {
        let (lexis, mut grids) = data.to_grids()?;
        let follows_on = lexis.ages.windows(2).all(|pair| pair[0].end() == Some(pair[1].start));
        ensure!(
            lexis.ages[0].start == 0 && follows_on && lexis.ages.len() > 5,
            "life expectancy at birth needs every age from 0"
        );
        let (mut tables, mut failures) = (BTreeMap::<_, BTreeMap<_, _>>::new(), Vec::new());
        for (id, schedules) in Schedule::observed(data) {
            for (year, schedule) in schedules {
                match schedule.life_table(Closure::Hmd).and_then(|table| {
                    table
                        .at(0)
                        .is_some()
                        .then_some(table)
                        .ok_or_else(|| error!("age 0 has no rate"))
                }) {
                    Ok(table) => drop(tables.entry(id.clone()).or_default().insert(year, table)),
                    Err(error) => failures.push(error.within(format_args!("{id}, {year}"))),
                }
            }
        }
        ensure!(!tables.is_empty(), "no schedule has a life expectancy: {}", some_of(&failures, 2));
        warnings.extend((!failures.is_empty()).then(|| {
            format!("{} left out: {}", count(failures.len(), "schedule"), some_of(&failures, 2))
        }));
        grids.retain(|grid| tables.contains_key(&grid.id));
        Ok(Experience { lexis, grids, tables })
    }

    /// A series' schedules: the year, e0 and the log rates, with NaN where a rate is zero or missing.
    fn schedules<'a>(
        &'a self,
        grid: &'a Grid,
    ) -> impl Iterator<Item = (i32, f64, Vec<f64>)> + Clone + 'a {
        self.tables[&grid.id].iter().map(|(&year, table)| {
            let rates = grid.rate.row((year - self.lexis.first_year) as usize);
            (
                year,
                table.0[0].expectancy,
                rates
                    .iter()
                    .map(|&rate| if rate > 0.0 { libm::log(rate) } else { f64::NAN })
                    .collect(),
            )
        })
    }

    fn warn_of_zeros(&self, warnings: &mut Warnings) {
        warnings.extend(self.lexis.describe_cells(
            &self.grids,
            "left out: a rate of zero has no logarithm",
            |grid, cell| grid.rate[cell] == 0.0,
        ));
    }

    /// Says which targets a model of [`Curves`] serves with the curves of others.
    pub fn warn_of_borrowing(&self, targets: &[Target], warnings: &mut Warnings) {
        let mut ids: Vec<_> = targets
            .iter()
            .map(|target| &target.id)
            .filter(|id| !self.tables.contains_key(*id))
            .collect();
        ids.dedup();
        warnings.extend((!ids.is_empty()).then(|| {
            format!(
                "the model has not seen {}, and takes the mean age pattern of the series of the same sex",
                graunt_base::text::some_of(ids, 5)
            )
        }));
    }

    /// Warns of targets beyond the life expectancies that were learned from: those of their own series,
    /// or if `pooled` those of their sex.
    pub fn warn_of_extrapolation(&self, targets: &[Target], pooled: bool, warnings: &mut Warnings) {
        let range = |id: &SeriesId| {
            let peers = self
                .tables
                .iter()
                .filter(|(other, _)| *other == id || (pooled && other.sex == id.sex));
            let known =
                peers.flat_map(|(_, tables)| tables.values()).map(|table| table.0[0].expectancy);
            known.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), e0| {
                (low.min(e0), high.max(e0))
            })
        };
        let by_series =
            targets.chunk_by(|a, b| a.id == b.id).map(|targets| (range(&targets[0].id), targets));
        let known = by_series
            .filter(|((low, high), _)| low <= high)
            .flat_map(|(range, targets)| targets.iter().map(move |target| (range, target)));
        let mut outside =
            known.filter(|((low, high), target)| !(*low..=*high).contains(&target.e0));
        if let Some(((low, high), Target { id, year, e0 })) = outside.next() {
            let how_many = count(1 + outside.count(), "value");
            warnings.push(format!("{how_many} of e0 outside the training range (the first is {id}, {year}: {e0:.2}, against {low:.2} to {high:.2})"));
        }
    }
}

fn unseen(id: &SeriesId) -> Error {
    error!("the model has not seen {id}")
        .hint("`mp_dnn` and `mean_method` serve populations that they never saw")
}

pub fn expectancy(ages: &[AgeGroup], sex: Sex, log_rates: &[f64]) -> f64 {
    let rates: Vec<f64> = log_rates.iter().map(|&log_rate| libm::exp(log_rate)).collect();
    LifeTable::new(ages, &rates, sex, InfantRule::AndreevKingkade).0[0].expectancy
}

/// The one among a family of schedules whose life expectancy is `e0`. `step` is a small change of the index.
pub fn solve(
    e0: f64,
    step: f64,
    family: impl Fn(f64) -> Vec<f64>,
    expectancy: impl Fn(&[f64]) -> f64,
) -> Result<Vec<f64>> {
    let schedule = root_near(0.0, step, |index| expectancy(&family(index)) - e0).map(&family);
    // A root can be had with next to no deaths in the open group, or with absurd rates before it.
    let is_sound = |log_rates: &Vec<f64>| {
        (expectancy(log_rates) - e0).abs() < 1e-6
            && log_rates.iter().all(|log_rate| (-25.0..3.0).contains(log_rate))
            && log_rates[log_rates.len() - 1] > -4.0
    };
    schedule.filter(is_sound).ok_or_else(|| error!("the model cannot reach an e0 of {e0}"))
}

/// Li, Lee and Gerland's (2013) turn of a loading towards its `ultimate` shape, as e0 goes from 80 to 102.
fn rotated(loading: &[f64], ultimate: &[f64], e0: f64) -> Vec<f64> {
    let weight = libm::sin(std::f64::consts::FRAC_PI_2 * ((e0 - 80.0) / 22.0).clamp(0.0, 1.0));
    loading.iter().zip(ultimate).map(|(now, then)| (1.0 - weight) * now + weight * then).collect()
}

fn summing_to_one(values: Vec<f64>) -> Vec<f64> {
    let sum: f64 = values.iter().sum();
    values.into_iter().map(|value| value / sum).collect()
}

/// The mean of `values` over the groups that start at these ages.
fn mean_at(ages: &[AgeGroup], values: &[f64], starts: std::ops::RangeInclusive<i32>) -> f64 {
    graunt_numerics::statistics::mean(
        ages.iter()
            .zip(values)
            .filter(|(age, _)| starts.contains(&age.start))
            .map(|(_, value)| *value),
    )
}

/// Two named curves by age for each series.
pub struct Curves {
    names: [&'static str; 2],
    series: BTreeMap<SeriesId, [Vec<f64>; 2]>,
}

impl Curves {
    fn new(
        names: [&'static str; 2],
        experience: &Experience,
        fit: impl Fn(&Grid) -> Result<[Vec<f64>; 2]>,
    ) -> Result<Curves> {
        let one = |grid: &Grid| {
            let curves = fit(grid).map_err(|error| error.within(&grid.id))?;
            match curves.iter().find_map(|curve| curve.iter().position(|value| !value.is_finite()))
            {
                Some(age) => Err(error!(
                    "{}: age {} has too few deaths for an estimate",
                    grid.id, experience.lexis.ages[age]
                )
                .hint("`select` fewer ages")),
                None => Ok((grid.id.clone(), curves)),
            }
        };
        Ok(Curves { names, series: experience.grids.iter().map(one).collect::<Result<_>>()? })
    }

    /// A series' own curves, or else the mean of those of its sex.
    fn of(&self, id: &SeriesId) -> Result<[Vec<f64>; 2]> {
        if let Some(own) = self.series.get(id) {
            return Ok(own.clone());
        }
        let peers: Vec<_> = self.series.iter().filter(|(other, _)| other.sex == id.sex).collect();
        let ages = peers.first().ok_or_else(|| unseen(id))?.1[0].len();
        let mean = |curve: usize, age: usize| {
            graunt_numerics::statistics::mean(peers.iter().map(|(_, curves)| curves[curve][age]))
        };
        Ok([0, 1].map(|curve| (0..ages).map(|age| mean(curve, age)).collect()))
    }

    pub fn to_table(&self, ages: &[AgeGroup]) -> graunt_base::table::Table {
        use graunt_base::table::Column;
        let curves = self.series.iter().flat_map(|(id, curves)| {
            self.names.iter().zip(curves).map(move |(name, curve)| (id, name, curve))
        });
        let rows: Vec<_> = curves
            .flat_map(|(id, name, curve)| {
                ages.iter().zip(curve).map(move |(age, value)| (id, name, age.start, *value))
            })
            .collect();
        graunt_mortality::id_columns(rows.iter().map(|row| Some(row.0)))
            .with("parameter", Column::text(rows.iter().map(|row| row.1)))
            .with("index", Column::int(rows.iter().map(|row| row.2)))
            .with("value", Column::float(rows.iter().map(|row| row.3)))
    }
}

/// A Lee-Carter fit's alpha, beta and kappa for one series.
fn lee_carter(
    lexis: &Lexis,
    grid: &Grid,
    method: super::classical::Method,
) -> Result<[Vec<f64>; 3]> {
    use super::classical::{Family, Fit};
    let parameters = Fit::new(
        &Family { method, ..Family::lee_carter() },
        &grid.to_mortality(lexis),
        &mut Warnings::new(),
    )?
    .parameters();
    let mut values = parameters.floats("value")?.iter().map(|value| value.unwrap_or(f64::NAN));
    Ok([lexis.ages.len(), lexis.ages.len(), lexis.years]
        .map(|len| values.by_ref().take(len).collect()))
}
