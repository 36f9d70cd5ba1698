//! Tables laid out as statistical offices publish them. The small files here are made up.

use graunt_testing::csv::{Csv, shared};

use crate::bundles::zipped;
use crate::project::{HEADER, PIPELINE, Project, assert_near, assert_says};
use crate::reading::ingesting;

pub const CELL: [&str; 7] = ["population", "sex", "year", "age", "width", "deaths", "exposure"];

/// Also gives the warnings.
#[track_caller]
pub fn assert_cells(project: &Project, expected: &[&str]) -> String {
    let told = project.run().stderr;
    let cells: Vec<String> =
        project.show("data").rows().map(|row| row.key(&CELL).trim_end().into()).collect();
    assert_eq!(cells, expected);
    told
}

#[test]
fn years_across_with_titles_block_labels_totals_and_notes() {
    let text = "Gestorbene nach Alter;;;\n\n;;2019;2020\nmännlich;unter 1 Jahr;1.204;-\n;1 bis unter 5 Jahre;12;13\n;5 Jahre und mehr;10.000,5;7\n\
        ;Alter unbekannt;1;1\n;Insgesamt;11.217,5;21\n__________\nQuelle: Statistisches Amt von Ruritanien\n";
    let project = ingesting("set: { population: R }", text);
    project.graunt("run", &[]).fails(1, &["a.csv, line 4", "`dash: zero` or `dash: missing`"]);
    project.edit(PIPELINE, "set:", "dash: zero, set:");
    let told = assert_cells(
        &project,
        &[
            "R male 2019 0 1 1204",
            "R male 2019 1 4 12",
            "R male 2019 5  10000.5",
            "R male 2020 0 1 0",
            "R male 2020 1 4 13",
            "R male 2020 5  7",
        ],
    );
    assert_says(
        &told,
        &["1 row of totals, left out (a.csv, line 8)", "1 row of unknown age", "2 lines of notes"],
    );
}

#[test]
fn sexes_across_under_a_header_of_two_rows() {
    let text = ",,,Hommes,,Femmes,\nPays,Année,Âge,Décès,Exposition,Décès,Exposition\nNA,2000,99 ans,1,2,3,4\nNA,2000,100 ans et plus,5,6,7,8\n";
    assert_cells(
        &ingesting("", text),
        &[
            "NA female 2000 99 1 3 4",
            "NA female 2000 100  7 8",
            "NA male 2000 99 1 1 2",
            "NA male 2000 100  5 6",
        ],
    );
}

#[test]
fn labels_may_come_with_their_codes() {
    let text = "MEASURE: Measure,SEX: Sex,AGE: Age,TIME_PERIOD: Time Period,OBS_VALUE\n\
        4: Deaths,F: Females,A04: 0-4,2020,1\n4: Deaths,F: Females,A5: 5 and over,2020,2\n4: Deaths,F: Females,TOT: All ages,2020,3\n\
        2: Population,F: Females,A04: 0-4,2020,10\n2: Population,F: Females,A5: 5 and over,2020,20\n";
    assert_cells(
        &ingesting("set: { population: R }, population_date: mid_year", text),
        &["R female 2020 0 5 1 10", "R female 2020 5  2 20"],
    );
}

#[test]
fn ages_across_may_follow_the_measure_and_the_sex() {
    let text = "Entity,Year,Deaths - Sex: male - Age: 0-4,Deaths - Sex: male - Age: 5+,male_exposure_0_4,male exposure 5 and over\nR,2000,1,2,3,4\n";
    assert_cells(&ingesting("", text), &["R male 2000 0 5 1 3", "R male 2000 5  2 4"]);
}

