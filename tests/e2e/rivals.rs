//! Functional models, the variants of Lee-Carter, `apci`, cohorts in age groups, and intervals for parameters.

use graunt_testing::csv::{Csv, Row, shared};

use crate::project::{HEADER, Project, assert_near, assert_says, denmark, tidy};
use crate::reference::{by_key, case, expected};

const FRANCE: &str = "analysis/functional";
const CELL: [&str; 3] = ["sex", "year", "age"];

/// The largest gap between the logs of a column and of the reference's.
fn widest_gap<'a>(found: &Csv, wanted: impl Iterator<Item = Row<'a>>, column: &str) -> f64 {
    let found = by_key(found, &CELL);
    let gaps = wanted
        .map(|row| libm::log(found[&row.key(&CELL)].number(column) / row.number(column)).abs());
    gaps.max_by(f64::total_cmp).unwrap()
}

#[test]
#[ignore = "needs the reference values in ../shared"]
fn hyndman_ullah_is_that_of_r() {
    let project = case(
        FRANCE,
        "women: { uses: select, inputs: { data: data }, with: { sexes: female } }
        raw: { uses: fit, inputs: { data: women }, with: { model: hyndman_ullah, smooth: false } }
        weighted: { uses: fit, inputs: { data: women }, with: { model: hyndman_ullah, smooth: false, weighted: true } }
        smoothed: { uses: fit, inputs: { data: women }, with: { model: hyndman_ullah } }
        raw_rwd: { uses: bootstrap, inputs: { model: raw }, with: { horizon: 20, index_model: rwd, interval: published } }
        weighted_rwd: { uses: forecast, inputs: { model: weighted }, with: { horizon: 20, index_model: rwd } }
        raw_arima: { uses: forecast, inputs: { model: raw }, with: { horizon: 20 } }
        smoothed_rwd: { uses: forecast, inputs: { model: smoothed }, with: { horizon: 20, index_model: rwd } }",
    );
    let wanted = expected(FRANCE, "expected_fdm_forecast");
    // R's smoother is another, so `smoothed` is only a guide.
    let checks = [
        ("raw_rwd", "rate", 1e-8),
        ("raw_rwd", "upper", 3e-3),
        ("weighted_rwd", "rate", 1e-8),
        ("raw_arima", "rate", 1e-2),
        ("smoothed_rwd", "rate", 0.3),
    ];
    let gaps = checks.map(|(model, column, _)| {
        widest_gap(&project.show(model), wanted.matching("model", model), column)
    });
    println!("{gaps:?}");
    assert!(gaps.iter().zip(checks).all(|(gap, check)| *gap < check.2), "{gaps:?}");
}

#[test]
#[ignore = "needs the reference values in ../shared"]
fn product_ratio_is_that_of_r_on_its_smoothed_rates() {
    let project = Project::of_steps(
        "data: { uses: ingest, with: { path: smoothed.csv, set: { population: FRA } } }
        fit: { uses: fit, inputs: { data: data }, with: { model: product_ratio, smooth: false } }
        ahead: { uses: forecast, inputs: { model: fit }, with: { horizon: 20 } }",
    )
    .copying("smoothed.csv", &shared(&format!("reference/{FRANCE}/expected_smoothed.csv")));
    project.run();
    let (ahead, wanted) = (project.show("ahead"), expected(FRANCE, "expected_fdm_forecast"));
    let found = by_key(&ahead, &CELL);
    for (model, sign) in [("product_arima", 1.0), ("ratio_arma", -1.0)] {
        let gap = |row: Row| {
            let [women, men] = ["female", "male"].map(|sex| {
                libm::log(found[&format!("{sex} {}", row.key(&["year", "age"]))].number("rate"))
            });
            (women.midpoint(sign * men) - libm::log(row.number("rate"))).abs()
        };
        // R's MA(2) for the first ratio stops at a lower maximum than ours, which shows for two years.
        let rows =
            wanted.matching("model", model).filter(|row| sign > 0.0 || row.number("year") > 2011.0);
        let widest = rows.map(gap).max_by(f64::total_cmp).unwrap();
        println!("{model}: {widest}");
        assert!(widest < 1e-2, "{model}: {widest}");
    }
}

