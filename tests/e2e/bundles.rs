//! `bundle`, and `verify` of bundles that are honest, damaged, forged or hostile.

use std::io::{Cursor, Read, Write};
use std::process::Command;

use graunt_testing::csv::shared;
use serde_json::Value;

use crate::cache::finished;
use crate::project::{Finished, Project, assert_says, denmark, own};

type Entries = Vec<(String, Vec<u8>)>;

fn bundled(project: &Project, flags: &[&str]) -> Entries {
    project.graunt("bundle", &[&["-o", "a.zip"], flags].concat()).succeeds();
    let mut zip =
        zip::ZipArchive::new(std::fs::File::open(project.path("a.zip")).unwrap()).unwrap();
    let indices = 0..zip.len();
    let entry = |index| {
        let (mut entry, mut bytes) = (zip.by_index(index).unwrap(), Vec::new());
        entry.read_to_end(&mut bytes).unwrap();
        (String::from_utf8(entry.name_raw().into()).unwrap(), bytes)
    };
    indices.map(entry).collect()
}

pub fn zipped(entries: &[(impl AsRef<str>, impl AsRef<[u8]>)]) -> Vec<u8> {
    let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in entries {
        zip.start_file(name.as_ref(), zip::write::SimpleFileOptions::default()).unwrap();
        zip.write_all(bytes.as_ref()).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

/// In a folder that has nothing else.
fn verify(entries: &Entries, flags: &[&str]) -> Finished {
    Project::new("").with("a.zip", zipped(entries)).call(&[&["verify", "a.zip"], flags].concat())
}

/// Changes a record, and gives it the right checksum.
fn resealed(bytes: &[u8], change: impl FnOnce(&mut Value)) -> Vec<u8> {
    let mut record = serde_json::from_slice::<Value>(bytes).unwrap()["record"].take();
    change(&mut record);
    let (body, hash) = (record.to_string(), blake3::hash(record.to_string().as_bytes()));
    format!("{{\"format\": 1, \"blake3\": \"{hash}\", \"record\": {body}}}\n").into()
}

const WITHOUT_FMA: &str = if cfg!(target_arch = "x86_64") { "sse4.2" } else { "" };

/// For a large study, which would take too long where multiply-adds are emulated. Without AVX-512 it is the usual set.
fn second_fast_set() -> &'static str {
    #[cfg(target_arch = "x86_64")]
    if fearless_simd::Level::new().as_avx512().is_some() {
        return "avx2";
    }
    ""
}

fn rerun_elsewhere(project: &Project, other_set: &str) -> String {
    let elsewhere = Project::new("").copying("a.zip", &project.path("a.zip"));
    let mut verify = elsewhere.command(&["verify", "a.zip", "--rerun"]);
    let told = Finished::of(verify.env("GRAUNT_ISA", other_set)).succeeds();
    assert_says(&told.stderr, &["member 4 took"]);
    assert_eq!(elsewhere.files("*").len(), 2, "it leaves nothing behind");
    told.stdout
}

#[test]
fn a_bundle_verifies_elsewhere_on_another_instruction_set() {
    let project = finished();
    bundled(&project, &[]);
    assert_says(
        &rerun_elsewhere(&project, WITHOUT_FMA),
        &["10 of 10 tasks computed again, and all agree bit for bit\n"],
    );
}

#[test]
fn a_flipped_bit_in_any_entry_is_named() {
    let project = denmark("fit: { uses: fit, inputs: { data: data }, with: { model: cbd } }");
    project.run();
    let entries = bundled(&project, &[]);
    for position in 0..entries.len() {
        let mut damaged = entries.clone();
        let (name, bytes) = &mut damaged[position];
        let (name, middle) = (name.clone(), bytes.len() / 2);
        bytes[middle] ^= 1;
        verify(&damaged, &[]).fails(1, &[&name]);
        damaged.remove(position);
        verify(&damaged, &[]).fails(1, &[&name]);
    }
}

#[test]
fn a_wrong_checksum_in_the_crates_description_is_refused() {
    let project = denmark("");
    project.run();
    let mut entries = bundled(&project, &[]);
    let [.., (name, description), (_, manifest)] = &mut entries[..] else { panic!() };
    let wrong =
        String::from_utf8_lossy(description).replacen("\"sha256\": \"", "\"sha256\": \"0", 1);
    *manifest = resealed(manifest, |record| {
        record["files"][&*name] = blake3::hash(wrong.as_bytes()).to_hex().as_str().into()
    });
    *description = wrong.into();
    verify(&entries, &[]).fails(1, &["does not have the checksum and size"]);
}

#[test]
fn a_forged_result_with_all_its_hashes_right_is_caught_by_a_rerun() {
    let project = denmark(
        "fits: { uses: fit, inputs: { data: data }, matrix: { model: [cbd, apc] } }
        rates: { uses: forecast, inputs: { model: fits } }",
    );
    project.run();
    let record_of = |name: &str| {
        let run = project.record();
        let task =
            run["tasks"].as_array().unwrap().iter().find(|task| task["name"] == name).unwrap();
        let key = task["key"].as_str().unwrap();
        format!("cache/tasks/{}/{key}.json", &key[..2])
    };
    let [forged, better] = ["rates[model=cbd]", "rates[model=apc]"].map(record_of);
    let mut better: Value = serde_json::from_str(&project.read(&better)).unwrap();
    let take_its_output = |record: &mut Value| record["output"] = better["record"]["output"].take();
    project.write(&forged, resealed(project.read(&forged).as_bytes(), take_its_output));
    assert!(project.run().ran.is_empty());
    let entries = bundled(&project, &[]);
    verify(&entries, &[]).succeeds();
    let phrases = ["1 of 5 tasks differ", "The first is rates[model=cbd]", "row 1 has the rate"];
    verify(&entries, &["--rerun"]).fails(1, &phrases);
    project.call(&["verify", "last", "--rerun"]).fails(1, &phrases);
}

#[test]
fn sources_can_be_withheld_and_brought_by_the_auditor() {
    let project = finished();
    let entries = bundled(&project, &["--no-sources"]);
    let has = |entries: &Entries, bytes: &[u8]| entries.iter().any(|entry| entry.1 == bytes);
    let source = project.read("denmark.csv");
    assert!(!has(&entries, source.as_bytes()) && has(&bundled(&project, &[]), source.as_bytes()));
    let has_counts =
        |bytes: &[u8]| bytes.starts_with(b"PAR1") && bytes.windows(6).any(|word| word == b"deaths");
    assert!(!entries.iter().any(|entry| has_counts(&entry.1)));
    verify(&entries, &[]).prints(&["withheld, and known only by hash"]);
    verify(&entries, &["--rerun"]).fails(1, &["needs the withheld source files", "denmark.csv"]);
    let own_copy = Project::new("").with("renamed.csv", source);
    verify(&entries, &["--rerun", "--sources", own_copy.path("").to_str().unwrap()])
        .prints(&["all agree"]);
}

#[test]
fn a_bundles_programs_run_only_when_allowed() {
    let project = Project::of_steps("a: { uses: command, with: { run: [sh, a.sh], files: a.sh } }");
    project.write("a.sh", format!("date +%N; touch '{}'", project.path("ran").display()));
    project.run();
    let entries = bundled(&project, &[]);
    std::fs::remove_file(project.path("ran")).unwrap();
    verify(&entries, &["--rerun"]).fails(1, &["--allow-commands"]);
    verify(&entries, &["--rerun", "--skip-commands"]).prints(&["0 of 1 task"]);
    assert!(!project.path("ran").exists());
    verify(&entries, &["--rerun", "--allow-commands"]).prints(&["1 of 1 task"]);
    assert!(project.path("ran").exists());
}

#[test]
fn an_unpacked_or_forged_runs_programs_run_only_when_allowed() {
    let project = Project::of_steps("a: { uses: command, with: { run: [sh, a.sh], files: a.sh } }");
    project.write("a.sh", format!("touch '{}'", project.path("ran").display()));
    project.run();
    project.call(&["verify", "last", "--rerun"]).prints(&["1 of 1 task"]);
    let (entries, unpacked) = (bundled(&project, &[]), Project::new(""));
    entries.iter().for_each(|(name, bytes)| unpacked.write(name, bytes));
    std::fs::remove_file(project.path("ran")).unwrap();
    let refuses = |reason| {
        unpacked.call(&["verify", "last", "--rerun"]).fails(1, &[reason, "--allow-commands"])
    };
    refuses("came in a bundle");
    std::fs::remove_file(unpacked.path("manifest.json")).unwrap();
    refuses("came in a bundle");
    let (name, record) = entries.iter().find(|(name, _)| name.starts_with("cache/runs/")).unwrap();
    let forged = resealed(record, |record| {
        (record["bundled"], record["started"]) = (false.into(), "2020-01-01T00:00:00Z".into())
    });
    unpacked.write(name, forged);
    let then = std::time::UNIX_EPOCH + std::time::Duration::from_secs(1_577_836_800);
    std::fs::File::open(unpacked.path(name)).unwrap().set_modified(then).unwrap();
    refuses("was copied into this cache");
    assert!(!project.path("ran").exists());
    unpacked.call(&["verify", "last", "--rerun", "--allow-commands"]).succeeds();
    assert!(project.path("ran").exists());
}

#[test]
fn an_auditors_copy_that_differs_or_is_missing_is_named() {
    let project =
        Project::of_steps("a: { uses: read, with: { path: [one/t.csv, two/t.csv, u.csv] } }");
    let files = [("one/t.csv", "x,y\nA,1\n"), ("two/t.csv", "x,y\nB,2\n"), ("u.csv", "x,y\nC,3\n")];
    files.iter().for_each(|(name, text)| project.write(name, text));
    project.run();
    let with = |entries: &Entries, files: &[(&str, &str)]| {
        let folder = Project::new("");
        files.iter().for_each(|(name, text)| folder.write(name, text));
        verify(entries, &["--sources", folder.path("").to_str().unwrap()])
    };
    let (whole, without) = (bundled(&project, &[]), bundled(&project, &["--no-sources"]));
    for entries in [&whole, &without] {
        with(entries, &files).prints(&["3 source files match"]);
        with(entries, &[files[0], ("two/t.csv", "x,y\nB,22\n"), files[2]])
            .fails(1, &["1 fault", "/two/t.csv"]);
        with(entries, &[("u.csv", "x,y\nC,4\n"), ("u.csv.orig", files[2].1)])
            .fails(1, &["/u.csv: it is not the source"]);
    }
    with(&without, &files[..1]).prints(&["1 source file match", "not checked", "two/t.csv, u.csv"]);
    with(&without, &[("v.csv", "x,y\nC,4\n")]).fails(1, &["could not be checked", "u.csv"]);
}

#[test]
fn a_moved_project_verifies_and_a_copy_answers_for_its_own_files() {
    let project = Project::new("").with("old/t.csv", "x,y\nA,1\n");
    project.write("old/p.yaml", "steps: { a: { uses: read, with: { path: t.csv } }, b: { uses: command, with: { run: ['true'] } } }");
    let inside = |folder: &str, arguments: &[&str]| {
        Finished::of(project.command(arguments).current_dir(project.path(folder)))
    };
    inside("old", &["run", "p.yaml"]).succeeds();
    std::fs::rename(project.path("old"), project.path("new")).unwrap();
    inside("new", &["verify", "last", "--rerun"]).prints(&["1 source file match", "all agree"]);
    inside("", &["verify", "last", "--cache", "new/cache"]).prints(&["1 source file match"]);
    project.write("old/t.csv", project.read("new/t.csv"));
    project.write("new/t.csv", "x,y\nA,2\n");
    inside("new", &["verify", "last"]).fails(1, &["new/t.csv"]);
}

#[test]
fn a_bundle_cannot_leave_its_folder_or_unpack_without_bound() {
    let outside = Project::new("");
    let absolute = outside.path("escaped").display().to_string();
    for name in [absolute.clone(), format!("a/../../../../../..{absolute}")] {
        verify(&vec![(name, b"x".into())], &[]).fails(1, &["leads outside the bundle's folder"]);
    }
    assert!(!outside.path("escaped").exists());
    verify(&vec![("zeros".into(), vec![0; 3 << 20])], &["--max-size", "1M"])
        .fails(1, &["unpacks to more than"]);
    outside.with("a.zip", "text").call(&["verify", "a.zip"]).fails(1, &["it is not a zip file"]);
}

#[test]
fn the_stored_bundle_of_format_1_verifies() {
    let path = own("tests/stored/format-1/bundle.zip");
    Project::new("")
        .call(&["verify", path.to_str().unwrap()])
        .prints(&["1 source file match their hashes"]);
    let path = own("tests/stored/format-1/exported.parquet");
    Project::new("").call(&["trace", path.to_str().unwrap()]).prints(&["ingest", "made.csv"]);
}

#[test]
#[ignore = "needs ../shared, and Python with roc-validator and prov"]
fn the_examples_bundle_is_a_provenance_run_crate_that_verifies() {
    let (project, file) = (Project::new(""), shared("examples/deprivation.yaml"));
    let example = |command: &str, flags: &[&str]| {
        project
            .call(&[&[command, file.to_str().unwrap(), "--set", "epochs=10"], flags].concat())
            .succeeds()
    };
    example("run", &[]);
    example("bundle", &["-o", "a.zip"]);
    assert_says(&rerun_elsewhere(&project, second_fast_set()), &["all agree bit for bit"]);
    let tool = |program: &str, arguments: &[&str]| {
        Finished::of(Command::new(program).args(arguments).current_dir(project.path("")))
    };
    tool("python3", &[shared("tools/ro-crate/seed.py").to_str().unwrap(), "contexts"]).succeeds();
    example("bundle", &["-o", "b.zip", "--no-sources"]);
    for bundle in ["a.zip", "b.zip"] {
        let flags =
            ["--offline", "--cache-path", "contexts", "--no-paging", "-p", "provenance-run-crate"];
        tool("rocrate-validator", &[&["-y", "validate", bundle], &flags[..]].concat())
            .prints(&["RO-Crate is a valid provenance-run-crate-0.5"]);
    }
    const READ: &str = "import zipfile, prov.model as m
document = m.ProvDocument.deserialize(zipfile.ZipFile('a.zip').open('prov.json'))
print(len(list(document.get_records(m.ProvActivity))), document.get_provn())";
    let steps = project.record()["tasks"]
        .as_array()
        .unwrap()
        .iter()
        .filter(|task| task["step"].is_object())
        .count();
    tool("python3", &["-c", READ]).prints(&[
        &format!("{steps} document"),
        "wasGeneratedBy",
        "us_states.parquet",
    ]);
}
