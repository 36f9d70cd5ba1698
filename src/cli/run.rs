use std::path::PathBuf;

use graunt_base::error::Result;
use graunt_base::text::{count, duration};
use graunt_engine::provenance::{Ending, RunRecord};
use graunt_engine::{Outcome, Shard, Status};

use super::arguments::{Machine, StudyArguments};
use super::cluster::Cluster;
use super::progress::{Display, Verbosity};
use super::{events, output, process};
use crate::RunOptions;
use crate::options::jobs;
use crate::study::Ended;

#[derive(clap::Args)]
pub struct Run {
    #[command(flatten)]
    study: StudyArguments,
    /// Only these steps and what they need
    #[arg(value_name = "STEP")]
    steps: Vec<String>,
    /// Compute this step again though it is cached, as after upgrading an R package; may be repeated.
    /// Earlier runs keep their results
    #[arg(long, value_name = "STEP", conflicts_with = "shard")]
    force: Vec<String>,
    #[command(flatten)]
    machine: Machine,
    /// After a failure, still run all that does not depend on it
    #[arg(short, long)]
    keep_going: bool,
    /// Where tasks run
    #[arg(long, value_enum, default_value = "local")]
    executor: Executor,
    /// Do share I of N, from 1, beside other processes on the same cache. A plain run afterwards finishes
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,
    /// The folder for reports
    #[arg(long, value_name = "DIR", default_value = "reports")]
    reports: PathBuf,
    #[command(flatten)]
    verbosity: Verbosity,
    /// Print only {run, tasks, ran, cached, failed}, as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten, next_help_heading = "With --executor slurm")]
    cluster: Cluster,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Executor {
    Local,
    Slurm,
}

impl Run {
    pub fn execute(self) -> Result<()> {
        let study =
            self.study.open_with(&self.study.context.options().offline(self.machine.offline))?;
        let options = RunOptions {
            steps: self.steps,
            forced: self.force,
            jobs: self.machine.jobs,
            keep_going: self.keep_going,
            reports: Some(self.reports),
            interrupt: process::listen_for_interrupt(self.executor == Executor::Local)?,
            shard: self.shard,
            cluster: (self.executor == Executor::Slurm)
                .then(|| self.cluster.options())
                .transpose()?,
        };
        let at_once =
            options.cluster.as_ref().map_or(jobs(options.jobs), |cluster| cluster.most_jobs);
        let ended = study.execute(&options, &mut Display::new(at_once, self.verbosity))?;
        if events::are_on() {
            print_for_client(&ended)?
        } else {
            sum_up(&ended.outcome, &ended.record, self.json)?
        }
        for report in
            ended.reports.as_ref().map_err(Clone::clone)?.iter().filter(|_| !events::are_on())
        {
            let (files, page) = (report.files.display(), report.page.display());
            let text = format!("{}Figures and tables: {files}\nReport: {page}", report.headline);
            if self.json { output::tell(&text) } else { output::print(&format!("\n{text}\n"))? }
        }
        let success = ended.require_success();
        // Freeing a large plan piece by piece would take as long as a run that finds all in the cache.
        std::mem::forget((study, ended));
        success
    }
}

fn print_for_client(Ended { record, outcome, reports }: &Ended) -> Result<()> {
    let [ran, cached] = [Status::Ran, Status::Cached].map(|status| outcome.count(status));
    let reports: Vec<_> =
        reports.iter().flatten().map(|report| report.page.to_string_lossy()).collect();
    output::print_json(
        &serde_json::json!({ "run": record.id, "ran": ran, "cached": cached, "reports": reports }),
    )
}

fn sum_up(outcome: &Outcome, record: &RunRecord, as_json: bool) -> Result<()> {
    let [ran, cached, failed] =
        [Status::Ran, Status::Cached, Status::Failed].map(|status| outcome.count(status));
    let unfinished = if record.ending == Ending::Partial {
        "left to other shards and a last run"
    } else {
        "not finished"
    };
    let rare = [(failed, "failed"), (outcome.total - ran - cached - failed, unfinished)];
    let tally = [(ran, "ran"), (cached, "cached")]
        .into_iter()
        .chain(rare.into_iter().filter(|(tasks, _)| *tasks > 0));
    let tally: Vec<String> = tally.map(|(tasks, word)| format!("{tasks} {word}")).collect();
    output::tell(&format!(
        "{}: {} in {}",
        count(outcome.total, "task"),
        tally.join(", "),
        duration(record.seconds)
    ));
    let summary = serde_json::json!({ "run": record.id, "tasks": outcome.total, "ran": ran, "cached": cached, "failed": failed });
    if as_json { output::print(&format!("{summary}\n")) } else { Ok(()) }
}
