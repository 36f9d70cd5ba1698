//! A forecast with intervals, made from simulated paths of any model.

use graunt_base::table::{Column, Table};
use graunt_mortality::Surface;
use graunt_numerics::random::{poisson, stream};
use graunt_numerics::statistics::{SimulatedBounds, variance};
use ndarray::Array2;

/// As tables for one series after another.
#[derive(Default)]
pub struct Forecast {
    pub rates: Vec<Table>,
    pub variance: Vec<Table>,
    pub paths: Vec<Table>,
    /// How many it rests on.
    pub replicates: usize,
}

/// What is wanted of a simulation.
#[derive(Clone, Copy)]
pub struct Drawing {
    pub replicates: usize,
    pub level: f64,
    pub keeps_paths: bool,
    pub seed: u64,
}

/// A replicate's number, and its rates by year and age.
pub(crate) type Path = (i64, Array2<f64>);

/// Turns true rates into observed ones, by drawing deaths at each age's exposure. An age without one is left as it is.
pub(crate) fn add_poisson_noise(
    surface: &Surface,
    paths: &mut [Path],
    exposure: &[f64],
    seed: u64,
) {
    for (number, path) in paths {
        let mut rng = stream(seed, &format!("noise of {}", surface.id), *number as usize);
        for ((_, age), rate) in path.indexed_iter_mut().filter(|((_, age), _)| exposure[*age] > 0.0)
        {
            *rate = poisson(&mut rng, *rate * exposure[age]) / exposure[age];
        }
    }
}

/// `summary` of each cell's draws. A cell without a central rate has none.
fn by_cell<T>(
    central: &Array2<f64>,
    paths: &[Path],
    summary: impl Fn(&mut [f64]) -> T,
) -> Array2<T> {
    let mut draws = Vec::new();
    Array2::from_shape_fn(central.dim(), |cell| {
        draws.clear();
        draws.extend(
            paths
                .iter()
                .map(|(_, path)| path[cell])
                .filter(|rate| !rate.is_nan() && central[cell].is_finite()),
        );
        summary(&mut draws)
    })
}

impl Forecast {
    /// Takes the intervals from the paths. With an `exposure` by age, they are for the rates that will be observed.
    pub(crate) fn add_simulated(
        &mut self,
        surface: &Surface,
        central: &Array2<f64>,
        mut paths: Vec<Path>,
        exposure: Option<&[f64]>,
        drawing: Drawing,
    ) {
        let model = by_cell(central, &paths, |draws| {
            draws.iter_mut().for_each(|rate| *rate = libm::log(*rate));
            if draws.is_empty() { f64::NAN } else { variance(draws) }
        });
        let noise = Array2::from_shape_fn(central.dim(), |cell| {
            exposure
                .map(|exposure| exposure[cell.1])
                .filter(|&exposure| exposure > 0.0)
                .map_or(0.0, |exposure| 1.0 / (exposure * central[cell]))
        });
        exposure
            .iter()
            .for_each(|exposure| add_poisson_noise(surface, &mut paths, exposure, drawing.seed));
        let bounds = by_cell(central, &paths, |draws| SimulatedBounds::of(draws, drawing.level));
        self.add(surface, central, &bounds, drawing.level, [&model, &noise]);
        if drawing.keeps_paths {
            self.add_paths(surface, central, &paths);
        }
    }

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

    pub(crate) fn add_paths(&mut self, surface: &Surface, central: &Array2<f64>, paths: &[Path]) {
        for (position, (number, rate)) in paths.iter().enumerate() {
            let table = surface
                .table(&[("rate", rate)])
                .with("replicate", Column::int(vec![*number; rate.len()]));
            let centre = central.iter().map(|&rate| rate.is_finite().then_some(rate));
            self.paths.push(if position == 0 {
                table.with("central", Column::float(centre))
            } else {
                table
            });
        }
    }
}
