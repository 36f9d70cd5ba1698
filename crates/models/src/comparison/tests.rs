//! Size and power on SIMULATED errors that are shared between cells.

use graunt_numerics::random::{Rng, normal, stream};
use graunt_numerics::statistics::{mean, variance};

use super::*;

const AGES: usize = 6;
const WORLDS: usize = 1000;

/// The standard deviations of the parts of an error, beside 1 for the cell's own.
#[derive(Clone, Copy, Debug)]
struct World {
    populations: usize,
    years: usize,
    /// Shared by all cells of a year, with a correlation of 0.3 between neighbouring years.
    yearly: f64,
    /// The step of each population's random walk.
    walk: f64,
}

impl World {
    fn cells(self) -> Vec<Cluster> {
        let cluster = |cell| Cluster { population: cell / self.years, year: cell % self.years };
        (0..self.populations * self.years * AGES).map(|cell| cluster(cell / AGES)).collect()
    }

    fn absolute_errors(self, scale: f64, rng: &mut Rng) -> Vec<f64> {
        let mut shock = normal(rng);
        let mut next = |_| {
            shock = 0.3 * shock + 0.954 * normal(rng);
            self.yearly * shock
        };
        let shocks: Vec<f64> = (0..self.years).map(&mut next).collect();
        let mut errors = Vec::new();
        for _ in 0..self.populations {
            let mut own = 0.0;
            for shock in &shocks {
                own += self.walk * normal(rng);
                errors.extend((0..AGES).map(|_| scale * (shock + own + normal(rng)).abs()));
            }
        }
        errors
    }

    /// The share of the worlds in which `rejects` holds, for models whose errors have these scales.
    fn share(
        self,
        metric: Metric,
        scales: &[f64],
        rejects: impl Fn(&Comparison, &[Vec<f64>]) -> bool,
    ) -> f64 {
        let over_years = match self.populations {
            1 => OverYears::lasting(self.years, self.years),
            _ => OverYears::passing(self.years),
        };
        let cells = self.cells();
        mean((0..WORLDS).map(|number| {
            let rng = &mut stream(0, "world", number);
            let terms: Vec<_> =
                scales.iter().map(|&scale| self.absolute_errors(scale, rng)).collect();
            let comparison = Comparison::new(metric, &terms, &cells, over_years).unwrap();
            f64::from(u8::from(rejects(&comparison, &terms)))
        }))
    }
}

const DEPENDENT: [World; 6] = [
    World { populations: 60, years: 4, yearly: 1.0, walk: 0.0 },
    World { populations: 60, years: 4, yearly: 0.5, walk: 1.0 },
    World { populations: 20, years: 10, yearly: 0.0, walk: 1.0 },
    World { populations: 10, years: 20, yearly: 1.5, walk: 0.3 },
    World { populations: 3, years: 10, yearly: 1.0, walk: 1.0 },
    World { populations: 1, years: 10, yearly: 0.5, walk: 1.0 },
];

fn is_significant(comparison: &Comparison, _: &[Vec<f64>]) -> bool {
    comparison.test(0, 1).p_value < 0.05
}

#[test]
fn equal_models_are_told_apart_about_as_often_as_the_level_says() {
    let as_independent = |_: &Comparison, terms: &[Vec<f64>]| {
        let gaps: Vec<f64> = terms[0].iter().zip(&terms[1]).map(|(a, b)| a - b).collect();
        mean(gaps.iter().copied()).abs() > 1.96 * (variance(&gaps) / gaps.len() as f64).sqrt()
    };
    let mut sizes = Vec::new();
    for world in DEPENDENT {
        let naive = world.share(Metric::Mae, &[1.0; 2], as_independent);
        let own = [Metric::Mae, Metric::Mdape, Metric::Rmse]
            .map(|metric| world.share(metric, &[1.0; 2], is_significant));
        println!("{world:?}: {own:?}, and {naive} for independent cells");
        assert!(naive > 0.3, "{world:?}: {naive}");
        sizes.extend(own);
    }
    assert!(sizes.iter().all(|size| (0.015..=0.09).contains(size)), "{sizes:?}");
}

#[test]
fn a_worse_model_is_found_from_four_years_of_many_series() {
    let world = World { populations: 60, years: 4, yearly: 0.2, walk: 0.5 };
    for metric in [Metric::Mae, Metric::Mdape] {
        let power = world.share(metric, &[1.0, 1.3], is_significant);
        println!("{metric:?}: {power}");
        assert!(power > 0.85, "{power}");
    }
}

#[test]
fn the_confidence_set_keeps_all_the_best_and_drops_the_bad() {
    let scales = [1.0, 1.0, 1.0, 1.0, 3.0];
    let dropped = |world: World, models: std::ops::Range<usize>| {
        world.share(Metric::Mae, &scales, |comparison, _| {
            confidence_set(comparison)[models.clone()].iter().any(|&p_value| p_value <= 0.05)
        })
    };
    let sizes = DEPENDENT.map(|world| dropped(world, 0..4));
    let power = dropped(DEPENDENT[2], 4..5);
    println!("{sizes:?}, power {power}");
    assert!(sizes.iter().all(|&size| size <= 0.09), "{sizes:?}");
    assert!(power > 0.85, "{power}");
}

#[test]
fn identical_models_are_not_told_apart() {
    let world = DEPENDENT[0];
    let terms = vec![world.absolute_errors(1.0, &mut stream(0, "world", 0)); 2];
    let comparison =
        Comparison::new(Metric::Mae, &terms, &world.cells(), OverYears::passing(4)).unwrap();
    assert_eq!((comparison.test(0, 1).p_value, confidence_set(&comparison)), (1.0, vec![1.0; 2]));
}
