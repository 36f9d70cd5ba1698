//! Death rates over time and over age, predicted beside observed.

use graunt_base::error::Result;

use super::{Context, interval_style, panels};
use crate::figure::{Axis, Chart, Figure, Ink, Mark, Panel, Scale, Trace, View};
use crate::labels::{Labels, grouped};
use crate::section::{Content, Group, Section, groups_of};

/// A fan chart shows twice as many years before its predictions as in them, within these limits.
const PAST_YEARS: (f64, f64) = (12.0, 25.0);

#[derive(Clone, Copy)]
struct PlottedRate {
    year: f64,
    age: f64,
    /// NaN for a last age that may be open.
    width: f64,
    /// The rate and its bounds, per 1,000.
    rates: [f64; 3],
}

/// One series from one source.
struct Surface<'a> {
    group: &'a Group,
    style: Trace,
    cells: Vec<PlottedRate>,
}

impl<'a> Surface<'a> {
    fn new(group: &'a Group, style: Trace) -> Self {
        let rows = group.records(["year", "age", "width", "rate", "lower", "upper"]);
        let cell = |(position, &[year, age, width, rate, lower, upper]): (usize, &[f64; 6])| {
            let next = rows.get(position + 1).filter(|next| width.is_nan() && next[0] == year);
            let rates = [rate, lower, upper].map(|rate| 1000.0 * rate);
            PlottedRate { year, age, width: next.map_or(width, |next| next[1] - age), rates }
        };
        let name = if style.name.is_empty() { "Predicted".into() } else { style.name };
        Surface {
            group,
            style: Trace { name, ..style },
            cells: rows.iter().enumerate().map(cell).collect(),
        }
    }

    fn distinct(&self, pick: fn(&PlottedRate) -> f64) -> Vec<f64> {
        let mut values: Vec<f64> =
            self.cells.iter().map(pick).filter(|value| !value.is_nan()).collect();
        values.sort_by(f64::total_cmp);
        values.dedup();
        values
    }

    /// The cells for which `place` has an x.
    fn trace(&self, place: impl Fn(&PlottedRate) -> Option<f64>) -> Trace {
        let row =
            |cell: &PlottedRate| Some([place(cell)?, cell.rates[0], cell.rates[1], cell.rates[2]]);
        self.style.clone().banded(self.cells.iter().filter_map(row))
    }
}

fn per_thousand() -> Axis {
    Scale::Ratio.titled("Deaths per 1,000 person-years")
}

/// An age group is drawn at its middle.
fn age_in(year: f64) -> impl Fn(&PlottedRate) -> Option<f64> {
    move |cell| (cell.year == year).then(|| cell.age + (cell.width.max(1.0) - 1.0) / 2.0)
}

/// Bands over each other cannot be told apart, so then each model has a panel, with the observations in all.
fn figure(
    labels: &Labels,
    detail: &str,
    x: &str,
    surfaces: [&[Surface]; 2],
    place: impl Fn(&PlottedRate) -> Option<f64>,
) -> Figure {
    let mut sources = Vec::new();
    let [predicted, observed] = surfaces.map(|surfaces| {
        let drawn = surfaces.iter().map(|surface| (surface.group, surface.trace(&place)));
        let (groups, traces): (Vec<_>, Vec<_>) =
            drawn.filter(|(_, trace)| !trace.points.is_empty()).unzip();
        sources.extend(groups);
        traces
    });
    let banded = predicted.iter().filter(|trace| trace.has_band()).count();
    let apart = |mut trace: Trace| {
        Panel::new(std::mem::take(&mut trace.name), [trace].into_iter().chain(observed.clone()))
    };
    let panels = match banded {
        0 | 1 => vec![Panel::new("", predicted.into_iter().chain(observed))],
        _ => predicted.into_iter().map(apart).collect(),
    };
    let styles = Vec::from_iter(interval_style(sources.iter().copied()).filter(|_| banded > 0));
    let chart =
        Chart { x: Scale::Whole.titled(x), y: per_thousand(), panels, styles, ..Chart::default() };
    Figure::new(labels, detail, sources.iter().map(|group| &group.piece), chart)
}

/// The observations of a panel's series. Where several inputs have any, each goes by its own name.
fn observations<'a>(labels: &Labels, context: &Context<'a>) -> Vec<Surface<'a>> {
    let found = groups_of(context.sections, Content::Observations)
        .filter(|group| group.labels.agrees_with(labels));
    let ports = grouped(found.map(|group| (&group.piece.port, group)));
    let surfaces = ports.iter().enumerate().flat_map(|(position, (port, groups))| {
        let name = if ports.len() > 1 { format!("Observed: {port}") } else { "Observed".into() };
        let style = Trace {
            name,
            ink: position.checked_sub(1).map_or(Ink::Black, Ink::Category),
            mark: Mark::Dots,
            ..Trace::default()
        };
        groups.iter().map(move |group| Surface::new(group, style.clone()))
    });
    surfaces.collect()
}

