//! Runs a plan on a fixed number of threads or on a cluster, longest remaining chain first.
//!
//! The calling thread decides and the pool works. A node goes through up to three kinds of job:
//!
//! 1. *resolve*, once its inputs are done: make its key, ask the cache, and on a miss divide it;
//! 2. each of its *parts*, looked up or run, in as many rounds as the step asks for;
//! 3. the step itself, which joins the parts.
//!
//! No job starts threads of its own, so `jobs` is the whole load. Jobs with one key run once.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashMap, HashSet, VecDeque};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use graunt_base::error::{Attempt, Result};
use petgraph::graph::NodeIndex;

use super::backoff::Backoff;
use super::job::{Job, Report, Resolution, Shared, Work, WorkId, Worked};
use super::outcome::{Observer, Outcome, Status, TaskOutcome};
use super::slurm::{Order, Request};
use super::{Environment, Execution, Part, Plan, Progress, Shard, Slurm};
use crate::store::{Digest, Recipe, TaskRecord};

/// How often the calling thread looks for an interrupt, at the cluster, and at work that others hold.
const PULSE: Duration = Duration::from_millis(50);
const MOST_RESOLVED_TOGETHER: usize = 64;
const PARTS_IN_A_PACK: usize = 200;

pub struct Settings<'a> {
    pub jobs: usize,
    pub keep_going: bool,
    /// When set, the run returns at once. Unfinished work is abandoned, which the store allows.
    pub interrupt: &'a AtomicBool,
    pub shard: Option<Shard>,
    pub cluster: Option<Slurm>,
    /// Results that consumers get in place of whatever these nodes make now.
    pub given: HashMap<NodeIndex, Arc<TaskRecord>>,
    pub forcing: Forcing,
}

/// Nodes that are computed again, parts and all, whatever the cache holds.
#[derive(Default)]
pub struct Forcing {
    pub nodes: HashSet<NodeIndex>,
    /// The run's id, which marks their new records.
    pub run: String,
}

/// A node, or one of its parts.
#[derive(Clone, Copy)]
struct Slot {
    node: NodeIndex,
    part: Option<usize>,
}

/// A node whose parts are under way.
struct Divided {
    /// Absent while a job has it.
    execution: Option<Box<Execution>>,
    recipe: Recipe,
    /// Those of this round.
    parts: Vec<(String, Option<Arc<TaskRecord>>)>,
    unfinished: usize,
}

/// All who wait for one key, and the guess at its cost.
struct Claim {
    slots: Vec<Slot>,
    cost: f64,
    /// For the cluster, if it is to go there.
    order: Option<Order>,
    /// Once another process has been found at it.
    retry: Option<Backoff>,
}

struct Scheduler<'a> {
    plan: Arc<Plan>,
    settings: Settings<'a>,
    observer: &'a mut dyn Observer,
    /// For each wanted node, how many of its inputs are unfinished.
    unmet: HashMap<NodeIndex, usize>,
    /// The cost of the longest chain of steps after each node.
    downstream: Vec<f64>,
    /// Left to other shards.
    foreign: HashSet<NodeIndex>,
    unresolved: VecDeque<NodeIndex>,
    divided: HashMap<NodeIndex, Divided>,
    claims: HashMap<WorkId, Claim>,
    /// Ordered by priority, then by arrival; the last runs next. Each has the processors it takes.
    queue: BTreeMap<(u64, Reverse<usize>), (usize, Job)>,
    /// Work that another process held when it was last tried.
    taken: Vec<(WorkId, Work)>,
    /// Parts that this run has computed, and that still have files of their own.
    unpacked: Vec<Arc<TaskRecord>>,
    arrivals: usize,
    progress: Progress,
    outcome: Outcome,
}

