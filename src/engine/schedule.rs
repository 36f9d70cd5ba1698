//! Runs a plan on a fixed number of threads, longest remaining chain first.
//!
//! The calling thread decides and the pool works. A node goes through up to three kinds of job:
//!
//! 1. *resolve*, once its inputs are done: make its key, ask the cache, and on a miss divide it;
//! 2. each of its *parts*, looked up or run;
//! 3. the step itself, which joins the parts.
//!
//! No job starts threads of its own, so `jobs` is the whole load. Jobs with one key run once.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Sender};
use std::time::Duration;

use petgraph::graph::NodeIndex;

use super::outcome::{Observer, Outcome, Progress, Status, TaskOutcome};
use super::task::contained;
use super::{Part, Plan, Task};
use crate::error::{Attempt, Result};
use crate::store::{Digest, Lookup, Recipe, Store, TaskRecord};

/// How often the calling thread looks for an interrupt.
const PULSE: Duration = Duration::from_millis(100);

pub struct Settings<'a> {
    pub jobs: usize,
    pub keep_going: bool,
    /// When set, the run returns at once. Unfinished work is abandoned, which the store allows.
    pub interrupt: &'a AtomicBool,
}

/// A node, or one of its parts.
#[derive(Clone, Copy)]
struct Slot {
    node: NodeIndex,
    part: Option<usize>,
}

enum Resolution {
    Cached(TaskRecord),
    Divided { task: Task, recipe: Recipe, parts: Vec<Part>, damage: Option<String> },
}

struct Worked {
    record: TaskRecord,
    status: Status,
    damage: Option<String>,
}

enum Report {
    Resolved(NodeIndex, Result<Resolution>),
    Worked(Digest, Result<Worked>),
}

type Job = Box<dyn FnOnce() -> Report + Send>;

/// A node whose parts are under way.
struct Divided {
    task: Task,
    recipe: Recipe,
    parts: Vec<(String, Option<Arc<TaskRecord>>)>,
    unfinished: usize,
}

/// All who wait for one key, and the guess at its cost.
struct Claim {
    slots: Vec<Slot>,
    cost: f64,
}

struct Scheduler<'a> {
    plan: Arc<Plan>,
    store: Store,
    observer: &'a mut dyn Observer,
    /// For each wanted node, how many of its inputs are unfinished.
    unmet: HashMap<NodeIndex, usize>,
    /// The cost of the longest chain of steps after each node.
    downstream: Vec<f64>,
    divided: HashMap<NodeIndex, Divided>,
    claims: HashMap<Digest, Claim>,
    /// Ordered by priority, then by arrival; the last runs next.
    queue: BTreeMap<(u64, std::cmp::Reverse<usize>), Job>,
    arrivals: usize,
    progress: Progress,
    outcome: Outcome,
}

/// `nodes` must include their own inputs, inputs first.
pub fn run(
    plan: &Arc<Plan>,
    nodes: &[NodeIndex],
    store: &Store,
    settings: &Settings,
    observer: &mut dyn Observer,
) -> Result<Outcome> {
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(settings.jobs)
        .build()
        .or_fail("cannot start threads")?;
    let (sender, reports) = mpsc::channel();
    let mut scheduler = Scheduler::new(plan, nodes, store, observer);
    let mut busy = 0;
    loop {
        while busy < settings.jobs
            && (settings.keep_going || scheduler.outcome.count(Status::Failed) == 0)
        {
            let Some((_, job)) = scheduler.queue.pop_last() else { break };
            let sender: Sender<Report> = sender.clone();
            // Nobody listens after an interrupt.
            pool.spawn(move || drop(sender.send(job())));
            busy += 1;
        }
        scheduler.outcome.interrupted = busy > 0 && settings.interrupt.load(Ordering::Relaxed);
        if busy == 0 || scheduler.outcome.interrupted {
            scheduler.outcome.total = scheduler.progress.total;
            return Ok(scheduler.outcome);
        }
        if let Ok(report) = reports.recv_timeout(PULSE) {
            busy -= 1;
            match report {
                Report::Resolved(node, resolution) => scheduler.resolved(node, resolution),
                Report::Worked(key, worked) => scheduler.worked(key, worked),
            }
        }
    }
}

