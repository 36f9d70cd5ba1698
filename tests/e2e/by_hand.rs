//! Users' programs, environments and networks behave in a step as they do by hand.

use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::process::{Command, Stdio};

use crate::programs::has_ended;
use crate::project::{Finished, PIPELINE, Project, assert_says, own, send, wait_until};

fn command(options: &str) -> Project {
    Project::of_steps(&format!("a: {{ uses: command, with: {{ {options} }} }}"))
}

fn log(project: &Project, file: &str) -> String {
    project.call(&["run", file]).succeeds();
    project.call(&["show", file, "a.log"]).succeeds().stdout
}

#[test]
fn a_projects_interpreter_runs_in_its_environment_and_is_recorded() {
    for files in ["model.sh", "[model.sh, .venv/bin/python]"] {
        // Like Python, it finds its packages from the path that it was started by.
        let interpreter = "#!/bin/sh\n. \"${0%/bin/*}/packages\"; . \"./$1\"";
        let project = command(&format!("run: [.venv/bin/python, model.sh], files: {files}"))
            .with("model.sh", "echo $K")
            .with("system/python", interpreter)
            .with(".venv/pyvenv.cfg", "")
            .with(".venv/packages", "K=7")
            .with(".venv/bin/activate", "");
        fs::set_permissions(project.path("system/python"), fs::Permissions::from_mode(0o755))
            .unwrap();
        symlink(project.path("system/python"), project.path(".venv/bin/python")).unwrap();
        assert_eq!(log(&project, PIPELINE), "7\n");
        let again = project.run();
        assert!(again.ran.is_empty() && !again.stderr.contains("warning"));
        let hash = blake3::hash(interpreter.as_bytes()).to_hex();
        let program = project.record()["tasks"][0]["program"].to_string();
        assert_says(&program, &["/.venv/bin/python\"", "/system/python\"", &hash]);
        project.graunt("trace", &["a"]).prints(&[&hash]);
        project.call(&["verify", "last", "--rerun"]).prints(&["all agree"]);
    }
}

