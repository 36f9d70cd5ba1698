//! The kinds of output that steps pass each other.

use crate::engine::Kind;

pub const MORTALITY: Kind = Kind("mortality data");
pub const PREDICTIONS: Kind = Kind("predictions");
pub const PATHS: Kind = Kind("simulated paths");
pub const SCORES: Kind = Kind("scores");
pub const CELLS: Kind = Kind("scored cells");
pub const TABLE: Kind = Kind("a table");
pub const MODEL: Kind = Kind("a model");
pub const REPORT: Kind = Kind("a report");

pub const ANY_TABLE: &[Kind] = &[TABLE, MORTALITY, PREDICTIONS, PATHS, SCORES, CELLS];
