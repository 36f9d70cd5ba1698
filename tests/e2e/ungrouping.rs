//! Age groups, and single ages from them.

use graunt_testing::csv::{Csv, Row, shared};

use crate::project::{HEADER, PIPELINE, Project, assert_near, assert_says, denmark};
use crate::reference::{assert_rates, expected};

#[test]
fn abridging_adds_counts_and_keeps_the_open_group_open() {
    let project = denmark(
        "groups: { uses: abridge, inputs: { data: data }, matrix: { how: { usual: {}, tens: { width: 10, infants: false, last: 80 }, own: { breaks: [15, 65] } } } }",
    );
    project.run();
    let (groups, data) = (project.show("groups"), project.show("data"));
    let of =
        |how| groups.matching("how", how).filter(|row| row.key(&["sex", "year"]) == "male 2000");
    assert_eq!(
        of("usual").take(3).map(|row| row.key(&["age", "width"])).collect::<Vec<_>>(),
        ["0 1", "1 4", "5 5"]
    );
    assert_eq!(
        of("own").map(|row| row.key(&["age", "width"])).collect::<Vec<_>>(),
        ["0 15", "15 50", "65 "]
    );
    let old = data
        .rows()
        .filter(|row| row.key(&["sex", "year"]) == "male 2000" && row.number("age") >= 80.0);
    assert_eq!(
        of("tens").last().unwrap().number("deaths"),
        old.map(|row| row.number("deaths")).sum::<f64>()
    );
    project.edit(
        PIPELINE,
        "steps:",
        "steps:\n  again: { uses: abridge, inputs: { data: groups }, with: { width: 2 } }",
    );
    project.graunt("run", &[]).fails(1, &["that a break would cut in two"]);
}

#[test]
fn every_method_recovers_single_ages_and_can_add_back_up() {
    let project = denmark(
        "windows: { uses: split, inputs: { data: data }, with: { windows: { train: ..2009, test: 2010.. } } }
        groups: { uses: abridge, inputs: { data: windows.test }, with: { last: 95 } }
        fits: { uses: fit, inputs: { data: windows.train }, matrix: { model: { pclm: { model: pclm }, spline: { model: spline }, beers: { model: beers }, sprague: { model: sprague }, net: { model: ungroup_dnn, groups: { last: 95 } } } } }
        rates: { uses: estimate, inputs: { model: fits, given: groups }, with: { match_groups: true } }
        scores: { uses: score, inputs: { predicted: rates, observed: windows.test }, with: { metrics: mae_log, ages: 50..94 } }",
    );
    project.run();
    assert!(
        project
            .show("scores")
            .rows()
            .all(|row| row.number("value") < 0.05 && row.text("skipped") == "0")
    );
    let rates = project.show("rates");
    for (model, group) in ["pclm", "spline", "beers", "net"]
        .into_iter()
        .flat_map(|model| ["0", "1", "60", "95"].map(|group| (model, group)))
    {
        let groups = project.show("groups");
        let group = groups.only(&[("sex", "male"), ("year", "2011"), ("age", group)]);
        let ages = group.number("age")..(group.number("age") + group.number("width")).min(200.0);
        let single: Vec<_> = rates
            .matching("model", model)
            .filter(|row| {
                row.key(&["sex", "year"]) == "male 2011" && ages.contains(&row.number("age"))
            })
            .collect();
        assert_near(
            single.iter().map(|row| row.number("rate") * row.number("exposure")).sum(),
            group.number("deaths"),
            1e-8,
            model,
        );
        assert_near(
            single.iter().map(|row| row.number("exposure")).sum(),
            group.number("exposure"),
            1e-6,
            model,
        );
    }
    project.edit(PIPELINE, "groups: { last: 95 }", "groups: { last: 90 }");
    project.graunt("run", &[]).fails(1, &["and the network learned", "set the model's `groups`"]);
}

fn ungrouping(model: &str, groups: &str) -> Project {
    Project::of_steps(&format!(
        "groups: {{ uses: ingest, with: {{ path: groups.csv }} }}
        fit: {{ uses: fit, inputs: {{ data: groups }}, with: {{ model: {model} }} }}
        rates: {{ uses: estimate, inputs: {{ model: fit, given: groups }} }}"
    ))
    .with("groups.csv", groups)
}

