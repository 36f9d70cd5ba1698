//! Shows a run as it goes: a bar on a terminal, and a line now and then anywhere else.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use graunt_base::text::duration;
use graunt_engine::{Observer, Progress, Status, TaskOutcome};
use indicatif::{ProgressBar, ProgressStyle};

use super::events::{self, Pulse};
use super::output;

/// For each task. The run record has them all.
const MOST_WARNINGS: usize = 8;
/// Of the tasks of one step that give the very same warning.
const MOST_REPEATS: usize = 3;
/// Between lines, where there is no terminal.
const PAUSE: Duration = Duration::from_secs(10);

#[derive(Clone, Copy, clap::Args)]
pub struct Verbosity {
    /// Print a line for each task that is computed
    #[arg(short, long, env = "GRAUNT_VERBOSE", value_parser = clap::builder::FalseyValueParser::new())]
    verbose: bool,
}

pub struct Display {
    bar: Option<ProgressBar>,
    pulse: Option<Pulse>,
    jobs: usize,
    names_each_task: bool,
    last_line: Instant,
    /// How many tasks have given each warning, by their step.
    repeats: HashMap<(String, String), usize>,
}

impl Display {
    pub fn new(jobs: usize, verbosity: Verbosity) -> Display {
        let bar = (output::is_interactive() && !events::are_on()).then(|| {
            let style = ProgressStyle::with_template("{bar:30} {pos}/{len} {elapsed} {wide_msg}")
                .expect("a valid template");
            ProgressBar::new(0).with_style(style)
        });
        Display {
            bar,
            pulse: events::are_on().then(Pulse::start),
            jobs,
            names_each_task: verbosity.verbose,
            last_line: Instant::now(),
            repeats: HashMap::new(),
        }
    }

    fn warn(&mut self, task: &str, warning: &str) {
        let step = task.split(['[', ' ']).next().unwrap_or(task);
        let times = self.repeats.entry((step.into(), warning.into())).or_default();
        *times += 1;
        if *times <= MOST_REPEATS {
            self.tell(&format!("warning: {task}: {warning}"));
        } else if *times == MOST_REPEATS + 1 {
            self.tell(&format!(
                "warning: {step}, in further tasks that the run's record names: {warning}"
            ));
        }
    }

    fn tell(&self, line: &str) {
        match &self.bar {
            Some(bar) => bar.suspend(|| output::tell(line)),
            None => output::tell(line),
        }
    }
}

impl Observer for Display {
    fn started(&mut self) {
        self.bar.iter().for_each(|bar| bar.enable_steady_tick(Duration::from_millis(250)));
    }

    fn finished(&mut self, task: &TaskOutcome, progress: &Progress) {
        let cores = self.jobs.min(progress.total - progress.done).max(1) as f64;
        let left = match progress.seconds_left().map(|seconds| seconds / cores) {
            Some(seconds) if seconds >= 1.0 => format!("; about {} left", duration(seconds)),
            _ => String::new(),
        };
        let doing = || format!("{}{left}", task.name.replace(char::is_control, " "));
        if let Some(pulse) = &self.pulse {
            pulse.set(progress.done, progress.total, &doing());
        } else if let Some(bar) = &self.bar {
            bar.set_length(progress.total as u64);
            bar.set_position(progress.done as u64);
            bar.set_message(doing());
        } else if !self.names_each_task && self.last_line.elapsed() >= PAUSE {
            self.last_line = Instant::now();
            self.tell(&format!("[{}/{}] {}", progress.done, progress.total, doing()));
        }
        if self.names_each_task && task.status == Status::Ran {
            self.tell(&format!(
                "[{}/{}] {} took {}{left}",
                progress.done,
                progress.total,
                task.name,
                duration(task.seconds)
            ));
        }
        for warning in task.warnings.iter().take(MOST_WARNINGS) {
            self.warn(&task.name, warning);
        }
        if task.warnings.len() > MOST_WARNINGS {
            self.tell(&format!(
                "warning: {}: {} more are in the run's record",
                task.name,
                task.warnings.len() - MOST_WARNINGS
            ));
        }
        if let Some(error) = &task.error {
            let error = error.clone().within(&task.name);
            if self.pulse.is_some() {
                events::fail(&error)
            } else {
                self.tell(&output::rendered(&error))
            }
        }
    }

    fn note(&mut self, note: &str) {
        self.tell(note);
    }
}

impl Drop for Display {
    fn drop(&mut self) {
        self.bar.iter().for_each(ProgressBar::finish_and_clear);
    }
}
