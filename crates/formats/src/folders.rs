//! The data files that a folder stands for.

use std::path::{Path, PathBuf};

use graunt_base::error::Result;

use crate::containers::choose_hmd_files;

/// The HMD downloads in it, in either layout, or else its Parquet files. `is_clutter` tells which paths to pass over.
pub fn files_in(folder: &Path, is_clutter: impl Fn(&Path) -> bool) -> Result<Vec<PathBuf>> {
    let base = glob::Pattern::escape(&folder.to_string_lossy());
    let matches = |pattern: String| {
        glob::glob(&pattern).into_iter().flatten().flatten().filter(|path| !is_clutter(path))
    };
    let patterns = (0..4).map(|depth| format!("{base}/{}*.txt*", "*/".repeat(depth)));
    let mut found = choose_hmd_files(patterns.flat_map(matches));
    if found.is_empty() {
        // Other folders than those of partitions hold other tables, or Spark's unfinished files.
        let patterns = (0..8).map(|depth| format!("{base}/{}*.parquet", "*=*/".repeat(depth)));
        found.extend(patterns.flat_map(matches).filter(|path| path.is_file()));
    }
    if found.is_empty() {
        return Err(error!(
            "{} is a folder with no HMD files such as ITA.Deaths_1x1.txt, and no Parquet files",
            folder.display()
        )
        .hint("name a file in it, or use a glob such as `folder/*.csv`"));
    }
    Ok(found)
}
