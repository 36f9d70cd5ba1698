use std::collections::HashMap;
use std::path::PathBuf;
use std::time::{Duration, SystemTime};

use super::output;
use super::study::Cache;
use crate::error::Result;
use crate::pipeline::Time;
use crate::provenance::RunRecord;
use crate::store::{Area, Damage, Store, Tally};
use crate::text::count;

/// What a dead driver left for its jobs may be needed while they queue, but not for longer than this.
const LONGEST_QUEUE: Duration = Duration::from_secs(30 * 86400);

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

fn size(bytes: u64) -> String {
    let units = [("GB", 1e9), ("MB", 1e6), ("kB", 1e3)];
    let unit = units.into_iter().find(|(_, unit)| bytes as f64 >= *unit);
    unit.map_or(format!("{bytes} B"), |(name, unit)| format!("{:.1} {name}", bytes as f64 / unit))
}

fn age(time: SystemTime) -> Duration {
    time.elapsed().unwrap_or_default()
}

fn system_time(time: jiff::Timestamp) -> SystemTime {
    SystemTime::UNIX_EPOCH + Duration::from_millis(time.as_millisecond().max(0) as u64)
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
    for area in [
        Area::Objects,
        Area::Tasks,
        Area::Runs,
        Area::Journals,
        Area::Jobs,
        Area::Logs,
        Area::Damaged,
        Area::Scratch,
    ] {
        tallies.insert(area.name(), Tally::of(&store.files(area)?));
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
        .map(|(name, tally)| format!("{name:<9}{:>9} {:>10}\n", tally.files, size(tally.bytes)));
    let running = store.unrecorded()?.iter().filter(|run| run.is_running).count();
    output::print(&format!(
        "{:>18} {:>10}\n{}{} under way\n",
        "files",
        "size",
        lines.collect::<String>(),
        count(running, "run")
    ))
}

fn check(store: &Store) -> Result<()> {
    let (mut damage, runs) = (store.damage()?, RunRecord::paths(store)?);
    let unreadable = runs.iter().filter_map(|path| {
        Some(Damage { cause: RunRecord::read(path).err()?, path: path.clone() })
    });
    damage.extend(unreadable.filter(|damage| damage.path.exists()));
    for Damage { path, cause } in &damage {
        let fate = match store.set_aside(path) {
            Ok(true) => "set aside".into(),
            Ok(false) => "left alone".into(),
            Err(error) => error.to_string(),
        };
        output::tell(&format!("damaged: {cause} ({fate})"));
    }
    if !damage.is_empty() {
        return Err(error!("{} cannot be trusted", count(damage.len(), "file"))
            .hint("the next run computes what it needs again"));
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
    /// `newer` is how many runs of the same pipeline are newer.
    fn forgets(&self, newer: usize, time: SystemTime) -> bool {
        let verdicts = [
            self.keep_runs.map(|kept| newer >= kept),
            self.older_than.map(|limit| age(time) > limit.0),
        ];
        verdicts.into_iter().flatten().reduce(|a, b| a && b).unwrap_or(false)
    }

    fn execute(self) -> Result<()> {
        let store = self.cache.existing()?;
        let collection = store.collection()?;
        let mut unrecorded = store.unrecorded()?;
        let (mut forgotten, mut keys, mut starts) = (Vec::<PathBuf>::new(), Vec::new(), Vec::new());
        let mut newer = HashMap::<String, usize>::new();
        for path in RunRecord::paths(&store)?.into_iter().rev() {
            let run = RunRecord::read(&path)
                .map_err(|error| error.hint("run `graunt cache check` first"))?;
            let (started, newer) = (
                run.started.parse().map_or(SystemTime::now(), system_time),
                newer.entry(run.name).or_default(),
            );
            if self.forgets(*newer, started) {
                forgotten.push(path);
            } else {
                keys.extend(run.tasks.iter().filter_map(|task| task.key));
            }
            *newer += 1;
            starts.push(started);
        }
        let is_forgotten = |run: &mut crate::store::Unrecorded| {
            !run.is_running
                && self.forgets(
                    starts.iter().filter(|&&start| start > run.last_active).count(),
                    run.last_active,
                )
        };
        forgotten.extend(unrecorded.extract_if(.., is_forgotten).map(|run| run.path));
        let mut garbage = collection.garbage(keys, &unrecorded)?;
        let is_stale = |path: &PathBuf| {
            path.metadata()
                .and_then(|about| about.modified())
                .is_ok_and(|time| age(time) > LONGEST_QUEUE)
        };
        garbage.extend(store.files(Area::Jobs)?.into_iter().filter(is_stale));

        let (runs, doomed) = (count(forgotten.len(), "run"), [forgotten, garbage].concat());
        let Tally { files, bytes } = Tally::of(&doomed);
        let (files, bytes) = (count(files, "file"), size(bytes));
        if self.dry_run {
            // Runs wait for the collection, and must not wait for whoever reads this.
            drop(collection);
            let listing: String =
                doomed.iter().map(|path| format!("{}\n", path.display())).collect();
            return output::print_safely(&format!(
                "{listing}would forget {runs}, and remove {files} of {bytes}\n"
            ));
        }
        collection.remove(&doomed)?;
        output::print(&format!("forgot {runs}, and removed {files} of {bytes}\n"))
    }
}
