//! What a set of predictions says in short, and whether it is plausible.

use std::collections::BTreeMap;

use graunt_base::error::Result;
use graunt_base::table::{Column, Table};
use graunt_mortality::{Mortality, PredictedCell, Predictions, SeriesId, Sex, id_columns};
use graunt_numerics::statistics::{mean, square};

/// From this age, mortality should rise with age.
const ADULT: i32 = 40;
/// A difference in log rates smaller than this is not worth a word.
const SLACK: f64 = 0.01;
/// Whoever holds the record at an age may beat it by this much a year, in the log rate.
const FASTEST_PROGRESS: f64 = 0.05;
/// Life tables level off below a rate of 1, even at 110.
const HIGHEST_RATE: f64 = 1.25;

/// `log rate = intercept + age + sex + population + slope · year`, by least squares (Schnürch and Korn 2022).
/// Gives the coefficients, each against its first level, and a row with R².
pub fn surrogate(predictions: &Predictions) -> Result<[Table; 2]> {
    let cells =
        predictions.series.iter().flat_map(|(id, cells)| cells.iter().map(move |cell| (id, cell)));
    let cells: Vec<_> = cells
        .filter_map(|(id, cell)| Some((id, cell, libm::log(cell.rate.filter(|&rate| rate > 0.0)?))))
        .collect();
    ensure!(!cells.is_empty(), "there is no positive rate to explain");
    let mut levels: [indexmap::IndexSet<String>; 3] = Default::default();
    let mut code = |(id, cell, _): &(&SeriesId, &PredictedCell, f64)| {
        let names = [cell.age.start.to_string(), id.sex.name().into(), id.population.clone()];
        let mut levels = levels.iter_mut();
        names.map(|name| levels.next().expect("three terms").insert_full(name).0)
    };
    let codes: Vec<[usize; 3]> = cells.iter().map(&mut code).collect();
    let (first_year, centre) = (
        cells.iter().map(|cell| cell.1.year).min().unwrap_or(0),
        mean(cells.iter().map(|cell| f64::from(cell.1.year))),
    );
    let years: Vec<f64> = cells.iter().map(|cell| f64::from(cell.1.year) - centre).collect();
    let (mut left, mut effects, mut slope) = (
        cells.iter().map(|cell| cell.2).collect::<Vec<_>>(),
        levels.each_ref().map(|levels| vec![0.0; levels.len()]),
        0.0,
    );
    let overall = mean(left.iter().copied());
    let total: f64 = left.iter().map(|value| square(value - overall)).sum();
    // Backfitting: each term in turn takes what the others leave.
    for _ in 0..500 {
        let step = years.iter().zip(&left).map(|(year, left)| year * left).sum::<f64>()
            / (years.iter().copied().map(square).sum::<f64>() + f64::MIN_POSITIVE);
        left.iter_mut().zip(&years).for_each(|(left, year)| *left -= step * year);
        slope += step;
        let mut largest = step.abs();
        for (term, effects) in effects.iter_mut().enumerate() {
            let mut sums = vec![(0.0, 0.0); effects.len()];
            codes.iter().zip(&left).for_each(|(code, left)| {
                sums[code[term]] = (sums[code[term]].0 + left, sums[code[term]].1 + 1.0)
            });
            let steps: Vec<f64> = sums.iter().map(|(sum, count)| sum / count).collect();
            codes.iter().zip(&mut left).for_each(|(code, left)| *left -= steps[code[term]]);
            effects.iter_mut().zip(&steps).for_each(|(effect, step)| *effect += step);
            largest = steps.iter().fold(largest, |largest, step| step.abs().max(largest));
        }
        if largest < 1e-11 {
            break;
        }
    }
    let intercept = effects.iter().map(|effects| effects[0]).sum::<f64>()
        + slope * (f64::from(first_year) - centre);
    let mut rows =
        vec![("intercept", first_year.to_string(), intercept), ("year", String::new(), slope)];
    for ((term, levels), effects) in
        ["age", "sex", "population"].into_iter().zip(levels).zip(&effects)
    {
        rows.extend(
            levels
                .into_iter()
                .zip(effects)
                .map(|(level, effect)| (term, level, effect - effects[0])),
        );
    }
    let coefficients = Table::default()
        .with("term", Column::text(rows.iter().map(|row| row.0)))
        .with("level", Column::text(rows.iter().map(|row| &row.1)))
        .with("value", Column::float(rows.iter().map(|row| row.2)));
    let explained = 1.0 - left.iter().copied().map(square).sum::<f64>() / total;
    Ok([
        coefficients,
        Table::default()
            .with("r_squared", Column::known([explained]))
            .with("n", Column::counts([cells.len()])),
    ])
}

