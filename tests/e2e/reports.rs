//! Reports: their views, their files, and the page in a browser.

use std::fs;
use std::process::Command;

use graunt_testing::csv::{Csv, shared};
use serde_json::Value;

use crate::project::{
    Finished, HEADER, PIPELINE, Project, assert_near, assert_says, denmark, own, tidy,
};

const PAGE: &str = "reports/study.html";
const FORECASTS: &str = "\
    windows: { uses: split, inputs: { data: data }, with: { windows: [{ train: 2000..2009, test: 2010..2012 }] } }
    fits: { uses: fit, inputs: { data: windows.train }, matrix: { model: [lee_carter, cbd] } }
    bands: { uses: bootstrap, inputs: { model: fits }, with: { horizon: 3, replicates: 40 } }
    errors: { uses: score, inputs: { predicted: bands, observed: windows.test }, with: { metrics: [mdape, picp], by: [population, sex] } }
    by_age: { uses: score, inputs: { predicted: bands, observed: windows.test }, with: { metrics: [mdape, picp], by: age } }
    report: { uses: report, inputs: { bands: bands, errors: errors, by_age: by_age, cells: errors.cells, parameters: fits.parameters, data: data } }";

/// Made-up counts for both sexes of these populations.
fn forecasts(populations: &[&str]) -> Project {
    let mut data = HEADER.to_string();
    for (size, population) in (5..).zip(populations) {
        for sex in ["female", "male"] {
            let counts = |year: i32, age: i32| {
                format!("{},9000", size * (age - 50) + 2020 - year + year * age % 7)
            };
            data +=
                &tidy(&format!("{population},{sex}"), 2000..=2012, 60..=67, counts)[HEADER.len()..];
        }
    }
    let project = Project::of_steps(&format!(
        "data: {{ uses: ingest, with: {{ path: a.csv }} }}\n{FORECASTS}"
    ))
    .with("a.csv", data);
    project.run();
    project
}

fn file(project: &Project, name: &str) -> String {
    project.read(&format!("reports/study_files/{name}"))
}

/// The hash that a figure gives for one of its sources.
fn hash_of<'a>(svg: &'a str, source: &str) -> &'a str {
    &svg.split_once(&format!("{source}: graunt trace ")).unwrap().1[..12]
}

#[test]
fn each_input_gets_its_views_and_each_figure_its_hashes() {
    let project = forecasts(&["A", "B"]);
    let views = [
        "Ranking",
        "Fan charts",
        "Age profiles",
        "Residuals",
        "Parameters",
        "Coverage of intervals by age",
        "<h2>Accuracy by population and sex</h2>",
        "Lee, R. D. and Carter, L. R. (1992)",
        "Pipeline",
    ];
    assert_says(&project.read(PAGE), &views);
    assert_says(&file(&project, "pipeline.svg"), &["bootstrap", "fits → bands", "10 tasks"]);

    let fan = file(&project, "bands-fan-charts-a-female-age-64-window-2010-2012.svg");
    assert_says(&fan, &["xmlns=", ">Lee–Carter<", ">Observed<", ">95% interval<"]);
    let records = project
        .files("cache/tasks/*/*.json")
        .into_iter()
        .map(|path| fs::read_to_string(path).unwrap());
    let records: String =
        records.filter(|record| record.contains("\"uses\": \"report\"")).collect();
    for source in [
        "bands[window=2010..2012, model=cbd]",
        "bands[window=2010..2012, model=lee_carter]",
        "data",
    ] {
        assert_says(&records, &[&format!("\"input {source}\": \"{}", hash_of(&fan, source))]);
    }
}

#[test]
fn tables_become_files_and_the_ranking_is_of_whole_scores() {
    let project = forecasts(&["A", "B"]);
    assert_eq!(file(&project, "errors.csv"), project.csv("errors", &[]));
    assert_says(&file(&project, "errors.md"), &["| lee\\_carter | A | female | mdape |"]);
    assert_says(&file(&project, "errors.tex"), &["lee\\_carter & A & female & mdape &"]);

    let (ranking, errors) = (Csv::parse(&file(&project, "ranking.csv")), project.show("errors"));
    assert_eq!(ranking.names, ["rank", "model", "mdape", "picp"]);
    assert!(ranking.numbers("mdape").is_sorted());
    for place in ranking.rows() {
        let own = errors
            .matching("model", place.text("model"))
            .filter(|row| row.text("metric") == "mdape");
        let sum: f64 = own.map(|row| row.number("value")).sum();
        assert_near(place.number("mdape"), sum / 4.0, 1e-12, "the mean over four series");
    }
}

