//! The files of R, Stata, pandas, Polars, DuckDB and Spark, and text in code pages. `tests/samples` has their makers.

use crate::offices::assert_cells;
use crate::project::{PIPELINE, Project, assert_says, own};
use crate::reading::ingesting;

const CELLS: [&str; 4] = [
    "Køge female 2000 60 1 8 1000",
    "Køge female 2000 61 1 9 1000.5",
    "Køge male 2000 60 1 12 1000",
    "Køge male 2000 61 1  1000",
];

fn sample(name: &str, options: &str) -> Project {
    ingesting(options, "").copying("a.csv", &own("tests/samples").join(name))
}

#[test]
fn every_program_gives_the_same_cells() {
    let names = "plain.rds old.rds odd.rds old.dta new.dta period.parquet zoned.parquet polars.parquet duckdb.parquet nested.arrow";
    for name in names.split(' ') {
        println!("{name}");
        assert_cells(&sample(name, ""), &CELLS);
    }
}

#[test]
fn a_time_without_its_zone_is_not_put_in_the_year_before() {
    sample("zone_lost.parquet", "")
        .graunt("run", &[])
        .fails(1, &["row 1", "may be 1 January of the next year"]);
}

#[test]
fn each_data_frame_of_a_workspace_is_a_sheet() {
    let project = sample("two.rda", "");
    project.graunt("run", &[]).fails(1, &["`cells`, `indicators`", "Try `sheet: cells`"]);
    assert_cells(&sample("two.rda", "sheet: cells"), &CELLS);
    project.write(
        PIPELINE,
        "steps: { data: { uses: read, with: { path: a.csv, sheet: indicators } } }",
    );
    project.run();
    assert_eq!(project.csv("data", &[]), "row_name,poverty\nNorth,0.1\nSouth,0.2\n");
}

#[test]
fn a_file_that_is_cut_short_is_refused() {
    for name in ["odd.rds", "old.rds", "two.rda", "old.dta", "new.dta", "period.parquet"] {
        let bytes = std::fs::read(own("tests/samples").join(name)).unwrap();
        let project = ingesting("", "").with("a.csv", &bytes[..bytes.len() / 2]);
        project.graunt("run", &[]).fails(1, &["a.csv"]);
    }
}

#[test]
fn folders_of_partitions_become_columns_and_count_in_the_key() {
    let samples = own("tests/samples");
    let project = Project::of_steps("data: { uses: ingest, with: { path: cells } }")
        .copying("cells/area=Port%20Ash/sex=male/0.parquet", &samples.join("part.parquet"))
        .copying("cells/area=Port%20Ash/sex=male/1.parquet", &samples.join("no_rows.parquet"))
        .copying("cells/_temporary/0.parquet", &samples.join("part.parquet"))
        .with("cells/_SUCCESS", "");
    assert_cells(&project, &["Port Ash male 2000 60 1 12 1000", "Port Ash male 2000 61 1  1000"]);
    let folder = |sex: &str| project.path(&format!("cells/area=Port%20Ash/sex={sex}"));
    std::fs::rename(folder("male"), folder("female")).unwrap();
    assert_cells(
        &project,
        &["Port Ash female 2000 60 1 12 1000", "Port Ash female 2000 61 1  1000"],
    );
    project
        .write(PIPELINE, "steps: { data: { uses: read, with: { path: 'cells/*/*/0.parquet' } } }");
    project.run();
    assert_eq!(
        project.show("data").only(&[("age", "60")]).key(&["area", "sex"]),
        "Port Ash female"
    );
}

