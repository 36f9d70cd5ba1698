//! What the program does to its own process. The library does none of it.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use graunt_base::error::{Attempt, Result};
use graunt_base::panics;
use graunt_nn::runtime::TELEMETRY_SWITCH;
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};

/// What shells give a process that Ctrl-C ended.
const INTERRUPTED: i32 = 130;

/// Call before any other thread starts.
#[allow(unsafe_code, clippy::disallowed_methods)]
pub fn prepare() {
    // SAFETY: no other thread exists that could be reading the environment.
    unsafe { std::env::set_var(TELEMETRY_SWITCH, "1") };
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if !panics::is_expected() {
            report(panic);
        }
    }));
}

#[allow(clippy::disallowed_methods)]
pub fn enter(folder: &Path) -> Result<()> {
    std::env::set_current_dir(folder)
        .or_fail(format_args!("the job cannot enter {}", folder.display()))
}

/// As `nohup` leaves a hang-up.
#[allow(unsafe_code)]
fn is_ignored(signal: i32) -> bool {
    // SAFETY: all zeros is a valid `sigaction`, and with no new action the call only reads.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut action) == 0
            && action.sa_sigaction == libc::SIG_IGN
    }
}

/// Without `on_hang_up`, a hang-up kills the process, and so a lost connection cancels no jobs on a cluster.
pub fn listen_for_interrupt(on_hang_up: bool) -> Result<Arc<AtomicBool>> {
    let interrupt = Arc::new(AtomicBool::new(false));
    let hang_up = (on_hang_up && !is_ignored(SIGHUP)).then_some(SIGHUP);
    for signal in [SIGINT, SIGTERM].into_iter().chain(hang_up) {
        signal_hook::flag::register(signal, interrupt.clone())
            .or_fail("cannot listen for Ctrl-C")?;
    }
    Ok(interrupt)
}

pub fn hang_up() {
    let _ = signal_hook::low_level::raise(SIGHUP);
}

/// Without running destructors, which would pull the runtime from under the working threads.
pub fn leave_interrupted() -> ! {
    signal_hook::low_level::exit(INTERRUPTED)
}
