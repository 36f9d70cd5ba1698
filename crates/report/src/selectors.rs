//! The menus at the top of a page: one for each label that takes several values.

use graunt_base::table::Value;
use graunt_mortality::SeriesId;
use indexmap::{IndexMap, IndexSet};
use maud::{Markup, html};

use super::figure::Figure;
use super::section::Section;
use super::tables::is_whole;
use super::words;

const LEADING: [&str; 3] = [SeriesId::POPULATION, SeriesId::SEX, "model"];

pub fn menus<'a>(sections: &'a [Section], figures: impl Iterator<Item = &'a Figure>) -> Markup {
    let mut menus: IndexMap<&str, IndexSet<&str>> =
        LEADING.map(|name| (name, IndexSet::new())).into();
    let drawn = figures.flat_map(|figure| {
        figure.chart.traces().map(|trace| &trace.labels).chain([&figure.labels])
    });
    let axes = sections.iter().flat_map(|section| &section.pieces).map(|piece| &piece.axes);
    for (name, label) in axes.chain(drawn).flat_map(|labels| &labels.0) {
        menus.entry(name).or_default().insert(label);
    }
    for section in sections.iter().filter(|section| is_whole(&section.table)) {
        for (name, labels) in &mut menus {
            let values = section.table.column(name).into_iter().flat_map(|column| column.values());
            labels.extend(values.filter_map(|value| match value {
                Value::Text(text) => Some(text),
                _ => None,
            }));
        }
    }
    menus.retain(|_, labels| labels.len() > 1);
    html! {
        @for (name, labels) in menus {
            label {
                (words::capitalised(&name.replace('_', " "))) " "
                select data-name=(name) autocomplete="off" {
                    option { "all" }
                    @for label in labels { option value=(label) { (words::cell(name, Value::Text(label))) } }
                }
            }
        }
    }
}
