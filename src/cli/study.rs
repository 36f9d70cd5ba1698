//! The arguments that every command on a pipeline takes, and the results they lead to.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;

use petgraph::graph::NodeIndex;
use serde::{Deserialize, Serialize};

use super::{entries, output};
use crate::engine::{self, Facts, Finished, Labels, Plan, Prospect};
use crate::error::{Error, Result};
use crate::nn::runtime::{Device, Settings};
use crate::pipeline::Pipeline;
use crate::provenance::{Lineage, TaskEntry};
use crate::report::SIMULATED;
use crate::store::{Handle, Store, TaskRecord};
use crate::table::Table;

#[derive(clap::Args, Clone, Serialize, Deserialize)]
pub struct Cache {
    /// The cache folder
    #[arg(long, value_name = "DIR", env = "GRAUNT_CACHE", default_value = "cache")]
    cache: PathBuf,
}

#[derive(clap::Args, Clone, Serialize, Deserialize)]
pub struct Context {
    /// Override a param; may be repeated
    #[arg(long = "set", value_name = "NAME=VALUE")]
    pub settings: Vec<String>,
    #[command(flatten)]
    pub cache: Cache,
    /// Where networks predict: cpu, cuda or cuda:N. They always train on the processor
    #[arg(long, default_value = "cpu")]
    pub device: Device,
}

#[derive(clap::Args, Clone, Serialize, Deserialize)]
pub struct StudyArguments {
    /// The pipeline file
    pub file: PathBuf,
    #[command(flatten)]
    pub context: Context,
}

pub struct Study {
    pub pipeline: Pipeline,
    pub plan: Arc<Plan>,
    pub store: Store,
}

#[derive(clap::Args)]
pub struct Selection {
    #[command(flatten)]
    pub study: StudyArguments,
    /// A step, and one of its outputs if not the first
    #[arg(value_name = "STEP[.OUTPUT]")]
    pub target: String,
    /// Keep one label of an axis; may be repeated
    #[arg(long = "where", value_name = "AXIS=LABEL")]
    pub filters: Vec<String>,
}

/// One output of a step, at each point of its axes.
pub struct Results {
    store: Store,
    pub output: &'static str,
    pub facts: Facts,
    records: Vec<(Labels, Arc<TaskRecord>)>,
    plan: Arc<Plan>,
    pipeline: String,
    nodes: Vec<NodeIndex>,
    prospects: HashMap<NodeIndex, Prospect>,
}

impl Cache {
    pub fn store(&self) -> Store {
        Store::at(&self.cache)
    }

    /// For the commands that would find nothing wrong in a mistyped folder.
    pub fn existing(&self) -> Result<Store> {
        if self.cache.is_dir() {
            return Ok(self.store());
        }
        Err(error!("there is no cache at {}", self.cache.display())
            .hint("name it with --cache or GRAUNT_CACHE")
            .usage())
    }
}

impl StudyArguments {
    /// Only `run` may fetch the runtime.
    pub fn open(&self, may_download: bool) -> Result<Study> {
        Settings { device: self.context.device, offline: !may_download }.apply();
        let pipeline = Pipeline::load(&self.file, &self.context.settings).map_err(Error::usage)?;
        let plan = Plan::new(&pipeline, crate::steps::ALL).map_err(Error::usage)?;
        Ok(Study { pipeline, plan: Arc::new(plan), store: self.context.cache.store() })
    }
}

impl Selection {
    /// The nodes that it names, and their output.
    pub fn nodes(&self, plan: &Plan) -> Result<(Vec<NodeIndex>, &'static str, Facts)> {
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
        Ok((nodes, output, facts.clone()))
    }

    pub fn results(&self) -> Result<Results> {
        let Study { plan, store, pipeline } = self.study.open(false)?;
        let (nodes, output, facts) = self.nodes(&plan)?;
        let prospects = engine::survey(&plan, &plan.with_inputs(&nodes), &store);
        let record =
            |&node| Ok((plan.node(node).labels(), cached(&plan, &prospects, node)?.record.clone()));
        let records = nodes.iter().map(record).collect::<Result<_>>()?;
        Ok(Results {
            records,
            store,
            output,
            facts,
            plan,
            pipeline: pipeline.name,
            nodes,
            prospects,
        })
    }
}

/// A node's result, or an error that names the first task upstream without one.
pub fn cached<'a>(
    plan: &Plan,
    prospects: &'a HashMap<NodeIndex, Prospect>,
    mut node: NodeIndex,
) -> Result<&'a Finished> {
    loop {
        let missing = || {
            error!("{} has no result in the cache", plan.node(node).name())
                .hint("`graunt run` it first, with the same --set, --cache and --device")
        };
        match &prospects[&node] {
            Prospect::Cached(finished) => return Ok(finished),
            Prospect::Waits(producer) => node = *producer,
            Prospect::Missing { damage: Some(damage), .. } => return Err(missing().within(damage)),
            Prospect::Missing { .. } => return Err(missing()),
            Prospect::Unknown(error) => return Err(error.clone().within(plan.node(node).name())),
        }
    }
}

impl Results {
    /// Of the result at this position, or of all.
    pub fn lineage(&self, position: Option<usize>) -> Result<Lineage> {
        let nodes = position.map_or(&self.nodes[..], |position| &self.nodes[position..=position]);
        let entry = |node| {
            Ok(entries::of_cached(&self.plan, node, cached(&self.plan, &self.prospects, node)?))
        };
        let tasks = self
            .plan
            .with_inputs(nodes)
            .into_iter()
            .map(entry)
            .collect::<Result<Vec<TaskEntry>>>()?;
        Ok(Lineage::of(
            &self.pipeline,
            &tasks,
            nodes.iter().map(|&node| self.plan.node(node).name()).collect(),
        ))
    }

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
