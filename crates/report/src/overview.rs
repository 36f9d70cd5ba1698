//! The few figures that a report opens with.

use graunt_mortality::SeriesId;

use super::figure::{Chart, Figure, Panel, View};
use super::section::distinct;
use super::words;

const MOST: usize = 4;

/// The view's key figure, with the same for the other sexes beside it on one scale.
fn with_all_sexes(view: &View) -> Option<Figure> {
    let key = &view.figures[view.key?];
    let apart_from_sex = |figure: &Figure| figure.labels.split(|name| name == SeriesId::SEX).1;
    let is_like = |other: &&Figure| {
        other.subject == key.subject
            && apart_from_sex(other) == apart_from_sex(key)
            && other.chart.panels.len() == 1
            && other.chart.y.scale == key.chart.y.scale
    };
    let siblings: Vec<&Figure> = view.figures.iter().filter(is_like).collect();
    if siblings.len() < 2 {
        return Some(key.clone());
    }
    let panel = |figure: &&Figure| {
        let sex = words::label(SeriesId::SEX, figure.labels.get(SeriesId::SEX)?);
        Some(Panel { title: words::capitalised(&sex), ..figure.chart.panels[0].clone() })
    };
    let Some(panels) = siblings.iter().map(panel).collect() else { return Some(key.clone()) };
    Some(Figure {
        labels: apart_from_sex(key),
        sources: distinct(siblings.iter().flat_map(|figure| &figure.sources)),
        chart: Chart { panels, ..key.chart.clone() },
        ..key.clone()
    })
}

/// At most one for each input and each kind of view. The study's own plots come first, and only one more after them.
pub fn figures<'a>(plots: Vec<Figure>, inputs: impl Iterator<Item = Vec<&'a View>>) -> Vec<Figure> {
    let most = if plots.is_empty() { MOST } else { plots.len() + 1 };
    let (mut figures, mut kinds) = (plots, Vec::new());
    for views in inputs {
        let is_new = |view: &&View| view.key.is_some() && !kinds.contains(&view.name);
        if let Some(view) = views.into_iter().find(is_new).filter(|_| figures.len() < most) {
            kinds.push(view.name);
            figures.extend(with_all_sexes(view));
        }
    }
    figures
}
