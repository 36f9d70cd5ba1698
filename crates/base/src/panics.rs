//! Panics that stand for bad input: the crates that read binary formats panic on some damaged files.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};

thread_local!(static IS_EXPECTED: Cell<bool> = const { Cell::new(false) });

/// `None` if `read` panicked.
pub fn expecting<T>(read: impl FnOnce() -> T) -> Option<T> {
    let outer = IS_EXPECTED.replace(true);
    let result = catch_unwind(AssertUnwindSafe(read));
    IS_EXPECTED.set(outer);
    result.ok()
}

/// Whether this thread is inside [`expecting`]. A program's panic hook can then keep quiet.
pub fn is_expected() -> bool {
    IS_EXPECTED.get()
}
