use graunt_base::error::Result;
use graunt_engine::Variants;
use graunt_engine::pipeline::Node;
use graunt_engine::store::Handle;
use schemars::JsonSchema;

use crate::forecaster::Forecaster;

/// Not built yet.
#[derive(JsonSchema)]
pub struct Options {}

pub fn build(name: &'static str, _: &Node) -> Result<Variants> {
    Err(error!("`{name}` is not built yet"))
}

/// `stored` is the model's piece `auto`, which has the piece `data`.
pub fn open<'a>(_stored: Handle<'a>) -> Result<Box<dyn Forecaster + 'a>> {
    Err(error!("`auto` is not built yet"))
}
