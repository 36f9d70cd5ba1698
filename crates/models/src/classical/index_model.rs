//! The choice of a time-series model for an index.

use std::borrow::Cow;
use std::fmt;

use graunt_base::error::Result;
use graunt_numerics::arima::{self, Arima, MOST_TERMS, Order};
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::de::{self, Deserializer, Visitor};
use serde::{Deserialize, Serialize, Serializer};
use serde_json::json;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum IndexModel {
    AutoArima,
    Arima(Order),
}

impl IndexModel {
    pub const RANDOM_WALK: IndexModel = IndexModel::Arima(Order::RANDOM_WALK);
    pub const USUAL_FOR_COHORTS: IndexModel =
        IndexModel::Arima(Order { p: 1, d: 1, q: 0, constant: true });
    pub(super) const MEAN_REVERTING: IndexModel =
        IndexModel::Arima(Order { p: 1, d: 0, q: 0, constant: true });

    fn of_order(order: &[usize], constant: Option<bool>) -> Result<IndexModel> {
        let &[p, d, q] = order else { bail!("an order is three numbers: [p, d, q]") };
        ensure!(
            p <= MOST_TERMS && d <= 2 && q <= MOST_TERMS,
            "p and q can be at most {MOST_TERMS}, and d at most 2"
        );
        ensure!(d < 2 || constant != Some(true), "a series differenced twice has no constant");
        Ok(IndexModel::Arima(Order { p, d, q, constant: constant.unwrap_or(d < 2) }))
    }

    pub(crate) fn fit(self, series: &[f64]) -> Result<Arima> {
        match self {
            IndexModel::AutoArima => arima::automatic(series),
            IndexModel::Arima(order) => Arima::fit(series, order),
        }
    }
}

/// In the shortest form that a pipeline could write it in.
impl Serialize for IndexModel {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match *self {
            IndexModel::AutoArima => json!("auto_arima"),
            IndexModel::RANDOM_WALK => json!("rwd"),
            IndexModel::Arima(Order { p, d, q, constant }) if constant == (d < 2) => {
                json!([p, d, q])
            }
            IndexModel::Arima(Order { p, d, q, constant }) => {
                json!({ "order": [p, d, q], "constant": constant })
            }
        }
        .serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for IndexModel {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<IndexModel, D::Error> {
        #[derive(Deserialize)]
        #[serde(deny_unknown_fields)]
        struct InFull {
            order: Vec<usize>,
            constant: Option<bool>,
        }
        struct Forms;
        impl<'de> Visitor<'de> for Forms {
            type Value = IndexModel;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("rwd, auto_arima or an order")
            }

            fn visit_str<E: de::Error>(self, name: &str) -> Result<IndexModel, E> {
                match name {
                    "rwd" => Ok(IndexModel::RANDOM_WALK),
                    "auto_arima" => Ok(IndexModel::AutoArima),
                    _ => Err(E::unknown_variant(name, &["rwd", "auto_arima", "[p, d, q]"])),
                }
            }

            fn visit_seq<A: de::SeqAccess<'de>>(self, order: A) -> Result<IndexModel, A::Error> {
                IndexModel::of_order(
                    &Vec::deserialize(de::value::SeqAccessDeserializer::new(order))?,
                    None,
                )
                .map_err(de::Error::custom)
            }

            fn visit_map<A: de::MapAccess<'de>>(self, fields: A) -> Result<IndexModel, A::Error> {
                let InFull { order, constant } =
                    InFull::deserialize(de::value::MapAccessDeserializer::new(fields))?;
                IndexModel::of_order(&order, constant).map_err(de::Error::custom)
            }
        }
        deserializer.deserialize_any(Forms)
    }
}

impl JsonSchema for IndexModel {
    fn schema_name() -> Cow<'static, str> {
        "IndexModel".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        let order = json_schema!({ "type": "array", "items": { "type": "integer" }, "minItems": 3, "maxItems": 3 });
        json_schema!({
            "title": "index model",
            "anyOf": [
                { "enum": ["rwd", "auto_arima"] },
                order,
                { "type": "object", "properties": { "order": order, "constant": { "type": "boolean" } } },
            ],
        })
    }
}
