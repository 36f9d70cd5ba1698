//! How fitted models lie in the cache.
//!
//! ```text
//! { classical: { 1: { description, data, parameters }, 2: … } }                    one for each fit
//! { functional: { 1: { description, data, curves }, 2: … } }                       likewise
//! { ensemble: { description, data, noise or noise_network, members: { 1: onnx, … } } }
//! { estimator: { description, data, networks: { NAME: { 1: onnx, … } } } }         data if it learns
//! { NAME: { data, … } }                                                            see FORECASTERS
//! ```
//!
//! Beside any of these, the piece `shock` has an excess that fades in forecasts.

use bytes::Bytes;
use graunt_base::error::{Error, ErrorKind, Result, Warnings};
use graunt_base::table::{Column, Table};
use graunt_base::text::{count, some_of};
use graunt_engine::Task;
use graunt_engine::store::{Artifact, Handle, Recipe};
use graunt_models::classical::Fit;
use graunt_models::estimator::Estimator;
use graunt_models::neural::{Design, Ensemble, History, NoiseVariance};
use graunt_models::projections::FadingExcess;
use graunt_models::{Members, functional};
use graunt_mortality::{Mortality, Predictions, SeriesId};

use crate::fit::{auto, program};
use crate::forecaster::Forecaster;
use crate::services::runtime;

pub const CLASSICAL: &str = "classical";
pub const FUNCTIONAL: &str = "functional";
pub const SHOCK: &str = "shock";

/// A model that forecasts.
pub enum StoredModel<'a> {
    Classical(Vec<Handle<'a>>),
    Functional(Vec<Handle<'a>>),
    Ensemble(StoredEnsemble<'a>),
    /// With the piece that it was opened from.
    Own(Box<dyn Forecaster + 'a>, Handle<'a>),
}

type Open = for<'a> fn(Handle<'a>) -> Result<Box<dyn Forecaster + 'a>>;

/// The name of the piece that holds each such model.
const FORECASTERS: &[(&str, Open)] = &[("auto", auto::open), ("program", program::open)];

#[derive(Clone, Copy)]
pub struct StoredEnsemble<'a>(Handle<'a>);

#[derive(Clone, Copy)]
pub struct StoredEstimator<'a>(Handle<'a>);

/// A bundle with pieces named 1, 2, 3 and so on. If they are tables, it reads as one table.
pub fn numbered(pieces: impl IntoIterator<Item = impl Into<Artifact>>) -> Artifact {
    Artifact::bundle(
        (1_usize..).zip(pieces).map(|(number, piece)| (number.to_string(), piece.into())),
    )
}

/// The piece of this name from each part, passed on without being read.
pub fn from_each_part(task: &Task, name: &str) -> Result<Artifact> {
    Ok(numbered(task.parts().into_iter().map(|part| part.get(name)).collect::<Result<Vec<_>>>()?))
}

/// Adds the runtime's version and provider, on which a network's predictions depend.
pub fn with_runtime(task: &Task, recipe: Recipe) -> Result<Recipe> {
    Ok(recipe.with("runtime", runtime(task)?.identity()))
}

/// The recipe of a step that takes any model: only the options that this kind of model has a use for.
pub fn recipe_for(
    task: &Task,
    options: &impl serde::Serialize,
    for_networks: &[&str],
) -> Result<Recipe> {
    if !task.input("model").facts.needs_runtime {
        return Ok(Recipe::default().with_options(options));
    }
    if FORECASTERS.iter().any(|(name, _)| task.input("model").value.find(name).is_some()) {
        return with_runtime(task, Recipe::default().with_options(options));
    }
    let mut options = serde_json::json!(options);
    options
        .as_object_mut()
        .into_iter()
        .for_each(|options| options.retain(|name, _| for_networks.contains(&name.as_str())));
    with_runtime(task, Recipe::default().with_options(&options))
}

pub fn data_of(stored: Handle) -> Result<Mortality> {
    stored
        .find("data")
        .map_or(Ok(Mortality::default()), |data| Mortality::from_slices(data.slices()))
}

/// One of the fits of a model that takes its series, or groups of them, one by one.
pub trait SeparateFit: Sized {
    fn store(&self, data: &Mortality) -> Result<Artifact>;

    fn open(stored: Handle) -> Result<Self>;

    fn ids(&self) -> Vec<&SeriesId>;

    fn label(&self) -> String {
        some_of(self.ids(), 1)
    }
}

