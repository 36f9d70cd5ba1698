//! How fitted models lie in the cache.
//!
//! ```text
//! classical  { classical: { 1: { description, data, parameters }, 2: … } }     one for each fit
//! networks   { ensemble: { description, data, noise, members: { 1: onnx, … } } }
//! ```

use bytes::Bytes;

use crate::engine::{Facts, Task};
use crate::error::{Result, Warnings};
use crate::models::classical::Fit;
use crate::models::ensemble::Ensemble;
use crate::models::recurrent::History;
use crate::mortality::Mortality;
use crate::nn::runtime::{Runtime, Session};
use crate::store::{Artifact, Handle, Recipe};
use crate::table::{Column, Table};
use crate::text::some_of;

pub enum StoredModel<'a> {
    Classical(Vec<Handle<'a>>),
    Ensemble(StoredEnsemble<'a>),
}

#[derive(Clone, Copy)]
pub struct StoredEnsemble<'a>(Handle<'a>);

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
pub fn with_runtime(recipe: Recipe) -> Result<Recipe> {
    Ok(recipe.with("runtime", Runtime::get()?.identity()))
}

/// The recipe of a step that takes any model: only the options that this kind of model has a use for.
pub fn recipe_for(
    model: &Facts,
    options: &impl serde::Serialize,
    for_networks: &[&str],
) -> Result<Recipe> {
    if !model.needs_runtime {
        return Ok(Recipe::default().with_options(options));
    }
    let mut options = serde_json::json!(options);
    options
        .as_object_mut()
        .into_iter()
        .for_each(|options| options.retain(|name, _| for_networks.contains(&name.as_str())));
    with_runtime(Recipe::default().with_options(&options))
}

pub fn store_fit(fit: &Fit, data: &Mortality) -> Result<Artifact> {
    let pieces = [
        ("description", Artifact::json(&fit.description)?),
        ("data", data.to_table().into()),
        ("parameters", fit.parameters().into()),
    ];
    Ok(Artifact::bundle(pieces))
}

pub fn restore_fit(stored: Handle) -> Result<Fit> {
    let data = Mortality::from_table(&stored.get("data")?.table()?)?;
    Fit::restore(stored.get("description")?.json()?, &data, &stored.get("parameters")?.table()?)
}

pub fn fit_label(fit: &Fit) -> String {
    some_of(fit.series(), 1)
}

/// Does `work`, and says in its warnings and errors which fit they are about.
pub fn about_fit<T>(
    fit: &Fit,
    warnings: &mut Warnings,
    work: impl FnOnce(&mut Warnings) -> Result<T>,
) -> Result<T> {
    let (label, mut own) = (fit_label(fit), Warnings::new());
    let result = work(&mut own).map_err(|error| error.within(&label));
    warnings.extend(own.iter().map(|warning| format!("{label}: {warning}")));
    result
}

pub fn store_classical(fits: Artifact) -> Artifact {
    Artifact::bundle([("classical", fits)])
}

pub fn store_ensemble(
    ensemble: &Ensemble,
    data: Handle,
    noise: &[Vec<f64>],
    members: Artifact,
) -> Result<Artifact> {
    let (description, noise) = (Artifact::json(&ensemble.description)?, Artifact::json(&noise)?);
    let pieces = [
        ("description", description),
        ("data", data.into()),
        ("noise", noise),
        ("members", members),
    ];
    Ok(Artifact::bundle([("ensemble", Artifact::bundle(pieces))]))
}

pub fn open_network(onnx: Handle) -> Result<Session> {
    Runtime::get()?.open(&onnx.bytes()?)
}

/// The ONNX file of each member of a model; none for a classical one.
pub fn networks(model: Handle) -> Result<Vec<Bytes>> {
    match StoredModel::open(model)? {
        StoredModel::Classical(_) => Ok(Vec::new()),
        StoredModel::Ensemble(stored) => {
            stored.0.get("members")?.pieces().map(|(_, onnx)| onnx.bytes()).collect()
        }
    }
}

impl<'a> StoredModel<'a> {
    pub fn open(model: Handle<'a>) -> Result<StoredModel<'a>> {
        match model.find("classical") {
            Some(fits) => Ok(StoredModel::Classical(fits.pieces().map(|(_, fit)| fit).collect())),
            None => Ok(StoredModel::Ensemble(StoredEnsemble(model.get("ensemble")?))),
        }
    }

    /// What it consists of, for a report.
    pub fn outline(&self) -> Result<Table> {
        let (pieces, count) = match self {
            StoredModel::Classical(fits) => ("classical fits", fits.len()),
            StoredModel::Ensemble(stored) => {
                ("networks", stored.0.get("members")?.pieces().count())
            }
        };
        Ok(Table::default()
            .with("holds", Column::text([pieces]))
            .with("count", Column::counts([count])))
    }
}

impl<'a> StoredEnsemble<'a> {
    pub fn restore(self) -> Result<Ensemble> {
        let history = History::new(
            &Mortality::from_table(&self.0.get("data")?.table()?)?,
            &mut Warnings::new(),
        )?;
        Ok(Ensemble { description: self.0.get("description")?.json()?, history })
    }

    pub fn noise(self) -> Result<Vec<Vec<f64>>> {
        self.0.get("noise")?.json()
    }

    /// Opened one at a time.
    pub fn members(self) -> Result<impl Iterator<Item = Result<Session>> + 'a> {
        Ok(self.0.get("members")?.pieces().map(|(_, onnx)| open_network(onnx)))
    }
}