#[test]
fn pclm_takes_empty_bins_anywhere_and_any_widths() {
    let ages = ["0", "1-2", "3-14", "15-39", "40-59", "60-69", "70-84", "85+"];
    for empty in [&[0][..], &[3], &[7], &[0, 1, 3, 7]] {
        let row = |(group, age): (usize, &&str)| {
            format!(
                "X,male,2000,{age},{},1000\n",
                if empty.contains(&group) { 0 } else { 2 + group * group }
            )
        };
        let project = ungrouping(
            "pclm",
            &format!("{HEADER}{}", ages.iter().enumerate().map(row).collect::<String>()),
        );
        project.run();
        let rates = project.show("rates");
        assert!(
            rates.len() == 111
                && rates.numbers("rate").iter().all(|rate| (0.0..1.0).contains(rate)),
            "{empty:?}"
        );
        assert_near(
            rates.numbers("deaths").iter().sum(),
            project.show("groups").numbers("deaths").iter().sum(),
            0.5,
            "deaths",
        );
        project.edit(PIPELINE, "pclm", "sprague");
        project.graunt("run", &[]).fails(1, &["the multipliers are for five-year groups"]);
    }
}

#[test]
fn a_negative_count_gets_no_rate() {
    let rows: String = [900, 5, 5, 5, 5]
        .iter()
        .zip(0..)
        .map(|(deaths, group)| format!("X,male,2000,{},{deaths},1000\n", 5 * group))
        .collect();
    let project = ungrouping("sprague", &format!("{HEADER}{rows}"));
    assert_says(&project.run().stderr, &["with a negative count, and so no rate"]);
    assert!(
        project
            .show("rates")
            .rows()
            .all(|row| row.text("rate").is_empty() == (row.number("deaths") < 0.0))
    );
}

const KEYS: [&str; 4] = ["population", "sex", "year", "age"];

fn reference_file(name: &str) -> String {
    std::fs::read_to_string(shared(&format!("reference/ungroup/{name}.csv"))).unwrap()
}

#[test]
#[ignore = "needs ../shared/reference"]
fn the_multipliers_agree_with_demotools() {
    for (model, name) in
        [("sprague", "sprague"), ("beers", "beers_ord"), ("beers, modified: true", "beers_mod")]
    {
        let project = ungrouping(model, &reference_file("osculatory_groups"));
        project.run();
        for count in ["deaths", "exposure"] {
            assert_rates(
                &project.show("rates"),
                count,
                &expected("ungroup", "osculatory"),
                &format!("{count}_{name}"),
                &KEYS,
                1e-9,
            );
        }
    }
}

#[test]
#[ignore = "needs ../shared/reference"]
fn pclm_agrees_with_the_package_and_with_the_exact_maximum() {
    let (groups, reference) = (reference_file("pclm_groups"), expected("ungroup", "pclm"));
    let counts_only: String =
        groups.lines().flat_map(|line| [line.rsplit_once(',').unwrap().0, "\n"]).collect();
    let run = |options: &str, groups: &str, single_exposure: bool| -> Csv {
        let project = ungrouping(&format!("pclm, {options}"), groups)
            .with("single.csv", reference_file("input"));
        if single_exposure {
            project.edit(PIPELINE, "given: groups } }", "given: groups, exposure: single } }\n  single: { uses: ingest, with: { path: single.csv, last_age: closed } }");
        }
        project.run();
        project.show("rates")
    };
    let (package, exact) = ("lambda: 100, as_package: true", "lambda: 10, infant_peak: false");
    for (options, groups, single_exposure, ours, theirs) in [
        (exact, &counts_only, false, "deaths", "deaths_exact_l100"),
        (exact, &groups, true, "rate", "rate_exact_l100"),
        (package, &counts_only, false, "deaths", "deaths_l100"),
        (package, &groups, true, "rate", "rate_single_l100"),
        (package, &groups, false, "rate", "rate_l100"),
    ] {
        assert_rates(&run(options, groups, single_exposure), ours, &reference, theirs, &KEYS, 1e-6);
    }
    // Each side's own choice of lambda.
    for (ours, theirs) in run("", &groups, false)
        .rows()
        .filter(|row| row.key(&KEYS[..3]) == "USA male 2010")
        .zip(reference.rows().filter(|row| row.key(&KEYS[..3]) == "USA male 2010"))
        .skip(30)
        .take(50)
    {
        assert_near(ours.number("rate") / theirs.number("rate_auto"), 1.0, 0.08, &ours.key(&KEYS));
    }
}

