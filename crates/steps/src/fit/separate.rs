//! What the models share that fit their series, or groups of them, each in a part of its own.

use graunt_base::error::{Error, Result, Warnings};
use graunt_base::table::Table;
use graunt_base::text::{count, some_of};
use graunt_engine::store::{Artifact, Handle, Recipe};
use graunt_engine::{Outputs, Part, Task};
use graunt_mortality::{Cell, Mortality};

use crate::stored_model::{numbered, those_that_succeed};

/// The piece that a part has in place of a fit, when its series cannot be fitted.
const FAILURE: &str = "failure";
const TABLES: [&str; 3] = ["fitted", "parameters", "summary"];

/// Leaves out the series without any deaths, unless that is all of them.
pub fn with_deaths(mut data: Mortality, warnings: &mut Warnings) -> Mortality {
    let is_empty =
        |cells: &Vec<Cell>| cells.iter().all(|cell| cell.rate.is_none_or(|rate| rate == 0.0));
    if !data.0.values().all(is_empty) {
        let empty: Vec<_> =
            data.0.extract_if(.., |_, cells| is_empty(cells)).map(|(id, _)| id).collect();
        warnings.extend((!empty.is_empty()).then(|| {
            format!(
                "{} without any deaths left out: {}",
                count(empty.len(), "series"),
                some_of(&empty, 10)
            )
        }));
    }
    data
}

/// `fit` gives the stored model and its [`TABLES`]. If the step `has_others`, its failure does not stop them.
pub fn part(
    label: String,
    recipe: Recipe,
    cost: f64,
    has_others: bool,
    fit: impl FnOnce(&mut Warnings) -> Result<(Artifact, [Table; 3])> + Send + 'static,
) -> Part {
    Part::new(label.clone(), recipe, cost, move |warnings| match fit(warnings) {
        Ok((model, tables)) => {
            let tables = TABLES.into_iter().zip(tables.map(Artifact::from));
            Ok(Artifact::bundle([("model", model)].into_iter().chain(tables)))
        }
        Err(error) if has_others => {
            warnings.clear();
            let failure = Artifact::json(&(label, error.to_string(), error.advice()))?;
            Ok(Artifact::bundle([(FAILURE, failure)]))
        }
        Err(error) => Err(error),
    })
}

/// From the parts that succeeded. Their models go under the name `kind`.
pub fn outputs(task: &Task, kind: &str, warnings: &mut Warnings) -> Result<Outputs> {
    let mut fits = Vec::new();
    for part in task.parts() {
        let failure: Option<(String, String, Option<String>)> =
            part.find(FAILURE).map(Handle::json).transpose()?;
        let error = |(subject, message, hint): (String, String, Option<String>)| {
            hint.into_iter().fold(Error::new(message).within(subject), Error::hint)
        };
        fits.push(failure.map(error).map_or(Ok(part), Err));
    }
    let fits = those_that_succeed(fits, warnings)?;
    let from_each = |name| {
        Ok::<_, Error>(numbered(fits.iter().map(|fit| fit.get(name)).collect::<Result<Vec<_>>>()?))
    };
    let mut outputs = vec![("model", Artifact::bundle([(kind, from_each("model")?)]))];
    for name in TABLES {
        outputs.push((name, from_each(name)?));
    }
    Ok(outputs)
}
