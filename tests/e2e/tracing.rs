//! From a report's files, and from one number, back to the sources.

use serde_json::Value;

use crate::cache::finished;
use crate::project::{HEADER, Project, assert_says, tidy};

#[test]
fn a_reports_files_are_traced_and_verified_and_a_change_to_any_is_caught() {
    let project = finished();
    let files = [
        project.files("reports/*.html"),
        project.files("reports/*/*.svg"),
        project.files("reports/*/*.csv"),
    ];
    assert!(files.iter().all(|files| !files.is_empty()));
    for path in files.concat() {
        let (name, text) = (path.to_str().unwrap(), std::fs::read_to_string(&path).unwrap());
        project.call(&["trace", name]).prints(&["denmark.csv"]);
        project.call(&["verify", name]).prints(&["is unchanged", "1 source file match"]);
        // In a page, this is among the timings.
        let at = text.rfind(" task").or(text.rfind('1')).unwrap();
        project.write(name, format!("{}7{}", &text[..at], &text[at..]));
        for command in ["trace", "verify"] {
            project.call(&[command, name]).fails(1, &["has been changed"]);
        }
        project.write(name, text);
    }
    project.write("renamed.svg", std::fs::read(&files[1][0]).unwrap());
    project.call(&["verify", "renamed.svg", "--rerun"]).prints(&["all agree"]);
    project.edit("denmark.csv", "female,2000,71,", "female,2000,71,1");
    project.call(&["verify", "reports/study.html"]).fails(1, &["denmark.csv"]);
}

/// Three areas and both sexes, in 2000 to 2005 at ages 0 to 99. The file has a row for each, in that order.
fn three_areas(steps: &str) -> Project {
    let series =
        ["A", "B", "C"].map(|area| ["female", "male"].map(|sex| format!("{area},{sex}"))).concat();
    let cell = |year: i32, age: i32| {
        format!(
            "{},10000",
            (2.0 * libm::exp(0.08 * f64::from(age) - 0.02 * f64::from(year - 2000))).round()
        )
    };
    let rows: String = series
        .iter()
        .map(|series| tidy(series, 2000..=2005, 0..=99, cell).replace(HEADER, ""))
        .collect();
    let project =
        Project::of_steps(&format!("data: {{ uses: ingest, with: {{ path: d.csv }} }}\n{steps}"))
            .with("d.csv", HEADER.to_string() + &rows)
            .with("i.csv", "area,poverty\nA,3\nB,2\nC,1\n");
    project.run();
    project
}

fn stage_of_data(project: &Project, target: &str, cell: &str) -> Value {
    let traced = project.graunt("trace", &[target, "--cell", cell, "--json"]).json();
    traced["stages"]
        .as_array()
        .unwrap()
        .iter()
        .find(|stage| stage["task"] == "data")
        .unwrap()
        .clone()
}

/// The precision, the populations, the sexes, the years and the ages.
fn reached(project: &Project, target: &str, cell: &str) -> String {
    let stage = stage_of_data(project, target, cell);
    let labels =
        ["populations", "sexes", "years", "ages"].map(|name| stage["cells"][name].to_string());
    format!("{} {}", stage["precision"], labels.join(" ")).replace('"', "")
}

#[test]
fn a_cell_of_a_data_step_or_a_life_table_leads_to_exactly_its_cells() {
    let project = three_areas(
        "both: { uses: select, inputs: { data: data }, with: { sexes: [total] } }
        wide: { uses: abridge, inputs: { data: both } }
        indicators: { uses: read, with: { path: i.csv } }
        groups: { uses: group, inputs: { data: data, indicators: indicators }, with: { groups: 3, higher_is_worse: poverty } }
        each: { uses: select, inputs: { data: data }, matrix: { sexes: [female, male] } }
        lives: { uses: life_table, inputs: { data: each } }",
    );
    for (target, cell, expected) in [
        ("wide", "population=B,year=2003,age=65", "exact [B] [female,male] 2003 65..69"),
        ("groups", "population=g3,sex=male,year=2001,age=7", "exact [C] [male] 2001 7"),
        ("lives", "population=A,sex=male,year=2002", "exact [A] [male] 2002 0..99"),
        ("lives", "population=A,sex=male,year=2002,age=65", "exact [A] [male] 2002 65..99"),
        (
            "lives.table",
            "population=A,sex=male,year=2002,age=30,column=lx",
            "exact [A] [male] 2002 0..29",
        ),
        (
            "lives.table",
            "population=A,sex=male,year=2002,age=30,column=qx",
            "exact [A] [male] 2002 30",
        ),
    ] {
        assert_eq!(reached(&project, target, cell), expected, "{target} {cell}");
    }
    project
        .call(&["trace", "last", "lives", "--cell", "population=A,sex=male,year=2002,age=65"])
        .prints(&["e65=", "ages 65..99", "d.csv"]);
    for (cell, phrase) in [
        ("population=A", "name one by year, age"),
        ("population=D", "`population` is A, B, C"),
        ("yaer=1", "did you mean `year`"),
    ] {
        project.graunt("trace", &["wide", "--cell", cell]).fails(2, &[phrase]);
    }
}

#[test]
fn a_forecast_leads_to_the_block_that_its_model_learned_from() {
    let project = three_areas(
        "old: { uses: select, inputs: { data: data }, with: { ages: 60..69, years: 2001..2005 } }
        fits: { uses: fit, inputs: { data: old }, matrix: { model: [lee_carter, li_lee] } }
        rates: { uses: forecast, inputs: { model: fits }, with: { horizon: 2 } }
        all: { uses: gather, inputs: { table: rates } }",
    );
    let cell = "population=B,sex=male,year=2007,age=65";
    for target in ["rates", "all"] {
        assert_eq!(
            reached(&project, target, &format!("model=lee_carter,{cell}")),
            "training [B] [male] 2001..2005 60..69"
        );
        assert_says(
            &reached(&project, target, &format!("model=li_lee,{cell}")),
            &["training [A,B,C]", "2001..2005 60..69"],
        );
    }
}

#[test]
fn a_cell_leads_to_the_lines_of_its_source_files() {
    let project = three_areas("lives: { uses: life_table, inputs: { data: data } }");
    let stage = stage_of_data(&project, "lives", "population=B,sex=male,year=2002,age=65");
    let lines: Vec<String> =
        project.read("d.csv").lines().map(|line| line.replace(',', " ")).collect();
    let first = lines.iter().position(|line| line.starts_with("B male 2002 65 ")).unwrap();
    let expected: Vec<_> = (first..first + 35).map(|index| (index + 1, &lines[index])).collect();
    assert_eq!(stage["sources"][0]["rows"], serde_json::json!(expected));

    let project = Project::of_steps("data: { uses: ingest, with: { path: [deaths.csv, people.csv], population_date: january, set: { population: A } } }")
        .with("deaths.csv", "sex,year,age,deaths\r\nmale,2000,0,1\r\n\r\nmale,2001,0,2\r\nmale,2001,1,3\r\n")
        .with("people.csv", "sex,year,age,headcount\nmale,2000,0,10\nmale,2001,0,20\nmale,2001,1,30\nmale,2002,0,40\nmale,2002,1,50\n");
    project.run();
    project.graunt("bundle", &["-o", "a.zip"]).succeeds();
    for subject in ["study.yaml", "last", "a.zip"] {
        project.call(&["trace", subject, "data", "--cell", "year=2001,age=0"]).prints(&[
            "from deaths.csv, 1 line: 4\n    line 4: male 2001 0 2\n",
            "from people.csv, 2 lines: 3, 5\n",
        ]);
    }
}
