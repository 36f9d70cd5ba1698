//! Points to try in a space of choices and ranges: a grid, random draws, or the tree-structured Parzen
//! estimator (Bergstra et al. 2011).

use rand::RngExt;

use super::random::{Rng, normal, stream, uniform};
use super::statistics::square;

/// The share of the trials so far that counts as good, and the most that do.
const GOOD: (f64, usize) = (0.15, 25);
/// How many draws from the good trials compete for each proposal.
const CANDIDATES: usize = 24;

#[derive(Clone, Copy, Debug)]
pub enum Scale {
    /// So many unordered choices.
    Choices(usize),
    Range {
        from: f64,
        to: f64,
        log: bool,
        whole: bool,
        points: usize,
    },
}

/// For each dimension, the position of a choice or a number in a range.
pub type Point = Vec<f64>;

impl Scale {
    /// The ends on the scale on which draws are even. A whole number owns half a step on each side.
    fn ends(self) -> (f64, f64) {
        match self {
            Scale::Choices(choices) => (-0.5, choices as f64 - 0.5),
            Scale::Range { from, to, whole, .. } => {
                let margin = if whole { 0.5 } else { 0.0 };
                (self.warped(from - margin), self.warped(to + margin))
            }
        }
    }

    fn warped(self, value: f64) -> f64 {
        if matches!(self, Scale::Range { log: true, .. }) { libm::log(value) } else { value }
    }

    /// Numbers keep four significant digits, so that they can be copied from a table into a pipeline.
    fn settled(self, warped: f64) -> f64 {
        let Scale::Range { from, to, log, whole, .. } = self else {
            return warped.round().max(0.0).abs();
        };
        let value = if log { libm::exp(warped) } else { warped };
        let short =
            if whole { value.round() } else { format!("{value:.3e}").parse().unwrap_or(value) };
        short.clamp(from, to) + 0.0
    }

    fn draw(self, rng: &mut Rng) -> f64 {
        let (low, high) = self.ends();
        self.settled(low + uniform(rng) * (high - low))
    }

    pub fn grid(self) -> Vec<f64> {
        let (from, to, points) = match self {
            Scale::Choices(choices) => return (0..choices).map(|choice| choice as f64).collect(),
            Scale::Range { from, to, points, .. } => (self.warped(from), self.warped(to), points),
        };
        let at = |point: usize| {
            self.settled(from + (to - from) * point as f64 / (points - 1).max(1) as f64)
        };
        let mut values: Vec<f64> = (0..points).map(at).collect();
        values.dedup();
        values
    }

    fn bandwidth(self, trials: usize) -> f64 {
        let (low, high) = self.ends();
        0.2 * (high - low) * libm::pow(trials.max(1) as f64, -0.2)
    }

    /// The chance that a draw near a trial forgets its choice.
    fn forgetting(trials: usize) -> f64 {
        1.0 / (trials as f64 + 1.0).sqrt().max(2.0)
    }

    fn near(self, centre: f64, trials: usize, rng: &mut Rng) -> f64 {
        if let Scale::Choices(_) = self {
            return if uniform(rng) < Scale::forgetting(trials) { self.draw(rng) } else { centre };
        }
        self.settled(self.warped(centre) + self.bandwidth(trials) * normal(rng))
    }

    /// The density of [`Scale::near`], as a multiple of that of [`Scale::draw`].
    fn kernel(self, centre: f64, value: f64, trials: usize) -> f64 {
        if let Scale::Choices(choices) = self {
            let forgetting = Scale::forgetting(trials);
            return forgetting
                + if value == centre { (1.0 - forgetting) * choices as f64 } else { 0.0 };
        }
        let ((low, high), width) = (self.ends(), self.bandwidth(trials));
        let distance = (self.warped(value) - self.warped(centre)) / width;
        (high - low) / width * libm::exp(-0.5 * square(distance)) / std::f64::consts::TAU.sqrt()
    }
}

