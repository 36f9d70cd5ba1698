//! The lineage of a file, a hash or a cell.

pub(crate) mod cells;
mod labels;
mod probing;
mod reports;
mod rules;

use std::path::Path;

use graunt_base::error::{Attempt, Result};
use graunt_engine::provenance::{Lineage, RunRecord, Stamp};
use graunt_engine::store::{Digest, RecordId, Store};

use crate::recorded::runs;
use crate::results::figure_stamp;
use crate::{Options, RecordedRun};

pub(crate) struct TracedFile {
    pub lineage: Lineage,
    /// What the file is, as a phrase.
    pub origin: String,
    /// Whether it still holds what graunt wrote.
    pub is_intact: bool,
}

/// From the newest run that knows a hash with this beginning.
pub(crate) fn of_hash(store: &Store, prefix: &str) -> Result<Lineage> {
    Ok(Lineage::of_hash(store, || runs(store), prefix)?.dated(store, None))
}

/// By its stamp, by its hash, or as one of a report's files.
pub(crate) fn of_file(store: &Store, path: &Path) -> Result<TracedFile> {
    let bytes = std::fs::read(path).or_fail("cannot read it")?.into();
    let stamp = Stamp::read(&bytes).transpose().or_else(|| figure_stamp(&bytes).transpose());
    if let Some((Stamp { graunt, output, lineage, .. }, is_intact)) = stamp.transpose()? {
        let origin = format!("exported by graunt {graunt} from the output `{output}`");
        return Ok(TracedFile { lineage: lineage.dated(store, None), origin, is_intact });
    }
    if let Ok(lineage) = of_hash(store, &Digest::of(&bytes).to_string()) {
        return Ok(TracedFile {
            lineage,
            origin: "a source or result that the cache knows by its hash".into(),
            is_intact: true,
        });
    }
    let found = reports::find(store, path, &bytes).ok_or_else(|| {
        if let Some(hash) = reports::hashes_in(&String::from_utf8_lossy(&bytes)).next() {
            return error!("no report in the cache has this file, so what it shows cannot be checked")
                .hint(format!("name its cache with --cache; for a figure that was saved from the page, `graunt trace {hash}` follows the result that it names"));
        }
        error!("it carries no origin, and no run in the cache knows it").hint(
            "exported figures and Parquet and ONNX files carry theirs, and a report's files need its --cache; for a pipeline file, name a step too",
        )
    })?;
    Ok(TracedFile {
        lineage: found.lineage.dated(store, None),
        origin: found.origin,
        is_intact: found.is_intact,
    })
}

/// The newest run that has the results which a lineage leads to, cut down to them.
pub(crate) fn run_behind(lineage: &Lineage, options: &Options) -> Result<RecordedRun> {
    let (store, targets) =
        (options.store(), lineage.tasks.iter().filter(|task| lineage.targets.contains(&task.name)));
    let wanted: Vec<RecordId> =
        targets.map(|task| RecordId { key: task.key, result: task.step.result() }).collect();
    let positions = |run: &RunRecord| {
        wanted
            .iter()
            .map(|&id| run.tasks.iter().position(|task| task.record_id() == Some(id)))
            .collect::<Option<Vec<_>>>()
    };
    let found = runs(&store)
        .find_map(|run| Some((positions(&run).filter(|found| !found.is_empty())?, run)));
    let (positions, record) = found.ok_or_else(|| {
        error!("no run in {} has the results that it came from", store.root().display())
            .hint("name the cache it was made with, by --cache")
    })?;
    let mut run = RecordedRun::new(record, store, options);
    run.keep_tasks(&positions);
    Ok(run)
}
