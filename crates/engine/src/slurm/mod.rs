//! Hands work to Slurm as job arrays, over a cache that all nodes share.
//!
//! A task is done when its result is in the store, whatever Slurm says of its job. Slurm is asked only
//! whether a job may still do something. Jobs are known by their array's name, which is written down before
//! it is submitted, so a driver that starts after another died finds them.

mod batch;
mod commands;
mod packing;
mod watch;

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::fs;
use std::path::PathBuf;
use std::time::{Duration, Instant};

pub use batch::{Batch, Request};
use graunt_base::error::{Attempt, Error, Result};
use graunt_base::text::count;
pub(super) use packing::Order;
use packing::Timings;
use watch::Watch;

use super::job::{WorkId, Worked};
use super::resources::Resources;
use super::{Observer, Status};
use crate::store::{Area, Lease, Lookup, Store, entries, seal};

/// Slurm's default `MaxArraySize` allows no more.
const MOST_IN_AN_ARRAY: usize = 1000;
/// The controller is asked after a tenth of the time since the last news, within these seconds.
const POLL_SECONDS: (f64, f64) = (0.25, 30.0);
/// Orders wait this long for company while the driver is busy.
const GATHERING: Duration = Duration::from_secs(2);
/// A controller that is silent for so long is given up on.
const SILENCE: Duration = Duration::from_secs(600);

pub struct SlurmSettings {
    /// The run's id, which names its arrays.
    pub run: String,
    /// The pipeline file's name and text.
    pub pipeline: (PathBuf, String),
    /// The `graunt` that jobs run.
    pub program: PathBuf,
    pub invocation: serde_json::Value,
    /// Even quick steps go to the cluster, since the driver's machine may lack their device.
    pub everything: bool,
    pub most_jobs: usize,
    pub retries: usize,
    pub pack: Duration,
    pub latency: Duration,
    /// Passed to every `sbatch`.
    pub flags: Vec<String>,
}

struct Ticket {
    order: Order,
    /// How many jobs ended while it was next in line.
    losses: usize,
}

/// One element of an array.
struct Flight {
    /// Those without an answer, in order.
    tickets: Vec<Ticket>,
    watch: Watch,
    has_delivered: bool,
}

type Endings = Vec<(WorkId, Result<Worked>)>;

pub struct Slurm {
    settings: SlurmSettings,
    store: Store,
    waiting: Vec<Ticket>,
    waiting_since: Instant,
    /// By array name and index.
    flights: BTreeMap<(String, usize), Flight>,
    /// The arrays that are ours to cancel and clear away.
    owned: BTreeMap<String, Lease>,
    /// Those whose logs an error points to.
    kept: BTreeSet<String>,
    arrays: usize,
    timings: Timings,
    last_news: Instant,
    last_poll: Instant,
    last_answer: Instant,
}

impl Ticket {
    fn new(order: Order) -> Ticket {
        Ticket { order, losses: 0 }
    }

    fn fail(self, error: &Error) -> (WorkId, Result<Worked>) {
        (self.order.request.work, Err(error.clone()))
    }
}

impl Flight {
    fn new(id: String, tickets: Vec<Ticket>) -> Flight {
        Flight { tickets, watch: Watch::new(id), has_delivered: false }
    }
}

impl AsRef<Order> for Ticket {
    fn as_ref(&self) -> &Order {
        &self.order
    }
}

impl Slurm {
    /// Fails if the controller does not answer.
    pub fn check() -> Result<()> {
        commands::list(&["graunt"]).map(drop)
    }

    pub fn new(store: &Store, settings: SlurmSettings) -> Slurm {
        let now = Instant::now();
        Slurm {
            settings,
            store: store.clone(),
            waiting: Vec::new(),
            waiting_since: now,
            flights: BTreeMap::new(),
            owned: BTreeMap::new(),
            kept: BTreeSet::new(),
            arrays: 0,
            timings: Timings::default(),
            last_news: now,
            last_poll: now,
            last_answer: now,
        }
    }

    pub(super) fn takes_everything(&self) -> bool {
        self.settings.everything
    }

    pub(super) fn has_work(&self) -> bool {
        !self.waiting.is_empty() || !self.flights.is_empty()
    }

    pub(super) fn add(&mut self, order: Order) {
        if self.waiting.is_empty() {
            self.waiting_since = Instant::now();
        }
        self.waiting.push(Ticket::new(order));
    }

    fn folder(&self, array: &str) -> PathBuf {
        self.store.area(Area::Jobs).join(array)
    }

    /// Submits what waits, and returns what has ended.
    pub(super) fn poll(&mut self, is_idle: bool, observer: &mut dyn Observer) -> Endings {
        let mut endings = Endings::new();
        let pause =
            (self.last_news.elapsed().as_secs_f64() / 10.0).clamp(POLL_SECONDS.0, POLL_SECONDS.1);
        if !self.flights.is_empty() && self.last_poll.elapsed().as_secs_f64() >= pause {
            self.follow(&mut endings, observer);
            self.last_poll = Instant::now();
        }
        let has_gathered =
            (is_idle && endings.is_empty()) || self.waiting_since.elapsed() >= GATHERING;
        let has_room = self.flights.len() < self.settings.most_jobs;
        if has_gathered && has_room && !self.waiting.is_empty() {
            if let Err(error) = self.adopt(observer) {
                observer.note(&format!("warning: cannot look for the jobs of other runs: {error}"));
            }
            self.submit(&mut endings, observer);
            (self.last_news, self.waiting_since) = (Instant::now(), Instant::now());
        }
        endings
    }

