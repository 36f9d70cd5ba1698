//! A figure's lineage inside its file, in base64. It can be taken out again exactly, so a change to the rest shows.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use super::{Format, png};

const KEY: &str = "graunt.origin";

fn last(bytes: &[u8], wanted: &[u8]) -> Option<usize> {
    bytes.windows(wanted.len()).rposition(|window| window == wanted)
}

impl Format {
    fn of_file(bytes: &[u8]) -> Option<Format> {
        let starts: [(&[u8], _); 3] =
            [(b"<", Format::Svg), (b"%PDF", Format::Pdf), (png::SIGNATURE, Format::Png)];
        starts.into_iter().find(|(start, _)| bytes.starts_with(start)).map(|(_, format)| format)
    }

    /// What stands just before the text.
    fn opening(self) -> String {
        match self {
            Format::Svg => format!("<metadata id=\"{KEY}\">"),
            Format::Pdf => format!("%{KEY} "),
            Format::Png => format!("{KEY}\0"),
        }
    }

    fn wrapped(self, text: &[u8]) -> Vec<u8> {
        let note = self.opening() + &STANDARD.encode(text);
        match self {
            Format::Svg => (note + "</metadata>").into(),
            Format::Pdf => (note + "\n").into(),
            Format::Png => png::chunk(b"tEXt", note.as_bytes()),
        }
    }

    /// What the note goes before. In PDF that comes after every object, so no offset moves.
    fn ending(self) -> Vec<u8> {
        match self {
            Format::Svg => b"</svg>".into(),
            Format::Pdf => b"startxref".into(),
            Format::Png => png::chunk(b"IEND", &[]),
        }
    }
}

pub fn with_origin(file: &[u8], format: Format, origin: &str) -> Vec<u8> {
    let (before, after) = file.split_at(last(file, &format.ending()).expect("our own file"));
    [before, &format.wrapped(origin.as_bytes()), after].concat()
}

/// A figure's origin, and the file without it.
pub fn origin_of(file: &[u8]) -> Option<(Vec<u8>, Vec<u8>)> {
    let format = Format::of_file(file)?;
    let opening = format.opening();
    let start = last(file, opening.as_bytes())?;
    let rest = &file[start + opening.len()..];
    let length = match format {
        // A chunk begins with its length and its kind.
        Format::Png => {
            let length = u32::from_be_bytes(*file[start.checked_sub(8)?..].first_chunk()?);
            (length as usize).checked_sub(opening.len())?
        }
        _ => rest.iter().position(|byte| b"<\r\n".contains(byte))?,
    };
    let origin = STANDARD.decode(rest.get(..length)?).ok()?;
    let note = format.wrapped(&origin);
    let plain = last(file, &note).map(|at| [&file[..at], &file[at + note.len()..]].concat());
    Some((origin, plain.unwrap_or_default()))
}
