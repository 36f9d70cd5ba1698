//! Scores over just the cells that all the candidates predict. Otherwise one could win by leaving out the hard ones.

use std::collections::HashMap;

use graunt_mortality::SeriesId;
use graunt_mortality::metrics::Metric;
use indexmap::IndexMap;

use super::Labels;
use super::section::{Group, distinct};

/// Each scored cell's term, by the cell and the labels that are not the candidate's.
fn terms(groups: &[&Group], metric: Metric) -> Option<IndexMap<String, f64>> {
    let mut terms = IndexMap::new();
    for piece in distinct(groups.iter().map(|group| &group.piece)) {
        let (cells, (_, subject)) = (piece.cells.as_ref()?, piece.axes.candidate());
        let places = SeriesId::COLUMNS
            .iter()
            .chain(&["year", "age"])
            .map(|name| cells.column(name))
            .collect::<Option<Vec<_>>>()?;
        for (row, term) in cells.column(&metric.term_column())?.values().enumerate() {
            let place = places
                .iter()
                .map(|column| column.get(row).to_string())
                .chain(subject.0.iter().map(|(_, label)| label.clone()));
            terms.extend(term.number().map(|term| (place.collect::<Vec<_>>().join("\0"), term)));
        }
    }
    Some(terms)
}

/// Each candidate's score, and the number of cells. `None` if the cells are not at hand, or none is common to all.
pub fn scores(
    by_candidate: &IndexMap<Labels, Vec<&Group>>,
    metric: &str,
) -> Option<(HashMap<Labels, f64>, usize)> {
    let metric: Metric = serde_json::from_value(metric.into()).ok()?;
    let all =
        by_candidate.values().map(|groups| terms(groups, metric)).collect::<Option<Vec<_>>>()?;
    let common: Vec<&String> = all
        .first()?
        .keys()
        .filter(|cell| all.iter().all(|terms| terms.contains_key(*cell)))
        .collect();
    let score = |(candidate, terms): (&Labels, &IndexMap<String, f64>)| {
        Some((
            candidate.clone(),
            metric.of_terms(&mut common.iter().map(|cell| terms[*cell]).collect::<Vec<_>>())?,
        ))
    };
    Some((by_candidate.keys().zip(&all).map(score).collect::<Option<_>>()?, common.len()))
}
