//! The recommended forecaster, on SIMULATED and made-up data whose truth is known, and on Denmark.

use graunt_testing::csv::{Csv, shared};

use crate::project::{Project, assert_near, assert_says, denmark, own, tidy};

const FIT: &str = "fit: { uses: fit, inputs: { data: data }, with: { model: auto } }";

/// Rates that fall by 2% a year, without noise.
fn rate(year: i32, age: i32) -> f64 {
    libm::exp(-10.0 + 0.09 * f64::from(age) - 0.02 * f64::from(year - 2000))
}

/// Men aged 50 to 89 from 1995 to `last`, whose rates are multiplied by `factor` of the year, and then `steps`.
fn made_up(last: i32, factor: impl Fn(i32) -> f64, steps: &str) -> Project {
    let cell = |year, age| format!("{},1e6", 1e6 * rate(year, age) * factor(year));
    Project::of_steps(&format!("data: {{ uses: ingest, with: {{ path: data.csv }} }}\n{steps}"))
        .with("data.csv", tidy("Made up,male", 1995..=last, 50..=89, cell))
}

fn log_excess(rates: &Csv, year: i32) -> f64 {
    libm::log(
        rates.only(&[("year", &year.to_string()), ("age", "70")]).number("rate") / rate(year, 70),
    )
}

#[test]
fn a_pandemic_is_found_kept_out_of_the_trend_and_fades() {
    let pandemic = |year| if year >= 2020 { libm::exp(0.16) } else { 1.0 };
    let steps = |options: &str| {
        format!(
            "fit: {{ uses: fit, inputs: {{ data: data }}, with: {{ model: auto, {options} }} }}
            rates: {{ uses: forecast, inputs: {{ model: fit }} }}"
        )
    };
    let forecast = |options: &str| {
        let project = made_up(2021, pandemic, &steps(options));
        project.run();
        project.show("rates")
    };
    let project = made_up(2021, pandemic, &steps(""));
    assert_says(&project.graunt("run", &[]).succeeds().stderr, &["2020..2021 in all series"]);
    let (found, excluded) = (project.show("rates"), forecast("exclude_years: 2020..2021"));
    assert_near(log_excess(&excluded, 2022), 0.0, 0.02, "the trend");
    let above = |rates: &Csv, year| log_excess(rates, year) - log_excess(&excluded, year);
    assert_near(above(&found, 2022), 0.08, 0.005, "half the excess");
    assert_near(above(&found, 2031), 0.0, 0.001, "none of it");
    let named = forecast("find_shocks: false, shock_years: 2020..2021, half_life: 2");
    assert_near(above(&named, 2023), 0.08, 0.005, "half after two years");
    assert!(above(&forecast("find_shocks: false"), 2031) > 0.15);
    let parameters = project.show("fit.parameters");
    let shocks: Vec<_> =
        parameters.matching("parameter", "shock").map(|row| row.number("index")).collect();
    assert_eq!(shocks, [2020.0, 2021.0]);
}

#[test]
fn a_lasting_rise_and_a_slow_one_are_no_shocks_but_a_dip_is() {
    let shocks = |factor: &dyn Fn(i32) -> f64| {
        let project = made_up(2021, factor, FIT);
        project.run();
        project.show("fit.parameters").matching("parameter", "shock").count()
    };
    assert_eq!(shocks(&|year| if year >= 2008 { 1.3 } else { 1.0 }), 0);
    assert_eq!(shocks(&|year| libm::exp(0.025 * f64::from((year - 2014).max(0)))), 0);
    // A hard winter, from which mortality goes on at a slower pace.
    let slowed = |year: i32| libm::exp(0.08 + 0.015 * f64::from(year - 2017));
    assert_eq!(shocks(&|year| if year >= 2017 { slowed(year) } else { 1.0 }), 0);
    assert_eq!(shocks(&|year| if year == 2012 { 0.5 } else { 1.0 }), 1);
}

