//! Gets waiting tasks into the queue, whatever the controller's limits and lapses.

use std::collections::HashMap;

use graunt_base::error::{Attempt, Error, Result};
use graunt_base::text::count;

use super::arrays::each_cluster;
use super::batch::Batch;
use super::commands::{self, Job, Listed};
use super::flight::{Endings, Flight, Ticket};
use super::refusal::Refusal;
use super::{Doubt, Slurm, SlurmSettings};
use crate::Observer;
use crate::job::WorkId;
use crate::resources::Resources;
use crate::store::seal;

/// A busy controller may take in an array after `sbatch` has given up, so the queue is searched so many times.
const SEARCHES: usize = 2;

type Packs = Vec<Vec<Ticket>>;

impl Slurm {
    /// Waits for the live jobs of other drivers, dead or not, that hold tasks we want.
    pub(super) fn adopt(&mut self, observer: &mut dyn Observer) {
        let before = self.flights.len();
        let is_held = |ticket: &mut Ticket| {
            let WorkId { key, is_forced } = ticket.order.request.work;
            !ticket.was_lost && !is_forced && self.holders.contains_key(&key)
        };
        for ticket in self.waiting.extract_if(.., is_held) {
            let ((array, index), id) = self.holders[&ticket.order.request.work.key].clone();
            self.arrays.take_charge(&array);
            let flight = Flight::new(id, self.arrays.folder(&array), index, Vec::new());
            self.flights.entry((array, index)).or_insert(flight).tickets.push(ticket);
        }
        if self.flights.len() > before {
            let jobs = count(self.flights.len() - before, "job");
            observer.note(&format!("slurm: picked up {jobs} of an earlier run"));
        }
    }

