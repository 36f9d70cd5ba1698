//! Changes to the forecast of any model.
