//! Nothing in a file is passed over in silence, and `inspect` finds its options. The small files here are made up.

use graunt_testing::csv::{Csv, shared};

use crate::offices::assert_cells;
use crate::project::{PIPELINE, Project, assert_near, assert_says};
use crate::reading::ingesting;

const LABELS: &str = "area,sex,year,age";

/// Deaths among 100,000 men, by Gompertz and Makeham.
fn deaths(age: i32) -> f64 {
    (30.0 + 4.5 * libm::exp(0.095 * f64::from(age))).round()
}

/// A row for each age group up to 90.
fn by_age(row: impl Fn(i32) -> String) -> String {
    [0, 1].into_iter().chain((5..=90).step_by(5)).map(|age| row(age) + "\n").collect()
}

/// The pipeline that `inspect --yaml` prints for this text.
fn inspected(text: &str) -> Project {
    let project = ingesting("", text);
    project.write(PIPELINE, project.call(&["inspect", "--yaml", "a.csv"]).succeeds().stdout);
    project
}

#[track_caller]
fn rates(project: &Project) -> Vec<f64> {
    project.run();
    project.show("data").numbers("rate")
}

#[test]
fn every_other_column_is_named() {
    let text = format!(
        "{LABELS},cause,deaths,upper\nX,m,2000,60,Drowning,12,14\nX,m,2000,61,Drowning,15,17\n"
    );
    let told = ingesting("", &text).run().stderr;
    assert_says(&told, &["every row has `cause` = Drowning", "not read: `upper`"]);
}

#[test]
fn the_deaths_of_a_period_get_the_exposure_of_as_many_years() {
    for (period, years) in [("2010-2014", 5.0), ("2010-2015", 5.0), ("2011-13", 3.0)] {
        let text = format!("{LABELS},deaths,population\nX,m,{period},60,600,10000\n");
        ingesting("period: middle", &text)
            .graunt("run", &[])
            .fails(1, &["line 2", "`period_deaths: sum`"]);
        assert_eq!(
            rates(&ingesting("period: middle, period_deaths: sum", &text)),
            [600.0 / (years * 1e4)]
        );
        assert_eq!(rates(&ingesting("period: middle, period_deaths: mean", &text)), [0.06]);
        assert_eq!(
            rates(&ingesting("period: middle", &text.replace("population", "exposure"))),
            [0.06]
        );
    }
    ingesting(
        "period: middle, join: { path: b.csv }",
        &format!("{LABELS},deaths\nX,m,2010-2014,60,500\n"),
    )
    .with("b.csv", format!("{LABELS},exposure\nX,m,2012,60,10000\n"))
    .graunt("run", &[])
    .fails(1, &["one year's population"]);
}

#[test]
fn blocks_side_by_side_are_one_table_and_other_twins_are_refused() {
    let options = "set: { population: X, sex: male, year: 2000 }, columns: { rate: mx }";
    let text = "x,lx,mx,,x,lx,mx\n0,100,0.005,,2,98,0.003\n1,99,0.004,,,,\n";
    assert_eq!(rates(&ingesting(options, text)), [0.005, 0.004, 0.003]);
    ingesting(options, "age,mx,mx\n0,0.005,0.004\n")
        .graunt("run", &[])
        .fails(1, &["`mx`, for the rate, fits several columns"]);
}

#[test]
fn a_unit_in_a_column_is_honoured() {
    let rows = "X,m,2000,60,Deaths,Number,90\nX,m,2000,60,Deaths,Percent,3.5\nX,m,2000,60,Exposure,Thousands,10\n";
    assert_cells(
        &ingesting("", &format!("{LABELS},measure,unit,value\n{rows}")),
        &["X male 2000 60 1 90 10000"],
    );
    let text = format!("{LABELS},unit,value\nX,m,2000,60,\"per 100,000\",900\n");
    assert_eq!(rates(&ingesting("measure: deaths", &text)), [0.009]);
    let text = format!("{LABELS},unit,deaths\nX,m,2000,60,Rate,0.009\n");
    assert_eq!(rates(&ingesting("", &text)), [0.009]);
    let text = format!("measure,{LABELS},metric,val,upper\nDeaths,X,m,2000,60,Rate,912.5,950\n");
    assert_eq!(rates(&ingesting("", &text)), [0.009125]);
    ingesting("", &text.replace("upper", "most"))
        .graunt("run", &[])
        .fails(1, &["too high to be per person"]);
}