#[test]
fn tiny_areas_borrow_strength() {
    let project = Project::of_steps(&format!(
        "made: {{ uses: simulate, with: {{ areas: 40, ages: 40..89, years: 2005..2016, exposure: 60 }} }}
        data: {{ uses: select, inputs: {{ data: made }}, with: {{ years: ..2011 }} }}
        {FIT}
        rates: {{ uses: forecast, inputs: {{ model: fit }}, with: {{ horizon: 5 }} }}
        errors: {{ uses: score, inputs: {{ predicted: rates, observed: made.truth }}, with: {{ metrics: mae_log, years: 2012 }} }}"
    ));
    project.run();
    let deaths = project.show("data").numbers("deaths");
    assert!(deaths.iter().filter(|&&deaths| deaths == 0.0).count() > deaths.len() / 2);
    // One schedule for all areas would be wrong by 0.11 from the gradient alone.
    let error = project.show("errors").numbers("value")[0];
    assert!(error < 0.1, "{error}");
}

#[test]
fn it_stays_plausible_for_75_years_from_single_ages_groups_and_bare_rates() {
    let project = denmark(
        "groups: { uses: abridge, inputs: { data: data }, with: { last: 85 } }
        fit: { uses: fit, inputs: { data: data }, with: { model: auto } }
        grouped_fit: { uses: fit, inputs: { data: groups }, with: { model: auto } }
        rates: { uses: forecast, inputs: { model: fit }, with: { horizon: 75 } }
        grouped: { uses: forecast, inputs: { model: grouped_fit }, with: { horizon: 75 } }
        checks: { uses: explain, inputs: { predicted: rates, data: data } }
        group_checks: { uses: explain, inputs: { predicted: grouped, data: groups } }
        e0: { uses: life_table, inputs: { data: rates } }
        grouped_e0: { uses: life_table, inputs: { data: grouped } }",
    );
    project.run();
    for target in ["checks", "group_checks"] {
        // Danish women of about 55 were improving fast, and are forecast to beat their record.
        let findings = project.show(target);
        assert_eq!(findings.len(), findings.matching("check", "outside_training_range").count());
    }
    let e0 = |project: &Project, target, year| {
        project.show(target).only(&[("sex", "male"), ("year", year)]).number("e0")
    };
    assert!((84.0..93.0).contains(&e0(&project, "e0", "2087")));
    assert_near(e0(&project, "grouped_e0", "2022"), e0(&project, "e0", "2022"), 0.4, "from groups");

    let mut rates = "population,sex,year,age,rate\n".to_string();
    for row in project.show("data").rows() {
        rates += &["population", "sex", "year", "age", "rate"].map(|name| row.text(name)).join(",");
        rates.push('\n');
    }
    let bare = Project::of_steps(&format!(
        "data: {{ uses: ingest, with: {{ path: rates.csv }} }}
        {FIT}
        rates: {{ uses: forecast, inputs: {{ model: fit }} }}
        e0: {{ uses: life_table, inputs: {{ data: rates }} }}"
    ))
    .with("rates.csv", rates);
    assert_says(
        &bare.graunt("run", &[]).succeeds().stderr,
        &["2 series without deaths and exposures"],
    );
    assert_near(e0(&bare, "e0", "2022"), e0(&project, "e0", "2022"), 0.4, "from rates alone");
}

#[test]
fn odd_data_is_forecast_or_refused_with_the_cause() {
    let steps = |keep: &str| {
        format!(
            "part: {{ uses: select, inputs: {{ data: data }}, with: {{ {keep} }} }}
            fit: {{ uses: fit, inputs: {{ data: part }}, with: {{ model: auto }} }}
            rates: {{ uses: bootstrap, inputs: {{ model: fit }}, with: {{ horizon: 1, replicates: 50 }} }}"
        )
    };
    for keep in
        ["ages: 70", "ages: [50, 70, 89]", "years: [1995, 2000, 2005, 2010]", "years: 2008.."]
    {
        let project = made_up(2010, |_| 1.0, &steps(keep));
        project.run();
        assert_near(log_excess(&project.show("rates"), 2011), 0.0, 0.03, keep);
    }
    made_up(2010, |_| 1.0, &steps("years: 2009.."))
        .graunt("run", &[])
        .fails(1, &["needs 3 usual years", "have 2"]);
    made_up(2010, |_| 0.0, FIT).graunt("run", &[]).fails(1, &["with deaths", "have 0"]);
}

