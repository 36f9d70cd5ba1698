//! `ingest`, `read`, `select` and `group`.

use graunt_testing::csv::shared;

use crate::project::{HEADER, PIPELINE, Project, assert_near, assert_says};

pub fn ingesting(options: &str, text: &str) -> Project {
    Project::of_steps(&format!("data: {{ uses: ingest, with: {{ path: a.csv, {options} }} }}"))
        .with("a.csv", text)
}

fn rows(project: &Project, target: &str, names: &[&str]) -> Vec<String> {
    project.run();
    project.show(target).rows().map(|row| row.key(names)).collect()
}

#[test]
fn bad_values_are_named_by_file_line_and_column() {
    for (row, phrase) in [
        ("X,male,2000,1,-3,100", "a.csv, line 3, column `deaths`: -3 is negative"),
        ("X,male,2000,1,3,many", "a.csv, line 3, column `exposure`: `many` is not a number"),
        ("X,male,2000,1,3,1e-320", "column `exposure`: 1e-320 is beyond the size"),
        ("X,male,2000,1,inf,100", "`inf` is not a number"),
        ("X,2,2000,1,3,100", "column `sex`: `2` is not a sex"),
        ("X,male,2000.5,1,3,100", "`2000.5` is not a calendar year"),
        ("X,male,2000,1,3", "a.csv: line 3 has 5 fields"),
        (
            "X,male,2000,0,3,100",
            "X male, 2000, age 0 has its deaths twice: a.csv, line 2 and a.csv, line 3",
        ),
        ("X,male,2000,0-4,3,100", "age 0 (a.csv, line 2) overlaps age 0-4 (a.csv, line 3)"),
    ] {
        let project = ingesting("", &format!("{HEADER}X,male,2000,0,1,100\n{row}\n"));
        project.graunt("run", &[]).fails(1, &[phrase]);
        assert!(project.files("cache/tasks/*/*").is_empty());
    }
    ingesting("", "area,year,age,rate\nX,2000,0,0.1\n")
        .graunt("run", &[])
        .fails(1, &["no column gives the sex", "set: { sex: VALUE }"]);
    ingesting("columns: { deaths: dead }", &format!("{HEADER}X,male,2000,0,1,100\n"))
        .graunt("run", &[])
        .fails(1, &["no column `dead`", "`deaths`"]);
}

#[test]
fn widths_come_from_the_ages_and_the_last_may_be_open() {
    let widths = |options: &str, cells: &[(&str, i32)]| {
        let lines: String = cells
            .iter()
            .map(|(age, exposure)| format!("X,male,2000,{age},1,{exposure}\n"))
            .collect();
        rows(&ingesting(options, &format!("{HEADER}{lines}")), "data", &["width"])
    };
    assert_eq!(widths("", &[("0", 9), ("1-4", 9), ("5+", 9)]), ["1", "4", ""]);
    assert_eq!(widths("", &[("0", 9), ("1", 9), ("5", 9), ("10", 9)]), ["1", "4", "5", "5"]);
    assert_eq!(
        widths("", &[("60", 9), ("61", 9), ("62", 9), ("64", 9)]),
        ["1", "1", "1", "1"],
        "a hole is no wide group"
    );
    assert_eq!(widths("", &[("89", 9), ("90", 8)]), ["1", "1"]);
    assert_eq!(widths("", &[("89", 9), ("90", 30)]), ["1", ""]);
    assert_eq!(widths("last_age: closed", &[("89", 9), ("90", 30)]), ["1", "1"]);
    assert_eq!(widths("", &[("109", 9), ("110", 1)]), ["1", ""]);
}

#[test]
fn hmd_files_are_joined_under_their_code() {
    let file = |kind: &str, rows: &str| {
        format!(
            "Ruritania, {kind} (period 1x1), \tLast modified: 01 Jan 2020\r\n\r\n  Year  Age  Female  Male  Total\r\n{rows}"
        )
    };
    let project = Project::of_steps("data: { uses: ingest, with: { path: hmd/*.txt } }")
        .with(
            "hmd/RUR.Deaths_1x1.txt",
            file("Deaths", "  2000  109  1.50  .  .\r\n  2000  110+  2.00  1.00  3.00\r\n"),
        )
        .with(
            "hmd/RUR.Exposures_1x1.txt",
            file(
                "Exposure to risk",
                "  2000  109  3.00  2.00  5.00\r\n  2000  110+  4.00  0.00  4.00\r\n",
            ),
        );
    let expected = [
        "RUR female 109 1 0.5",
        "RUR female 110  0.5",
        "RUR male 109 1 ",
        "RUR male 110  ",
        "RUR total 109 1 ",
        "RUR total 110  0.75",
    ];
    assert_eq!(rows(&project, "data", &["population", "sex", "age", "width", "rate"]), expected);
    assert_says(
        &project.run().stderr,
        &[
            "1 cell with deaths but no exposure, and so no rate (RUR male, 2000, age 110+)",
            "2 cells with no rate",
        ],
    );

    let table = "Ruritania, Life tables (period 1x1), Females\tLast modified: 2020\n\n\n Year Age mx qx\n 2000 0 0.004 0.0039\n";
    project.write("copy.txt", table);
    project.edit(PIPELINE, "hmd/*.txt", "copy.txt");
    assert_eq!(
        rows(&project, "data", &["population", "sex", "rate", "deaths"]),
        ["Ruritania female 0.004 "]
    );
}

