//! A study's present results, or failing that those from before an upgrade.

use std::collections::HashMap;

use graunt_base::error::{ErrorKind, Result};
use graunt_engine::provenance::{RunRecord, TaskEntry};
use graunt_engine::{NodeIndex, Prospect};

use super::{Study, entries};
use crate::recorded::runs;
use crate::results::{Origin, Target};
use crate::{Error, RecordedRun, Results, Verification, VerifyOptions};

impl Study {
    /// The cached results of `STEP` or `STEP.OUTPUT`, at the points that have all these `(axis, label)` pairs. It
    /// computes nothing. If a method behind them has been corrected and they have not been run since, it gives
    /// the stored ones, and [`Results::notes`] says so.
    pub fn results(&self, target: &str, labels: &[(&str, &str)]) -> Result<Results, Error> {
        Ok(self.select(&Target::new(target, labels))?)
    }

    /// Verifies the newest run that has all the study's results.
    pub fn verify(&self, options: &VerifyOptions) -> Result<Verification, Error> {
        self.recorded(&[])?.0.verify(options)
    }

    /// The nodes that a target names, and their output.
    pub(super) fn chosen(&self, target: &Target) -> Result<(Vec<NodeIndex>, String)> {
        let nodes = self.plan.step(target.step()).map_err(|error| error.usage())?;
        target.select(nodes.iter().map(|&node| (node, entries::about(&self.plan, node))).collect())
    }

    pub(crate) fn select(&self, target: &Target) -> Result<Results> {
        let (nodes, output) = self.chosen(target)?;
        let needed = self.plan.with_inputs(&nodes);
        let tasks = match self.cached(&needed) {
            Ok(tasks) => tasks,
            Err(missing) => {
                let earlier = self.before_upgrade(&nodes).ok_or(missing)?;
                let mut results = earlier.run.results_at(target, (earlier.positions, output))?;
                results.relabel(nodes.iter().map(|&node| self.plan.node(node).labels()));
                results.notes = earlier.notes;
                return Ok(results);
            }
        };
        let positions = nodes.iter().filter_map(|node| needed.binary_search(node).ok()).collect();
        let origin = Origin {
            store: self.options.store(),
            bundle: None,
            pipeline: self.name().into(),
            run: None,
            tasks,
        };
        Results::new(origin, target, (positions, output))
    }

    /// The run that has the results of these steps, cut down to them, with notes if they are from before an upgrade.
    pub(crate) fn recorded(&self, steps: &[String]) -> Result<(RecordedRun, Vec<String>)> {
        let (nodes, store) = (self.nodes(steps)?, self.options.store());
        let tasks = match self.cached(&nodes) {
            Ok(tasks) => tasks,
            Err(missing) => {
                let mut earlier = self.before_upgrade(&nodes).ok_or(missing)?;
                earlier.run.keep_tasks(&earlier.positions);
                return Ok((earlier.run, earlier.notes));
            }
        };
        let ids: HashMap<_, _> = tasks.iter().map(|task| (&task.name, task.record_id())).collect();
        let is_wanted = |task: &TaskEntry| ids.get(&task.name) == Some(&task.record_id());
        let has_all = |run: &RunRecord| {
            run.text == self.pipeline.source.text
                && run.included == self.plan.included
                && run.tasks.iter().filter(|task| is_wanted(task)).count() == ids.len()
        };
        let mut run = runs(&store).find(has_all).ok_or_else(|| {
            error!("no one recorded run has all these tasks, from this text of the pipeline")
                .hint("`graunt run` it once more; all is cached")
                .of_kind(ErrorKind::NoResult)
        })?;
        run.tasks.retain(is_wanted);
        Ok((RecordedRun::new(run, store, &self.options), Vec::new()))
    }

    /// An entry for each node, or an error that names the first without a result. Inputs come first.
    fn cached(&self, nodes: &[NodeIndex]) -> Result<Vec<TaskEntry>> {
        let prospects = graunt_engine::survey(&self.plan, nodes, &self.options.environment());
        let entry = |&node: &NodeIndex| {
            let name = || self.plan.node(node).name();
            let missing = || {
                error!("{} has no result in the cache", name())
                    .hint("`graunt run` it first, with the same --set, --cache and --device; or name a run in place of the file, such as `last`")
                    .of_kind(ErrorKind::NoResult)
            };
            match &prospects[&node] {
                Prospect::Cached(finished) => Ok(entries::of_cached(&self.plan, node, finished)),
                Prospect::Missing { damage: Some(damage), .. } => {
                    Err(missing().within(damage).of_kind(ErrorKind::Damaged))
                }
                Prospect::Missing { .. } | Prospect::Waits(_) => Err(missing()),
                Prospect::Unknown(error) => Err(error.clone().within(name())),
            }
        };
        nodes.iter().map(entry).collect()
    }
}
