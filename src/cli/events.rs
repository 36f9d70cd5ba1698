//! With `--events`, all that goes to standard error is a line of JSON, for the Python and R packages.
//!
//! Each has an `event`: `message`, `warning`, `progress` or `error`.

use std::io::Write;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use graunt_base::error::{Error, ErrorKind};
use serde_json::{Value, json};

use super::{output, process};

/// R can answer Ctrl-C only between two lines.
const BETWEEN_BEATS: Duration = Duration::from_millis(200);

static ARE_ON: AtomicBool = AtomicBool::new(false);

pub fn switch_on() {
    ARE_ON.store(true, Relaxed);
}

pub fn are_on() -> bool {
    ARE_ON.load(Relaxed)
}

fn send(event: &Value) -> std::io::Result<()> {
    std::io::stderr().write_all(format!("{event}\n").as_bytes())
}

/// A line that is meant for a person. A note on stored results must not be missed, so it is a warning too.
pub fn tell(line: &str) {
    let _ = send(&match line.strip_prefix("warning: ").or(line.strip_prefix("note: ")) {
        Some(warning) => json!({ "event": "warning", "text": warning }),
        None => json!({ "event": "message", "text": line }),
    });
}

pub fn fail(error: &Error) {
    let kind = match error.kind() {
        ErrorKind::Usage => "usage",
        ErrorKind::Interrupted => "interrupted",
        _ => "failure",
    };
    let location = crate::Error::from(error.clone()).location();
    let _ = send(&json!({
        "event": "error",
        "kind": kind,
        "message": error.to_string(),
        "hint": error.advice(),
        "location": location.map(|at| json!({ "file": at.file, "line": at.line, "column": at.column })),
        "text": output::rendered(error).strip_prefix("error: "),
    }));
}

/// Tells how far a run has come, several times a second, for as long as it exists.
pub struct Pulse(Arc<Mutex<Value>>);

impl Pulse {
    pub fn start() -> Pulse {
        let first = json!({ "event": "progress", "process": std::process::id(), "done": 0, "total": 0, "text": "" });
        let _ = send(&first);
        let pulse = Pulse(Arc::new(Mutex::new(first)));
        let latest = Arc::downgrade(&pulse.0);
        std::thread::spawn(move || beat(&latest));
        pulse
    }

    pub fn set(&self, done: usize, total: usize, text: &str) {
        let mut event = self.0.lock().expect("no holder panics");
        (event["done"], event["total"], event["text"]) = (done.into(), total.into(), text.into());
    }
}

fn beat(latest: &Weak<Mutex<Value>>) {
    loop {
        std::thread::sleep(BETWEEN_BEATS);
        let Some(event) =
            latest.upgrade().map(|event| event.lock().expect("no holder panics").clone())
        else {
            return;
        };
        // The caller has died, which is as if a terminal had been closed.
        if send(&event).is_err() {
            return process::hang_up();
        }
    }
}
