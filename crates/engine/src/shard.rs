//! One of several processes' shares of a run.

use std::collections::HashSet;
use std::str::FromStr;

use graunt_base::error::{Error, Result};
use petgraph::graph::NodeIndex;

use super::Plan;

/// Number `index` of `count`, from 1.
#[derive(Clone, Copy)]
pub struct Shard {
    index: usize,
    count: usize,
}

impl FromStr for Shard {
    type Err = Error;

    fn from_str(text: &str) -> Result<Shard> {
        let parsed = text.split_once('/').and_then(|(index, count)| {
            Some(Shard { index: index.parse().ok()?, count: count.parse().ok()? })
        });
        let valid = parsed.filter(|shard| (1..=shard.count).contains(&shard.index));
        valid.ok_or_else(|| error!("a shard is I/N, with I from 1 to N"))
    }
}

impl Shard {
    pub(super) fn has(self, number: usize) -> bool {
        number % self.count + 1 == self.index
    }

    /// The nodes that are left to other shards if they do not divide. A node goes by its position in its
    /// step, so a chain of steps along the same axes stays with one shard. A node that is quick, or that
    /// several of another step wait for, is run by any shard that reaches it.
    pub(super) fn foreign(self, plan: &Plan) -> HashSet<NodeIndex> {
        let is_prerequisite = |node| {
            let axes = plan.node(node).point.len();
            plan.node(node).is_quick()
                || plan.consumers(node).any(|next| plan.node(next).point.len() > axes)
        };
        let numbered = plan.steps.values().flat_map(|nodes| nodes.iter().copied().enumerate());
        numbered
            .filter(|&(position, node)| !self.has(position) && !is_prerequisite(node))
            .map(|(_, node)| node)
            .collect()
    }
}
