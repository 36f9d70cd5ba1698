//! What `ingest` and `read` share: their options, and the way from `path` to sheets.

use std::path::{Path, PathBuf};

use graunt_base::error::{Attempt, Result};
use graunt_engine::Task;
use graunt_engine::pipeline::FilePath;
use graunt_engine::store::Recipe;
use graunt_formats::{self as formats, File, Partitions};
use indexmap::IndexSet;

/// Each file once. A path that exists is never taken as a glob.
pub fn find(paths: &[FilePath]) -> Result<Vec<PathBuf>> {
    ensure!(!paths.is_empty(), option: "path", "the option `path` is required");
    let mut files = IndexSet::new();
    for path in paths {
        for file in matches(path).map_err(|error| error.option("path"))? {
            formats::check_size(&file).map_err(|error| error.option("path"))?;
            files.insert(file);
        }
    }
    Ok(files.into_iter().collect())
}

/// What systems and editors leave beside the user's files: hidden files, Excel's locks and Python's bytecode.
const CLUTTER: [fn(&str) -> bool; 4] = [
    |name| name.starts_with('.'),
    |name| name.starts_with("~$"),
    |name| name == "__pycache__",
    |name| name.ends_with(".pyc"),
];

/// A match's path from a folder down. Matches have lost any `./` at their start.
pub fn below<'a>(file: &'a Path, folder: &Path) -> Option<&'a Path> {
    file.strip_prefix(folder).or_else(|_| file.strip_prefix(folder.strip_prefix(".")?)).ok()
}

/// Whether a path below `base` leads through clutter that no part of the pattern asks for, as `.*` does.
fn is_clutter(path: &Path, base: &Path, pattern: &str) -> bool {
    let names = below(path, base).unwrap_or(path).iter().map(|name| name.to_string_lossy());
    names.filter(|name| name != "." && name != "..").any(|name| {
        let asks_for_it =
            |part: &&str| glob::Pattern::new(part).is_ok_and(|part| part.matches(&name));
        let parts: Vec<&str> = pattern.split('/').filter(asks_for_it).collect();
        CLUTTER.iter().any(|is| is(&name) && !parts.iter().any(|part| is(part)))
    })
}

fn matches(FilePath { base, written, matches_all, .. }: &FilePath) -> Result<Vec<PathBuf>> {
    let path = base.join(written);
    if path.is_dir() {
        return formats::files_in(&path, |file| !*matches_all && is_clutter(file, &path, ""));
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
    files.retain(|file| *matches_all || !is_clutter(file, base, written));
    if files.is_empty() {
        return Err(error!("no file matches {}", path.display())
            .hint("wildcards skip hidden files, Excel's `~$` files and Python's bytecode; write such a name out"));
    }
    Ok(files)
}

/// The columns that each file's folders stand for. Folders above the pipeline's are not the user's choice.
pub fn partitions(files: &[PathBuf], paths: &[FilePath]) -> Vec<Partitions> {
    let of = |file: &PathBuf| {
        let mut relative = paths.iter().filter(|path| Path::new(&path.written).is_relative());
        formats::partitions(relative.find_map(|path| below(file, &path.base)).unwrap_or(file))
    };
    files.iter().map(of).collect()
}

/// A task's files from the `first` on, one for each of `partitions`.
pub fn of_task<'a>(task: &'a Task, first: usize, partitions: &'a [Partitions]) -> Vec<File<'a>> {
    let files = task.files()[first..].iter().zip(partitions);
    files
        .map(|(file, partitions)| File { path: &file.path, bytes: &file.bytes, partitions })
        .collect()
}

/// Adds what the folders' names contribute to the result, if anything.
pub fn with_partitions<'a>(recipe: Recipe, all: impl Iterator<Item = &'a Partitions>) -> Recipe {
    let all: Vec<_> = all.collect();
    match all.iter().all(|partitions| partitions.is_empty()) {
        true => recipe,
        false => recipe.with("partitions", serde_json::json!(all)),
    }
}

/// Declares the options of a step that reads files: its own, among those that all such steps have.
/// serde's `flatten` would lose the types and places of the values.
macro_rules! reading_options {
    ($(#[$about:meta])* struct $name:ident { $($(#[$note:meta])* $field:ident: $kind:ty,)* }) => {
        $(#[$about])*
        #[derive(Default, serde::Serialize, serde::Deserialize, schemars::JsonSchema)]
        #[serde(default)]
        struct $name {
            /// Files, globs, or folders of HMD downloads or of Parquet files.
            #[serde(skip_serializing)]
            path: Vec<graunt_engine::pipeline::FilePath>,
            /// Where the files came from, in your own words, for the run record.
            #[serde(skip_serializing)]
            origin: Option<String>,
            $($(#[$note])* $field: $kind,)*
            /// The rows to keep, by their labels, as in `{ unit: NR, geo: [BE, NL] }` or `{ geo: { not: EU27 } }`.
            #[serde(rename = "where")]
            keep: std::collections::BTreeMap<String, graunt_formats::Labels>,
            /// The sheets of a workbook, or the data frames of an R file, by name or glob. Needed where several hold tables.
            sheet: Vec<String>,
            /// The files in a zip file, by name or glob. Needed where it has several.
            member: Vec<String>,
            /// The line or lines that name the columns, as in `6..7`, where they are not found.
            header: Option<graunt_base::range::Span>,
            /// The encoding of text that is not Unicode, such as `windows-1252`, where it is not detected rightly.
            encoding: Option<String>,
            /// What parts the fields of text, where it is not found.
            separator: Option<graunt_formats::Separator>,
            /// The decimal mark, where the file leaves it in doubt.
            decimal: Option<graunt_formats::Decimal>,
            /// Further marks of a missing number, such as `-99`.
            missing: Vec<String>,
            /// What a dash in place of a number stands for.
            dash: Option<graunt_formats::Dash>,
            #[serde(skip)]
            files: Vec<std::path::PathBuf>,
            /// One for each of its own files.
            #[serde(skip)]
            partitions: Vec<graunt_formats::Partitions>,
        }

        impl $name {
            fn dialect(&self) -> graunt_formats::Dialect {
                graunt_formats::Dialect {
                    encoding: self.encoding.clone(),
                    separator: self.separator,
                    decimal: self.decimal,
                    sheets: self.sheet.clone(),
                    members: self.member.clone(),
                    header: self.header,
                    missing: self.missing.clone(),
                    dash: self.dash,
                    keep: self.keep.clone(),
                }
            }

            /// What the user and the file itself say of where it came from.
            fn origin_of(&self, file: &[u8]) -> Option<String> {
                let said = self.origin.clone().into_iter().chain(graunt_formats::stated_origin(file));
                said.reduce(|user, file| format!("{user}; {file}"))
            }

            /// Finds the files, and refuses what can be told to be wrong without reading them.
            fn locate(&mut self) -> graunt_base::error::Result<()> {
                graunt_base::decoding::encoding_of(&[], self.encoding.as_deref())?;
                self.files = crate::files::find(&self.path)?;
                self.partitions = crate::files::partitions(&self.files, &self.path);
                Ok(())
            }
        }
    };
}
pub(super) use reading_options;
