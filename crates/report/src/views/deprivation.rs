//! The ranking of areas by deprivation, and the gradient in mortality across their groups.

use std::collections::BTreeMap;

use graunt_mortality::SeriesId;
use indexmap::IndexSet;

use super::{Context, Dot, by_population, dot_plot, panels};
use crate::figure::{Ink, Trace, View};
use crate::labels::Labels;
use crate::section::{Content, Group, Section, groups_of};

pub fn ranking(section: &Section) -> View {
    let figures = section.groups.iter().flat_map(|source| {
        let groups: IndexSet<String> = source.texts("group").into_iter().collect();
        let areas = source
            .texts("area")
            .into_iter()
            .zip(source.numbers("score"))
            .zip(source.texts("group"));
        let dots = areas.map(|((row, value), group)| {
            let ink = Ink::ranked(groups.get_index_of(&group).unwrap_or(0), groups.len());
            Dot::new(row, value, Trace { name: group, ink, ..Trace::default() }, source)
        });
        dot_plot(&source.labels, "deprivation index", ["Deprivation score", ""], dots.collect())
    });
    View::new("Deprivation ranking", "The most deprived area is at the top.", figures.collect())
}

pub fn sensitivity(section: &Section) -> View {
    let figures = section.groups.iter().flat_map(|source| {
        let rows = source.texts("indicator").into_iter().zip(source.numbers("tau"));
        let dots = rows.map(|(row, value)| Dot::new(row, value, Trace::named("", 0), source));
        let axes = ["Kendall's tau with the full ranking", "Left out"];
        dot_plot(&source.labels, "without one indicator", axes, dots.collect())
    });
    View::new("Sensitivity", "", figures.collect())
}

/// Age, deaths and exposure, where a year has both counts.
fn counts(group: &Group, year: f64) -> Vec<(i32, f64, f64)> {
    let rows = group.records(["year", "age", "deaths", "exposure"]).into_iter();
    let known = rows.filter(|row| row[0] == year && row[2] >= 0.0 && row[3] > 0.0);
    known.map(|[_, age, deaths, exposure]| (age as i32, deaths, exposure)).collect()
}

/// Each group's deaths, over those expected at the age-specific rates of all the groups together.
fn mortality_ratios(groups: &[Vec<(i32, f64, f64)>]) -> Vec<f64> {
    let mut pooled = BTreeMap::<i32, (f64, f64)>::new();
    for &(age, deaths, exposure) in groups.iter().flatten() {
        let sums = pooled.entry(age).or_default();
        *sums = (sums.0 + deaths, sums.1 + exposure);
    }
    let ratio = |cells: &Vec<(i32, f64, f64)>| {
        let expected =
            cells.iter().map(|(age, _, exposure)| exposure * pooled[age].0 / pooled[age].1);
        cells.iter().map(|cell| cell.1).sum::<f64>() / expected.sum::<f64>()
    };
    groups.iter().map(ratio).collect()
}

/// For data whose populations are the groups of an index among the inputs.
pub fn gradient(section: &Section, context: &Context) -> Option<View> {
    let indices = groups_of(context.sections, Content::DeprivationIndex);
    let names: IndexSet<String> = indices.flat_map(|index| index.texts("group")).collect();
    let is_ranked = |group: &Group| {
        group.labels.get(SeriesId::POPULATION).is_some_and(|name| names.contains(name))
    };
    if section.groups.is_empty() || !section.groups.iter().all(is_ranked) {
        return None;
    }
    let mut figures = Vec::new();
    for (labels, groups) in &panels(&section.groups, by_population) {
        let years = || groups.iter().flat_map(|(_, group)| group.numbers("year"));
        let mut ends = vec![years().reduce(f64::min)?, years().reduce(f64::max)?];
        ends.dedup();
        let mut dots = Vec::new();
        for (ink, &year) in ends.iter().enumerate() {
            let counts: Vec<_> = groups.iter().map(|(_, group)| counts(group, year)).collect();
            dots.extend(groups.iter().zip(mortality_ratios(&counts)).map(
                |((line, source), value)| {
                    let style = Trace {
                        labels: Labels::clone(line),
                        ..Trace::named(year.to_string(), ink)
                    };
                    Dot::new(line.in_words(), value, style, source)
                },
            ));
        }
        figures.extend(
            dot_plot(labels, "gradient", ["Standardised mortality ratio", "Group"], dots)
                .map(|figure| figure.about("mortality by deprivation group")),
        );
    }
    let note = "Each group's deaths over those expected at the rates of all groups together, age by age, in the \
        first and last years. g1 is the most deprived.";
    Some(View::new("Deprivation gradient", note, figures).offering(|_| true))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_older_group_is_not_taken_for_a_sicker_one() {
        let young = vec![(50, 9.0, 900.0), (80, 10.0, 100.0)];
        let old = vec![(50, 1.0, 100.0), (80, 90.0, 900.0)];
        assert_eq!(mortality_ratios(&[young, old]), [1.0, 1.0]);
        assert_eq!(mortality_ratios(&[vec![(50, 3.0, 100.0)], vec![(50, 1.0, 100.0)]]), [1.5, 0.5]);
    }
}