/// The ages that were asked for, or else three among those that most surfaces have.
fn fan_ages(surfaces: &[Surface], context: &Context) -> Vec<f64> {
    let ages = surfaces.iter().flat_map(|surface| surface.distinct(|cell| cell.age));
    let mut votes = grouped(ages.map(|age| (age as i32, ())));
    votes.sort_keys();
    let most = votes.values().map(Vec::len).max();
    votes.retain(|&age, votes| {
        context.choices.ages.as_ref().map_or(Some(votes.len()) == most, |ages| ages.contains(age))
    });
    let mut ages: Vec<f64> = votes.into_keys().map(f64::from).collect();
    if context.choices.ages.is_none() && ages.len() > 3 {
        ages = (1..=3).map(|quarter| ages[quarter * ages.len() / 4]).collect();
    }
    ages
}

/// The first and last predicted years, and the last that was also observed.
fn profile_years(predicted: &[Surface], observed: &[Surface]) -> Vec<f64> {
    let years = |surfaces: &[Surface]| {
        let mut years: Vec<f64> =
            surfaces.iter().flat_map(|surface| surface.distinct(|cell| cell.year)).collect();
        years.sort_by(f64::total_cmp);
        years
    };
    let (years, seen) = (years(predicted), years(observed));
    let last_seen = years.iter().rfind(|year| seen.contains(year));
    let mut chosen: Vec<f64> =
        [years.first(), last_seen, years.last()].into_iter().flatten().copied().collect();
    chosen.dedup();
    chosen
}

pub fn predicted(section: &Section, context: &Context) -> Result<Vec<View>> {
    let (mut fans, mut profiles, mut key) = (Vec::new(), Vec::new(), None);
    for (labels, lines) in &panels(&section.groups, Labels::candidate) {
        let predicted: Vec<Surface> =
            lines.iter().map(|(line, group)| Surface::new(group, context.trace(line))).collect();
        let cells = || predicted.iter().flat_map(|surface| &surface.cells);
        let is_repeated =
            |pair: &[PlottedRate]| (pair[0].year, pair[0].age) == (pair[1].year, pair[1].age);
        if predicted.iter().any(|surface| surface.cells.windows(2).any(is_repeated)) {
            let note = "No charts: this table has been gathered, and holds a cell more than once.";
            return Ok(vec![View::new("Fan charts", note, Vec::new())]);
        }
        let observed = observations(labels, context);
        let years = profile_years(&predicted, &observed);
        let (Some(first), Some(last)) = (years.first(), years.last()) else { continue };
        let start = first - (2.0 * (last - first + 1.0)).clamp(PAST_YEARS.0, PAST_YEARS.1);
        let ages = fan_ages(&predicted, context);
        key = key.or((!ages.is_empty()).then_some(fans.len() + ages.len() / 2));
        for age in ages {
            // A rate for ages 60-64 is not to be set beside one for age 60.
            let width =
                cells().find(|cell| cell.age == age).map_or(1.0, |cell| cell.width.max(1.0));
            let place = |cell: &PlottedRate| {
                (cell.age == age && cell.width.max(1.0) == width && cell.year >= start)
                    .then_some(cell.year)
            };
            let detail = if width > 1.0 {
                format!("ages {age}-{}", age + width - 1.0)
            } else {
                format!("age {age}")
            };
            fans.push(
                figure(labels, &detail, "Year", [&predicted, &observed], place)
                    .about(format!("death rate at {detail}")),
            );
        }
        for &year in &years {
            profiles.push(
                figure(
                    labels,
                    &format!("year {year}"),
                    "Age (years)",
                    [&predicted, &observed],
                    age_in(year),
                )
                .about(format!("death rates in {year}")),
            );
        }
    }
    ensure!(
        context.choices.ages.is_none() || !fans.is_empty(),
        "`{}` has none of the `ages`",
        section.name
    );
    let fans =
        View::new("Fan charts", "Predicted rates over time, with any recent observations.", fans);
    let note = "The first and last years predicted, and the last that was also observed.";
    Ok(vec![View { key, ..fans }, View::new("Age profiles", note, profiles)])
}

/// Observations get figures of their own only where no predictions are drawn over them.
pub fn observed(section: &Section, context: &Context) -> Option<View> {
    if groups_of(context.sections, Content::Predictions).next().is_some() {
        return None;
    }
    let profile = |group: &Group| {
        let surface = Surface::new(group, Trace::default());
        let years = profile_years(std::slice::from_ref(&surface), &[]);
        let traces = years.iter().enumerate().map(|(ink, &year)| {
            Trace::named(year.to_string(), ink).through(surface.trace(age_in(year)).points)
        });
        Figure::new(
            &group.labels,
            "",
            [&group.piece],
            Chart::new(Scale::Whole.titled("Age (years)"), per_thousand(), traces),
        )
        .about("death rates")
    };
    let figures = section.groups.iter().map(profile).collect();
    Some(View::new("Age profiles", "The first and last years observed.", figures))
}
