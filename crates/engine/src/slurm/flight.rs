//! One job from its submission on: the results that it delivers, and what becomes of its tasks if it is lost.

use std::collections::HashMap;
use std::path::PathBuf;

use graunt_base::error::{Error, Result};
use graunt_base::text::count;

use super::batch::JobFiles;
use super::packing::{Order, Timings};
use super::watch::Watch;
use crate::Status;
use crate::job::{WorkId, Worked};
use crate::store::{Lookup, Store};

pub(super) type Endings = Vec<(WorkId, Result<Worked>)>;

pub(super) struct Ticket {
    pub order: Order,
    /// How many jobs ended while it was next in line, and count against `--retries`.
    losses: usize,
    /// A job that has lost it may still be listed, and must not be waited for again.
    pub was_lost: bool,
}

pub(super) struct Flight {
    /// Those without an answer, in order.
    pub tickets: Vec<Ticket>,
    pub watch: Watch,
    pub files: JobFiles,
    has_delivered: bool,
    /// Whether an error points to its log.
    pub has_failed: bool,
}

impl Ticket {
    pub fn new(order: Order) -> Ticket {
        Ticket { order, losses: 0, was_lost: false }
    }

    pub fn fail(self, error: &Error) -> (WorkId, Result<Worked>) {
        (self.order.request.work, Err(error.clone()))
    }
}

impl AsRef<Order> for Ticket {
    fn as_ref(&self) -> &Order {
        &self.order
    }
}

impl Flight {
    pub fn new(id: String, folder: PathBuf, index: usize, tickets: Vec<Ticket>) -> Flight {
        let files = JobFiles::new(&folder, index);
        Flight { tickets, watch: Watch::new(id), files, has_delivered: false, has_failed: false }
    }

    /// Answers the tickets that the job has finished. `forced` finds only this run's results.
    pub fn collect(
        &mut self,
        [usual, forced]: [&Store; 2],
        timings: &mut Timings,
        endings: &mut Endings,
    ) {
        let mut receipts: HashMap<_, _> =
            self.files.read_receipts().into_iter().map(|receipt| (receipt.work, receipt)).collect();
        self.has_delivered = !receipts.is_empty();
        self.tickets.retain(|Ticket { order, .. }| {
            let (work, receipt) = (order.request.work, receipts.remove(&order.request.work));
            if receipt.is_none() && !self.watch.has_ended() {
                return true;
            }
            let is_cached = receipt.as_ref().is_some_and(|receipt| receipt.cached);
            let store = if work.is_forced { forced } else { usual };
            let ending = match (store.lookup(work.key), receipt.and_then(|receipt| receipt.error)) {
                (Lookup::Found(record), _) => {
                    timings.learn(order, record.seconds);
                    let status = if is_cached { Status::Cached } else { Status::Ran };
                    Ok(Worked::Done { record, status, damage: None })
                }
                (_, Some((message, hint))) => {
                    self.has_failed = true;
                    let error = error!(
                        "{message}\n  the log of job {} is {}",
                        self.watch.id,
                        self.files.log.display()
                    );
                    Err(hint.into_iter().fold(error, Error::hint))
                }
                (_, None) => return true,
            };
            endings.push((work, ending));
            false
        });
    }

    /// The task that was next in line bears the blame, and those behind it merely queue again. A job that is stopped
    /// after finishing a task or saving a checkpoint has left less to do, so it costs no retry.
    pub fn give_up(&mut self, retries: usize, endings: &mut Endings) {
        let has_advanced = self.has_delivered || self.files.saved.exists();
        self.tickets.iter_mut().for_each(|ticket| ticket.was_lost = true);
        let hint = match self.watch.last_state() {
            Some("TIMEOUT" | "PREEMPTED") if has_advanced => return,
            Some("TIMEOUT") => Some("raise the step's `resources: { time: … }`"),
            Some("OUT_OF_MEMORY") => Some("raise the step's `resources: { memory: … }`"),
            _ => None,
        };
        self.tickets[0].losses += 1;
        if hint.is_some() || self.tickets[0].losses > retries {
            let (fate, attempts) = (self.watch.fate(), count(self.tickets[0].losses, "attempt"));
            let evidence = if self.files.log.exists() {
                format!("its log is {}", self.files.log.display())
            } else {
                "it has no log, so it may never have started".into()
            };
            let error = error!("Slurm's {fate} without a result, after {attempts}; {evidence}");
            endings.push(self.tickets.remove(0).fail(&hint.into_iter().fold(error, Error::hint)));
            self.has_failed = true;
        }
    }
}
