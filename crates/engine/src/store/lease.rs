//! Lets one process at a time work on a task. The system ends a lease when its holder dies.
//!
//! Leases only save work. Where the file system has no locks, two processes store the same result.

use std::fs::{self, File, TryLockError};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use super::{Area, Store};

pub struct Lease(Option<(PathBuf, File)>);

/// Whether a process holds a lock on this file.
pub(super) fn is_held(path: &Path) -> bool {
    File::open(path)
        .is_ok_and(|file| matches!(file.try_lock_shared(), Err(TryLockError::WouldBlock)))
}

impl Store {
    pub(super) fn lease_path(&self, name: &str) -> PathBuf {
        self.area(Area::Leases).join(name)
    }

    /// `None` while another holds it.
    pub fn lease(&self, name: &str) -> Option<Lease> {
        let path = self.lease_path(name);
        let open = || File::options().append(true).create(true).open(&path);
        loop {
            let Ok(file) = self.folder.inside(&self.area(Area::Leases), open) else {
                return Some(Lease(None));
            };
            self.folder.share(&file);
            match file.try_lock() {
                Err(TryLockError::WouldBlock) => return None,
                Err(TryLockError::Error(_)) => return Some(Lease(Some((path, file)))),
                Ok(()) => {}
            }
            // The last holder may have removed the file between the opening and the locking.
            if !file.metadata().is_ok_and(|about| about.nlink() == 0) {
                return Some(Lease(Some((path, file))));
            }
        }
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        if let Some((path, file)) = &self.0 {
            let _ = fs::remove_file(path);
            // A program that is just being started shares the descriptor for a moment.
            let _ = file.unlock();
        }
    }
}