    pub(super) fn submit(&mut self, endings: &mut Endings, observer: &mut dyn Observer) {
        while let Some(first) = self.waiting.first()
            && let room @ 1.. = self.throttle.room(self.flights.len())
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
            let packs = self.timings.packs(&mut alike, seconds.as_secs_f64(), room);
            self.waiting.append(&mut alike);
            let array = self.arrays.new_name();
            match self.submit_array(&array, &packs, &resources) {
                Ok(id) => {
                    let (tasks, jobs) = (
                        count(packs.iter().map(Vec::len).sum(), "task"),
                        count(packs.len(), "job"),
                    );
                    observer.note(&format!("slurm: submitted array {id}: {tasks} in {jobs}"));
                    self.throttle.accepted();
                    self.launch(&array, &id, packs);
                }
                Err(error) => self.refused(array, packs, error, endings, observer),
            }
        }
    }

    fn submit_array(
        &mut self,
        array: &str,
        packs: &Packs,
        resources: &Resources,
    ) -> Result<String> {
        let SlurmSettings {
            run, pipeline: (name, text), program, invocation, latency, flags, ..
        } = &self.settings;
        let orders = packs.iter().flatten().map(|ticket| &ticket.order);
        let requests =
            |pack: &Vec<Ticket>| pack.iter().map(|ticket| ticket.order.request.clone()).collect();
        let batch = Batch {
            run: run.clone(),
            invocation: invocation.clone(),
            packs: packs.iter().map(requests).collect(),
            inputs: orders.map(|order| (order.request.node, order.inputs.clone())).collect(),
            latency: *latency,
        };
        let folder = self.arrays.folder(array);
        self.arrays.place(array, &commands::clusters_in(flags))?;
        self.store.write(&Batch::pipeline_folder(&folder).join(name), text.as_bytes())?;
        self.store.write(&folder.join("job.sh"), commands::SCRIPT.as_bytes())?;
        self.store.write(&folder.join("batch.json"), seal(&batch)?.as_bytes())?;
        let folder = std::path::absolute(&folder).or_fail(folder.display())?;
        let (id, cluster) =
            commands::submit(program, array, &folder, packs.len(), resources, flags)?;
        // The jobs are in the queue, and only a later driver needs the file.
        cluster.iter().for_each(|cluster| drop(self.arrays.place(array, cluster)));
        Ok(id)
    }

    fn launch(&mut self, array: &str, id: &str, packs: Packs) {
        for (index, tickets) in packs.into_iter().enumerate() {
            let flight =
                Flight::new(format!("{id}_{index}"), self.arrays.folder(array), index, tickets);
            self.flights.insert((array.into(), index), flight);
        }
    }

    fn refused(
        &mut self,
        array: String,
        packs: Packs,
        error: Error,
        endings: &mut Endings,
        observer: &mut dyn Observer,
    ) {
        let (mut refusal, jobs) = (Refusal::of(&error), packs.len());
        match refusal {
            Refusal::NoAnswer | Refusal::Unknown => {
                observer.note(&format!("warning: slurm: {error}; looking whether it was accepted"));
                self.throttle.refused();
                self.launch(&array, "?", packs);
                self.doubts.insert(array, Doubt { error, misses: 0 });
                return;
            }
            Refusal::ArrayTooLarge if jobs > 1 => {
                let clusters = commands::clusters_in(&self.settings.flags);
                let stated = each_cluster(&clusters).filter_map(commands::array_limit).min();
                let limit = count(self.throttle.array_was_too_large(jobs, stated), "job");
                observer.note(&format!("slurm: an array of {jobs} is too large here; going on with up to {limit} in each"));
            }
            Refusal::QueueFull | Refusal::UnnamedLimit => {
                self.throttle.queue_was_full(self.flights.len(), jobs);
                if !std::mem::replace(&mut self.has_told_of_limit, true) {
                    observer.note(&format!(
                        "warning: slurm: {error}; submitting fewer jobs, and waiting for room. A lower --max-jobs avoids this"
                    ));
                }
            }
            Refusal::ArrayTooLarge | Refusal::Final => refusal = Refusal::Final,
        }
        self.arrays.remove(&array);
        self.take_back(packs.into_iter().flatten(), refusal, &error, endings);
    }

    /// A failure would stop the run and cancel its jobs, so refusals are waited out for as long as any is under way.
    fn take_back(
        &mut self,
        tickets: impl Iterator<Item = Ticket>,
        refusal: Refusal,
        error: &Error,
        endings: &mut Endings,
    ) {
        let is_stuck = self.flights.keys().all(|(array, _)| self.doubts.contains_key(array));
        if refusal == Refusal::Final || (is_stuck && self.throttle.is_hopeless(refusal)) {
            endings.extend(tickets.map(|ticket| ticket.fail(error)));
        } else {
            self.waiting.splice(..0, tickets);
        }
    }

    /// An array is taken to be accepted once it is in the queue or has begun to work.
    pub(super) fn settle_doubts(
        &mut self,
        listed: &HashMap<Job, Listed>,
        endings: &mut Endings,
        observer: &mut dyn Observer,
    ) {
        for array in Vec::from_iter(self.doubts.keys().cloned()) {
            let has_begun = self.arrays.folder(&array).join("0.log").exists();
            let doubt = self.doubts.get_mut(&array).expect("it was listed");
            if has_begun || listed.keys().any(|job| job.0 == array) {
                observer.note(&format!("slurm: the array {array} was accepted after all"));
                self.doubts.remove(&array);
                self.throttle.accepted();
                continue;
            }
            doubt.misses += 1;
            if doubt.misses >= SEARCHES {
                let error = doubt.error.clone();
                let flights: Vec<_> =
                    self.flights.extract_if(.., |job, _| job.0 == array).collect();
                self.doubts.remove(&array);
                self.strays.insert(array);
                let tickets = flights.into_iter().flat_map(|(_, flight)| flight.tickets);
                self.take_back(tickets, Refusal::of(&error), &error, endings);
            }
        }
    }
}