#[test]
fn any_label_for_an_age_can_be_explained() {
    let text = "area,sex,year,age,deaths\nR,m,2000,infants,1\nR,m,2000,2,2\nR,m,2000,999,3\n";
    let project = ingesting("", text);
    project.graunt("run", &[]).fails(1, &["a.csv, line 2", "`ages: { infants: 1-4 }`"]);
    project.edit(PIPELINE, "a.csv,", "a.csv, ages: { infants: 0, 2: old, 999: unknown }");
    project.graunt("check", &[]).fails(2, &["`old` is not an age"]);
    project.edit(PIPELINE, "2: old", "2: 1+");
    let told = assert_cells(&project, &["R male 2000 0 1 1", "R male 2000 1  2"]);
    assert_says(&told, &["1 row of unknown age"]);
}

#[test]
fn numbered_dimensions_are_told_by_their_labels() {
    let text = "Location,Period,Dim1,Dim2,Deaths\nR,2019,Male,<1 year,1\nR,2019,Male,1+ years,2\n";
    assert_cells(&ingesting("", text), &["R male 2019 0 1 1", "R male 2019 1  2"]);
}

#[test]
fn an_actuarys_mx_is_not_taken_for_the_rate() {
    let text = "Year,x,q(x),l(x),D(x),M(x),N(x)\n2000,60,0.1,0.9,0.3,0.2,4\n";
    let project = ingesting("set: { population: R, sex: male }", text);
    project.run();
    assert_near(project.show("data").numbers("rate")[0], 0.1 / 0.95, 1e-15, "from qx");
}

#[test]
fn eurostats_keys_flags_and_open_class() {
    let text = "unit,sex,age,geo\\TIME_PERIOD\t2021 \t2020 \nNR,F,Y_LT1,001\t5 p\t: \nNR,F,Y1,001\t2 \t3 be\nNR,F,Y_OPEN,001\t9 \t8 \nNR,F,TOTAL,001\t16 \t: \nNR,F,UNK,001\t0 \t0 \n";
    let project = ingesting("", text);
    project.graunt("run", &[]).fails(1, &["nothing says what the values", "measure: deaths"]);
    project.edit(PIPELINE, "a.csv,", "a.csv, measure: deaths");
    let told = assert_cells(
        &project,
        &[
            "001 female 2020 0 1",
            "001 female 2020 1 1 3",
            "001 female 2020 2  8",
            "001 female 2021 0 1 5",
            "001 female 2021 1 1 2",
            "001 female 2021 2  9",
        ],
    );
    assert_says(&told, &["2 values with a flag"]);
}

#[test]
fn populations_of_another_file_become_exposure() {
    let joined = |date: &str| {
        ingesting(
            &format!("join: {{ path: b.csv, {date} }}"),
            "area,sex,year,age,deaths\nX,m,2000,0,3\n",
        )
        .with(
            "b.csv",
            "area,sex,year,age,inhabitants\nX,m,1999,0,60\nX,m,2000,0,100\nX,m,2001,0,120\n",
        )
    };
    joined("").graunt("run", &[]).fails(1, &["b.csv, line 2", "population_date: january"]);
    for (date, exposure) in [("january", 110.0), ("mid_year", 100.0), ("december", 80.0)] {
        let project = joined(&format!("population_date: {date}"));
        project.run();
        assert_eq!(project.show("data").only(&[("year", "2000")]).number("rate"), 3.0 / exposure);
    }
}

#[test]
fn a_border_that_moves_gives_each_year_its_own_territory() {
    let file = |kind: &str, rows: &str| {
        format!("Ruritania, {kind}\tLast modified: 2020\n\nYear Age Female Male Total\n{rows}")
    };
    let deaths = file("Deaths (period 1x1)", "1924 0 1 1 2\n1925 0 2 2 4\n");
    let people = file(
        "Population size",
        "1924 0 10 10 20\n1925- 0 12 12 24\n1925+ 0 20 20 40\n1926 0 22 22 44\n",
    );
    for [one, other] in [
        ["RUR/STATS/Deaths_1x1.txt", "RUR/STATS/Population.txt"],
        ["Deaths_1x1/RUR.Deaths_1x1.txt", "Population/RUR.Population.txt"],
    ] {
        let project = Project::of_steps("data: { uses: ingest, matrix: { path: [hmd, hmd.zip] } }")
            .with(&format!("hmd/{one}"), &deaths)
            .with(&format!("hmd/{other}"), &people)
            .with(
                "hmd.zip",
                zipped(&[(one, &*deaths), (other, &*people), ("readme.txt", "hello")]),
            );
        project.run();
        let data = project.show("data");
        let cells: Vec<String> = data.matching("sex", "male").map(|row| row.key(&CELL)).collect();
        assert_eq!(cells, ["RUR male 1924 0 1 1 11", "RUR male 1925 0 1 2 21"].repeat(2));
    }
}

