//! The search for the weights of the penalties: a compass search over their logarithms.

use super::penalised::{Problem, Solution};

const RANGE: std::ops::RangeInclusive<f64> = 1e-4..=1e8;

/// How closely the search looks: its last step in powers of ten, and the tolerance of each fit.
pub(super) struct Precision {
    pub step: f64,
    pub tolerance: f64,
}

/// The solution with the lowest `criterion` near `start`. Only the weights that are `free` move.
pub(super) fn search(
    problem: &Problem,
    start: Solution,
    free: [bool; 2],
    precision: Precision,
    criterion: impl Fn(&Solution) -> f64,
) -> Solution {
    if !free.contains(&true) {
        return start;
    }
    // The weights are those of the start, times ten to these powers.
    let (origin, mut powers) = (start.lambda, [0.0; 2]);
    let (mut lowest, mut best, mut tried, mut step) = (criterion(&start), start, vec![powers], 1.0);
    while step >= precision.step {
        let before = powers;
        for (axis, sign) in
            (0..2).filter(|&axis| free[axis]).flat_map(|axis| [(axis, 1.0), (axis, -1.0)])
        {
            loop {
                let mut next = powers;
                next[axis] += sign * step;
                let lambda = [0, 1].map(|axis| origin[axis] * libm::pow(10.0, next[axis]));
                if !RANGE.contains(&lambda[axis]) || tried.contains(&next) {
                    break;
                }
                tried.push(next);
                let found = problem.solve(lambda, Some(&best.theta), precision.tolerance);
                match found.map(|found| (criterion(&found), found)) {
                    Some((value, found)) if value < lowest => {
                        (lowest, best, powers) = (value, found, next)
                    }
                    _ => break,
                }
            }
        }
        if powers == before {
            step /= 2.0;
        }
    }
    best
}
