//! The models that `estimate` takes, and what is done to their schedules afterwards.

use std::collections::{BTreeMap, HashMap};

use graunt_base::error::{Result, Warnings};
use graunt_base::range::Ranges;
use graunt_base::table::Table;
use graunt_mortality::failures::Failures;
use graunt_mortality::{AgeGroup, Lexis, Mortality, SeriesId, Surface};
use graunt_numerics::splines::PSpline;
use ndarray::Array2;
use serde::{Deserialize, Serialize};

use super::Predict;
use super::indirect::{
    self, Answers, Dnn, Experience, LinearLink, MeanMethod, MpDnn, Sevcikova, Target,
};
use super::ungroup::{Beers, Grouped, Pclm, Spline, Sprague, UngroupDnn, Ungrouped};

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Estimator {
    Sevcikova(Sevcikova),
    LinearLink(LinearLink),
    MeanMethod(MeanMethod),
    Dnn(Dnn),
    MpDnn(MpDnn),
    UngroupDnn(UngroupDnn),
    Pclm(Pclm),
    Beers(Beers),
    Sprague(Sprague),
    Spline(Spline),
}

/// What is done to a model's schedules.
#[derive(Clone, Copy)]
pub struct Finish {
    pub smooth: bool,
    /// Make them reproduce what was given: the e0, or the groups.
    pub matched: bool,
}

/// P-splines on the root of age, which gives childhood the knots it needs. Age 0 is left alone.
#[derive(Default)]
struct Smoother(HashMap<Vec<AgeGroup>, PSpline>);

impl Smoother {
    fn smooth(&mut self, ages: &[AgeGroup], log_rates: &mut [f64]) -> Result<()> {
        let infants = usize::from(ages[0].start == 0);
        if let Some(age) = (infants..ages.len()).find(|&age| !log_rates[age].is_finite()) {
            bail!("age {} has no positive rate to smooth", ages[age]);
        }
        let points: Vec<f64> = ages[infants..].iter().map(|age| age.centre().sqrt()).collect();
        self.0
            .entry(ages.into())
            .or_insert_with(|| PSpline::new(&points, (points.len() / 4).max(2)))
            .smooth(&mut log_rates[infants..]);
        Ok(())
    }
}

impl Estimator {
    pub fn takes_groups(&self) -> bool {
        matches!(self, Estimator::UngroupDnn(_)) || !self.learns()
    }

    /// Whether the data it was fitted to has any bearing on it.
    pub fn learns(&self) -> bool {
        !matches!(
            self,
            Estimator::Pclm(_) | Estimator::Beers(_) | Estimator::Sprague(_) | Estimator::Spline(_)
        )
    }

    /// Checks the data, and gives the parameters of a model that has any.
    pub fn parameters(&self, data: &Mortality, warnings: &mut Warnings) -> Result<Option<Table>> {
        if self.takes_groups() {
            return Ok(None);
        }
        let experience = Experience::new(data, warnings)?;
        let curves = match self {
            Estimator::Sevcikova(model) => model.fit(&experience, warnings)?,
            Estimator::LinearLink(model) => model.fit(&experience, warnings)?,
            _ => {
                ensure!(
                    !MeanMethod::library(&experience, warnings).is_empty(),
                    "no schedule has a positive rate at every age"
                );
                return Ok(None);
            }
        };
        Ok(Some(curves.to_table(&experience.lexis.ages)))
    }

