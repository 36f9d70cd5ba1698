//! How many jobs may be submitted now, as learned from what the controller has refused.

use std::time::{Duration, Instant};

use super::refusal::Refusal;
use crate::backoff::Backoff;

/// Slurm's default `MaxArraySize` allows no more.
const MOST_IN_AN_ARRAY: usize = 1000;
/// While jobs are under way, more are submitted no more often than this.
const SHORTEST_PAUSE: Duration = Duration::from_secs(2);
/// A few free places wait this long for more.
const LONGEST_PAUSE: Duration = Duration::from_secs(30);
/// A limit may be due to the user's other jobs, so after this long twice as many are tried.
const LIMIT_HOLDS: Duration = Duration::from_secs(30);
/// A controller that is silent for so long is given up on.
pub(super) const SILENCE: Duration = Duration::from_secs(600);
/// And one that refuses so many times in a row, for a reason that is not known to pass.
const MOST_UNKNOWN_REFUSALS: usize = 6;

pub(super) struct Throttle {
    most_jobs: usize,
    /// How many jobs the queue is thought to take, and since when.
    ceiling: (usize, Instant),
    most_in_an_array: usize,
    last_submission: Instant,
    backoff: Backoff,
    /// How many there have been in a row, and since when.
    refusals: Option<(usize, Instant)>,
}

fn backoff() -> Backoff {
    Backoff::new(Duration::from_secs(1), Duration::from_secs(60))
}

impl Throttle {
    pub fn new(most_jobs: usize) -> Throttle {
        let now = Instant::now();
        Throttle {
            most_jobs,
            ceiling: (most_jobs, now),
            most_in_an_array: MOST_IN_AN_ARRAY,
            last_submission: now,
            backoff: backoff(),
            refusals: None,
        }
    }

    /// Whether it is time to submit, with so many jobs in the queue and so many tasks waiting. The queue is refilled
    /// when it is half empty, so that arrays stay large.
    pub fn is_open(&mut self, queued: usize, waiting: usize) -> bool {
        if self.ceiling.1.elapsed() >= LIMIT_HOLDS {
            self.ceiling = (self.most_jobs.min(self.ceiling.0.saturating_mul(2)), Instant::now());
        }
        let (free, pause) = (self.ceiling.0.saturating_sub(queued), self.last_submission.elapsed());
        let is_worthwhile =
            free >= waiting.min(self.ceiling.0.div_ceil(2)) || pause >= LONGEST_PAUSE;
        waiting > 0
            && self.room(queued) > 0
            && (queued == 0 || (is_worthwhile && pause >= SHORTEST_PAUSE))
    }

    /// The most jobs for the next array.
    pub fn room(&self, queued: usize) -> usize {
        if self.backoff.is_due() {
            self.ceiling.0.saturating_sub(queued).min(self.most_in_an_array)
        } else {
            0
        }
    }

    pub fn accepted(&mut self) {
        (self.last_submission, self.backoff, self.refusals) = (Instant::now(), backoff(), None);
    }

    /// `stated` is the limit that the controller gives. Returns the new one.
    pub fn array_was_too_large(&mut self, jobs: usize, stated: Option<usize>) -> usize {
        self.most_in_an_array =
            stated.filter(|limit| (1..jobs).contains(limit)).unwrap_or(jobs / 2);
        self.most_in_an_array
    }

    /// Half as many are tried at once, and a single job after a pause.
    pub fn queue_was_full(&mut self, queued: usize, jobs: usize) {
        self.ceiling = ((queued + jobs / 2).max(1), Instant::now());
        if jobs == 1 {
            self.refused();
        }
    }

    pub fn refused(&mut self) {
        self.refusals.get_or_insert((0, Instant::now())).0 += 1;
        self.backoff.put_off();
    }

    /// Whether refusals have gone on for longer than ones of this kind are waited out.
    pub fn is_hopeless(&self, refusal: Refusal) -> bool {
        self.refusals.is_some_and(|(count, since)| match refusal {
            Refusal::QueueFull => false,
            Refusal::UnnamedLimit | Refusal::NoAnswer => since.elapsed() > SILENCE,
            _ => count >= MOST_UNKNOWN_REFUSALS,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_refusals_that_are_not_known_to_pass_are_given_up_on_soon() {
        let mut throttle = Throttle::new(8);
        for _ in 0..MOST_UNKNOWN_REFUSALS {
            assert!(!throttle.is_hopeless(Refusal::Unknown));
            throttle.refused();
        }
        assert!(throttle.is_hopeless(Refusal::Unknown) && throttle.room(0) == 0);
        assert!(
            !throttle.is_hopeless(Refusal::NoAnswer) && !throttle.is_hopeless(Refusal::QueueFull)
        );
        throttle.accepted();
        assert!(!throttle.is_hopeless(Refusal::Unknown) && throttle.room(3) == 5);
    }
}
