//! The time and the memory that a query may take.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

#[derive(Clone, Copy)]
pub struct Limits {
    pub time: Duration,
    pub bytes: u64,
}

/// SQLite counts its memory for the whole process, so the queries under way pool their allowances.
static ALLOWED: AtomicU64 = AtomicU64::new(0);

pub struct Allowance(u64);

impl Allowance {
    pub fn new(bytes: u64) -> Allowance {
        // Far beyond any machine, and no sum of them overflows.
        let bytes = bytes.min(1 << 48);
        ALLOWED.fetch_add(bytes, Relaxed);
        Allowance(bytes)
    }

    /// `own` is what a query holds outside SQLite.
    #[allow(unsafe_code)]
    pub fn is_spent(own: u64) -> bool {
        // SAFETY: it takes no argument, and may be called from any thread.
        let used = unsafe { rusqlite::ffi::sqlite3_memory_used() };
        used as u64 + own > ALLOWED.load(Relaxed)
    }
}

impl Drop for Allowance {
    fn drop(&mut self) {
        ALLOWED.fetch_sub(self.0, Relaxed);
    }
}

/// Counts the time that this thread works, so that a busy machine fails no query.
#[derive(Clone, Copy)]
pub struct Stopwatch(Instant, Duration);

#[allow(unsafe_code)]
fn worked() -> Duration {
    // SAFETY: all zeros is a valid `timespec`, and the call only writes to it.
    let time = unsafe {
        let mut time: libc::timespec = std::mem::zeroed();
        libc::clock_gettime(libc::CLOCK_THREAD_CPUTIME_ID, &mut time);
        time
    };
    Duration::new(time.tv_sec as u64, time.tv_nsec as u32)
}

impl Stopwatch {
    pub fn start() -> Stopwatch {
        Stopwatch(Instant::now(), worked())
    }

    /// The clock on the wall is never behind, and is much quicker to read.
    pub fn exceeds(self, limit: Duration) -> bool {
        self.0.elapsed() > limit && worked().saturating_sub(self.1) > limit
    }
}
