//! How much a pool and its series move, measured on five-year changes in broad bands of age, less Poisson noise.
//! A volatility of 1 is that of a steady nation among others. The areas of one nation have about 0.2.

use graunt_numerics::statistics::square;
use ndarray::Array2;

use super::ages::Ages;
use super::counts::{Band, Counts};

/// Each band's ages, and the standard deviation of its five-year change where the volatility is 1.
const BANDS: [([f64; 2], f64); 5] = [
    ([0.0, 15.0], 0.08),
    ([15.0, 40.0], 0.08),
    ([40.0, 60.0], 0.05),
    ([60.0, 75.0], 0.04),
    ([75.0, f64::INFINITY], 0.035),
];
const LAG: usize = 5;
/// The years in which the weight of a change halves.
const HALF_LIFE: f64 = 15.0;
/// What is assumed without data, and its weight in independent changes without noise.
const TYPICAL_PRIOR: (f64, f64) = (0.3, 1.0);
const POOL_PRIOR: (f64, f64) = (0.7, 3.0);
const SPREAD_PRIOR: (f64, f64) = (0.02, 1.0);
/// The weight of the typical volatility in that of one series.
const OWN_PRIOR: f64 = 3.0;
/// No series counts for more than this multiple of the typical volatility, or has less than its inverse.
const LIMIT: f64 = 4.0;
const LEAST: f64 = 0.01;
/// A series counts in proportion to its deaths up to about this many, and large ones count alike.
const LARGE: f64 = 500.0;

pub(super) struct Volatility {
    pub pool: f64,
    pub typical: f64,
    pub own: Vec<f64>,
    /// The variance between the series' log rates.
    pub spread: f64,
}

/// A squared change and its noise, both over the variance that a volatility of 1 gives, and its weight by date.
struct Change([f64; 3]);

/// The weighted sum of the changes' estimates of the volatility, and the sum of the weights.
fn sums(changes: &[Change], volatility: f64) -> (f64, f64) {
    changes.iter().fold((0.0, 0.0), |(sum, total), &Change([square_change, noise, weight])| {
        let weight = weight * square(volatility / (volatility + noise));
        (sum + weight * (square_change - noise), total + weight)
    })
}

/// For the change in the log rate between two years beyond `assumed`: its score and information, given the deaths of
/// both years. Their ratio has the right variance even when counts are 0 or 1.
fn score(before: (f64, f64), after: (f64, f64), assumed: f64) -> (f64, f64) {
    if before.1 <= 0.0 || after.1 <= 0.0 {
        return (0.0, 0.0);
    }
    let (deaths, share) =
        (before.0 + after.0, 1.0 / (1.0 + before.1 / after.1 * libm::exp(-assumed)));
    (after.0 - deaths * share, deaths * share * (1.0 - share))
}

/// The series' common change between two years, and its noise.
pub(super) fn common_change(pairs: &[[(f64, f64); 2]]) -> Option<(f64, f64)> {
    let (mut change, mut noise) = (0.0, 0.0);
    for _ in 0..3 {
        let mut sums = [0.0; 3];
        for (score, information) in pairs.iter().map(|pair| score(pair[0], pair[1], change)) {
            let weight = 1.0 / (1.0 + information / LARGE);
            sums[0] += weight * score;
            sums[1] += weight * information;
            sums[2] += weight * weight * information;
        }
        if sums[1] <= 0.0 {
            return None;
        }
        (change, noise) =
            (change + (sums[0] / sums[1]).clamp(-1.0, 1.0), sums[2] / square(sums[1]));
    }
    Some((change, noise))
}

