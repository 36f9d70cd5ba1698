//! The terms of a model that have a formula for their loading or their index, and what they can take over from others.

use graunt_base::error::Result;
use graunt_numerics::cholesky::dot;
use graunt_numerics::linear::Projection;

use super::predictor::{Along, Predictor, Term};

pub struct Formulas {
    /// The period terms whose loadings are formulas, and the span of those.
    pub terms: Vec<usize>,
    pub span: Projection,
    /// The terms whose indices are formulas, and the span of their changes since the first year.
    pub trends: Vec<usize>,
    changes: Projection,
}

/// A surface as `alpha(x) + Σ formulaₖ(x) indexₖ(t) + Σ loadingⱼ(x) trendⱼ(t)`.
pub struct Expression {
    pub alpha: Vec<f64>,
    /// By year, and then by term.
    pub indices: Vec<Vec<f64>>,
    /// By age, and then by trend.
    pub loadings: Vec<Vec<f64>>,
}

fn since_first(values: impl Iterator<Item = f64>) -> Vec<f64> {
    let values: Vec<f64> = values.collect();
    values.iter().map(|value| value - values[0]).collect()
}

impl Formulas {
    pub fn of(predictor: &Predictor) -> Result<Formulas> {
        let those = |is_so: fn(&Term) -> bool| -> Vec<usize> {
            (0..predictor.terms.len()).filter(|&term| is_so(&predictor.terms[term])).collect()
        };
        let terms = those(|term| term.runs_along(Along::Year) && !term.loading.free);
        let span =
            Projection::onto(terms.iter().map(|&term| predictor.terms[term].loading.of(0).into()));
        let span = span.ok_or_else(|| {
            error!(
                "over these {} ages, one of the model's age loadings is a mix of the others",
                predictor.lexis.ages.len()
            )
        })?;
        let trends = those(Term::is_trend);
        let changes =
            trends.iter().map(|&term| since_first(predictor.index(term).of(0).iter().copied()));
        let changes = Projection::onto(changes).ok_or_else(|| {
            error!(
                "over these {} years, one of the model's formulas in `t` is constant, or a mix of the others",
                predictor.lexis.years
            )
        })?;
        Ok(Formulas { terms, span, trends, changes })
    }

    /// `loading(x) · effect(t - x)` in these terms, if it can be so written.
    pub fn express(
        &self,
        predictor: &Predictor,
        loading: &[f64],
        effect: &[f64],
    ) -> Option<Expression> {
        let lexis = &predictor.lexis;
        let row = |year: usize| -> Vec<f64> {
            let at = |(age, loading): (usize, &f64)| {
                loading * effect[Along::Cohort.position(lexis, year, age)]
            };
            loading.iter().enumerate().map(at).collect()
        };
        let mut rows: Vec<Vec<f64>> = (0..lexis.years).map(row).collect();
        let indices = rows.iter_mut().map(|row| self.span.remove_from(row)).collect();
        let mut expression = Expression { alpha: rows[0].clone(), indices, loadings: Vec::new() };
        let tolerance = 1e-9 * dot(loading, loading).sqrt();
        for (age, alpha) in expression.alpha.iter_mut().enumerate() {
            let mut left = since_first(rows.iter().map(|row| row[age]));
            let shares = self.changes.remove_from(&mut left);
            if left.iter().any(|left| left.abs() > tolerance) {
                return None;
            }
            self.trends
                .iter()
                .zip(&shares)
                .for_each(|(&term, share)| *alpha -= share * predictor.index(term).of(0)[0]);
            expression.loadings.push(shares);
        }
        Some(expression)
    }
}
