//! Encodings, separators, headers, numbers, labels, HMD's text, and the layouts of mortality data.
#![no_main]

mod reading;

libfuzzer_sys::fuzz_target!(init: reading::allow_contained_panics(), |bytes: &[u8]| reading::read(bytes));
