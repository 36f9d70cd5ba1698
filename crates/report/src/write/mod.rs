//! A scene as a file. The bytes depend on nothing but the scene: no clock, no installed font, no processor.

mod origin;
mod pdf;
mod png;
pub mod svg;

use graunt_base::error::Result;
pub use origin::{origin_of, with_origin};

use crate::draw::scene::Scene;

#[derive(Clone, Copy, PartialEq)]
pub enum Format {
    Svg,
    Pdf,
    Png,
}

/// A line of one point is drawn this long, since some viewers leave out one of no length.
const SPECK: f64 = 0.01;

impl Format {
    pub fn of_extension(extension: &str) -> Option<Format> {
        let known = [("svg", Format::Svg), ("pdf", Format::Pdf), ("png", Format::Png)];
        known.into_iter().find(|known| known.0 == extension).map(|known| known.1)
    }

    pub(crate) fn write(self, scene: &Scene, dpi: f64) -> Result<Vec<u8>> {
        match self {
            Format::Svg => Ok((svg::markup(scene, svg::FINE).0 + "\n").into()),
            Format::Pdf => pdf::file(scene),
            Format::Png => png::file(scene, dpi),
        }
    }
}

/// flate2's own compressor picks its code by the processor.
fn deflated(bytes: &[u8]) -> Vec<u8> {
    miniz_oxide::deflate::compress_to_vec_zlib(bytes, 6)
}
