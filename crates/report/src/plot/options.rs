//! The options of the step `plot`. They are stored with a figure's rows, so that it can be drawn at any size.

use std::borrow::Cow;
use std::str::FromStr;

use graunt_base::error::{Error, Result};
use indexmap::IndexMap;
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Deserializer, Serialize};

/// Draws any tables as one figure, which `export` writes as SVG, PDF or PNG. The inputs are stacked, with a column
/// for each of their axes, and the column `input` for their names. `table` has the rows that are drawn.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
pub struct Plot {
    /// The column that goes across.
    pub(super) x: String,
    /// The column that goes up. If it holds text and `x` numbers, each name gets a row.
    pub(super) y: String,
    /// The column of the lower bounds. They make a band around a line, and otherwise a bar.
    pub(super) lower: Option<String>,
    /// The column of the upper bounds.
    pub(super) upper: Option<String>,
    /// The column that gives the colours; by default `input`. For a heat map, that of the values.
    pub(super) colour: Option<String>,
    /// The column that gives lines their dashes; by default `input`, where the colours leave that open.
    pub(super) dash: Option<String>,
    /// Further columns that tell one line from another.
    #[serde(default)]
    pub(super) group: Vec<String>,
    /// A panel for each value of these columns. An input that lacks them is drawn in every panel.
    #[serde(default)]
    pub(super) facet: Vec<String>,
    /// How the rows are drawn.
    #[serde(default)]
    pub(super) mark: Mark,
    /// Another `mark` for some inputs, by their names.
    #[serde(default)]
    pub(super) marks: IndexMap<String, Mark>,
    /// Keep the rows that have one of these values, by column. Numbers may be ranges.
    #[serde(default, rename = "where")]
    pub(super) conditions: IndexMap<String, Vec<String>>,
    /// Above the figure; by default none.
    pub(super) title: Option<String>,
    /// By default the column's name, in words and with its unit if graunt made it.
    pub(super) x_label: Option<String>,
    /// As `x_label`.
    pub(super) y_label: Option<String>,
    /// The title of the legend.
    pub(super) colour_label: Option<String>,
    /// Other words for values in the legend, the panels' titles and an axis of names.
    #[serde(default)]
    pub(super) labels: IndexMap<String, String>,
    /// The scale across.
    #[serde(default)]
    pub(super) x_scale: Scale,
    /// The scale up.
    #[serde(default)]
    pub(super) y_scale: Scale,
    /// The scale of a heat map's colours.
    #[serde(default)]
    pub(super) colour_scale: Scale,
    /// The two ends of the scale; by default it holds all the values.
    pub(super) x_limits: Option<Vec<f64>>,
    /// As `x_limits`.
    pub(super) y_limits: Option<Vec<f64>>,
    /// As `x_limits`, for a heat map. Values beyond them take the last colours.
    pub(super) colour_limits: Option<Vec<f64>>,
    /// Give each panel a y scale of its own.
    #[serde(default)]
    pub(super) free_y: bool,
    /// By default `ordered` for numbers and for names that differ only in a number, and otherwise `distinct`.
    pub(super) palette: Option<Palette>,
    /// Put an axis of names in the order of their mean values.
    #[serde(default)]
    pub(super) sort: bool,
    /// Values that get a line across each panel, such as 0.
    #[serde(default)]
    pub(super) reference: Vec<f64>,
    /// How many panels stand side by side; by default as many as fit.
    pub(super) columns: Option<u8>,
    /// Such as `85mm`, `12cm` or `6.5in`; by default `170mm`.
    pub(super) width: Option<Length>,
    /// By default as the panels need.
    pub(super) height: Option<Length>,
    /// In points; by default 8.
    pub(super) font_size: Option<f64>,
}

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Mark {
    #[default]
    Line,
    Point,
    /// The bounds without the line.
    Band,
    /// From zero, with the colours side by side.
    Bar,
    /// A tile for each `x` and `y`.
    #[serde(alias = "heatmap")]
    HeatMap,
}

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Scale {
    #[default]
    Linear,
    Log,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Palette {
    /// Ten colours that the colour-blind can tell apart.
    Distinct,
    /// From dark violet to yellow.
    Ordered,
    /// For a heat map: from blue to red, with white at zero or midway between `colour_limits`.
    Diverging,
}

/// A number and its unit. Pixels count at the resolution of a PNG file.
#[derive(Clone, Copy, Serialize)]
#[serde(into = "String")]
pub struct Length {
    number: f64,
    unit: &'static str,
}

/// Each with how many make an inch.
const UNITS: [(&str, Option<f64>); 5] =
    [("mm", Some(25.4)), ("cm", Some(2.54)), ("in", Some(1.0)), ("pt", Some(72.0)), ("px", None)];

impl Length {
    pub(super) fn points(self, dpi: f64) -> f64 {
        let to_the_inch = UNITS.iter().find(|unit| unit.0 == self.unit).and_then(|unit| unit.1);
        72.0 * self.number / to_the_inch.unwrap_or(dpi)
    }
}

impl FromStr for Length {
    type Err = Error;

    fn from_str(text: &str) -> Result<Length> {
        let in_unit = |&(unit, _): &(&'static str, _)| {
            Some(Length { number: text.strip_suffix(unit)?.trim().parse().ok()?, unit })
        };
        (UNITS.iter().find_map(in_unit).filter(|length| length.number > 0.0 && length.number < 1e5))
            .ok_or_else(|| {
                error!("`{text}` is not a length such as 85mm, 12cm, 6.5in, 300pt or 1200px")
            })
    }
}

impl From<Length> for String {
    fn from(length: Length) -> String {
        format!("{}{}", length.number, length.unit)
    }
}

impl<'de> Deserialize<'de> for Length {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Length, D::Error> {
        graunt_base::decoding::from_text(deserializer)
    }
}

impl JsonSchema for Length {
    fn schema_name() -> Cow<'static, str> {
        "Length".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({ "title": "length", "type": "string", "pattern": r"^[\d.]+ ?(mm|cm|in|pt|px)$" })
    }
}

