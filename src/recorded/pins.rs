//! Holds every step and model to its pinned results, so that no result can move while its revision stays.
//! `tests/pins/README.md` says how to add pins.
//!
//! Each task is computed from its pinned inputs. So a correction upstream moves nothing here, and hides nothing.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use graunt_base::error::{Result, Warnings};
use graunt_engine::provenance::{Contents, StepEntry, agreement};
use graunt_engine::store::{Draws, Handle, Recipe, Store, Stored, TaskRecord};
use graunt_engine::{
    Catalog, Correction, Environment, Outputs, Revisions, Settings, Step, StepType, Task, Variants,
};
use graunt_steps::{CATALOG, LOG, models};

use super::verify::Unobserved;
use super::{RecordedRun, rerun};
use crate::{Options, RunOptions, Study, VerifyOptions};

/// Cargo starts tests in the package's folder.
const FOLDER: &str = "tests/pins";
/// For what has passed through ONNX Runtime, whose last digits depend on the processor.
const TOLERANCE: f64 = 1e-4;
/// This network is trained on the runtime's predictions, so its weights depend on the processor too. It is pinned
/// by the intervals that it gives, more loosely.
const NOISE_NETWORK: (&str, f64) = ("noise_network", 1e-2);

fn bundles() -> Vec<PathBuf> {
    glob::glob(&format!("{FOLDER}/*.zip")).unwrap().map(Result::unwrap).collect()
}

fn has_noise_network(stored: &Stored) -> bool {
    matches!(stored, Stored::Bundle(pieces) if pieces.iter().any(|(name, piece)| name == NOISE_NETWORK.0 || has_noise_network(piece)))
}

fn same_values(pinned: Handle, fresh: Handle, tolerance: f64) -> Result<()> {
    if !matches!(pinned.stored(), Stored::Bundle(_)) || Draws::are_in(pinned) {
        return agreement(pinned, fresh, tolerance).map(drop);
    }
    let names =
        |result: Handle| result.pieces().map(|(name, _)| name.to_string()).collect::<Vec<_>>();
    ensure!(
        names(pinned) == names(fresh),
        "it has {:?}, and {:?} are pinned",
        names(fresh),
        names(pinned)
    );
    let mut pieces = pinned
        .pieces()
        .zip(fresh.pieces())
        .filter(|((name, _), _)| ![LOG, NOISE_NETWORK.0].contains(name));
    pieces.try_for_each(|((name, pinned), (_, fresh))| {
        same_values(pinned, fresh, tolerance).map_err(|error| error.within(name))
    })
}

/// Of a step or a part. A key that moves would strand the results in users' caches.
fn same_task(
    (old_store, old): (&Store, &TaskRecord),
    (store, new): (&Store, &TaskRecord),
    least_tolerance: f64,
) -> Result<()> {
    let runtime = |recipe: &Recipe| {
        recipe
            .ingredients()
            .find(|(name, _)| name.ends_with("runtime"))
            .map(|(_, version)| version.to_string())
    };
    if runtime(&old.recipe) == runtime(&new.recipe) && least_tolerance == 0.0 {
        ensure!(
            old.recipe == new.recipe,
            "its key has moved: {}",
            new.recipe.changes_since(&old.recipe).join(", ")
        );
    }
    ensure!(
        old.parts.len() == new.parts.len(),
        "it has {} parts, and {} are pinned",
        new.parts.len(),
        old.parts.len()
    );
    for (old, new) in old.parts.iter().zip(&new.parts) {
        let (old, new) = (old_store.require_record(*old)?, store.require_record(*new)?);
        same_task((old_store, &old), (store, &new), least_tolerance)
            .map_err(|error| error.within("a part"))?;
    }
    let tolerance = runtime(&new.recipe).map_or(0.0, |_| TOLERANCE).max(least_tolerance);
    same_values(old_store.open(&old.output), store.open(&new.output), tolerance)
}

/// What a pin stands for: a task's name, options, files and revisions.
fn subject(task: &str, step: &StepEntry) -> (String, String) {
    let recipe = step.recipe.without(|name| ["runtime", "fits"].contains(&name));
    (task.into(), recipe.key().to_string())
}

