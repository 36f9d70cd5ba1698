//! Looks for an ONNX Runtime library that is already on the machine.

use std::env;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use graunt_base::error::{Attempt, Result};

use super::{Device, install};

const VARIABLE: &str = "ORT_DYLIB_PATH";

/// Tries `ORT_DYLIB_PATH`, the active Python environment, our own copy, and Python's other packages. For
/// CUDA, our own copy of that build comes second.
pub(super) fn library(device: Device) -> Result<Option<PathBuf>> {
    if let Some(path) = env::var_os(VARIABLE).filter(|path| !path.is_empty()).map(PathBuf::from) {
        ensure!(
            path.is_file(),
            "{VARIABLE} is {}, but there is no ONNX Runtime library there",
            path.display()
        );
        return std::path::absolute(path).map(Some).or_fail(VARIABLE);
    }
    let for_gpu = if device == Device::Cpu { None } else { own_copy(device) };
    Ok(for_gpu
        .or_else(in_active_environment)
        .or_else(|| own_copy(Device::Cpu))
        .or_else(known_to_python))
}

pub(super) fn own_copy(device: Device) -> Option<PathBuf> {
    library_in(&install::folder(device).ok()?)
}

fn entries(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    std::fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path())
}

fn library_in(folder: &Path) -> Option<PathBuf> {
    entries(folder)
        .filter(|path| {
            path.file_name().is_some_and(|name| install::is_library(&name.to_string_lossy()))
        })
        .max()
}

fn in_active_environment() -> Option<PathBuf> {
    // pip puts the program into an environment's `bin`, and that need not be the active one.
    let own = env::current_exe().ok().and_then(|program| Some(program.parent()?.parent()?.into()));
    let active =
        ["VIRTUAL_ENV", "CONDA_PREFIX"].into_iter().filter_map(env::var_os).map(PathBuf::from);
    let prefixes = active.chain(own);
    let libraries = prefixes.flat_map(|prefix| entries(&prefix.join("lib")));
    libraries.filter_map(|folder| library_in(&folder.join("site-packages/onnxruntime/capi"))).next()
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
        library_in(&Path::new(package.trim()).join("capi"))
    })
}
