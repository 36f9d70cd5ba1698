//! What earlier versions stored must still open.

use std::fs;
use std::path::Path;

use super::*;
use crate::provenance::RunRecord;

/// Reads every table, and checks that its values still hash as they did. Returns how many there are.
fn check_tables(store: &Store, stored: &Stored) -> usize {
    match stored {
        Stored::Table { values, .. } => {
            assert_eq!(Digest::from(store.open(stored).table().unwrap().identity()), *values);
            1
        }
        Stored::Bytes { .. } => 0,
        Stored::Bundle(pieces) => pieces.values().map(|piece| check_tables(store, piece)).sum(),
    }
}

#[test]
fn format_1_opens_whole() {
    let store =
        Store::at(&Path::new(env!("CARGO_MANIFEST_DIR")).join("../../tests/stored/format-1/cache"));
    let path = fs::read_dir(store.area(Area::Runs)).unwrap().next().unwrap().unwrap().path();
    let run: RunRecord = unseal(&fs::read(path).unwrap()).unwrap();
    assert_eq!(run.tasks.len(), 6);
    let tables = run.tasks.iter().map(|task| match store.lookup(task.key.unwrap()) {
        Lookup::Found(record) => check_tables(&store, &record.output),
        _ => panic!("{} does not open", task.name),
    });
    assert_eq!(tables.sum::<usize>(), 30);
}
