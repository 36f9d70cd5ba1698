//! Tables that Python and R hand in. Each becomes a file, which is then a source like any other.

use std::collections::HashSet;
use std::ffi::OsString;
use std::fs;
use std::path::PathBuf;
use std::time::Duration;

use bytes::Bytes;
use graunt_base::error::{Result, Warnings};
use graunt_base::table::{Column, Table};
use graunt_base::text::count;

use super::{Area, Digest, Store};

const MOST_VALUES: usize = 250_000_000;
/// A frame is stored before its run begins, and no record names it until that run ends.
const GRACE: Duration = Duration::from_secs(3600);

/// The note that tells a frame's file from other Parquet files.
const MARK: &str = "a frame";

/// The frame that a file holds, if it is a frame's. Its types were chosen by its owner, so nothing is guessed.
pub fn frame_in(file: &Bytes, warnings: &mut Warnings) -> Option<Table> {
    if !file.starts_with(b"PAR1") {
        return None;
    }
    let stored = graunt_base::panics::expecting(|| {
        Table::from_bounded_parquet(file.clone(), MOST_VALUES, &mut Column::from_arrow)
    })?
    .ok()?;
    let mut frame = stored.note(MARK).map(|_| Table::default())?;
    for (name, column) in stored.columns() {
        let Column::Float(numbers) = column else {
            frame = frame.with(name, column.clone());
            continue;
        };
        let infinite = numbers.iter().flatten().filter(|number| number.is_infinite()).count();
        warnings.extend((infinite > 0).then(|| {
            format!("`{name}` has {}, which became null", count(infinite, "infinite value"))
        }));
        frame = frame.with(
            name,
            Column::float(numbers.iter().map(|number| number.filter(|number| number.is_finite()))),
        );
    }
    Some(frame)
}

impl Store {
    /// Returns the file's path, which has the name for people and a hash of the bytes.
    pub fn keep_frame(&self, name: &str, table: Table) -> Result<PathBuf> {
        let (bytes, is_plain) = (table.with_note(MARK, "").to_parquet()?, |c: &char| {
            c.is_ascii_alphanumeric() || *c == '_'
        });
        let name: String = name.chars().filter(is_plain).take(40).collect();
        let path =
            self.area(Area::Frames).join(format!("{name}-{:.16}.parquet", Digest::of(&bytes)));
        // Writing one that is there already marks it as in use.
        self.write(&path, &bytes).map(|()| path)
    }

    /// Those that are not among the files of these names, and were not handed in lately.
    pub fn unused_frames(&self, sources: &HashSet<OsString>) -> Result<Vec<PathBuf>> {
        let is_old = |path: &PathBuf| {
            let modified = fs::metadata(path).and_then(|about| about.modified());
            modified.is_ok_and(|time| time.elapsed().unwrap_or_default() > GRACE)
        };
        let mut frames = self.files(Area::Frames)?;
        frames.retain(|path| {
            !path.file_name().is_some_and(|name| sources.contains(name)) && is_old(path)
        });
        Ok(frames)
    }
}
