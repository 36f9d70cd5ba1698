//! A sign that a run or a collection is alive, which other machines can read.
//!
//! A lock is not enough, since GPFS and Lustre may keep `flock` within one node. So the file also names its process,
//! and a thread keeps its time fresh.

use std::fs::{self, File};
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::time::{Duration, SystemTime};

use rustix::io::Errno;
use rustix::process::{Pid, test_kill_process};
use serde::{Deserialize, Serialize};

use super::lease::is_held;
use super::{Area, Store};

const HEARTBEAT: Duration = Duration::from_secs(15);
/// Allows for a stalled file server, and for clocks that differ.
const LONGEST_SILENCE: Duration = Duration::from_secs(300);

pub(super) struct Presence {
    /// Absent in a cache that cannot be written. Dropping the sender ends the heartbeat.
    sign: Option<(PathBuf, File, Sender<()>)>,
}

#[derive(Serialize, Deserialize)]
struct Holder {
    machine: String,
    process: u32,
    since: SystemTime,
}

/// Where a process's number means the same. Containers may share a host's name.
fn this_machine() -> String {
    let namespace = fs::read_link("/proc/self/ns/pid").unwrap_or_default();
    format!("{} {}", rustix::system::uname().nodename().to_string_lossy(), namespace.display())
}

impl Holder {
    fn read(path: &Path) -> Option<Holder> {
        serde_json::from_slice(&fs::read(path).ok()?).ok()
    }

    fn is_known_dead(&self) -> bool {
        let process = i32::try_from(self.process).ok().and_then(Pid::from_raw);
        self.machine == this_machine()
            && process.is_some_and(|process| test_kill_process(process) == Err(Errno::SRCH))
    }
}

/// When the holder of this file began, if it may be alive. Release 1's files are empty, and have no heartbeat.
pub(super) fn alive_since(path: &Path) -> Option<SystemTime> {
    // Opened, since NFS may answer for a path from memory.
    let last_beat = File::open(path).and_then(|file| file.metadata()?.modified()).ok()?;
    let holder = Holder::read(path);
    let is_fresh = last_beat.elapsed().unwrap_or_default() < LONGEST_SILENCE;
    let is_alive =
        is_held(path) || (is_fresh && !holder.as_ref().is_some_and(Holder::is_known_dead));
    is_alive.then(|| holder.map_or(last_beat, |holder| holder.since))
}

fn start_beating(file: &mut File) -> std::io::Result<Sender<()>> {
    let holder =
        Holder { machine: this_machine(), process: std::process::id(), since: SystemTime::now() };
    file.write_all(serde_json::json!(holder).to_string().as_bytes())?;
    graunt_base::files::close(file.try_clone()?)?;
    let ((stop, stopped), mut file) = (mpsc::channel(), file.try_clone()?);
    std::thread::Builder::new().spawn(move || {
        while stopped.recv_timeout(HEARTBEAT) == Err(RecvTimeoutError::Timeout) {
            let _ = file.write_all(b"\n").and_then(|()| file.sync_data());
        }
    })?;
    Ok(stop)
}

impl Store {
    /// `None` while another that may be alive has this name.
    pub(super) fn presence(&self, name: &str) -> Option<Presence> {
        let path = self.lease_path(name);
        if path.exists() {
            if alive_since(&path).is_some() {
                return None;
            }
            let _ = fs::remove_file(&path);
        }
        let mut file =
            match self.folder.inside(&self.area(Area::Leases), || File::create_new(&path)) {
                Ok(file) => file,
                Err(cause)
                    if cause.kind() == ErrorKind::AlreadyExists && alive_since(&path).is_some() =>
                {
                    return None;
                }
                Err(_) => return Some(Presence { sign: None }),
            };
        self.folder.share(&file);
        let _ = file.lock();
        // On a full disk the lock alone must do, since a collection has to be able to make room.
        let stop = start_beating(&mut file).unwrap_or_else(|_| mpsc::channel().0);
        Some(Presence { sign: Some((path, file, stop)) })
    }
}

impl Drop for Presence {
    fn drop(&mut self) {
        if let Some((path, file, _)) = &self.sign {
            let _ = fs::remove_file(path);
            let _ = file.unlock();
        }
    }
}
