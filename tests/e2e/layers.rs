//! Holds to one direction the layers that share a crate. Between crates, the compiler does.

use crate::project::own;

/// A folder, and the only items of its crate's root that it may name.
const MAY_USE: [(&str, &[&str]); 3] = [
    ("crates/engine/src/pipeline", &["pipeline"]),
    ("crates/engine/src/store", &["store", "Revisions"]),
    ("crates/engine/src/provenance", &["provenance", "store", "Revisions"]),
];

/// Each file's path and text, without the files of tests.
fn sources(folder: &str) -> Vec<(String, String)> {
    let paths =
        glob::glob(own(folder).join("**/*.rs").to_str().unwrap()).unwrap().map(Result::unwrap);
    let sources: Vec<_> = paths
        .filter(|path| !path.ends_with("tests.rs"))
        .map(|path| (path.display().to_string(), std::fs::read_to_string(path).unwrap()))
        .collect();
    assert!(!sources.is_empty(), "{folder}");
    sources
}

#[test]
fn layers_depend_one_way() {
    for (folder, allowed) in MAY_USE {
        for (path, text) in sources(folder) {
            for rest in text.replace("ro_crate::", "").split("crate::").skip(1) {
                assert!(
                    allowed.iter().any(|name| rest.starts_with(name)),
                    "{path} uses {rest:.20}"
                );
            }
        }
    }
    for (path, text) in sources("src") {
        assert!(
            path.contains("/src/cli/") || !text.contains("crate::cli"),
            "{path} uses the command line"
        );
    }
}