    /// Waits for the live jobs of other drivers, dead or not, that hold tasks we want.
    fn adopt(&mut self, observer: &mut dyn Observer) -> Result<()> {
        let folders = entries(&self.store.area(Area::Jobs))?;
        let mut arrays: Vec<&str> =
            folders.iter().filter_map(|folder| folder.file_name()?.to_str()).collect();
        arrays.retain(|array| !array.contains(&self.settings.run));
        let (mut holders, mut batches) = (HashMap::new(), HashMap::new());
        for ((array, index), listed) in
            commands::list(&arrays)?.into_iter().filter(|(_, job)| job.is_alive())
        {
            let batch = batches
                .entry(array.clone())
                .or_insert_with(|| Batch::read(&self.folder(&array)).ok());
            for request in batch.iter().filter_map(|batch| batch.packs.get(index)).flatten() {
                holders.insert(request.work.key, ((array.clone(), index), listed.id.clone()));
            }
        }
        let before = self.flights.len();
        // A task that a job has just lost may still be listed with it.
        let is_held = |ticket: &mut Ticket| {
            let WorkId { key, is_forced } = ticket.order.request.work;
            ticket.losses == 0 && !is_forced && holders.contains_key(&key)
        };
        for ticket in self.waiting.extract_if(.., is_held) {
            let (job, id) = holders[&ticket.order.request.work.key].clone();
            self.owned.extend(self.store.lease(&job.0).map(|lease| (job.0.clone(), lease)));
            self.flights
                .entry(job)
                .or_insert_with(|| Flight::new(id, Vec::new()))
                .tickets
                .push(ticket);
        }
        if self.flights.len() > before {
            observer.note(&format!(
                "slurm: picked up {} of an earlier run",
                count(self.flights.len() - before, "job")
            ));
        }
        Ok(())
    }

    fn submit(&mut self, endings: &mut Endings, observer: &mut dyn Observer) {
        while let Some(first) =
            self.waiting.first().filter(|_| self.flights.len() < self.settings.most_jobs)
        {
            let resources = first.order.resources.clone();
            let mut alike: Vec<Ticket> =
                self.waiting.extract_if(.., |ticket| ticket.order.resources == resources).collect();
            // A job divides each of its nodes once.
            alike.sort_by_key(|ticket| ticket.order.request.node);
            // Guesses are rough, so a pack leaves most of its time limit spare.
            let seconds = resources
                .time
                .map_or(self.settings.pack, |time| self.settings.pack.min(time.0 / 4));
            let room = (self.settings.most_jobs - self.flights.len()).min(MOST_IN_AN_ARRAY);
            let packs = self.timings.packs(&mut alike, seconds.as_secs_f64(), room);
            self.waiting.append(&mut alike);
            self.arrays += 1;
            let array = format!("graunt-{}-{}", self.settings.run, self.arrays);
            match self.submit_array(&array, &packs, &resources) {
                Ok(id) => {
                    let tasks = count(packs.iter().map(Vec::len).sum(), "task");
                    observer.note(&format!(
                        "slurm: submitted array {id}: {tasks} in {}",
                        count(packs.len(), "job")
                    ));
                    for (index, tickets) in packs.into_iter().enumerate() {
                        self.flights.insert(
                            (array.clone(), index),
                            Flight::new(format!("{id}_{index}"), tickets),
                        );
                    }
                }
                Err(error) => {
                    endings.extend(packs.into_iter().flatten().map(|ticket| ticket.fail(&error)))
                }
            }
        }
    }

    fn submit_array(
        &mut self,
        array: &str,
        packs: &[Vec<Ticket>],
        resources: &Resources,
    ) -> Result<String> {
        let SlurmSettings { pipeline: (name, text), invocation, latency, flags, .. } =
            &self.settings;
        let orders = packs.iter().flatten().map(|ticket| &ticket.order);
        let batch = Batch {
            run: self.settings.run.clone(),
            invocation: invocation.clone(),
            packs: packs
                .iter()
                .map(|pack| pack.iter().map(|ticket| ticket.order.request.clone()).collect())
                .collect(),
            inputs: orders.map(|order| (order.request.node, order.inputs.clone())).collect(),
            latency: *latency,
        };
        self.owned.extend(self.store.lease(array).map(|lease| (array.into(), lease)));
        let folder = self.folder(array);
        self.store.write(&Batch::pipeline_folder(&folder).join(name), text.as_bytes())?;
        self.store.write(&folder.join("job.sh"), commands::SCRIPT.as_bytes())?;
        self.store.write(&folder.join("batch.json"), seal(&batch)?.as_bytes())?;
        let folder = std::path::absolute(&folder).or_fail(folder.display())?;
        commands::submit(&self.settings.program, array, &folder, packs.len(), resources, flags)
    }

