//! Puts a run's reports where people can open them.

use std::path::Path;

use petgraph::graph::NodeIndex;

use super::output;
use super::study::{Study, file_stem};
use crate::engine::Outcome;
use crate::error::Result;
use crate::steps::REPORT;
use crate::store::write_whole;

/// Copies each report out of the cache, whether it was made now or before.
pub fn publish(
    Study { pipeline, plan, store }: &Study,
    nodes: &[NodeIndex],
    outcome: &Outcome,
    folder: &Path,
    is_quiet: bool,
) -> Result<()> {
    for (node, record) in
        nodes.iter().filter_map(|index| Some((plan.node(*index), outcome.records.get(index)?)))
    {
        let Some((name, _)) = node.outputs.iter().find(|(_, facts)| facts.kind == REPORT) else {
            continue;
        };
        let (report, labels) = (store.open(&record.output).get(name)?, node.labels());
        let step = Some(&*node.step_name).filter(|&step| step != "report");
        let words = [&*pipeline.name]
            .into_iter()
            .chain(step)
            .chain(labels.iter().map(|(_, label)| &**label));
        let path = folder.join(format!("{}.html", file_stem(words)));
        write_whole(&path, &report.get("page")?.bytes()?)?;
        let text = format!(
            "{}Report: {}",
            String::from_utf8_lossy(&report.get("headline")?.bytes()?),
            path.display()
        );
        if is_quiet { output::tell(&text) } else { output::print(&format!("\n{text}\n"))? }
    }
    Ok(())
}
