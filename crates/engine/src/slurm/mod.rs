//! Hands work to Slurm as job arrays, over a cache that all nodes share.
//!
//! A task is done when its result is in the store, whatever Slurm says of its job. Slurm is asked only
//! whether a job may still do something. Jobs are known by their array's name, which is written down before
//! it is submitted, so a driver that starts after another died finds them.

mod arrays;
mod batch;
mod commands;
mod flight;
mod packing;
mod refusal;
mod submitting;
mod throttle;
mod watch;

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::path::PathBuf;
use std::time::{Duration, Instant};

use arrays::{Arrays, each_cluster, insisting};
pub use batch::{Batch, Request};
use commands::{Job, Listed};
use flight::{Endings, Flight, Ticket};
use graunt_base::error::{Error, Result};
use graunt_base::text::count;
pub(super) use packing::Order;
use packing::Timings;
use throttle::{SILENCE, Throttle};

use super::Observer;
use crate::store::{Digest, Store};

/// The controller is asked after a tenth of the time that the run has taken, within these seconds. Results do not
/// wait for that, since jobs leave them in the cache.
const QUERY_SECONDS: (f64, f64) = (3.0, 60.0);
/// The cache is looked at after a tenth of the time since the last news, within these.
const LOOK_SECONDS: (f64, f64) = (0.25, 10.0);
/// Orders wait this long for company while the driver is busy.
const GATHERING: Duration = Duration::from_secs(2);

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

/// An array whose `sbatch` failed in a way that leaves open whether it was accepted.
struct Doubt {
    error: Error,
    /// How often the queue has been seen without it.
    misses: usize,
}

pub struct Slurm {
    settings: SlurmSettings,
    store: Store,
    arrays: Arrays,
    throttle: Throttle,
    timings: Timings,
    waiting: Vec<Ticket>,
    flights: BTreeMap<Job, Flight>,
    doubts: BTreeMap<String, Doubt>,
    /// Arrays that were doubted and then given up. One that turns up after all is cancelled.
    strays: BTreeSet<String>,
    /// The arrays of other runs that have been asked about, and whether they were alive.
    others: BTreeMap<String, bool>,
    /// Their live jobs with their ids, by the keys of the tasks that they hold.
    holders: HashMap<Digest, (Job, String)>,
    has_told_of_limit: bool,
    started: Instant,
    waiting_since: Instant,
    last_news: Instant,
    last_look: Instant,
    last_query: Option<Instant>,
    last_answer: Instant,
}

fn pause(since: Instant, (shortest, longest): (f64, f64)) -> Duration {
    Duration::from_secs_f64((since.elapsed().as_secs_f64() / 10.0).clamp(shortest, longest))
}

impl Slurm {
    /// Fails if the controller does not answer. `flags` are those for `sbatch`.
    pub fn check(flags: &[String]) -> Result<()> {
        each_cluster(&commands::clusters_in(flags))
            .try_for_each(|cluster| insisting(|| commands::list(&["graunt"], cluster)).map(drop))
    }