fn spread(series: &[&Counts], ages: &Ages) -> f64 {
    let (mut deaths, mut exposure) =
        (Array2::zeros(series[0].deaths.dim()), Array2::zeros(series[0].deaths.dim()));
    for counts in series {
        let weights = counts.deaths.mapv(|deaths| 1.0 / (1.0 + 5.0 * deaths / LARGE));
        deaths += &(&weights * &counts.deaths);
        exposure += &(&weights * &counts.exposure);
    }
    let pooled = |year, age| deaths[(year, age)] / f64::max(exposure[(year, age)], 1e-300);
    let (mut sum, mut total) = (SPREAD_PRIOR.0 * SPREAD_PRIOR.1, SPREAD_PRIOR.1);
    for (counts, (span, _)) in series.iter().flat_map(|counts| BANDS.map(|band| (counts, band))) {
        let (deaths, expected) = (counts.band(ages, span, pooled).iter())
            .fold((0.0, 0.0), |sums, year| (sums.0 + year.0, sums.1 + year.1));
        let weight = 1.0 / square(1.0 + 100.0 / expected);
        if weight > 0.0 {
            sum += weight * (square(libm::log((deaths + 0.5) / (expected + 0.5))) - 1.0 / expected);
            total += weight;
        }
    }
    (sum / total).max(1e-3)
}

impl Volatility {
    /// Of the series of one pool. `is_usual` takes the positions of a series and a year.
    pub fn of(series: &[&Counts], ages: &Ages, is_usual: impl Fn(usize, usize) -> bool) -> Self {
        let years = series[0].deaths.nrows();
        let lag = (years / 3).clamp(1, LAG);
        // Taking out the common change takes this share of each series' own with it.
        let kept = (1.0 - 1.0 / series.len() as f64).max(0.5);
        let mut own: Vec<Vec<Change>> = series.iter().map(|_| Vec::new()).collect();
        let mut of_pool = Vec::new();
        for (span, deviation) in BANDS {
            let unit = square(deviation) * lag as f64 / LAG as f64;
            let bands: Vec<Band> = series.iter().map(|one| one.own_band(ages, span)).collect();
            let mut common = Vec::new();
            for year in lag..years {
                let weight = libm::exp2(-((years - 1 - year) as f64) / HALF_LIFE) / lag as f64;
                let usual = (0..series.len())
                    .filter(|&at| is_usual(at, year - lag) && is_usual(at, year))
                    .map(|at| (at, [bands[at][year - lag], bands[at][year]]));
                let (positions, pairs): (Vec<_>, Vec<_>) = usual.unzip();
                let Some((change, noise)) = common_change(&pairs) else { continue };
                common.push([change, noise, weight]);
                for (at, pair) in positions.into_iter().zip(pairs) {
                    let (score, information) = score(pair[0], pair[1], change);
                    let [change, noise] = [square(score / information) / kept, 1.0 / information];
                    let usable = information > 1e-9;
                    own[at].extend(usable.then(|| Change([change / unit, noise / unit, weight])));
                }
            }
            let total: f64 = common.iter().map(|one| one[2] / (unit + one[1])).sum();
            let drift =
                common.iter().map(|one| one[0] * one[2] / (unit + one[1])).sum::<f64>() / total;
            // Likewise for the drift. A lone change says nothing once that is out.
            let kept = 1.0 - lag as f64 / (common.len() + lag) as f64;
            of_pool.extend(common.iter().filter(|_| common.len() > 1).map(
                |[change, noise, weight]| {
                    Change([square(change - drift) / kept / unit, noise / unit, *weight])
                },
            ));
        }
        let mut typical = TYPICAL_PRIOR.0;
        for _ in 0..5 {
            let (mut sum, mut total) = (TYPICAL_PRIOR.0 * TYPICAL_PRIOR.1, TYPICAL_PRIOR.1);
            for (own_sum, weight) in own.iter().map(|changes| sums(changes, typical)) {
                // The margin leaves noise uncut, which would bias the sum for small areas.
                let most = typical * (LIMIT * weight + 5.0 * weight.sqrt());
                (sum, total) = (sum + own_sum.min(most), total + weight);
            }
            typical = (sum / total).max(LEAST);
        }
        let shrunk = |changes: &Vec<Change>| {
            let (sum, weight) = sums(changes, typical);
            ((sum + OWN_PRIOR * typical) / (weight + OWN_PRIOR)).max(typical / LIMIT)
        };
        let (sum, weight) = sums(&of_pool, 1.0);
        Volatility {
            pool: (sum.max(0.0) + POOL_PRIOR.0 * POOL_PRIOR.1) / (weight + POOL_PRIOR.1),
            typical,
            own: own.iter().map(shrunk).collect(),
            spread: spread(series, ages),
        }
    }
}
