//! One Newton step for all parameters, solved by the structure of the problem.
//!
//! Parameters of different ages never meet in a cell, nor do those of different years, nor the own
//! parameters of different series. So each series eliminates in turn
//!
//! 1. its *lead*: its own age or year parameters, whichever are more, a tiny block per position;
//! 2. the rest of its own parameters,
//!
//! and adds what is left to a small system in the shared parameters. The cost is linear in the series.

use graunt_mortality::Lexis;
use graunt_numerics::cholesky::{dot, eliminate, stride_for, substitute_back, subtract_gram};
use graunt_numerics::simd::Aligned;

use super::address::Address;
use super::likelihood::Evaluation;
use super::predictor::{Along, Predictor};

/// Keeps the pivot of a parameter without data positive.
const LEAST_CURVATURE: f64 = 1e-30;

#[derive(Clone, Copy)]
pub struct Curvature {
    /// Levenberg and Marquardt's: the share by which the diagonal is raised.
    pub damping: f64,
    /// The weight of the observed information against the expected. They differ only for products of
    /// two estimated factors.
    pub observed: f64,
    /// Hold the cohort index's linear trend where it is.
    pub trendless_cohort: bool,
}

#[derive(Clone, Copy)]
enum Slot {
    /// The k-th of each block of the lead.
    Lead(usize),
    /// From this column on.
    Rest(usize),
}

/// A factor to be estimated.
#[derive(Clone, Copy)]
struct Unknown {
    term: usize,
    is_index: bool,
    along: Along,
    slot: Slot,
}

struct SeriesSystem {
    /// A square for each position of the lead.
    blocks: Vec<f64>,
    /// The lead's rows against the rest, with the gradient as a last column.
    cross: Aligned<f64>,
    /// The rows of the rest's own parameters, once they are eliminated.
    own: Vec<f64>,
}

pub struct NormalEquations {
    lexis: Lexis,
    /// The lead first, then the rest in order of column.
    unknowns: Vec<Unknown>,
    block: usize,
    own: usize,
    rest: usize,
    stride: usize,
    systems: Vec<SeriesSystem>,
    /// The rest of the series at hand: own parameters first, then shared ones, then the gradient.
    matrix: Aligned<f64>,
    /// For each unknown, the predictor's derivative in each cell.
    slopes: Vec<Vec<f64>>,
    weighted: Vec<f64>,
    products: Vec<f64>,
}

fn multiply(a: &[f64], b: &[f64], products: &mut [f64]) {
    products.iter_mut().zip(a).zip(b).for_each(|((product, a), b)| *product = a * b);
}

impl NormalEquations {
    /// For all free factors, or with `loadings_only` for those by age.
    pub fn new(predictor: &Predictor, series: usize, loadings_only: bool) -> NormalEquations {
        let lexis = predictor.lexis.clone();
        let factors = predictor.terms.iter().enumerate().flat_map(|(term, factors)| {
            factors.factors().enumerate().map(move |(side, factor)| (term, side == 1, factor))
        });
        let mut factors: Vec<_> = factors
            .filter(|(_, is_index, factor)| factor.free && !(loadings_only && *is_index))
            .collect();
        let own_along = |along: Along| {
            factors.iter().filter(|(.., factor)| !factor.shared && factor.along == along).count()
        };
        let lead =
            if own_along(Along::Age) * lexis.ages.len() >= own_along(Along::Year) * lexis.years {
                Along::Age
            } else {
                Along::Year
            };
        let block = own_along(lead);
        factors.sort_by_key(|(.., factor)| (factor.shared, factor.along != lead));

        let (mut unknowns, mut own, mut rest) = (Vec::new(), 0, 0);
        for (number, (term, is_index, factor)) in factors.into_iter().enumerate() {
            let slot = if number < block { Slot::Lead(number) } else { Slot::Rest(rest) };
            rest += if number < block { 0 } else { factor.along.len(&lexis) };
            own = if factor.shared { own } else { rest };
            unknowns.push(Unknown { term, is_index, along: factor.along, slot });
        }
        let (rows, stride) = (block * lead.len(&lexis), stride_for(rest + 1));
        let system = |_| SeriesSystem {
            blocks: vec![0.0; rows * block],
            cross: Aligned::zeros(rows * stride),
            own: vec![0.0; own * stride],
        };
        let products = vec![0.0; lexis.years * lexis.ages.len()];
        let slopes = vec![products.clone(); unknowns.len()];
        NormalEquations {
            lexis,
            unknowns,
            block,
            own,
            rest,
            stride,
            systems: (0..series).map(system).collect(),
            matrix: Aligned::zeros(rest * stride),
            slopes,
            weighted: products.clone(),
            products,
        }
    }

