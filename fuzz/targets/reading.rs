//! What every target asks: any bytes may be refused, but what is read must be sound, and nothing may panic.

use std::path::Path;

use graunt_formats::{self as formats, Dialect, File, Layout};
use graunt_mortality::Mortality;

/// libFuzzer stops at any panic, also at one of another crate that the readers turn into an error.
pub fn allow_contained_panics() {
    let abort = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if !graunt_base::panics::is_expected() {
            abort(panic);
        }
    }));
}

/// As `inspect` reads it, and so also as `ingest` and `read` do under each option that it tries.
pub fn read(bytes: &[u8]) {
    let (dialect, contents) = (Dialect::default(), bytes.to_vec().into());
    let files = [File { path: Path::new("a"), bytes: &contents, partitions: &[] }];
    formats::stated_origin(bytes);
    if let Ok(advice) = formats::advise(&files, &dialect, Some(&Layout::default())) {
        let data = Mortality::from_table(&advice.table).expect("what is read is mortality data");
        for (_, cell) in data.cells() {
            let mut values = [cell.deaths, cell.exposure, cell.rate].into_iter().flatten();
            assert!(values.all(|value| value.is_finite() && value >= 0.0), "{cell:?}");
        }
    } else if let Ok(advice) = formats::advise(&files, &dialect, None) {
        let _ = formats::lengthen(&advice.table, "value");
        let _ = formats::read_expectancies(&advice.table, &mut Vec::new());
    }
}
