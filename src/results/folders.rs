//! Outputs of programs that are folders.

use std::path::{Path, PathBuf};

use graunt_base::error::Result;
use graunt_base::files::write_whole;
use graunt_steps::{FILE, files_in};

use super::Results;
use crate::file_names::file_stems;

impl Results {
    /// Writes their files below `path`, where there are several under their labels. Nothing if they are not folders.
    pub(super) fn export_folders(&self, path: &Path) -> Result<Option<Vec<PathBuf>>> {
        if !self.is_one_of(&[FILE]) {
            return Ok(None);
        }
        let folders =
            self.each().map(|(labels, output)| Ok(files_in(output)?.map(|files| (labels, files))));
        let Some(folders) = folders.collect::<Result<Option<Vec<_>>>>()? else { return Ok(None) };
        let mut written = Vec::new();
        let words = folders
            .iter()
            .map(|(labels, _)| labels.iter().map(|(_, label)| label.clone()).collect());
        for ((_, files), stem) in folders.iter().zip(file_stems(&Vec::from_iter(words))) {
            let own = (folders.len() > 1).then_some(stem);
            for (name, bytes) in files {
                let path = path.join(own.as_deref().unwrap_or_default()).join(name);
                write_whole(&path, bytes)?;
                written.push(path);
            }
        }
        Ok(Some(written))
    }
}
