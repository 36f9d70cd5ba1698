//! What a command uses beyond its private folder: its interpreter, and files that it names but does not declare.

use std::ffi::OsStr;
use std::fs::File;
use std::io::Read;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use graunt_engine::pipeline::Node;
use graunt_engine::store::Program;

use super::copies::{Copies, tidied};
use crate::process::Programs;

/// The file that an argument would name if the command were run by hand.
fn by_hand(folders: &[PathBuf], path: &str) -> Option<PathBuf> {
    let mut paths =
        folders.iter().map(|folder| folder.join(path).components().collect::<PathBuf>());
    paths.find(|path| path.is_file())
}

/// Python finds its packages from where it lies, so such a program can be neither copied nor followed to its target.
fn is_in_an_environment(program: &Path) -> bool {
    let prefix = program.ancestors().nth(2);
    prefix.is_some_and(|prefix| {
        ["pyvenv.cfg", "conda-meta"].iter().any(|mark| prefix.join(mark).exists())
    })
}

/// What to start for the first argument, which is `written` in the pipeline's `folders` and `filled` in the private one.
pub fn program(folders: &[PathBuf], written: &str, filled: &OsStr, folder: &Path) -> PathBuf {
    if !filled.as_encoded_bytes().contains(&b'/') {
        return filled.into();
    }
    let inside = folder.join(filled);
    let outside = by_hand(folders, written);
    outside.filter(|outside| is_in_an_environment(outside) || !inside.exists()).unwrap_or(inside)
}

fn on_path(name: &Path, search: &OsStr, folder: &Path) -> Option<PathBuf> {
    let can_run = |path: &PathBuf| {
        path.metadata()
            .is_ok_and(|about| about.is_file() && about.permissions().mode() & 0o111 != 0)
    };
    std::env::split_paths(search).map(|entry| folder.join(entry).join(name)).find(can_run)
}

/// The program after `#!`, or after `#!/usr/bin/env`.
fn interpreter_of(script: &Path) -> Option<PathBuf> {
    let mut start = Vec::new();
    File::open(script).ok()?.take(256).read_to_end(&mut start).ok()?;
    let line = String::from_utf8_lossy(start.strip_prefix(b"#!")?).lines().next()?.to_string();
    let is_of_env =
        |word: &&str| word.ends_with("/env") || word.starts_with('-') || word.contains('=');
    line.split_whitespace().find(|word| !is_of_env(word)).map(PathBuf::from)
}

/// For the record: the program, or its interpreter if it is one of the copies below `root`. `search` is its `PATH`.
pub fn identify(
    program: &Path,
    search: &OsStr,
    [root, folder]: [&Path; 2],
    programs: &Programs,
) -> Option<Program> {
    let path = if program.starts_with(root) { interpreter_of(program)? } else { program.into() };
    let path = if path.is_absolute() { path } else { on_path(&path, search, folder)? };
    let resolved = path.canonicalize().ok()?;
    let blake3 = programs.hash(&resolved);
    Some(Program {
        path: path.to_string_lossy().into(),
        resolved: resolved.to_string_lossy().into(),
        blake3,
    })
}

/// A program that was installed, as opposed to one of the project's own.
fn is_installed(argument: &Node, program: &Path) -> bool {
    let is_in_project = argument.folders().iter().any(|folder| program.starts_with(folder));
    is_in_an_environment(program)
        || (!is_in_project && program.parent().is_some_and(|folder| folder.ends_with("bin")))
}

/// A warning for each argument, or value of a `--flag=`, that names a file which is not declared.
pub fn undeclared(arguments: &[Node], copies: &Copies) -> Vec<String> {
    let is_declared = |text: &str, file: &Path| {
        let is_it = |source: &PathBuf| source.canonicalize().ok() == file.canonicalize().ok();
        copies.places.iter().chain(&copies.names).any(|path| *path == tidied(Path::new(text)))
            || copies.sources.iter().any(is_it)
    };
    let warning = |(position, argument): (usize, &Node)| {
        let whole = argument.label();
        let mut texts = [&*whole].into_iter().chain(whole.split_once('=').map(|(_, value)| value));
        let (text, file) =
            texts.find_map(|text| Some((text, by_hand(&argument.folders(), text)?)))?;
        let is_found_on_path = position == 0 && !text.contains('/');
        (!is_found_on_path && !is_installed(argument, &file) && !is_declared(text, &file)).then(|| {
            format!("`{text}` names a file that is not among the `files`, so a change to it does not run the step again, and no bundle has it")
        })
    };
    arguments.iter().enumerate().filter_map(warning).collect()
}
