//! Which files in a folder are graunt's, and whether the folder is a cache at all.

use std::fs::File;
use std::path::{Path, PathBuf};

use graunt_base::error::Result;

use super::{Area, Store, entries};

/// An empty file in the root. Release 1 made none.
const MARK: &str = ".graunt-cache";

#[derive(Default)]
struct Listing {
    own: Vec<PathBuf>,
    has_others: bool,
}

/// Links are not followed, so no other folder is ever listed.
pub fn files_below(folder: &Path) -> Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for path in entries(folder)? {
        if path.symlink_metadata().is_ok_and(|about| about.is_dir()) {
            files.extend(files_below(&path)?);
        } else {
            files.push(path);
        }
    }
    Ok(files)
}

impl Listing {
    /// `above` is the folder's path from the area down.
    fn add(&mut self, area: Area, folder: &Path, above: &[&str]) -> Result<()> {
        for path in entries(folder)? {
            let name = path.file_name().unwrap_or_default().to_string_lossy();
            let (inside, Ok(about)) = ([above, &[&name]].concat(), path.symlink_metadata()) else {
                continue;
            };
            if about.is_dir() && area.has_folder(&inside) {
                self.add(area, &path, &inside)?;
            } else if !about.is_dir() && area.has_file(&inside) {
                self.own.push(path.clone());
            } else {
                self.has_others = true;
            }
        }
        Ok(())
    }
}

impl Store {
    fn list(&self, area: Area) -> Result<Listing> {
        let (mut listing, folder) = (Listing::default(), self.area(area));
        if folder.is_file() {
            listing.has_others = true;
        } else {
            listing.add(area, &folder, &[])?;
        }
        Ok(listing)
    }

    /// Those that graunt made, in order of name.
    pub fn files(&self, area: Area) -> Result<Vec<PathBuf>> {
        Ok(self.list(area)?.own)
    }

    /// The names of the folders that graunt made at the top of an area.
    pub fn folders(&self, area: Area) -> Result<Vec<String>> {
        let names = entries(&self.area(area))?
            .into_iter()
            .filter_map(|path| Some(path.file_name()?.to_str()?.to_string()));
        Ok(names.filter(|name| area.has_folder(&[name])).collect())
    }

    pub(super) fn mark(&self) {
        let path = self.root().join(MARK);
        if !path.exists()
            && let Ok(file) = self.folder.inside(self.root(), || File::create_new(&path))
        {
            self.folder.share(&file);
        }
    }

    /// Whether graunt has run with this folder, or the folder holds nothing of anyone else's.
    pub fn is_cache(&self) -> Result<bool> {
        if self.root().join(MARK).exists() {
            return Ok(true);
        }
        for area in [Area::Runs, Area::Journals, Area::Tasks] {
            if !self.files(area)?.is_empty() {
                return Ok(true);
            }
        }
        for path in entries(self.root())? {
            let name = path.file_name().unwrap_or_default().to_string_lossy();
            let has_others = match Area::ALL.into_iter().find(|area| area.name() == name) {
                Some(area) => self.list(area)?.has_others,
                None => !name.starts_with('.'),
            };
            if has_others {
                return Ok(false);
            }
        }
        Ok(true)
    }
}
