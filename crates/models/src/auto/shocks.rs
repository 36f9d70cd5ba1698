//! Finds years of pandemic, war or famine: mortality jumps well above its trend, and comes back within a few years
//! or is still high when the data ends. A rise that is slow, or that lasts, is no shock. A deep dip, as when deaths go
//! unregistered, counts as one too.

use graunt_base::range::Ranges;
use graunt_mortality::Lexis;
use graunt_numerics::statistics::{mean, median};

use super::ages::Ages;
use super::counts::{Band, Counts};
use super::volatility::common_change;

/// The ages that are watched, and the least excess in the log rate that begins a shock there. The first is above that
/// of a hard winter. The second is for wars, which may hardly show among the old. The third is for dips.
const WATCHED: [([f64; 2], f64); 3] =
    [([0.0, f64::INFINITY], 0.06), ([15.0, 45.0], 0.3), ([0.0, f64::INFINITY], -0.25)];
/// The excess must also be so many standard deviations of the yearly change, and of its Poisson noise.
const DEVIATIONS: (f64, f64) = (3.0, 4.0);
/// This share of that threshold must have come in one year.
const SUDDEN: f64 = 0.75;
/// A shock goes on while its excess is above these shares of its threshold and of its peak. The first grows with the
/// root of its years, as the error of the trend does.
const GOES_ON: (f64, f64) = (0.5, 0.25);
/// A shock that is not over when the data ends has peaked within so many years.
const YEARS_TO_PEAK: usize = 3;
/// One series of many must have an excess so many times as large, since some will have a bad year by chance.
const ALONE: f64 = 1.5;
/// The years of the Second World War.
const LONGEST: usize = 7;
/// The fewest and the most usual years that a trend is drawn from, and those that its level is.
const TREND_YEARS: (usize, usize) = (5, 15);
const LEVEL_YEARS: usize = 3;
/// The series are cut into so many runs, most of which must have an excess for a shock to be common to all.
const RUNS: usize = 15;
const MOST_NAMED: usize = 6;

/// Mortality in one year on the log scale, from any origin.
#[derive(Clone, Copy)]
struct Level {
    year: usize,
    value: f64,
    noise: f64,
    /// The same, chained from the changes that more than half of the series reached.
    majority: f64,
}

/// The mortality of these series together, chained from year to year so that one that joins or leaves moves nothing.
/// `sign` is -1 to look for dips.
fn levels(bands: &[&Band], sign: f64) -> Vec<Level> {
    let mut levels = Vec::<Level>::new();
    for year in 0..bands[0].len() {
        let next = match levels.last() {
            Some(last) => {
                let pairs: Vec<_> =
                    bands.iter().map(|band| [band[last.year], band[year]]).collect();
                let runs = pairs.chunks(pairs.len().div_ceil(RUNS)).filter_map(common_change);
                let mut jumps: Vec<f64> = runs.map(|(change, _)| sign * change).collect();
                jumps.sort_by(f64::total_cmp);
                let jump = jumps.get(jumps.len().saturating_sub(1) / 2);
                (common_change(&pairs).zip(jump)).map(|((change, noise), &jump)| {
                    (last.value + sign * change, noise, last.majority + jump)
                })
            }
            None => bands.iter().any(|band| band[year].1 > 0.0).then_some((0.0, 0.0, 0.0)),
        };
        levels.extend(next.map(|(value, noise, majority)| Level { year, value, noise, majority }));
    }
    levels
}

/// How far a level lies above the line of Theil and Sen through the `recent` ones.
fn above_trend(recent: &[Level], pick: fn(&Level) -> f64) -> impl Fn(&Level) -> f64 + use<> {
    let slope = |a: &Level, b: &Level| (pick(b) - pick(a)) / (b.year - a.year) as f64;
    let pairs = (0..recent.len()).flat_map(|b| (0..b).map(move |a| slope(&recent[a], &recent[b])));
    let trend = median(&mut pairs.collect::<Vec<_>>());
    let detrended = move |level: &Level| pick(level) - trend * level.year as f64;
    let expected = mean(recent.iter().rev().take(LEVEL_YEARS).map(detrended));
    move |level| detrended(level) - expected
}