/// Every combination, with the last dimension changing fastest.
pub fn grid(scales: &[Scale]) -> Vec<Point> {
    scales.iter().fold(vec![Point::new()], |points, scale| {
        let values = scale.grid();
        points
            .iter()
            .flat_map(|point| values.iter().map(|&value| [&point[..], &[value]].concat()))
            .collect()
    })
}

/// Draw number `index`. Each dimension has a stream under its name, so a new one leaves the others' draws alone.
pub fn random(names: &[&str], scales: &[Scale], seed: u64, index: usize) -> Point {
    names
        .iter()
        .zip(scales)
        .map(|(name, scale)| scale.draw(&mut stream(seed, &format!("trial {name}"), index)))
        .collect()
}

/// Of some draws near the best points so far, the new one that is most typical of those and least of the rest.
/// `ranked` has the best first, and `is_new` tells what has not been tried.
pub fn propose(
    scales: &[Scale],
    ranked: &[&Point],
    rng: &mut Rng,
    is_new: impl Fn(&Point) -> bool,
) -> Option<Point> {
    let (good, rest) =
        ranked.split_at(((ranked.len() as f64 * GOOD.0).ceil() as usize).min(GOOD.1));
    // An even density counts as one trial more.
    let density = |points: &[&Point], at: &Point| {
        let kernel = |centre: &&Point| {
            scales
                .iter()
                .zip(*centre)
                .zip(at)
                .map(|((scale, &centre), &value)| scale.kernel(centre, value, points.len()))
                .product::<f64>()
        };
        (1.0 + points.iter().map(kernel).sum::<f64>()) / (1.0 + points.len() as f64)
    };
    let mut candidate = || -> Point {
        match good.get(rng.random_range(0..=good.len())) {
            Some(centre) => scales
                .iter()
                .zip(*centre)
                .map(|(scale, &centre)| scale.near(centre, good.len(), rng))
                .collect(),
            None => scales.iter().map(|scale| scale.draw(rng)).collect(),
        }
    };
    let candidates = (0..CANDIDATES).map(|_| candidate()).filter(is_new);
    let scored = candidates.map(|point| (density(good, &point) / density(rest, &point), point));
    scored.max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, point)| point)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::statistics::median;

    const SCALES: [Scale; 3] = [
        Scale::Range { from: 1e-5, to: 1e-1, log: true, whole: false, points: 5 },
        Scale::Range { from: 1.0, to: 40.0, log: false, whole: true, points: 40 },
        Scale::Choices(4),
    ];

    #[test]
    fn a_grid_is_even_on_its_scale() {
        assert_eq!(SCALES[0].grid(), [1e-5, 1e-4, 1e-3, 1e-2, 1e-1]);
        assert_eq!(grid(&SCALES).len(), 5 * 40 * 4);
    }

    #[test]
    fn the_estimator_beats_random_draws() {
        let loss = |point: &Point| {
            square(libm::log10(point[0]) + 3.3)
                + square((point[1] - 29.0) / 10.0)
                + f64::from(u8::from(point[2] != 2.0))
        };
        let best = |seed: u64, drawn: usize| {
            let mut points: Vec<Point> =
                (0..drawn).map(|index| random(&["a", "b", "c"], &SCALES, seed, index)).collect();
            for index in drawn..=80 {
                points.sort_by(|a, b| loss(a).total_cmp(&loss(b)));
                let ranked: Vec<&Point> = points.iter().collect();
                let next = propose(&SCALES, &ranked, &mut stream(seed, "test", index), |point| {
                    !points.contains(point)
                });
                points.extend(next.filter(|_| index < 80));
            }
            loss(&points[0])
        };
        let [guided, blind] = [16, 80]
            .map(|drawn| median(&mut (0..20).map(|seed| best(seed, drawn)).collect::<Vec<_>>()));
        assert!(guided < blind / 4.0, "{guided} against {blind}");
    }
}