/// `nodes` must include those of their inputs that are not `given`, inputs first.
pub fn run<'a>(
    plan: &Arc<Plan>,
    nodes: &[NodeIndex],
    environment: &Environment,
    settings: Settings<'a>,
    observer: &'a mut dyn Observer,
) -> Result<Outcome> {
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(settings.jobs)
        .build()
        .or_fail("cannot start threads")?;
    let (sender, reports) = mpsc::channel();
    let shared = Arc::new(Shared {
        plan: plan.clone(),
        usual: environment.clone(),
        forced: Environment {
            store: environment.store.forcing(&settings.forcing.run),
            ..environment.clone()
        },
        forced_nodes: settings.forcing.nodes.clone(),
    });
    observer.started();
    let mut scheduler = Scheduler::new(plan, nodes, settings, observer);
    let (mut busy, mut last_pulse) = (0, Instant::now());
    loop {
        while let Some((cpus, job)) = scheduler.next_job(busy) {
            let (sender, shared) = (sender.clone(), shared.clone());
            // Nobody listens after an interrupt.
            pool.spawn(move || drop(sender.send((cpus, job.run(&shared)))));
            busy += cpus;
        }
        let is_over = busy == 0 && !scheduler.waits_for_others();
        scheduler.outcome.interrupted = scheduler.settings.interrupt.load(Ordering::Relaxed)
            && (!is_over || scheduler.outcome.count(Status::Failed) > 0);
        if is_over || scheduler.outcome.interrupted {
            return Ok(scheduler.end());
        }
        if let Ok((cpus, report)) = reports.recv_timeout(PULSE) {
            busy -= cpus;
            scheduler.take(report);
        }
        if last_pulse.elapsed() >= PULSE {
            scheduler.pulse(busy == 0);
            last_pulse = Instant::now();
        }
    }
}

impl<'a> Scheduler<'a> {
    fn new(
        plan: &Arc<Plan>,
        nodes: &[NodeIndex],
        settings: Settings<'a>,
        observer: &'a mut dyn Observer,
    ) -> Self {
        let cost = |node: NodeIndex| plan.node(node).cost();
        let mut downstream = vec![0.0; plan.graph.node_count()];
        for &node in nodes.iter().rev() {
            let chains = plan.consumers(node).map(|next| cost(next) + downstream[next.index()]);
            downstream[node.index()] = chains.fold(0.0, f64::max);
        }
        let unmet = |node: NodeIndex| {
            let edges = plan.node(node).inputs.iter();
            edges.filter(|edge| !settings.given.contains_key(&edge.from)).count()
        };
        Scheduler {
            plan: plan.clone(),
            observer,
            unmet: nodes.iter().map(|&node| (node, unmet(node))).collect(),
            downstream,
            foreign: settings.shard.map_or(HashSet::new(), |shard| shard.foreign(plan)),
            unresolved: nodes.iter().copied().filter(|&node| unmet(node) == 0).collect(),
            divided: HashMap::new(),
            claims: HashMap::new(),
            queue: BTreeMap::new(),
            taken: Vec::new(),
            unpacked: Vec::new(),
            arrivals: 0,
            progress: Progress::new(plan, nodes),
            outcome: Outcome::default(),
            settings,
        }
    }

    fn has_stopped(&self) -> bool {
        !self.settings.keep_going && self.outcome.count(Status::Failed) > 0
    }

    fn waits_for_others(&self) -> bool {
        let on_cluster = self.settings.cluster.as_ref().is_some_and(Slurm::has_work);
        !self.has_stopped() && (on_cluster || !self.taken.is_empty())
    }

    fn end(mut self) -> Outcome {
        if let Some(cluster) = self.settings.cluster.take() {
            cluster.close(self.observer);
        }
        self.outcome.total = self.progress.total;
        self.outcome
    }

    fn producers(&self, node: NodeIndex) -> impl Iterator<Item = &Arc<TaskRecord>> {
        self.plan.node(node).inputs.iter().map(|edge| {
            self.settings.given.get(&edge.from).unwrap_or_else(|| &self.outcome.records[&edge.from])
        })
    }

    /// Resolving is quick and reveals the long tasks, so it goes before all other work.
    fn next_job(&mut self, busy: usize) -> Option<(usize, Job)> {
        let free = self.settings.jobs - busy;
        if free == 0 || self.has_stopped() {
            return None;
        }
        if !self.unresolved.is_empty() {
            let share = self.unresolved.len().div_ceil(2 * self.settings.jobs);
            let nodes: Vec<_> =
                self.unresolved.drain(..share.min(MOST_RESOLVED_TOGETHER)).collect();
            let supplied = |node| (node, self.producers(node).cloned().collect());
            return Some((1, Job::Resolve(nodes.into_iter().map(supplied).collect())));
        }
        self.queue.last_entry().filter(|next| next.get().0 <= free).map(|next| next.remove())
    }

    fn enqueue(&mut self, priority: f64, cpus: usize, job: Job) {
        self.arrivals += 1;
        // Positive floats are ordered as their bits are.
        self.queue.insert((priority.to_bits(), Reverse(self.arrivals)), (cpus, job));
    }

    fn enqueue_work(&mut self, key: WorkId, work: Option<Work>) {
        let Claim { slots, cost, .. } = &self.claims[&key];
        let resources = self.plan.node(slots[0].node).resources.as_ref().filter(|_| work.is_some());
        let cpus = resources.map_or(1, |resources| resources.cpus().min(self.settings.jobs));
        self.enqueue(cost + self.downstream[slots[0].node.index()], cpus, Job::Work(key, work));
    }