/// Something implausible in one series.
pub struct Finding<'a> {
    pub id: &'a SeriesId,
    pub check: &'static str,
    /// The year and age of each cell concerned.
    cells: Vec<(i32, i32)>,
    /// How many were looked at.
    of: usize,
    words: &'static str,
}

impl Finding<'_> {
    pub fn message(&self) -> String {
        let (year, age) = self.cells[0];
        format!(
            "{}: {} in {} of {} cases, first at age {age} in {year}",
            self.id,
            self.words,
            self.cells.len(),
            self.of
        )
    }
}

/// `training` is the data that the model learned from, or empty.
pub fn findings<'a>(predictions: &'a Predictions, training: &Mortality) -> Vec<Finding<'a>> {
    let log_rates = |cells: &[PredictedCell]| -> BTreeMap<(i32, i32), f64> {
        cells
            .iter()
            .filter_map(|cell| Some(((cell.year, cell.age.start), libm::log(cell.rate?))))
            .collect()
    };
    let mut ranges = BTreeMap::<i32, (f64, f64)>::new();
    for (age, log_rate) in training.cells().filter_map(|(_, cell)| {
        Some((cell.age.start, libm::log(cell.rate.filter(|&rate| rate > 0.0)?)))
    }) {
        let range = ranges.entry(age).or_insert((log_rate, log_rate));
        *range = (range.0.min(log_rate), range.1.max(log_rate));
    }
    let mut findings = Vec::new();
    for (id, cells) in &predictions.series {
        let (own, first, last) = (log_rates(cells), cells[0].year, cells[cells.len() - 1].year);
        let women = predictions
            .series
            .get(&SeriesId { sex: Sex::Female, ..id.clone() })
            .filter(|_| id.sex == Sex::Male)
            .map(|cells| log_rates(cells))
            .unwrap_or_default();
        let last_seen =
            training.0.get(id).and_then(|cells| cells.last()).map_or(first, |cell| cell.year);
        let progress = FASTEST_PROGRESS * f64::from((first - last_seen).max(1));
        // `excess` is how far a cell goes the wrong way, if the check applies to it.
        let mut check = |check, words, excess: &dyn Fn(i32, i32, f64) -> Option<f64>| {
            let judged: Vec<_> = own
                .iter()
                .filter_map(|(&(year, age), &value)| Some(((year, age), excess(year, age, value)?)))
                .collect();
            let cells: Vec<_> = judged
                .iter()
                .filter(|(_, excess)| *excess > SLACK)
                .map(|(place, _)| *place)
                .collect();
            findings.extend((!cells.is_empty()).then_some(Finding {
                id,
                check,
                cells,
                of: judged.len(),
                words,
            }));
        };
        check("rises_over_time", "the rate ends higher than it starts", &|year, age, value| {
            Some(value - own.get(&(first, age)).filter(|_| year == last && last > first)?)
        });
        check(
            "falls_with_age",
            "an adult rate is lower than at the age before",
            &|year, age, value| {
                own.range((year, ADULT.min(age))..(year, age))
                    .next_back()
                    .map(|(_, younger)| younger - value)
            },
        );
        check("too_high", "a rate is above 1.25", &|_, _, value| {
            Some(value - libm::log(HIGHEST_RATE))
        });
        check("sexes_cross", "the male rate is lower than the female", &|year, age, value| {
            Some(women.get(&(year, age))? - value)
        });
        check(
            "outside_training_range",
            "the forecast starts beyond all rates that were trained on",
            &|year, age, value| {
                ranges
                    .get(&age)
                    .filter(|_| year == first)
                    .map(|(lowest, highest)| (lowest - progress - value).max(value - highest))
            },
        );
    }
    findings
}

pub fn findings_table(findings: &[Finding]) -> Table {
    id_columns(findings.iter().map(|finding| Some(finding.id)))
        .with("check", Column::text(findings.iter().map(|finding| finding.check)))
        .with("cases", Column::counts(findings.iter().map(|finding| finding.cells.len())))
        .with("of", Column::counts(findings.iter().map(|finding| finding.of)))
        .with("message", Column::text(findings.iter().map(Finding::message)))
}
