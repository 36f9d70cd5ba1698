//! Where results came from: run records, and what is traced, compared, bundled and audited through them.

mod audit;
mod bundle;
mod causes;
mod comparison;
mod difference;
mod history;
mod lineage;
mod prov;
mod record;
mod ro_crate;
mod stamp;
mod table_changes;

pub use audit::audit;
pub use bundle::{Contents, Unpacked};
pub use causes::root_causes;
pub use comparison::{Agreement, agreement};
pub use difference::difference;
pub use history::History;
pub use lineage::Lineage;
pub use prov::prov_json;
pub use record::{Ending, Link, RunRecord, SourceEntry, StepEntry, TaskEntry, new_run_id};
pub use stamp::{Stamp, stamped_onnx, stamped_parquet};