    pub fn new(store: &Store, settings: SlurmSettings) -> Slurm {
        let now = Instant::now();
        Slurm {
            store: store.clone(),
            arrays: Arrays::new(store, &settings.run),
            throttle: Throttle::new(settings.most_jobs),
            settings,
            timings: Timings::default(),
            waiting: Vec::new(),
            flights: BTreeMap::new(),
            doubts: BTreeMap::new(),
            strays: BTreeSet::new(),
            others: BTreeMap::new(),
            holders: HashMap::new(),
            has_told_of_limit: false,
            started: now,
            waiting_since: now,
            last_news: now,
            last_look: now,
            last_query: None,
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

    /// Submits what waits, and returns what has ended.
    pub(super) fn poll(&mut self, is_idle: bool, observer: &mut dyn Observer) -> Endings {
        let mut endings = Endings::new();
        let has_gathered = self.waiting_since.elapsed() >= GATHERING;
        let is_ready = (is_idle || has_gathered)
            && self.throttle.is_open(self.flights.len(), self.waiting.len());
        let mut unknown = if is_ready { self.arrays.of_other_runs() } else { Vec::new() };
        unknown.retain(|array| !self.others.contains_key(array));
        let is_urgent = !unknown.is_empty() || !self.doubts.is_empty();
        let query_pause =
            pause(if is_urgent { Instant::now() } else { self.started }, QUERY_SECONDS);
        let asks = (is_urgent || !self.flights.is_empty())
            && self.last_query.is_none_or(|last| last.elapsed() >= query_pause);
        if asks {
            self.others.extend(unknown.drain(..).map(|array| (array, true)));
            self.ask(&mut endings, observer);
            self.last_query = Some(Instant::now());
        }
        // After asking, so a job that is over has written all its receipts.
        if asks || self.last_look.elapsed() >= pause(self.last_news, LOOK_SECONDS) {
            self.look(&mut endings, observer);
            self.last_look = Instant::now();
        }
        if is_ready && unknown.is_empty() && (has_gathered || endings.is_empty()) {
            self.adopt(observer);
            self.submit(&mut endings, observer);
            (self.last_news, self.waiting_since) = (Instant::now(), Instant::now());
            self.last_query.get_or_insert_with(Instant::now);
        }
        endings
    }

    /// One question to the controller, about every array of interest.
    fn ask(&mut self, endings: &mut Endings, observer: &mut dyn Observer) {
        let others = self.others.iter().filter(|(_, is_alive)| **is_alive).map(|(array, _)| array);
        let names = self
            .flights
            .keys()
            .map(|(array, _)| array)
            .chain(self.doubts.keys())
            .chain(&self.strays)
            .chain(others);
        let listed = match self.arrays.list(names) {
            Ok(listed) => listed,
            Err(error) => {
                observer.note(&format!("warning: slurm: {error}; asking again later"));
                if self.last_answer.max(self.last_news).elapsed() > SILENCE {
                    let tickets =
                        self.flights.values_mut().flat_map(|flight| flight.tickets.drain(..));
                    endings.extend(tickets.map(|ticket| ticket.fail(&error)));
                }
                return;
            }
        };
        self.settle_doubts(&listed, endings, observer);
        self.note_holders(&listed);
        for (job, flight) in
            self.flights.iter_mut().filter(|(job, _)| !self.doubts.contains_key(&job.0))
        {
            flight.watch.observe(listed.get(job).cloned());
        }
        self.cancel_strays(&listed);
        let in_use: BTreeSet<&String> =
            self.flights.keys().map(|(array, _)| array).chain(self.doubts.keys()).collect();
        self.arrays.clear_away(|array| in_use.contains(array));
        self.last_answer = Instant::now();
    }

    fn note_holders(&mut self, listed: &HashMap<Job, Listed>) {
        self.holders.clear();
        for (array, is_alive) in self.others.iter_mut().filter(|(_, is_alive)| **is_alive) {
            let live: Vec<_> = listed
                .iter()
                .filter(|(job, listed)| job.0 == *array && listed.is_alive())
                .collect();
            *is_alive = !live.is_empty();
            let Some(Ok(batch)) = is_alive.then(|| Batch::read(&self.arrays.folder(array))) else {
                continue;
            };
            for (job, listed) in live {
                let keys =
                    batch.packs.get(job.1).into_iter().flatten().map(|request| request.work.key);
                self.holders.extend(keys.map(|key| (key, (job.clone(), listed.id.clone()))));
            }
        }
    }

    fn cancel_strays(&mut self, listed: &HashMap<Job, Listed>) {
        let alive = listed.iter().filter(|(_, listed)| listed.is_alive()).map(|(job, _)| &job.0);
        for array in BTreeSet::from_iter(alive) {
            if self.strays.contains(array) && self.arrays.cancel(array).is_ok() {
                self.strays.remove(array);
            }
        }
    }

    /// Takes in what jobs have left in the cache, and queues the tasks of lost ones again.
    fn look(&mut self, endings: &mut Endings, observer: &mut dyn Observer) {
        let forced = self.store.forcing(&self.settings.run);
        self.flights.retain(|(array, _), flight| {
            flight.collect([&self.store, &forced], &mut self.timings, endings);
            if !flight.tickets.is_empty() && flight.watch.is_given_up(self.settings.latency) {
                flight.give_up(self.settings.retries, endings);
                if !flight.tickets.is_empty() {
                    let (fate, tasks) = (flight.watch.fate(), count(flight.tickets.len(), "task"));
                    observer.note(&format!("warning: slurm: {fate}; trying its {tasks} again"));
                }
                self.waiting.append(&mut flight.tickets);
            }
            if flight.has_failed {
                self.arrays.keep(array);
            }
            !flight.tickets.is_empty()
        });
        if !endings.is_empty() {
            self.last_news = Instant::now();
        }
    }

    /// Cancels our unfinished jobs, and clears their folders away.
    pub(super) fn close(mut self, observer: &mut dyn Observer) {
        if let Ok(listed) = self.arrays.list(&self.strays) {
            self.cancel_strays(&listed);
        }
        let mut unfinished = BTreeMap::<&str, usize>::new();
        for (array, _) in self.flights.keys().filter(|job| self.arrays.is_owned(&job.0)) {
            *unfinished.entry(array).or_default() += 1;
        }
        let mut cancelled = 0;
        for (array, jobs) in &unfinished {
            match self.arrays.cancel(array) {
                Ok(()) => {
                    cancelled += jobs;
                    self.arrays.remove(array);
                }
                Err(error) => observer.note(&format!(
                    "warning: the jobs named {array} may still be running: {error}"
                )),
            }
        }
        self.arrays.clear_away(|array| unfinished.contains_key(&**array));
        if cancelled > 0 {
            observer.note(&format!("slurm: cancelled {}", count(cancelled, "job")));
        }
    }
}