impl<'a> Scheduler<'a> {
    fn new(
        plan: &Arc<Plan>,
        nodes: &[NodeIndex],
        store: &Store,
        observer: &'a mut dyn Observer,
    ) -> Self {
        let cost = |node: NodeIndex| plan.node(node).step.cost();
        let mut downstream = vec![0.0; plan.graph.node_count()];
        for &node in nodes.iter().rev() {
            let chains = plan.consumers(node).map(|next| cost(next) + downstream[next.index()]);
            downstream[node.index()] = chains.fold(0.0, f64::max);
        }
        let mut scheduler = Scheduler {
            plan: plan.clone(),
            store: store.clone(),
            observer,
            unmet: nodes.iter().map(|&node| (node, plan.node(node).inputs.len())).collect(),
            downstream,
            divided: HashMap::new(),
            claims: HashMap::new(),
            queue: BTreeMap::new(),
            arrivals: 0,
            progress: Progress::new(nodes.len(), nodes.iter().map(|&node| cost(node)).sum()),
            outcome: Outcome::default(),
        };
        for &node in nodes.iter().filter(|&&node| plan.node(node).inputs.is_empty()) {
            scheduler.queue_resolve(node);
        }
        scheduler
    }

    fn enqueue(&mut self, priority: f64, job: impl FnOnce() -> Report + Send + 'static) {
        self.arrivals += 1;
        // Positive floats are ordered as their bits are.
        self.queue.insert((priority.to_bits(), std::cmp::Reverse(self.arrivals)), Box::new(job));
    }

    /// Resolving is quick and reveals the long tasks, so it goes before all other work.
    fn queue_resolve(&mut self, node: NodeIndex) {
        let (plan, store) = (self.plan.clone(), self.store.clone());
        let inputs = plan
            .node(node)
            .inputs
            .iter()
            .map(|edge| self.outcome.records[&edge.from].clone())
            .collect();
        let resolve = move || {
            let task = Task::new(plan, node, store.clone(), inputs)?;
            let recipe = task.recipe()?;
            let damage = match store.lookup(recipe.key()) {
                Lookup::Found(record) => return Ok(Resolution::Cached(record)),
                Lookup::Absent => None,
                Lookup::Damaged(damage) => Some(damage),
            };
            Ok(Resolution::Divided { parts: task.divide()?, task, recipe, damage })
        };
        self.enqueue(f64::INFINITY, move || Report::Resolved(node, contained(resolve)));
    }

    fn resolved(&mut self, node: NodeIndex, resolution: Result<Resolution>) {
        let slot = Slot { node, part: None };
        self.progress.revise(-self.plan.node(node).step.cost());
        match resolution {
            Err(error) => self.settle(slot, TaskOutcome::failed(error), None),
            Ok(Resolution::Cached(record)) => {
                self.progress.add_finished(record.parts.len());
                self.outcome.unlisted_parts += record.parts.len();
                self.settle(
                    slot,
                    TaskOutcome::new(Status::Cached, &record),
                    Some(Arc::new(record)),
                );
            }
            Ok(Resolution::Divided { task, recipe, parts, damage }) => {
                if let Some(damage) = damage {
                    self.observer.damaged(&self.name(slot), &damage);
                }
                self.progress.total += parts.len();
                let labels = parts.iter().map(|part| (part.label.clone(), None)).collect();
                self.divided
                    .insert(node, Divided { task, recipe, parts: labels, unfinished: parts.len() });
                for (number, part) in parts.into_iter().enumerate() {
                    let slot = Slot { node, part: Some(number) };
                    self.claim(slot, part.recipe.key(), part.cost, |store| part.run(store));
                }
                self.join_if_ready(node);
            }
        }
    }

