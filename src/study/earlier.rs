//! Finds the results that a pipeline had before graunt or ONNX Runtime was upgraded.
//!
//! Their keys are no longer the pipeline's, so they are found through run records. A task's *question* is the hash
//! of its options, files and seed, and of its inputs' questions: all of its key but the versions that answered it.

use std::collections::HashMap;

use graunt_engine::NodeIndex;
use graunt_engine::provenance::{Lineage, RunRecord, StepEntry, TaskEntry};
use graunt_engine::store::{Digest, Recipe};
use indexmap::IndexSet;

use super::{Study, entries};
use crate::RecordedRun;
use crate::recorded::runs;

pub(super) struct Earlier {
    pub run: RecordedRun,
    /// In the run's record, of the task that stands for each node.
    pub positions: Vec<usize>,
    /// What has been upgraded since.
    pub notes: Vec<String>,
}

/// The provider stays, since results for one device are not shown for another.
fn without_versions(recipe: &Recipe) -> Recipe {
    let provider = recipe.get("runtime").and_then(|runtime| runtime.rsplit(' ').next());
    recipe
        .without_revisions()
        .without(|name| name == "code")
        .with("runtime", provider.unwrap_or_default())
}

/// By the task's name.
fn questions(tasks: &[TaskEntry]) -> HashMap<&str, Digest> {
    let mut questions = HashMap::<&str, Digest>::new();
    for (name, step) in tasks.iter().filter_map(|task| Some((&task.name, task.step.as_ref()?))) {
        // A companion follows from the input beside it, and release 1 recorded none.
        let mut inputs =
            step.inputs.iter().filter(|link| !link.port.contains("/cells")).enumerate();
        let recipe = inputs.try_fold(without_versions(&step.recipe), |recipe, (number, link)| {
            let question = questions.get(&*link.task)?;
            Some(recipe.with(
                format!("input {number} {}", link.port),
                format!("{} of {question}", link.output),
            ))
        });
        questions.extend(recipe.map(|recipe| (&**name, recipe.key())));
    }
    questions
}

/// The position of a task with each of the wanted questions.
fn positions(run: &RunRecord, wanted: &[Digest]) -> Option<Vec<usize>> {
    let asked = questions(&run.tasks);
    let answered = run.tasks.iter().enumerate().filter(|(_, task)| task.record_id().is_some());
    let by_question: HashMap<Digest, usize> =
        answered.filter_map(|(at, task)| Some((*asked.get(&*task.name)?, at))).collect();
    wanted.iter().map(|question| by_question.get(question).copied()).collect()
}

/// What differs between the two, beside the revisions of methods.
fn other_upgrades(then: &StepEntry, now: &StepEntry) -> impl Iterator<Item = String> {
    let differing = |name| then.recipe.get(name).filter(|&old| Some(old) != now.recipe.get(name));
    let runtime = differing("runtime").map(|old| {
        format!("Its networks predicted with {old}, which is not the version in use now")
    });
    runtime.into_iter().chain(
        differing("code").map(|_| "It was made by a build of graunt that was not released".into()),
    )
}

impl Study {
    /// The newest run that has the results of these nodes, if an upgrade has changed their keys since.
    pub(super) fn before_upgrade(&self, nodes: &[NodeIndex]) -> Option<Earlier> {
        let (plan, environment) = (&self.plan, self.options.environment());
        let outline = |node| {
            let (recipe, sources) = graunt_engine::outline(plan, node, &environment).ok()?;
            Some(entries::of_pending(
                plan,
                node,
                None,
                entries::step(plan, node, &recipe, None, &sources),
            ))
        };
        let present: Vec<TaskEntry> =
            plan.with_inputs(nodes).into_iter().map(outline).collect::<Option<_>>()?;
        let asked = questions(&present);
        let wanted: Vec<Digest> =
            nodes.iter().map(|&node| asked[&*plan.node(node).name()]).collect();
        let (positions, record) =
            runs(&environment.store).find_map(|run| Some((positions(&run, &wanted)?, run)))?;

        let run = RecordedRun::new(record, environment.store.clone(), &self.options);
        let tasks = &run.record.tasks;
        let behind =
            Lineage::of("", tasks, positions.iter().map(|&at| tasks[at].name.clone()).collect())
                .tasks;
        let now: HashMap<Digest, &StepEntry> = present
            .iter()
            .filter_map(|task| Some((asked[&*task.name], task.step.as_ref()?)))
            .collect();
        let then = questions(tasks);
        let pairs =
            behind.iter().filter_map(|task| Some((&task.step, *now.get(then.get(&*task.name)?)?)));
        let others: IndexSet<String> =
            pairs.flat_map(|(then, now)| other_upgrades(then, now)).collect();
        let mut notes = run.corrections(behind.iter().map(|task| &task.step));
        notes.extend(
            others.iter().map(|change| format!("this is the result of run {}. {change}", run.id())),
        );
        // Without an upgrade, the result is missing for another reason, such as a forced step upstream.
        notes.last()?;
        notes.push("`graunt run` computes it anew, and keeps this one".into());
        Some(Earlier { run, positions, notes })
    }
}