    /// The rates, and for the mean method its matches. `targets` are in order of series and year.
    pub fn for_expectancies(
        &self,
        data: &Mortality,
        targets: &[Target],
        predict: Predict,
        finish: Finish,
        warnings: &mut Warnings,
    ) -> Result<(Table, Option<Table>)> {
        let experience = Experience::new(data, &mut Warnings::new())?;
        let (answers, matches): (Answers, _) = match self {
            Estimator::Sevcikova(model) => (model.estimate(&experience, targets)?, None),
            Estimator::LinearLink(model) => (model.estimate(&experience, targets)?, None),
            Estimator::Dnn(_) => (Dnn::estimate(&experience, targets, predict)?, None),
            Estimator::MpDnn(model) => {
                (model.estimate(&experience, targets, predict, warnings)?, None)
            }
            Estimator::MeanMethod(model) => {
                let (answers, matches) = model.estimate(&experience, targets);
                (answers, Some(matches))
            }
            _ => bail!("this model takes grouped rates, not life expectancies"),
        };
        if matches!(self, Estimator::Sevcikova(_) | Estimator::LinearLink(_)) {
            experience.warn_of_borrowing(targets, warnings);
        }
        experience.warn_of_extrapolation(
            targets,
            matches!(self, Estimator::MpDnn(_) | Estimator::MeanMethod(_)),
            warnings,
        );
        let mut ages = experience.lexis.ages.clone();
        ages.last_mut().into_iter().for_each(|last| last.width = None);
        let (mut smoother, mut failures, mut tables) =
            (Smoother::default(), Failures::default(), Vec::new());
        for (Target { id, year, e0 }, answer) in targets.iter().zip(answers) {
            let finished = answer.and_then(|mut log_rates| {
                if finish.smooth {
                    smoother.smooth(&ages, &mut log_rates)?;
                }
                let shifted =
                    |shift: f64| log_rates.iter().map(|log_rate| log_rate + shift).collect();
                if finish.matched {
                    indirect::solve(*e0, 0.01, shifted, |log_rates| {
                        indirect::expectancy(&ages, id.sex, log_rates)
                    })
                } else {
                    Ok(log_rates)
                }
            });
            let rates = failures
                .keep(id, *year, finished)
                .map_or(vec![f64::NAN; ages.len()], |log_rates| {
                    log_rates.into_iter().map(libm::exp).collect()
                });
            tables.push((id, *year, ages.clone(), vec![("rate", rates)]));
        }
        failures.report("schedule", warnings)?;
        Ok((stacked(tables, &data.years())?, matches))
    }

