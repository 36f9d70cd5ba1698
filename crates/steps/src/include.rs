//! The `pipeline` step. The engine expands it into the included file's steps, so this only describes it.

use graunt_engine::pipeline::INCLUDE;
use graunt_engine::{Inputs, StepType};
use schemars::json_schema;

pub static TYPE: StepType = StepType {
    name: INCLUDE,
    inputs: Inputs::AnyOrNone(&[]),
    outputs: &[],
    schema: |_| {
        json_schema!({
            "description": "Includes the steps of another pipeline file, as `NAME/STEP`. Each input stands in for the included step of its name.",
            "type": "object",
            "required": ["path"],
            "properties": {
                "path": { "description": "The pipeline file.", "title": "path", "type": "string" },
                "params": { "description": "Values for its params. An axis of the matrix sets the param of its name.", "title": "map", "type": "object" },
            },
        })
    },
    build: |_| Err(error!("`{INCLUDE}` cannot run inside another step")),
};
