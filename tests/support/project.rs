//! A temporary folder with a pipeline in it, and the binary run there.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use graunt_testing::csv::Csv;

pub const PIPELINE: &str = "study.yaml";
pub const HEADER: &str = "population,sex,year,age,deaths,exposure\n";

pub struct Project(tempfile::TempDir);

pub struct Finished {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

pub struct Run {
    pub tasks: u64,
    /// The names of the tasks that ran, sorted.
    pub ran: Vec<String>,
    pub stderr: String,
}

/// A file of the repository.
pub fn own(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// Danish deaths and person-years, ingested as the step `data`, and then `steps`.
pub fn denmark(steps: &str) -> Project {
    let ingest = "data: { uses: ingest, with: { path: denmark.csv, set: { population: DNK } } }";
    Project::of_steps(&format!("{ingest}\n{steps}"))
        .copying("denmark.csv", &own("pipelines/data/denmark.csv"))
}

/// A tidy CSV file with the deaths and exposure that `cell` gives for each year and age.
pub fn tidy(
    series: &str,
    years: std::ops::RangeInclusive<i32>,
    ages: std::ops::RangeInclusive<i32>,
    cell: impl Fn(i32, i32) -> String,
) -> String {
    let rows = years.flat_map(|year| ages.clone().map(move |age| (year, age)));
    rows.fold(HEADER.into(), |text, (year, age)| {
        format!("{text}{series},{year},{age},{}\n", cell(year, age))
    })
}

/// Runs `test` in a second copy of this program, which `wrapper` starts. `name` is the calling test's.
pub fn inside(wrapper: &mut Command, name: &str, test: impl FnOnce()) {
    const MARK: &str = "GRAUNT_TEST_IS_INSIDE";
    if std::env::var_os(MARK).is_some() {
        return test();
    }
    wrapper.arg(std::env::current_exe().unwrap()).args([name, "--exact", "--ignored"]);
    let output = wrapper.env(MARK, "1").output().unwrap();
    assert_says(
        &String::from_utf8_lossy(&[output.stdout, output.stderr].concat()),
        &["ok. 1 passed"],
    );
}

/// The deadline only keeps a broken test from hanging.
#[track_caller]
pub fn wait_until(mut has_happened: impl FnMut() -> bool) {
    let started = Instant::now();
    while !has_happened() {
        assert!(started.elapsed() < Duration::from_secs(300), "it never happened");
        std::thread::sleep(Duration::from_millis(20));
    }
}

pub fn send(signal: &str, process: u32) {
    Finished::of(Command::new("kill").args([signal, &process.to_string()])).succeeds();
}

pub fn flip_a_bit(path: &Path) {
    let mut bytes = fs::read(path).unwrap();
    let middle = bytes.len() / 2;
    bytes[middle] ^= 1;
    fs::write(path, bytes).unwrap();
}

impl Finished {
    pub fn of(command: &mut Command) -> Finished {
        Finished::from(command.output().unwrap())
    }

    pub fn awaiting(child: Child) -> Finished {
        Finished::from(child.wait_with_output().unwrap())
    }

    fn from(output: std::process::Output) -> Finished {
        let [stdout, stderr] =
            [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        assert!(!stderr.contains("panicked"), "{stderr}");
        Finished { code: output.status.code(), stdout, stderr }
    }

    #[track_caller]
    pub fn json(self) -> serde_json::Value {
        serde_json::from_str(&self.succeeds().stdout).unwrap()
    }

    #[track_caller]
    pub fn prints(self, phrases: &[&str]) {
        assert_says(&self.succeeds().stdout, phrases);
    }

    #[track_caller]
    pub fn succeeds(self) -> Finished {
        assert_eq!(self.code, Some(0), "{}", self.stderr);
        self
    }

    #[track_caller]
    pub fn fails(self, code: i32, phrases: &[&str]) -> Finished {
        assert_eq!(self.code, Some(code), "{}", self.stderr);
        assert_says(&self.stderr, phrases);
        self
    }
}

#[track_caller]
pub fn assert_says(text: &str, phrases: &[&str]) {
    for phrase in phrases {
        assert!(text.contains(phrase), "no `{phrase}` in:\n{text}");
    }
}

#[track_caller]
pub fn assert_near(found: f64, expected: f64, tolerance: f64, what: &str) {
    let both_empty = found.is_nan() && expected.is_nan();
    assert!(
        both_empty || (found - expected).abs() <= tolerance,
        "{what}: {found} is not within {tolerance} of {expected}"
    );
}

impl Project {
    pub fn new(pipeline: &str) -> Project {
        let project = Project(tempfile::tempdir().unwrap());
        project.write(PIPELINE, pipeline);
        project
    }

    /// A pipeline of these steps, one to a line.
    pub fn of_steps(steps: &str) -> Project {
        Project::new(
            &steps
                .lines()
                .fold("steps:\n".to_string(), |text, line| format!("{text}  {}\n", line.trim())),
        )
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), contents).unwrap();
    }

    pub fn with(self, name: &str, contents: impl AsRef<[u8]>) -> Project {
        self.write(name, contents);
        self
    }

    pub fn copying(self, name: &str, from: &Path) -> Project {
        self.with(name, fs::read(from).unwrap())
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    #[track_caller]
    pub fn edit(&self, name: &str, from: &str, to: &str) {
        assert_says(&self.read(name), &[from]);
        self.write(name, self.read(name).replace(from, to));
    }

    pub fn files(&self, pattern: &str) -> Vec<PathBuf> {
        glob::glob(self.path(pattern).to_str().unwrap()).unwrap().map(Result::unwrap).collect()
    }

    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_graunt"));
        command.args(arguments).current_dir(self.0.path()).env_remove("GRAUNT_CACHE");
        command.env("GRAUNT_VERBOSE", "1");
        command
    }

    /// Runs a command that takes no pipeline.
    pub fn call(&self, arguments: &[&str]) -> Finished {
        Finished::of(&mut self.command(arguments))
    }

    /// Starts a run, and leaves it going.
    pub fn start(&self, arguments: &[&str]) -> Child {
        let mut command = self.command(&["run", PIPELINE]);
        command.args(arguments).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
    }

    /// Runs `graunt COMMAND study.yaml ARGUMENTS`.
    pub fn graunt(&self, command: &str, arguments: &[&str]) -> Finished {
        Finished::of(self.command(&[command, PIPELINE]).args(arguments))
    }

    #[track_caller]
    pub fn run(&self) -> Run {
        self.run_with(&[])
    }

    #[track_caller]
    pub fn run_with(&self, arguments: &[&str]) -> Run {
        let Finished { stdout, stderr, .. } =
            self.graunt("run", &[arguments, &["--json"]].concat()).succeeds();
        let summary: serde_json::Value = serde_json::from_str(&stdout).unwrap();
        let names = stderr
            .lines()
            .filter(|line| line.starts_with('['))
            .filter_map(|line| line.split_once("] ")?.1.split_once(" took "));
        let mut ran: Vec<String> = names.map(|(name, _)| name.into()).collect();
        ran.sort();
        assert_eq!(
            (summary["ran"].as_u64(), summary["failed"].as_u64()),
            (Some(ran.len() as u64), Some(0))
        );
        assert_eq!(summary["tasks"], ran.len() as u64 + summary["cached"].as_u64().unwrap());
        Run { tasks: summary["tasks"].as_u64().unwrap(), ran, stderr }
    }

    #[track_caller]
    pub fn csv(&self, target: &str, arguments: &[&str]) -> String {
        self.graunt("show", &[&[target, "--format", "csv"], arguments].concat()).succeeds().stdout
    }

    #[track_caller]
    pub fn show(&self, target: &str) -> Csv {
        Csv::parse(&self.csv(target, &[]))
    }

    /// The newest run record.
    pub fn record(&self) -> serde_json::Value {
        let text = fs::read_to_string(self.files("cache/runs/*.json").last().unwrap()).unwrap();
        serde_json::from_str::<serde_json::Value>(&text).unwrap()["record"].take()
    }
}