#[test]
#[ignore = "needs the reference values in ../shared"]
fn the_chosen_period_is_that_of_r() {
    let project = case(
        FRANCE,
        "fit: { uses: fit, inputs: { data: data }, with: { model: lee_carter, method: svd, adjust: dxt, choose_period: true } }
        ahead: { uses: forecast, inputs: { model: fit }, with: { horizon: 20 } }",
    );
    assert_eq!(project.show("fit.summary").numbers("first_year"), [1969.0, 1980.0]);
    let gap = widest_gap(
        &project.show("ahead"),
        expected(FRANCE, "expected_lc_forecast").matching("model", "bms"),
        "rate",
    );
    println!("{gap}");
    assert!(gap < 1e-7, "{gap}");
}

/// SIMULATED deaths without noise, ingested as `data`.
fn exact(table: String, steps: &str) -> Project {
    let project = Project::of_steps(&format!(
        "data: {{ uses: ingest, with: {{ path: data.csv }} }}\n{steps}"
    ));
    project.with("data.csv", table)
}

fn counts(log_rate: f64) -> String {
    format!("{},1000000", 1e6 * libm::exp(log_rate))
}

#[test]
fn the_chosen_period_leaves_out_the_years_before_a_break() {
    let cell = |year: i32, age: i32| {
        let wobble = 0.01 * libm::sin(f64::from(year * year * age));
        counts(-9.0 + 0.08 * f64::from(age) - 0.02 * f64::from((year - 1980).max(0)) + wobble)
    };
    let fit = "fit: { uses: fit, inputs: { data: data }, with: { model: lee_carter, choose_period: true } }";
    let project = exact(tidy("X,male", 1960..=2010, 60..=79, cell), fit);
    project.run();
    assert!((1980.0..=1990.0).contains(&project.show("fit.summary").numbers("first_year")[0]));
    assert_says(
        &exact(tidy("X,male", 1998..=2010, 60..=79, cell), fit).run().stderr,
        &["all years are used"],
    );
}

#[test]
fn rotation_keeps_life_expectancy_and_moves_the_decline_to_old_age() {
    let project = denmark(
        "women: { uses: select, inputs: { data: data }, with: { sexes: female, ages: 0..98 } }
        fit: { uses: fit, inputs: { data: women }, with: { model: lee_carter } }
        ahead: { uses: forecast, inputs: { model: fit }, with: { horizon: 80 }, matrix: { rotate: [false, true] } }
        bands: { uses: bootstrap, inputs: { model: fit }, with: { horizon: 80, replicates: 40, rotate: true } }
        tables: { uses: life_table, inputs: { data: ahead }, with: { closure: open } }",
    );
    project.run();
    let (ahead, e0) = (project.show("ahead"), project.show("tables").numbers("e0"));
    (0..80).for_each(|year| assert_near(e0[year], e0[80 + year], 1e-6, "e0"));
    let rates = ahead.numbers("rate");
    let (plain, rotated) = rates.split_at(80 * 99);
    let change = |age: usize| rotated[79 * 99 + age] / plain[79 * 99 + age];
    assert!(change(5) > 1.5 && change(70) < 1.0, "{} {}", change(5), change(70));
    assert!(
        (0..99).all(|age| (rotated[age] / plain[age] - 1.0).abs() < 0.02),
        "it starts from the jump-off"
    );
    assert_eq!(project.show("bands").numbers("rate"), rotated);
    project.edit("study.yaml", "ages: 0..98", "ages: 50..98");
    project.graunt("run", &[]).fails(1, &["needs all ages from 0"]);
    project.edit("study.yaml", "lee_carter", "cbd");
    project.graunt("run", &[]).fails(1, &["`rotate` is for `lee_carter`"]);
}