    /// Moves `predictor`, at which `evaluations` were made, by one step.
    pub fn step(
        &mut self,
        predictor: &mut Predictor,
        evaluations: &[Evaluation],
        curvature: Curvature,
    ) {
        let (own, rest, stride, block) = (self.own, self.rest, self.stride, self.block);
        let shared_stride = stride_for(rest - own + 1);
        let mut shared = Aligned::<f64>::zeros((rest - own) * shared_stride);
        let mut trend = None;
        for (series, evaluation) in evaluations.iter().enumerate() {
            self.assemble(predictor, series, evaluation, curvature.observed);
            if curvature.trendless_cohort {
                trend = self.hold_cohort_trend();
            }
            let system = &mut self.systems[series];
            system.damp(&mut self.matrix, curvature.damping, block, stride);
            system.eliminate_lead(&mut self.matrix, block, stride);
            eliminate(&mut self.matrix, stride, own);
            system.own.copy_from_slice(&self.matrix[..own * stride]);
            for (total, row) in shared
                .chunks_exact_mut(shared_stride)
                .zip(self.matrix.chunks_exact(stride).skip(own))
            {
                total.iter_mut().zip(&row[own..=rest]).for_each(|(total, value)| *total += value);
            }
        }
        let mut solution = vec![0.0; rest];
        eliminate(&mut shared, shared_stride, rest - own);
        substitute_back(&shared, shared_stride, rest - own, &mut solution[own..]);

        for (series, system) in self.systems.iter().enumerate() {
            substitute_back(&system.own, stride, own, &mut solution);
            if let Some((start, direction)) = &trend {
                let change = &mut solution[*start..][..direction.len()];
                let slipped = dot(direction, change);
                change
                    .iter_mut()
                    .zip(direction)
                    .for_each(|(change, direction)| *change -= slipped * direction);
            }
            let lead = system.solve_lead(&solution, block, stride);
            for unknown in &self.unknowns {
                let factor = predictor.terms[unknown.term]
                    .factors_mut()
                    .nth(usize::from(unknown.is_index))
                    .expect("an unknown is a factor");
                if factor.shared && series > 0 {
                    continue;
                }
                for (position, value) in factor.of_mut(series).iter_mut().enumerate() {
                    *value += match unknown.slot {
                        Slot::Lead(k) => lead[position * block + k],
                        Slot::Rest(start) => solution[start + position],
                    };
                }
            }
        }
    }

    fn assemble(
        &mut self,
        predictor: &Predictor,
        series: usize,
        evaluation: &Evaluation,
        observed: f64,
    ) {
        let NormalEquations {
            lexis,
            unknowns,
            block,
            rest,
            stride,
            systems,
            matrix: of_rest,
            slopes,
            weighted,
            products,
            ..
        } = self;
        let (ages, system) = (lexis.ages.len(), &mut systems[series]);
        [&mut system.blocks[..], &mut system.cross, of_rest]
            .into_iter()
            .for_each(|part| part.fill(0.0));
        for (unknown, slopes) in unknowns.iter().zip(&mut *slopes) {
            let term = &predictor.terms[unknown.term];
            let partner = if unknown.is_index { Some(&term.loading) } else { term.index.as_ref() };
            for (year, row) in slopes.chunks_exact_mut(ages).enumerate() {
                match partner {
                    Some(partner) => {
                        partner.across(series, (lexis, year), row, |slope, value| *slope = value)
                    }
                    None => row.fill(1.0),
                }
            }
        }
        for (i, first) in unknowns.iter().enumerate() {
            let position = Address::of(first.along, lexis);
            let (row, matrix) = match first.slot {
                Slot::Lead(k) => (position.times(*block, k), &mut system.cross),
                Slot::Rest(start) => (position.times(1, start), &mut *of_rest),
            };
            multiply(&slopes[i], &evaluation.residual, products);
            row.times(*stride, *rest).scatter(products, ages, matrix);
            multiply(&evaluation.weight, &slopes[i], weighted);
            for (j, second) in unknowns.iter().enumerate().skip(i) {
                multiply(weighted, &slopes[j], products);
                if observed > 0.0 && j > i && first.term == second.term {
                    products
                        .iter_mut()
                        .zip(&evaluation.residual)
                        .for_each(|(product, residual)| *product -= observed * residual);
                }
                match second.slot {
                    Slot::Lead(k) => {
                        row.times(*block, k).scatter(products, ages, &mut system.blocks)
                    }
                    Slot::Rest(start) => row
                        .times(*stride, start)
                        .plus(Address::of(second.along, lexis))
                        .scatter(products, ages, matrix),
                }
            }
        }
    }

