//! R, Stata, Parquet, Arrow, workbooks and archives.
#![no_main]

use libfuzzer_sys::{Corpus, fuzz_target};

mod reading;

fuzz_target!(init: reading::allow_contained_panics(), |bytes: &[u8]| -> Corpus {
    // Text has far more paths to find, and would take over the corpus.
    const MARKS: [&[u8]; 12] = [
        b"X\n\0\0", b"RDX", b"<stata_dta>", b"r\x02\x01", b"PAR1", b"ARROW1", b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"BZh", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd",
    ];
    if !MARKS.iter().any(|mark| bytes.starts_with(mark)) {
        return Corpus::Reject;
    }
    reading::read(bytes);
    Corpus::Keep
});