#[test]
fn the_findings_are_those_of_the_tables() {
    let project = forecasts(&["A", "B"]);
    let places = Csv::parse(&file(&project, "ranking.csv"));
    let (errors, coverage) = (places.numbers("mdape"), places.numbers("picp"));
    let best = if places.rows().next().unwrap().text("model") == "cbd" {
        "Cairns–Blake–Dowd"
    } else {
        "Lee–Carter"
    };
    let lead = format!(
        "{best} has the best median absolute percentage error on average: {:.2}",
        errors[0]
    );
    let held = format!("{:.1}% ({best})", 100.0 * coverage[0]);
    assert_says(
        &project.read(PAGE),
        &[&lead, &held, "chance was not tested here", "are meant to hold 95%"],
    );
    assert!(!project.read(PAGE).contains("Hansen"));

    let tested = "  tests: { uses: compare, inputs: { cells: errors.cells } }
  tested: { uses: report, inputs: { errors: errors, tests: tests.best }, with: { headings: { tests: Mine } } }\n";
    project.write(PIPELINE, project.read(PIPELINE) + tested);
    project.run();
    let in_set = project.show("tests.best").matching("in_set", "true").count();
    let verdict = ["is more than chance: it is alone", "may be chance"][in_set - 1];
    assert_says(
        &project.read("reports/study-tested.html"),
        &[verdict, "Hansen, P. R.", "<h2>Mine</h2>"],
    );
}

#[test]
fn a_backtest_is_pooled_over_the_series_that_all_models_have() {
    let project = forecasts(&["A", "B"]);
    project.edit(PIPELINE, "by: age }", "by: [population, sex, horizon] }");
    project.run();
    let pooled = file(&project, "by_age-pooled-scores-by-horizon-mdape.svg");
    assert_says(&pooled, &["by horizon, mean over 4 series", ">Years ahead<", ">Lee–Carter<"]);
}

#[test]
fn hundreds_of_areas_share_one_dot_plot() {
    let project = Project::of_steps(
        "made: { uses: simulate, with: { areas: 100, ages: 0..99, years: 2000 } }
        lives: { uses: life_table, inputs: { data: made } }
        report: { uses: report, inputs: { lives: lives } }",
    );
    project.run();
    let dots = file(&project, "lives-populations-compared-male-e0.svg");
    let value =
        |rest: &str| rest.split_once(": ").unwrap().1.split('<').next().unwrap().parse().unwrap();
    let values: Vec<f64> = dots.split("<title>").skip(1).map(value).collect();
    assert!(values.len() == 100 && values.is_sorted_by(|a, b| a >= b));
    assert_says(&dots, &["of the 100 names are written"]);
}

#[test]
fn a_rerun_removes_its_own_stale_files_and_no_others() {
    let project = forecasts(&["A", "B"]);
    let fans = |age| project.files(&format!("reports/study_files/bands-fan-*-age-{age}-*")).len();
    assert_eq!((fans(64), fans(61)), (2, 0));
    project.write("reports/study_files/mine.svg", "mine");
    project.edit(
        PIPELINE,
        "data: data } }\n",
        "data: data }, with: { ages: [60, 61], every_figure: true } }\n",
    );
    assert_eq!(project.run().ran, ["report"]);
    assert_eq!((fans(64), fans(61)), (0, 4));
    assert_eq!(file(&project, "mine.svg"), "mine");

    project.edit(PIPELINE, "[60, 61]", "20");
    project.graunt("run", &[]).fails(1, &["`bands` has none of the `ages`"]);
}

#[test]
fn the_cached_page_has_no_timings_and_the_same_bits_every_time() {
    let [first, second] = [(); 2].map(|()| {
        let project = forecasts(&["A"]);
        project.graunt("export", &["report", "-o", "cached.html"]).succeeds();
        project.read("cached.html")
    });
    assert!(first == second && !first.contains("<h2>Pipeline"));
}

#[test]
fn gathered_tables_are_drawn_by_their_columns() {
    let project = forecasts(&["A"]);
    let gathered = "  all: { uses: gather, inputs: { table: bands } }
  later: { uses: report, inputs: { all: all } }\n";
    project.write(PIPELINE, project.read(PIPELINE) + gathered);
    project.run();
    assert_says(
        &project.read("reports/study-later.html"),
        &["Death rate at age 64: A, males", ">Cairns–Blake–Dowd</text>", ">Lee–Carter</text>"],
    );
}