impl Plot {
    /// Refuses what cannot be right for any data.
    pub fn check(&self) -> Result<()> {
        ensure!(self.lower.is_some() || self.upper.is_none(), option: "upper", "`upper` needs `lower`");
        ensure!(self.upper.is_some() || self.lower.is_none(), option: "lower", "`lower` needs `upper`");
        let has = |mark| self.mark == mark || self.marks.values().any(|&own| own == mark);
        ensure!(!has(Mark::Band) || self.lower.is_some(), option: "mark", "a band needs `lower` and `upper`");
        if has(Mark::HeatMap) {
            ensure!(self.marks.is_empty(), option: "marks", "a heat map cannot be mixed with other marks");
            ensure!(self.colour.is_some(), option: "mark", "a heat map needs `colour`, the column of its values");
            ensure!(self.lower.is_none(), option: "lower", "a heat map has no bounds");
        } else {
            ensure!(self.palette != Some(Palette::Diverging), option: "palette", "only a heat map can be `diverging`");
            ensure!(self.colour_limits.is_none(), option: "colour_limits", "`colour_limits` are for a heat map");
            ensure!(self.colour_scale == Scale::Linear, option: "colour_scale", "`colour_scale` is for a heat map");
        }
        let is_log = self.x_scale == Scale::Log || self.y_scale == Scale::Log;
        ensure!(!(has(Mark::Bar) && is_log), option: "mark", "bars start at zero, which a log scale lacks: use `point`");
        for (option, limits, scale) in [
            ("x_limits", &self.x_limits, self.x_scale),
            ("y_limits", &self.y_limits, self.y_scale),
            ("colour_limits", &self.colour_limits, self.colour_scale),
        ] {
            let Some(limits) = limits else { continue };
            ensure!(matches!(limits[..], [low, high] if low < high), option: option, "`{option}` are two numbers, the lower first");
            ensure!(scale == Scale::Linear || limits[0] > 0.0, option: option, "a log scale must begin above zero");
        }
        ensure!(self.columns != Some(0), option: "columns", "`columns` is at least 1");
        ensure!(self.font_size.is_none_or(|size| (3.0..=100.0).contains(&size)), option: "font_size", "`font_size` is from 3 to 100 points");
        Ok(())
    }

    pub fn check_inputs(&self, names: &[&str]) -> Result<()> {
        match self.marks.keys().find(|name| !names.contains(&name.as_str())) {
            Some(name) => {
                Err(error!("there is no input `{name}`").suggest(name, names).option("marks"))
            }
            None => Ok(()),
        }
    }
}
