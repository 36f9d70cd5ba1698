//! All that some results descend from, down to the source files.

use std::collections::{HashMap, HashSet};
use std::fmt::Write;
use std::path::Path;

use graunt_base::error::Result;
use graunt_base::text::duration;
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::record::steps_among;
use super::{RunRecord, StepEntry, TaskEntry};
use crate::store::{Digest, Program, RecordId, Store};

const SHORTEST_HASH: usize = 8;

#[derive(Serialize, Deserialize)]
pub struct Lineage {
    pub pipeline: String,
    /// The tasks that were asked about.
    pub targets: Vec<String>,
    /// Each comes after those that it took inputs from.
    pub tasks: Vec<Traced>,
}

#[derive(Serialize, Deserialize)]
pub struct Traced {
    pub name: String,
    pub key: Digest,
    pub step: StepEntry,
    pub warnings: Vec<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub program: Option<Program>,
    /// Where the cache knows it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub made: Option<Making>,
}

/// The run in which a task was computed.
#[derive(Clone, Serialize, Deserialize)]
pub struct Making {
    pub run: String,
    pub graunt: String,
    pub executor: String,
    pub seconds: f64,
}

/// Whether a hash is a task's key, or that of one of its outputs or source files.
fn names_it(task: &TaskEntry, step: &StepEntry, is_it: &impl Fn(&Digest) -> bool) -> bool {
    let sources = step.sources.iter().map(|source| &source.blake3);
    task.key.iter().chain(step.outputs.values()).chain(sources).any(is_it)
}

/// Whether it is that of one of its parts, or of anything inside its outputs.
fn holds_it(store: &Store, task: &TaskEntry, is_it: &impl Fn(&Digest) -> bool) -> bool {
    task.record_id().and_then(|id| store.record_of(id).ok()).is_some_and(|record| {
        let mut leaves = record.output.leaves().into_iter();
        record.parts.iter().any(is_it)
            || leaves.any(|(object, leaf)| is_it(&object) || is_it(&leaf.identity()))
    })
}

/// From, to, and the output that it carries.
type Arrow = (usize, usize, Option<String>);

impl Lineage {
    pub fn of(pipeline: &str, tasks: &[TaskEntry], targets: Vec<String>) -> Lineage {
        let steps = steps_among(tasks);
        let mut wanted: HashSet<&str> = targets.iter().map(String::as_str).collect();
        let mut traced = Vec::new();
        for (name, (task, step)) in steps.into_iter().rev() {
            let Some(key) = task.key.filter(|_| wanted.contains(name)) else { continue };
            wanted.extend(step.inputs.iter().map(|link| &*link.task));
            traced.push(Traced {
                name: name.into(),
                key,
                step: step.clone(),
                warnings: task.warnings.clone(),
                program: task.program.clone(),
                made: None,
            });
        }
        traced.reverse();
        Lineage { pipeline: pipeline.into(), targets, tasks: traced }
    }

    /// From the first run that knows a hash with this beginning. `runs` gives the store's, the newest first.
    pub fn of_hash<R: Iterator<Item = RunRecord>>(
        store: &Store,
        runs: impl Fn() -> R,
        prefix: &str,
    ) -> Result<Lineage> {
        if prefix.len() < SHORTEST_HASH {
            return Err(error!("give at least {SHORTEST_HASH} digits of a hash").usage());
        }
        let (prefix, met) = (prefix.to_lowercase(), std::cell::RefCell::new(HashSet::new()));
        let is_it = |digest: &Digest| {
            let is_it = digest.to_string().starts_with(&prefix);
            met.borrow_mut().extend(is_it.then_some(*digest));
            is_it
        };
        for looks_inside in [false, true] {
            for run in runs() {
                let steps = run.steps().into_values().filter(|(task, step)| {
                    if looks_inside {
                        holds_it(store, task, &is_it)
                    } else {
                        names_it(task, step, &is_it)
                    }
                });
                let targets: Vec<String> = steps.map(|(task, _)| task.name.clone()).collect();
                ensure!(
                    met.borrow().len() < 2,
                    "several hashes begin with {prefix}; give more digits"
                );
                if !targets.is_empty() {
                    return Ok(Lineage::of(&run.name, &run.tasks, targets));
                }
            }
        }
        Err(error!("no run in {} knows the hash {prefix}", store.root().display())
            .hint("name the cache it was made with, by --cache"))
    }