#[test]
fn simulated_data_says_so_in_every_file_and_shows_its_gradient() {
    let project = Project::of_steps(
        "made: { uses: simulate, with: { areas: 9, ages: 60..69, years: 2000..2003 } }
        groups: { uses: group, inputs: { data: made, indicators: made.indicators }, with: { groups: 3, higher_is_worse: [poverty, unempl] } }
        lives: { uses: life_table, inputs: { data: groups }, with: { closure: open } }
        report: { uses: report, inputs: { index: groups.index, left_out: groups.sensitivity, data: groups, lives: lives } }",
    );
    project.run();
    assert_says(
        &project.read(PAGE),
        &["Deprivation ranking", "Sensitivity", "Age profiles", "Life expectancy"],
    );
    let gradient = file(&project, "data-deprivation-gradient-male-gradient.svg");
    let ratio = |group: &str| -> f64 {
        gradient
            .split_once(&format!("<title>{group} 2003: "))
            .unwrap()
            .1
            .split('<')
            .next()
            .unwrap()
            .parse()
            .unwrap()
    };
    assert!(ratio("g1") > 1.05 && ratio("g3") < 0.95);
    let mut files = project.files("reports/study_files/*.*");
    files.retain(|path| !path.ends_with(".written") && !path.ends_with("pipeline.svg"));
    assert!(files.len() > 20);
    for path in files {
        let text = fs::read_to_string(&path).unwrap();
        let label = if text.starts_with("<svg") { "Simulated data" } else { "origin" };
        assert!(text.contains(label), "{}", path.display());
    }
}

#[test]
fn trials_and_training_are_known_by_their_columns() {
    let trials = "trial,rate,cell,rung,epochs,loss,status,best,error
1,0.001,lstm,0,5,0.5,stopped,false,
2,0.1,gru,0,5,0.25,done,false,
2,0.1,gru,1,15,0.125,done,true,
3,0.01,gru,0,5,,failed,false,diverged
";
    let project = denmark(
        "old: { uses: select, inputs: { data: data }, with: { ages: 70..74, years: 2000..2012 } }
        net: { uses: fit, inputs: { data: old }, with: { model: gru, units: 2, members: 2, epochs: 3 } }
        trials: { uses: read, with: { path: trials.csv } }
        report: { uses: report, inputs: { trials: trials, training: net.training, weights: net.parameters } }",
    )
    .with("trials.csv", trials);
    project.run();
    assert_says(
        &project.read(PAGE),
        &[
            "Training curves",
            ">Validation</text>",
            "weights of networks are not drawn",
            "1 row without a loss",
        ],
    );
    assert_says(
        &file(&project, "trials-search-loss-by-rate.svg"),
        &["rate (log scale)", ">rung 1<"],
    );
    assert_says(&file(&project, "trials-search-loss-by-cell.svg"), &["<title>gru rung 0: 0.25"]);
}

#[test]
fn values_that_cannot_be_drawn_are_counted() {
    let deaths = |_, age: i32| format!("{},1000", ["0", "1", "", "90"][age as usize]);
    let project = Project::of_steps(
        "data: { uses: ingest, with: { path: a.csv } }
        report: { uses: report, inputs: { data: data } }",
    )
    .with("a.csv", tidy("A,male", 2000..=2000, 0..=3, deaths));
    project.run();
    assert_says(&project.read(PAGE), &["Not drawn: 1 value missing", "Not drawn: 1 value zero"]);
}

/// What the browser saw at first and after each action. Its console must stay empty.
fn browse(project: &Project, actions: &[&str]) -> Vec<Value> {
    let mut python = Command::new("python3");
    python
        .arg(own("tests/support/browse_report.py"))
        .args([PAGE, "saved"].map(|name| project.path(name)));
    let seen: Value =
        serde_json::from_str(&Finished::of(python.args(actions)).succeeds().stdout).unwrap();
    assert_eq!(seen["console"], serde_json::json!([]));
    let looks = seen["looks"].as_array().unwrap();
    assert!(looks.iter().all(|look| look["scripts"] == 1 && look["requests"] == 0));
    looks.clone()
}

fn texts<'a>(look: &'a Value, what: &str) -> Vec<&'a str> {
    look[what].as_array().unwrap().iter().map(|text| text.as_str().unwrap()).collect()
}

