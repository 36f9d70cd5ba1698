//! The step `plot`, and figures and tables as files for a paper.

use std::fs;
use std::process::Command;

use crate::project::{Finished, PIPELINE, Project, assert_says, own};

const LIVES: &str = "area,year,e0,e0_lower,e0_upper
=1+1,2001,70.04,69.5,70.5
=1+1,2002,71.26,70.5,71.5
\"a, b & <c>_d\",2001,80,79,81
\"a, b & <c>_d\",2002,81,80,82
007,2001,75,74,76
007,2002,76,75,77
";

fn plotted() -> Project {
    let project = Project::of_steps(
        "lives: { uses: read, with: { path: lives.csv } }
        figure: { uses: plot, inputs: { lives: lives }, with: { x: year, y: e0, lower: e0_lower, upper: e0_upper, colour: area } }",
    )
    .with("lives.csv", LIVES);
    project.run();
    project
}

fn export(project: &Project, target: &str, file: &str, flags: &[&str]) -> Vec<u8> {
    project.graunt("export", &[&[target, "-o", file], flags].concat()).succeeds();
    fs::read(project.path(file)).unwrap()
}

#[test]
fn files_have_the_same_bytes_in_any_folder_and_carry_their_lineage() {
    let (project, elsewhere) = (plotted(), plotted());
    assert!(export(&project, "lives", "a.xlsx", &[]) == export(&elsewhere, "lives", "a.xlsx", &[]));
    for name in ["a.svg", "a.pdf", "a.png"] {
        let mut file = export(&project, "figure", name, &[]);
        assert!(file == export(&elsewhere, "figure", name, &[]), "{name}");
        project.call(&["verify", name]).succeeds();
        let without_cache = Project::new("").with(name, &file);
        without_cache.call(&["trace", name]).prints(&["figure: plot", "lives.csv"]);
        file[60] ^= 1;
        project.write(name, file);
        project.call(&["verify", name]).fails(1, &["changed"]);
    }
    assert_says(
        &elsewhere.read("a.svg"),
        &[">a, b &amp; &lt;c&gt;_d</text>", ">Life expectancy at birth (years)<"],
    );
}

#[test]
fn a_figure_is_drawn_at_the_size_that_is_asked_for() {
    let project = plotted();
    let file = export(
        &project,
        "figure",
        "a.png",
        &["--width", "4in", "--height", "450px", "--dpi", "150"],
    );
    assert_eq!(file[16..24], [600_u32, 450].map(u32::to_be_bytes).concat());
    let fails = |flags: &[&str], phrase| project.graunt("export", flags).fails(2, &[phrase]);
    fails(&["figure", "-o", "a.png", "--width", "85"], "not a length such as 85mm");
    fails(&["lives", "-o", "a.csv", "--width", "85mm"], "for the figure of a `plot`");
    fails(&["figure", "-o", "a.svg", "--digits", "1"], "are for tables");
    fails(&["figure", "-o", "a.svg", "--where", "year=2001"], "no such axis");
    fails(&["figure", "-o", "a.csv"], "`.table`");
}

#[test]
fn a_plots_faults_name_the_option() {
    let project = plotted();
    project.edit(PIPELINE, "colour: area", "colour: aera");
    project.graunt("run", &[]).fails(1, &["no column `aera`", "did you mean `area`"]);
    project.edit(PIPELINE, "colour: aera", "title: All");
    project
        .graunt("run", &[])
        .fails(1, &["several rows would be drawn as one, at year 2001", "`area`"]);
    project.edit(PIPELINE, "title: All", "marks: { live: point }");
    project.graunt("check", &[]).fails(2, &["no input `live`"]);
}

#[test]
fn rows_columns_and_digits_are_chosen() {
    let project = plotted();
    let csv = |flags: &[&str]| project.csv("lives", flags);
    assert_eq!(
        csv(&[
            "--where",
            "e0=..75",
            "--where",
            "year=2001",
            "--columns",
            "e0,area",
            "--digits",
            "1"
        ]),
        "e0,area\n70.0,'=1+1\n75.0,007\n"
    );
    assert_eq!(csv(&["--where", "area=a, b & <c>_d", "--columns", "year"]), "year\n2001\n2002\n");
    let fails = |flags: &[&str], phrases| {
        project.graunt("show", &[&["lives"], flags].concat()).fails(2, phrases)
    };
    fails(&["--where", "year=2001,2020"], &["no row has `2020`", "from 2001 to 2002"]);
    fails(&["--where", "yaer=2001"], &["did you mean `year`"]);
    fails(&["--where", "year=2001", "--where", "year=2002"], &["every --where"]);
    fails(&["--columns", "e00"], &["did you mean `e0`"]);

    let flags =
        ["--columns", "area=Area,year,e0", "--across", "year", "--brackets", "--digits", "0"];
    export(&project, "figure.table", "a.tex", &flags);
    let row = r"a, b \& \textless{}c\textgreater{}\_d & 80 (79 to 81) & 81 (80 to 82) \\";
    assert_says(&project.read("a.tex"), &[r"Area & 2001 & 2002 \\", row]);
}

#[test]
fn text_comes_back_from_a_workbook_as_it_went_in() {
    let project = plotted();
    export(&project, "lives", "a.xlsx", &[]);
    project.write(
        PIPELINE,
        project.read(PIPELINE) + "  back: { uses: read, with: { path: a.xlsx } }\n",
    );
    project.run();
    assert_eq!(project.csv("back", &[]), project.csv("lives", &[]));
}

#[test]
#[ignore = "needs Poppler's pdffonts and pdftotext"]
fn another_program_finds_the_font_and_the_words_in_a_pdf() {
    let project = plotted();
    export(&project, "figure", "a.pdf", &[]);
    let said = |program: &str, rest: &[&str]| {
        let finished =
            Finished::of(Command::new(program).arg(project.path("a.pdf")).args(rest)).succeeds();
        assert_eq!(finished.stderr, "");
        finished.stdout
    };
    assert_says(&said("pdffonts", &[]), &["+LiberationSans", "yes yes yes"]);
    assert_says(&said("pdftotext", &["-"]), &["Life expectancy at birth (years)", "a, b & <c>_d"]);
}

#[test]
fn the_page_on_figures_can_be_followed() {
    let page = fs::read_to_string(own("docs/figures.md")).unwrap();
    let block = |kind| page.split("```").find_map(|block| block.strip_prefix(kind)).unwrap();
    let project = Project::new(block("yaml\n"));
    for line in block("sh\n").lines() {
        project.call(&line.split(' ').skip(1).collect::<Vec<_>>()).succeeds();
    }
    let cell = project
        .show("future")
        .only(&[("population", "g5"), ("sex", "male"), ("year", "2030")])
        .number("e0");
    let table = project.read("e0.tex");
    assert!(table.rfind("Females &") < table.find("Males &"));
    assert_says(&table, &["Sex & Group & 2001 & 2019 & 2030", "Simulated data", r"95\% intervals"]);
    assert_says(
        table.lines().find(|line| line.starts_with("Males & g5")).unwrap(),
        &[&format!("& {cell:.1} (")],
    );
    export(&project, "figure", "e0.svg", &[]);
    assert_says(
        &project.read("e0.svg"),
        &[">1 (most)<", ">Forecast<", ">95% interval<", "Simulated data"],
    );
}