#[test]
fn files_above_the_pipeline_keep_their_layout_and_their_flat_names() {
    let script = "here=$(dirname $0); cat $here/helpers/k ../data/n k $here/k $here/n > $1";
    let step = "a: { uses: command, with: { run: [sh, ../lib/model.sh, '{out.o}'], outputs: { o: file }, files: [../lib/model.sh, '../lib/helpers/**/*', ../data/n] } }";
    let project = Project::new("").with("study/p.yaml", format!("steps: {{ {step} }}"));
    let project =
        project.with("lib/model.sh", script).with("lib/helpers/k", "1").with("data/n", "2");
    let made = || {
        project.call(&["run", "study/p.yaml"]).succeeds();
        project.call(&["show", "study/p.yaml", "a"]).succeeds().stdout
    };
    assert_eq!(made(), "12112");
    let recipe = &project.record()["tasks"][0]["step"]["recipe"];
    assert_eq!(recipe["option files"], r#"["model.sh","k","n"]"#, "as in release 1's keys");
    assert_eq!(recipe["option run"], r#"["sh","model.sh","{out.o}"]"#);

    project.write("lib/helpers/more/k", "3");
    project.write("lib/model.sh", "cat ../lib/helpers/k ../lib/helpers/more/k > $1");
    assert_eq!(made(), "13");
    project.call(&["bundle", "last", "-o", "a.zip"]).succeeds();
    let elsewhere = Project::new("").copying("a.zip", &project.path("a.zip"));
    elsewhere.call(&["verify", "a.zip", "--rerun", "--allow-commands"]).prints(&["all agree"]);
}

#[test]
fn wildcards_skip_clutter_unless_they_ask_for_it() {
    let names =
        ["a.py", ".a.py.swp", "~$b.xlsx", "__pycache__/a.pyc", "old.pyc", ".git/HEAD", "in/b.py"];
    for (pattern, expected) in [
        ("lib/**/*", "a.py in/b.py"),
        ("lib/.a*", ".a.py.swp"),
        ("lib/.git/*", ".git/HEAD"),
        ("lib/*.pyc", "old.pyc"),
    ] {
        let project = command(&format!(
            "run: [sh, -c, 'cd lib; find . -type f | cut -c3- | sort | xargs'], files: '{pattern}'"
        ));
        names.iter().for_each(|name| project.write(&format!("lib/{name}"), ""));
        assert_eq!(log(&project, PIPELINE).trim(), expected);
    }
    let project = Project::of_steps("data: { uses: read, with: { path: '*.csv' } }")
        .with("._a.csv", "\0")
        .with("~$a.csv", "\0");
    project.graunt("check", &[]).fails(2, &["wildcards skip hidden files"]);
    project.with("a.csv", "area,x\nA,1\n").run();
    let project = command("run: [cat, lib/in/b], files: 'lib/**/*'");
    project.write(".hidden/p.yaml", project.read(PIPELINE));
    project.write(".hidden/lib/in/b", "found");
    assert_eq!(log(&project, "./.hidden/p.yaml"), "found");
    project.call(&["verify", "last", "--rerun"]).prints(&["all agree"]);
}

#[test]
fn an_argument_that_names_an_undeclared_file_is_warned_of_on_every_run() {
    let project = command(
        "run: [sh, HERE/model.sh, --table=t.csv, declared.csv, /dev/null], files: declared.csv",
    );
    let project = project.with("model.sh", "").with("t.csv", "").with("declared.csv", "");
    project.edit(PIPELINE, "HERE/", project.path("").to_str().unwrap());
    for told in [project.run().stderr, project.run().stderr, project.graunt("check", &[]).stderr] {
        assert_says(
            &told,
            &["model.sh` names a file that is not among the `files`", "`t.csv` names"],
        );
        assert_eq!(told.matches("warning").count(), 2);
    }
    command("run: [awk, '{print $2}']").graunt("check", &[]).fails(2, &["write `$$2`"]);
}

#[test]
fn outputs_may_have_extensions_or_be_folders() {
    let project = Project::of_steps(
        "a: { uses: command, with: { run: [sh, a.sh, '{out.added}', '{out.plot}', '{out.made}', '{out.given}'], files: a.sh, outputs: { added: file, plot.png: file, made: file, given: folder } } }
        b: { uses: command, inputs: { given: a.given }, with: { run: [cat, '{in.given}/deep/x'] } }",
    )
    .with("a.sh", "echo 1 > $1.npy; basename $2 > $2; mkdir $3 $4/deep; echo 3 > $4/deep/x");
    project.run();
    for (target, text) in [
        ("a.added", "1\n"),
        ("a.plot", "out.plot.png\n"),
        ("a.made", ""),
        ("a.given", "deep/x\n"),
        ("b", "3\n"),
    ] {
        assert_eq!(project.graunt("show", &[target]).succeeds().stdout, text);
    }
    project.graunt("export", &["a.given", "-o", "out"]).succeeds();
    assert_eq!(project.read("out/deep/x"), "3\n");
    project.call(&["verify", "last", "--rerun"]).succeeds();
    command("run: [touch, '{out.map}.shp', '{out.map}.dbf'], outputs: { map: file }")
        .graunt("run", &[])
        .fails(1, &["out.map.dbf, out.map.shp", "`folder`"]);
}

#[test]
fn programs_and_their_children_die_with_graunt_and_leave_no_data() {
    for (signal, is_ignored) in
        [("-TERM", false), ("-HUP", false), ("-KILL", false), ("-HUP", true)]
    {
        let project = Project::of_steps(
            "data: { uses: simulate, with: { areas: 1, ages: 60..61 } }
            a: { uses: command, inputs: { data: data }, with: { run: [sh, a.sh], files: a.sh } }",
        )
        .with("a.sh", "cd $HERE; sleep 600 & sleep 1; echo $! > new; mv new pid; until [ -e go ]; do sleep .1; done")
        .with("tmp/mine", "");
        let mut run = Command::new(if is_ignored { "nohup" } else { "env" });
        run.args((!is_ignored).then_some("--default-signal=HUP")).args([
            env!("CARGO_BIN_EXE_graunt"),
            "run",
            PIPELINE,
        ]);
        run.current_dir(project.path(""))
            .env_remove("GRAUNT_CACHE")
            .env("HERE", project.path(""))
            .env("TMPDIR", project.path("tmp"));
        let mut run = run.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
        wait_until(|| project.path("pid").exists());
        assert_eq!(project.files("tmp/**/in.data.csv").len(), 1);
        send(signal, run.id());
        is_ignored.then(|| project.write("go", ""));
        let expected = if is_ignored { Some(0) } else { Some(130).filter(|_| signal != "-KILL") };
        assert_eq!(run.wait().unwrap().code(), expected);
        wait_until(|| has_ended(project.read("pid").trim()) && project.files("tmp/*").len() == 1);
    }
}

#[test]
fn a_runtime_that_is_too_old_or_cut_short_is_passed_over() {
    let project = Project::new("");
    let status = |environment: &str| {
        let mut status = project.command(&["runtime", "install"]);
        Finished::of(
            status.env("VIRTUAL_ENV", project.path(environment)).env_remove("ORT_DYLIB_PATH"),
        )
    };
    let usual = status("none").succeeds().stdout;
    let library = fs::read(usual.lines().nth(1).unwrap()).unwrap();
    for (environment, version, bytes) in
        [("old", "1.20.1", &[0; 100][..]), ("cut", "1.32.0", &library[..1 << 20])]
    {
        let name = format!(
            "{environment}/lib/python3.11/site-packages/onnxruntime/capi/libonnxruntime.so.{version}"
        );
        project.write(&name, bytes);
        assert_eq!(status(environment).succeeds().stdout, usual);
        Finished::of(project.command(&["runtime", "status"]).env("ORT_DYLIB_PATH", &name))
            .fails(1, &["unset ORT_DYLIB_PATH"]);
    }
}

#[test]
#[ignore = "needs Python with onnx"]
fn external_weights_are_in_the_key_the_cache_and_the_bundle() {
    let project = Project::of_steps(
        "data: { uses: simulate, with: { areas: 1, ages: 60..64 } }
        fit: { uses: fit, inputs: { data: data }, with: { model: onnx, path: 'nets/own*', lookback: 3 } }
        rates: { uses: forecast, inputs: { model: fit }, with: { horizon: 1 } }",
    )
    .with("nets/.keep", "");
    let rate = |decline: &str| {
        let mut python = Command::new("python3");
        Finished::of(
            python
                .arg(own("tests/support/write_external_weights.py"))
                .arg(project.path("nets/own.onnx"))
                .arg(decline),
        )
        .succeeds();
        project.run();
        (fs::read(project.path("nets/own.onnx")).unwrap(), project.show("rates").numbers("rate")[0])
    };
    let ((graph, before), (same_graph, after)) = (rate("0"), rate("0.5"));
    assert!(graph == same_graph && (libm::log(before / after) - 0.5).abs() < 1e-5);
    project.graunt("bundle", &["-o", "a.zip"]).succeeds();
    project.write("nets/own.weights", "cut");
    project.graunt("run", &[]).fails(1, &["own.weights is too short"]);
    fs::remove_file(project.path("nets/own.weights")).unwrap();
    project.graunt("check", &[]).fails(2, &["own.weights, and there is no such file"]);
    project.call(&["verify", "a.zip", "--rerun"]).prints(&["2 source files", "all agree"]);
}
