//! Ranks what a study compares, from all of its scores.

mod significance;

use std::collections::HashSet;

use graunt_base::table::{Column, Table};
use graunt_numerics::statistics::mean;
use indexmap::IndexMap;

use super::common_cells;
use super::labels::{Labels, grouped};
use super::section::{Content, Group, Section, groups_of};

/// What a score can be broken down by, beside its labels.
pub const BREAKDOWNS: [&str; 3] = ["age", "horizon", "year"];

pub struct Ranking<'a> {
    pub caption: String,
    pub table: Table,
    /// The metric that decides, and the input that it is from.
    pub metric: &'a str,
    pub source: &'a str,
    /// Whether other inputs have that metric too.
    pub is_one_of_several: bool,
    /// Whether a value is the mean of several rows.
    pub is_mean: bool,
    /// Whether the values are over the same cells.
    pub is_fair: bool,
    /// The best first.
    pub places: Vec<Place<'a>>,
    /// All that the table is made from.
    pub scores: Vec<&'a Group>,
}

pub struct Place<'a> {
    pub candidate: Labels,
    pub value: f64,
    pub sources: Vec<&'a Group>,
}

/// One metric of one input, by candidate.
type Tally<'a> = IndexMap<Labels, Vec<&'a Group>>;

fn known<'a>(groups: &'a [&Group], column: &'a str) -> impl Iterator<Item = f64> {
    groups.iter().flat_map(move |group| group.numbers(column)).filter(|value| !value.is_nan())
}

/// The scores that compare what the first does. A mean over ages or years is not the metric of all cells,
/// so such scores count only where there are no others.
fn comparable(sections: &[Section]) -> Vec<&Group> {
    let compared =
        |group: &Group| group.labels.candidate().0.names().map(String::from).collect::<Vec<_>>();
    let mut scores: Vec<&Group> =
        groups_of(sections, Content::Scores).filter(|group| !compared(group).is_empty()).collect();
    let first = scores.first().map(|group| compared(group));
    scores.retain(|group| Some(compared(group)) == first);
    let is_whole = |group: &&Group| !BREAKDOWNS.iter().any(|by| group.has(by));
    if scores.iter().any(|group| is_whole(group) && can_decide(metric(group))) {
        scores.retain(is_whole);
    }
    scores
}

/// For each input, the one under whose name it is shown. Inputs that score different candidates, such as a
/// group's own models and graunt's, share their columns.
fn columns<'a>(scores: &[&'a Group]) -> IndexMap<&'a str, &'a str> {
    let by_port =
        grouped(scores.iter().map(|group| (&*group.piece.port, group.labels.candidate().0)));
    let mut taken = IndexMap::<&str, HashSet<Labels>>::new();
    let column = |(port, own): (&'a str, Vec<Labels>)| {
        let free = taken.iter().find(|(_, others)| !own.iter().any(|one| others.contains(one)));
        let column = free.map_or(port, |(column, _)| *column);
        taken.entry(column).or_default().extend(own);
        (port, column)
    };
    by_port.into_iter().map(column).collect()
}

fn metric(group: &Group) -> &str {
    group.labels.get("metric").unwrap_or_default()
}

/// Coverage and width say little without each other.
pub fn can_decide(metric: &str) -> bool {
    !["picp", "mpiw"].contains(&metric)
}

impl<'a> Ranking<'a> {
    /// `None` if there are no scores, or nothing to compare.
    pub fn of(sections: &'a [Section]) -> Option<Ranking<'a>> {
        let scores = comparable(sections);
        let by_candidate = |groups: Vec<&'a Group>| {
            grouped(groups.into_iter().map(|group| (group.labels.candidate().0, group)))
        };
        let columns = columns(&scores);
        let tallies: IndexMap<(&str, &str), Tally> = grouped(
            scores.iter().map(|&group| ((columns[&*group.piece.port], metric(group)), group)),
        )
        .into_iter()
        .map(|(key, groups)| (key, by_candidate(groups)))
        .collect();
        let (&(source, metric), leading) =
            tallies.iter().find(|((_, metric), _)| can_decide(metric))?;
        let scored = |groups: &Vec<&Group>| known(groups, "n").sum::<f64>() as i64;
        let is_uneven =
            |tally: &Tally| tally.values().any(|groups| scored(groups) != scored(&tally[0]));
        let uneven = tallies.iter().filter(|(_, tally)| is_uneven(tally));
        let on_common_cells: IndexMap<_, _> = uneven
            .filter_map(|(&key, tally)| Some((key, common_cells::scores(tally, key.1)?)))
            .collect();
        let value = |key: (&str, &str), candidate: &Labels| match on_common_cells.get(&key) {
            Some((scores, _)) => scores.get(candidate).copied(),
            None => tallies[&key].get(candidate).map(|groups| mean(known(groups, "value"))),
        };
        let place = |(candidate, groups): (&Labels, &Vec<&'a Group>)| Place {
            candidate: candidate.clone(),
            value: value((source, metric), candidate).unwrap_or(f64::NAN),
            sources: groups.clone(),
        };
        let badness = |place: &Place| match place.value {
            value if value.is_nan() => f64::INFINITY,
            value if metric == "explanation_ratio" => -value,
            value => value,
        };
        let mut places: Vec<Place> = leading.iter().map(place).collect();
        // Without the cells, a candidate that was scored on fewer cannot be set against one that was scored on more.
        let common = on_common_cells.get(&(source, metric)).map(|(_, cells)| *cells);
        let shortfall = |place: &Place| if common.is_some() { 0 } else { -scored(&place.sources) };
        places.sort_by(|a, b| {
            shortfall(a).cmp(&shortfall(b)).then(badness(a).total_cmp(&badness(b)))
        });

        let mut table = Table::default().with("rank", Column::counts(1..=places.len()));
        for axis in places[0].candidate.names() {
            table = table.with(
                axis,
                Column::optional_text(places.iter().map(|place| place.candidate.get(axis))),
            );
        }
        for &(section, metric) in tallies.keys() {
            let is_repeated = tallies.keys().filter(|(_, other)| *other == metric).count() > 1;
            let name = if is_repeated { format!("{section} {metric}") } else { metric.into() };
            let average =
                |place: &Place| value((section, metric), &place.candidate).unwrap_or(f64::NAN);
            table = table.with(&name, Column::known(places.iter().map(average)));
        }
        let ports: Vec<&str> =
            columns.keys().copied().filter(|port| columns[port] == source).collect();
        let mut caption = format!("Ranked by {metric} in `{}`.", ports.join("` and `"));
        if common.is_none()
            && tallies
                .values()
                .flat_map(Tally::values)
                .any(|groups| known(groups, "value").count() > 1)
        {
            caption += " Each figure is the plain mean of that metric's rows.";
        }
        if is_uneven(leading) {
            caption += " They were not all scored on the same cells, so ";
            caption += &common.map_or("those with the most come first.".into(), |cells| {
                format!("these figures are over the {cells} that all of them predict.")
            });
            table =
                table.with("cells", Column::int(places.iter().map(|place| scored(&place.sources))));
        }
        for finding in significance::findings(sections, &places) {
            caption += &finding.sentence;
            table = table.with(&finding.heading, finding.column);
        }
        let is_one_of_several = tallies.keys().filter(|(_, other)| *other == metric).count() > 1;
        let is_mean =
            common.is_none() && leading.values().any(|groups| known(groups, "value").count() > 1);
        let is_fair = common.is_some() || !is_uneven(leading);
        Some(Ranking {
            caption,
            table,
            metric,
            source,
            is_one_of_several,
            is_mean,
            is_fair,
            places,
            scores,
        })
    }
}
