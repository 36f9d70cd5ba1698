//! The Python and R packages. Their tests are in their own languages, and are run from here on this build.

use std::process::Command;

use crate::installing::blocks;
use crate::project::{Finished, Project, assert_says, own};

fn tool(project: &Project, name: &str) -> Command {
    let mut command = Command::new(name);
    command
        .current_dir(project.path(""))
        .env_remove("GRAUNT_CACHE")
        .env("GRAUNT_BINARY", env!("CARGO_BIN_EXE_graunt"))
        .env("PYTHONPATH", own("python"))
        .env("R_LIBS", project.path(""));
    command
}

#[track_caller]
fn printed(command: &mut Command) -> String {
    let Finished { code, stdout, stderr } = Finished::of(command);
    assert_eq!(code, Some(0), "{stdout}\n{stderr}");
    stdout
}

#[test]
fn the_r_package_has_this_version() {
    let description = std::fs::read_to_string(own("r/DESCRIPTION")).unwrap();
    assert_says(&description, &[concat!("Version: ", env!("CARGO_PKG_VERSION"))]);
}

#[test]
fn a_pipeline_can_come_on_the_standard_input() {
    let project = Project::of_steps("q: { uses: query, with: { sql: SELECT 1 AS one } }");
    let text = std::fs::File::open(project.path("study.yaml")).unwrap();
    Finished::of(project.command(&["run", "-"]).stdin(text)).succeeds();
    assert!(project.run().ran.is_empty());
    project.call(&["verify", "last~1", "--rerun"]).succeeds();
}

#[test]
#[ignore = "needs Python with pytest, pandas, Polars, pyarrow, nbclient and ipykernel"]
fn the_python_package_and_its_notebook_pass_their_tests() {
    let project = Project::new("");
    printed(
        tool(&project, "python3")
            .args(["-m", "pytest", "-p", "no:cacheprovider"])
            .arg(own("python/tests")),
    );
}

#[test]
#[ignore = "needs R"]
fn the_r_package_passes_its_check() {
    let project = Project::new("");
    printed(tool(&project, "R").args(["CMD", "build"]).arg(own("r")));
    let mut check = tool(&project, "R");
    // It would otherwise ask CRAN for its list of packages.
    project.write("profile.R", "options(repos = c(CRAN = paste0('file://', getwd())))");
    project.write("src/contrib/PACKAGES", "");
    check.env("R_PROFILE_USER", project.path("profile.R"));
    let said = printed(check.args(["CMD", "check", "--no-manual"]).args(project.files("*.tar.gz")));
    assert_says(&said, &["Status: OK"]);
}

#[test]
#[ignore = "needs R, and Python with pandas and pyarrow"]
fn python_r_and_the_command_line_share_one_cache() {
    let project =
        crate::project::denmark("fit: { uses: fit, inputs: { data: data }, with: { model: cbd } }");
    project.edit("study.yaml", "path: denmark.csv", "path: $frame");
    project.edit("study.yaml", "steps:", "params: { frame: denmark.csv }\nsteps:");
    // Whole numbers, since R and pandas read decimals to different last bits.
    project.write("denmark.csv", project.read("denmark.csv").replace('.', ""));
    project.run();
    let python = "import graunt, pandas; print(graunt.run('study.yaml', data={'frame': pandas.read_csv('denmark.csv')}).ran)";
    assert_eq!(
        printed(tool(&project, "python3").args(["-c", python])),
        "1\n",
        "only the frame is read anew"
    );
    printed(tool(&project, "R").args(["CMD", "INSTALL", "--no-docs"]).arg(own("r")));
    let r =
        "cat(attr(graunt::run('study.yaml', data = list(frame = read.csv('denmark.csv'))), 'ran'))";
    assert_eq!(printed(tool(&project, "Rscript").args(["-e", r])), "0");
}

#[test]
#[ignore = "needs R, and Python with pandas and pyarrow"]
fn the_page_on_python_and_r_can_be_followed() {
    let (page, data) = ("docs/python-and-r.md", "pipelines/data/denmark.csv");
    let project = Project::new(&blocks(page, "yaml").concat()).copying(data, &own(data));
    let python = printed(tool(&project, "python3").args(["-c", &blocks(page, "python").concat()]));
    assert_says(&python, &["lee_carter"]);
    printed(tool(&project, "R").args(["CMD", "INSTALL", "--no-docs"]).arg(own("r")));
    project.write("page.R", blocks(page, "r").concat());
    assert_says(&printed(tool(&project, "Rscript").arg("page.R")), &["lee_carter", "2032"]);
    assert_says(&project.read("reports/forecast.html"), &["Fan charts"]);
}
