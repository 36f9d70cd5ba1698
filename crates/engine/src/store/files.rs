//! Writing a cache's files whole or not at all, with the permissions that a shared folder needs.

use std::fs::{self, File, Permissions};
use std::io::{self, ErrorKind};
use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};
use std::path::{Path, PathBuf};

use graunt_base::error::{Attempt, Result};
use graunt_base::files::{create_aside, fill, folder_of};

const GROUP_WRITES: u32 = 0o020;

pub(super) struct Folder {
    pub root: PathBuf,
    /// The group that may write to the root. All that is made below is opened to it, whatever the umask.
    group: Option<u32>,
}

/// What a folder holds, in order of name. One that does not exist holds nothing.
pub fn entries(folder: &Path) -> Result<Vec<PathBuf>> {
    let listed = match fs::read_dir(folder) {
        Err(cause) if cause.kind() == ErrorKind::NotFound => return Ok(Vec::new()),
        listed => listed.and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect()),
    };
    let mut paths: Vec<PathBuf> =
        listed.or_fail(format_args!("cannot list {}", folder.display()))?;
    paths.sort();
    Ok(paths)
}

impl Folder {
    pub fn at(root: &Path) -> Folder {
        let shared = fs::metadata(root).ok().filter(|about| about.mode() & GROUP_WRITES != 0);
        Folder { root: root.into(), group: shared.map(|about| about.gid()) }
    }

    /// Only an owner can do this, and what others own they have shared already.
    pub fn share(&self, file: &File) {
        let Some((group, about)) = self.group.zip(file.metadata().ok()) else { return };
        let _ = fchown(file, None, Some(group));
        let added = if about.is_dir() { 0o2070 } else { 0o060 };
        let _ = file.set_permissions(Permissions::from_mode(about.mode() | added));
    }

    fn make(&self, folder: &Path) -> io::Result<()> {
        fs::create_dir_all(folder)?;
        if self.group.is_some() {
            for made in folder.ancestors().take_while(|made| *made != self.root) {
                self.share(&File::open(made)?);
            }
        }
        Ok(())
    }

    /// Tries to make something in a folder, which seldom has to be made first.
    pub fn inside<T>(
        &self,
        folder: &Path,
        mut act: impl FnMut() -> io::Result<T>,
    ) -> io::Result<T> {
        match act() {
            Err(cause) if cause.kind() == ErrorKind::NotFound => self.make(folder)?,
            // Another user has just made the folder, and is about to share it.
            Err(cause) if cause.kind() == ErrorKind::PermissionDenied && self.group.is_some() => {
                std::thread::sleep(std::time::Duration::from_millis(20))
            }
            done => return done,
        }
        act()
    }

    pub fn write(&self, scratch: &Path, path: &Path, bytes: &[u8]) -> Result<()> {
        let write = || -> io::Result<()> {
            let (file, mut aside) = self.inside(scratch, || create_aside(scratch))?;
            self.share(&file);
            // Closed first: over NFS, that sends the bytes ahead of the name.
            fill(file, bytes)?;
            self.inside(folder_of(path), || fs::rename(&aside, path))?;
            aside.disable_cleanup(true);
            Ok(())
        };
        self.explain(write(), format_args!("cannot write {}", path.display()))
    }

    /// As `or_fail`, with a hint if another user's permissions are in the way.
    pub fn explain<T>(&self, done: io::Result<T>, attempt: impl std::fmt::Display) -> Result<T> {
        let is_denied =
            done.as_ref().is_err_and(|cause| cause.kind() == ErrorKind::PermissionDenied);
        done.or_fail(attempt).map_err(|error| match is_denied {
            true => error.hint(self.how_to_share()),
            false => error,
        })
    }

    pub fn how_to_share(&self) -> String {
        let root = format!("'{}'", self.root.to_string_lossy().replace('\'', r"'\''"));
        format!(
            "to share a cache, its owner runs `chgrp -R GROUP {root}; chmod -R g+rwX {root}`; or use one of your own, with --cache"
        )
    }
}
