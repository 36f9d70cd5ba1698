//! Runs a stored script for a forecast, and checks what it wrote.

use std::collections::BTreeSet;

use bytes::Bytes;
use graunt_base::error::{Attempt, Result, Warnings};
use graunt_base::table::Table;
use graunt_base::text;
use graunt_engine::Task;
use graunt_engine::store::Handle;
use graunt_models::{Drawing, Forecast};
use graunt_mortality::{Mortality, Predictions};

use super::{Description, Seeded, intervals};
use crate::command::arguments::{self, Slot};
use crate::command::copies::Copies;
use crate::command::exchange::{Declared, hand_over_table, written_as};
use crate::command::tables::{Given, as_predictions, plain_table};
use crate::command::workplace::{Call, Workplace};
use crate::forecaster::Forecaster;
use crate::kinds::MORTALITY;
use crate::stored_model::data_of;

struct Script<'a>(Handle<'a>);

/// `stored` is the model's piece `program`.
pub fn open<'a>(stored: Handle<'a>) -> Result<Box<dyn Forecaster + 'a>> {
    Ok(Box::new(Script(stored)))
}

impl Script<'_> {
    fn forecast(
        &self,
        task: &Task,
        data: &Mortality,
        horizon: usize,
        warnings: &mut Warnings,
    ) -> Result<Predictions> {
        // A bundle's records may be anyone's, and only a plan that has a program was allowed to run one.
        let launch = task.input("model").facts.program.as_ref();
        let launch = launch
            .ok_or_else(|| error!("the stored model is a program, and the pipeline's is not"))?;
        let Seeded::<Description> { description, seed } = self.0.get("description")?.json()?;
        let Description { run, files: places, options, format, env } = &description;
        let files = self.0.get("files")?.pieces().map(|(_, file)| file.bytes());
        let files = files.collect::<Result<Vec<Bytes>>>()?;
        let workplace = Workplace::new(task, launch, &Copies::at(places), &files)?;
        let table = data.to_table();
        let input = hand_over_table("data", &table, *format, &workplace.folder)?;
        let named = arguments::slots(run)
            .find_map(|slot| if let Slot::Output(name) = slot { Some(name) } else { None });
        let output =
            Declared::Predictions.prepare(named.unwrap_or("rates"), *format, &workplace.folder)?;
        let value = |slot: Slot| match slot {
            Slot::Input(_) => Some(input.clone().into()),
            Slot::Output(_) => Some(output.clone().into()),
            Slot::Horizon => Some(horizon.to_string().into()),
            Slot::Option(name) => options.get(name).map(Into::into),
            Slot::Seed => None,
        };
        let mut read = || {
            let written =
                plain_table(std::fs::read(written_as(&output)?).or_fail("cannot read it")?)?;
            let forecast = as_predictions(written, &Given::default().and(&table, MORTALITY)?)?;
            within_horizon(forecast, data, horizon, warnings)
        };
        let program = run.first().ok_or_else(|| error!("the stored model has no program"))?;
        let call = Call { program, arguments: run, env, seed };
        let (forecast, _) = workplace
            .run(call, value, || read().map_err(|error| error.within("the script's forecast")))?;
        Ok(forecast)
    }
}

/// Keeps the years that were asked for, and tells of the cells that are missing.
fn within_horizon(
    mut forecast: Predictions,
    data: &Mortality,
    horizon: usize,
    warnings: &mut Warnings,
) -> Result<Predictions> {
    if let Some(stray) = forecast.series.keys().find(|id| !data.0.contains_key(id)) {
        let known = data.0.keys().map(ToString::to_string);
        return Err(error!("it has {stray}, and the data has no such series")
            .suggest(&stray.to_string(), known));
    }
    let (mut outside, mut missing) = (Vec::new(), Vec::new());
    for (id, observed) in &data.0 {
        let last = observed[observed.len() - 1].year;
        let (years, cells) =
            (last + 1..=last + horizon as i32, forecast.series.entry(id.clone()).or_default());
        outside.extend(
            cells
                .extract_if(.., |cell| !years.contains(&cell.year))
                .map(|cell| (id, cell.year, cell.age)),
        );
        let found: BTreeSet<_> = cells
            .iter()
            .filter(|cell| cell.rate.is_some())
            .map(|cell| (cell.year, cell.age.start))
            .collect();
        let ages = || observed.iter().filter(move |cell| cell.year == last).map(|cell| cell.age);
        let wanted = years.flat_map(|year| ages().map(move |age| (id, year, age)));
        missing.extend(wanted.filter(|(_, year, age)| !found.contains(&(*year, age.start))));
    }
    forecast.series.retain(|_, cells| !cells.is_empty());
    if forecast.series.values().flatten().all(|cell| cell.rate.is_none()) {
        return Err(error!(
            "it has no rate in the {} after the data",
            text::count(horizon, "year")
        )
        .hint("`year` is the calendar year, and `{horizon}` in `run` says how many to forecast"));
    }
    let described = [
        (outside, "of the script's forecast left out, being outside the years that were asked for"),
        (missing, "without a rate in the script's forecast"),
    ];
    for (cells, description) in described {
        warnings.extend(
            cells
                .first()
                .map(|(id, year, age)| text::cells(cells.len(), description, &id.cell(*year, age))),
        );
    }
    Ok(forecast)
}

impl Forecaster for Script<'_> {
    fn rates(&self, task: &Task, horizon: usize, warnings: &mut Warnings) -> Result<Table> {
        Ok(self.forecast(task, &data_of(self.0)?, horizon, warnings)?.to_table())
    }

    /// Past errors have noise in them, and so these intervals always do.
    fn simulate(
        &self,
        task: &Task,
        horizon: usize,
        drawing: Drawing,
        _: bool,
        warnings: &mut Warnings,
    ) -> Result<Forecast> {
        let forecast = |data: &Mortality, warnings: &mut Warnings| {
            self.forecast(task, data, horizon, warnings)
        };
        intervals::from_backtests(&forecast, &data_of(self.0)?, (horizon, drawing), warnings)
    }
}
