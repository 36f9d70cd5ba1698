use graunt_engine::{Inputs, Output, StepType};

use crate::kinds::{ANY_TABLE, TABLE};

pub static TYPE: StepType = StepType {
    name: "standardise",
    inputs: Inputs::Any(ANY_TABLE),
    outputs: &[Output("table", TABLE)],
    schema: |_| schemars::json_schema!({ "description": "Not built yet.", "properties": {} }),
    build: |_| Err(error!("`standardise` is not built yet")),
};