#[test]
fn units_and_symbols_belong_to_the_header() {
    let years = "Age group,2015,2016\n,\"Rates per 1,000 population\",\n0,4.5,4\n1-4,0.25,0.5\n";
    assert_eq!(
        rates(&ingesting("set: { population: X, sex: total }", years)),
        [0.0045, 0.00025, 0.004, 0.0005]
    );
    for header in [
        ",Males,,Females,\n,lx,qx,lx,qx\nAge,no.,rate,no.,rate",
        "Age,Males,,Females,\n,Alive,Chance of dying,Alive,Chance of dying\n,at x,,at x,\n,of 100,,of 100,\nx,l(x),q(x),l(x),q(x)",
    ] {
        let text = format!("{header}\n60,100,0.2,100,0.1\n");
        let found = rates(&ingesting("set: { population: X, year: 2000 }", &text));
        assert_near(found[0], 0.1 / 0.95, 1e-15, header);
        assert_near(found[1], 0.2 / 0.9, 1e-15, header);
    }
}

#[test]
fn a_cohort_table_is_refused() {
    for text in [
        "Cohort life table for females born in 1900\nAge,lx,mx\n60,70000,0.011\n",
        "Women born in 1900\nAge,lx,mx\n60,70000,0.011\n",
        "sex,Year of birth,age,mx\nf,1900,60,0.011\n",
    ] {
        let project = ingesting("set: { population: X }", text);
        project.graunt("run", &[]).fails(1, &["cohort table", "period data"]);
        project.call(&["inspect", "--yaml", "a.csv"]).fails(1, &["cohort table"]);
    }
    let derived = format!("{LABELS},cohort,mx\nX,f,1960,60,1900,0.011\n");
    assert_eq!(rates(&ingesting("", &derived)), [0.011]);
}

#[test]
fn invisible_characters_change_nothing() {
    let text = "re\u{200b}gion,sex,year,age,dea\u{ad}ths\nKo\u{308}ln\u{a0}Nord,m,2000,0\u{ad}4,1\nKöln Nord\u{200e},m,2000,5+,2\n";
    let project = ingesting("where: { region: \"Köln\\u00a0Nord\" }", text);
    assert_cells(&project, &["Köln Nord male 2000 0 5 1", "Köln Nord male 2000 5  2"]);
}

#[test]
fn headings_repeats_and_footnotes_are_left_out_with_a_word() {
    let text = "Deaths by age\nCountry or Area,Area,Year,Sex,0-4,5+\nNorth,,,,,\nX,Total,2000,m,1,2\nY,Total,2000,m,3,4\nX,Total,2000,m,1,2\n\nKey,Remark\n1,Provisional\n";
    let cells = ["X male 2000 0 5 1", "X male 2000 5  2", "Y male 2000 0 5 3", "Y male 2000 5  4"];
    let told = assert_cells(&ingesting("", text), &cells);
    assert_says(&told, &["2 cells given again", "2 lines of notes", "`Area` = Total", "`North`"]);
    let single_deaths = format!("{LABELS},deaths\nX,m,2000,60,1\nX,m,2000,60,1\n");
    ingesting("", &single_deaths).graunt("run", &[]).fails(1, &["twice"]);
}

