//! The pipelines that are shipped, run from end to end.

use std::path::Path;

use graunt_testing::csv::{Csv, shared};

use crate::project::{Finished, Project, assert_says, own};

/// A pipeline file that lies elsewhere, with a cache of its own.
struct Study<'a> {
    project: Project,
    file: String,
    settings: &'a [&'a str],
}

impl<'a> Study<'a> {
    fn run(file: &Path, settings: &'a [&'a str]) -> (Study<'a>, Finished) {
        let study = Study { project: Project::new(""), file: file.display().to_string(), settings };
        let finished = study.graunt(&["run", &study.file]);
        (study, finished)
    }

    fn graunt(&self, arguments: &[&str]) -> Finished {
        Finished::of(
            self.project
                .command(arguments)
                .args(self.settings.iter().flat_map(|setting| ["--set", setting])),
        )
        .succeeds()
    }

    fn show(&self, target: &str) -> Csv {
        Csv::parse(&self.graunt(&["show", &self.file, target, "--format", "csv"]).stdout)
    }
}

fn mean<'a>(rows: impl Iterator<Item = graunt_testing::csv::Row<'a>>) -> f64 {
    let values: Vec<f64> = rows.map(|row| row.number("value")).collect();
    values.iter().sum::<f64>() / values.len() as f64
}

#[test]
fn the_quickstart_ends_with_a_ranking_and_a_report() {
    let (study, finished) =
        Study::run(&own("pipelines/quickstart.yaml"), &["members=2", "epochs=60"]);
    assert_says(&finished.stdout, &["Ranked by mdape", "lee_carter", "lstm"]);
    assert!(finished.stdout.ends_with("quickstart.html\n"));
    assert!(
        study.show("accuracy").matching("metric", "mdape").all(|row| row.number("value") < 12.0)
    );
    assert_says(
        &study.project.read("reports/quickstart.html"),
        &["age 73: Denmark, females", ">95% interval<"],
    );
}

#[test]
fn the_simulated_study_finds_its_gradient_and_says_it_is_simulated() {
    let (study, finished) =
        Study::run(&own("pipelines/deprivation.yaml"), &["members=1", "epochs=5"]);
    assert_says(&finished.stdout, &["Simulated data"]);
    assert_says(
        &study.project.read("reports/deprivation.html"),
        &["Simulated data", "Accuracy by population and sex (simulated)"],
    );
    let forecasts = study.show("forecasts");
    let rate = |group| {
        forecasts
            .only(&[
                ("model", "lee_carter"),
                ("population", group),
                ("sex", "male"),
                ("year", "2016"),
                ("age", "50"),
                ("origin", "simulated"),
            ])
            .number("rate")
    };
    assert!((0.3..0.6).contains(&libm::log(rate("g1") / rate("g9"))));
}

#[test]
#[ignore = "needs ../shared/data"]
fn the_deprivation_study_takes_real_files() {
    let [data, indicators] = ["us_states.parquet", "us_states_indicators.csv"]
        .map(|file| shared("data/subnational").join(file));
    let settings = [
        &*format!("data={}", data.display()),
        &*format!("indicators={}", indicators.display()),
        "members=1",
        "epochs=5",
    ];
    let (study, finished) = Study::run(&own("pipelines/deprivation.yaml"), &settings);
    assert!(!finished.stdout.contains("Simulated"));
    assert_eq!(study.show("groups.index").only(&[("rank", "1")]).text("area"), "MS");
}

#[test]
#[ignore = "needs ../shared/examples"]
fn the_example_runs_as_written_and_the_networks_hold_their_own() {
    let (study, _) = Study::run(&shared("examples/deprivation.yaml"), &[]);
    assert_eq!(study.show("groups.index").len(), 51);
    assert!(study.show("fits.summary").rows().all(|row| row.text("converged") == "true"));
    let accuracy = study.show("accuracy");
    let mdape =
        |model| mean(accuracy.matching("model", model).filter(|row| row.text("metric") == "mdape"));
    let classical = ["li_lee", "cae", "plat"].map(mdape);
    assert!(classical.iter().all(|&other| mdape("gru2") < other));
    assert!(classical.iter().any(|&other| mdape("lstm2") < 1.1 * other));
    assert_says(&study.graunt(&["run", &study.file]).stderr, &[" 0 ran"]);
}

#[test]
#[ignore = "needs ../shared/data"]
fn the_mean_method_study_finds_its_matches() {
    let data = format!("data={}", shared("data/hmd/hmd_1x1.parquet").display());
    let file = own("pipelines/zanotto-2023.yaml").display().to_string();
    let study = Study { project: Project::new(""), file, settings: &[&data] };
    study.graunt(&["run", &study.file, "rates"]);
    let matches = study.show("rates.matches");
    let found = matches.only(&[("delta", "0.1"), ("year", "1969")]).number("matches");
    assert!((25.0..=35.0).contains(&found), "{found}");
}