impl SeparateFit for Fit {
    fn store(&self, data: &Mortality) -> Result<Artifact> {
        Ok(Artifact::bundle([
            ("description", Artifact::json(&self.description)?),
            ("data", data.to_table().into()),
            ("parameters", self.parameters().into()),
        ]))
    }

    fn open(stored: Handle) -> Result<Fit> {
        let (description, parameters) = (stored.get("description")?, stored.get("parameters")?);
        Fit::restore(description.json()?, &data_of(stored)?, &parameters.table()?)
    }

    fn ids(&self) -> Vec<&SeriesId> {
        self.series().collect()
    }
}

impl SeparateFit for functional::Fit {
    fn store(&self, data: &Mortality) -> Result<Artifact> {
        Ok(Artifact::bundle([
            ("description", Artifact::json(&self.model)?),
            ("data", data.to_table().into()),
            ("curves", self.curves().into()),
        ]))
    }

    fn open(stored: Handle) -> Result<Self> {
        let (description, curves) = (stored.get("description")?, stored.get("curves")?);
        functional::Fit::restore(description.json()?, &data_of(stored)?, &curves.table()?)
    }

    fn ids(&self) -> Vec<&SeriesId> {
        self.series().collect()
    }
}

/// Does `work` for each fit, with its position, and says in the warnings which fit they are about. A fit for which it
/// fails is left out with a warning, unless all are.
pub fn for_each_fit<F: SeparateFit, T>(
    fits: Vec<Handle>,
    warnings: &mut Warnings,
    work: impl Fn(usize, &F, &mut Warnings) -> Result<T>,
) -> Result<Vec<T>> {
    let mut results = Vec::new();
    for (position, stored) in fits.into_iter().enumerate() {
        let (fit, mut own) = (F::open(stored)?, Warnings::new());
        let label = fit.label();
        results.push(work(position, &fit, &mut own).map_err(|error| error.within(&label)));
        warnings.extend(own.iter().map(|warning| format!("{label}: {warning}")));
    }
    those_that_succeed(results, warnings)
}

/// One hopeless series must not stop the others. Each error names its series.
pub fn those_that_succeed<T>(results: Vec<Result<T>>, warnings: &mut Warnings) -> Result<Vec<T>> {
    let errors: Vec<_> = results.iter().filter_map(|result| result.as_ref().err()).collect();
    // A full disk or a damaged cache is no fault of a series, and must not be stored as its result.
    let is_outside = |error: &&&Error| matches!(error.kind(), ErrorKind::Io | ErrorKind::Damaged);
    if let Some(&outside) = errors.iter().find(is_outside) {
        return Err(outside.clone());
    }
    if let Some(&first) = errors.first() {
        if errors.len() == results.len() {
            return Err(first.clone());
        }
        warnings.push(format!(
            "{} of {} left out: {}",
            errors.len(),
            count(results.len(), "fit"),
            some_of(errors, 5)
        ));
    }
    Ok(results.into_iter().flatten().collect())
}

pub fn store_ensemble(
    design: &Design,
    data: impl Into<Artifact>,
    noise: NoiseVariance,
    members: Artifact,
) -> Result<Artifact> {
    let noise = match noise {
        NoiseVariance::Constant(variances) => ("noise", Artifact::json(&variances)?),
        NoiseVariance::Network(onnx) => ("noise_network", Artifact::Bytes(onnx)),
    };
    let pieces = [
        ("description", Artifact::json(design)?),
        ("data", data.into()),
        noise,
        ("members", members),
    ];
    Ok(Artifact::bundle([("ensemble", Artifact::bundle(pieces))]))
}

/// `networks` has the members of each ensemble, by its name.
pub fn store_estimator(
    estimator: &Estimator,
    data: Option<Handle>,
    networks: Vec<(String, Artifact)>,
) -> Result<Artifact> {
    let pieces =
        [("description", Artifact::json(estimator)?), ("networks", Artifact::bundle(networks))];
    Ok(Artifact::bundle([(
        "estimator",
        Artifact::bundle(pieces.into_iter().chain(data.map(|data| ("data", data.into())))),
    )]))
}

/// The ensemble of these ONNX files.
pub fn members_of<'a>(
    task: &Task,
    files: impl IntoIterator<Item = Handle<'a>>,
) -> Result<Members<'a>> {
    let files: Vec<Handle> = files.into_iter().collect();
    Ok(Members::new(runtime(task)?, files.len(), move |member| files[member].bytes()))
}

