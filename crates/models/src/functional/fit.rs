//! A fitted functional model, and its tables.

use graunt_base::error::{Result, Warnings};
use graunt_base::range::Ranges;
use graunt_base::table::{Column, Table};
use graunt_base::text::count;
use graunt_mortality::{Grid, Lexis, Mortality, SeriesId, Surface, id_columns};
use graunt_numerics::statistics::{mean, square};
use ndarray::Array2;

use super::Functional;
use super::components::Components;
use super::smoothing::Smoother;
use crate::classical::Link;

const FEWEST_YEARS: usize = 3;

/// Of one series, or in the product-ratio model of several.
pub struct Fit {
    pub model: Functional,
    pub(super) lexis: Lexis,
    pub(super) grids: Vec<Grid>,
    /// Each series' log rates, smoothed if that is wanted. A year is whole in all series, or NaN.
    curves: Vec<Array2<f64>>,
    /// Of the series or of the product, and then of each series' ratio to the product.
    pub(super) parts: Vec<Components>,
    pub(super) learned: Ranges,
}

fn curves_of(
    model: Functional,
    lexis: &Lexis,
    grids: &[Grid],
    warnings: &mut Warnings,
) -> Result<Vec<Array2<f64>>> {
    if !model.smooth {
        let description = "without deaths counted as half a death";
        warnings
            .extend(lexis.describe_cells(grids, description, |grid, cell| grid.rate[cell] == 0.0));
        let logs = |grid: &Grid| {
            Array2::from_shape_fn(lexis.shape(), |cell| libm::log(grid.positive_rate(cell)))
        };
        return Ok(grids.iter().map(logs).collect());
    }
    let remedy = "set `smooth: false`";
    if let Some(grid) = grids.iter().find(|grid| !grid.has_counts()) {
        return Err(
            error!("{} has no deaths and exposures, which smoothing needs", grid.id).hint(remedy)
        );
    }
    if lexis.ages.len() < 3 {
        return Err(error!("smoothing needs three ages or more").hint(remedy));
    }
    warnings.extend(lexis.describe_cells(
        grids,
        "without data, and smoothed over",
        |grid, cell| {
            grid.rate[cell].is_nan() && grid.rate.row(cell.0).iter().any(|rate| !rate.is_nan())
        },
    ));
    let smoother = Smoother::new(&lexis.ages);
    Ok(grids.iter().map(|grid| smoother.log_rates(grid)).collect())
}

impl Fit {
    pub fn new(
        model: Functional,
        data: &Mortality,
        omitted: &Ranges,
        warnings: &mut Warnings,
    ) -> Result<Fit> {
        let (lexis, grids) = data.to_grids()?;
        if model.coherent && grids.len() < 2 {
            return Err(error!(
                "the model keeps several series together, and there is only {}",
                grids[0].id
            )
            .hint("see `together`; or use `hyndman_ullah`"));
        }
        let (mut usual, is_omitted) =
            (grids.clone(), |year: usize| omitted.contains(lexis.year(year)));
        for grid in &mut usual {
            (0..lexis.years)
                .filter(|&year| is_omitted(year))
                .for_each(|year| grid.rate.row_mut(year).fill(f64::NAN));
        }
        let mut curves = curves_of(model, &lexis, &usual, warnings)?;
        let has_gaps = |&year: &usize| {
            curves.iter().any(|curves| curves.row(year).iter().any(|value| !value.is_finite()))
        };
        let unused: Vec<usize> = (0..lexis.years).filter(has_gaps).collect();
        for curves in &mut curves {
            unused.iter().for_each(|&year| curves.row_mut(year).fill(f64::NAN));
        }
        let lost: Ranges = unused
            .iter()
            .filter(|&&year| !is_omitted(year))
            .map(|&year| lexis.year(year))
            .collect();
        let lost = (!lost.is_empty()).then(|| {
            format!("the years {lost} are left out, since a series has no whole curve in them")
        });
        let left = lexis.years - unused.len();
        if left < FEWEST_YEARS {
            let error =
                error!("the model needs {FEWEST_YEARS} years, and has {}", count(left, "year"));
            return Err(lost.into_iter().fold(error, |error, lost| error.hint(lost)));
        }
        warnings.extend(lost);
        let fit = Fit::of_curves(model, lexis, grids, curves);
        let found = fit.parts[0].shapes.len();
        ensure!(found > 0, "the rates do not change over time");
        warnings.extend(
            (found < model.components)
                .then(|| format!("the data has only {}", count(found, "component"))),
        );
        Ok(fit)
    }

    fn of_curves(
        model: Functional,
        lexis: Lexis,
        grids: Vec<Grid>,
        curves: Vec<Array2<f64>>,
    ) -> Fit {
        let product = curves.iter().fold(Array2::zeros(lexis.shape()), |sum, own| sum + own)
            / curves.len() as f64;
        let mut parts = vec![Components::of(&product, &lexis.ages, model)];
        let ratios = curves.iter().filter(|_| model.coherent);
        parts.extend(ratios.map(|own| Components::of(&(own - &product), &lexis.ages, model)));
        let learned = parts[0].years.iter().map(|&year| lexis.year(year)).collect();
        Fit { model, lexis, grids, curves, parts, learned }
    }

