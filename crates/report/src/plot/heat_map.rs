//! A tile for each row of a plot.

use graunt_base::error::Result;
use graunt_base::table::Table;
use graunt_base::text::count;

use super::columns::{Places, numbers};
use super::options::Palette;
use super::{Facets, Plot, clash};
use crate::figure::{Chart, Panel, Scale, Shades, Shading, Tile};

/// For each row, where its tile begins and ends. An age group starts at its `age`, and has its `width`. Any other
/// tile lies around its value, as wide as the closest two allow, so that a gap in the data is one in the figure.
fn extents(rows: &Table, name: &str, places: &Places) -> Vec<[f64; 2]> {
    let (spacing, distinct) = (places.spacing(), places.distinct());
    if name != "age" || places.axis.names().is_some() {
        return places.values.iter().map(|at| [at - spacing / 2.0, at + spacing / 2.0]).collect();
    }
    let last_step = distinct.last_chunk().map_or(1.0, |[before, last]| last - before);
    let extent = |(row, &age): (usize, &f64)| {
        let next = distinct.get(distinct.partition_point(|&other| other <= age));
        let width = rows.column("width").and_then(|widths| widths.get(row).number());
        [age, width.map_or(next.copied().unwrap_or(age + last_step), |width| age + width)]
    };
    places.values.iter().enumerate().map(extent).collect()
}

impl Plot {
    pub(super) fn heat_map(
        &self,
        rows: &Table,
        facets: Facets,
        [mut x, mut y]: [Places; 2],
    ) -> Result<Chart> {
        let name = self.colour.as_deref().unwrap_or_default();
        let values = numbers(rows, name, "colour")?;
        let unplaced = x.values.iter().zip(&y.values).filter(|(x, y)| (*x + *y).is_nan()).count();
        ensure!(
            unplaced == 0,
            "a heat map has no place for {} without `{}` or `{}`",
            count(unplaced, "row"),
            self.x,
            self.y
        );
        if self.sort {
            [&mut x, &mut y].into_iter().for_each(|places| places.sort_by(&values));
        }
        let (across, up) = (extents(rows, &self.x, &x), extents(rows, &self.y, &y));
        let mut panels = Vec::new();
        for (title, mut own) in facets {
            let place = |row: usize| (x.values[row], y.values[row]);
            own.sort_by(|&a, &b| {
                place(a).0.total_cmp(&place(b).0).then(place(a).1.total_cmp(&place(b).1))
            });
            if let Some(pair) = own.windows(2).find(|pair| place(pair[0]) == place(pair[1])) {
                return Err(clash(rows, [pair[0], pair[1]], &[&self.x, &self.y], "`facet`"));
            }
            let tiles =
                own.iter().map(|&row| Tile { x: across[row], y: up[row], value: values[row] });
            panels.push(Panel { title, traces: Vec::new(), tiles: tiles.collect() });
        }
        let mut axis = self.places(rows, name, "colour")?.axis;
        let palette = if self.palette == Some(Palette::Diverging) {
            Shades::Diverging
        } else {
            Shades::Rising
        };
        if palette == Shades::Diverging && axis.limits.is_none() {
            // On a log scale, the middle is a ratio of 1.
            let is_log = axis.scale == Scale::Log;
            let sizes = values
                .iter()
                .map(|&value| if is_log { value.max(1.0 / value) } else { value.abs() });
            let most = sizes.filter(|size| size.is_finite()).fold(0.0, f64::max);
            axis.limits = Some([if is_log { 1.0 / most } else { -most }, most]);
        }
        Ok(Chart {
            x: x.axis,
            y: y.axis,
            panels,
            shading: Some(Shading { axis, palette }),
            ..Chart::default()
        })
    }
}
