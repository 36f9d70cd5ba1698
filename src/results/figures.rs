//! Figures as files, which carry their lineage.

use graunt_base::error::Result;
use graunt_engine::provenance::{Stamp, sealed};
use graunt_engine::store::{Digest, Handle, unseal};
use graunt_report::{Format, Size, origin_of, with_origin};
use graunt_steps::stored_figure;

use super::Results;

impl Results {
    /// Draws the figure at this position among them.
    pub(super) fn figure(
        &self,
        position: usize,
        figure: Handle,
        format: Format,
        size: Size,
    ) -> Result<Vec<u8>> {
        let (plot, rows) = stored_figure(figure)?;
        let file =
            plot.file((&rows, self.is_simulated()), &figure.identity().to_string(), format, size)?;
        let stamp = sealed(&self.output, Digest::of(&file), self.lineage(Some(position)))?;
        Ok(with_origin(&file, format, &stamp))
    }
}

/// The stamp of an exported figure, and whether the file still holds what was exported.
pub(crate) fn figure_stamp(file: &[u8]) -> Result<Option<(Stamp, bool)>> {
    let Some((origin, plain)) = origin_of(file) else { return Ok(None) };
    let stamp: Stamp = unseal(&origin).map_err(|error| error.within("its note of origin"))?;
    let is_intact = stamp.contents == Digest::of(&plain);
    Ok(Some((stamp, is_intact)))
}
