use graunt_base::error::Result;
use graunt_base::text::{count, size};
use graunt_engine::pipeline::Time;
use graunt_engine::provenance::RunRecord;
use graunt_engine::store::{Area, Store, Tally};

use super::arguments::Cache;
use super::output;
use crate::upkeep::{self, Collected, Retention};

#[derive(clap::Subcommand)]
pub enum Upkeep {
    /// Count what the cache holds
    Stats {
        #[command(flatten)]
        cache: Cache,
        #[arg(long)]
        json: bool,
    },
    /// Rehash everything, and set what is damaged aside; exits with 1 if anything is
    Check {
        #[command(flatten)]
        cache: Cache,
    },
    /// Remove what no recorded, running or killed run needs
    Gc(Gc),
}

#[derive(clap::Args)]
pub struct Gc {
    #[command(flatten)]
    cache: Cache,
    /// Only list what would be removed
    #[arg(short = 'n', long)]
    dry_run: bool,
    /// First forget all but the newest N runs of each pipeline
    #[arg(long, value_name = "N")]
    keep_runs: Option<usize>,
    /// First forget the runs older than this, such as 30d. With --keep-runs, both must hold
    #[arg(long, value_name = "TIME")]
    older_than: Option<Time>,
}

impl Upkeep {
    pub fn execute(self) -> Result<()> {
        match self {
            Upkeep::Stats { cache, json } => stats(&cache.store(), json),
            Upkeep::Check { cache } => check(&cache.existing()?),
            Upkeep::Gc(gc) => gc.execute(),
        }
    }
}

fn stats(store: &Store, as_json: bool) -> Result<()> {
    let mut tallies = indexmap::IndexMap::new();
    for area in Area::ALL.into_iter().filter(|&area| area != Area::Leases) {
        tallies.insert(area.name(), store.tally(&store.files(area)?));
    }
    let total = Tally {
        files: tallies.values().map(|tally| tally.files).sum(),
        bytes: tallies.values().map(|tally| tally.bytes).sum(),
    };
    tallies.insert("total", total);
    if as_json {
        return output::print_json(&tallies);
    }
    let lines = tallies
        .iter()
        .map(|(name, tally)| format!("{name:<11}{:>7} {:>10}\n", tally.files, size(tally.bytes)));
    let running = store.unrecorded()?.iter().filter(|run| run.running_since.is_some()).count();
    output::print(&format!(
        "{:>18} {:>10}\n{}{} under way\n",
        "files",
        "size",
        lines.collect::<String>(),
        count(running, "run")
    ))
}

fn check(store: &Store) -> Result<()> {
    let (damage, runs) = (upkeep::damage(store)?, RunRecord::paths(store)?);
    let mut hint =
        "`graunt run` the pipelines again, which computes what is now missing".to_string();
    for damage in &damage {
        let fate = store.set_aside(damage).map_or_else(
            |error| {
                hint = error
                    .advice()
                    .unwrap_or("mend what keeps it from being moved, and check again")
                    .into();
                error.to_string()
            },
            |()| "set aside".into(),
        );
        output::tell(&format!("damaged: {} ({fate})", damage.cause));
    }
    if !damage.is_empty() {
        return Err(error!("{} cannot be trusted", count(damage.len(), "file")).hint(hint));
    }
    let (objects, tasks) = (store.digests(Area::Objects)?.len(), store.digests(Area::Tasks)?.len());
    output::print(&format!(
        "{}, {} and {} are whole\n",
        count(objects, "object"),
        count(tasks, "task record"),
        count(runs.len(), "run record")
    ))
}

impl Gc {
    fn execute(self) -> Result<()> {
        let retention =
            Retention { keep_runs: self.keep_runs, older_than: self.older_than.map(|time| time.0) };
        let Collected { runs, paths, tally } =
            retention.collect(&self.cache.existing()?, self.dry_run)?;
        let (runs, files, bytes) =
            (count(runs, "run"), count(tally.files, "file"), size(tally.bytes));
        if self.dry_run {
            let listing: String =
                paths.iter().map(|path| format!("{}\n", path.display())).collect();
            return output::print_safely(&format!(
                "{listing}would forget {runs}, and remove {files} of {bytes}\n"
            ));
        }
        output::print(&format!("forgot {runs}, and removed {files} of {bytes}\n"))
    }
}