#[test]
fn a_code_page_is_detected_and_named() {
    use encoding_rs::{MACINTOSH, SHIFT_JIS, WINDOWS_1250, WINDOWS_1251, WINDOWS_1252};
    for (encoding, names) in [
        (WINDOWS_1252, &["Sønderborg"][..]),
        (WINDOWS_1252, &["Forlì"]),
        (WINDOWS_1252, &["Ardèche", "Isère", "Rhône"]),
        (WINDOWS_1250, &["Děčín", "Plzeň", "Přerov", "Třebíč"]),
        (WINDOWS_1251, &["Москва", "Тверь"]),
        (MACINTOSH, &["Genève", "Zürich"]),
        (SHIFT_JIS, &["北海道", "岩手県", "東京都", "青森県"]),
    ] {
        let rows: String = names.iter().map(|name| format!("{name},m,2000,60,0.01\n")).collect();
        let text = format!("area,sex,year,age,mx\n{rows}");
        let project = ingesting("", "").with("a.csv", encoding.encode(&text).0);
        assert_says(&project.run().stderr, &[&format!("is read as {}", encoding.name())]);
        assert!(
            project.show("data").rows().map(|row| row.text("population")).eq(names.iter().copied())
        );
    }
}

#[test]
fn text_that_no_encoding_explains_is_refused() {
    for (rows, phrase) in [
        (&b"K\xc3\xb8ge,1\nK\xf8ge,2\n"[..], "mixes two encodings"),
        (b"Z\x81rich,1\nGen\x8ave,2\n", "no code page makes words"),
    ] {
        let project = ingesting("", "").with("a.csv", [b"area,deaths\n", rows].concat());
        project.graunt("run", &[]).fails(1, &[phrase]);
    }
}

#[test]
fn lexis_triangles_make_their_square() {
    let file = |kind: &str, rows: &str| {
        format!(
            "Ruritania, {kind} (Lexis triangle)\tLast modified: 2020\n\nYear Age Cohort Female Male Total\n{rows}"
        )
    };
    let project =
        Project::of_steps("data: { uses: ingest, with: { path: hmd, where: { sex: male } } }")
            .with(
                "hmd/RUR.Deaths_lexis.txt",
                file("Deaths", "2000 109 1891 1 2 3\n2000 109 1890 3 4 7\n2000 110+ . 1 1 2\n"),
            )
            .with(
                "hmd/RUR.Exposures_lexis.txt",
                file(
                    "Exposure to risk",
                    "2000 109 1891 5 5 10\n2000 109 1890 5 5 10\n2000 110+ . 2 2 4\n",
                ),
            );
    assert_cells(&project, &["RUR male 2000 109 1 6 10", "RUR male 2000 110  1 2"]);
}

#[test]
fn what_the_fuzzer_found_is_refused_with_its_cause() {
    // Its notes claim gigabytes.
    sample("found/huge_labels.dta", "")
        .graunt("run", &[])
        .fails(1, &["it is damaged or cut short"]);
}

#[test]
fn statas_notes_are_passed_over_and_no_length_is_trusted() {
    let read = |name: &str| std::fs::read(own("tests/samples").join(name)).unwrap();
    let after = |bytes: &[u8], tag: &str| {
        tag.len() + bytes.windows(tag.len()).position(|at| at == tag.as_bytes()).unwrap()
    };
    let note = [&300_u32.to_le_bytes()[..], &[0; 300]].concat();
    let (mut new, mut old) = (read("new.dta"), read("old.dta"));
    let at = after(&new, "<characteristics>");
    new.splice(at..at, [b"<ch>", &note[..], b"</ch>"].concat().repeat(2));
    // The notes end in five zeros, just before the first row's area.
    let at = old.windows(4).position(|at| at == b"K\xf8ge").unwrap() - 5;
    old.splice(at..at, [&[1], &note[..]].concat().repeat(2));
    for bytes in [&new, &old] {
        assert_cells(&ingesting("", "").with("a.csv", bytes), &CELLS);
    }
    for at in [after(&new, "<ch>"), after(&new, "GSO") + 13, after(&new, "<lbl>")] {
        let mut damaged = new.clone();
        damaged[at + 3] = 0x7f;
        ingesting("", "")
            .with("a.csv", damaged)
            .graunt("run", &[])
            .fails(1, &["it is damaged or cut short"]);
    }
}