/// Areas that share a period index keep their gap, whatever that index does.
#[test]
fn paths_of_related_populations_move_together_and_hold_their_gap() {
    let project = Project::of_steps(&format!(
        "made: {{ uses: simulate, with: {{ areas: 4, ages: 70..71, years: 1976..2025, exposure: 1e6 }} }}
        data: {{ uses: select, inputs: {{ data: made }}, with: {{ years: ..2005 }} }}
        {FIT}
        bands: {{ uses: bootstrap, inputs: {{ model: fit }}, with: {{ horizon: 20, replicates: 200, paths: true }} }}"
    ));
    project.run();
    let (paths, truth) = (project.show("bands.paths"), project.show("made.truth"));
    let log_rates = |table: &Csv, area, sex| -> Vec<f64> {
        let wanted = [("sex", sex), ("year", "2025"), ("age", "70")];
        let rows = table.matching("population", area);
        rows.filter(|row| wanted.iter().all(|&(name, text)| row.text(name) == text))
            .map(|row| libm::log(row.number("rate")))
            .collect()
    };
    let interval = |mut draws: Vec<f64>| {
        draws.sort_by(f64::total_cmp);
        draws[4]..draws[195]
    };
    let width = |draws| {
        let interval = interval(draws);
        interval.end - interval.start
    };
    let gaps = |table: &Csv, area, sex| -> Vec<f64> {
        let other = log_rates(table, area, sex);
        log_rates(table, "simulated_1", "male").iter().zip(other).map(|(a, b)| a - b).collect()
    };
    let own = width(log_rates(&paths, "simulated_1", "male"));
    // Drawn apart, a gap's interval would be 1.4 times as wide as one rate's.
    assert!(width(gaps(&paths, "simulated_4", "male")) < 0.5 * own);
    assert!(width(gaps(&paths, "simulated_1", "female")) < 0.9 * own);
    for area in ["simulated_2", "simulated_3", "simulated_4"] {
        assert!(
            interval(gaps(&paths, area, "male")).contains(&gaps(&truth, area, "male")[0]),
            "{area}"
        );
    }
}

#[test]
#[ignore = "needs the HMD data in ../shared"]
fn every_hmd_country_is_plausible_to_2075_from_data_through_the_pandemic() {
    let project = Project::of_steps(&format!(
        "data: {{ uses: ingest, with: {{ path: '{}' }} }}
        {FIT}
        rates: {{ uses: forecast, inputs: {{ model: fit }}, with: {{ horizon: 51 }} }}
        checks: {{ uses: explain, inputs: {{ predicted: rates, data: data }} }}",
        shared("data/hmd/hmd_1x1.parquet").display()
    ));
    assert_says(
        &project.graunt("run", &[]).succeeds().stderr,
        &["1918", "2020..2022 in all series"],
    );
    assert_eq!(project.csv("checks", &[]).lines().skip(1).collect::<Vec<_>>(), [""; 0]);
}

#[test]
#[ignore = "needs the data in ../shared"]
fn the_arena_runs_and_auto_beats_a_functional_model_on_the_deciles() {
    let (project, arena) = (Project::new(""), own("pipelines/arena.yaml"));
    let settings = [
        format!("hmd={}", shared("data/hmd/hmd_1x1.parquet").display()),
        format!("areas={}", shared("data/subnational").display()),
        "models={auto: {model: auto}, rival: {model: product_ratio}}".into(),
    ];
    let call = |command: &str, rest: &[&str]| {
        let mut arguments = vec![command, arena.to_str().unwrap()];
        arguments.extend(rest);
        arguments.extend(settings.iter().flat_map(|setting| ["--set", setting]));
        project.call(&arguments).succeeds().stdout
    };
    call("run", &["deciles/tests"]);
    let best = Csv::parse(&call("show", &["deciles/tests.best", "--format", "csv"]));
    let deviance = |model| best.only(&[("model", model)]).number("value");
    assert!(deviance("auto") < 0.7 * deviance("rival"));
}
