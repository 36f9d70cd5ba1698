use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use graunt_base::error::Result;
use graunt_base::text::{count, some_of};
use graunt_engine::provenance::is_bundle;
use graunt_nn::runtime::Device;

use super::arguments::{Cache, Machine, Unpacking, is_named_as_zip};
use super::progress::{Display, Verbosity};
use super::{output, process};
use crate::options::jobs;
use crate::recorded::{Programs, RerunOptions};
use crate::{Options, RecordedRun, VerifyOptions, tracing};

const MOST_FAULTS_TOLD: usize = 20;

#[derive(clap::Args)]
pub struct Verify {
    /// A bundle; a report's page, SVG or CSV file, or an exported file; or a run, by either end of its id, `last`, or `last~N`
    #[arg(value_name = "RUN|BUNDLE.zip|FILE")]
    subject: String,
    #[command(flatten)]
    cache: Cache,
    /// A folder in which to look for source files that were withheld or have moved. A file of a source's name must match it
    #[arg(long, value_name = "DIR")]
    sources: Option<PathBuf>,
    #[command(flatten)]
    unpacking: Unpacking,
    /// Also compute the results again, in an empty cache, and compare
    #[arg(long)]
    rerun: bool,
    #[command(flatten, next_help_heading = "With --rerun")]
    how: Rerun,
}

#[derive(clap::Args)]
struct Rerun {
    /// Only so many tasks, drawn anew each time
    #[arg(long, value_name = "N", requires = "rerun")]
    sample: Option<NonZeroUsize>,
    /// How far a network's predictions may differ, relatively. All else must have the same bits
    #[arg(long, default_value_t = 1e-4, requires = "rerun")]
    tolerance: f64,
    /// Let the `command` steps and scripts of a bundle, or of another user's run, run. They can do anything that you can
    #[arg(long, requires = "rerun")]
    allow_commands: bool,
    /// Take the recorded results of `command` steps and scripts on trust
    #[arg(long, requires = "rerun", conflicts_with = "allow_commands")]
    skip_commands: bool,
    /// Where networks predict: cpu, cuda or cuda:N
    #[arg(long, default_value = "cpu")]
    device: Device,
    #[command(flatten)]
    machine: Machine,
    #[command(flatten)]
    verbosity: Verbosity,
}

/// The tasks that a file came from, if it still holds what they made.
fn run_behind(path: &Path, options: &Options) -> Result<RecordedRun> {
    let traced = tracing::of_file(&options.store(), path)?;
    ensure!(traced.is_intact, "it has been changed since graunt wrote it ({})", traced.origin);
    let run = tracing::run_behind(&traced.lineage, options)?;
    output::print_safely(&format!("{} is unchanged: {}\n", path.display(), traced.origin))?;
    Ok(run)
}

impl Verify {
    pub fn execute(self) -> Result<()> {
        let options = Options {
            most_bundle_bytes: self.unpacking.max_size.0,
            device: self.how.device,
            ..self.cache.options().offline(self.how.machine.offline)
        };
        let path = Path::new(&self.subject);
        let run = match path.is_file() {
            _ if is_named_as_zip(path) || is_bundle(path) => {
                RecordedRun::from_bundle(path, &options)?
            }
            true => run_behind(path, &options).map_err(|error| error.in_file(path))?,
            false => RecordedRun::find(&self.subject, &options)?,
        };
        let checked = run.check(&VerifyOptions {
            sources: self.sources,
            ..VerifyOptions::new().rerun(self.rerun)
        })?;
        checked
            .audit
            .faults
            .iter()
            .take(MOST_FAULTS_TOLD)
            .for_each(|fault| output::tell(&format!("fault: {fault}")));
        run.require_no_fault(&checked)?;
        output::print_safely(&format!(
            "run {} ({}): {}, {} and {} match their hashes\n",
            run.id(),
            run.record.ending.word(),
            count(checked.counts.records, "task record"),
            count(checked.audit.objects, "object"),
            count(checked.counts.sources, "source file"),
        ))?;
        if checked.counts.withheld > 0 {
            output::print(&format!(
                "{} withheld, and known only by hash\n",
                count(checked.counts.withheld, "file")
            ))?;
        }
        if !checked.staged.withheld.is_empty() {
            let (files, names) = (
                count(checked.staged.withheld.len(), "source file"),
                some_of(&checked.staged.withheld, MOST_FAULTS_TOLD),
            );
            output::print_safely(&format!(
                "not checked, for want of a copy in --sources: {files} ({names})\n"
            ))?;
        }
        if run.record.folder.is_empty() {
            output::print("this record does not list source files, so none was checked\n")?;
        }
        output::tell_notes(&run.all_corrections());
        if !self.rerun {
            return Ok(());
        }
        let options = self.how.options()?;
        let rerun = run.rerun(
            &checked.audit,
            &checked.staged,
            &options,
            &mut Display::new(jobs(options.jobs), self.how.verbosity),
        )?;
        let closely = match rerun.near {
            (0, _) => "bit for bit".into(),
            (near, furthest) => format!(
                "bit for bit, but for the predictions of {near}, which are within {furthest:.1e} (the tolerance is {:e})",
                options.tolerance
            ),
        };
        if options.programs == Programs::Trusted {
            output::print(
                "not checked: the results of `command` steps, which were taken on trust\n",
            )?;
        }
        output::print(&format!(
            "{} of {} computed again, and all agree {closely}\n",
            rerun.tasks,
            count(rerun.recorded, "task")
        ))
    }
}

impl Rerun {
    fn options(&self) -> Result<RerunOptions> {
        let programs = match (self.allow_commands, self.skip_commands) {
            (true, _) => Programs::Allowed,
            (_, true) => Programs::Trusted,
            _ => Programs::OwnOnly,
        };
        let (sample, tolerance, jobs) = (self.sample, self.tolerance, self.machine.jobs);
        Ok(RerunOptions {
            sample,
            tolerance,
            programs,
            jobs,
            interrupt: process::listen_for_interrupt(true)?,
        })
    }
}
