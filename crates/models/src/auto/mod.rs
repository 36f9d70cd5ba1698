//! The recommended forecaster.