    /// With the model and the data, all that is needed to restore the fit.
    pub fn curves(&self) -> Table {
        Table::default().with("log_rate", Column::known(self.curves.iter().flatten().copied()))
    }

    pub fn restore(model: Functional, data: &Mortality, curves: &Table) -> Result<Fit> {
        let (lexis, grids) = data.to_grids()?;
        let values: Vec<f64> =
            curves.floats("log_rate")?.iter().map(|value| value.unwrap_or(f64::NAN)).collect();
        let (ages, cells) = (lexis.ages.len(), lexis.years * lexis.ages.len());
        ensure!(values.len() == grids.len() * cells, "the stored curves do not fit the data");
        let matrix = |values: &[f64]| {
            Array2::from_shape_fn(lexis.shape(), |(year, age)| values[year * ages + age])
        };
        let curves = values.chunks(cells).map(matrix).collect();
        Ok(Fit::of_curves(model, lexis, grids, curves))
    }

    pub fn series(&self) -> impl ExactSizeIterator<Item = &SeriesId> {
        self.grids.iter().map(|grid| &grid.id)
    }

    /// Each series' log rates, from a surface for each part. The ratios are made to have a product of 1.
    pub(super) fn combined(&self, mut parts: Vec<Array2<f64>>) -> Vec<Array2<f64>> {
        let mut ratios = parts.split_off(1);
        if ratios.is_empty() {
            return parts;
        }
        let share = 1.0 / ratios.len() as f64;
        ratios.iter().for_each(|ratio| parts[0].scaled_add(-share, ratio));
        ratios.iter_mut().for_each(|ratio| *ratio += &parts[0]);
        ratios
    }

    pub(super) fn log_fitted(&self) -> Vec<Array2<f64>> {
        self.combined(
            self.parts.iter().map(|part| part.surface(&part.scores, 0..self.lexis.years)).collect(),
        )
    }

    pub(super) fn rates_table(&self, lexis: &Lexis, log_rates: &[Array2<f64>]) -> Result<Table> {
        let table = |(id, log_rates): (_, &Array2<f64>)| {
            Surface { id, lexis, learned: &self.learned }
                .table(&[("rate", &log_rates.mapv(libm::exp))])
        };
        Table::stack(&self.series().zip(log_rates).map(table).collect::<Vec<_>>())
    }

    pub fn fitted(&self) -> Result<Table> {
        self.rates_table(&self.lexis, &self.log_fitted())
    }

    /// The series that a part belongs to, and the name of one of its parameters.
    pub(super) fn named(&self, part: usize, parameter: &str) -> (Option<&SeriesId>, String) {
        match (self.model.coherent, part) {
            (false, _) => (Some(&self.grids[0].id), parameter.into()),
            (true, 0) => (None, format!("product_{parameter}")),
            (true, _) => (Some(&self.grids[part - 1].id), format!("ratio_{parameter}")),
        }
    }

    pub fn parameters(&self) -> Table {
        let ages: Vec<i32> = self.lexis.ages.iter().map(|age| age.start).collect();
        let years: Vec<i32> = (0..self.lexis.years).map(|year| self.lexis.year(year)).collect();
        let mut lists = Vec::new();
        for (number, part) in self.parts.iter().enumerate() {
            lists.push((self.named(number, "mean"), &ages, &part.mean));
            for (k, (shape, scores)) in (1..).zip(part.shapes.iter().zip(&part.scores)) {
                lists.push((self.named(number, &format!("phi{k}")), &ages, shape));
                lists.push((self.named(number, &format!("beta{k}")), &years, scores));
            }
        }
        let names =
            || lists.iter().flat_map(|(name, labels, _)| std::iter::repeat_n(name, labels.len()));
        id_columns(names().map(|name| name.0))
            .with("parameter", Column::text(names().map(|name| &name.1)))
            .with("index", Column::int(lists.iter().flat_map(|list| list.1).copied()))
            .with("value", Column::known(lists.iter().flat_map(|list| list.2).copied()))
    }

    pub fn summary(&self) -> Table {
        let (mut goodness, mut cells, mut left, mut spread) = ((0.0, 0.0), 0, 0.0, 0.0);
        let years = &self.parts[0].years;
        for ((grid, curves), fitted) in self.grids.iter().zip(&self.curves).zip(self.log_fitted()) {
            for age in 0..self.lexis.ages.len() {
                let centre = mean(years.iter().map(|&year| curves[(year, age)]));
                for cell in
                    years.iter().map(|&year| (year, age)).filter(|&cell| !grid.rate[cell].is_nan())
                {
                    let own =
                        Link::Log.goodness(grid.deaths[cell], grid.exposure[cell], fitted[cell]);
                    (goodness, cells) = ((goodness.0 + own.0, goodness.1 + own.1), cells + 1);
                    left += square(curves[cell] - fitted[cell]);
                    spread += square(curves[cell] - centre);
                }
            }
        }
        // Orthonormal shapes and centred scores, as in a truncated decomposition.
        let size = |part: &Components| {
            let (ages, shapes) = (part.mean.len(), part.shapes.len());
            ages + shapes * (ages + years.len() - 1 - shapes)
        };
        let parameters = self.parts.iter().take(self.grids.len()).map(size).sum();
        crate::summary(self.named(0, "").0, true, cells, parameters, goodness)
            .with("variance_explained", Column::known([1.0 - left / spread]))
    }
}
