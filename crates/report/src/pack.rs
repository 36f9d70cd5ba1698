//! What a page does not show at first lies in it compressed, and its script unpacks it when asked.

use std::io::Write;

use base64::Engine;
use flate2::Compression;
use flate2::write::ZlibEncoder;
use graunt_base::error::{Attempt, Result};
use serde::Serialize;

/// JSON, then zlib, then base64.
pub fn packed(value: &impl Serialize) -> Result<String> {
    const ATTEMPT: &str = "cannot compress a part of the page";
    let mut encoder = ZlibEncoder::new(Vec::new(), Compression::default());
    encoder.write_all(&serde_json::to_vec(value).or_fail(ATTEMPT)?).or_fail(ATTEMPT)?;
    Ok(base64::engine::general_purpose::STANDARD.encode(encoder.finish().or_fail(ATTEMPT)?))
}
