//! From a `path` option to the files it stands for.

use std::path::PathBuf;

use crate::error::{Attempt, Result};
use crate::pipeline::FilePath;

/// Each file once. A path that exists is never taken as a glob.
pub fn find(paths: &[FilePath]) -> Result<Vec<PathBuf>> {
    ensure!(!paths.is_empty(), option: "path", "the option `path` is required");
    let mut files = Vec::new();
    for path in paths {
        for file in matches(path).map_err(|error| error.option("path"))? {
            if !files.contains(&file) {
                files.push(file);
            }
        }
    }
    Ok(files)
}

fn matches(FilePath { base, written }: &FilePath) -> Result<Vec<PathBuf>> {
    let path = base.join(written);
    if path.is_dir() {
        return Err(error!("{} is a folder", path.display())
            .hint("name a file in it, or use a glob such as `folder/*.txt`"));
    }
    if path.exists() {
        return Ok(vec![path]);
    }
    if !written.contains(['*', '?', '[']) {
        let hint = "a path is relative to the pipeline file, or to the working folder if it comes from --set";
        return Err(error!("there is no file {}", path.display()).hint(hint));
    }
    let pattern = PathBuf::from(glob::Pattern::escape(&base.to_string_lossy())).join(written);
    let found = glob::glob(&pattern.to_string_lossy())
        .or_fail(format_args!("`{written}` is not a glob"))?;
    let mut files = found.collect::<Result<Vec<_>, _>>().or_fail(path.display())?;
    files.retain(|file| file.is_file());
    ensure!(!files.is_empty(), "no file matches {}", path.display());
    Ok(files)
}
