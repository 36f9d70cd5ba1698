//! Puts a run's reports where people can open them.

use std::collections::HashSet;
use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use graunt_base::error::{Attempt, Result};
use graunt_engine::store::write_whole;
use graunt_engine::{NodeIndex, Outcome};
use graunt_report::{self as report, File, StepCost};
use graunt_steps::REPORT;
use indexmap::IndexMap;

use super::{Study, entries};
use crate::file_names::file_stems;
use crate::results::completed_page;

/// Lists what graunt wrote into a report's folder, so that it never removes a file of the user's.
const MANIFEST: &str = ".written";

/// A report that was written.
pub(crate) struct Published {
    pub page: PathBuf,
    /// The folder of its figures and tables.
    pub files: PathBuf,
    pub headline: String,
}

/// Each node that makes a report, with its output and the name of its file. All the pipeline's are named together, so
/// that one never takes another's name.
fn reports(Study { pipeline, plan, .. }: &Study) -> Vec<(NodeIndex, &'static str, String)> {
    let (mut reports, mut names) = (Vec::new(), Vec::new());
    for &index in plan.steps().flat_map(|(_, nodes)| nodes) {
        let node = plan.node(index);
        if let Some((&output, _)) = node.outputs.iter().find(|(_, facts)| facts.kind == REPORT) {
            let step = node.step_name.strip_suffix("/report").unwrap_or(&node.step_name);
            let step = step.split('/').filter(|_| step != "report").map(String::from);
            reports.push((index, output));
            names.push(
                [pipeline.name.clone()]
                    .into_iter()
                    .chain(step)
                    .chain(node.labels().into_iter().map(|(_, label)| label))
                    .collect(),
            );
        }
    }
    reports
        .into_iter()
        .zip(file_stems(&names))
        .map(|((index, output), stem)| (index, output, stem))
        .collect()
}

/// Copies each report out of the cache, whether it was made now or before.
pub(super) fn publish(
    study: &Study,
    nodes: &[NodeIndex],
    outcome: &Outcome,
    folder: &Path,
) -> Result<Vec<Published>> {
    let (Study { plan, .. }, store) = (study, study.options.store());
    let mut published = Vec::new();
    let reports = reports(study);
    let tasks = if reports.is_empty() { Vec::new() } else { entries::of_outcome(plan, outcome) };
    for (index, name, stem) in reports {
        let Some(record) = outcome.records.get(&index).filter(|_| nodes.contains(&index)) else {
            continue;
        };
        let report = store.open(&record.output).get(name)?;
        let (path, files_folder) =
            (folder.join(format!("{stem}.html")), folder.join(format!("{stem}_files")));
        let text_of = |piece| {
            report.get(piece)?.bytes().map(|bytes| String::from_utf8_lossy(&bytes).into_owned())
        };

        let (costs, hash) = (costs(study, index, outcome), report.identity().to_string());
        let page = completed_page(&text_of("page")?, &plan.node(index).name(), &tasks);
        write_if_changed(&path, &report::with_timings(&page, &costs, &hash))?;
        let mut files: Vec<File> = report.get("files")?.json()?;
        files.push(File { name: "pipeline.svg".into(), text: report::graph(&costs, &hash).0 });
        replace_files(&files_folder, &files)?;
        published.push(Published {
            page: path,
            files: files_folder,
            headline: text_of("headline")?,
        });
    }
    Ok(published)
}

/// What the steps behind a report took when they were computed. Tasks with one key count once.
fn costs<'a>(
    Study { plan, options, .. }: &'a Study,
    report: NodeIndex,
    outcome: &Outcome,
) -> Vec<StepCost<'a>> {
    let store = options.store();
    let (mut steps, mut counted) = (IndexMap::<&str, StepCost>::new(), HashSet::new());
    for index in plan.with_inputs(&[report]) {
        let (name, record) = (&*plan.node(index).step_name, &outcome.records[&index]);
        let producers = plan.node(index).inputs.iter().map(|edge| &*plan.node(edge.from).step_name);
        let mut inputs: Vec<usize> =
            producers.filter_map(|name| steps.get_index_of(name)).collect();
        inputs.sort();
        inputs.dedup();
        let cost = steps.entry(name).or_insert(StepCost {
            name,
            uses: plan.node(index).step_type.name,
            inputs,
            tasks: 0,
            seconds: 0.0,
            untimed: 0,
        });
        cost.tasks += 1 + record.parts.len();
        if counted.insert(record.recipe.key()) {
            cost.seconds += record.seconds;
        }
        for &part in record.parts.iter().filter(|&&part| counted.insert(part)) {
            match store.record(part) {
                Ok(Some(part)) => cost.seconds += part.seconds,
                _ => cost.untimed += 1,
            }
        }
    }
    steps.into_values().collect()
}

/// Waiting for the disk would take most of the time of a run that finds all in the cache.
fn write_if_changed(path: &Path, text: &str) -> Result<()> {
    let is_same = path.is_file() && fs::read(path).is_ok_and(|found| found == text.as_bytes());
    if is_same { Ok(()) } else { write_whole(path, text.as_bytes()) }
}

/// A figure left from an earlier run would pass for one of this run's, so it is removed.
fn replace_files(folder: &Path, files: &[File]) -> Result<()> {
    let names: Vec<&str> = files.iter().map(|file| &*file.name).collect();
    let earlier = fs::read_to_string(folder.join(MANIFEST)).unwrap_or_default();
    let is_stale = |name: &&str| {
        !names.contains(name) && Path::new(name).file_name().is_some_and(|own| own == *name)
    };
    for path in earlier.lines().filter(is_stale).map(|name| folder.join(name)) {
        match fs::remove_file(&path) {
            Err(cause) if cause.kind() == ErrorKind::NotFound => {}
            removed => removed.or_fail(format_args!("cannot remove {}", path.display()))?,
        }
    }
    write_if_changed(&folder.join(MANIFEST), &names.join("\n"))?;
    files.iter().try_for_each(|file| write_if_changed(&folder.join(&file.name), &file.text))
}
