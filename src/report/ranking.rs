//! Ranks what a study compares, from all of its scores.

use indexmap::IndexMap;

use super::{Content, Section};
use crate::error::Result;
use crate::numerics::statistics::mean;
use crate::table::{Column, Table};

pub struct Ranking {
    pub caption: String,
    pub table: Table,
}

/// The positions of the axes that a section compares: `model` if it has one, and otherwise all that do
/// not just choose data.
pub(super) fn compared_axes(section: &Section) -> Vec<usize> {
    let has_model = section.axes.iter().any(|axis| axis == "model");
    let is_compared = |axis: &str| {
        if has_model { axis == "model" } else { !["population", "sex", "window"].contains(&axis) }
    };
    (0..section.axes.len()).filter(|&axis| is_compared(&section.axes[axis])).collect()
}

/// One metric of one section, for each candidate: its values, and the cells behind them.
type Tally = IndexMap<Vec<String>, (Vec<f64>, i64)>;

impl Ranking {
    /// `None` if there are no scores, or nothing to compare.
    pub fn of(sections: &[Section]) -> Result<Option<Ranking>> {
        let names = |section: &Section| {
            compared_axes(section)
                .iter()
                .map(|&axis| section.axes[axis].clone())
                .collect::<Vec<_>>()
        };
        let scored = || sections.iter().filter(|section| section.content == Content::Scores);
        let Some(axes) = scored().map(names).find(|axes| !axes.is_empty()) else { return Ok(None) };
        let mut tallies = IndexMap::<(&str, &str), Tally>::new();
        for section in scored().filter(|section| names(section) == axes) {
            for (labels, piece) in &section.pieces {
                let candidate: Vec<String> =
                    compared_axes(section).iter().map(|&axis| labels[axis].clone()).collect();
                for ((metric, value), cells) in
                    piece.texts("metric")?.iter().zip(piece.floats("value")?).zip(piece.ints("n")?)
                {
                    let tally = tallies
                        .entry((&section.name, metric.unwrap_or_default()))
                        .or_default()
                        .entry(candidate.clone())
                        .or_default();
                    tally.0.extend(value);
                    tally.1 += cells.unwrap_or(0);
                }
            }
        }
        // Coverage and width say little without each other.
        let Some((&(source, metric), leading)) =
            tallies.iter().find(|((_, metric), _)| !["picp", "mpiw"].contains(metric))
        else {
            return Ok(None);
        };
        let average = |tally: &Tally, candidate: &Vec<String>| {
            mean(tally.get(candidate).into_iter().flat_map(|tally| tally.0.iter().copied()))
        };
        let badness = |candidate: &Vec<String>| match average(leading, candidate) {
            value if value.is_nan() => f64::INFINITY,
            value => {
                if metric == "explanation_ratio" {
                    -value
                } else {
                    value
                }
            }
        };
        let mut candidates: Vec<&Vec<String>> = leading.keys().collect();
        candidates.sort_by(|a, b| badness(a).total_cmp(&badness(b)));

        let mut table = Table::default().with("rank", Column::counts(1..=candidates.len()));
        for (position, axis) in axes.iter().enumerate() {
            table = table
                .with(axis, Column::text(candidates.iter().map(|candidate| &candidate[position])));
        }
        for (&(section, metric), tally) in &tallies {
            let is_repeated = tallies.keys().filter(|(_, other)| *other == metric).count() > 1;
            let name = if is_repeated { format!("{section} {metric}") } else { metric.into() };
            table = table.with(
                &name,
                Column::known(candidates.iter().map(|candidate| average(tally, candidate))),
            );
        }
        let mut caption = format!("Ranked by {metric} in `{source}`.");
        if tallies.values().flat_map(Tally::values).any(|tally| tally.0.len() > 1) {
            caption += " Each figure is the plain mean of that metric's rows.";
        }
        if leading.values().any(|tally| tally.1 != leading[0].1) {
            caption += " They were not all scored on the same cells.";
            table = table.with(
                "cells",
                Column::int(candidates.iter().map(|&candidate| leading[candidate].1)),
            );
        }
        Ok(Some(Ranking { caption, table }))
    }
}
