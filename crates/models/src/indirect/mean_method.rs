//! The mean log rates of earlier schedules with nearly the same life expectancy (Zanotto 2023).

use graunt_base::error::Warnings;
use graunt_base::table::{Column, Table};
use graunt_mortality::id_columns;
use graunt_numerics::statistics::mean;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Answers, Experience, Target};

/// The mean log rates of all schedules of the same sex, from earlier years, whose e0 is near the given one
/// (Zanotto 2023).
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct MeanMethod {
    /// How near, in years.
    pub delta: f64,
    /// Where nothing matches, double `delta` until something does.
    widen: bool,
}

impl Default for MeanMethod {
    fn default() -> Self {
        MeanMethod { delta: 0.1, widen: false }
    }
}

impl MeanMethod {
    /// The schedules that can be matched: those whose life table has a positive rate at every age. As in
    /// HMD's own tables, the oldest ages are smoothed.
    pub fn library(experience: &Experience, warnings: &mut Warnings) -> Vec<(Target, Vec<f64>)> {
        let (mut library, mut left_out) = (Vec::new(), 0);
        for (id, tables) in &experience.tables {
            for (&year, table) in tables {
                let rates = experience.lexis.ages.iter().map(|age| {
                    table
                        .at(age.start)
                        .map(|row| row.rate)
                        .filter(|&rate| rate > 0.0)
                        .map(libm::log)
                });
                match rates.collect() {
                    Some(log_rates) => library.push((
                        Target { id: id.clone(), year, e0: table.0[0].expectancy },
                        log_rates,
                    )),
                    None => left_out += 1,
                }
            }
        }
        warnings.extend((left_out > 0).then(|| {
            format!(
                "{} with a rate of zero left out",
                graunt_base::text::count(left_out, "schedule")
            )
        }));
        library
    }

    /// Also gives the number of matches and the `delta` used, for each target.
    pub fn estimate(&self, experience: &Experience, targets: &[Target]) -> (Answers, Table) {
        let library = MeanMethod::library(experience, &mut Warnings::new());
        let (mut answers, mut counts, mut deltas) = (Answers::new(), Vec::new(), Vec::new());
        for target in targets {
            let earlier = library
                .iter()
                .filter(|(known, _)| known.id.sex == target.id.sex && known.year < target.year);
            let nearest = earlier
                .clone()
                .map(|(known, _)| (known.e0 - target.e0).abs())
                .fold(f64::INFINITY, f64::min);
            let mut delta = self.delta;
            while self.widen && nearest.is_finite() && delta < nearest {
                delta *= 2.0;
            }
            let matches: Vec<_> =
                earlier.filter(|(known, _)| (known.e0 - target.e0).abs() <= delta).collect();
            let average = |age: usize| mean(matches.iter().map(|(_, log_rates)| log_rates[age]));
            answers.push(match matches.len() {
                0 => {
                    Err(error!("no earlier schedule has an e0 within {delta} of {:.2}", target.e0)
                        .hint("set `widen: true`"))
                }
                _ => Ok((0..experience.lexis.ages.len()).map(average).collect()),
            });
            counts.push(matches.len());
            deltas.push(delta);
        }
        let table = id_columns(targets.iter().map(|target| Some(&target.id)))
            .with("year", Column::int(targets.iter().map(|target| target.year)))
            .with("e0", Column::float(targets.iter().map(|target| target.e0)))
            .with("matches", Column::counts(counts))
            .with("within", Column::float(deltas));
        (answers, table)
    }
}