    /// `is_idle` says that no local job could add to what is about to be submitted.
    fn pulse(&mut self, is_idle: bool) {
        let is_due = |(key, _): &mut (WorkId, Work)| {
            self.claims[key].retry.is_none_or(|retry| retry.is_due())
        };
        for (key, work) in self.taken.extract_if(.., is_due).collect::<Vec<_>>() {
            self.enqueue_work(key, Some(work));
        }
        let is_idle = is_idle && self.queue.is_empty() && self.unresolved.is_empty();
        let Some(cluster) = &mut self.settings.cluster else { return };
        for (key, ending) in cluster.poll(is_idle, self.observer) {
            self.worked(key, ending);
        }
    }

    fn take(&mut self, report: Report) {
        match report {
            Report::Resolved(nodes) => {
                for (node, sources, resolution) in nodes {
                    if !sources.is_empty() {
                        self.outcome.sources.insert(node, sources);
                    }
                    self.resolved(node, resolution);
                }
            }
            Report::Divided(node, execution, Ok(parts)) => self.start_round(node, execution, parts),
            Report::Divided(node, _, Err(error)) => {
                self.settle(Slot { node, part: None }, TaskOutcome::failed(error), None)
            }
            Report::Worked(key, worked) => self.worked(key, worked),
            Report::Packed(Ok(())) => {}
            Report::Packed(Err(error)) => self
                .observer
                .note(&format!("warning: some results keep files of their own: {error}")),
        }
    }

