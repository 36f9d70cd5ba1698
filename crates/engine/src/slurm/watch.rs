//! What the controller has said of one job, and when to stop expecting results from it.

use std::time::{Duration, Instant};

use super::commands::Listed;

/// `COMPLETING` hides how a job ended. It outlasts Slurm's default `KillWait` only on a stuck node.
const TIDYING: Duration = Duration::from_secs(60);

pub(super) struct Watch {
    /// As users give it to Slurm's programs.
    pub id: String,
    /// When it was first seen to be over.
    ended: Option<Instant>,
    /// Unknown if Slurm forgot the job before it was seen to end.
    last_state: Option<String>,
}

impl Watch {
    pub fn new(id: String) -> Watch {
        Watch { id, ended: None, last_state: None }
    }

    pub fn observe(&mut self, listed: Option<Listed>) {
        listed.iter().for_each(|job| self.id.clone_from(&job.id));
        if listed.as_ref().is_some_and(Listed::is_alive) {
            (self.ended, self.last_state) = (None, None);
        } else {
            self.ended.get_or_insert_with(Instant::now);
            self.last_state = listed.map(|job| job.state).or(self.last_state.take());
        }
    }

    pub fn has_ended(&self) -> bool {
        self.ended.is_some()
    }

    pub fn last_state(&self) -> Option<&str> {
        self.last_state.as_deref()
    }

    /// Only a job that may have ended well can have more on its way.
    fn patience(&self, latency: Duration) -> Duration {
        match self.last_state() {
            Some("COMPLETING") => latency.max(TIDYING),
            Some("COMPLETED") | None => latency,
            Some(_) => Duration::ZERO,
        }
    }

    pub fn is_given_up(&self, latency: Duration) -> bool {
        self.ended.is_some_and(|ended| ended.elapsed() >= self.patience(latency))
    }

    /// Slurm forgets at once a job that is cancelled while it waits, and any other after `MinJobAge`.
    pub fn fate(&self) -> String {
        match self.last_state() {
            Some(state) => format!("job {} ended as {state}", self.id),
            None => format!("job {} left the queue", self.id),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn late_results_are_awaited_unless_the_job_is_known_to_have_failed() {
        let latency = Duration::from_secs(5);
        for (states, patience, fate) in [
            (&["RUNNING", "CANCELLED"][..], Duration::ZERO, "ended as CANCELLED"),
            (&["COMPLETING", "TIMEOUT", ""], Duration::ZERO, "ended as TIMEOUT"),
            (&["RUNNING", "COMPLETING"], TIDYING, "ended as COMPLETING"),
            (&["RUNNING", "COMPLETED"], latency, "ended as COMPLETED"),
            (&["RUNNING", ""], latency, "left the queue"),
            (&["PREEMPTED", "PENDING", ""], latency, "left the queue"),
        ] {
            let mut watch = Watch::new("7_0".into());
            for &state in states {
                let listed = Listed { id: "7_0".into(), state: state.into() };
                watch.observe(Some(listed).filter(|_| !state.is_empty()));
            }
            assert!(watch.has_ended());
            assert_eq!(watch.patience(latency), patience, "{states:?}");
            assert_eq!(watch.fate(), format!("job 7_0 {fate}"));
        }
    }
}
