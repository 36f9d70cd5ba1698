//! `runs`, `trace`, `why` and `diff`.

use crate::cache::{STUDY, finished};
use crate::project::{PIPELINE, Project, assert_says, denmark, flip_a_bit};

#[test]
fn a_record_has_the_sources_origins_and_no_environment() {
    let project = Project::of_steps(
        "data: { uses: ingest, with: { path: RUR.Mx_1x1.txt, origin: fetched by the archive } }",
    )
    .with("RUR.Mx_1x1.txt", "Ruritania, Death rates (period 1x1), \tLast modified: 01 Jan 2020\n\nYear Age Female Male Total\n2000 0 0.1 0.1 0.1\n");
    let mut run = project.command(&["run", PIPELINE]);
    crate::project::Finished::of(run.env("API_TOKEN", "hunter2")).succeeds();
    let record = project.call(&["runs", "last"]).json();
    let step = &record["tasks"][0]["step"];
    assert_says(
        step["sources"][0]["origin"].as_str().unwrap(),
        &["fetched by the archive", "Last modified: 01 Jan 2020"],
    );
    let hash = blake3::hash(project.read("RUR.Mx_1x1.txt").as_bytes());
    assert_eq!(step["sources"][0]["blake3"], hash.to_hex().as_str());
    assert_eq!(step["recipe"]["option last_age"], "\"auto\"");
    assert!(!record.to_string().contains("hunter2"));
    project.call(&["runs"]).prints(&[record["id"].as_str().unwrap(), "done", "local"]);
    project.call(&["runs", "last~1"]).fails(2, &["has no run `last~1`"]);
}

#[test]
fn a_figures_hash_and_a_step_lead_back_to_the_source() {
    let project = finished();
    let lineage = ["denmark.csv", "members=4", "model=net", "ONNX Runtime"];
    project.graunt("trace", &["scores"]).prints(&lineage);
    let page = project.read("reports/study.html");
    let hashes: Vec<&str> = page.split("graunt trace ").skip(1).map(|rest| &rest[..12]).collect();
    assert!(hashes.len() > 2);
    hashes.iter().for_each(|hash| project.call(&["trace", hash]).prints(&["denmark.csv"]));
    project.graunt("trace", &["scores", "--format", "dot"]).prints(&["digraph", "denmark.csv"]);
    let traced = project.graunt("trace", &["bands", "--where", "model=lc", "--json"]).json();
    assert_eq!(traced["tasks"].as_array().unwrap().len(), 5);
    project.call(&["trace", "0123456789"]).fails(1, &["0123456789"]);
}

#[test]
fn an_exported_file_tells_its_origin_without_a_cache() {
    let (project, elsewhere) = (finished(), Project::new(""));
    project.graunt("export", &["scores", "-o", "a.parquet"]).succeeds();
    project.graunt("export", &["fits", "--where", "model=net", "-o", "nets"]).succeeds();
    for path in [project.path("a.parquet"), project.files("nets/*.onnx").remove(0)] {
        elsewhere.call(&["trace", path.to_str().unwrap()]).prints(&["denmark.csv", "members=4"]);
    }
    let network = project.files("nets/*.onnx").remove(0);
    let mut bytes = std::fs::read(&network).unwrap();
    let name = bytes.windows(8).position(|name| name == b"log_rate").unwrap();
    bytes[name] ^= 1;
    elsewhere.write("changed.onnx", bytes);
    elsewhere
        .call(&["trace", "changed.onnx"])
        .fails(1, &["has been changed since it was exported"]);
    elsewhere.call(&["trace", PIPELINE]).fails(1, &["it carries no origin"]);
}

#[test]
fn why_finds_the_root_cause_before_and_after_a_run() {
    let project = denmark(STUDY);
    let why = || project.graunt("why", &["report"]);
    why().prints(&["it has not run before"]);
    project.run();
    project.edit(PIPELINE, "members: 4", "members: 5");
    why().prints(&["will run", "members 4 → 5"]);
    project.run();
    why().prints(&["is cached", "members 4 → 5"]);
    let text = project.read("denmark.csv");
    let is_revised =
        |line: &str| (71..74).any(|age| line.starts_with(&format!("female,2000,{age},")));
    let lines =
        text.lines().map(|line| format!("{line}{}\n", if is_revised(line) { "1" } else { "" }));
    project.write("denmark.csv", lines.collect::<String>());
    let told = why().succeeds().stdout;
    assert_says(&told, &["3 cells changed in DNK female 2000"]);
    assert!(!told.contains("members"), "{told}");
    project.run();
    project.call(&["diff", "last~2", "last"]).prints(&[
        "members 4 → 5",
        "3 cells changed in DNK female 2000",
        "Scores",
        "mdape",
    ]);
    project.call(&["diff", "last", "last"]).prints(&["the same options, data and results"]);
}

#[test]
fn verify_names_a_flipped_bit_in_any_object_record_or_source() {
    let project = finished();
    project.call(&["verify", "last"]).prints(&["1 source file match their hashes"]);
    let patterns = ["cache/objects/*/*", "cache/tasks/*/*", "cache/runs/*", "denmark.csv"];
    for path in patterns.iter().flat_map(|pattern| project.files(pattern)) {
        flip_a_bit(&path);
        project.call(&["verify", "last"]).fails(1, &[path.file_name().unwrap().to_str().unwrap()]);
        flip_a_bit(&path);
    }
    project.call(&["verify", "last", "--rerun"]).prints(&["all agree bit for bit"]);
    project.call(&["verify", "last", "--rerun", "--sample", "2"]).prints(&["2 of 10 tasks"]);
}
