//! Smoothing of rates.