/// Computes a bundle's tasks again. Returns a fault for each that has moved while its revisions stayed.
fn moved(run: &RecordedRun) -> Result<Vec<String>> {
    let checked = run.check(&VerifyOptions::new().rerun(true))?;
    run.require_no_fault(&checked)?;
    let plan = Arc::new(rerun::plan(&run.record, &checked.staged, run.options.catalog)?);
    let pinned = run.by_node(&plan, &checked.audit)?;
    let is_current = |step: &StepEntry| {
        run.options.catalog.revisions.since(step.methods(), &step.recipe).is_empty()
    };
    let frozen = pinned
        .iter()
        .filter(|(_, (step, record))| !(is_current(step) && has_noise_network(&record.output)));
    let given: HashMap<_, _> =
        frozen.map(|(&node, &(_, record))| (node, Arc::new(record.clone()))).collect();
    let mut nodes: Vec<_> =
        pinned.iter().filter(|(_, (step, _))| is_current(step)).map(|(&node, _)| node).collect();
    nodes.sort();

    let store = Store::at(&checked.staged.folder.path().join("cache")).borrowing_from(&run.store);
    let settings = Settings {
        jobs: 2,
        keep_going: true,
        interrupt: &Default::default(),
        shard: None,
        cluster: None,
        given: given.clone(),
        forcing: Default::default(),
    };
    let environment = Environment { store: store.clone(), services: run.options.services() };
    let outcome = graunt_engine::run(&plan, &nodes, &environment, settings, &mut Unobserved)?;
    let failed = outcome
        .tasks
        .iter()
        .filter_map(|task| Some(format!("{} fails: {}", task.name, task.error.as_ref()?)));
    let differing = nodes.iter().filter_map(|node| {
        let has_frozen_inputs =
            plan.node(*node).inputs.iter().all(|edge| given.contains_key(&edge.from));
        let ((step, old), new) = (pinned[node], outcome.records.get(node)?);
        let fault = same_task(
            (&run.store, old),
            (&store, new),
            if has_frozen_inputs { 0.0 } else { NOISE_NETWORK.1 },
        )
        .err()?;
        Some(format!(
            "{} has moved, and no revision of {} has: {fault}",
            plan.node(*node).name(),
            step.methods().join(", ")
        ))
    });
    Ok(failed.chain(differing).collect())
}

/// A run of the pins' study, and the positions of its tasks that no bundle pins.
fn unpinned(options: &Options, pins: &[RecordedRun]) -> (RecordedRun, Vec<usize>) {
    let study = Study::open(Path::new(FOLDER).join("study.yaml"), options).unwrap();
    let run = RecordedRun::find(&study.run(&RunOptions::new()).unwrap().id, options).unwrap();
    let pinned: HashSet<_> = pins
        .iter()
        .flat_map(|pins| pins.record.steps())
        .map(|(task, (_, step))| subject(task, step))
        .collect();
    let tasks = run.record.tasks.iter().enumerate();
    let lacking = tasks.filter(|(_, task)| {
        task.step.as_ref().is_some_and(|step| !pinned.contains(&subject(&task.name, step)))
    });
    let positions = lacking.map(|(position, _)| position).collect();
    (run, positions)
}

fn add_pins(mut run: RecordedRun, positions: &[usize]) {
    run.keep_tasks(positions);
    // The checkout's path is nobody else's business.
    run.record.folder = "/graunt".into();
    let sources = run
        .record
        .sources()
        .into_keys()
        .map(|path| (path.into(), (path.into(), std::fs::read(path).unwrap())))
        .collect();
    let contents = Contents {
        store: &run.store,
        run: &run.record,
        sources,
        only: None,
        absent: &HashSet::new(),
        license: "MIT OR Apache-2.0",
    };
    contents.write(format!("{FOLDER}/{:02}.zip", bundles().len() + 1).as_ref()).unwrap();
}