#[test]
#[ignore = "needs Chromium, ChromeDriver and Python with selenium"]
fn the_selectors_work_in_a_browser_and_text_stays_text() {
    const HOSTILE: &str = "<script>console.error(1)</script>";
    let project = forecasts(&["A", "<script>", HOSTILE, "zz"]);
    let actions = [
        "#s1 .more button",
        "population=zz",
        "sex=Males",
        "model=Cairns–Blake–Dowd",
        "#s2 summary:has(.chosen)",
        "#s1 summary:has(.chosen)",
        "population=<script>",
        "#s1 button[data-svg]",
        "#s2 button[data-file]",
        &format!("population={HOSTILE}"),
    ];
    let looks = browse(&project, &actions);
    let [opening, more, zz, male, cbd, errors, unfolded, script, _, _, hostile] = &looks[..] else {
        panic!()
    };
    let count =
        |look, what, phrase| texts(look, what).iter().filter(|text| text.contains(phrase)).count();
    let fans = |look, series: &str| {
        let is_one =
            |title: &&str| title.starts_with("Death rate at age") && title.contains(series);
        texts(look, "figures").into_iter().filter(is_one).count()
    };

    assert_eq!(count(opening, "figures", "zz,"), 0);
    assert_eq!(texts(more, "figures").len(), texts(opening, "figures").len() + 12);
    assert_eq!([fans(zz, "zz, females"), count(zz, "figures", "A,")], [3, 0]);
    assert_eq!([fans(male, "zz, males"), count(male, "figures", "female")], [3, 0]);
    assert!(count(male, "lines", "Carter") > 0 && count(cbd, "lines", "Cairns") > 0);
    assert_eq!([count(cbd, "lines", "Carter"), count(cbd, "figures", "Carter")], [0, 0]);
    // The rows of `errors`, and then those of `bands` too: 3 years by 8 ages.
    assert_eq!(
        [count(errors, "rows", "Dowd zz Males"), count(unfolded, "rows", "Dowd zz Males")],
        [2, 26]
    );
    assert_eq!(count(unfolded, "rows", "Females"), 0);

    assert!(texts(script, "options").contains(&"<script>"));
    assert_eq!([fans(script, "<script>, males"), count(script, "rows", "<script> Males")], [3, 26]);
    assert!(count(hostile, "drawn", HOSTILE) > 0);
    assert_says(
        &fs::read_to_string(&project.files("saved/*.svg")[0]).unwrap(),
        &["age 62: &lt;script&gt;, males"],
    );
    assert_eq!(project.read("saved/errors.csv"), project.csv("errors", &[]));
}

#[test]
#[ignore = "needs Chromium, ChromeDriver and Python with selenium"]
fn the_page_opens_with_its_findings_and_fits_a_phone_and_paper() {
    let project =
        forecasts(&["A", "A population with a name that goes on and on and then on again"]);
    let looks = browse(
        &project,
        &["#findings .hashes summary", "#s2 summary:has(.chosen)", "@375", "@700", "@print"],
    );
    let [desk, unfolded, _, phone, _, paper] = &looks[..] else { panic!() };
    let text = |look: &Value| look["text"].as_str().unwrap().to_string();
    assert!(text(desk).starts_with("study\nFindings\nOf the 2 compared"), "{:.200}", text(desk));
    assert!(
        ["mdape", "picp", "by_age", "lee_carter"].iter().all(|name| !text(desk)
            .split("References")
            .next()
            .unwrap()
            .contains(name))
    );
    let lineages = [desk, unfolded, paper].map(|look| text(look).matches("graunt trace").count());
    assert!(lineages[1] > lineages[0] && lineages[0] <= 1 && lineages[2] == 0, "{lineages:?}");
    for look in [desk, phone, paper] {
        assert!(look["is_too_wide"] == false && look["spilling"] == 0);
        assert!(look["least_letter"].as_f64().unwrap() > 8.5, "{}", look["least_letter"]);
        assert!(texts(look, "opening").len() == 2 && look["opening"] == desk["opening"]);
    }
    assert!(phone["scrolling"] != 0 && paper["scrolling"] == 0 && paper["controls"] == 0);
}

#[test]
#[ignore = "needs ../shared/data, Chromium, ChromeDriver and Python with selenium"]
fn a_hundred_series_fit_in_a_page_and_each_can_be_selected() {
    let project = Project::of_steps(
        "hmd: { uses: ingest, with: { path: hmd.parquet } }
        data: { uses: select, inputs: { data: hmd }, with: { ages: 0..90, years: 1980..2019 } }
        training: { uses: select, inputs: { data: data }, with: { years: 2003..2008 } }
        fits: { uses: fit, inputs: { data: training }, matrix: { model: [lee_carter, cbd] } }
        bands: { uses: bootstrap, inputs: { model: fits }, with: { horizon: 10, replicates: 40, uncertainty: index } }
        errors: { uses: score, inputs: { predicted: bands, observed: data }, with: { years: 2009.., by: [population, sex] } }
        report: { uses: report, inputs: { bands: bands, errors: errors, cells: errors.cells, parameters: fits.parameters, data: data } }",
    )
    .copying("hmd.parquet", &shared("data/hmd/hmd_1x1.parquet"));
    assert!(!project.run().stderr.contains("left out to keep"));
    assert!(project.read(PAGE).len() < 10_000_000);
    let looks = browse(&project, &["population=USA"]);
    assert_eq!(
        texts(&looks[0], "options")
            .iter()
            .filter(|option| option.chars().all(|c| c.is_uppercase() || c == '_'))
            .count(),
        50
    );
    assert!(texts(&looks[0], "figures").len() < 40);
    assert!(texts(&looks[1], "figures").contains(&"Death rate at age 45: USA, males"));
}
