//! Holds any forecast against the data that it was made from.
//!
//! A cell's yardstick is the rate of the last years around its age. The limits are wide: mortality has seldom
//! fallen by more than 6% a year for long, and outside wars and epidemics it has not tripled.

use std::collections::BTreeMap;

use graunt_base::error::Warnings;
use graunt_base::range::Ranges;
use graunt_base::text::{self, count, rounded, some_of};

use super::{AgeGroup, Cell, Mortality, PredictedCell, Predictions, SeriesId};

const RECENT_YEARS: i32 = 10;
/// Single ages are pooled with so many on each side, but never with infants.
const NEIGHBOURS: i32 = 2;
/// How far a log rate may rise above its yardstick: at once, and more with each year ahead.
const MOST_RISE: (f64, f64) = (1.1, 0.01);
const MOST_FALL: (f64, f64) = (1.8, 0.07);
/// No population has had a higher rate at any age, but by chance among a handful of people.
const HIGHEST_RATE: f64 = 1.5;

/// The lowest and highest recent rate around an age that its counts allow.
fn yardstick(recent: &[Cell], age: AgeGroup) -> Option<(f64, f64)> {
    let reach = if age.width == Some(1) && age.start > 0 { NEIGHBOURS } else { 0 };
    let near = || {
        recent.iter().filter(|cell| {
            (cell.age.start - age.start).abs() <= reach && (cell.age.start == 0) == (age.start == 0)
        })
    };
    let counts = near().filter_map(|cell| cell.deaths.zip(cell.exposure));
    let (deaths, exposure) =
        counts.fold((0.0, 0.0), |sums, cell| (sums.0 + cell.0, sums.1 + cell.1));
    if exposure > 0.0 {
        let margin = 2.0 * (deaths + 1.0).sqrt();
        return Some(((deaths - margin).max(0.0) / exposure, (deaths + margin) / exposure));
    }
    let rate = graunt_numerics::statistics::mean(near().filter_map(|cell| cell.rate));
    (rate > 0.0).then_some((rate, rate))
}

/// A cell whose rate lies beyond the limits.
struct Doubt<'a> {
    id: &'a SeriesId,
    cell: &'a PredictedCell,
    recent: Option<f64>,
    /// The log of how far beyond. A rise does more harm than a fall, and counts as further than any.
    excess: (bool, f64),
}

fn doubts<'a>(id: &'a SeriesId, cells: &'a [PredictedCell], known: &[Cell]) -> Vec<Doubt<'a>> {
    let before = &known[..known.partition_point(|cell| cell.year < cells[0].year)];
    let last_year = before.last().map_or(cells[0].year - 1, |cell| cell.year);
    let recent = &before[before.partition_point(|cell| cell.year <= last_year - RECENT_YEARS)..];
    let mut yardsticks = BTreeMap::new();
    let doubt = |cell: &'a PredictedCell| {
        let (rate, ahead) = (cell.rate?, f64::from(cell.year - last_year));
        let range = *yardsticks.entry(cell.age).or_insert_with(|| yardstick(recent, cell.age));
        let (low, high) = range.unwrap_or((0.0, f64::INFINITY));
        let ceiling = HIGHEST_RATE.min(high * libm::exp(MOST_RISE.0 + MOST_RISE.1 * ahead));
        let floor = low * libm::exp(-MOST_FALL.0 - MOST_FALL.1 * ahead);
        let excess = if rate > ceiling {
            (true, libm::log(rate / ceiling))
        } else {
            (false, libm::log(floor / rate))
        };
        (excess.1 > 0.0).then(|| Doubt {
            id,
            cell,
            recent: range.map(|(low, high)| low.midpoint(high)),
            excess,
        })
    };
    cells.iter().filter_map(doubt).collect()
}

impl Predictions {
    /// Warns of rates that are far from all recent experience of their series and age.
    pub fn check_against(&self, data: &Mortality, warnings: &mut Warnings) {
        let known = |id| data.0.get(id).map_or(&[][..], Vec::as_slice);
        let by_series = self
            .series
            .iter()
            .filter(|(_, cells)| !cells.is_empty())
            .map(|(id, cells)| doubts(id, cells, known(id)));
        let doubts: Vec<Doubt> = by_series.flatten().collect();
        let Some(worst) = doubts
            .iter()
            .max_by(|a, b| a.excess.0.cmp(&b.excess.0).then(a.excess.1.total_cmp(&b.excess.1)))
        else {
            return;
        };
        let ages_of = |own: &[Doubt]| {
            let ages: std::collections::BTreeSet<i32> =
                own.iter().map(|doubt| doubt.cell.age.start).collect();
            format!(
                "{} at ages {}",
                own[0].id,
                text::shortened(&ages.into_iter().collect::<Ranges>().to_string(), 40)
            )
        };
        let recent = worst.recent.map_or(String::new(), |rate| {
            format!(", against about {} in its last years", rounded(rate, 2))
        });
        warnings.push(format!(
            "implausible forecast: {} far from what the data allows, in {}. The worst is {}, with {}{recent}. Few deaths at an age can give it a wild trend: `abridge` the ages, `select` fewer, or pool series in one model",
            count(doubts.len(), "rate"),
            some_of(doubts.chunk_by(|a, b| a.id == b.id).map(ages_of), 4),
            worst.id.cell(worst.cell.year, worst.cell.age),
            rounded(worst.cell.rate.unwrap_or_default(), 3),
        ));
    }
}
