//! The lineage of a file or a hash.

use std::path::Path;

use graunt_base::error::{Attempt, Result};
use graunt_engine::provenance::{Lineage, Stamp};
use graunt_engine::store::{Digest, Store};

use crate::recorded::runs;

pub(crate) struct TracedFile {
    pub lineage: Lineage,
    /// The version of graunt that exported it, and the output that it holds.
    pub export: Option<(String, String)>,
    /// Whether it still holds what was exported.
    pub is_intact: bool,
}

/// From the newest run that knows a hash with this beginning.
pub(crate) fn of_hash(store: &Store, prefix: &str) -> Result<Lineage> {
    Ok(Lineage::of_hash(store, || runs(store), prefix)?.dated(store, None))
}

/// By its stamp, or else by its hash.
pub(crate) fn of_file(store: &Store, path: &Path) -> Result<TracedFile> {
    let bytes = std::fs::read(path).or_fail("cannot read it")?.into();
    if let Some((Stamp { graunt, output, lineage, .. }, is_intact)) = Stamp::read(&bytes)? {
        return Ok(TracedFile {
            lineage: lineage.dated(store, None),
            export: Some((graunt, output)),
            is_intact,
        });
    }
    let lineage = of_hash(store, &Digest::of(&bytes).to_string()).map_err(|_| {
        error!("it carries no origin, and no run in the cache knows it").hint(
            "exported Parquet and ONNX files carry theirs; for a pipeline file, name a step too",
        )
    })?;
    Ok(TracedFile { lineage, export: None, is_intact: true })
}
