//! Writing files whole or not at all, with the permissions that a shared folder needs.

use std::fs::{self, File, Permissions};
use std::io::{self, ErrorKind, Write};
use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};
use std::path::{Path, PathBuf};

use graunt_base::error::{Attempt, Result};

const GROUP_WRITES: u32 = 0o020;

pub(super) struct Folder {
    pub root: PathBuf,
    /// The group that may write to the root. All that is made below is opened to it, whatever the umask.
    group: Option<u32>,
}

fn parent(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Writes a file outside the cache whole or not at all.
pub fn write_whole(path: &Path, bytes: &[u8]) -> Result<()> {
    Folder { root: parent(path).into(), group: None }.write(parent(path), path, bytes)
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
            // Opened by hand, since the crate's private mode would lock others out.
            let create =
                || tempfile::Builder::new().make_in(scratch, |path| File::create_new(path));
            let (mut file, mut aside) = self.inside(scratch, create)?.into_parts();
            self.share(&file);
            file.write_all(bytes)?;
            // Closed first: over NFS, that sends the bytes ahead of the name.
            drop(file);
            self.inside(parent(path), || fs::rename(&aside, path))?;
            aside.disable_cleanup(true);
            Ok(())
        };
        write().or_fail(format_args!("cannot write {}", path.display()))
    }
}
