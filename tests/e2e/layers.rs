//! Holds the source's layers to one direction.

use std::fs;

use crate::project::own;

/// Everything may use these.
const BASE: [&str; 4] = ["error", "text", "range", "table"];

const MAY_USE: [(&str, &[&str]); 11] = [
    ("pipeline", &[]),
    ("store", &[]),
    ("engine", &["pipeline", "store"]),
    ("provenance", &["store"]),
    ("numerics", &[]),
    ("nn", &["numerics"]),
    ("mortality", &["numerics"]),
    ("formats", &["mortality"]),
    ("report", &["mortality", "numerics"]),
    ("models", &["mortality", "nn", "numerics"]),
    (
        "steps",
        &[
            "engine",
            "pipeline",
            "store",
            "formats",
            "report",
            "models",
            "mortality",
            "nn",
            "numerics",
        ],
    ),
];

#[test]
fn layers_depend_one_way() {
    for path in glob::glob(own("src/*/**/*.rs").to_str().unwrap()).unwrap().map(Result::unwrap) {
        let layer = path.strip_prefix(own("src")).unwrap().iter().next().unwrap().to_str().unwrap();
        if layer == "cli" || path.ends_with("tests.rs") {
            continue;
        }
        let allowed =
            MAY_USE.iter().find(|(name, _)| *name == layer).map_or(&[][..], |(_, allowed)| allowed);
        for used in fs::read_to_string(&path)
            .unwrap()
            .replace("_crate::", "")
            .split("crate::")
            .skip(1)
            .filter_map(|rest| rest.split([':', ';', ')']).next())
        {
            assert!(
                used == layer || BASE.contains(&used) || allowed.contains(&used),
                "{} uses `{used}`",
                path.display()
            );
        }
    }
}
