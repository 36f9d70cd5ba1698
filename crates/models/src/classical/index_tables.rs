//! The tables of a forecast's indices and of their time-series models.

use graunt_base::table::{Column, Table};
use graunt_mortality::{SeriesId, id_columns};
use graunt_numerics::arima::{Arima, Continuation, MOST_TERMS};

pub(crate) struct ForecastIndex<'a> {
    /// None if several series share it.
    pub owner: Option<&'a SeriesId>,
    pub name: String,
    pub model: &'a Arima,
    pub continuation: &'a Continuation,
    /// The year of its first value, and the years from one to the next.
    pub labels: (i32, usize),
}

/// Each index's forecast, with the standard error that its shocks alone give it; and each index's model.
pub(crate) fn index_tables(indices: &[ForecastIndex]) -> [Table; 2] {
    [forecasts(indices), models(indices)]
}

/// The columns that name the index of each row.
fn naming<'a>(rows: impl Iterator<Item = &'a ForecastIndex<'a>> + Clone) -> Table {
    id_columns(rows.clone().map(|index| index.owner))
        .with("parameter", Column::text(rows.map(|index| &index.name)))
}

fn forecasts(indices: &[ForecastIndex]) -> Table {
    let mut rows = Vec::new();
    for index in indices {
        let ForecastIndex { model, continuation, labels: (first, step), .. } = index;
        let values = continuation.path(0.0, |_| 0.0).into_iter().zip(continuation.errors());
        rows.extend(values.enumerate().skip(continuation.next).map(
            |(position, (value, error))| {
                (index, first + (position * step) as i32, value, error * model.variance.sqrt())
            },
        ));
    }
    naming(rows.iter().map(|row| row.0))
        .with("index", Column::int(rows.iter().map(|row| row.1)))
        .with("value", Column::float(rows.iter().map(|row| row.2)))
        .with("se", Column::float(rows.iter().map(|row| row.3)))
}

fn models(indices: &[ForecastIndex]) -> Table {
    let models = || indices.iter().map(|index| index.model);
    let mut table = naming(indices.iter())
        .with("p", Column::counts(models().map(|model| model.order.p)))
        .with("d", Column::counts(models().map(|model| model.order.d)))
        .with("q", Column::counts(models().map(|model| model.order.q)))
        .with(
            "constant",
            Column::float(models().map(|model| model.order.constant.then_some(model.constant))),
        )
        .with("sigma2", Column::float(models().map(|model| model.variance)))
        .with("loglik", Column::float(models().map(|model| model.loglik)))
        .with("aicc", Column::float(models().map(|model| model.aicc)));
    for (side, name) in ["ar", "ma"].into_iter().enumerate() {
        for lag in 0..MOST_TERMS {
            let coefficient = |model: &Arima| {
                <[_; 2]>::from(model.coefficients.split_at(model.order.p))[side].get(lag).copied()
            };
            table =
                table.with(&format!("{name}{}", lag + 1), Column::float(models().map(coefficient)));
        }
    }
    table
}
