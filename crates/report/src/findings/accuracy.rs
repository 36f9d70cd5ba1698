//! The best model, whether its lead is real, and how well the intervals held.

use graunt_base::table::Value;
use graunt_base::text::count;
use graunt_numerics::statistics::mean;
use indexmap::IndexSet;

use super::beside;
use crate::labels::{Labels, grouped};
use crate::ranking::{BREAKDOWNS, Ranking};
use crate::section::{Content, Group, Section, groups_of};
use crate::views::levels;
use crate::words::{self, bare, listed};

const MOST_NAMED: usize = 5;
const MOST_TESTS: usize = 8;
const SIGNIFICANT: f64 = 0.05;

fn some(mut names: Vec<String>) -> String {
    if names.len() > MOST_NAMED + 1 {
        let rest = names.split_off(MOST_NAMED);
        names.push(count(rest.len(), "other"));
    }
    listed(&names)
}

/// What an output of `compare` says. It is told from that table alone, which may be about other scores than the ranking.
fn verdict(section: &Section) -> Option<String> {
    let table = &section.table;
    let (p_values, metrics) = (table.column("p_value")?, table.column("metric")?);
    let is_set = table.column("in_set").is_some();
    let anchor = if is_set { "metric" } else { "against" };
    let axis = table
        .names()
        .take_while(|name| *name != anchor)
        .last()
        .filter(|_| table.column(anchor).is_some())?;
    let name = |column: &str, row: usize| Some(words::cell(column, table.column(column)?.get(row)));
    let by_name = grouped((0..table.rows()).filter_map(|row| Some((name(axis, row)?, row))));
    let comparisons = by_name.values().map(Vec::len).max()?;
    let metrics: IndexSet<String> =
        metrics.values().map(|metric| bare(&words::name(&metric.to_string())).into()).collect();
    let by = format!("By {}", Vec::from_iter(metrics).join(" or "));
    let holds = |row: usize| match table.column("in_set") {
        Some(in_set) => in_set.get(row) == Value::Bool(true),
        None => p_values.get(row).number().is_some_and(|p| p < SIGNIFICANT),
    };
    let mut tally: Vec<(&String, usize, usize)> = (by_name.iter())
        .map(|(name, rows)| (name, rows.iter().filter(|&&row| holds(row)).count(), rows.len()))
        .collect();
    if !is_set {
        let against: IndexSet<String> =
            (0..table.rows()).filter_map(|row| name("against", row)).collect();
        let differing: usize = tally.iter().map(|own| own.1).sum();
        return Some(format!(
            "{by}, the difference from {} is more than chance (p below {SIGNIFICANT}) in {differing} of {}.",
            if against.len() == 1 { &against[0] } else { "the one tested against" },
            count(table.rows(), "test")
        ));
    }
    let levels: IndexSet<String> =
        table.column("level")?.values().filter_map(Value::number).map(words::percent).collect();
    let set = format!("the {} model confidence set", Vec::from_iter(levels).join(" or "));
    tally.retain(|own| own.1 > 0);
    tally.sort_by_key(|own| std::cmp::Reverse(own.1));
    Some(match &tally[..] {
        [] => return None,
        _ if comparisons > 1 => {
            let each = tally.iter().map(|(name, held, of)| format!("{name} in {held} of {of}"));
            format!("{by}, over several comparisons, {set} holds {}.", some(each.collect()))
        }
        [(only, ..)] => {
            format!("{by}, the lead of {only} is more than chance: it is alone in {set}.")
        }
        all if all.len() == by_name.len() => {
            format!("{by}, the lead may be chance: {set} holds all {}.", all.len())
        }
        several => format!(
            "{by}, the lead may be chance: {set} holds {}.",
            some(several.iter().map(|own| own.0.clone()).collect())
        ),
    })
}

