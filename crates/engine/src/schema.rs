//! The JSON Schema of pipeline files, assembled from the steps' option types.

use schemars::generate::SchemaSettings;
use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde_json::{Value, json};

use super::resources::{RESOURCES, Resources};
use super::{Inputs, StepType};
use crate::pipeline::VERSION;

pub(super) const SEED: &str = "seed";

/// The schema of a step's options just as its types give it, with nothing behind a reference.
pub fn options_schema(schema: fn(&mut SchemaGenerator) -> Schema) -> Value {
    let mut generator = SchemaSettings::draft07()
        .with(|settings| settings.inline_subschemas = true)
        .into_generator();
    schema(&mut generator).to_value()
}

pub fn pipeline_schema(step_types: &[&StepType]) -> Value {
    let names: Vec<&str> = step_types.iter().map(|step_type| step_type.name).collect();
    let cases: Vec<Value> = step_types.iter().map(|step_type| case(step_type)).collect();
    json!({
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "graunt pipeline",
        "type": "object",
        "required": ["steps"],
        "additionalProperties": false,
        "properties": {
            "version": { "const": VERSION },
            "name": { "description": "Names the report and the runs. By default the file's name.", "type": "string" },
            "seed": or_variable(json!({ "description": "All randomness derives from it.", "type": "integer", "minimum": 0, "default": 0 })),
            "params": { "description": "Values for `$name`; `--set name=value` overrides them.", "type": ["object", "null"] },
            "steps": { "type": "object", "additionalProperties": { "$ref": "#/definitions/step" } },
        },
        "definitions": {
            "variable": { "type": "string", "pattern": "\\$" },
            "resources": as_written(options_schema(Resources::json_schema)),
            "step": {
                "type": "object",
                "required": ["uses"],
                "additionalProperties": false,
                "properties": {
                    "uses": or_variable(json!({ "enum": names })),
                    "inputs": { "description": "`port: step` or `port: step.output`.", "type": "object", "additionalProperties": { "type": "string" } },
                    "with": { "description": "The step's options." },
                    "matrix": { "description": "Axes: each a list of values, or a map from labels to options.", "type": "object" },
                    "when": { "description": "The step exists only if this is neither empty nor false." },
                    "unless": { "description": "The step exists only if this is empty or false." },
                },
                "allOf": cases,
            },
        },
    })
}

fn case(step_type: &StepType) -> Value {
    let inputs = match step_type.inputs {
        Inputs::Any(_) | Inputs::AnyOrNone(_) => json!({}),
        Inputs::Named([], []) => json!({ "maxProperties": 0 }),
        Inputs::Named(required, optional) => {
            let names: Vec<&str> = required.iter().chain(optional).map(|port| port.0).collect();
            json!({ "required": names[..required.len()], "propertyNames": { "enum": names } })
        }
    };
    let mut options = as_written(options_schema(step_type.schema));
    allow_engine_options(&mut options);
    json!({
        "if": { "properties": { "uses": { "const": step_type.name } } },
        "then": { "properties": { "inputs": inputs, "with": options } },
    })
}

/// Every step takes `resources` and `seed` beside its own options.
fn allow_engine_options(schema: &mut Value) {
    if let Some(Value::Object(options)) = schema.get_mut("properties") {
        options.insert(RESOURCES.into(), json!({ "$ref": "#/definitions/resources" }));
        let seed = json!({ "description": "For a random step, in place of the pipeline's seed.", "type": "integer", "minimum": 0 });
        options.entry(SEED).or_insert(or_variable(seed));
    }
    if let Some(Value::Array(choices)) = schema.get_mut("anyOf") {
        choices.iter_mut().for_each(allow_engine_options);
    }
}

/// Keeps the description outside the alternatives, where editors look for it.
fn or_variable(mut schema: Value) -> Value {
    let description = schema.as_object_mut().and_then(|schema| schema.shift_remove("description"));
    let mut either = json!({ "anyOf": [schema, { "$ref": "#/definitions/variable" }] });
    if let Some(description) = description {
        either["description"] = description;
    }
    either
}

/// Widens a type's schema to what the language accepts for it: a variable anywhere, a lone value for
/// a list, a number for text, and no required option, since a matrix may supply it.
fn as_written(mut schema: Value) -> Value {
    let Some(fields) = schema.as_object_mut() else { return schema };
    fields.shift_remove("required");
    fields.shift_remove("format");
    for (keyword, value) in fields.iter_mut() {
        match (keyword.as_str(), value) {
            ("properties", Value::Object(options)) => {
                options.values_mut().for_each(|option| *option = as_written(option.take()))
            }
            ("anyOf" | "oneOf", Value::Array(choices)) => {
                choices.iter_mut().for_each(|choice| *choice = as_written(choice.take()))
            }
            ("items" | "additionalProperties", inner) => *inner = as_written(inner.take()),
            _ => {}
        }
    }
    // A variable matches every choice.
    if let Some(choices) = fields.shift_remove("oneOf") {
        fields.insert("anyOf".into(), choices);
    }
    if fields.contains_key("properties") {
        fields.insert("additionalProperties".into(), false.into());
    }
    let is_free_text =
        !["enum", "const", "pattern"].iter().any(|keyword| fields.contains_key(*keyword));
    if let Some(kind) =
        fields.get_mut("type").filter(|kind| is_free_text && kind.to_string().contains("string"))
    {
        *kind = json!(["string", "number", "boolean", "null"]);
    }
    let item = fields.get("items").cloned();
    let mut either = or_variable(schema);
    if let (Some(item), Some(choices)) = (item, either["anyOf"].as_array_mut()) {
        choices.push(item);
    }
    either
}
