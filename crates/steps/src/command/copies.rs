//! Where a program's `files` lie in its private folder.
//!
//! A file has a *place*, which is its path as written, so that `../lib/model.py` finds what lies beside it. It also
//! has a *name*, which goes into the key. For a file outside the pipeline's folder the name is release 1's: the last
//! part of its path. The file can be found under both.

use std::collections::HashSet;
use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::{Component, Path, PathBuf};

use bytes::Bytes;
use graunt_base::error::{Attempt, Result};
use graunt_base::files::{folder_of, write_temporary};
use graunt_engine::pipeline::{FilePath, Node, plain_path};

use crate::files;

#[derive(Default)]
pub struct Copies {
    pub sources: Vec<PathBuf>,
    pub names: Vec<PathBuf>,
    pub places: Vec<PathBuf>,
    /// The position of each argument that is a file's path as written, and that file's.
    named: Vec<(usize, usize)>,
}

/// Resolves `.` and `..`, but keeps each `..` that leads above the start.
pub fn tidied(path: &Path) -> PathBuf {
    let mut tidy = PathBuf::new();
    for part in path.components().filter(|part| *part != Component::CurDir) {
        if part == Component::ParentDir && tidy.file_name().is_some() {
            tidy.pop();
        } else {
            tidy.push(part);
        }
    }
    tidy
}

/// The name and the place of a file that `written` matches. `path` is where `written` leads now, which in a bundle
/// is not where it once did.
fn locate(file: &Path, path: &FilePath, written: &Path) -> (PathBuf, PathBuf) {
    let parts: Vec<Component> =
        written.components().filter(|part| *part != Component::CurDir).collect();
    let downward =
        parts.iter().rev().take_while(|part| matches!(part, Component::Normal(_))).count();
    let (start, last) = (
        PathBuf::from_iter(&parts[..parts.len() - downward]),
        file.file_name().unwrap_or_default(),
    );
    let whole = path.base.join(&path.written);
    let below = whole.ancestors().nth(downward).and_then(|base| files::below(file, base));
    let place = below.map_or(last.into(), |below| tidied(&start.join(below)));
    // Release 1 also flattened what a wildcard matched in a path that began with `./`.
    let is_flat = downward < parts.len() || (path.is_dotted && file != whole);
    (if is_flat { last.into() } else { place.clone() }, place)
}

impl Copies {
    /// Of the option `files`, which holds these paths.
    pub fn of(options: &Node, paths: &[FilePath], arguments: &[String]) -> Result<Copies> {
        let texts = options.get("files").map_or(Ok(Vec::new()), Node::parse::<Vec<String>>)?;
        Copies::new(paths.iter().zip(texts), arguments).map_err(|error| error.option("files"))
    }

    /// Of files that are stored, and are found only at their places.
    pub fn at(places: &[PathBuf]) -> Copies {
        Copies { names: places.into(), places: places.into(), ..Copies::default() }
    }

    /// `files` has each path beside its text.
    fn new<'a>(
        files: impl Iterator<Item = (&'a FilePath, String)>,
        arguments: &[String],
    ) -> Result<Copies> {
        let mut copies = Copies::default();
        for (path, written) in files {
            let whole = path.base.join(&path.written);
            ensure!(!whole.is_dir(), "{written} is a folder; for its files write `{written}/**/*`");
            for file in files::find(std::slice::from_ref(path))? {
                let number = copies
                    .sources
                    .iter()
                    .position(|source| *source == file)
                    .unwrap_or(copies.sources.len());
                if file == whole {
                    let naming =
                        (0..arguments.len()).filter(|&position| arguments[position] == written);
                    copies.named.extend(naming.map(|position| (position, number)));
                }
                if number == copies.sources.len() {
                    let (name, place) = locate(&file, path, Path::new(&written));
                    copies.sources.push(file);
                    copies.names.push(name);
                    copies.places.push(place);
                }
            }
        }
        copies.bring_in_absolute_places();
        let mut taken = HashSet::new();
        if let Some(place) = copies.places.iter().find(|place| !taken.insert(*place)) {
            bail!("two files would both be {} in the program's folder", place.display());
        }
        // Release 1 refused such files, so it has no keys for them.
        if HashSet::<&PathBuf>::from_iter(&copies.names).len() < copies.names.len() {
            copies.names = copies.places.clone();
        }
        Ok(copies)
    }

    /// They keep their paths from the deepest folder that holds them all.
    fn bring_in_absolute_places(&mut self) {
        let absolute = || self.places.iter().filter(|place| place.is_absolute());
        let Some(first) = absolute().next() else { return };
        let common = first
            .ancestors()
            .skip(1)
            .find(|folder| absolute().all(|place| place.starts_with(folder)));
        let depth = common.map_or(0, |common| common.components().count());
        for place in self.places.iter_mut().filter(|place| place.is_absolute()) {
            *place = place.components().skip(depth).collect();
        }
    }

    /// The arguments, with each that names a file following it to one of these paths: its name or its place.
    pub fn followed(&self, arguments: &[String], paths: &[PathBuf]) -> Vec<String> {
        let mut arguments = arguments.to_vec();
        for &(position, file) in &self.named {
            let path = paths[file].to_string_lossy();
            let is_ambiguous = position == 0 || path.starts_with('-');
            arguments[position] = format!("{}{path}", if is_ambiguous { "./" } else { "" });
        }
        arguments
    }

    /// Writes them below `root`, and returns the folder that stands for the pipeline's, `original`.
    pub fn write(&self, files: &[Bytes], root: &Path, original: &Path) -> Result<PathBuf> {
        let height = |place: &PathBuf| place.iter().take_while(|part| *part == "..").count();
        let (original, depth) =
            (plain_path(original), self.places.iter().map(height).max().unwrap_or(0));
        let real_names =
            original.ancestors().map_while(Path::file_name).chain(std::iter::repeat("_".as_ref()));
        let folder = Vec::from_iter(real_names.take(depth))
            .into_iter()
            .rfold(root.to_path_buf(), |path, name| path.join(name));
        fs::create_dir_all(&folder).or_fail(folder.display())?;
        // A script may look for the names beside itself, where release 1 had them.
        let script = self
            .named
            .iter()
            .min()
            .map(|&(_, file)| file)
            .filter(|&file| self.places[file] != self.names[file]);
        let beside_script = script.map(|file| folder.join(folder_of(&self.places[file])));
        let layouts = [(&folder, &self.places), (&folder, &self.names)];
        for (start, paths) in
            layouts.into_iter().chain(beside_script.as_ref().map(|start| (start, &self.names)))
        {
            for (number, (file, path)) in files.iter().zip(paths).enumerate() {
                let (path, first) =
                    (plain_path(&start.join(path)), plain_path(&folder.join(&self.places[number])));
                if path.exists() || (path != first && fs::hard_link(&first, &path).is_ok()) {
                    continue;
                }
                write_temporary(&path, file)?;
                // A file's mode is not in the key, so it must not matter.
                fs::set_permissions(&path, fs::Permissions::from_mode(0o700))
                    .or_fail(path.display())?;
            }
        }
        Ok(folder)
    }
}