pub fn best(sections: &[Section], ranking: Option<&Ranking>) -> Vec<String> {
    let mut verdicts: Vec<_> =
        sections.iter().filter_map(|own| Some((own, verdict(own)?))).collect();
    // A confidence set says all that the tests beside it would.
    let is_set = |section: &Section| section.table.column("in_set").is_some();
    if verdicts.iter().any(|verdict| is_set(verdict.0)) {
        verdicts.retain(|verdict| is_set(verdict.0));
    }
    let lead = ranking.and_then(|ranking| {
        let [first, second, ..] = &ranking.places[..] else { return None };
        let (metric, of) = (words::name(ranking.metric), ranking.places.len());
        let place = if ranking.is_one_of_several { format!(" in `{}`", ranking.source) } else { String::new() };
        let (name, next) = (first.candidate.in_words(), second.candidate.in_words());
        let averaged = if ranking.is_mean { " on average" } else { "" };
        let unit = if ranking.metric == "mdape" { "%" } else { "" };
        let [own, other] = [(first, second), (second, first)].map(|(a, b)| beside(a.value, b.value) + unit);
        Some(match ranking.is_fair && !(first.value + second.value).is_nan() {
            true if own == other => format!("Of the {of} compared{place}, {name} and {next} share the best {}{averaged}: {own}.", bare(&metric)),
            true => format!("Of the {of} compared{place}, {name} has the best {}{averaged}: {own}, against {other} for the next, {next}.", bare(&metric)),
            false => format!("The {of} compared{place} were not scored on the same cells, so none can be called the best."),
        })
    });
    match &verdicts[..] {
        [] => Vec::from_iter(lead.map(|lead| {
            lead + " Whether the differences are more than chance was not tested here."
        })),
        [(_, only)] if !ranking.is_some_and(|ranking| ranking.is_one_of_several) => {
            let said = ranking
                .filter(|_| lead.is_some())
                .map(|ranking| format!("By {}, the ", words::name(ranking.metric)));
            let rest = said.and_then(|said| only.strip_prefix(&said));
            let verdict = rest.map_or(only.clone(), |rest| format!("The {rest}"));
            vec![lead.into_iter().chain([verdict]).collect::<Vec<_>>().join(" ")]
        }
        several => {
            let each = several
                .iter()
                .take(MOST_TESTS)
                .map(|(section, verdict)| format!("`{}`: {verdict}", section.name));
            lead.into_iter().chain(each).collect()
        }
    }
}

/// From the first input that has whole scores of coverage, or else the first that has any.
pub fn coverage(sections: &[Section], ranking: Option<&Ranking>) -> Option<String> {
    let all = || {
        groups_of(sections, Content::Scores)
            .filter(|group| group.labels.get("metric") == Some("picp"))
    };
    let is_whole = |group: &&Group| !BREAKDOWNS.iter().any(|by| group.has(by));
    let first = all().find(is_whole).or(all().next())?;
    // Each label of an axis called `by` has the same cells again.
    let own = all().filter(|group| {
        group.piece.port == first.piece.port && group.labels.get("by") == first.labels.get("by")
    });
    let share = |groups: Vec<&Group>| {
        mean(groups.iter().flat_map(|group| group.numbers("value")).filter(|value| !value.is_nan()))
    };
    let shares =
        grouped(own.map(|group| (group.labels.candidate().0.split(|name| name != "by").0, group)));
    let mut shares: Vec<(Labels, f64)> =
        shares.into_iter().map(|(labels, groups)| (labels, share(groups))).collect();
    shares.retain(|own| !own.1.is_nan());
    shares.sort_by(|a, b| a.1.total_cmp(&b.1));

    let percent = |share: f64| format!("{:.1}%", 100.0 * share);
    let named =
        |(labels, share): &(Labels, f64)| format!("{} ({})", percent(*share), labels.in_words());
    let place = if ranking.is_some_and(|ranking| ranking.source != first.piece.port)
        || all().any(|group| group.piece.port != first.piece.port && is_whole(&group))
    {
        format!(" in `{}`", first.piece.port)
    } else {
        String::new()
    };
    let mut sentence = match &shares[..] {
        [] => return None,
        [only] => format!("The intervals{place} held {} of the observed values", percent(only.1)),
        [least, .., most] => format!(
            "The intervals{place} held from {} to {} of the observed values",
            named(least),
            named(most)
        ),
    };
    let leader = ranking.and_then(|ranking| ranking.places.first());
    let inner = shares.get(1..shares.len() - 1).unwrap_or_default();
    if let Some((labels, share)) =
        inner.iter().find(|own| leader.is_some_and(|leader| leader.candidate == own.0))
    {
        sentence += &format!(", and those of {} {}", labels.in_words(), percent(*share));
    }
    // Scores do not hold the level of their intervals.
    let banded = || groups_of(sections, Content::Predictions).filter(|group| group.has("level"));
    if let ([level], Some(group)) = (&levels(banded())[..], banded().next()) {
        sentence += &format!(
            ". Those in `{}` are meant to hold {}",
            group.piece.port,
            words::percent(*level)
        );
    }
    Some(sentence + ".")
}
