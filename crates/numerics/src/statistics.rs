//! Descriptive statistics.

/// NaN for no values.
pub fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let (sum, count) =
        values.into_iter().fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    sum / count
}

pub fn square(value: f64) -> f64 {
    value * value
}

/// The finite values in one column of a matrix that is `width` wide, and stored by rows.
pub fn finite_at(matrix: &[f64], width: usize, column: usize) -> Vec<f64> {
    let mut values: Vec<f64> = matrix.chunks_exact(width).map(|row| row[column]).collect();
    values.retain(|value| value.is_finite());
    values
}

/// With divisor n - 1.
pub fn variance(values: &[f64]) -> f64 {
    let centre = mean(values.iter().copied());
    values.iter().map(|value| square(value - centre)).sum::<f64>() / (values.len() as f64 - 1.0)
}

/// The value at position `rank` (from 0) in sorted order, interpolated. It reorders `values`.
fn at_rank(values: &mut [f64], rank: f64) -> f64 {
    let rank = rank.clamp(0.0, (values.len() - 1) as f64);
    let (_, &mut below, above) = values.select_nth_unstable_by(rank as usize, f64::total_cmp);
    if rank.fract() == 0.0 {
        return below;
    }
    below + rank.fract() * (above.iter().copied().fold(f64::INFINITY, f64::min) - below)
}

pub fn median(values: &mut [f64]) -> f64 {
    at_rank(values, (values.len() - 1) as f64 / 2.0)
}

/// The central interval that holds a further draw with probability `level`. The quantiles are of
/// type 6 in Hyndman and Fan (1996); R's default would cover 94% for 95% from 200 draws.
pub fn central_interval(draws: &mut [f64], level: f64) -> (f64, f64) {
    let places = draws.len() as f64 + 1.0;
    (
        at_rank(draws, places * (1.0 - level) / 2.0 - 1.0),
        at_rank(draws, places * (1.0 + level) / 2.0 - 1.0),
    )
}

/// Puts so many of the least values, and of the greatest, where sorting would.
fn sort_tails(values: &mut [f64], count: usize) {
    if 4 * count > values.len() {
        return values.sort_unstable_by(f64::total_cmp);
    }
    let (least, _, rest) = values.select_nth_unstable_by(count - 1, f64::total_cmp);
    least.sort_unstable_by(f64::total_cmp);
    let (_, _, greatest) = rest.select_nth_unstable_by(rest.len() - count, f64::total_cmp);
    greatest.sort_unstable_by(f64::total_cmp);
}

/// A central interval from simulated draws.
#[derive(Clone, Copy)]
pub struct SimulatedBounds {
    pub lower: f64,
    pub upper: f64,
    /// The Monte Carlo standard error of each: how much it would vary with other draws.
    pub errors: [f64; 2],
}

impl SimulatedBounds {
    pub const UNKNOWN: Self =
        SimulatedBounds { lower: f64::NAN, upper: f64::NAN, errors: [f64::NAN; 2] };

    /// It reorders `draws`. The rank of a quantile p has a standard error of √(n p (1 - p)), which the slope of the
    /// sorted draws there turns into one of its value.
    pub fn of(draws: &mut [f64], level: f64) -> Self {
        if draws.is_empty() {
            return SimulatedBounds::UNKNOWN;
        }
        let (count, tail, last) = (draws.len() as f64, (1.0 - level) / 2.0, draws.len() - 1);
        let (rank, spread) = ((count + 1.0) * tail - 1.0, (count * tail * (1.0 - tail)).sqrt());
        let outer = (rank - spread).max(0.0) as usize;
        let inner = ((rank + spread).ceil().max(2.0) as usize).min(last);
        sort_tails(draws, inner + 2);
        let error = |from: f64, to: f64| spread * (to - from) / (inner - outer) as f64;
        let errors =
            [error(draws[outer], draws[inner]), error(draws[last - inner], draws[last - outer])];
        let [lower, upper] = [1.0 - level, 1.0 + level].map(|twice| {
            let rank = ((count + 1.0) * twice / 2.0 - 1.0).clamp(0.0, last as f64);
            let (below, share) = (draws[rank as usize], rank.fract());
            if share == 0.0 { below } else { below + share * (draws[rank as usize + 1] - below) }
        });
        SimulatedBounds { lower, upper, errors }
    }

    /// A warning if the bounds at this level lie beyond the most extreme of so many draws.
    pub fn too_few(draws: usize, level: f64) -> Option<String> {
        let needed = (2.0 / (1.0 - level) - 1e-9).ceil() as usize - 1;
        (draws < needed).then(|| {
            format!("{draws} replicates are too few for a `level` of {level}: the intervals are too narrow; it takes {needed}, and ten times that for steady bounds")
        })
    }
}

