//! Reads a page of the manual, and does what it says.

use std::fs;

use crate::project::{Finished, PIPELINE, Project, own};

/// A fenced block, and the prose between it and the one before.
struct Block {
    before: String,
    language: String,
    text: String,
}

pub fn read(page: &str) -> String {
    fs::read_to_string(own(page)).unwrap().replace('\r', "")
}

fn fenced(page: &str) -> Vec<Block> {
    let block = |pair: &[&str]| {
        let (language, text) = pair[1].split_once('\n').unwrap();
        Block { before: pair[0].into(), language: language.into(), text: text.into() }
    };
    read(page).split("```").collect::<Vec<_>>().chunks_exact(2).map(block).collect()
}

/// The fenced blocks of a page that are in this language.
pub fn blocks(page: &str, language: &str) -> Vec<String> {
    let wanted = fenced(page).into_iter().filter(|block| block.language == language);
    wanted.map(|block| block.text).collect()
}

/// Runs the `graunt` commands of a script, with `tests/support/mock-slurm` for a cluster.
fn run(script: &str, project: &Project) -> String {
    let slurm = project.path("slurm");
    if fs::create_dir(&slurm).is_ok() {
        for program in ["sbatch", "squeue", "scancel", "scontrol"] {
            std::os::unix::fs::symlink(own("tests/support/mock-slurm"), slurm.join(program))
                .unwrap();
        }
    }
    let path = format!("{}:{}", slurm.display(), std::env::var("PATH").unwrap());
    let one = |command: &str| {
        let words = command.split_whitespace().take_while(|word| *word != "#");
        let arguments: Vec<_> = words.map(|word| word.trim_matches('\'')).collect();
        Finished::of(project.command(&arguments).env("PATH", &path)).succeeds().stdout
    };
    script.lines().filter_map(|line| line.strip_prefix("graunt ")).map(one).collect()
}

fn words(line: &str) -> Vec<&str> {
    line.split_whitespace().collect()
}

/// Goes through a page's blocks in order, and returns all that its commands printed.
///
/// - `yaml` is appended to `study.yaml`.
/// - `csv` is saved under the last name that the prose before it has in backticks.
/// - `sh` has its `graunt` commands run.
/// - `output` has lines that the last `sh` must have printed. A line of `…` stands for those left out.
pub fn follow(page: &str, project: &Project) -> String {
    let mut printed = Vec::<String>::new();
    for Block { before, language, text } in fenced(page) {
        match language.as_str() {
            "yaml" => project.write(PIPELINE, project.read(PIPELINE) + &text),
            "csv" => project.write(before.rsplit('`').nth(1).unwrap(), text),
            "sh" => printed.push(run(&text, project)),
            "output" => {
                let found = printed.last().unwrap();
                for line in text.lines().filter(|line| line.trim() != "…") {
                    let is_there = found.lines().any(|found| words(found) == words(line));
                    assert!(is_there, "{page} shows `{line}`, but the commands print:\n{found}");
                }
            }
            _ => {}
        }
    }
    printed.concat()
}