    /// Makes the cohort index's linear trend stiff. Returns its first column and the unit direction.
    fn hold_cohort_trend(&mut self) -> Option<(usize, Vec<f64>)> {
        let Slot::Rest(start) =
            self.unknowns.iter().find(|unknown| unknown.along == Along::Cohort)?.slot
        else {
            return None;
        };
        let (rest, stride) = (&mut self.matrix, self.stride);
        let diagonal: Vec<f64> =
            (start..start + Along::Cohort.len(&self.lexis)).map(|i| rest[i * stride + i]).collect();
        let informed = || (0..diagonal.len()).filter(|&cohort| diagonal[cohort] > 0.0);
        let centre = graunt_numerics::statistics::mean(informed().map(|cohort| cohort as f64));
        let mut direction = vec![0.0; diagonal.len()];
        informed().for_each(|cohort| direction[cohort] = cohort as f64 - centre);
        let length = dot(&direction, &direction).sqrt();
        direction.iter_mut().for_each(|value| *value /= length);
        let stiffness = 100.0 * diagonal.iter().sum::<f64>();
        for (i, a) in direction.iter().enumerate() {
            let row = &mut rest[(start + i) * stride + start..];
            row.iter_mut().zip(&direction).for_each(|(entry, b)| *entry += stiffness * a * b);
        }
        Some((start, direction))
    }
}

impl SeriesSystem {
    fn damp(&mut self, rest: &mut [f64], damping: f64, block: usize, stride: usize) {
        let raise = |entry: &mut f64| *entry += damping * *entry + LEAST_CURVATURE;
        rest.iter_mut().step_by(stride + 1).for_each(raise);
        for square in self.blocks.chunks_exact_mut((block * block).max(1)) {
            square.iter_mut().step_by(block + 1).for_each(raise);
        }
    }

    fn eliminate_lead(&mut self, rest: &mut [f64], block: usize, stride: usize) {
        if block == 0 {
            return;
        }
        for (square, rows) in self
            .blocks
            .chunks_exact_mut(block * block)
            .zip(self.cross.chunks_exact_mut(block * stride))
        {
            for k in 0..block {
                let scale = if square[k * block + k] > 0.0 {
                    square[k * block + k].sqrt().recip()
                } else {
                    0.0
                };
                let (row, below) = rows[k * stride..].split_at_mut(stride);
                for part in [&mut *row, &mut square[k * block + k..(k + 1) * block]] {
                    part.iter_mut().for_each(|value| *value *= scale);
                }
                for (i, other) in (k + 1..block).zip(below.chunks_exact_mut(stride)) {
                    let share = square[k * block + i];
                    other.iter_mut().zip(&*row).for_each(|(other, value)| *other -= share * value);
                    (i..block).for_each(|j| square[i * block + j] -= share * square[k * block + j]);
                }
                // From here on the diagonal holds its reciprocal, or zero for a parameter that stays put.
                square[k * block + k] = scale;
            }
        }
        subtract_gram(&self.cross, stride, rest);
    }

    fn solve_lead(&self, rest: &[f64], block: usize, stride: usize) -> Vec<f64> {
        let mut lead: Vec<f64> =
            self.cross.chunks_exact(stride).map(|row| row[rest.len()] - dot(rest, row)).collect();
        for i in (0..lead.len()).rev() {
            let (row, k) = (&self.blocks[i * block..][..block], i % block);
            lead[i] = (lead[i] - dot(&row[k + 1..], &lead[i + 1..])) * row[k];
        }
        lead
    }
}
