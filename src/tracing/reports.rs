//! Finds the report that a page, a figure or a table was written from, and whether it has been changed since.

use std::collections::HashSet;
use std::path::Path;

use graunt_base::error::Result;
use graunt_engine::provenance::{Lineage, RunRecord, TaskEntry};
use graunt_engine::store::{Digest, Handle, Store};
use graunt_report::File;
use graunt_steps::REPORT;

use crate::recorded::runs;

/// Pages and figures name their results by hash, after these words.
const COMMAND: &str = "graunt trace ";
const TIMINGS: [&str; 2] = ["<!--timings-->", "</section>"];

pub(super) struct Found {
    pub lineage: Lineage,
    pub origin: String,
    pub is_intact: bool,
}

/// How well a file fits a report, the worst first.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Fit {
    /// It has the name of one of the report's files, or the report's hash.
    Changed,
    /// Release 1 did not record the timings that it added.
    ButForTimings,
    Exact,
}

struct Suspect<'a> {
    name: &'a str,
    text: &'a str,
    digest: Digest,
    hashes: HashSet<&'a str>,
}

fn without_timings(page: &str) -> Option<String> {
    let (before, rest) = page.split_once(TIMINGS[0])?;
    Some([before, TIMINGS[0], rest.split_once(TIMINGS[1])?.1].concat())
}

impl Suspect<'_> {
    fn names(&self, hash: Digest) -> bool {
        let hash = hash.to_string();
        self.hashes.iter().any(|start| hash.starts_with(start))
    }

    fn fit(&self, report: Handle, run: &RunRecord) -> Result<Option<Fit>> {
        if self.names(report.identity()) {
            let page = without_timings(self.text).unwrap_or_default();
            let is_of_release_1 = run.user.is_none();
            return Ok(Some(match is_of_release_1 {
                true if report.get("page")?.identity() == Digest::of(page.as_bytes()) => {
                    Fit::ButForTimings
                }
                false if run.published.contains(&self.digest) => Fit::Exact,
                _ => Fit::Changed,
            }));
        }
        let files: Vec<File> = report.get("files")?.json()?;
        let is_exact = files.iter().any(|file| file.text == self.text);
        Ok(if is_exact {
            Some(Fit::Exact)
        } else {
            files.iter().any(|file| file.name == self.name).then_some(Fit::Changed)
        })
    }

    fn fit_to_task(&self, store: &Store, run: &RunRecord, task: &TaskEntry) -> Option<Fit> {
        let (output, _) =
            task.step.as_ref()?.about.as_ref()?.kinds.iter().find(|(_, kind)| kind == REPORT.0)?;
        let record = store.record_of(task.record_id()?).ok()?;
        self.fit(store.open(&record.output).find(output)?, run).ok()?
    }

    /// A figure leads to the results that it names, and anything else to the whole report.
    fn lineage(&self, run: &RunRecord, report: &TaskEntry) -> Lineage {
        let whole = Lineage::of(&run.name, &run.tasks, vec![report.name.clone()]);
        let named = whole
            .tasks
            .iter()
            .filter(|task| task.step.outputs.values().any(|&output| self.names(output)));
        let named: Vec<String> = named.map(|task| task.name.clone()).collect();
        if named.is_empty() || named.contains(&report.name) {
            whole
        } else {
            Lineage::of(&run.name, &run.tasks, named)
        }
    }
}

/// The beginnings of the hashes that a page or a figure names.
pub(super) fn hashes_in(text: &str) -> impl Iterator<Item = &str> {
    let hashes = text
        .split(COMMAND)
        .skip(1)
        .filter_map(|rest| rest.split(|c: char| !c.is_ascii_hexdigit()).next());
    hashes.filter(|hash| hash.len() >= 8)
}

pub(super) fn find(store: &Store, path: &Path, bytes: &[u8]) -> Option<Found> {
    let (name, text) = (path.file_name()?.to_string_lossy(), String::from_utf8_lossy(bytes));
    let hashes = hashes_in(&text).collect();
    let suspect = Suspect { name: &name, text: &text, digest: Digest::of(bytes), hashes };
    let mut best = None::<(Fit, Found)>;
    for run in runs(store) {
        for task in &run.tasks {
            let Some(fit) = suspect.fit_to_task(store, &run, task) else { continue };
            if best.as_ref().is_none_or(|(best, _)| fit > *best) {
                let caveat = if fit == Fit::ButForTimings {
                    ", but for its timings, which were not recorded and so not checked"
                } else {
                    ""
                };
                let origin = format!("written from `{}` of run {}{caveat}", task.name, run.id);
                best = Some((
                    fit,
                    Found {
                        lineage: suspect.lineage(&run, task),
                        origin,
                        is_intact: fit != Fit::Changed,
                    },
                ));
            }
        }
        if matches!(best, Some((Fit::Exact, _))) {
            break;
        }
    }
    best.map(|(_, found)| found)
}