/// The continuous ranked probability score of draws for an outcome (Gneiting and Raftery 2007), in the form that
/// does not depend on their number on average. It sorts `draws`.
pub fn crps(draws: &mut [f64], outcome: f64) -> f64 {
    draws.sort_unstable_by(f64::total_cmp);
    let count = draws.len() as f64;
    let gaps: f64 =
        draws.iter().enumerate().map(|(rank, draw)| (2.0 * rank as f64 + 1.0 - count) * draw).sum();
    mean(draws.iter().map(|draw| (draw - outcome).abs())) - gaps / (count * (count - 1.0)).max(1.0)
}

/// The z with probability `level` between -z and z.
pub fn normal_half_width(level: f64) -> f64 {
    let shortfall = |z: f64| libm::erf(z / std::f64::consts::SQRT_2) - level;
    super::optimise::root_near(1.0, 1.0, shortfall).unwrap_or(f64::NAN)
}

/// Kendall's tau-b, which allows for ties.
pub fn kendall_tau(a: &[f64], b: &[f64]) -> f64 {
    let sign = |x: f64, y: f64| f64::from(i8::from(x > y) - i8::from(x < y));
    let (mut agreement, mut untied_a, mut untied_b) = (0.0, 0.0, 0.0);
    for i in 0..a.len() {
        for j in 0..i {
            let (by_a, by_b) = (sign(a[i], a[j]), sign(b[i], b[j]));
            agreement += by_a * by_b;
            untied_a += by_a.abs();
            untied_b += by_b.abs();
        }
    }
    agreement / (untied_a * untied_b).sqrt()
}

/// Twice the log-likelihood that a Poisson count loses by having mean `expected` rather than itself.
pub fn poisson_deviance(observed: f64, expected: f64) -> f64 {
    let surprise = if observed > 0.0 { observed * libm::log(observed / expected) } else { 0.0 };
    2.0 * (surprise - (observed - expected))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantiles_interpolate() {
        let mut draws: Vec<f64> = (1..=199).rev().map(f64::from).collect();
        let (lower, upper) = central_interval(&mut draws, 0.95);
        assert!((lower - 5.0).abs() < 1e-9 && (upper - 195.0).abs() < 1e-9);
        assert_eq!(median(&mut [4.0, 1.0, 2.0, 9.0]), 3.0);
        assert!((normal_half_width(0.95) - 1.959_963_984_540_054).abs() < 1e-13);
    }

    #[test]
    fn bounds_from_the_tails_alone_are_the_quantiles() {
        let rng = &mut crate::random::stream(0, "test", 0);
        for count in (1..60).chain([100, 199, 500, 5000]) {
            for level in [0.2, 0.8, 0.95, 0.999] {
                let mut draws: Vec<f64> = (0..count).map(|_| crate::random::normal(rng)).collect();
                let SimulatedBounds { lower, upper, .. } = SimulatedBounds::of(&mut draws, level);
                assert_eq!((lower, upper), central_interval(&mut draws, level), "{count}, {level}");
            }
        }
    }

    #[test]
    fn the_monte_carlo_error_is_how_much_bounds_vary() {
        let rng = &mut crate::random::stream(0, "test", 0);
        let mut bounds =
            || SimulatedBounds::of(&mut [(); 500].map(|()| crate::random::normal(rng)), 0.95);
        let all: Vec<_> = (0..400).map(|_| bounds()).collect();
        let spread = variance(&all.iter().map(|bounds| bounds.upper).collect::<Vec<_>>()).sqrt();
        for side in 0..2 {
            let stated = mean(all.iter().map(|bounds| bounds.errors[side]));
            assert!((0.85..1.2).contains(&(stated / spread)), "{stated} for {spread}");
        }
        assert!(
            SimulatedBounds::too_few(198, 0.99).is_some()
                && SimulatedBounds::too_few(199, 0.99).is_none()
        );
    }

    #[test]
    fn crps_is_the_sum_done_by_hand() {
        // The mean distance to the outcome is 2, and that between two different draws is 8 / 3.
        assert!((crps(&mut [5.0, 1.0, 2.0], 4.0) - (2.0 - 4.0 / 3.0)).abs() < 1e-12);
        assert_eq!(crps(&mut [1.0], 4.0), 3.0);
    }

    #[test]
    fn tau_counts_pairs() {
        assert_eq!(kendall_tau(&[1.0, 2.0, 3.0, 4.0], &[1.0, 3.0, 2.0, 4.0]), 4.0 / 6.0);
        assert_eq!(kendall_tau(&[1.0, 2.0, 3.0], &[5.0, 5.0, 4.0]), -2.0 / 6.0_f64.sqrt());
    }
}