    fn follow(&mut self, endings: &mut Endings, observer: &mut dyn Observer) {
        let arrays: BTreeSet<&str> = self.flights.keys().map(|(array, _)| &**array).collect();
        // Asked before the receipts are read, so a job that is over has written all of them.
        let mut listed = commands::list(&Vec::from_iter(arrays));
        if listed.is_ok() {
            self.last_answer = Instant::now();
        }
        for (job, mut flight) in std::mem::take(&mut self.flights) {
            match &mut listed {
                Ok(listed) => flight.watch.observe(listed.remove(&job)),
                Err(error) if self.last_answer.elapsed() > SILENCE => {
                    endings.extend(flight.tickets.drain(..).map(|ticket| ticket.fail(error)))
                }
                Err(_) => {}
            }
            self.collect(&job, &mut flight, endings);
            if flight.tickets.is_empty() {
                continue;
            } else if flight.watch.is_given_up(self.settings.latency) {
                self.lost(&job, flight, endings, observer);
            } else {
                self.flights.insert(job, flight);
            }
        }
        if !endings.is_empty() {
            self.last_news = Instant::now();
        }
    }

    fn collect(
        &mut self,
        (array, index): &(String, usize),
        flight: &mut Flight,
        endings: &mut Endings,
    ) {
        let receipts = batch::receipts(&self.folder(array), *index);
        let mut receipts: HashMap<_, _> =
            receipts.into_iter().map(|receipt| (receipt.work, receipt)).collect();
        let forced = self.store.forcing(&self.settings.run);
        flight.has_delivered = !receipts.is_empty();
        flight.tickets.retain(|Ticket { order, .. }| {
            let (work, receipt) = (order.request.work, receipts.remove(&order.request.work));
            if receipt.is_none() && !flight.watch.has_ended() {
                return true;
            }
            let is_cached = receipt.as_ref().is_some_and(|receipt| receipt.cached);
            let store = if work.is_forced { &forced } else { &self.store };
            let ending = match (store.lookup(work.key), receipt.and_then(|receipt| receipt.error)) {
                (Lookup::Found(record), _) => {
                    self.timings.learn(order, record.seconds);
                    let status = if is_cached { Status::Cached } else { Status::Ran };
                    Ok(Worked::Done { record, status, damage: None })
                }
                (_, Some((message, hint))) => {
                    Err(hint.into_iter().fold(Error::new(message), Error::hint))
                }
                (_, None) => return true,
            };
            endings.push((work, ending));
            false
        });
    }

    /// The task that was next in line bears the blame; those behind it merely queue again.
    fn lost(
        &mut self,
        (array, index): &(String, usize),
        mut flight: Flight,
        endings: &mut Endings,
        observer: &mut dyn Observer,
    ) {
        let fate = flight.watch.fate();
        let hint = match flight.watch.last_state() {
            Some("TIMEOUT") if !flight.has_delivered => {
                Some("raise the step's `resources: { time: … }`")
            }
            Some("OUT_OF_MEMORY") => Some("raise the step's `resources: { memory: … }`"),
            _ => None,
        };
        flight.tickets[0].losses += 1;
        if hint.is_some() || flight.tickets[0].losses > self.settings.retries {
            let log = self.folder(array).join(format!("{index}.log"));
            let attempts = count(flight.tickets[0].losses, "attempt");
            let evidence = if log.exists() {
                format!("its log is {}", log.display())
            } else {
                "it has no log, so it may never have started".into()
            };
            let error = error!("Slurm's {fate} without a result, after {attempts}; {evidence}");
            endings.push(flight.tickets.remove(0).fail(&hint.into_iter().fold(error, Error::hint)));
            self.kept.insert(array.clone());
        }
        if !flight.tickets.is_empty() {
            let tasks = count(flight.tickets.len(), "task");
            observer.note(&format!("warning: slurm: {fate}; trying its {tasks} again"));
        }
        self.waiting.append(&mut flight.tickets);
    }

    /// Cancels our unfinished jobs, and clears their folders away.
    pub(super) fn close(self, observer: &mut dyn Observer) {
        let mut cancelled = 0;
        for array in self.owned.keys() {
            let unfinished = self.flights.keys().filter(|job| job.0 == *array).count();
            let is_adopted = !array.contains(&self.settings.run);
            match (unfinished > 0).then(|| commands::cancel(array)) {
                Some(Err(error)) => observer.note(&format!(
                    "warning: the jobs named {array} may still be running: {error}"
                )),
                // An earlier run's array may hold tasks that this one had no use for.
                None if is_adopted => {}
                _ if self.kept.contains(array) => cancelled += unfinished,
                _ => {
                    cancelled += unfinished;
                    let _ = fs::remove_dir_all(self.folder(array));
                }
            }
        }
        if cancelled > 0 {
            observer.note(&format!("slurm: cancelled {}", count(cancelled, "job")));
        }
    }
}
