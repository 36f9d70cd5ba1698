//! Age loadings: estimated freely, or given by a formula. A formula in the year gives a term its index instead, and
//! leaves its loading free.

use std::borrow::Cow;
use std::str::FromStr;

use exmex::Express;
use graunt_base::error::{Attempt, Error, Result};
use graunt_mortality::{AgeGroup, Lexis};
use graunt_numerics::statistics::{mean, square};
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

const FREE: &str = "free";
/// The age, the mean age, the mean of (x - xbar)², and the lowest and highest age; then the year, and the mean year.
const VARIABLES: [&str; 7] = ["x", "xbar", "s2", "xmin", "xmax", "t", "tbar"];
const FIRST_OF_TIME: usize = 5;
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
    let positions: Vec<usize> = formula.var_names().iter().map(position).collect::<Result<_>>()?;
    ensure!(
        positions
            .iter()
            .all(|&position| (position < FIRST_OF_TIME) == (positions[0] < FIRST_OF_TIME)),
        "`{text}` mixes the age and the year; a formula in the year alone, such as `t - tbar`, gets a free loading at each age"
    );
    Ok((formula, positions))
}

/// The formula's value at each of some ages or years, for which `variables` gives all the variables.
fn evaluated(
    text: &str,
    noun: &str,
    points: &[f64],
    variables: impl Fn(f64) -> [f64; VARIABLES.len()],
) -> Result<Vec<f64>> {
    let (formula, positions) = parse(text)?;
    let at = |&point: &f64| {
        let used: Vec<f64> = positions.iter().map(|&position| variables(point)[position]).collect();
        let value = formula.eval(&used).ok().filter(|value| value.is_finite());
        value.ok_or_else(|| error!("`{text}` has no value {noun} {point}"))
    };
    points.iter().map(at).collect()
}

impl Loading {
    /// Whether it is a formula in the year.
    pub fn is_of_time(&self) -> bool {
        let Loading::Formula(text) = self else { return false };
        // Most have no `t`, and are spared the parser.
        text.contains('t')
            && parse(text)
                .is_ok_and(|(_, used)| used.iter().any(|&position| position >= FIRST_OF_TIME))
    }

    /// `None` for a free loading.
    pub(super) fn values(&self, ages: &[AgeGroup]) -> Result<Option<Vec<f64>>> {
        let (Loading::Formula(text), false) = (self, self.is_of_time()) else { return Ok(None) };
        let x: Vec<f64> = ages.iter().map(|age| age.centre()).collect();
        let centre = mean(x.iter().copied());
        let spread = mean(x.iter().map(|x| square(x - centre)));
        evaluated(text, "at age", &x, |age| [age, centre, spread, x[0], x[x.len() - 1], 0.0, 0.0])
            .map(Some)
    }

    /// The index in so many years from the first of the data on; `None` if it is estimated.
    pub(super) fn index(&self, data: &Lexis, years: usize) -> Result<Option<Vec<f64>>> {
        let (Loading::Formula(text), true) = (self, self.is_of_time()) else { return Ok(None) };
        let t: Vec<f64> = (0..years).map(|year| data.year(year).into()).collect();
        let centre = t[0].midpoint(t[data.years - 1]);
        evaluated(text, "in", &t, |year| [0.0, 0.0, 0.0, 0.0, 0.0, year, centre]).map(Some)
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