#[test]
fn apci_recovers_its_surface_under_five_constraints() {
    let smooth = |year: i32, age: i32| {
        -9.0 + 0.08 * f64::from(age) - (0.03 - 0.001 * f64::from(age - 60)) * f64::from(year - 1990)
    };
    let rough = |year: i32, age: i32| {
        smooth(year, age)
            + 0.01 * libm::sin(f64::from(year * year))
            + 0.01 * libm::sin(f64::from((year - age) * (year - age)))
    };
    let project = exact(
        tidy("X,male", 1990..=2019, 60..=79, |year, age| counts(rough(year, age))),
        "fit: { uses: fit, inputs: { data: data }, with: { model: apci } }
        declared: { uses: fit, inputs: { data: data }, with: { model: gapc, period: [t - 2000, 1], cohort: 1 } }
        ahead: { uses: bootstrap, inputs: { model: fit }, with: { replicates: 40 } }
        declared_ahead: { uses: forecast, inputs: { model: declared } }",
    );
    project.run();
    for step in ["fit", "declared"] {
        assert_eq!(
            project.show(&format!("{step}.summary")).numbers("npar"),
            [f64::from(2 * 20 + 30 + 49 - 5)]
        );
        for row in project.show(&format!("{step}.fitted")).rows() {
            let truth = rough(row.number("year") as i32, row.number("age") as i32);
            assert_near(libm::log(row.number("rate")), truth, 1e-7, step);
        }
    }
    let parameters = project.show("fit.parameters");
    for (name, origin, powers) in [("kappa1", 2000.0, 0..2), ("gamma", 1930.0, 0..3)] {
        for power in powers {
            let terms = parameters.matching("parameter", name);
            let moment = terms.map(|row| {
                row.number("value") * libm::pow(row.number("index") - origin, power.into())
            });
            assert_near(moment.sum(), 0.0, 1e-7, name);
        }
    }
    for (row, declared) in project.show("ahead").rows().zip(project.show("declared_ahead").rows()) {
        let (year, age, rate) =
            (row.number("year") as i32, row.number("age") as i32, row.number("rate"));
        assert_near(libm::log(rate), smooth(year, age), 0.04, "the forecast");
        assert_near(declared.number("rate"), rate, 1e-6 * rate, "the same model");
        assert!((row.number("lower")..row.number("upper")).contains(&rate));
    }
    project.edit("study.yaml", "t - 2000", "x * t");
    project.graunt("run", &[]).fails(2, &["mixes the age and the year"]);
}

/// Groups of five ages in every fifth year are single ages in a row, with other labels.
#[test]
fn cohorts_in_age_groups_are_those_of_single_ages() {
    let run = |width: i32, years_apart: i32| {
        let cells = (0..12).flat_map(|t| (0..8).map(move |x| (t, x)));
        let rows = cells.map(|(t, x): (i32, i32)| {
            let effects = libm::sin(f64::from((t - x) * (t - x) + t - x))
                + libm::sin(f64::from(t * t * (x + 1)));
            let log_rate = -6.0 + 0.45 * f64::from(x) - 0.08 * f64::from(t) + 0.05 * effects;
            format!("X,male,{},{},{}\n", 1950 + years_apart * t, 50 + width * x, counts(log_rate))
        });
        exact(
            HEADER.to_string() + &rows.collect::<String>(),
            &format!(
                "fit: {{ uses: fit, inputs: {{ data: data }}, with: {{ clip: 1 }}, matrix: {{ model: [apc, m7, apci] }} }}
                bands: {{ uses: bootstrap, inputs: {{ model: fit }}, with: {{ horizon: {}, replicates: 40 }} }}",
                2 * years_apart
            ),
        )
    };
    let [single, grouped] = [1, 5].map(|width| run(width, width));
    single.run();
    grouped.run();
    assert_eq!(
        single.show("fit.summary").numbers("npar"),
        grouped.show("fit.summary").numbers("npar")
    );
    let (wanted, found) = (single.show("bands"), grouped.show("bands"));
    let on_the_grid: Vec<Row> =
        found.rows().filter(|row| row.number("year") % 5.0 == 0.0).collect();
    assert_eq!(on_the_grid.len(), wanted.len());
    for (found, wanted) in on_the_grid.into_iter().zip(wanted.rows()) {
        assert_near(found.number("rate") / wanted.number("rate"), 1.0, 1e-5, found.text("model"));
    }
    assert!(
        found
            .rows()
            .all(|row| (row.number("lower")..row.number("upper")).contains(&row.number("rate")))
    );
    run(5, 1).graunt("run", &[]).fails(1, &["need years 5 apart"]);
}

#[test]
fn the_sexes_do_not_drift_apart_under_product_ratio() {
    let project = denmark(
        "old: { uses: select, inputs: { data: data }, with: { ages: 50..89 } }
        fit: { uses: fit, inputs: { data: old }, with: { components: 3 }, matrix: { model: [product_ratio, hyndman_ullah] } }
        ahead: { uses: forecast, inputs: { model: fit }, with: { horizon: 300, index_model: rwd } }",
    );
    project.run();
    let rates = project.show("ahead").numbers("rate");
    // The change of the log sex ratio over the last century.
    let drift = |rates: &[f64]| {
        let ratio =
            |year: usize, age: usize| rates[(300 + year) * 40 + age] / rates[year * 40 + age];
        (0..40).map(|age| libm::log(ratio(299, age) / ratio(199, age)).abs()).fold(0.0, f64::max)
    };
    let (together, apart) = rates.split_at(2 * 300 * 40);
    assert!(drift(together) < 0.01 && drift(apart) > 0.2, "{} {}", drift(together), drift(apart));
}