    fn resolved(&mut self, node: NodeIndex, resolution: Result<Resolution>) {
        let slot = Slot { node, part: None };
        self.progress.revise(node, -self.plan.node(node).cost());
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
            Ok(Resolution::Divided { execution, recipe, parts, damage }) => {
                if let Some(damage) = damage {
                    self.observer.damaged(&self.name(slot), &damage);
                }
                self.divided.insert(
                    node,
                    Divided { execution: None, recipe, parts: Vec::new(), unfinished: 0 },
                );
                self.start_round(node, execution, parts);
            }
        }
    }

    fn start_round(&mut self, node: NodeIndex, execution: Box<Execution>, parts: Vec<Part>) {
        self.progress.total += parts.len();
        let divided = self.divided.get_mut(&node).expect("a divided node");
        divided.parts = parts.iter().map(|part| (part.label.clone(), None)).collect();
        (divided.execution, divided.unfinished) = (Some(execution), parts.len());
        let step_key = divided.recipe.key();
        for (number, part) in parts.into_iter().enumerate() {
            let (slot, key, cost) =
                (Slot { node, part: Some(number) }, part.recipe.key(), part.cost);
            let is_own = self.settings.shard.is_none_or(|shard| shard.has(node.index() + number));
            let order = self.order(slot, [step_key, key], cost, false);
            let work: Work = Box::new(|store| part.run(store));
            self.claim(slot, key, cost, order, is_own.then_some(work));
        }
        self.end_round_if_done(node);
    }

    fn end_round_if_done(&mut self, node: NodeIndex) {
        let divided = self.divided.get_mut(&node).expect("a divided node");
        let Some(mut execution) = divided.execution.take_if(|_| divided.unfinished == 0) else {
            return;
        };
        execution
            .task
            .parts
            .extend(divided.parts.drain(..).filter_map(|(label, record)| Some((label, record?))));
        if execution.may_divide() {
            return self.enqueue(f64::INFINITY, 1, Job::Divide(node, execution));
        }
        let recipe = self.divided.remove(&node).expect("a divided node").recipe;
        // The parts have done the bulk of the work.
        let is_whole = execution.task.parts.is_empty();
        let cost = if is_whole { 1.0 } else { 0.02 } * self.plan.node(node).cost();
        let (slot, key) = (Slot { node, part: None }, recipe.key());
        let order = self.order(slot, [key, key], cost, self.plan.node(node).is_quick());
        let is_own = !(is_whole && self.foreign.contains(&node));
        let work: Work = Box::new(|_| execution.run(recipe));
        self.claim(slot, key, cost, order, is_own.then_some(work));
    }

    fn work_id(&self, slot: Slot, key: Digest) -> WorkId {
        WorkId { key, is_forced: self.settings.forcing.nodes.contains(&slot.node) }
    }

    fn order(
        &self,
        slot: Slot,
        [step, key]: [Digest; 2],
        cost: f64,
        is_quick: bool,
    ) -> Option<Order> {
        self.settings.cluster.as_ref().filter(|cluster| !is_quick || cluster.takes_everything())?;
        let node = self.plan.node(slot.node);
        Some(Order {
            request: Request { node: slot.node.index(), step, work: self.work_id(slot, key) },
            inputs: self.producers(slot.node).map(|record| record.id()).collect(),
            step_name: node.step_name.clone(),
            resources: node.resources.clone().unwrap_or_default(),
            cost,
        })
    }

    /// Queues the work for a key, unless another slot already has. With no work it is only looked up.
    fn claim(
        &mut self,
        slot: Slot,
        key: Digest,
        cost: f64,
        order: Option<Order>,
        work: Option<Work>,
    ) {
        let key = self.work_id(slot, key);
        let order = order.filter(|_| work.is_some());
        let work = work.filter(|_| order.is_none());
        let claim =
            self.claims.entry(key).or_insert(Claim { slots: Vec::new(), cost, order, retry: None });
        claim.slots.push(slot);
        if claim.slots.len() == 1 {
            self.progress.revise(slot.node, cost);
            self.enqueue_work(key, work);
        }
    }

    fn worked(&mut self, key: WorkId, worked: Result<Worked>) {
        let claim = self.claims.get_mut(&key).expect("work is claimed first");
        let (first, order) = (claim.slots[0], claim.order.take());
        // A step's own damage was reported when it was resolved.
        if let Ok(
            Worked::Done { damage: Some(damage), .. } | Worked::Absent { damage: Some(damage) },
        ) = &worked
            && first.part.is_some()
        {
            self.observer.damaged(&self.name(first), damage);
        }
        let ending = match (worked, order.zip(self.settings.cluster.as_mut())) {
            (Ok(Worked::Absent { .. }), Some((order, cluster))) => return cluster.add(order),
            (Ok(Worked::Taken(work)), _) => return self.wait_for(key, work),
            (Ok(Worked::Absent { .. }), None) => None,
            (Ok(Worked::Done { record, status, .. }), _) => Some(Ok((Arc::new(record), status))),
            (Err(error), _) => Some(Err(error)),
        };
        let Claim { slots, cost, .. } = self.claims.remove(&key).expect("work is claimed first");
        self.progress.revise(first.node, -cost);
        if let Some(Ok((record, Status::Ran))) = &ending {
            self.progress.calibrate(first.node, cost, record.seconds);
            self.unpacked.extend(first.part.map(|_| record.clone()));
            if self.unpacked.len() == PARTS_IN_A_PACK {
                let records = std::mem::take(&mut self.unpacked);
                self.enqueue(f64::INFINITY, 1, Job::Pack(records));
            }
        }
        for (position, slot) in slots.into_iter().enumerate() {
            match ending.clone() {
                Some(Ok((record, status))) => {
                    let status = if position == 0 { status } else { Status::Cached };
                    self.settle(slot, TaskOutcome::new(status, &record), Some(record));
                }
                Some(Err(error)) => self.settle(slot, TaskOutcome::failed(error), None),
                // It is another shard's.
                None => {}
            }
        }
    }

    fn wait_for(&mut self, key: WorkId, work: Work) {
        let claim = self.claims.get_mut(&key).expect("work is claimed first");
        let (slot, is_first) = (claim.slots[0], claim.retry.is_none());
        claim.retry.get_or_insert_with(Backoff::for_files).put_off();
        if is_first && self.queue.is_empty() {
            self.observer
                .note(&format!("{}: waiting for another run, which is at it", self.name(slot)));
        }
        self.taken.push((key, work));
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
        match slot.part {
            // The step repeats its parts' warnings.
            Some(_) => ending.warnings.clear(),
            None => ending.node = Some(slot.node),
        }
        self.progress.done += 1;
        self.observer.finished(&ending, &self.progress);
        self.outcome.push(ending);
        let Some(record) = record else { return };
        if let Some(part) = slot.part {
            let divided = self.divided.get_mut(&slot.node).expect("a divided node");
            divided.parts[part].1 = Some(record);
            divided.unfinished -= 1;
            return self.end_round_if_done(slot.node);
        }
        self.outcome.records.insert(slot.node, record);
        if self.settings.given.contains_key(&slot.node) {
            return;
        }
        let mut consumers: Vec<NodeIndex> = self.plan.consumers(slot.node).collect();
        consumers.sort();
        for consumer in consumers {
            if let Some(unmet) = self.unmet.get_mut(&consumer) {
                *unmet -= 1;
                self.unresolved.extend((*unmet == 0).then_some(consumer));
            }
        }
    }
}