#[test]
fn rates_come_from_other_scales_and_from_probabilities() {
    let rate = |options: &str, column: &str, value: &str| {
        let project =
            ingesting(options, &format!("area,sex,year,age,{column}\nX,m,2000,60,{value}\n"));
        project.run();
        project.show("data").numbers("rate")[0]
    };
    assert_eq!(rate("", "\"Deaths per 100,000\"", "1250"), 0.0125);
    assert_eq!(rate("per: 1000", "mx", "12.5"), 0.0125);
    assert_near(rate("", "qx", "0.1"), 0.1 / 0.95, 1e-15, "from qx");
    ingesting("", "area,sex,year,age,mx\nX,m,2000,60,12.5\n")
        .graunt("run", &[])
        .fails(1, &["too high to be per person", "per: 1000"]);
}

#[test]
fn what_is_in_doubt_is_asked_and_never_guessed() {
    for (rows, phrases) in [
        ("X,m,2000,0,\"1,234\",5000", &["line 2, column `deaths`", "`decimal: comma`"][..]),
        ("X,m,2000,0,1,9\nX,m,2000,01-Apr,1,9", &["line 3", "a date", "age group 1-4"]),
        ("X,m,2000,0,1,9\nX,m,2000,Oct-14,1,9", &["age group 10-14"]),
        ("X,m,2000-2002,0,1,9", &["is a period", "period: first"]),
        ("X,H,2000,0,1,9\nX,M,2000,0,1,9", &["M may not be male"]),
        ("X,m,2000,0,1,9\nX,m,2000,1,1,9\n,m,2000,2,1,9", &["line 4", "the population is empty"]),
        ("X,m,2000,0,1,9\n\"X,m,2000,1,1,9\nX,m,2000,2,1,9", &["line 3 opens a quote"]),
    ] {
        ingesting("", &format!("{HEADER}{rows}\n")).graunt("run", &[]).fails(1, phrases);
    }
}

#[test]
fn subtotals_are_left_out_and_gaps_are_named() {
    let rows = "X,m,2000,0,1,9\nX,m,2000,1-4,2,9\nX,m,2000,0-4,3,18\nX,m,2000,10-14,Suppressed,9\nTotal,m,2000,0,1,9\nTotal,,,,4,36\n";
    let told = assert_cells(
        &ingesting("", &format!("{HEADER}{rows}")),
        &["X male 2000 0 1 1 9", "X male 2000 1 4 2 9", "X male 2000 10 5  9"],
    );
    assert_says(
        &told,
        &[
            "total of narrower ones (a.csv, line 4",
            "1 gap in the ages",
            "line 5",
            "`Total` is left out",
            "1 row of totals",
        ],
    );
}

#[test]
fn inspect_prints_a_step_that_can_be_pasted() {
    let project = Project::new("").with(
        "my $file.csv",
        b"Kommune data\n\xc5r;K\xf8n;Alder;D\xf8de;Exposure\n2000;M\xe6nd;0;1;99,5\n",
    );
    let told = project.call(&["inspect", "my $file.csv"]).succeeds().stdout;
    assert_says(&told, &["semicolons", "years         2000", "read as windows-1252", "# a guess"]);
    project.write(PIPELINE, format!("steps:\n{}", told.split_once("Step\n").unwrap().1));
    assert_cells(&project, &["my $file male 2000 0 1 1 99.5"]);
}