#[test]
fn rates_in_the_open_group_rise_and_stay_plausible() {
    let project = denmark(
        "groups: { uses: abridge, inputs: { data: data }, with: { last: 90 } }
        fits: { uses: fit, inputs: { data: data }, matrix: { model: { spline: { model: spline }, net: { model: ungroup_dnn, groups: { last: 90 }, epochs: 10 } } } }
        rates: { uses: estimate, inputs: { model: fits, given: groups }, matrix: { match_groups: [false, true] } }",
    );
    project.run();
    let rates = project.show("rates");
    let oldest: Vec<_> = rates
        .rows()
        .filter(|row| row.number("age") >= 100.0)
        .map(|row| row.number("rate"))
        .collect();
    assert_eq!(oldest.len(), 4 * 2 * 39 * 11);
    for schedule in oldest.chunks(11) {
        assert!(schedule.is_sorted() && 0.25 < schedule[0] && schedule[10] < 1.25, "{schedule:?}");
    }
}

#[test]
fn infants_stay_apart_from_older_children_in_a_group_of_0_to_4() {
    let project = denmark(
        "groups: { uses: abridge, inputs: { data: data }, with: { infants: false, last: 90 } }
        fits: { uses: fit, inputs: { data: data }, matrix: { model: { spline: { model: spline }, pclm: { model: pclm }, net: { model: ungroup_dnn, groups: { infants: false, last: 90 }, epochs: 10 } } } }
        rates: { uses: estimate, inputs: { model: fits, given: groups }, matrix: { match_groups: [false, true] } }",
    );
    project.run();
    let (rates, data) = (project.show("rates"), project.show("data"));
    for (ages, tolerance) in [(0.0..1.0, 0.08), (1.0..5.0, 0.2)] {
        let is_young = |row: &Row| ages.contains(&row.number("age"));
        let observed: f64 = data.rows().filter(is_young).map(|row| row.number("rate")).sum();
        for variant in ["spline", "pclm", "net"]
            .into_iter()
            .flat_map(|model| ["false", "true"].map(|matched| format!("{model} {matched}")))
        {
            let own = rates
                .rows()
                .filter(is_young)
                .filter(|row| row.key(&["model", "match_groups"]) == variant);
            assert_near(
                own.map(|row| row.number("rate")).sum::<f64>() / observed,
                1.0,
                tolerance,
                &variant,
            );
        }
    }
}

#[test]
fn a_group_without_deaths_gets_no_rate_of_zero() {
    let rows = (0..8).map(|group| {
        format!("X,male,2000,{},{},1000\n", 20 + 5 * group, if group == 3 { 0 } else { 3 })
    });
    let groups = format!("{HEADER}{}", rows.collect::<String>());
    for model in ["spline", "pclm", "beers"] {
        let project = ungrouping(model, &groups);
        project.edit(PIPELINE, "given: groups }", "given: groups }, with: { match_groups: true }");
        assert_says(&project.run().stderr, &["1 cell without deaths", "half a death at most"]);
        let rates = project.show("rates");
        assert!(rates.numbers("rate").iter().all(|&rate| rate > 0.0), "{model}");
        assert!(rates.numbers("deaths")[15..20].iter().sum::<f64>() < 0.5 + 1e-9, "{model}");
    }
}

#[test]
#[ignore = "needs ../shared/data"]
fn the_network_beats_the_spline_by_deviance_on_the_swedish_counties() {
    let project = Project::of_steps(&format!(
        "data: {{ uses: ingest, with: {{ path: '{}' }} }}
        windows: {{ uses: split, inputs: {{ data: data }}, with: {{ windows: [{{ train: 1970..2000, test: 2001..2015 }}] }} }}
        groups: {{ uses: abridge, inputs: {{ data: windows.test }} }}
        fits: {{ uses: fit, inputs: {{ data: windows.train }}, matrix: {{ model: [ungroup_dnn, spline] }} }}
        rates: {{ uses: estimate, inputs: {{ model: fits, given: groups }} }}
        scores: {{ uses: score, inputs: {{ predicted: rates, observed: windows.test }}, with: {{ metrics: deviance, ages: 0..99 }} }}",
        shared("data/subnational/sweden_counties.parquet").display()
    ));
    project.run();
    let deviances = project.show("scores").numbers("value");
    assert!(deviances[0] < deviances[1], "{deviances:?}");
}
