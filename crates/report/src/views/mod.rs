//! Picks the figures that suit each input.

mod deprivation;
mod fits;
mod heat_maps;
mod inequality;
mod populations;
mod rates;
mod scores;
mod trials;

use graunt_base::error::Result;
use graunt_mortality::SeriesId;
pub use heat_maps::Measure;
use indexmap::{IndexMap, IndexSet};
pub use scores::ranked;

use super::Choices;
use super::figure::{Axis, Figure, Mark, Plot, Scale, Trace, View};
use super::labels::{Labels, grouped};
use super::section::{Content, Group, Section};

/// A longer list of names is spread over several figures.
const MOST_NAMES: usize = 60;

/// What a view may look at beyond its own section.
pub struct Context<'a> {
    sections: &'a [Section],
    choices: &'a Choices,
    /// For each set of names that lines are told apart by, the labels in the order of their colours.
    palettes: IndexMap<Vec<String>, IndexSet<Labels>>,
}

/// The groups that share a figure, each with the labels that tell it from the others there.
type Panels<'a> = IndexMap<Labels, Vec<(Labels, &'a Group)>>;

impl<'a> Context<'a> {
    pub fn new(sections: &'a [Section], choices: &'a Choices) -> Self {
        let mut palettes = IndexMap::<_, IndexSet<_>>::new();
        for group in sections.iter().flat_map(|section| &section.groups) {
            for labels in [group.labels.candidate().0, by_population(&group.labels).0] {
                palettes
                    .entry(labels.names().map(String::from).collect())
                    .or_default()
                    .insert(labels);
            }
        }
        Context { sections, choices, palettes }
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
            Content::Expectancies => {
                let compared = populations::expectancies(section, self).into_iter();
                compared.chain([rates::expectancies(section, self)]).collect()
            }
            Content::Standardised => vec![populations::standardised(section, self)],
            Content::Excess => vec![populations::excess(section, self)],
            Content::Indices => vec![inequality::indices(section, self)],
            Content::RankedGroups => inequality::groups(section, self),
            Content::Contributions => inequality::contributions(section, self),
            Content::Scores => vec![scores::view(section, self)],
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
        let palette = self.palettes.get(&labels.names().map(String::from).collect::<Vec<_>>());
        let ink = palette.and_then(|palette| palette.get_index_of(labels)).unwrap_or(0);
        Trace { labels: labels.clone(), ..Trace::named(labels.title(""), ink) }
    }
}

fn by_population(labels: &Labels) -> (Labels, Labels) {
    labels.split(|name| name == SeriesId::POPULATION)
}

/// `split` gives the labels of a group's line, and those of its figure.
fn panels<'a>(
    groups: impl IntoIterator<Item = &'a Group>,
    split: impl Fn(&Labels) -> (Labels, Labels),
) -> Panels<'a> {
    grouped(groups.into_iter().map(|group| {
        let (line, panel) = split(&group.labels);
        (panel, (line, group))
    }))
}

/// A value to mark in a named row.
struct Dot<'a> {
    row: String,
    value: f64,
    style: Trace,
    sources: Vec<&'a Group>,
}

/// Figures with a row for each name, in the order that the names first appear.
fn dot_plots(labels: &Labels, detail: &str, [x, rows]: [&str; 2], dots: Vec<Dot>) -> Vec<Figure> {
    let by_row: Vec<_> =
        grouped(dots.into_iter().map(|dot| (dot.row.clone(), dot))).into_iter().collect();
    let figures = by_row.len().div_ceil(MOST_NAMES);
    let plot = |(number, part): (usize, &[(String, Vec<Dot>)])| {
        let dots = || {
            part.iter()
                .enumerate()
                .flat_map(|(row, (_, dots))| dots.iter().map(move |dot| (row, dot)))
        };
        let traces = dots().map(|(row, dot)| {
            dot.style.clone().marked(Mark::Symbols).through([(dot.value, row as f64)])
        });
        let names = Scale::Names(part.iter().map(|(name, _)| name.clone()).collect());
        let plot = Plot::chart(Scale::Linear.titled(x), names.titled(rows), traces);
        let mut figure = Figure::new(
            labels,
            detail,
            dots().flat_map(|(_, dot)| &dot.sources).map(|group| &group.piece),
            plot,
        );
        if figures > 1 {
            figure.title += &format!(" ({} of {figures})", number + 1);
        }
        figure
    };
    by_row.chunks(by_row.len().div_ceil(figures.max(1)).max(1)).enumerate().map(plot).collect()
}

/// A figure with a trace for each of a panel's groups.
fn overlay(
    (labels, lines): (&Labels, &Vec<(Labels, &Group)>),
    detail: &str,
    [x, y]: [Axis; 2],
    trace: impl Fn(&Labels, &Group) -> Trace,
) -> Figure {
    let traces = lines.iter().map(|(line, group)| trace(line, group));
    Figure::new(
        labels,
        detail,
        lines.iter().map(|(_, group)| &group.piece),
        Plot::chart(x, y, traces),
    )
}
