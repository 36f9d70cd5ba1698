//! Lexis diagrams of a score's cells: years across, ages up, and a colour for each cell.

use indexmap::IndexMap;
use maud::{Markup, PreEscaped, html};
use plotters::prelude::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Section;
use crate::error::{Attempt, Result};
use crate::table::Table;

const MOST_MAPS: usize = 54;
/// Shades on each side of zero.
const SHADES: f64 = 6.0;
const BELOW: RGBColor = RGBColor(33, 102, 172);
const ABOVE: RGBColor = RGBColor(178, 24, 43);

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Measure {
    /// Standardised residuals, or where there are no counts `relative_difference`.
    #[default]
    Residual,
    /// Of the rates.
    RelativeDifference,
    /// Of the log rates.
    RelativeLogDifference,
}

impl Measure {
    /// Its column, what to call it, and the size at which its colour is full.
    fn scale(self) -> (&'static str, &'static str, f64) {
        match self {
            Measure::Residual => ("residual", "Standardised residuals of the deaths", 4.0),
            Measure::RelativeDifference => {
                ("relative_difference", "(Predicted - observed) / observed", 0.5)
            }
            Measure::RelativeLogDifference => (
                "relative_log_difference",
                "(Predicted - observed) / observed, of the log rates",
                0.1,
            ),
        }
    }
}

/// Year, age and value.
type Cells = Vec<(i32, i32, f64)>;

/// A map for each point on the axes, and where there is room for each series.
pub(super) fn figures(section: &Section, measure: Measure) -> Result<Markup> {
    let has_residuals = section.table.floats("residual")?.iter().any(|residual| residual.is_some());
    let (column, meaning, full) = if measure == Measure::Residual && !has_residuals {
        Measure::RelativeDifference
    } else {
        measure
    }
    .scale();
    let room = (MOST_MAPS / section.pieces.len()).max(1);
    let (mut maps, mut all) = (Vec::new(), 0);
    for (labels, piece) in &section.pieces {
        let series = by_series(piece, column)?;
        all += series.len();
        for ((population, sex), cells) in series.into_iter().take(room.min(MOST_MAPS - maps.len()))
        {
            let others = labels
                .iter()
                .map(String::as_str)
                .filter(|label| ![population, sex].contains(label));
            maps.push((
                format!(
                    "{population} {sex}{}",
                    others.flat_map(|label| [", ", label]).collect::<String>()
                ),
                draw(&cells, full)?,
            ));
        }
    }
    Ok(html! {
        p.note {
            (meaning) ": blue below zero and red above, in full at " (full) ". Grey has no value."
            @if maps.len() < all { " These are " (maps.len()) " of " (all) " maps." }
        }
        div.figures { @for (caption, svg) in maps { figure { figcaption { (caption) } (PreEscaped(svg)) } } }
    })
}

fn by_series<'a>(table: &'a Table, column: &str) -> Result<IndexMap<(&'a str, &'a str), Cells>> {
    let (populations, sexes, years, ages) =
        (table.texts("population")?, table.texts("sex")?, table.ints("year")?, table.ints("age")?);
    let mut series = IndexMap::<_, Cells>::new();
    for (row, value) in table.floats(column)?.iter().enumerate() {
        let cell = (years.value(row) as i32, ages.value(row) as i32, value.unwrap_or(f64::NAN));
        series.entry((populations.value(row), sexes.value(row))).or_default().push(cell);
    }
    Ok(series)
}

fn draw(cells: &Cells, full: f64) -> Result<String> {
    const ATTEMPT: &str = "cannot draw a heat map";
    let extent = |pick: fn(&(i32, i32, f64)) -> i32| {
        cells.iter().map(pick).min().unwrap_or(0)..cells.iter().map(pick).max().unwrap_or(0) + 1
    };
    let (years, ages) = (extent(|cell| cell.0), extent(|cell| cell.1));
    let mut svg = String::new();
    let area = SVGBackend::with_string(&mut svg, (400, 280)).into_drawing_area();
    let mut frame = ChartBuilder::on(&area);
    frame.margin(8).margin_right(18).x_label_area_size(22).y_label_area_size(32);
    let mut chart = frame.build_cartesian_2d(years, ages.clone()).or_fail(ATTEMPT)?;
    chart
        .configure_mesh()
        .disable_mesh()
        .label_style(("sans-serif", 14))
        .x_labels(6)
        .y_labels(8)
        .draw()
        .or_fail(ATTEMPT)?;

    // One path for each shade is a fraction of the size of an element for each cell.
    let mut paths = IndexMap::<String, String>::new();
    for (position, &(year, age, value)) in cells.iter().enumerate() {
        let top =
            cells.get(position + 1).filter(|next| next.0 == year).map_or(ages.end, |next| next.1);
        let ((left, low), (right, high)) =
            (chart.backend_coord(&(year, age)), chart.backend_coord(&(year + 1, top)));
        *paths.entry(shade(value / full)).or_default() +=
            &format!("M{left} {low}H{right}V{high}H{left}z");
    }
    area.present().or_fail(ATTEMPT)?;
    drop((chart, area));
    let paths: String = paths
        .iter()
        .map(|(colour, outline)| format!("<path fill=\"{colour}\" d=\"{outline}\"/>"))
        .collect();
    Ok(svg.replace("</svg>", &format!("<g shape-rendering=\"crispEdges\">{paths}</g></svg>")))
}

/// From white at 0 to the full colour at ±1.
fn shade(share: f64) -> String {
    if share.is_nan() {
        return "#bbb".into();
    }
    let (RGBColor(red, green, blue), depth) =
        (if share < 0.0 { BELOW } else { ABOVE }, (share.abs().min(1.0) * SHADES).round() / SHADES);
    let [red, green, blue] =
        [red, green, blue].map(|full| (255.0 - depth * (255.0 - f64::from(full))) as u8);
    format!("#{red:02x}{green:02x}{blue:02x}")
}
