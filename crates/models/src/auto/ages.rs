//! Curves over age, as natural cubic splines through their values at knots. The knots are evenly spaced on a scale
//! that stretches childhood, where mortality changes fastest.

use graunt_mortality::AgeGroup;
use graunt_numerics::optimise::root_near;
use graunt_numerics::splines::interpolating;

use super::matrix::Matrix;

/// On the stretched scale. It comes to 8 years at old ages.
const KNOT_SPACING: f64 = 9.0;
/// An open group is taken to be this wide, which puts its middle near the mean age at death in 85+ or 90+.
const OPEN_WIDTH: i32 = 10;
const OLDEST_MIDDLE: f64 = 111.0;

pub(super) struct Ages {
    /// The middle of each age group.
    pub middles: Vec<f64>,
    pub widths: Vec<f64>,
    /// Whether each group begins where the one before ends.
    pub follows: Vec<bool>,
    pub knots: Vec<f64>,
    /// From values at the knots to those of the groups.
    pub basis: Matrix,
    /// From values at the knots to those one year of age below the knots.
    pub ageing: Matrix,
}

pub(super) fn stretched(age: f64) -> f64 {
    age + 8.0 * libm::log1p(age)
}

/// A rough schedule of log rates, with an infant peak, an accident hump and a logistic rise. Splines need only
/// describe how the data departs from it.
pub(super) fn standard(age: f64) -> f64 {
    let childhood = 0.01 * libm::exp(-2.5 * age) + 0.0003 * libm::exp(-0.2 * age);
    let accidents = 0.0002 + 0.0005 / (1.0 + libm::exp((17.0 - age) / 1.5));
    libm::log(childhood + accidents + 1.0 / (1.0 + 40_000.0 * libm::exp(-0.1 * age)))
}

fn interpolation(knots: &[f64], ages: &[f64]) -> Matrix {
    let mut matrix = Matrix::ones((ages.len(), knots.len()));
    for own in (0..knots.len()).filter(|_| knots.len() > 1) {
        let point = |(at, &knot)| (stretched(knot), f64::from(u8::from(at == own)));
        let spline = interpolating(&knots.iter().enumerate().map(point).collect::<Vec<_>>());
        for (row, &age) in ages.iter().enumerate() {
            matrix[(row, own)] = spline(stretched(age));
        }
    }
    matrix
}

impl Ages {
    pub fn new(groups: &[AgeGroup]) -> Ages {
        let width = |group: &AgeGroup| f64::from(group.width.unwrap_or(OPEN_WIDTH));
        let middle = |group: &AgeGroup| {
            let start = f64::from(group.start.max(0));
            (start + (width(group) - 1.0) / 2.0).min(start.max(OLDEST_MIDDLE))
        };
        let middles: Vec<f64> = groups.iter().map(middle).collect();
        let (first, span) =
            (stretched(middles[0]), stretched(middles[groups.len() - 1]) - stretched(middles[0]));
        let spaces = (span / KNOT_SPACING).round() as usize;
        let knot = |at: usize| {
            let place = first + span * at as f64 / spaces.max(1) as f64;
            root_near(place / 2.0, 1.0, |age| stretched(age.abs()).copysign(age) - place)
                .map_or(place, |age| age.max(middles[0]))
        };
        let knots: Vec<f64> = (0..=spaces).map(knot).collect();
        let younger: Vec<f64> = knots.iter().map(|knot| (knot - 1.0).max(knots[0])).collect();
        Ages {
            widths: groups.iter().map(width).collect(),
            follows: (0..groups.len())
                .map(|at| at > 0 && groups[at - 1].end() == Some(groups[at].start))
                .collect(),
            basis: interpolation(&knots, &middles),
            ageing: interpolation(&knots, &younger),
            middles,
            knots,
        }
    }

    /// Values by cohort, a year later. `newcomers` gives that of a cohort that enters a group from outside the data.
    pub fn aged(&self, values: &[f64], newcomers: impl Fn(usize) -> f64) -> Vec<f64> {
        let aged = |at: usize| {
            let entering = if self.follows[at] { values[at - 1] } else { newcomers(at) };
            values[at] + (entering - values[at]) / self.widths[at]
        };
        (0..values.len()).map(aged).collect()
    }
}
