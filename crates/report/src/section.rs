//! One input of a report: what its tables hold, and their rows by label.

use std::rc::Rc;

use graunt_base::error::Result;
use graunt_base::table::{Column, Table, Value};
use graunt_mortality::SeriesId;
use indexmap::IndexMap;

use super::labels::{Labels, grouped};

#[derive(Clone, Copy, PartialEq)]
pub enum Content {
    Observations,
    Predictions,
    Scores,
    /// A score's cells.
    Cells,
    /// What `explain` found implausible.
    Findings,
    Parameters,
    Training,
    Expectancies,
    DeprivationIndex,
    Sensitivity,
    Trials,
    Standardised,
    /// Of inequality.
    Indices,
    /// The populations behind those indices.
    RankedGroups,
    Contributions,
    Excess,
    Other,
}

/// The plain tables that have views, by the columns that give them away.
const SIGNATURES: [(Content, &[&str]); 12] = [
    (Content::Trials, &["trial", "rung", "epochs", "loss", "status", "best", "error"]),
    (Content::Training, &["member", "epoch", "loss", "validation_loss"]),
    (Content::Parameters, &[SeriesId::POPULATION, SeriesId::SEX, "parameter", "index", "value"]),
    (Content::Expectancies, &[SeriesId::POPULATION, SeriesId::SEX, "year", "e0", "e65"]),
    (Content::DeprivationIndex, &["area", "score", "rank", "group"]),
    (Content::Sensitivity, &["indicator", "tau", "moved"]),
    (Content::Standardised, &[SeriesId::POPULATION, SeriesId::SEX, "year", "value", "deaths"]),
    (
        Content::Standardised,
        &[SeriesId::POPULATION, SeriesId::SEX, "year", "value", "observed", "expected"],
    ),
    (Content::Indices, &[SeriesId::SEX, "year", "measure", "value"]),
    (
        Content::RankedGroups,
        &[SeriesId::POPULATION, SeriesId::SEX, "year", "rank", "midpoint", "value"],
    ),
    (Content::Contributions, &["age", "width", "contribution"]),
    (Content::Excess, &["observed", "expected", "excess", "p_score"]),
];

/// An input at one point of its axes.
pub struct Piece {
    pub port: String,
    pub axes: Labels,
    pub table: Table,
    /// The table's identity in the cache.
    pub hash: String,
    pub simulated: bool,
    /// Whether it comes from a model.
    pub is_predicted: bool,
    /// For scores: the cells that they were made from.
    pub cells: Option<Table>,
}

/// The rows of a piece that have the same text in every column. An axis that was gathered before the
/// report is such a column, so it counts like any other.
pub struct Group {
    pub labels: Labels,
    pub piece: Rc<Piece>,
    rows: Vec<usize>,
}

pub struct Section {
    pub(super) name: String,
    pub(super) content: Content,
    pub(super) pieces: Vec<Rc<Piece>>,
    pub(super) groups: Vec<Group>,
    /// The pieces as one, with the axes as columns.
    pub(super) table: Table,
}

impl Content {
    pub fn of(table: &Table) -> Content {
        let fits = |names: &[&str]| names.iter().all(|name| table.column(name).is_some());
        // A user's own table may well have a `measure` and a `value`.
        let is_ours = |content| content != Content::Indices || table.note("indicator").is_some();
        let found = SIGNATURES.iter().find(|(content, names)| fits(names) && is_ours(*content));
        found.map_or(Content::Other, |found| found.0)
    }

    /// Whether the text in this column is a label, and not itself something to draw.
    fn is_label(self, column: &str) -> bool {
        match self {
            Content::DeprivationIndex => !["area", "group"].contains(&column),
            Content::Sensitivity => column != "indicator",
            Content::Trials | Content::Findings | Content::Other => false,
            _ => true,
        }
    }
}

impl Piece {
    /// As in `forecasts[model=cae]`.
    pub fn name(&self) -> String {
        let pairs: Vec<String> =
            self.axes.0.iter().map(|(axis, label)| format!("{axis}={label}")).collect();
        if pairs.is_empty() {
            self.port.clone()
        } else {
            format!("{}[{}]", self.port, pairs.join(", "))
        }
    }

