//! A table's identity: BLAKE3 over its values, in the encoding that `docs/storage.md` pins.

use super::{Column, Table, Value};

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

    fn text(&mut self, text: &str) {
        self.count(text.len());
        self.bytes(text.as_bytes());
    }

    #[inline(always)]
    fn value(&mut self, value: Value) {
        self.bytes(&[u8::from(value != Value::Null)]);
        match value {
            Value::Null => {}
            Value::Text(text) => self.text(text),
            Value::Int(whole) => self.bytes(&whole.to_le_bytes()),
            Value::Float(number) if number.is_nan() => {
                self.bytes(&(0x7ff8_u64 << 48).to_le_bytes())
            }
            // Adding zero turns -0 into 0.
            Value::Float(number) => self.bytes(&(number + 0.0).to_le_bytes()),
            Value::Bool(flag) => self.bytes(&[u8::from(flag)]),
        }
    }
}

impl Table {
    pub fn identity(&self) -> blake3::Hash {
        let hasher = blake3::Hasher::new_derive_key(CONTEXT);
        let mut encoder = Encoder { hasher, buffer: Vec::new() };
        encoder.count(self.columns.len());
        encoder.count(self.rows());
        for (name, column) in &self.columns {
            encoder.text(name);
            encoder.bytes(match column {
                Column::Text(_) => b"s",
                Column::Int(_) => b"i",
                Column::Float(_) => b"f",
                Column::Bool(_) => b"b",
            });
            let mut add = |value: Option<Value>| encoder.value(value.unwrap_or(Value::Null));
            // Matching once for a column, rather than for each value, is much quicker.
            match column {
                Column::Text(texts) => texts.iter().for_each(|text| add(text.map(Value::Text))),
                Column::Int(wholes) => wholes.iter().for_each(|whole| add(whole.map(Value::Int))),
                Column::Float(floats) => {
                    floats.iter().for_each(|float| add(float.map(Value::Float)))
                }
                Column::Bool(flags) => flags.iter().for_each(|flag| add(flag.map(Value::Bool))),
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
