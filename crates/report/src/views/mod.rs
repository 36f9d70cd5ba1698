//! Picks the figures that suit each input.

mod deprivation;
mod fits;
mod heat_maps;
mod history;
mod inequality;
mod populations;
mod rates;
mod scores;
mod trials;

use graunt_base::error::Result;
use graunt_mortality::SeriesId;
pub use heat_maps::Measure;
use indexmap::{IndexMap, IndexSet};
pub use scores::{levels, ranked};

use super::Choices;
use super::figure::{Axis, Chart, Figure, Ink, Mark, Scale, Trace, View};
use super::labels::{Labels, grouped};
use super::section::{Content, Group, Section};
use super::words;
use crate::draw::MOST_NAMES;
use graunt_base::text::natural_order;

/// What a view may look at beyond its own section.
pub struct Context<'a> {
    sections: &'a [Section],
    choices: &'a Choices,
    /// The colour of each model and population.
    inks: IndexMap<Labels, Ink>,
}

/// The groups that share a figure, each with the labels that tell it from the others there.
type Lines<'a> = Vec<(Labels, &'a Group)>;

/// The columns of a value and its bounds, the title of its axis, and the subject of its figures.
struct Quantity<'a> {
    columns: [&'a str; 3],
    title: String,
    subject: String,
}

impl<'a> Quantity<'a> {
    fn new(columns: [&'a str; 3], words: &str) -> Self {
        Quantity { columns, title: words::capitalised(words), subject: words::bare(words).into() }
    }
}

impl<'a> Context<'a> {
    pub fn new(sections: &'a [Section], choices: &'a Choices) -> Self {
        let mut palettes = IndexMap::<Vec<String>, IndexSet<Labels>>::new();
        for group in sections.iter().flat_map(|section| &section.groups) {
            for labels in [group.labels.candidate().0, by_population(&group.labels).0] {
                palettes
                    .entry(labels.names().map(String::from).collect())
                    .or_default()
                    .insert(labels);
            }
        }
        let mut inks = IndexMap::new();
        for (names, mut palette) in palettes {
            let populations = palette.iter().filter_map(|labels| labels.get(SeriesId::POPULATION));
            let is_ordered = names.len() == 1 && words::are_numbered(populations);
            if is_ordered {
                palette.sort_by(|a, b| natural_order(&a.0[0].1, &b.0[0].1));
            }
            let ink =
                |at| if is_ordered { Ink::ranked(at, palette.len()) } else { Ink::Category(at) };
            inks.extend(palette.iter().enumerate().map(|(at, labels)| (labels.clone(), ink(at))));
        }
        Context { sections, choices, inks }
    }

    pub fn views(&self, section: &Section) -> Result<Vec<View>> {
        let views = match section.content {
            Content::Predictions => {
                let compared = populations::smoothed(section, self).into_iter();
                compared.chain(rates::predicted(section, self)?).collect()
            }
            Content::Observations => {
                [rates::observed(section, self), deprivation::gradient(section, self)]
                    .into_iter()
                    .flatten()
                    .collect()
            }
            Content::Expectancies => populations::expectancies(section, self),
            Content::Standardised => vec![populations::standardised(section, self)],
            Content::Excess => vec![populations::excess(section, self)],
            Content::Indices => vec![inequality::indices(section, self)],
            Content::RankedGroups => inequality::groups(section, self),
            Content::Contributions => inequality::contributions(section, self),
            Content::Scores => scores::views(section, self),
            Content::Cells => self
                .choices
                .heat_maps
                .iter()
                .map(|&measure| heat_maps::view(section, measure))
                .collect(),
            Content::Parameters => vec![fits::parameters(section, self)],
            Content::Training => vec![fits::training(section)],
            Content::DeprivationIndex => vec![deprivation::ranking(section)],
            Content::Sensitivity => vec![deprivation::sensitivity(section)],
            Content::Trials => vec![trials::view(section)],
            Content::Findings | Content::Other => Vec::new(),
        };
        Ok(views)
    }

    /// An empty trace, in the colour that these labels have all over the page.
    fn trace(&self, labels: &Labels) -> Trace {
        let ink = self.inks.get(labels).copied().unwrap_or(Ink::Category(0));
        Trace { labels: labels.clone(), name: labels.in_words(), ink, ..Trace::default() }
    }
}

/// The legend's entry for the bands of these groups.
fn interval_style<'a>(groups: impl IntoIterator<Item = &'a Group>) -> Option<Trace> {
    let levels: Vec<String> = levels(groups).into_iter().map(words::percent).collect();
    (!levels.is_empty())
        .then(|| Trace::style(format!("{} interval", levels.join(" or ")), Mark::Band, 0))
}

fn by_population(labels: &Labels) -> (Labels, Labels) {
    labels.split(|name| name == SeriesId::POPULATION)
}

/// `split` gives the labels of a group's line, and those of its figure.
fn panels<'a>(
    groups: impl IntoIterator<Item = &'a Group>,
    split: impl Fn(&Labels) -> (Labels, Labels),
) -> IndexMap<Labels, Lines<'a>> {
    grouped(groups.into_iter().map(|group| {
        let (line, panel) = split(&group.labels);
        (panel, (line, group))
    }))
}

/// A value to mark in a named row.
struct Dot<'a> {
    row: String,
    value: f64,
    /// NaN where it has none.
    bounds: [f64; 2],
    style: Trace,
    sources: Vec<&'a Group>,
}

impl<'a> Dot<'a> {
    fn new(row: String, value: f64, style: Trace, source: &'a Group) -> Self {
        Dot { row, value, bounds: [f64::NAN; 2], style, sources: vec![source] }
    }
}

/// A row for each name, in the order that the names first appear. Where they are too many to be written, the rows go
/// by their mean, so that the figure shows the spread.
fn dot_plot(labels: &Labels, detail: &str, [x, y]: [&str; 2], dots: Vec<Dot>) -> Option<Figure> {
    let mut rows = grouped(dots.into_iter().map(|dot| (dot.row.clone(), dot)));
    if rows.len() > MOST_NAMES {
        let mean = |dots: &[Dot]| {
            graunt_numerics::statistics::mean(
                dots.iter().map(|dot| dot.value).filter(|value| !value.is_nan()),
            )
        };
        rows.sort_by(|_, a, _, b| mean(b).total_cmp(&mean(a)));
    }
    let traces = rows.values().zip(0..).flat_map(|(dots, row)| {
        dots.iter().map(move |dot| Trace {
            band: vec![[f64::from(row), dot.bounds[0], dot.bounds[1]]],
            ..dot.style.clone().marked(Mark::Symbols).through([(dot.value, f64::from(row))])
        })
    });
    let names = Scale::Names(rows.keys().cloned().collect()).titled(y);
    let sources = rows.values().flatten().flat_map(|dot| &dot.sources).map(|group| &group.piece);
    (!rows.is_empty()).then(|| {
        Figure::new(labels, detail, sources, Chart::new(Scale::Linear.titled(x), names, traces))
    })
}

/// A figure with a trace for each of a panel's groups.
fn overlay(
    (labels, lines): (&Labels, &Lines),
    detail: &str,
    [x, y]: [Axis; 2],
    trace: impl Fn(&Labels, &Group) -> Trace,
) -> Figure {
    let traces = lines.iter().map(|(line, group)| trace(line, group));
    Figure::new(
        labels,
        detail,
        lines.iter().map(|(_, group)| &group.piece),
        Chart::new(x, y, traces),
    )
}
