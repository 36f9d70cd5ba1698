//! Where results came from: run records, and what is traced, compared, bundled and audited through them.

mod audit;
mod bundle;
mod causes;
mod comparison;
mod difference;
mod history;
mod lineage;
mod packing;
mod prov;
mod record;
mod ro_crate;
mod stamp;
mod table_changes;

pub use audit::{Audit, audit};
pub use bundle::{Unpacked, is_bundle};
pub use causes::root_causes;
pub use comparison::{Agreement, agreement};
pub use difference::difference;
pub use history::History;
pub use lineage::Lineage;
pub use packing::Contents;
pub use prov::prov_json;
pub use record::{
    About, Ending, Link, RunRecord, SourceEntry, StepEntry, TaskEntry, new_run_id, steps_among,
};
pub use stamp::{Stamp, sealed, stamped_onnx, stamped_parquet};
