//! Whether a run is the user's own, so that its commands may be run again unasked.
//!
//! All that a record says can be forged, and unpacking makes the user the owner of anything. But no archive can set
//! the time at which a file was made, so the record's file must have been made when the run ended.

use std::os::unix::fs::MetadataExt;
use std::time::{Duration, SystemTime};

use super::RecordedRun;
use crate::upkeep::system_time;

/// Allows for writing a large record, and for a file server's clock.
const LEEWAY: Duration = Duration::from_secs(60);

impl RecordedRun {
    /// Why it is not known to be, as a clause.
    pub(super) fn why_not_own(&self) -> Option<&'static str> {
        if self.bundle.is_some() || self.record.bundled || self.unpacked_folder().is_some() {
            return Some("came in a bundle");
        }
        let (user, file) = (rustix::process::geteuid().as_raw(), self.record.path_in(&self.store));
        let is_users = |about: &std::fs::Metadata| {
            about.uid() == user && self.record.user.is_none_or(|own| own == user)
        };
        let Some(about) = file.symlink_metadata().ok().filter(is_users) else {
            return Some("is another user's");
        };
        let ended = self.record.ended().parse().ok().map(system_time);
        let is_then = |time: SystemTime| {
            ended.is_some_and(|ended| {
                time.duration_since(ended).unwrap_or_else(|early| early.duration()) <= LEEWAY
            })
        };
        // NFS does not tell when a file was made, but it tells when its owner or permissions last changed.
        let changed = SystemTime::UNIX_EPOCH + Duration::from_secs(about.ctime().max(0) as u64);
        let is_original =
            about.modified().is_ok_and(is_then) && is_then(about.created().unwrap_or(changed));
        (!is_original).then_some("was copied into this cache")
    }
}
