//! Tests between forecasts.