fn faults(catalog: Catalog, may_add_pins: bool) -> Vec<String> {
    let cache = tempfile::tempdir().unwrap();
    let options = Options { catalog, ..Options::new().cache(cache.path()) };
    let pins: Vec<_> =
        bundles().iter().map(|path| RecordedRun::from_bundle(path, &options).unwrap()).collect();
    let mut faults: Vec<String> = pins.iter().flat_map(|run| moved(run).unwrap()).collect();
    let (run, lacking) = unpinned(&options, &pins);
    let used: HashSet<&String> =
        run.record.steps().into_values().flat_map(|(_, step)| step.methods()).collect();
    let methods = catalog
        .step_types
        .iter()
        .map(|step| step.name)
        // It has no task of its own.
        .filter(|name| *name != graunt_engine::pipeline::INCLUDE)
        .chain(models().iter().map(|model| model.name));
    faults.extend(
        methods
            .filter(|method| !used.contains(&method.to_string()))
            .map(|method| format!("no task of study.yaml uses `{method}`")),
    );
    if may_add_pins && faults.is_empty() && !lacking.is_empty() {
        add_pins(run, &lacking);
    } else {
        faults
            .extend(lacking.iter().map(|&at| format!("{} has no pin", run.record.tasks[at].name)));
    }
    faults
}

#[test]
fn every_step_and_model_gives_its_pinned_results() {
    let faults = faults(CATALOG, std::env::var_os("GRAUNT_ADD_PINS").is_some());
    assert!(faults.is_empty(), "{}\n\nSee {FOLDER}/README.md.", faults.join("\n"));
}

#[test]
fn every_correction_raises_revisions_by_one_and_is_in_the_manual() {
    let words = |text: &str| text.split_whitespace().collect::<Vec<_>>().join(" ");
    let manual = words(&std::fs::read_to_string("docs/upgrading.md").unwrap());
    let steps = CATALOG.step_types.iter().map(|step| step.name);
    let mut revisions: HashMap<&str, u32> =
        steps.chain(models().iter().map(|model| model.name)).map(|method| (method, 1)).collect();
    for Correction { revisions: raised, summary, .. } in CATALOG.revisions.corrections {
        assert!(manual.contains(summary), "docs/upgrading.md lacks: {summary}");
        for &(method, revision) in *raised {
            assert_eq!(revisions.insert(method, revision), Some(revision - 1), "`{method}`");
        }
    }
}

/// The step `abridge`, with its key, but passing its input on.
struct Faulty(Arc<dyn Step>);

impl Step for Faulty {
    fn recipe(&self, task: &Task) -> Result<Recipe> {
        self.0.recipe(task)
    }

    fn run(&self, task: &Task, warnings: &mut Warnings) -> Result<Outputs> {
        let is_coarse = self.recipe(task)?.get("option width") == Some("10");
        if is_coarse {
            Ok(vec![("data", task.input("data").value.into())])
        } else {
            self.0.run(task, warnings)
        }
    }
}

fn abridge() -> &'static StepType {
    CATALOG.step_types.iter().find(|step| step.name == "abridge").unwrap()
}

#[test]
fn the_pins_notice_a_moved_result_a_raised_revision_and_a_new_step() {
    let copy = |name| {
        let build = |options: &_| Variants::one(Faulty((abridge().build)(options)?.first()));
        &*Box::leak(Box::new(StepType { name, build, ..*abridge() }))
    };
    let step_types = [&[copy("abridge"), copy("novel")], CATALOG.step_types].concat().leak();
    let found = faults(Catalog { step_types, ..CATALOG }, false);
    assert!(found[0].starts_with("coarse has moved, and no revision of abridge has"), "{found:?}");
    assert_eq!(found.last().unwrap(), "no task of study.yaml uses `novel`");

    let raised = vec![("abridge", CATALOG.revisions.current("abridge") + 1)].leak();
    let earlier = CATALOG.revisions.corrections.iter().copied();
    let corrections = Vec::from_iter(earlier.chain([Correction {
        revisions: raised,
        summary: "",
        spares_parts: false,
    }]))
    .leak();
    let step_types = [&[copy("abridge")], CATALOG.step_types].concat().leak();
    let mut found = faults(
        Catalog {
            step_types,
            revisions: Revisions { corrections, ..CATALOG.revisions },
            ..CATALOG
        },
        false,
    );
    found.sort();
    // The sweep `guided` abridges its data in each trial.
    let tasks = ["abridged", "coarse", "guided", "in_groups", "with_infants"];
    assert_eq!(found, tasks.map(|task| format!("{task} has no pin")));
}
