//! Fingerprints the code behind each step, so that a changed method can never be served from the
//! cache and nobody has to remember a version bump.
//!
//! A *unit* is a top-level module, or a child of `steps`. A step's fingerprint covers the units it
//! reaches through `crate::` paths, and the locked versions of the crates that those name.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

/// These schedule and store results but cannot change them.
const NEUTRAL_UNITS: [&str; 5] = ["cli", "engine", "error", "provenance", "store"];

fn children(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).expect("a source folder");
    let mut paths: Vec<PathBuf> = entries.map(|entry| entry.expect("a file").path()).collect();
    paths.retain(|path| path.file_name().is_some_and(|name| name.as_encoded_bytes()[0] != b'.'));
    paths.sort();
    paths
}

/// A unit's source without its tests, with the same line ends on every system.
fn source(path: &Path) -> String {
    if path.is_dir() {
        return children(path).iter().map(|child| source(child)).collect();
    }
    if path.ends_with("tests.rs") {
        return String::new();
    }
    let text = fs::read_to_string(path).expect("UTF-8 source").replace('\r', "");
    text.split("#[cfg(test)]\nmod tests {").next().unwrap_or_default().into()
}

fn leading_name(text: &str) -> &str {
    text.split(|c: char| !c.is_alphanumeric() && c != '_').next().unwrap_or_default()
}

fn units_named_in(source: &str) -> impl Iterator<Item = String> {
    source.split("crate::").skip(1).map(|path| {
        let (prefix, rest) =
            path.strip_prefix("steps::").map_or(("", path), |rest| ("steps::", rest));
        assert!(!rest.starts_with('{'), "import one module per line, so that it is fingerprinted");
        format!("{prefix}{}", leading_name(rest))
    })
}

/// The locked versions of every crate, by the name that code uses for it.
fn locked_versions() -> BTreeMap<String, String> {
    let lock = fs::read_to_string("Cargo.lock").expect("Cargo.lock");
    let mut versions = BTreeMap::<String, String>::new();
    for package in lock.split("[[package]]").skip(1) {
        let mut quoted = package.split('"').skip(1).step_by(2);
        if let (Some(name), Some(version)) = (quoted.next(), quoted.next()) {
            *versions.entry(name.replace('-', "_")).or_default() += version;
        }
    }
    versions
}

fn main() {
    println!("cargo::rerun-if-changed=src");
    println!("cargo::rerun-if-changed=Cargo.lock");
    let mut units = BTreeMap::new();
    for (prefix, folder) in [("", "src"), ("steps::", "src/steps")] {
        for path in children(Path::new(folder)).iter().filter(|path| !path.ends_with("steps")) {
            let name = path.file_stem().expect("a name").to_string_lossy();
            units.insert(format!("{prefix}{name}"), source(path));
        }
    }
    units.retain(|name, _| !NEUTRAL_UNITS.contains(&name.as_str()));
    let versions = locked_versions();

    let mut listing = String::new();
    for step in units.keys().filter_map(|name| name.strip_prefix("steps::")) {
        let mut reached = BTreeSet::new();
        let mut pending = vec![format!("steps::{step}")];
        while let Some(name) = pending.pop() {
            if let Some(source) = units.get(&name).filter(|_| reached.insert(name.clone())) {
                pending.extend(units_named_in(source));
            }
        }
        let code: String = reached.iter().map(|name| units[name].as_str()).collect();
        let named: BTreeSet<&str> = code
            .split("::")
            .filter_map(|before| before.rsplit(|c: char| !c.is_alphanumeric() && c != '_').next())
            .collect();
        let mut hasher = blake3::Hasher::new();
        hasher.update(code.as_bytes());
        for (name, version) in versions.iter().filter(|(name, _)| named.contains(name.as_str())) {
            hasher.update(format!("\n{name} {version}").as_bytes());
        }
        listing += &format!("(\"{step}\", \"{}\"),\n", hasher.finalize());
    }
    let out = PathBuf::from(std::env::var_os("OUT_DIR").expect("cargo sets OUT_DIR"));
    fs::write(out.join("fingerprints.rs"), format!("&[\n{listing}]")).expect("a writable OUT_DIR");
}
