//! The kinds of output that steps pass each other.

use graunt_engine::Kind;

pub const MORTALITY: Kind = Kind("mortality data");
pub const PREDICTIONS: Kind = Kind("predictions");
pub const PATHS: Kind = Kind("simulated paths");
pub const SCORES: Kind = Kind("scores");
pub const CELLS: Kind = Kind("scored cells");
pub const BACKTEST: Kind = Kind("past forecasts");
pub const FINDINGS: Kind = Kind("findings");
pub const TABLE: Kind = Kind("a table");
pub const MODEL: Kind = Kind("a model");
pub const E0_MODEL: Kind = Kind("a model for life expectancies");
pub const GROUP_MODEL: Kind = Kind("a model for age groups");
pub const FILE: Kind = Kind("a file");
pub const FIGURE: Kind = Kind("a figure");
pub const REPORT: Kind = Kind("a report");

pub const ANY_MODEL: &[Kind] = &[MODEL, E0_MODEL, GROUP_MODEL];
pub const ANY_TABLE: &[Kind] =
    &[TABLE, MORTALITY, PREDICTIONS, PATHS, SCORES, CELLS, BACKTEST, FINDINGS];
/// What can be shared when the source data cannot.
pub const WITHOUT_OBSERVATIONS: &[Kind] = &[PREDICTIONS, PATHS, SCORES, BACKTEST, FINDINGS];
