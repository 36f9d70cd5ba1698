//! Age loadings: estimated freely, or given by a formula.

use std::borrow::Cow;
use std::str::FromStr;

use exmex::Express;
use graunt_base::error::{Attempt, Error, Result};
use graunt_mortality::AgeGroup;
use graunt_numerics::statistics::{mean, square};
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

const FREE: &str = "free";
/// The age, the mean age, the mean of (x - xbar)², and the lowest and highest age.
const VARIABLES: [&str; 5] = ["x", "xbar", "s2", "xmin", "xmax"];
const LONGEST: usize = 200;

#[derive(Clone, Debug, PartialEq)]
pub enum Loading {
    Free,
    Formula(String),
}

/// Writes each leading minus as a subtraction from zero. The parser would read -x^2 as (-x)^2.
fn without_signs(text: &str) -> Result<String> {
    let mut written = String::new();
    for c in text.chars() {
        match written.trim_end().chars().last().filter(|_| c == '-') {
            Some('+' | '-' | '*' | '/' | '^') => {
                bail!("`{text}`: put brackets around a negative term")
            }
            Some('(' | ',') => written.push('0'),
            None if c == '-' => written.push('0'),
            _ => {}
        }
        written.push(c);
    }
    Ok(written)
}

/// The formula, and for each of its variables the position among [`VARIABLES`].
fn parse(text: &str) -> Result<(exmex::FlatEx<f64>, Vec<usize>)> {
    ensure!(text.len() <= LONGEST, "a formula can have at most {LONGEST} characters");
    let formula = exmex::parse::<f64>(&without_signs(text)?)
        .or_fail(format_args!("`{text}` is neither `{FREE}` nor a formula"))?;
    let position = |name: &String| {
        let unknown =
            || error!("`{text}` uses `{name}`, but a formula knows only {}", VARIABLES.join(", "));
        VARIABLES.iter().position(|known| known == name).ok_or_else(unknown)
    };
    let positions = formula.var_names().iter().map(position).collect::<Result<_>>()?;
    Ok((formula, positions))
}

impl Loading {
    /// `None` for a free loading.
    pub(super) fn values(&self, ages: &[AgeGroup]) -> Result<Option<Vec<f64>>> {
        let Loading::Formula(text) = self else { return Ok(None) };
        let (formula, positions) = parse(text)?;
        let x: Vec<f64> = ages.iter().map(|age| age.centre()).collect();
        let centre = mean(x.iter().copied());
        let spread = mean(x.iter().map(|x| square(x - centre)));
        let at = |&age: &f64| {
            let variables = [age, centre, spread, x[0], x[x.len() - 1]];
            let value = formula
                .eval(&positions.iter().map(|&position| variables[position]).collect::<Vec<_>>());
            value
                .ok()
                .filter(|value| value.is_finite())
                .ok_or_else(|| error!("`{text}` has no value at age {age}"))
        };
        x.iter().map(at).collect::<Result<_>>().map(Some)
    }
}

impl FromStr for Loading {
    type Err = Error;

    fn from_str(text: &str) -> Result<Loading> {
        if text == FREE {
            Ok(Loading::Free)
        } else {
            parse(text).map(|_| Loading::Formula(text.into()))
        }
    }
}

impl Serialize for Loading {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(if let Loading::Formula(text) = self { text } else { FREE })
    }
}

impl<'de> Deserialize<'de> for Loading {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Loading, D::Error> {
        graunt_base::decoding::from_text(deserializer)
    }
}

impl JsonSchema for Loading {
    fn schema_name() -> Cow<'static, str> {
        "Loading".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({ "title": "formula", "type": "string" })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn values(text: &str) -> Result<Vec<f64>> {
        Ok(text.parse::<Loading>()?.values(&[60, 61, 62].map(AgeGroup::single))?.unwrap())
    }

    #[test]
    fn formulas_follow_the_usual_precedence() {
        assert_eq!(values("max(xbar - x, 0)").unwrap(), [1.0, 0.0, 0.0]);
        assert_eq!(values("xmax - x - 1 + 2 * 3").unwrap(), [7.0, 6.0, 5.0]);
        assert_eq!(values("(x - xmin)^2 / 2 * 4").unwrap(), [0.0, 2.0, 8.0]);
        assert_eq!(values("1 + 2 * min(x - xmin, 1) * 3").unwrap(), [1.0, 7.0, 7.0]);
        assert_eq!(values("x / 2 / 2 - x / 4").unwrap(), [0.0; 3]);
        assert_eq!(values("-(x - xmin)^2").unwrap(), [0.0, -1.0, -4.0]);
    }

    #[test]
    fn a_bad_formula_is_named() {
        assert!(values("age - 1").unwrap_err().to_string().contains("uses `age`"));
        assert!(values("1 / (x - 61)").unwrap_err().to_string().contains("no value at age 61"));
        assert!(values("(x").is_err());
    }
}
