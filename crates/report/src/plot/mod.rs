//! The step `plot`: any tables as one figure.

mod columns;
mod heat_map;
mod options;
mod rows;
mod series;

use graunt_base::error::{Error, Result};
use graunt_base::table::{Column, Table};
use graunt_base::text::some_of;
use indexmap::IndexSet;
pub use options::{Length, Plot};

use crate::draw::scene::Scene;
use crate::draw::{self, Canvas};
use crate::figure::Chart;
use crate::words;
use crate::write::Format;

const INPUT: &str = "input";
const MOST_PANELS: usize = 120;
/// The text of most journals is about so wide: 170 mm, in points.
const USUAL_WIDTH: f64 = 170.0 / 25.4 * 72.0;
pub const USUAL_DPI: f64 = 300.0;

/// What takes the place of a plot's own size.
#[derive(Clone, Copy, Default)]
pub struct Size {
    pub width: Option<Length>,
    pub height: Option<Length>,
    pub dpi: Option<f64>,
}

/// The title of each panel, and its rows.
type Facets = Vec<(String, Vec<usize>)>;

/// For rows that would be drawn over each other. `apart` has the options that could part them.
fn clash(rows: &Table, [one, other]: [usize; 2], place: &[&str], apart: &str) -> Error {
    let at: Vec<String> = (place.iter())
        .flat_map(|name| rows.column(name).map(|column| format!("{name} {}", column.get(one))))
        .collect();
    let differ = rows
        .columns()
        .filter(|(_, own)| !matches!(own, Column::Float(_)) && own.get(one) != own.get(other));
    let hint = match some_of(differ.map(|(name, _)| format!("`{name}`")), 3) {
        names if names.is_empty() => {
            "draw them with `mark: point`, or summarise them in a `query`".into()
        }
        names => {
            format!("they differ in {names}: name that in {apart}, or keep one value with `where`")
        }
    };
    error!("several rows would be drawn as one, at {}", at.join(", ")).hint(hint)
}

impl Plot {
    /// With two columns or more, the last of them goes across.
    fn facets(&self, rows: &Table) -> Result<(Facets, Option<usize>)> {
        let levels = self.facet.iter().map(|name| self.levels(rows, name, "facet"));
        let levels = levels.collect::<Result<Vec<_>>>()?;
        let key =
            |row: usize| levels.iter().map(|own| own.of_rows[row]).collect::<Option<Vec<_>>>();
        let mut keys: IndexSet<Vec<usize>> = (0..rows.rows()).filter_map(key).collect();
        keys.sort();
        ensure!(!keys.is_empty(), option: "facet", "no row has a value in every column of `facet`");
        ensure!(keys.len() <= MOST_PANELS, option: "facet", "{} panels are too many for a figure, which may have {MOST_PANELS}", keys.len());
        let panel = |key: &Vec<usize>| {
            let part = |((name, levels), &at): ((&String, &columns::Levels), &usize)| {
                let is_bare = levels.names[at].parse::<f64>().is_ok() && name != "year";
                let before = is_bare.then(|| format!("{} ", words::bare(&words::heading(name))));
                before.unwrap_or_default() + &levels.names[at]
            };
            let title: Vec<String> = self.facet.iter().zip(&levels).zip(key).map(part).collect();
            let belongs = |&row: &usize| {
                levels
                    .iter()
                    .zip(key)
                    .all(|(own, &at)| own.of_rows[row].is_none_or(|own| own == at))
            };
            (title.join(", "), (0..rows.rows()).filter(belongs).collect())
        };
        let is_full = keys.len() == levels.iter().map(|own| own.names.len()).product::<usize>();
        let across = levels.last().map(|last| last.names.len());
        let across =
            across.filter(|across| is_full && levels.len() > 1 && (2..=5).contains(across));
        Ok((keys.iter().map(panel).collect(), across))
    }

    pub(crate) fn chart(&self, rows: &Table) -> Result<Chart> {
        let (facets, across) = self.facets(rows)?;
        let (x, y) = (self.places(rows, &self.x, "x")?, self.places(rows, &self.y, "y")?);
        ensure!(!self.free_y || y.axis.names().is_none(), option: "free_y", "`free_y` is for numbers, and `{}` holds names", self.y);
        let chart = match self.mark {
            options::Mark::HeatMap => self.heat_map(rows, facets, [x, y])?,
            _ => self.series(rows, facets, [x, y])?,
        };
        Ok(Chart {
            columns: self.columns.map(usize::from).or(across),
            free_y: self.free_y,
            references: self.reference.clone(),
            ..chart
        })
    }

    pub(crate) fn title(&self) -> &str {
        self.title.as_deref().unwrap_or_default()
    }

    fn scene(&self, rows: &Table, is_simulated: bool, size: Size) -> Result<Scene> {
        let points = |length: Length| length.points(size.dpi.unwrap_or(USUAL_DPI));
        let own_width = self.width.map_or(USUAL_WIDTH, points);
        let width = size.width.map_or(own_width, points);
        // With only another width, the figure keeps its shape.
        let height =
            size.height.map(points).or(self.height.map(|own| points(own) * width / own_width));
        let canvas =
            Canvas { width, height, font_size: self.font_size.unwrap_or(8.0), is_for_print: true };
        draw::scene(&self.chart(rows)?, self.title(), is_simulated, &canvas)
    }

    /// Tries the figure, and tells what it leaves out.
    pub fn warnings(&self, rows: &Table, is_simulated: bool) -> Result<Vec<String>> {
        let notes = self.scene(rows, is_simulated, Size::default())?.notes;
        Ok(notes
            .iter()
            .map(|note| note[..1].to_lowercase() + note[1..].trim_end_matches('.'))
            .collect())
    }

    /// `hash` is the figure's identity in the cache.
    pub fn file(
        &self,
        (rows, is_simulated): (&Table, bool),
        hash: &str,
        format: Format,
        size: Size,
    ) -> Result<Vec<u8>> {
        let scene = Scene {
            description: crate::parts::trace(hash),
            ..self.scene(rows, is_simulated, size)?
        };
        format.write(&scene, size.dpi.unwrap_or(USUAL_DPI))
    }
}

#[cfg(test)]
mod tests;
