//! Refuses at once what cannot fit in memory or on the disk, rather than being killed part-way.

use std::fs;

use graunt_base::error::{ErrorKind, Result};
use graunt_base::text::size;
use rustix::process::{Resource, getrlimit};

use super::Store;

/// The least of the machine's memory and of the limits that a shell, a container or a batch system has set.
fn memory() -> Option<u64> {
    let read = |path: &str| fs::read_to_string(path).unwrap_or_default();
    let total = read("/proc/meminfo").split_whitespace().nth(1).and_then(|kb| kb.parse().ok());
    let groups = read("/proc/self/cgroup");
    let own = groups.lines().find_map(|line| line.strip_prefix("0::")).unwrap_or("/");
    let of_groups = std::path::Path::new(own).ancestors().filter_map(|group| {
        read(&format!("/sys/fs/cgroup{}/memory.max", group.display())).trim().parse().ok()
    });
    of_groups.chain(total.map(|kb: u64| kb * 1024)).chain(getrlimit(Resource::As).current).min()
}

fn require(what: &str, needed: u64, (room, noun): (Option<u64>, &str)) -> Result<()> {
    match room.filter(|&room| room < needed) {
        Some(room) => {
            Err(error!("{what} need {} of {noun}, and there is {}", size(needed), size(room))
                .of_kind(ErrorKind::Io))
        }
        None => Ok(()),
    }
}

/// `what` is a plural, as in "400 values".
pub fn require_memory(what: &str, bytes: u64) -> Result<()> {
    require(what, bytes, (memory(), "memory"))
}

impl Store {
    pub(super) fn require_disk(&self, what: &str, bytes: u64) -> Result<()> {
        if self.memory.is_some() {
            return require_memory(what, bytes);
        }
        // Some file systems report no blocks at all.
        let disk = rustix::fs::statvfs(self.root()).ok().filter(|disk| disk.f_blocks > 0);
        let free = disk.map(|disk| disk.f_bavail.saturating_mul(disk.f_frsize));
        require(what, bytes, (free, "room in the cache"))
    }
}