    /// Adds the run that computed each task, as far as the cache has records. Runs after `until` do not count.
    pub fn dated(mut self, store: &Store, until: Option<&str>) -> Lineage {
        let id = |task: &Traced| RecordId { key: task.key, result: task.step.result() };
        let mut makings: HashMap<RecordId, Option<Making>> =
            self.tasks.iter().map(|task| (id(task), None)).collect();
        let mut runs = RunRecord::newest_first(store)
            .filter(|run| until.is_none_or(|until| *run.id <= *until));
        while let Some(run) = makings.values().any(Option::is_none).then(|| runs.next()).flatten() {
            for task in run.tasks.iter().filter(|task| !task.cached) {
                if let Some(making @ None) = task.record_id().and_then(|id| makings.get_mut(&id)) {
                    let (graunt, executor) = (run.graunt.clone(), run.executor.clone());
                    *making = Some(Making {
                        run: run.id.clone(),
                        graunt,
                        executor,
                        seconds: task.seconds,
                    });
                }
            }
        }
        self.tasks.iter_mut().for_each(|task| task.made = makings[&id(task)].clone());
        self
    }

    /// For a file that leaves the machine: the same wherever it was computed, and silent on its folders.
    pub(super) fn portable(mut self) -> Lineage {
        for task in &mut self.tasks {
            task.warnings.clear();
            task.program = None;
            for source in &mut task.step.sources {
                source.path = Path::new(&source.path)
                    .file_name()
                    .unwrap_or_default()
                    .to_string_lossy()
                    .into();
            }
        }
        self
    }

    /// The targets first, and the source files last.
    pub fn to_text(&self) -> String {
        let mut text = format!("pipeline {}\n", self.pipeline);
        for Traced { name, key, step, warnings, program, made } in self.tasks.iter().rev() {
            let _ = writeln!(text, "\n{name}: {}", step.uses());
            let mut line = |noun: &str, words: String| text += &format!("  {noun:<9}{words}\n");
            line("key", key.to_string());
            step.outputs
                .iter()
                .for_each(|(output, identity)| line("output", format!("{output} {identity}")));
            let options: Vec<String> = step
                .options()
                .filter(|(_, value)| *value != "null")
                .map(|(name, value)| format!("{name}={value}"))
                .collect();
            if !options.is_empty() {
                line("options", options.join(" "));
            }
            for name in ["seed", "runtime"] {
                step.recipe.get(name).into_iter().for_each(|value| line(name, value.into()));
            }
            // What release 1 exported names no methods but the step.
            let methods =
                [step.uses()].into_iter().chain(step.methods().iter().skip(1).map(String::as_str));
            let revisions: Vec<String> = methods
                .map(|method| format!("{method} {}", step.recipe.revision(method)))
                .collect();
            line("revision", revisions.join(", "));
            if let Some(Making { run, graunt, executor, seconds }) = made {
                line(
                    "made",
                    format!(
                        "in run {run} by graunt {graunt} ({executor}), in {}",
                        duration(*seconds)
                    ),
                );
            }
            if let Some(Program { path, resolved, blake3 }) = program {
                let link =
                    if path == resolved { String::new() } else { format!(" → {resolved}") };
                let hash = blake3.map_or("(unreadable)".into(), |hash| hash.to_string());
                line("program", format!("{path}{link} {hash}"));
            }
            warnings.iter().for_each(|warning| line("warning", warning.clone()));
            step.inputs.iter().for_each(|link| {
                line("input", format!("{} from {}.{}", link.port, link.task, link.output))
            });
            for source in &step.sources {
                line(
                    "source",
                    format!("{} ({} bytes) {}", source.path, source.size, source.blake3),
                );
                source.origin.iter().for_each(|origin| line("origin", origin.clone()));
            }
        }
        text
    }

    /// The label of each task and source file, and the arrows between their positions.
    pub fn to_graph(&self) -> (Vec<String>, Vec<Arrow>) {
        let mut nodes: IndexMap<(bool, &str), String> = self
            .tasks
            .iter()
            .map(|task| {
                (
                    (true, &*task.name),
                    format!("{}: {} {:.8}", task.name, task.step.uses(), task.key),
                )
            })
            .collect();
        let mut arrows = Vec::new();
        for (to, Traced { step, .. }) in self.tasks.iter().enumerate() {
            let from = |link: &super::Link| {
                Some((nodes.get_index_of(&(true, &*link.task))?, to, Some(link.output.clone())))
            };
            arrows.extend(step.inputs.iter().filter_map(from).collect::<Vec<_>>());
            for source in &step.sources {
                arrows.push((
                    nodes
                        .insert_full(
                            (false, &source.path),
                            format!("{} {:.8}", source.path, source.blake3),
                        )
                        .0,
                    to,
                    None,
                ));
            }
        }
        (nodes.into_values().collect(), arrows)
    }
}