#[test]
#[ignore = "needs ../shared/data"]
fn hmds_own_files_agree_with_the_parquet_copy() {
    let folder = shared("data/hmd").display().to_string();
    let project = Project::of_steps(&format!(
        "raw: {{ uses: ingest, with: {{ path: ['{folder}/raw/[IJRU]*.Deaths_1x1.txt', '{folder}/raw/*.Exposures_1x1.txt'] }} }}
        sexes: {{ uses: select, inputs: {{ data: raw }}, with: {{ sexes: [female, male] }} }}
        all: {{ uses: ingest, with: {{ path: '{folder}/hmd_1x1.parquet' }} }}
        four: {{ uses: select, inputs: {{ data: all }}, with: {{ populations: [ITA, JPN, RUS, USA] }} }}
        others: {{ uses: ingest, matrix: {{ file: [ITA.Mx_5x1, USA.Mx_1x1, JPN.fltper_1x1, ITA.mltper_1x1] }}, with: {{ path: '{folder}/raw/$file.txt' }} }}"
    ));
    project.run();
    assert!(project.csv("sexes", &[]) == project.csv("four", &[]));
    let grouped = project.show("others");
    assert_eq!(
        grouped
            .only(&[("file", "ITA.Mx_5x1"), ("sex", "male"), ("year", "1872"), ("age", "1")])
            .text("width"),
        "4"
    );
}

#[test]
fn read_keeps_codes_as_text_and_finds_the_numbers() {
    let project = Project::of_steps("table: { uses: read, with: { path: a.csv } }")
        .with("a.csv", "code;land;share;n\n001;NA;1,5;NA\n2;NO;;3\n");
    project.run();
    let shown = project.graunt("show", &["table", "--format", "json"]).succeeds().stdout;
    let expected = serde_json::json!([{ "code": "001", "land": "NA", "share": 1.5, "n": null }, { "code": "2", "land": "NO", "share": null, "n": 3 }]);
    assert_eq!(serde_json::from_str::<serde_json::Value>(&shown).unwrap(), expected);
}

#[test]
fn total_adds_the_sexes_and_never_half_of_them() {
    let project = Project::of_steps("data: { uses: ingest, with: { path: a.csv } }\nboth: { uses: select, inputs: { data: data }, with: { sexes: total } }")
        .with("a.csv", format!("{HEADER}X,female,2000,0,1,100\nX,male,2000,0,5,200\nX,male,2000,1,5,200\n"));
    assert_eq!(rows(&project, "both", &["sex", "deaths", "rate"]), ["total 6 0.02", "total  "]);
    assert_says(&project.run().stderr, &["1 cell left empty", "X total, 2000, age 1"]);
}

fn grouping(indicators: &str) -> Project {
    let areas: String = [("A", 100), ("B", 300), ("C", 200), ("D", 200)]
        .iter()
        .map(|(area, size)| format!("{area},male,2000,60,{},{size}\n", size / 100))
        .collect();
    Project::of_steps(
        "data: { uses: ingest, with: { path: a.csv } }
        indicators: { uses: read, with: { path: b.csv } }
        groups: { uses: group, inputs: { data: data, indicators: indicators }, with: { groups: 2, higher_is_worse: poor, lower_is_worse: income, weights: { poor: 2 } } }",
    )
    .with("a.csv", format!("{HEADER}{areas}"))
    .with("b.csv", format!("area,poor,income\n{indicators}"))
}

#[test]
fn groups_are_runs_of_the_ranking_with_their_counts_added() {
    let project = grouping("D,1,30\nC,2,40\nB,4,10\nA,3,20\nE,99,0\n");
    assert_eq!(
        rows(&project, "groups.index", &["area", "rank", "group", "size"]),
        ["B 1 g1 300", "A 2 g1 100", "C 3 g2 200", "D 4 g2 200"]
    );
    assert_eq!(
        rows(&project, "groups", &["population", "deaths", "exposure"]),
        ["g1 4 400", "g2 4 400"]
    );
    assert_near(
        project.show("groups.index").numbers("score")[0],
        3.0 * 1.5 / (5.0_f64 / 3.0).sqrt(),
        1e-12,
        "score",
    );
    assert_eq!(project.show("groups.sensitivity").numbers("tau"), [4.0 / 6.0, 1.0]);
    assert_says(&project.run().stderr, &["no mortality data for E"]);
}

#[test]
fn an_area_without_indicators_is_an_error() {
    grouping("A,3,20\nB,4,10\nC,2,40\n")
        .graunt("run", &[])
        .fails(1, &["no row in column `area` is for the area D"]);
    grouping("A,3,20\nB,4,10\nC,2,40\nD,,30\n")
        .graunt("run", &[])
        .fails(1, &["the area D has no value for `poor`"]);
    grouping("A,3,20\nB,4,10\nC,2,40\nD,low,30\n")
        .graunt("run", &[])
        .fails(1, &["the `poor` of area D is `low`"]);
    grouping("A,3,20\nB,3,10\nC,3,40\nD,3,30\n")
        .graunt("run", &[])
        .fails(1, &["`poor` is the same in every area"]);
}