/// How many of the years `ahead` belong to a shock that begins with the first, after the year `before`.
fn length(usual: &[Level], before: &Level, ahead: &[Level], least: f64) -> usize {
    let recent = &usual[usual.len().saturating_sub(TREND_YEARS.1)..];
    if recent.len() < TREND_YEARS.0 {
        return 0;
    }
    let (of_all, of_most) =
        (above_trend(recent, |level| level.value), above_trend(recent, |level| level.majority));
    // A crisis in a few series is no shock to the others.
    let excess = |level: &Level| of_all(level).min(2.0 * of_most(level));
    let mut swings: Vec<f64> =
        recent.windows(2).map(|pair| (of_all(&pair[1]) - of_all(&pair[0])).abs()).collect();
    let threshold = least
        .max(DEVIATIONS.0 * 1.483 * median(&mut swings))
        .max(DEVIATIONS.1 * ahead[0].noise.sqrt());
    let jump = excess(&ahead[0]) - excess(before);
    if excess(&ahead[0]) < threshold || jump < SUDDEN * threshold {
        return 0;
    }
    let mut peak: f64 = 0.0;
    let goes_on = |level: &&Level| {
        peak = peak.max(excess(level));
        let years = (level.year - ahead[0].year + 1) as f64;
        excess(level) > (GOES_ON.0 * threshold * years.sqrt()).max(GOES_ON.1 * peak)
    };
    let shock: Vec<_> = ahead.iter().take_while(goes_on).collect();
    let Some(last) = shock.last() else { return 0 };
    // An excess that is still growing after years is a change in the trend.
    let is_still_growing = shock.len() == ahead.len()
        && shock.len() > YEARS_TO_PEAK
        && excess(last)
            >= shock[..YEARS_TO_PEAK].iter().map(|&level| excess(level)).fold(0.0, f64::max);
    if is_still_growing || last.year - ahead[0].year >= LONGEST { 0 } else { shock.len() }
}

/// Marks the shocks that these series had together, passing over the years that are marked already.
fn mark(bands: &[&Band], least: f64, is_unusual: &mut [bool]) {
    let mut levels = levels(bands, least.signum());
    levels.retain(|level| !is_unusual[level.year]);
    let (mut usual, mut ahead) = (Vec::new(), &levels[..]);
    while let Some(&next) = ahead.first() {
        let years = length(
            &usual,
            &levels[(levels.len() - ahead.len()).saturating_sub(1)],
            ahead,
            least.abs(),
        );
        ahead[..years].iter().for_each(|level| is_unusual[level.year] = true);
        usual.extend((years == 0).then_some(next));
        ahead = &ahead[years.max(1)..];
    }
}

/// Adds to the years that are unusual for all series, and returns those of each, which include them.
pub(super) fn find(series: &[Counts], ages: &Ages, for_all: &mut [bool]) -> Vec<Vec<bool>> {
    let bands = WATCHED.map(|(span, least)| {
        (series.iter().map(|counts| counts.own_band(ages, span)).collect::<Vec<_>>(), least)
    });
    for (bands, least) in &bands {
        mark(&bands.iter().collect::<Vec<_>>(), *least, for_all);
    }
    let own = |at: usize| {
        let mut years = for_all.to_vec();
        bands.iter().for_each(|(bands, least)| mark(&[&bands[at]], ALONE * least, &mut years));
        years
    };
    (0..series.len()).map(own).collect()
}

/// Names the shock years that were found, and not `named` by the user.
pub(super) fn warning(
    series: &[Counts],
    lexis: &Lexis,
    named: &Ranges,
    for_all: &[bool],
    own: &[Vec<bool>],
) -> Option<String> {
    let years = |is_found: &dyn Fn(usize) -> bool| {
        let found = (0..lexis.years).filter(|&at| is_found(at)).map(|at| lexis.year(at));
        let found: Ranges = found.filter(|&year| !named.contains(year)).collect();
        (!found.is_empty()).then_some(found)
    };
    let common = years(&|at| for_all[at]).map(|years| format!("{years} in all series"));
    let of_series = series.iter().zip(own).filter_map(|(counts, own)| {
        Some(format!("{} in {}", years(&|at| own[at] && !for_all[at])?, counts.id))
    });
    let found: Vec<String> = common.into_iter().chain(of_series).collect();
    let more = if found.len() > MOST_NAMED { ", and more that `parameters` lists" } else { "" };
    (!found.is_empty()).then(|| {
        format!(
            "shock years are kept out of the trend: {}{more}; `find_shocks: false` takes them as usual years",
            found[..found.len().min(MOST_NAMED)].join("; ")
        )
    })
}
