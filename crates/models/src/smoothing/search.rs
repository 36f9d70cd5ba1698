//! The search for the weights of the penalties: a compass search over their logarithms.

use super::penalised::{Problem, Solution};

/// Powers of ten.
const RANGE: std::ops::RangeInclusive<f64> = -4.0..=8.0;

/// How closely the search looks: its last step in powers of ten, and the tolerance of each fit.
pub(super) struct Precision {
    pub step: f64,
    pub tolerance: f64,
}

/// The solution with the lowest `criterion` near `start`. Only the weights that are not `given` move.
pub(super) fn search(
    problem: &Problem,
    given: [Option<f64>; 2],
    start: f64,
    precision: Precision,
    criterion: impl Fn(&Solution) -> f64,
) -> Option<Solution> {
    let attempt = |powers: [f64; 2], from: Option<&[f64]>| {
        let lambda = [0, 1].map(|axis| given[axis].unwrap_or(libm::pow(10.0, powers[axis])));
        let solution = problem.solve(lambda, from, precision.tolerance)?;
        Some((criterion(&solution), powers, solution))
    };
    // Few deaths may leave a light penalty without a finite fit.
    let mut best = [start, start + 2.0].into_iter().find_map(|power| attempt([power; 2], None))?;
    let (mut tried, mut step) = (vec![best.1], 1.0);
    let free = |axis: &usize| given[*axis].is_none() && problem.bases[*axis].size > 2;
    while step >= precision.step {
        let before = best.1;
        for (axis, sign) in (0..2).filter(free).flat_map(|axis| [(axis, 1.0), (axis, -1.0)]) {
            loop {
                let mut powers = best.1;
                powers[axis] += sign * step;
                if !RANGE.contains(&powers[axis]) || tried.contains(&powers) {
                    break;
                }
                tried.push(powers);
                match attempt(powers, Some(&best.2.theta)) {
                    Some(found) if found.0 < best.0 => best = found,
                    _ => break,
                }
            }
        }
        if best.1 == before {
            step /= 2.0;
        }
    }
    Some(best.2)
}