#[test]
fn causes_are_chosen_or_added_and_never_counted_twice() {
    let file = |causes: &[(&str, i32)]| {
        let rows =
            causes.iter().map(|(cause, deaths)| format!("X,m,2000,60,{cause},{deaths},9000\n"));
        format!("{LABELS},cause,deaths,exposure\n{}", rows.collect::<String>())
    };
    let with_total = file(&[("Cancer", 30), ("All causes", 90), ("Heart", 40)]);
    for (options, deaths) in [
        ("", 90),
        ("sum: cause", 90),
        ("where: { cause: Heart }", 40),
        ("sum: cause, where: { cause: { not: All causes } }", 70),
    ] {
        assert_cells(
            &ingesting(options, &with_total),
            &[&format!("X male 2000 60 1 {deaths} 9000")],
        );
    }
    let parts = file(&[("All cancers", 30), ("Heart", 40)]);
    ingesting("", &parts)
        .graunt("run", &[])
        .fails(1, &["differ in column `cause`", "Try `sum: cause`"]);
    for (causes, phrase) in [
        ([("C00-D48", 30), ("C34", 9), ("I21", 5)], "overlap"),
        ([("1", 30), ("2", 40), ("99", 70)], "count them twice"),
    ] {
        ingesting("sum: cause", &file(&causes)).graunt("run", &[]).fails(1, &[phrase]);
    }
    let groups = format!(
        "{LABELS},schooling,deaths,exposure\nX,m,2000,60,short,3,100\nX,m,2000,60,long,1,200\n"
    );
    assert_cells(&ingesting("sum: schooling", &groups), &["X male 2000 60 1 4 300"]);
}

#[test]
fn weeks_and_months_are_added_into_whole_years() {
    type Label = fn(i32, i32) -> String;
    let layouts: [(&str, i32, Label); 4] = [
        ("year,week", 52, |year, week| format!("{year},{week}")),
        ("time", 52, |year, week| format!("{year}W{week:02}")),
        ("month", 12, |year, month| format!("{year}-{month:02}")),
        ("date", 12, |year, month| format!("{year}-{month:02}-01")),
    ];
    for (names, in_year, label) in layouts {
        let parts =
            (1..=in_year).map(|part| label(2019, part)).chain((1..4).map(|part| label(2020, part)));
        let rows: String = parts.map(|time| format!("X,m,{time},65+,2,1000\n")).collect();
        let project = ingesting("", &format!("area,sex,{names},age,deaths,population\n{rows}"));
        let told = assert_cells(&project, &[&format!("X male 2019 65  {} 1000", 2 * in_year)]);
        assert_says(&told, &["partial years are left out", "X 2020 has 3"]);
        let traced = project.graunt("trace", &["data", "--cell", "year=2019", "--json"]).json();
        assert_eq!(traced.to_string().matches("65+ 2 1000").count(), in_year as usize);
    }
    let fetched =
        format!("{LABELS},date,deaths\nX,m,2000,60,2023-05-04,3\nX,m,2000,60,2023-06-01,4\n");
    ingesting("", &fetched).graunt("run", &[]).fails(1, &["twice", "differ in column `date`"]);
    let short =
        "CountryCode,Year,Week,Sex,D0_14,D15p,R0_14\nX,2019,1,m,4,50,0.1\nX,2019,2,m,5,60,0.1\n";
    let told = assert_cells(&ingesting("", short), &["X male 2019 0 15 9", "X male 2019 15  110"]);
    assert_says(&told, &["no year is whole"]);
}

#[test]
fn each_row_of_the_whos_files_has_its_own_ages() {
    let names: Vec<String> = (1..=26).map(|number| format!("Deaths{number}")).collect();
    // Format 08: 0, 1-4, ten-year groups, and 65+.
    let row = |cause: &str, sex: i32, deaths: &str| {
        format!(
            "4050,1955,{cause},{sex},08,99,{},0\n",
            "n,n,,,,n,,n,,n,,n,,n,,n,,n,,,,,,".replace('n', deaths)
        )
    };
    let text = format!("Country,Year,Cause,Sex,Frmat,{}\n", names.join(","))
        + &row("A000", 1, "1")
        + &row("AAA", 1, "7")
        + &row("AAA", 9, "2");
    let project = ingesting("", &text);
    project.run();
    let cells: Vec<String> =
        project.show("data").rows().map(|row| row.key(&["age", "width", "deaths"])).collect();
    assert_eq!(cells.join("|"), "0 1 7|1 4 7|5 10 7|15 10 7|25 10 7|35 10 7|45 10 7|55 10 7|65  7");
}

