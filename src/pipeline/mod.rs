//! The pipeline language: from a YAML file to steps whose every value remembers its place.
//!
//! Nothing here knows which steps exist or what their options mean.

mod de;
mod document;
mod node;
mod relocation;
mod units;
mod variables;
mod yaml;

pub use de::FilePath;
pub use document::{AxisValue, InputRef, Pipeline, StepSpec, VERSION};
pub use node::Node;
pub use relocation::{Moved, Relocation, plain_path};
pub use units::{Amount, Time};