    fn join_if_ready(&mut self, node: NodeIndex) {
        if self.divided[&node].unfinished > 0 {
            return;
        }
        let Divided { mut task, recipe, parts, .. } =
            self.divided.remove(&node).expect("a divided node");
        // The parts have done the bulk of the work.
        let share = if parts.is_empty() { 1.0 } else { 0.02 };
        task.parts =
            parts.into_iter().filter_map(|(label, record)| Some((label, record?))).collect();
        let cost = share * self.plan.node(node).step.cost();
        self.claim(Slot { node, part: None }, recipe.key(), cost, |_| task.run(recipe));
    }

    /// Queues the work for a key, unless another slot already has.
    fn claim(
        &mut self,
        slot: Slot,
        key: Digest,
        cost: f64,
        work: impl FnOnce(&Store) -> Result<TaskRecord> + Send + 'static,
    ) {
        let claim = self.claims.entry(key).or_insert(Claim { slots: Vec::new(), cost });
        claim.slots.push(slot);
        if claim.slots.len() > 1 {
            return;
        }
        self.progress.revise(cost);
        let store = self.store.clone();
        let look_or_work = move || {
            // Another process may have made it while it stood in the queue.
            let damage = match store.lookup(key) {
                Lookup::Found(record) => {
                    return Ok(Worked { record, status: Status::Cached, damage: None });
                }
                Lookup::Absent => None,
                Lookup::Damaged(damage) => Some(damage),
            };
            Ok(Worked { record: work(&store)?, status: Status::Ran, damage })
        };
        self.enqueue(cost + self.downstream[slot.node.index()], move || {
            Report::Worked(key, contained(look_or_work))
        });
    }

    fn worked(&mut self, key: Digest, worked: Result<Worked>) {
        let Claim { slots, cost } = self.claims.remove(&key).expect("work is claimed first");
        self.progress.revise(-cost);
        let Worked { record, mut status, damage } = match worked {
            Ok(worked) => worked,
            Err(error) => {
                return slots
                    .into_iter()
                    .for_each(|slot| self.settle(slot, TaskOutcome::failed(error.clone()), None));
            }
        };
        if status == Status::Ran {
            self.progress.calibrate(cost, record.seconds);
        }
        // A step's own damage was reported when it was resolved.
        if let Some(damage) = damage.filter(|_| slots[0].part.is_some()) {
            self.observer.damaged(&self.name(slots[0]), &damage);
        }
        let record = Arc::new(record);
        for slot in slots {
            self.settle(slot, TaskOutcome::new(status, &record), Some(record.clone()));
            status = Status::Cached;
        }
    }

    fn name(&self, slot: Slot) -> String {
        let node = self.plan.node(slot.node).name();
        match slot.part {
            Some(part) => format!("{node} {}", self.divided[&slot.node].parts[part].0),
            None => node,
        }
    }

    /// Notes how a slot ended, and starts what waited for it.
    fn settle(&mut self, slot: Slot, mut ending: TaskOutcome, record: Option<Arc<TaskRecord>>) {
        ending.name = self.name(slot);
        if slot.part.is_some() {
            // The step repeats its parts' warnings.
            ending.warnings.clear();
        }
        self.progress.done += 1;
        self.observer.finished(&ending, &self.progress);
        self.outcome.push(ending);
        let Some(record) = record else { return };
        if let Some(part) = slot.part {
            let divided = self.divided.get_mut(&slot.node).expect("a divided node");
            divided.parts[part].1 = Some(record);
            divided.unfinished -= 1;
            return self.join_if_ready(slot.node);
        }
        self.outcome.records.insert(slot.node, record);
        let mut consumers: Vec<NodeIndex> = self.plan.consumers(slot.node).collect();
        consumers.sort();
        for consumer in consumers {
            if let Some(unmet) = self.unmet.get_mut(&consumer) {
                *unmet -= 1;
                if *unmet == 0 {
                    self.queue_resolve(consumer);
                }
            }
        }
    }
}