#[test]
fn what_mortality_cannot_be_is_doubted() {
    let doubts = |exposure: f64, deaths: fn(i32) -> f64, year: i32| {
        let rows = by_age(|age| format!("X,m,{year},{age},{},{exposure}", deaths(age)));
        ingesting("", &format!("{LABELS},deaths,exposure\n{rows}")).run().stderr
    };
    assert!(!doubts(1e5, deaths, 2000).contains("implausible"));
    assert_says(&doubts(100.0, deaths, 2000), &["higher rates than any"]);
    assert_says(&doubts(1e8, deaths, 2000), &["lower rates than any"]);
    assert_says(&doubts(6e5, deaths, 2000), &["a life expectancy that no population"]);
    assert_says(&doubts(1e5, |age| deaths(90 - age), 2000), &["lower rates at ages 70-89"]);
    assert_says(&doubts(1e5, deaths, 30), &["far from any with statistics"]);
}

#[test]
fn inspect_finds_columns_codes_and_measures_by_their_results() {
    let rows = by_age(|age| {
        format!(
            "East,0,2000,{age},{},90000\nEast,1,2000,{age},{},90000\nWest,0,2000,{age},{0},80000\nWest,1,2000,{age},{1},80000",
            (deaths(age) / 1.6).round(),
            deaths(age)
        )
    });
    let project = inspected(&format!("Place of living,sex,year,age,Dx,Ex\n{rows}"));
    project.run();
    let data = project.show("data");
    assert_eq!(
        data.only(&[("population", "West"), ("sex", "male"), ("age", "60")]).number("rate"),
        deaths(60) / 8e4
    );

    let of_values = |value: fn(i32) -> f64| {
        inspected(&format!(
            "{LABELS},Value\n{}",
            by_age(|age| format!("X,m,2000,{age},{}", value(age)))
        ))
        .read(PIPELINE)
    };
    assert_says(&of_values(deaths), &["  measure: deaths  # a guess"]);
    assert_says(&of_values(|age| f64::from(9000 - 50 * age)), &["  measure: headcount  # a guess"]);
    assert_says(&of_values(|age| deaths(age) / 1e5), &["  measure: rate  # a guess"]);
    assert_says(&of_values(|age| 80.25 - 0.75 * f64::from(age)), &["uses: read"]);
}

#[test]
fn inspect_leaves_open_what_the_file_cannot_say() {
    let project = inspected("Gender,Gender Code,age,mx\nMale,M,60,0.02\nFemale,F,60,0.01\n");
    assert_says(
        &project.read(PIPELINE),
        &["population: a  # a guess", "# year: 2000  # fill this in"],
    );
    project.graunt("run", &[]).fails(1, &["no column gives the"]);
    project.edit(PIPELINE, "# year: 2000", "year: 1990");
    assert_eq!(rates(&project), [0.01, 0.02]);
}

#[test]
fn a_code_can_mean_unknown_and_a_column_can_be_renamed() {
    let text = format!("{LABELS},deaths\nX,1,2000,60,3\nX,9,2000,60,1\n");
    let told =
        assert_cells(&ingesting("sexes: { 1: male, 9: unknown }", &text), &["X male 2000 60 1 3"]);
    assert_says(&told, &["1 row of unknown"]);
    let project = Project::of_steps("data: { uses: read, with: { path: a.csv, rename: { geo: area }, where: { geo: { not: [EU] } } } }")
        .with("a.csv", "geo,poor\nEU,1\nNL,2\n");
    project.run();
    assert_eq!(project.csv("data", &[]), "area,poor\nNL,2\n");
    project.edit(PIPELINE, "geo: area", "geo: poor");
    project.graunt("run", &[]).fails(1, &["two columns would be named `poor`"]);
}

