//! The arguments that every command on a pipeline takes, and the results they lead to.

use std::path::PathBuf;
use std::sync::Arc;

use super::output;
use crate::engine::{self, Facts, Labels, Plan, Prospect};
use crate::error::{Error, Result};
use crate::nn::runtime::{Device, Settings};
use crate::pipeline::Pipeline;
use crate::report::SIMULATED;
use crate::store::{Handle, Store, TaskRecord};
use crate::table::Table;

#[derive(clap::Args)]
pub struct StudyArguments {
    /// The pipeline file
    file: PathBuf,
    /// Override a param; may be repeated
    #[arg(long = "set", value_name = "NAME=VALUE")]
    settings: Vec<String>,
    /// The cache folder
    #[arg(long, value_name = "DIR", env = "GRAUNT_CACHE", default_value = "cache")]
    cache: PathBuf,
    /// Where networks predict; they always train on the processor
    #[arg(long, value_enum, default_value_t)]
    pub device: Device,
}

pub struct Study {
    pub pipeline: Pipeline,
    pub plan: Arc<Plan>,
    pub store: Store,
}

#[derive(clap::Args)]
pub struct Selection {
    #[command(flatten)]
    study: StudyArguments,
    /// A step, and one of its outputs if not the first
    #[arg(value_name = "STEP[.OUTPUT]")]
    pub target: String,
    /// Keep one label of an axis; may be repeated
    #[arg(long = "where", value_name = "AXIS=LABEL")]
    filters: Vec<String>,
}

/// One output of a step, at each point of its axes.
pub struct Results {
    store: Store,
    output: &'static str,
    pub facts: Facts,
    records: Vec<(Labels, Arc<TaskRecord>)>,
}

impl StudyArguments {
    /// Only `run` may fetch the runtime.
    pub fn open(&self, may_download: bool) -> Result<Study> {
        Settings { device: self.device, offline: !may_download }.apply();
        let pipeline = Pipeline::load(&self.file, &self.settings).map_err(Error::usage)?;
        let plan = Plan::new(&pipeline, crate::steps::ALL).map_err(Error::usage)?;
        Ok(Study { pipeline, plan: Arc::new(plan), store: Store::at(&self.cache) })
    }
}

impl Selection {
    pub fn results(&self) -> Result<Results> {
        let Study { plan, store, .. } = self.study.open(false)?;
        let (step, output) = self
            .target
            .split_once('.')
            .map_or((&*self.target, None), |(step, output)| (step, Some(output)));
        let mut nodes = plan.step(step).map_err(Error::usage)?.to_vec();
        for filter in &self.filters {
            let pairs = |node| {
                plan.node(node).labels().into_iter().map(|(axis, label)| format!("{axis}={label}"))
            };
            let known: indexmap::IndexSet<String> = nodes.iter().copied().flat_map(pairs).collect();
            nodes.retain(|&node| pairs(node).any(|pair| pair == *filter));
            if nodes.is_empty() {
                return Err(error!("--where {filter}: `{step}` has no such point")
                    .suggest(filter, known)
                    .usage());
            }
        }
        // Where a matrix mixes kinds of model, some outputs exist at only some of its points.
        let having = nodes.iter().copied().find(|&node| plan.node(node).output(output).is_ok());
        let (output, facts) =
            plan.node(having.unwrap_or(nodes[0])).output(output).map_err(Error::usage)?;
        nodes.retain(|&node| plan.node(node).outputs.contains_key(output));

        let prospects = engine::survey(&plan, &plan.with_inputs(&nodes), &store);
        let record = |&node| {
            let mut cause = node;
            loop {
                let missing = || {
                    error!("{} has no result in the cache", plan.node(cause).name())
                        .hint("`graunt run` it first, with the same --set, --cache and --device")
                };
                match &prospects[&cause] {
                    Prospect::Cached(record) => {
                        return Ok((plan.node(node).labels(), record.clone()));
                    }
                    Prospect::Waits(producer) => cause = *producer,
                    Prospect::Missing { damage: Some(damage), .. } => {
                        return Err(missing().within(damage));
                    }
                    Prospect::Missing { .. } => return Err(missing()),
                    Prospect::Unknown(error) => {
                        return Err(error.clone().within(plan.node(cause).name()));
                    }
                }
            }
        };
        Ok(Results {
            records: nodes.iter().map(record).collect::<Result<_>>()?,
            store,
            output,
            facts: facts.clone(),
        })
    }
}

impl Results {
    pub fn each(&self) -> impl Iterator<Item = Result<(&Labels, Handle<'_>)>> {
        self.records
            .iter()
            .map(|(labels, record)| Ok((labels, self.store.open(&record.output).get(self.output)?)))
    }

    /// With a column for each axis, and one that says so if the data is simulated.
    pub fn table(&self, target: &str) -> Result<Table> {
        if !crate::steps::ANY_TABLE.contains(&self.facts.kind) {
            let hint = "a `fit` has the tables `.summary`, `.parameters` and `.fitted`, and `export` writes its networks to a folder";
            return Err(error!("`{target}` is {}, not a table", self.facts.kind.0)
                .hint(hint)
                .usage());
        }
        let tables = self
            .each()
            .map(|result| result.and_then(|(labels, handle)| Ok(handle.table()?.labelled(labels))));
        let table = Table::stack(&tables.collect::<Result<Vec<_>>>()?)?;
        if !self.facts.simulated {
            return Ok(table);
        }
        output::tell(SIMULATED);
        Ok(table.with_constant("origin", "simulated"))
    }
}

/// Labels and names as part of a file name: nothing in them can leave the folder.
pub fn file_stem<'a>(words: impl IntoIterator<Item = &'a str>) -> String {
    let words: Vec<&str> = words.into_iter().collect();
    let is_plain = |c: char| c.is_alphanumeric() || c == '_' || c == '-';
    let stem: String = words
        .join("-")
        .replace("..", "-")
        .chars()
        .map(|c| if is_plain(c) { c } else { '_' })
        .take(100)
        .collect();
    if stem == words.join("-").replace("..", "-") && !stem.is_empty() {
        return stem;
    }
    // Different labels may have come out alike.
    format!("{stem}-{:.6}", crate::store::Digest::of(words.join("\0").as_bytes()))
}
