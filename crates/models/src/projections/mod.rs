//! Assumptions that are laid over the forecast of any model: a long-term rate of improvement, and a shock that fades.
//!
//! Each is a factor on the rate of a series, year and age. The central forecast and all paths get the same one.

mod baseline;
mod long_term;
pub(crate) mod rotation;
mod shocks;

use std::collections::BTreeMap;

pub use baseline::{Filling, without_years};
use graunt_base::error::Result;
use graunt_base::table::{Column, Table};
use graunt_mortality::{Lexis, PredictedCell, Predictions, SeriesId};
pub use long_term::LongTermRate;
use ndarray::Array2;
pub use shocks::{FadingExcess, UnusualYears};

/// The columns of predictions that are on the scale of the rates.
const RATE_COLUMNS: [&str; 5] = ["rate", "lower", "upper", "lower_mcse", "upper_mcse"];

#[derive(Default)]
pub struct Overlay {
    pub long_term: Option<LongTermRate>,
    pub excess: Option<FadingExcess>,
}

/// The factors of each series.
pub struct Factors(BTreeMap<SeriesId, (Lexis, Array2<f64>)>);

/// The years and ages of a series' cells, and each cell's place there.
struct Layout {
    lexis: Lexis,
    places: Vec<(usize, usize)>,
}

impl Layout {
    fn of(cells: &[PredictedCell]) -> Result<Layout> {
        let mut ages: Vec<_> = cells.iter().map(|cell| cell.age).collect();
        ages.sort();
        ages.dedup();
        ensure!(
            ages.is_sorted_by(|a, b| a.start < b.start),
            "the forecast's age groups change from year to year"
        );
        let first_year = cells[0].year;
        let years = (cells[cells.len() - 1].year - first_year + 1) as usize;
        let place = |cell: &PredictedCell| {
            ((cell.year - first_year) as usize, ages.partition_point(|&age| age < cell.age))
        };
        Ok(Layout {
            places: cells.iter().map(place).collect(),
            lexis: Lexis { first_year, years, ages },
        })
    }

    /// From a value for each cell.
    fn matrix(&self, values: &[f64]) -> Array2<f64> {
        let mut matrix = Array2::from_elem(self.lexis.shape(), f64::NAN);
        self.places.iter().zip(values).for_each(|(&place, &value)| matrix[place] = value);
        matrix
    }
}

fn rates_of(cells: &[PredictedCell]) -> Vec<f64> {
    cells.iter().map(|cell| cell.rate.unwrap_or(f64::NAN)).collect()
}

impl Overlay {
    pub const NONE: Overlay = Overlay { long_term: None, excess: None };

    pub fn is_empty(&self) -> bool {
        self.long_term.is_none() && self.excess.is_none()
    }

    /// For the model's own `central` rates.
    pub(crate) fn factors(
        &self,
        id: &SeriesId,
        lexis: &Lexis,
        central: &Array2<f64>,
    ) -> Array2<f64> {
        let mut logs = Array2::zeros(lexis.shape());
        self.long_term.iter().for_each(|rate| logs += &rate.log_factors(lexis, central));
        self.excess.iter().for_each(|excess| logs += &excess.log_factors(id, lexis));
        logs.mapv(libm::exp)
    }

    /// For the predictions of any model.
    pub fn factors_for(&self, rates: &Table) -> Result<Factors> {
        if self.is_empty() {
            return Ok(Factors(BTreeMap::new()));
        }
        let of_series = |(id, cells): (SeriesId, Vec<PredictedCell>)| {
            let layout = Layout::of(&cells)?;
            let factors = self.factors(&id, &layout.lexis, &layout.matrix(&rates_of(&cells)));
            Ok((id, (layout.lexis, factors)))
        };
        let series = Predictions::from_table(rates)?.series.into_iter();
        series.map(of_series).collect::<Result<_>>().map(Factors)
    }
}

impl Factors {
    /// Changes a table of predictions.
    pub fn applied_to(&self, mut table: Table) -> Result<Table> {
        if self.0.is_empty() {
            return Ok(table);
        }
        let [populations, sexes] = SeriesId::COLUMNS.map(|name| table.require(name));
        let (names, years, ages) =
            ([populations?, sexes?], table.ints("year")?, table.ints("age")?);
        let factor = |row: usize| {
            let id = SeriesId::from_values(names.map(|column| column.get(row))).ok()?;
            let (lexis, factors) = self.0.get(&id)?;
            let year = usize::try_from(years.value(row) - i64::from(lexis.first_year)).ok()?;
            let age = lexis.ages.partition_point(|age| i64::from(age.start) < ages.value(row));
            factors.get((year, age)).copied()
        };
        let factors: Vec<Option<f64>> = (0..table.rows()).map(factor).collect();
        for name in RATE_COLUMNS {
            let Some(column) = table.column(name) else { continue };
            let scaled = column.values().zip(&factors).map(|(value, factor)| {
                Some(value.number()? * (*factor)?).filter(|value| value.is_finite())
            });
            let scaled = Column::float(scaled);
            table = table.with(name, scaled);
        }
        if table.column("q").is_some() {
            let chance = |rate: f64| (rate / (1.0 + rate / 2.0)).min(1.0);
            let chances = Column::float(table.floats("rate")?.iter().map(|rate| rate.map(chance)));
            table = table.with("q", chances);
        }
        Ok(table)
    }
}
