//! A fitted classical model, and its tables.

use graunt_base::error::{Result, Warnings};
use graunt_base::range::Ranges;
use graunt_base::table::{Column, Table};
use graunt_base::text::rounded;
use graunt_mortality::{Grid, Lexis, Mortality, SeriesId, Surface, id_columns};
use serde::{Deserialize, Serialize};

use super::estimate::{Estimate, estimate, goodness};
use super::formula_terms::Formulas;
use super::identify::identify;
use super::predictor::{Factor, Predictor};
use super::scoring::Convergence;
use super::weights::weigh;
use super::{Adjustment, Family, Link, Method, Sharing, cohorts, svd};

/// The most parameters that one series and the shared terms may have; the work grows with its cube.
const MOST_PARAMETERS: usize = 5000;

pub struct Fit {
    pub description: Description,
    /// With NaN rates in the cells of zero weight.
    pub(super) grids: Vec<Grid>,
    pub(super) predictor: Predictor,
    pub(super) learned: Ranges,
}

/// With the data and the parameters, all that is needed to restore a fit.
#[derive(Clone, Serialize, Deserialize)]
pub struct Description {
    pub family: Family,
    pub converged: bool,
    pub free_parameters: usize,
}

impl Fit {
    /// Lays the data out for a family, ready for estimates.
    fn prepare(family: &Family, data: &Mortality, warnings: &mut Warnings) -> Result<Fit> {
        let (lexis, mut grids) = data.to_grids()?;
        if family.cohort.is_some() || family.clip > 0 {
            cohorts::check(&lexis, &grids)?;
        }
        let needs_counts = !matches!(family.method, Method::Svd(Adjustment::None | Adjustment::E0));
        if let Some(grid) = grids.iter().find(|grid| needs_counts && !grid.has_counts()) {
            return Err(error!("{} has no deaths and exposures", grid.id)
                .hint("rates alone will do for `lee_carter` with `method: svd`"));
        }
        let has_common_index = family.period.iter().any(|term| term.sharing == Sharing::Both);
        ensure!(
            grids.len() > 1 || !has_common_index,
            "the model pools several series, and there is only {}",
            grids[0].id
        );
        ensure!(
            lexis.years > 1,
            "a model needs more than one year, and there is only {}",
            lexis.first_year
        );
        let predictor = Predictor::new(family, &lexis, grids.len())?;
        let size: usize = predictor
            .factors()
            .filter(|factor| factor.free)
            .map(|factor| factor.along.len(&lexis))
            .sum();
        ensure!(
            size <= MOST_PARAMETERS,
            "{} years from {} make {size} parameters a series, and the limit is {MOST_PARAMETERS}",
            lexis.years,
            lexis.first_year
        );
        Formulas::of(&predictor)?;
        weigh(family, &predictor, &mut grids, warnings)?;
        let has_weight = |&year: &usize| {
            grids.iter().any(|grid| grid.rate.row(year).iter().any(|rate| !rate.is_nan()))
        };
        let learned = (0..lexis.years).filter(has_weight).map(|year| lexis.year(year)).collect();
        Ok(Fit {
            description: Description {
                family: family.clone(),
                converged: false,
                free_parameters: 0,
            },
            grids,
            predictor,
            learned,
        })
    }

    pub fn new(family: &Family, data: &Mortality, warnings: &mut Warnings) -> Result<Fit> {
        let mut fit = Fit::prepare(family, data, warnings)?;
        let Estimate { predictor, convergence, beaten_by } =
            estimate(family, &fit.predictor, &fit.grids, false)?;
        fit.predictor = predictor;
        fit.description.free_parameters = fit.constrain()?;
        fit.description.converged = convergence == Convergence::Reached;
        let ages = fit.lexis().ages.len();
        match convergence {
            Convergence::Reached => {}
            Convergence::Boundary(series, cell) => warnings.push(format!(
                "the fit did not converge: too few deaths send the rate of {} to zero; `select` fewer ages, or use a simpler model",
                fit.lexis().name_cell(&fit.grids[series].id, (cell / ages, cell % ages))
            )),
            Convergence::Rising(gain) => warnings.push(format!(
                "the fit did not converge: it still gains {} a step, on a ridge where parameters grow without limit, so forecasts from it are doubtful",
                rounded(gain, 2)
            )),
        }
        warnings.extend(beaten_by.map(|lead| {
            format!("this is the best start that converged; one that ran off along a ridge reached a log-likelihood {} higher", rounded(lead, 3))
        }));
        Ok(fit)
    }

