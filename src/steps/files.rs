//! From a `path` option to the files it stands for.

use std::path::{Path, PathBuf};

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
        return hmd_files(&path);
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

/// A folder stands for the HMD downloads in it, in either layout: their counts by single year and age, or
/// failing that their life tables, or their rates.
fn hmd_files(folder: &Path) -> Result<Vec<PathBuf>> {
    let base = glob::Pattern::escape(&folder.to_string_lossy());
    let named = |kind: &&str| {
        let patterns = ["", "*/", "*/*/"]
            .into_iter()
            .flat_map(|depth| ["", "*."].map(|code| format!("{base}/{depth}{code}{kind}_1x1.txt")));
        patterns
            .flat_map(|pattern| glob::glob(&pattern).into_iter().flatten().flatten())
            .collect::<Vec<_>>()
    };
    let choices: [&[&str]; 3] = [&["Deaths", "Exposures"], &["fltper", "mltper"], &["Mx"]];
    let found = choices
        .iter()
        .map(|kinds| kinds.iter().flat_map(named).collect::<Vec<_>>())
        .find(|files| !files.is_empty());
    found.ok_or_else(|| {
        error!("{} is a folder with no HMD files such as ITA.Deaths_1x1.txt", folder.display())
            .hint("name a file in it, or use a glob such as `folder/*.csv`")
    })
}
