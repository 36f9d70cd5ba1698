//! What a step asks of the machine. None of it bears on a result.

use std::num::NonZeroU16;

use graunt_base::error::Result;
use schemars::JsonSchema;
use serde::Deserialize;

use crate::pipeline::{Amount, Node, Time};

pub(super) const RESOURCES: &str = "resources";

/// What each of the step's tasks needs on a cluster. It is not part of any key.
#[derive(Clone, Default, PartialEq, Deserialize, JsonSchema)]
#[serde(default)]
pub(super) struct Resources {
    /// Processors. In a local run they count against `--jobs`.
    pub cpus: Option<NonZeroU16>,
    /// Memory, such as `500M` or `8G`.
    pub memory: Option<Amount>,
    /// A job's time limit, such as `20m`, `2h` or `1:30:00`.
    pub time: Option<Time>,
    /// A number of GPUs, or `TYPE:NUMBER`.
    pub gpus: Option<String>,
    /// The partition, or several with commas between.
    pub partition: Option<String>,
    /// The account to charge.
    pub account: Option<String>,
    #[serde(skip)]
    pub caution: Option<String>,
}

impl Resources {
    pub fn read(node: &Node) -> Result<Resources> {
        let mut resources: Resources = node.parse()?;
        let bare =
            node.get("time").map(Node::label).filter(|time| time.trim().parse::<f64>().is_ok());
        resources.caution = bare.map(|time| {
            format!("`resources: {{ time: {time} }}` is {time} seconds, where Slurm would read minutes; write {time}s or {time}m")
        });
        let names = [&resources.gpus, &resources.partition, &resources.account];
        if let Some(name) = names.into_iter().flatten().find(|name| name.contains(char::is_control))
        {
            return Err(error!("{name:?} holds a control character").at(&node.place));
        }
        Ok(resources)
    }

    pub fn cpus(&self) -> usize {
        self.cpus.map_or(1, |cpus| cpus.get().into())
    }
}