#[test]
#[ignore = "needs ../shared/data"]
fn every_hmd_file_reads_without_options() {
    let paths = glob::glob(shared("data/hmd/raw/*").to_str().unwrap()).unwrap();
    let paths: Vec<_> = paths.map(|path| path.unwrap()).chain([shared("data/hmd/raw")]).collect();
    assert!(paths.len() > 19);
    for path in paths {
        let project =
            Project::of_steps(&format!("data: {{ uses: ingest, with: {{ path: {path:?} }} }}"));
        project.run();
        assert!(project.csv("data", &[]).lines().count() > 5000, "{path:?}");
    }
}

/// The options that each office's file needs, and those for its life expectancies, which `read` takes.
const OFFICES: [(&str, &str, &str); 9] = [
    (
        "ons_national_life_tables_uk.xlsx",
        "sheet: '*', period: first, set: { population: UK }",
        "sheet: 2017-2019",
    ),
    (
        "istat_population_provinces_2006.csv",
        "encoding: latin1, population_date: mid_year, last_age: open",
        "",
    ),
    ("eurostat_demo_mlexpec.tsv", "", "long: ex"),
    ("eurostat_demo_pjan.csv", "measure: exposure", ""),
    ("cdc_wonder_deaths.txt", "set: { population: USA }", ""),
    ("ine_life_table_functions.csv", "set: { population: Spain }, per: 1000", ""),
    ("destatis_12613-0003.csv", "set: { population: Germany }, dash: zero", ""),
    ("scb_deaths.csv", "", ""),
    ("un_wpp2024_life_table.csv", "", ""),
];

#[test]
#[ignore = "needs ../shared/data"]
fn the_offices_files_give_their_expected_cells() {
    for cell in Csv::shared("data/formats/expected.csv").rows() {
        let (file, to_ingest, to_read) =
            OFFICES.into_iter().find(|office| office.0 == cell.text("file")).unwrap();
        let [area, year, age, sex, measure] =
            ["area", "year", "age", "sex", "measure"].map(|name| cell.text(name));
        let (uses, options) =
            if measure == "ex" { ("read", to_read) } else { ("ingest", to_ingest) };
        let path = shared("data/formats").join(file);
        let project = Project::of_steps(&format!(
            "data: {{ uses: {uses}, with: {{ path: {path:?}, {options} }} }}"
        ));
        project.run();
        let table = project.show("data");
        let found = if measure == "ex" {
            let (code, letter) = (
                if age == "0" { "Y_LT1".into() } else { format!("Y{age}") },
                sex[..1].to_uppercase(),
            );
            match &file[..3] {
                "ons" => table.only(&[(&table.names[0], age)]).number("Females ex"),
                "eur" => table
                    .only(&[("geo", area), ("year", year), ("age", &code), ("sex", &letter)])
                    .number("ex"),
                "ine" => table
                    .only(&[
                        ("Funciones", "Esperanza de vida"),
                        ("Sexo", "Mujeres"),
                        ("Edad", age),
                        ("Periodo", year),
                    ])
                    .number("Total"),
                _ => {
                    table.only(&[("Location", area), ("Time", year), ("AgeGrp", age)]).number("ex")
                }
            }
        } else {
            let first = table.rows().next().unwrap().text("population");
            let area =
                if table.rows().all(|row| row.text("population") == first) { first } else { area };
            let row = table.only(&[
                ("population", area),
                ("sex", sex),
                ("year", &year[..4]),
                ("age", age.trim_end_matches('+')),
            ]);
            assert_eq!(row.text("width").is_empty(), age.ends_with('+'), "{file} {age}");
            match measure {
                "mx" => row.number("rate"),
                "mx per 1000" => 1000.0 * row.number("rate"),
                "qx" => (1e6 * row.number("rate") / (1.0 + row.number("rate") / 2.0)).round() / 1e6,
                "population" => row.number("exposure"),
                _ => row.number(measure),
            }
        };
        assert_near(
            found,
            cell.number("value"),
            1e-9,
            &cell.key(&["file", "year", "age", "measure"]),
        );
    }
}
