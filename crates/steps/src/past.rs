//! What `combine` and `calibrate` share: forecasts from earlier origins, and the data they are judged by.

use graunt_base::error::Result;
use graunt_engine::{Facts, Labels, OutputFacts, Task};
use graunt_mortality::{Mortality, Predictions};

/// Each of the forecasts under a port, with its labels on the gathered axes.
pub fn forecasts<'a>(task: &'a Task, port: &'a str) -> Result<Vec<(&'a Labels, Predictions)>> {
    let inputs = task.inputs().filter(|input| input.port == port);
    inputs
        .map(|input| Ok((input.gathered, Predictions::from_table(&input.value.table()?)?)))
        .collect()
}

/// A model does far better in the years that it has learned from, so its errors there say nothing of its forecasts.
pub fn refuse_in_sample<'a>(past: impl IntoIterator<Item = &'a Predictions>) -> Result<()> {
    match past.into_iter().map(Predictions::years_in_sample).find(|years| !years.is_empty()) {
        Some(years) => Err(error!("`past` predicts the years {years} with a model that learned from them")
            .hint("`past` takes forecasts from earlier origins: `fit` on data that ends before those years, and `forecast`")),
        None => Ok(()),
    }
}

/// Marks the outputs as having learned from the observations, which are the last input.
pub fn note_learning(inputs: &[&Facts], outputs: &mut OutputFacts) {
    outputs
        .values_mut()
        .for_each(|output| output.learned_from.push(inputs[inputs.len() - 1].covers.clone()));
}

/// The same for the check that a score makes when it runs.
pub fn add_learned_years(predictions: &mut Predictions, observed: &Mortality) {
    let years = observed.years();
    for id in predictions.series.keys() {
        let learned = predictions.learned.entry(id.clone()).or_default();
        *learned = learned.union(&years);
    }
}