/// Each network of a model, with words that tell it from the others.
fn network_files(model: Handle<'_>) -> Vec<(Vec<String>, Handle<'_>)> {
    let of_ensemble = model
        .find("ensemble")
        .and_then(|ensemble| ensemble.find("members"))
        .map(|members| ("", members));
    let of_estimator = model
        .find("estimator")
        .and_then(|estimator| estimator.find("networks"))
        .into_iter()
        .flat_map(Handle::pieces);
    let words = |name: &str, member: &str| {
        name.split_whitespace().map(String::from).chain([format!("member{member}")]).collect()
    };
    of_ensemble
        .into_iter()
        .chain(of_estimator)
        .flat_map(|(name, members)| {
            members.pieces().map(move |(member, onnx)| (words(name, member), onnx))
        })
        .collect()
}

/// The ONNX file of each of a model's networks, with words for its name.
pub fn networks(model: Handle) -> Result<Vec<(Vec<String>, Bytes)>> {
    network_files(model).into_iter().map(|(words, onnx)| Ok((words, onnx.bytes()?))).collect()
}

/// What a model consists of, for a report.
pub fn outline(model: Handle) -> Table {
    let fits =
        model.find(CLASSICAL).or(model.find(FUNCTIONAL)).map_or(0, |fits| fits.pieces().count());
    Table::default()
        .with("classical fits", Column::counts([fits]))
        .with("networks", Column::counts([network_files(model).len()]))
}

impl<'a> StoredModel<'a> {
    /// Warns of forecast rates that the model's own data makes implausible.
    pub fn check_forecast(model: Handle, rates: &Table, warnings: &mut Warnings) -> Result<()> {
        let holders = match StoredModel::open(model)? {
            StoredModel::Classical(fits) | StoredModel::Functional(fits) => fits,
            StoredModel::Ensemble(ensemble) => vec![ensemble.0],
            StoredModel::Own(_, stored) => vec![stored],
        };
        let data = holders.into_iter().map(data_of).collect::<Result<Vec<_>>>()?;
        Predictions::from_table(rates)?.check_against(
            &Mortality(data.into_iter().flat_map(|data| data.0).collect()),
            warnings,
        );
        Ok(())
    }

    pub fn open(model: Handle<'a>) -> Result<StoredModel<'a>> {
        for (name, open) in FORECASTERS {
            if let Some(stored) = model.find(name) {
                return Ok(StoredModel::Own(open(stored)?, stored));
            }
        }
        let fits = |name| Some(model.find(name)?.pieces().map(|(_, fit)| fit).collect());
        match fits(CLASSICAL)
            .map(StoredModel::Classical)
            .or(fits(FUNCTIONAL).map(StoredModel::Functional))
        {
            Some(separate) => Ok(separate),
            None => Ok(StoredModel::Ensemble(StoredEnsemble(model.get("ensemble")?))),
        }
    }

    pub fn fading_excess(model: Handle) -> Result<Option<FadingExcess>> {
        model.find(SHOCK).map(Handle::json).transpose()
    }
}

impl<'a> StoredEnsemble<'a> {
    pub fn restore(self) -> Result<Ensemble> {
        let history = History::new(&data_of(self.0)?, &mut Warnings::new())?;
        Ok(Ensemble::new(self.0.get("description")?.json()?, history))
    }

    pub fn noise(self) -> Result<NoiseVariance> {
        match self.0.find("noise_network") {
            Some(onnx) => Ok(NoiseVariance::Network(onnx.bytes()?.into())),
            None => self.0.get("noise")?.json().map(NoiseVariance::Constant),
        }
    }

    pub fn members(self, task: &Task) -> Result<Members<'a>> {
        members_of(task, self.0.get("members")?.pieces().map(|(_, onnx)| onnx))
    }
}

impl<'a> StoredEstimator<'a> {
    pub fn open(model: Handle<'a>) -> Result<Self> {
        model.get("estimator").map(StoredEstimator)
    }

    pub fn restore(self) -> Result<(Estimator, Mortality)> {
        Ok((self.0.get("description")?.json()?, data_of(self.0)?))
    }

    pub fn members(self, task: &Task, ensemble: &str) -> Result<Members<'a>> {
        members_of(task, self.0.get("networks")?.get(ensemble)?.pieces().map(|(_, onnx)| onnx))
    }
}