#[test]
fn estimate_takes_life_expectancies_as_sdmx_gives_them() {
    let project = Project::of_steps(
        "made: { uses: simulate, with: { areas: 2, ages: 0..100, years: 2000..2019, exposure: 2000000 } }
        model: { uses: fit, inputs: { data: made.truth }, with: { model: mean_method } }
        given: { uses: read, with: { path: a.csv } }
        data: { uses: estimate, inputs: { model: model, given: given } }",
    )
    .with("a.csv", "sex,Sex,age,geo,TIME_PERIOD,Time,OBS_VALUE,Observation value\nF,Females,Y_LT1,NL,2018,,83.1,\nF,Females,Y65,NL,2018,,21.2,\n");
    assert_says(&project.run().stderr, &["1 row for ages above 0"]);
    assert_eq!(
        project.show("data").only(&[("age", "0")]).key(&["population", "sex", "year"]),
        "NL female 2018"
    );
}

#[test]
#[ignore = "needs ../shared/data"]
fn what_inspect_prints_gives_the_offices_cells() {
    let inspect = |file: &str| {
        let path = shared("data/formats").join(file);
        let project = Project::new("");
        let finished = project.call(&["inspect", "--yaml", path.to_str().unwrap()]);
        project.write(PIPELINE, &finished.stdout);
        (project, finished)
    };
    inspect("statsnz_cohorts_female.xlsx").1.fails(1, &["cohort table"]);
    let read = |file: &str| {
        let (project, _) = inspect(file);
        assert!(!project.run().stderr.contains("implausible"), "{file}");
        project.show("data")
    };
    let value = |table: &Csv, [area, sex, year, age]: [&str; 4], column: &str| {
        let first = table.rows().next().unwrap().text("population");
        let is_alone = table.rows().all(|row| row.text("population") == first);
        table
            .only(&[
                ("population", if is_alone { first } else { area }),
                ("sex", sex),
                ("year", year),
                ("age", age),
            ])
            .number(column)
    };
    let mut tables = std::collections::HashMap::new();
    for cell in Csv::shared("data/formats/expected_cells.csv").rows() {
        let (file, column) = (cell.text("file"), cell.text("column"));
        let table = tables.entry(file.to_string()).or_insert_with(|| read(file));
        let labels = ["population", "sex", "year", "age"].map(|name| cell.text(name));
        let found = match column {
            "OBS_VALUE" => {
                table.only(&[("geo", labels[0]), ("TIME_PERIOD", labels[2])]).number(column)
            }
            _ => value(table, labels, column),
        };
        assert_near(found / cell.number("value"), 1.0, 1e-6, file);
    }
    for cell in Csv::shared("data/formats/expected.csv").rows() {
        let [file, area, year, age, sex, measure] =
            ["file", "area", "year", "age", "sex", "measure"].map(|name| cell.text(name));
        let table = tables.entry(file.to_string()).or_insert_with(|| read(file));
        let labels =
            [area, sex, if year.len() > 4 { "2018" } else { year }, age.trim_end_matches('+')];
        let found = match measure {
            "ex" if file.starts_with("eurostat") => {
                let (code, letter) =
                    (if age == "0" { "Y_LT1" } else { "Y1" }, sex[..1].to_uppercase());
                table
                    .only(&[("geo", area), ("year", year), ("age", code), ("sex", &letter)])
                    .number("value")
            }
            // `ingest` keeps the rates of these life tables, and the tests of `read` have the rest.
            "ex" | "qx" => continue,
            "mx" => value(table, labels, "rate"),
            "mx per 1000" => 1000.0 * value(table, labels, "rate"),
            "population" => value(table, labels, "exposure"),
            _ => value(table, labels, measure),
        };
        assert_near(found, cell.number("value"), 1e-9, file);
    }
    let census = read("undata_china_census.csv");
    let file = std::fs::read_to_string(shared("data/formats/undata_china_census.csv")).unwrap();
    let infants = value(&census, ["China", "male", "2010", "0"], "exposure");
    assert_says(
        file.lines().find(|line| line.contains(r#""2010","Total","Male","0","#)).unwrap(),
        &[&format!("\"{infants}\"")],
    );
    assert_eq!(tables.len() + 2, 20);
}
