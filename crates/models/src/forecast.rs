//! A forecast with intervals, made from simulated paths of any model.

use graunt_base::table::Table;
use graunt_mortality::Surface;
use graunt_numerics::statistics::SimulatedBounds;
use ndarray::Array2;

/// As tables for one series after another.
#[derive(Default)]
pub struct Forecast {
    pub rates: Vec<Table>,
    pub variance: Vec<Table>,
}

impl Forecast {
    /// The variances are those of the log rate: the model's, and the noise's.
    pub(crate) fn add(
        &mut self,
        surface: &Surface,
        rate: &Array2<f64>,
        bounds: &Array2<SimulatedBounds>,
        level: f64,
        [model, noise]: [&Array2<f64>; 2],
    ) {
        self.rates.push(surface.table(&[
            ("rate", rate),
            ("lower", &bounds.mapv(|bounds| bounds.lower)),
            ("upper", &bounds.mapv(|bounds| bounds.upper)),
            ("level", &Array2::from_elem(rate.dim(), level)),
            ("lower_mcse", &bounds.mapv(|bounds| bounds.errors[0])),
            ("upper_mcse", &bounds.mapv(|bounds| bounds.errors[1])),
        ]));
        self.variance.push(surface.table(&[
            ("model_variance", model),
            ("noise_variance", noise),
            ("total_variance", &(model + noise)),
        ]));
    }
}
