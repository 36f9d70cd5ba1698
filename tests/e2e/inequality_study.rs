//! `pipelines/inequality.yaml`, and the manual's page on it.

use graunt_testing::csv::{Csv, shared};

use crate::project::{PIPELINE, Project, assert_near, assert_says, own};

/// Runs the study with these params, and gives a way to its tables.
fn study(settings: &[String]) -> (Project, impl Fn(&Project, &str) -> Csv) {
    let project = Project::new("").copying(PIPELINE, &own("pipelines/inequality.yaml"));
    let arguments =
        move || settings.iter().flat_map(|setting| ["--set", setting]).collect::<Vec<_>>();
    project.run_with(&arguments());
    (project, move |project: &Project, target: &str| Csv::parse(&project.csv(target, &arguments())))
}

#[test]
fn the_study_finds_the_simulated_gradient_and_draws_each_result() {
    let settings = ["groups=3", "horizon=2", "replicates=40"].map(String::from);
    let (project, show) = study(&settings);
    let (indices, totals) = (show(&project, "indices"), show(&project, "gap_by_age.totals"));
    for total in totals.rows() {
        let of = |measure| {
            indices.only(&[
                ("sex", total.text("sex")),
                ("year", total.text("year")),
                ("measure", measure),
            ])
        };
        assert_near(total.number("difference"), of("gap").number("value"), 1e-9, "the gap");
        assert!(
            of("sii").number("lower") > of("gap").number("value")
                && of("rii").number("lower") > 1.0
        );
    }
    let views = [
        "Slope index of life expectancy at birth (years)",
        "Relative index of standardised death rate",
        "Gradient",
        "Contributions",
        "Running total",
        "Standardised mortality",
        "Populations compared",
        "Simulated data",
    ];
    assert_says(&project.read("reports/inequality.html"), &views);
    assert_says(
        &project.read("reports/inequality-outlook.html"),
        &[
            "The predicted gap in life expectancy",
            ">Observed<",
            ">Forecast<",
            ">Predicted<",
            "p_closed",
        ],
    );
    // The gap in death rates is told as the most deprived minus the least.
    let men = [("sex", "male"), ("year", "2019"), ("measure", "gap")];
    for (table, sign) in [(indices, 1.0), (show(&project, "early_deaths"), -1.0)] {
        let told = format!("for males {:.1} in 2019 (", sign * table.only(&men).number("value"));
        assert_says(
            &project.read("reports/inequality.html"),
            &[&told, "Mackenbach", "Chiang", "Eurostat", "Arriaga", "Dobson"],
        );
    }
}

#[test]
#[ignore = "needs ../shared/data"]
fn the_study_runs_on_englands_deciles_and_districts() {
    let file =
        |name: &str| shared(&format!("data/subnational/england_{name}")).display().to_string();
    let settings = [format!("data={}", file("imd_deciles.parquet")), "replicates=40".into()];
    let (project, show) = study(&settings);
    let men = |table: &Csv, year| {
        table.only(&[("sex", "male"), ("year", year), ("measure", "sii")]).number("value")
    };
    assert_near(men(&show(&project, "indices"), "2019"), 9.3, 0.01, "the men's slope index");
    assert!((5.0..14.0).contains(&men(&show(&project, "future_indices"), "2040")));

    let settings = [
        format!("data={}", file("districts_2014.parquet")),
        format!("indicators={}", file("districts_indicators.csv")),
        "horizon=".into(),
    ];
    let (project, show) = study(&settings);
    // Districts mix rich and poor, so their gradient is the flatter.
    assert!((3.0..7.0).contains(&men(&show(&project, "indices"), "2014")));
}

#[test]
fn the_page_on_the_study_can_be_followed() {
    let page = std::fs::read_to_string(own("docs/inequality-study.md")).unwrap().replace('\r', "");
    let steps: String =
        page.split("```").filter_map(|block| block.strip_prefix("yaml\n")).collect();
    let project = Project::of_steps(
        "world: { uses: simulate, with: { areas: 3, ages: 0..99, years: 2010..2019 } }",
    );
    project.run();
    let deciles =
        project.csv("world", &[]).replace("simulated_3", "D10").replace("simulated_", "D0");
    project.write("deciles.csv", deciles);
    project.write(PIPELINE, steps.replace("replicates: 500", "replicates: 40"));
    project.run();
    assert_eq!(project.show("future").len(), 2 * 21 * 3);
}
