//! Text from bytes, and values from text.

use std::borrow::Cow;
use std::fmt;
use std::marker::PhantomData;
use std::str::FromStr;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use serde::de::{self, Deserializer, Visitor};

use crate::error::{Error, Result};

/// A file's encoding, and the length of its byte-order mark. What shows itself to be Unicode wins
/// over `declared`, so that one option can serve files of both kinds.
pub fn encoding_of(bytes: &[u8], declared: Option<&str>) -> Result<(&'static Encoding, usize)> {
    let named = |label: &str| {
        let unknown = || error!("`{label}` is not an encoding").option("encoding");
        Encoding::for_label(label.as_bytes()).ok_or_else(unknown)
    };
    if bytes.starts_with(b"\xff\xfe\0\0") || bytes.starts_with(b"\0\0\xfe\xff") {
        return Err(error!("it is UTF-32 text").hint("save the file as UTF-8"));
    }
    Ok(match (Encoding::for_bom(bytes), declared.map(named).transpose()?, bytes) {
        (Some(marked), ..) => marked,
        (_, _, [1..=255, 0, 1..=255, 0, ..]) => (UTF_16LE, 0),
        (_, _, [0, 1..=255, 0, 1..=255, ..]) => (UTF_16BE, 0),
        (_, Some(declared), _)
            if !declared.is_ascii_compatible() || str::from_utf8(bytes).is_err() =>
        {
            (declared, 0)
        }
        _ => (UTF_8, 0),
    })
}

/// Decodes a file, which must be Unicode unless another encoding is `declared`.
pub fn decode<'a>(bytes: &'a [u8], declared: Option<&str>) -> Result<Cow<'a, str>> {
    let (encoding, mark) = encoding_of(bytes, declared)?;
    let (text, malformed) = encoding.decode_without_bom_handling(&bytes[mark..]);
    if malformed {
        let line = text.chars().take_while(|&c| c != '\u{fffd}').filter(|&c| c == '\n').count() + 1;
        return Err(error!("line {line} is not valid {} text", encoding.name())
            .hint("save the file as UTF-8"));
    }
    Ok(text)
}

/// Deserialises through `FromStr`, inside the visitor so that an error keeps its place.
pub fn from_text<'de, T: FromStr<Err = Error>, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<T, D::Error> {
    struct Parsed<T>(PhantomData<T>);
    impl<T: FromStr<Err = Error>> Visitor<'_> for Parsed<T> {
        type Value = T;

        fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            f.write_str("a single value")
        }

        fn visit_str<E: de::Error>(self, text: &str) -> Result<T, E> {
            text.parse().map_err(E::custom)
        }
    }
    deserializer.deserialize_string(Parsed(PhantomData))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_code_page_is_never_guessed() {
        let error = decode(b"a\nS\xf8nder", None).unwrap_err();
        assert_eq!(error.to_string(), "line 2 is not valid UTF-8 text");
        assert_eq!(decode(b"S\xf8", Some("latin1")).unwrap(), "Sø");
        assert_eq!(decode(b"\xff\xfea\0", None).unwrap(), "a");
    }
}
