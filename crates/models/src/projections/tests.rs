//! The overlay on the tables of a model of which nothing is known.

use graunt_base::range::Ranges;
use graunt_mortality::{AgeGroup, Cell, Sex};
use graunt_numerics::statistics::mean;

use super::*;

#[test]
fn any_models_paths_are_moved_and_their_deaths_drawn_afterwards() {
    let id = SeriesId { population: "X".into(), sex: Sex::Male };
    let lexis = Lexis { first_year: 2001, years: 11, ages: vec![AgeGroup::single(70)] };
    let surface = Surface { id: &id, lexis: &lexis, learned: &Ranges::default() };
    let flat = Array2::from_elem(lexis.shape(), 0.1);
    let drawing = Drawing { replicates: 2000, level: 0.9, keeps_paths: true, seed: 0 };
    let mut own = Forecast::default();
    own.add_simulated(
        &surface,
        &flat,
        (1..=2000).map(|number| (number, flat.clone())).collect(),
        None,
        drawing,
    );
    let long_term = Some(LongTermRate { rate: 0.05, converge_years: 1, taper_ages: None });
    let (overlay, wanted) = (Overlay { long_term, excess: None }, 0.1 * libm::exp(-0.5));

    let factors = overlay.factors_for(&own.rates[0]).unwrap();
    for (table, column) in
        [(&own.rates[0], "upper"), (&own.paths[0], "central"), (&own.paths[7], "rate")]
    {
        let moved = factors.applied_to(table.clone()).unwrap();
        assert!((moved.floats(column).unwrap().value(10) - wanted).abs() < 1e-14, "{column}");
    }

    let last = Cell::from_counts(2000, lexis.ages[0], Some(10.0), Some(100.0));
    let noisy =
        overlay.with_noise(&own.paths, &Mortality([(id, vec![last])].into()), drawing).unwrap();
    let deaths: Vec<f64> =
        noisy.paths.iter().map(|path| 100.0 * path.floats("rate").unwrap().value(10)).collect();
    assert!(deaths.iter().all(|deaths| (deaths - deaths.round()).abs() < 1e-9));
    assert!((mean(deaths) - 100.0 * wanted).abs() < 0.2);
    assert!((noisy.rates[0].floats("rate").unwrap().value(10) - wanted).abs() < 1e-14);
}
