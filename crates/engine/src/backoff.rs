//! Pauses between tries that grow, so that a long wait costs others little.

use std::time::{Duration, Instant};

#[derive(Clone, Copy)]
pub(crate) struct Backoff {
    pause: Duration,
    longest: Duration,
    due: Instant,
}

impl Backoff {
    /// The first try is due at once.
    pub fn new(first: Duration, longest: Duration) -> Backoff {
        Backoff { pause: first, longest, due: Instant::now() }
    }

    /// For a lock that another process holds, or a file that has yet to show.
    pub fn for_files() -> Backoff {
        Backoff::new(Duration::from_millis(250), Duration::from_secs(4))
    }

    pub fn is_due(&self) -> bool {
        Instant::now() >= self.due
    }

    /// Call after a try that failed. Returns the time until the next.
    pub fn put_off(&mut self) -> Duration {
        let pause = self.pause;
        (self.due, self.pause) = (Instant::now() + pause, self.longest.min(pause * 2));
        pause
    }

    pub fn sleep(&mut self) {
        std::thread::sleep(self.put_off());
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_wait_of_a_minute_takes_fewer_than_twenty_tries() {
        let mut backoff = super::Backoff::for_files();
        assert!(backoff.is_due());
        assert!((0..19).map(|_| backoff.put_off().as_secs_f64()).sum::<f64>() > 60.0);
    }
}
