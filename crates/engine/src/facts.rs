//! What is known about an output before anything runs. Facts flow downstream with the inputs.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use graunt_base::range::{Ranges, Span};

/// The kind of an output, named as messages should name it. Steps define the kinds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Kind(pub &'static str);

/// Which periods of which source data.
#[derive(Clone, Debug, PartialEq)]
pub struct Extent {
    /// The input-less tasks that the data descends from.
    sources: BTreeSet<usize>,
    /// The most it can hold; the sources may have fewer.
    pub periods: Ranges,
}

#[derive(Clone, Debug)]
pub struct Facts {
    pub kind: Kind,
    pub covers: Extent,
    /// The data that models upstream were given.
    pub learned_from: Vec<Extent>,
    /// Set aside for testing.
    pub held_out: bool,
    pub simulated: bool,
    /// Using it takes the inference runtime.
    pub needs_runtime: bool,
    /// Using it runs a user's program. A step that does so gets its producer's `resources`, unless it has its own.
    pub program: Option<Arc<Launch>>,
}

/// What it takes to start a program, beyond what is in keys.
#[derive(Debug)]
pub struct Launch {
    /// Where the pipeline's folder may be, the likeliest first.
    pub folders: Vec<PathBuf>,
    pub timeout: Option<Duration>,
}

impl Launch {
    /// Nothing is known of a program, so on a cluster it has a job to itself until one has been timed.
    pub const COST: f64 = 60.0;
}

impl Extent {
    /// Says that which periods it holds cannot be known before it is made.
    pub fn leave_to_the_data(&mut self) {
        *self = Extent { sources: BTreeSet::new(), periods: Span::ALL.into() };
    }

    /// The periods that both are sure to hold. Open-ended periods of unrelated sources promise
    /// nothing: only the data can tell.
    pub fn certain_overlap(&self, other: &Extent) -> Ranges {
        if self.sources.is_disjoint(&other.sources) {
            let bounded = self.periods.spans().iter().copied().filter(|span| span.is_bounded());
            return Ranges::from(bounded.collect::<Vec<_>>()).overlap(&other.periods);
        }
        self.periods.overlap(&other.periods)
    }
}

impl Facts {
    /// Of something that descends from nothing.
    pub fn of_kind(kind: Kind) -> Facts {
        Facts::inherited(kind, 0, &[])
    }

    /// What an output of task number `task` inherits: its extent from the main input, and the
    /// taints of all inputs.
    pub(super) fn inherited(kind: Kind, task: usize, inputs: &[&Facts]) -> Facts {
        let own = || Extent { sources: BTreeSet::from([task]), periods: Span::ALL.into() };
        let mut learned_from = Vec::new();
        for extent in inputs.iter().flat_map(|input| &input.learned_from) {
            if !learned_from.contains(extent) {
                learned_from.push(extent.clone());
            }
        }
        Facts {
            kind,
            covers: inputs.first().map_or_else(own, |main| main.covers.clone()),
            learned_from,
            held_out: inputs.first().is_some_and(|main| main.held_out),
            simulated: inputs.iter().any(|input| input.simulated),
            needs_runtime: false,
            program: None,
        }
    }
}