    /// Applies the constraints, and returns the number of free parameters.
    pub(super) fn constrain(&mut self) -> Result<usize> {
        let family = &self.description.family;
        let mut constrained = self.predictor.clone();
        let free = identify(&mut constrained)?.saturating_sub(usize::from(family.trendless_cohort));
        // An adjusted index is left as it was found, not centred again.
        if !matches!(family.method, Method::Svd(_)) {
            self.predictor = constrained;
        }
        Ok(free)
    }

    pub fn restore(description: Description, data: &Mortality, parameters: &Table) -> Result<Fit> {
        let mut fit = Fit {
            description: description.clone(),
            ..Fit::prepare(&description.family, data, &mut Warnings::new())?
        };
        let mut stored = parameters.floats("value")?.iter();
        for value in fit
            .predictor
            .factors_mut()
            .filter(|factor| is_listed(factor))
            .flat_map(|factor| factor.values.iter_mut().flatten())
        {
            *value = stored
                .next()
                .ok_or_else(|| error!("the stored parameters do not fit the model"))?
                .unwrap_or(f64::NAN);
        }
        Ok(fit)
    }

    pub fn lexis(&self) -> &Lexis {
        &self.predictor.lexis
    }

    /// Rough seconds for one bootstrap replicate.
    pub fn refit_cost(&self) -> f64 {
        (self.grids.len() * self.grids[0].rate.len()) as f64
            * if self.description.family.is_pooled() { 1e-6 } else { 3e-7 }
    }

    pub fn link(&self) -> Link {
        self.description.family.link
    }

    pub fn series(&self) -> impl ExactSizeIterator<Item = &SeriesId> {
        self.grids.iter().map(|grid| &grid.id)
    }

    /// The series that copy number `copy` of a factor belongs to, unless it is shared.
    pub(super) fn owner(&self, factor: &Factor, copy: usize) -> Option<&SeriesId> {
        (!factor.shared).then(|| &self.grids[copy].id)
    }

    /// Predictions for one series from values of the predictor. The logit link adds a column `q`.
    pub(super) fn rates_table(
        &self,
        series: usize,
        lexis: &Lexis,
        predicted: &ndarray::Array2<f64>,
    ) -> Table {
        let surface = Surface { id: &self.grids[series].id, lexis, learned: &self.learned };
        let rates = predicted.mapv(|value| self.link().rate(value));
        match self.link() {
            Link::Log => surface.table(&[("rate", &rates)]),
            Link::Logit => surface
                .table(&[("rate", &rates), ("q", &rates.mapv(|rate| rate / (1.0 + rate / 2.0)))]),
        }
    }

    pub fn fitted(&self) -> Result<Table> {
        let one = |series| {
            self.rates_table(
                series,
                self.lexis(),
                &self.predictor.surface(series, 0..self.lexis().years),
            )
        };
        Table::stack(&(0..self.grids.len()).map(one).collect::<Vec<_>>())
    }

    pub fn parameters(&self) -> Table {
        let listed = self.predictor.factors().filter(|factor| is_listed(factor));
        let copies = listed.flat_map(|factor| {
            factor.values.iter().enumerate().map(move |(copy, values)| (factor, copy, values))
        });
        let rows: Vec<_> = copies
            .flat_map(|(factor, copy, values)| {
                values
                    .iter()
                    .enumerate()
                    .map(move |(position, value)| (factor, copy, position, *value))
            })
            .collect();
        id_columns(rows.iter().map(|&(factor, copy, ..)| self.owner(factor, copy)))
            .with("parameter", Column::text(rows.iter().map(|row| &row.0.name)))
            .with(
                "index",
                Column::int(rows.iter().map(|row| row.0.along.label(self.lexis(), row.2))),
            )
            .with("value", Column::known(rows.iter().map(|row| row.3)))
    }

    pub fn summary(&self) -> Table {
        let Description { family, converged, free_parameters } = &self.description;
        let cells =
            self.grids.iter().flat_map(|grid| &grid.rate).filter(|rate| !rate.is_nan()).count();
        let id = (!family.is_pooled()).then(|| &self.grids[0].id);
        let summary = crate::summary(
            id,
            *converged,
            cells,
            *free_parameters,
            goodness(&self.predictor, &self.grids, family.link),
        );
        match family.method {
            Method::Svd(_) => summary.with(
                "variance_explained",
                Column::known([svd::variance_explained(&self.predictor, &self.grids[0])]),
            ),
            _ => summary,
        }
    }
}

/// Factors that are formulas are not parameters.
pub(super) fn is_listed(factor: &Factor) -> bool {
    factor.free || !factor.shared
}