    fn groups(self: &Rc<Self>, content: Content) -> Vec<Group> {
        let is_key = |(name, column): &(&str, &Column)| {
            matches!(column, Column::Text(_)) && content.is_label(name)
        };
        let keys: Vec<_> = self.table.columns().filter(is_key).collect();
        let rows: Vec<usize> = (0..self.table.rows()).collect();
        let runs = rows.chunk_by(|&a, &b| keys.iter().all(|(_, key)| key.get(a) == key.get(b)));
        let labels = |row: usize| {
            let own = keys.iter().filter_map(|(name, column)| match column.get(row) {
                Value::Text(text) => Some((name.to_string(), text.to_string())),
                _ => None,
            });
            let mut labels = Labels(own.collect());
            for (axis, label) in &self.axes.0 {
                match labels.get(axis) {
                    None => labels.0.push((axis.clone(), label.clone())),
                    Some(own) if own == label => {}
                    // One label of an axis called `population` may hold several populations.
                    Some(_) => labels.0.push((format!("{axis} axis"), label.clone())),
                }
            }
            labels
        };
        let groups = grouped(runs.map(|run| (labels(run[0]), run))).into_iter();
        groups
            .map(|(labels, runs)| Group { labels, piece: self.clone(), rows: runs.concat() })
            .collect()
    }
}

impl Group {
    pub fn values(&self, column: &str) -> impl Iterator<Item = Value<'_>> + use<'_> {
        let column = self.piece.table.column(column);
        self.rows.iter().map(move |&row| column.map_or(Value::Null, |column| column.get(row)))
    }

    /// NaN where there is no number.
    pub fn numbers(&self, column: &str) -> Vec<f64> {
        self.values(column).map(|value| value.number().unwrap_or(f64::NAN)).collect()
    }

    pub fn texts(&self, column: &str) -> Vec<String> {
        self.values(column).map(|value| value.to_string()).collect()
    }

    pub fn has(&self, column: &str) -> bool {
        self.values(column).any(|value| value.number().is_some())
    }

    /// These columns of each row, in the order of the first two.
    pub fn records<const N: usize>(&self, columns: [&str; N]) -> Vec<[f64; N]> {
        let columns = columns.map(|column| self.numbers(column));
        let mut records: Vec<[f64; N]> =
            (0..self.rows.len()).map(|row| std::array::from_fn(|at| columns[at][row])).collect();
        records.sort_by(|a, b| a[0].total_cmp(&b[0]).then(a[1].total_cmp(&b[1])));
        records
    }
}

impl Section {
    pub fn new(name: &str, content: Content, pieces: Vec<Piece>) -> Result<Section> {
        let labelled = pieces.iter().map(|piece| piece.table.clone().labelled(&piece.axes.0));
        let table = Table::stack(&labelled.collect::<Vec<_>>())?;
        let pieces: Vec<_> = pieces.into_iter().map(Rc::new).collect();
        let groups = pieces.iter().flat_map(|piece| piece.groups(content)).collect();
        Ok(Section { name: name.into(), content, pieces, groups, table })
    }

    pub(super) fn is_predicted(&self) -> bool {
        self.pieces.iter().any(|piece| piece.is_predicted)
    }

    pub(super) fn is_simulated(&self) -> bool {
        self.pieces.iter().any(|piece| piece.simulated)
    }
}

/// The groups of all sections with this content.
pub fn groups_of(sections: &[Section], content: Content) -> impl Iterator<Item = &Group> {
    let found = sections.iter().filter(move |section| section.content == content);
    found.flat_map(|section| &section.groups)
}

/// Each piece once.
pub fn distinct<'a>(pieces: impl IntoIterator<Item = &'a Rc<Piece>>) -> Vec<Rc<Piece>> {
    let by_address: IndexMap<_, _> =
        pieces.into_iter().map(|piece| (Rc::as_ptr(piece), piece)).collect();
    by_address.into_values().cloned().collect()
}
