//! Looks for an ONNX Runtime library that is already on the machine.

use std::env;
use std::fs::File;
use std::io::{ErrorKind, Read};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use graunt_base::error::{Attempt, Result};

use super::{Device, install};

const VARIABLE: &str = "ORT_DYLIB_PATH";

/// Tries `ORT_DYLIB_PATH`, the active Python environment, our own copy, and Python's other packages. For
/// CUDA, our own copy of that build comes second. What is wrong with those that it passes over goes to `flaws`.
pub(super) fn library(device: Device, flaws: &mut Vec<String>) -> Result<Option<PathBuf>> {
    if let Some(path) = env::var_os(VARIABLE).filter(|path| !path.is_empty()).map(PathBuf::from) {
        ensure!(
            path.is_file(),
            "{VARIABLE} is {}, but there is no ONNX Runtime library there",
            path.display()
        );
        if let Some(flaw) = flaw(&path) {
            return Err(error!("{VARIABLE}: {flaw}")
                .hint(format!("unset {VARIABLE}, and graunt finds or fetches another")));
        }
        return std::path::absolute(path).map(Some).or_fail(VARIABLE);
    }
    let [for_gpu, for_cpu] = [device, Device::Cpu].map(|device| install::folder(device).ok());
    let folders = (for_gpu.filter(|_| device != Device::Cpu).into_iter())
        .chain(in_active_environments())
        .chain(for_cpu)
        .chain(std::iter::once_with(known_to_python).flatten());
    let is_usable = |path: &PathBuf| flaw(path).map(|flaw| flaws.push(flaw)).is_none();
    Ok(folders.flat_map(|folder| libraries_in(&folder)).find(is_usable))
}

pub(super) fn own_copy(device: Device) -> Option<PathBuf> {
    libraries_in(&install::folder(device).ok()?).into_iter().find(|path| flaw(path).is_none())
}

/// Why a library cannot be used. It is not loaded, since a process can load only one, and half a library crashes it.
fn flaw(path: &Path) -> Option<String> {
    let oldest = ort::MINOR_VERSION;
    match version_in_name(path) {
        Some((1, minor)) if minor < oldest => Some(format!(
            "{} is version 1.{minor}, and graunt needs 1.{oldest} or later",
            path.display()
        )),
        _ => is_cut_short(path).then(|| format!("{} is cut short", path.display())),
    }
}

/// From `libonnxruntime.so.1.20.1` or `libonnxruntime.1.20.1.dylib`, or a link to either.
fn version_in_name(path: &Path) -> Option<(u32, u32)> {
    let of = |path: &Path| {
        let mut numbers =
            path.file_name()?.to_str()?.split('.').filter_map(|part| part.parse().ok());
        numbers.next().zip(numbers.next())
    };
    of(path).or_else(|| of(&path.canonicalize().ok()?))
}

/// Whether a 64-bit ELF file ends before the table of sections that its header points to.
fn is_cut_short(path: &Path) -> bool {
    let mut header = [0; 64];
    let read = File::open(path)
        .and_then(|mut file| file.read_exact(&mut header).and_then(|()| file.metadata()));
    let number =
        |bytes: &[u8]| bytes.iter().rev().fold(0, |number, &byte| number << 8 | u64::from(byte));
    let end =
        number(&header[40..48]).saturating_add(number(&header[58..60]) * number(&header[60..62]));
    match read {
        Ok(about) => header.starts_with(b"\x7fELF\x02\x01") && about.len() < end,
        Err(cause) => cause.kind() == ErrorKind::UnexpectedEof,
    }
}

fn entries(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    std::fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path())
}

/// The newest first.
fn libraries_in(folder: &Path) -> Vec<PathBuf> {
    let is_library = |path: &PathBuf| {
        path.file_name().is_some_and(|name| install::is_library(&name.to_string_lossy()))
    };
    let mut libraries: Vec<PathBuf> = entries(folder).filter(is_library).collect();
    libraries.sort_by_cached_key(|path| std::cmp::Reverse((version_in_name(path), path.clone())));
    libraries
}

fn in_active_environments() -> impl Iterator<Item = PathBuf> {
    // pip puts the program into an environment's `bin`, and that need not be the active one.
    let own = env::current_exe().ok().and_then(|program| Some(program.parent()?.parent()?.into()));
    let active =
        ["VIRTUAL_ENV", "CONDA_PREFIX"].into_iter().filter_map(env::var_os).map(PathBuf::from);
    let libraries = active.chain(own).flat_map(|prefix| entries(&prefix.join("lib")));
    libraries.map(|folder| folder.join("site-packages/onnxruntime/capi"))
}

/// Last, because starting Python takes longer than a cached run.
fn known_to_python() -> Option<PathBuf> {
    // The working folder is dropped from the search path: it holds data, not code to run.
    const SCRIPT: &str = "import sys; sys.path = [p for p in sys.path if p]; import importlib.util as u; \
        print(u.find_spec('onnxruntime').submodule_search_locations[0])";
    install::PYTHONS.iter().find_map(|python| {
        let answer =
            Command::new(python).args(["-c", SCRIPT]).stdin(Stdio::null()).output().ok()?;
        let package = String::from_utf8(answer.stdout).ok().filter(|_| answer.status.success())?;
        Some(Path::new(package.trim()).join("capi"))
    })
}