/// Of 90% intervals, on SIMULATED worlds with many deaths and with about three a cell.
#[test]
fn functional_intervals_hold() {
    let project = Project::of_steps(
        "made: { uses: simulate, with: { areas: 40, ages: 65..89, years: 1976..2015, common_index: false }, matrix: { size: { large: { exposure: 1e6 }, tiny: { exposure: 200 } } } }
        windows: { uses: split, inputs: { data: made }, with: { windows: { train: ..2005, test: 2006.. } } }
        fit: { uses: fit, inputs: { data: windows.train }, with: { components: 2 }, matrix: { model: [hyndman_ullah, product_ratio] } }
        bands: { uses: bootstrap, inputs: { model: fit }, with: { replicates: 100, level: 0.9, noise: true, paths: true }, matrix: { how: { usual: {}, walks: { index_model: rwd, own_index_model: rwd }, no_shocks: { uncertainty: [parameter] }, no_noise: { noise: false } } } }
        rates: { uses: score, inputs: { predicted: bands, observed: windows.test }, with: { metrics: picp } }
        e65: { uses: score, inputs: { predicted: bands.paths, observed: windows.test }, with: { metrics: picp, quantity: e65, level: 0.9 } }",
    );
    project.run();
    let mut faults = Vec::new();
    for target in ["rates", "e65"] {
        for row in project.show(target).rows() {
            let (name, share) =
                (format!("{target} {}", row.key(&["model", "size", "how"])), row.number("value"));
            println!("{name}: {share:.3}");
            let is_right = match (target, row.text("size"), row.text("how")) {
                // An interval that ends at a count holds the whole chance of that count.
                (_, "tiny", "usual") => (0.83..=0.99).contains(&share),
                (_, "large", "walks") => (0.85..=0.96).contains(&share),
                // Here all series walk apart, and an order that is chosen from 30 years often denies that.
                (_, "large", "usual") => (0.8..=0.96).contains(&share),
                (_, "large", "no_shocks") | ("rates", "tiny", "no_noise") => share < 0.6,
                _ => true,
            };
            faults.extend((!is_right).then_some(name));
        }
    }
    assert!(faults.is_empty(), "{faults:?}");
}

#[test]
fn the_intervals_of_parameters_hold_and_leave_the_refits_cached() {
    let project = Project::of_steps(
        "made: { uses: simulate, with: { areas: 10, ages: 65..89, years: 1986..2015 }, matrix: { size: { large: { exposure: 1e5 }, small: { exposure: 1000 } } } }
        truth: { uses: fit, inputs: { data: made.truth }, with: { model: lee_carter } }
        fit: { uses: fit, inputs: { data: made }, with: { model: lee_carter } }
        bands: { uses: bootstrap, inputs: { model: fit }, with: { replicates: 100, level: 0.9, horizon: 1 } }",
    );
    project.run();
    project.edit("study.yaml", "horizon: 1", "horizon: 1, parameters: true");
    assert_eq!(project.run().ran, ["bands[size=large]", "bands[size=small]"]);
    let (found, truth) = (project.show("bands.parameters"), project.show("truth.parameters"));
    assert_eq!(found.numbers("value"), project.show("fit.parameters").numbers("value"));
    for key in ["large", "small"]
        .into_iter()
        .flat_map(|size| ["alpha", "beta1", "kappa1"].map(|name| format!("{size} {name}")))
    {
        let own = found
            .rows()
            .zip(truth.rows())
            .filter(|(row, _)| row.key(&["size", "parameter"]) == key);
        let held: Vec<bool> = own
            .map(|(row, truth)| {
                (row.number("lower")..row.number("upper")).contains(&truth.number("value"))
            })
            .collect();
        let share = held.iter().filter(|&&held| held).count() as f64 / held.len() as f64;
        println!("{key}: {share:.3}");
        assert!((0.85..=0.95).contains(&share), "{key}: {share}");
    }
}
