//! Reads a [`Node`] as any serde type. The type decides what a scalar means, and every error is
//! given the place of the innermost value it came from.

use std::borrow::Cow;
use std::fmt::{self};
use std::str::FromStr;

use graunt_base::error::{Error, Result};
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::de::value::{MapDeserializer, SeqDeserializer};
use serde::de::{self, DeserializeOwned, Deserializer, IntoDeserializer, Visitor};

use super::FilePath;
use super::node::{Content, Entry, Node};

const FILE_PATH: &str = "FilePath";

impl Node {
    pub fn parse<T: DeserializeOwned>(&self) -> Result<T> {
        self.locate(T::deserialize(self))
    }

    fn locate<T>(&self, result: Result<T>) -> Result<T> {
        result.map_err(|error| error.at(&self.place))
    }

    fn number<T: FromStr>(&self, wanted: &str) -> Result<T> {
        self.scalar(wanted)?.trim().parse().map_err(|_| self.expected(wanted))
    }

    fn visit_entries<'de, V: Visitor<'de>>(
        &'de self,
        keep: impl Fn(&Entry) -> bool,
        visitor: V,
    ) -> Result<V::Value> {
        let entries = self.entries()?.iter().filter(|entry| keep(entry));
        let pairs = entries.map(|entry| (entry.key.as_str(), Located(&entry.value)));
        self.locate(visitor.visit_map(MapDeserializer::new(pairs)))
    }
}

/// A child value, as serde's collection adapters want it.
struct Located<'a>(&'a Node);

impl<'de> IntoDeserializer<'de, Error> for Located<'de> {
    type Deserializer = &'de Node;

    fn into_deserializer(self) -> &'de Node {
        self.0
    }
}

macro_rules! numbers {
    ($($method:ident $visit:ident $wanted:literal,)*) => {$(
        fn $method<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
            self.locate(visitor.$visit(self.number($wanted)?))
        }
    )*};
}

impl<'de> Deserializer<'de> for &'de Node {
    type Error = Error;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        match &self.content {
            Content::Scalar { text, .. } => self.locate(visitor.visit_borrowed_str(text)),
            Content::List(_) => self.deserialize_seq(visitor),
            Content::Map(_) => self.deserialize_map(visitor),
        }
    }

    numbers! {
        deserialize_i32 visit_i32 "a whole number",
        deserialize_u8 visit_u8 "a whole number from 0 to 255",
        deserialize_u16 visit_u16 "a whole number from 0 to 65535",
        deserialize_u32 visit_u32 "a whole number of 0 or more",
        deserialize_u64 visit_u64 "a whole number of 0 or more",
    }

    fn deserialize_f64<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        let number = Some(self.number::<f64>("a number")?).filter(|number| number.is_finite());
        self.locate(visitor.visit_f64(number.ok_or_else(|| self.expected("a finite number"))?))
    }

    fn deserialize_bool<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        const WANTED: &str = "true or false";
        let flag =
            self.scalar(WANTED)?.to_lowercase().parse().map_err(|_| self.expected(WANTED))?;
        visitor.visit_bool(flag)
    }

    fn deserialize_string<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        self.locate(visitor.visit_borrowed_str(self.scalar("a single value")?))
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        self.locate(if self.is_null() { visitor.visit_none() } else { visitor.visit_some(self) })
    }

    /// A lone value stands for a list of one.
    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        let items = match &self.content {
            Content::List(items) => items,
            _ if self.is_null() => &[][..],
            _ => std::slice::from_ref(self),
        };
        self.locate(SeqDeserializer::new(items.iter().map(Located)).deserialize_any(visitor))
    }

    fn deserialize_map<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        self.visit_entries(|_| true, visitor)
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        name: &'static str,
        fields: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value> {
        if name == FILE_PATH {
            let FilePath { base, written, matches_all, is_dotted } =
                self.locate(self.base.resolve(self.scalar("a path")?))?;
            let fields = [
                base.to_string_lossy().into_owned(),
                written,
                matches_all.to_string(),
                is_dotted.to_string(),
            ];
            return visitor.visit_seq(SeqDeserializer::new(fields.into_iter()));
        }
        self.check_keys("option", fields)?;
        self.visit_entries(|entry| fields.contains(&entry.key.as_str()), visitor)
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        visitor: V,
    ) -> Result<V::Value> {
        self.locate(visitor.visit_newtype_struct(self))
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &'static str,
        _: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value> {
        self.locate(visitor.visit_enum(self.scalar("a name")?.into_deserializer()))
    }

    serde::forward_to_deserialize_any! {
        i8 i16 i64 f32 char str bytes byte_buf unit unit_struct tuple tuple_struct identifier ignored_any
    }
}

impl<'de> de::Deserialize<'de> for FilePath {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Fields;
        impl<'de> Visitor<'de> for Fields {
            type Value = FilePath;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("a path")
            }

            fn visit_seq<A: de::SeqAccess<'de>>(self, mut fields: A) -> Result<FilePath, A::Error> {
                let mut next = || fields.next_element::<String>().map(Option::unwrap_or_default);
                Ok(FilePath {
                    base: next()?.into(),
                    written: next()?,
                    matches_all: next()? == "true",
                    is_dotted: next()? == "true",
                })
            }
        }
        deserializer.deserialize_struct(FILE_PATH, &[], Fields)
    }
}

impl JsonSchema for FilePath {
    fn schema_name() -> Cow<'static, str> {
        FILE_PATH.into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({ "title": "path", "type": "string" })
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use graunt_base::error::Source;
    use graunt_base::range::Span;
    use serde::Deserialize;

    use super::*;

    #[derive(Debug, Default, Deserialize, PartialEq)]
    #[serde(default)]
    struct Options {
        codes: Vec<String>,
        rate: f64,
        ages: Vec<Span>,
    }

    fn read(text: &str) -> Result<Options> {
        let source = Arc::new(Source { name: "test".into(), text: text.into() });
        let base = Arc::new(crate::pipeline::paths::Base { folder: "".into(), moved: None });
        crate::pipeline::yaml::parse(&source, &base)?.parse()
    }

    fn blamed(text: &str) -> &str {
        &text[read(text).unwrap_err().place().unwrap().bytes.clone()]
    }

    #[test]
    fn the_type_decides_what_a_scalar_is() {
        let options = read("{codes: [NO, 010, 1e3, true], rate: 1e-5}").unwrap();
        assert_eq!(options.codes, ["NO", "010", "1e3", "true"]);
        assert_eq!(options.rate, 1e-5);
        assert_eq!(read("codes: NO").unwrap().codes, ["NO"]);
    }

    #[test]
    fn errors_point_at_the_value() {
        assert_eq!(blamed("{codes: [æø], rate: fast}"), "fast");
        assert_eq!(blamed("{rate: 1, rates: 2}"), "rates");
        assert_eq!(blamed("ages: [1..2, 9..3]"), "9..3");
    }

    #[test]
    fn aliases_cannot_multiply_without_bound() {
        let level = |n: usize| format!("a{n}: &a{n} [{}]\n", format!("*a{}, ", n - 1).repeat(9));
        let text: String = ["a0: &a0 x\n".into()].into_iter().chain((1..12).map(level)).collect();
        assert!(read(&text).unwrap_err().to_string().contains("expands to more than"));
    }
}
