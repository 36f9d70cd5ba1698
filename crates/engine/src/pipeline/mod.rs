//! The pipeline language: from a YAML file to steps whose every value remembers its place.
//!
//! Nothing here knows which steps exist or what their options mean.

mod de;
mod document;
mod include;
mod node;
mod paths;
mod spacing;
mod template;
mod units;
mod variables;
mod yaml;

pub use document::{AxisValue, InputRef, Pipeline, StepSpec, VERSION};
pub use include::{INCLUDE, Texts};
pub use node::Node;
pub use paths::{FilePath, Moved, plain_path};
pub use template::{Fragment, SQL, Template};
pub use units::{Amount, Time};
pub use variables::Variables;
