//! Writing files. NFS and disk quotas may report a failed write only at `close`, which dropping a `File` ignores.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::os::fd::IntoRawFd;
use std::path::Path;

use tempfile::TempPath;

use crate::error::{Attempt, Result};

#[allow(unsafe_code)]
pub fn close(file: impl IntoRawFd) -> io::Result<()> {
    // SAFETY: the descriptor is owned, and is not used again.
    match unsafe { libc::close(file.into_raw_fd()) } {
        0 => Ok(()),
        _ => Err(io::Error::last_os_error()),
    }
}

/// Writes all the bytes, and closes the file.
pub fn fill(mut file: File, bytes: &[u8]) -> io::Result<()> {
    file.write_all(bytes)?;
    close(file)
}

/// Waits until the disk has the file, if its file system can say.
pub fn sync(file: &File) -> io::Result<()> {
    match file.sync_all() {
        Err(cause) if matches!(cause.kind(), ErrorKind::InvalidInput | ErrorKind::Unsupported) => {
            Ok(())
        }
        synced => synced,
    }
}

pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// A new file that is removed unless it is renamed. It has the usual permissions, not the crate's private ones.
pub fn create_aside(folder: &Path) -> io::Result<(File, TempPath)> {
    Ok(tempfile::Builder::new().make_in(folder, |path| File::create_new(path))?.into_parts())
}

/// For temporary folders, where a file need not outlast a crash. It makes the folders above it.
pub fn write_temporary(path: &Path, bytes: &[u8]) -> Result<()> {
    let written =
        fs::create_dir_all(folder_of(path)).and_then(|()| fill(File::create(path)?, bytes));
    written.or_fail(format_args!("cannot write {}", path.display()))
}

/// Puts a file in place only once the disk has all of it. Until then, whatever was there stays.
pub fn write_whole_with<T>(path: &Path, write: impl FnOnce(&mut File) -> Result<T>) -> Result<T> {
    let (attempt, folder) = (format!("cannot write {}", path.display()), folder_of(path));
    let (mut file, aside) =
        fs::create_dir_all(folder).and_then(|()| create_aside(folder)).or_fail(&attempt)?;
    let made = write(&mut file)?;
    sync(&file).and_then(|()| close(file)).or_fail(&attempt)?;
    aside.persist(path).map_err(|failure| failure.error).or_fail(&attempt)?;
    Ok(made)
}

pub fn write_whole(path: &Path, bytes: &[u8]) -> Result<()> {
    write_whole_with(path, |file| {
        file.write_all(bytes).or_fail(format_args!("cannot write {}", path.display()))
    })
}