    /// `single` has exposures by single age, where the user has them.
    pub fn for_groups(
        &self,
        data: &Mortality,
        [given, single]: [&Mortality; 2],
        predict: Predict,
        finish: Finish,
        warnings: &mut Warnings,
    ) -> Result<Table> {
        let mut schedules = Vec::new();
        for (id, cells) in given.0.iter().flat_map(|(id, cells)| {
            cells.chunk_by(|a, b| a.year == b.year).map(move |cells| (id, cells))
        }) {
            let mut grouped = Grouped { cells, exposure: None };
            grouped
                .check()
                .map_err(|error| error.within(format_args!("{id}, {}", cells[0].year)))?;
            if !single.0.is_empty() {
                let known: BTreeMap<_, _> = single
                    .0
                    .get(id)
                    .into_iter()
                    .flatten()
                    .filter(|cell| cell.year == cells[0].year)
                    .map(|cell| (cell.age, cell.exposure))
                    .collect();
                let last_age = grouped.single_ages().last().map_or(0, |age| age.start);
                let exposure = |age: &AgeGroup| {
                    known.get(age).copied().flatten().ok_or_else(|| {
                        let missing = id.cell(cells[0].year, age);
match known.keys().find(|known| known.width.is_none() && known.start <= age.start) {
Some(open) => error!("the input `exposure` ends with {open}, and single ages to {} are needed: it lacks {missing}", last_age)
.hint("leave `exposure` out, and it is ungrouped from the groups' own exposures"),
None => error!("the input `exposure` lacks {missing}"),
}
                    })
                };
                grouped.exposure =
                    Some(grouped.single_ages().iter().map(exposure).collect::<Result<_>>()?);
            }
            schedules.push((id, grouped));
        }
        let each = |ungroup: &dyn Fn(&Grouped) -> Result<Ungrouped>| {
            schedules.iter().map(|(_, grouped)| ungroup(grouped)).collect()
        };
        let results: Vec<Result<Ungrouped>> = match self {
            Estimator::UngroupDnn(model) => model.ungroup(data, &schedules, predict, warnings)?,
            Estimator::Pclm(model) => each(&|grouped| model.ungroup(grouped)),
            Estimator::Beers(model) => each(&|grouped| model.ungroup(grouped)),
            Estimator::Sprague(_) => each(&Sprague::ungroup),
            Estimator::Spline(_) => each(&Spline::ungroup),
            _ => bail!("this model takes life expectancies, not grouped rates"),
        };
        let (mut smoother, mut failures, mut tables, mut negative) =
            (Smoother::default(), Failures::default(), Vec::new(), Vec::new());
        for ((id, grouped), result) in schedules.iter().zip(results) {
            let year = grouped.cells[0].year;
            let finished = result.and_then(|mut result| {
                if finish.smooth {
                    let mut log_rates: Vec<f64> =
                        result.rates.iter().map(|&rate| libm::log(rate)).collect();
                    smoother.smooth(&result.ages, &mut log_rates)?;
                    (result.rates, result.deaths) =
                        (log_rates.into_iter().map(libm::exp).collect(), None);
                }
                if finish.matched {
                    grouped.add_back(&mut result).map(|()| result)
                } else {
                    Ok(result)
                }
            });
            let unknown = || grouped.with_log_rates(&vec![f64::NAN; grouped.single_ages().len()]);
            let Ungrouped { ages, rates, exposure, deaths } =
                failures.keep(id, year, finished).unwrap_or_else(unknown);
            let deaths = deaths.unwrap_or_else(|| {
                rates.iter().zip(&exposure).map(|(rate, exposure)| rate * exposure).collect()
            });
            negative.extend(
                (0..ages.len())
                    .filter(|&age| deaths[age] < 0.0 || exposure[age] < 0.0)
                    .map(|age| id.cell(year, ages[age])),
            );
            tables.push((
                *id,
                year,
                ages,
                vec![("rate", rates), ("deaths", deaths), ("exposure", exposure)],
            ));
        }
        failures.report("schedule", warnings)?;
        let is_osculatory = matches!(self, Estimator::Beers(_) | Estimator::Sprague(_));
        if is_osculatory
            && !finish.matched
            && schedules.iter().any(|(_, grouped)| grouped.hides_infants())
        {
            warnings.push("the multipliers spread the infants' deaths over the first group, so age 0 comes out too low and ages 1-4 too high; `spline`, `pclm` and `ungroup_dnn` keep them apart".into());
        }
        if finish.matched {
            let description =
                "without deaths, whose single ages keep rates that expect half a death at most";
            warnings.extend(given.describe_cells(description, |cell| cell.rate == Some(0.0)));
        }
        warnings.extend(negative.first().map(|first| {
            graunt_base::text::cells(negative.len(), "with a negative count, and so no rate", first)
        }));
        stacked(tables, &if self.learns() { data.years() } else { Ranges::default() })
    }
}

/// A series, a year, its ages, and named values for them.
type EstimatedYear<'a> = (&'a SeriesId, i32, Vec<AgeGroup>, Vec<(&'static str, Vec<f64>)>);

fn stacked(rows: Vec<EstimatedYear>, learned: &Ranges) -> Result<Table> {
    let table = |(id, first_year, ages, columns): EstimatedYear| {
        let columns: Vec<_> = columns
            .into_iter()
            .map(|(name, values)| {
                (name, Array2::from_shape_fn((1, ages.len()), |(_, age)| values[age]))
            })
            .collect();
        let lexis = Lexis { first_year, years: 1, ages };
        Surface { id, lexis: &lexis, learned }
            .table(&columns.iter().map(|(name, values)| (*name, values)).collect::<Vec<_>>())
    };
    Table::stack(&rows.into_iter().map(table).collect::<Vec<_>>())
}
