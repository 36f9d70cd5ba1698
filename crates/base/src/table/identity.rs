//! A table's identity: BLAKE3 over its values, in the encoding that `docs/storage.md` pins.

use super::{Column, Table};

const CONTEXT: &str = "graunt table 1";
/// BLAKE3 is fastest when fed many chunks at once.
const BUFFER: usize = 1 << 16;

struct Encoder {
    hasher: blake3::Hasher,
    buffer: Vec<u8>,
}

impl Encoder {
    #[inline(always)]
    fn bytes(&mut self, bytes: &[u8]) {
        self.buffer.extend_from_slice(bytes);
        if self.buffer.len() >= BUFFER {
            self.flush();
        }
    }

    #[cold]
    fn flush(&mut self) {
        self.hasher.update(&self.buffer[..BUFFER]);
        self.buffer.drain(..BUFFER);
    }

    #[inline(always)]
    fn count(&mut self, count: usize) {
        self.bytes(&(count as u64).to_le_bytes());
    }

    #[inline(always)]
    fn text(&mut self, text: &str) {
        self.count(text.len());
        self.bytes(text.as_bytes());
    }

    /// Each type gets a loop of its own. `encode` gives a value's first 8 bytes, and any more.
    fn column<'a, T>(
        &mut self,
        kind: u8,
        values: impl Iterator<Item = Option<T>>,
        encode: impl Fn(T) -> (u64, &'a [u8]),
    ) {
        self.bytes(&[kind]);
        for value in values {
            let Some((first, more)) = value.map(&encode) else {
                self.bytes(&[0]);
                continue;
            };
            let mut marked = [1; 9];
            marked[1..].copy_from_slice(&first.to_le_bytes());
            self.bytes(&marked);
            if !more.is_empty() {
                self.bytes(more);
            }
        }
    }
}

fn bits(number: f64) -> u64 {
    if number.is_nan() { 0x7ff8 << 48 } else { (number + 0.0).to_bits() }
}

impl Table {
    pub fn identity(&self) -> blake3::Hash {
        let hasher = blake3::Hasher::new_derive_key(CONTEXT);
        let mut encoder = Encoder { hasher, buffer: Vec::new() };
        encoder.count(self.columns.len());
        encoder.count(self.rows());
        for (name, column) in &self.columns {
            encoder.text(name);
            match column {
                Column::Text(texts) => {
                    encoder.column(b's', texts.iter(), |text| (text.len() as u64, text.as_bytes()))
                }
                Column::Int(wholes) => {
                    encoder.column(b'i', wholes.iter(), |whole| (whole as u64, &[]))
                }
                Column::Float(floats) => {
                    encoder.column(b'f', floats.iter(), |number| (bits(number), &[]))
                }
                Column::Bool(flags) => {
                    encoder.bytes(b"b");
                    for flag in flags {
                        encoder.bytes(&[flag.is_some().into()]);
                        encoder.bytes(flag.map(u8::from).as_slice());
                    }
                }
            }
        }
        encoder.count(self.notes.len());
        for (name, note) in &self.notes {
            encoder.text(name);
            encoder.text(note);
        }
        encoder.hasher.update(&encoder.buffer).finalize()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_encoding_is_the_documented_one() {
        let table = Table::default()
            .with("a", Column::text(["x"]))
            .with("b", Column::float([None]))
            .with_note("k", "v");
        let count = |n: u64| n.to_le_bytes().to_vec();
        let text = |text: &str| [count(text.len() as u64), text.into()].concat();
        let columns = [text("a"), b"s\x01".into(), text("x"), text("b"), b"f\0".into()].concat();
        let bytes = [count(2), count(1), columns, count(1), text("k"), text("v")].concat();
        assert_eq!(table.identity().as_bytes(), &blake3::derive_key("graunt table 1", &bytes));
    }

    #[test]
    fn the_sign_of_zero_is_no_difference_but_null_is() {
        let identity =
            |value: Option<f64>| Table::default().with("a", Column::float([value])).identity();
        assert_eq!(identity(Some(0.0)), identity(Some(-0.0)));
        assert_ne!(identity(Some(0.0)), identity(None));
    }
}
