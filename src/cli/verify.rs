use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use graunt_base::error::Result;
use graunt_base::text::count;
use graunt_nn::runtime::Device;

use super::arguments::{Cache, Machine, Unpacking, is_named_as_zip};
use super::progress::Display;
use super::{output, process};
use crate::options::jobs;
use crate::recorded::{Programs, RerunOptions};
use crate::{Options, RecordedRun, VerifyOptions};

const MOST_FAULTS_TOLD: usize = 20;

#[derive(clap::Args)]
pub struct Verify {
    /// A bundle; or a run, by either end of its id, `last`, or `last~N`
    #[arg(value_name = "RUN|BUNDLE.zip")]
    subject: String,
    #[command(flatten)]
    cache: Cache,
    /// A folder in which to look, by their hashes, for source files that were withheld or have moved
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
    /// Let a bundle's `command` steps run. They can do anything that you can
    #[arg(long, requires = "rerun")]
    allow_commands: bool,
    /// Take the recorded results of `command` steps on trust
    #[arg(long, requires = "rerun", conflicts_with = "allow_commands")]
    skip_commands: bool,
    /// Where networks predict: cpu, cuda or cuda:N
    #[arg(long, default_value = "cpu")]
    device: Device,
    #[command(flatten)]
    machine: Machine,
}

impl Verify {
    pub fn execute(self) -> Result<()> {
        let options = Options {
            most_bundle_bytes: self.unpacking.max_size.0,
            device: self.how.device,
            ..self.cache.options().offline(self.how.machine.offline)
        };
        let path = Path::new(&self.subject);
        let run = match path.is_file() || is_named_as_zip(path) {
            true => RecordedRun::from_bundle(path, &options),
            false => RecordedRun::find(&self.subject, &options),
        }?;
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
            &mut Display::new(jobs(options.jobs)),
        )?;
        let closely = match rerun.near {
            (0, _) => "bit for bit".into(),
            (near, furthest) => format!(
                "bit for bit, but for the predictions of {near}, which are within {furthest:.1e} (the tolerance is {:e})",
                options.tolerance
            ),
        };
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
            interrupt: process::listen_for_interrupt()?,
        })
    }
}
