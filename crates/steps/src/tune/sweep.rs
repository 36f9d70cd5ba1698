//! The course of a sweep: propose trials, promote the best from rung to rung, and refit the winner.
//!
//! Each round is settled by the results of whole earlier rounds, so the order in which tasks finish cannot
//! matter, and the same results always retrace the same course.

use std::collections::HashSet;
use std::sync::Arc;

use graunt_base::error::Result;
use graunt_base::table::{Column, Table};
use graunt_engine::store::{Artifact, Recipe};
use graunt_engine::{Execution, Part, Rounds, Task};
use graunt_mortality::Mortality;
use graunt_numerics::random::stream;
use graunt_numerics::search::{self, Point};
use graunt_numerics::statistics::mean;

use super::validation::{Fold, Verdict};
use super::{Search, Tune};
use crate::fit;
use crate::fit::program::OWN;
use crate::kinds::FILE;

/// The estimator starts from two batches of random trials.
const RANDOM_BATCHES: usize = 2;
/// After so many draws without a new point, the space counts as used up.
const MOST_REPEATS: usize = 200;

const OWN_COLUMNS: [&str; 6] = ["trial", "rung", "loss", "status", "best", "error"];

/// A trial at one rung.
pub struct Entry {
    trial: usize,
    rung: usize,
    epochs: Option<usize>,
    /// The position of its first fold among the step's parts.
    first_part: usize,
    verdicts: Vec<Verdict>,
}

pub struct Sweep {
    tune: Arc<Tune>,
    data: Option<(Arc<Mortality>, Vec<Fold>)>,
    points: Vec<Point>,
    tried: HashSet<Vec<u64>>,
    draws: usize,
    entries: Vec<Entry>,
    /// For each fold, the most cells that any trial has scored.
    most_cells: Vec<i64>,
    /// How many parts have been given out.
    pub parts: usize,
    /// Its entry, once the search is over.
    best: Option<usize>,
}

fn bits(point: &Point) -> Vec<u64> {
    point.iter().map(|coordinate| coordinate.to_bits()).collect()
}

impl Sweep {
    pub fn new(tune: Arc<Tune>) -> Sweep {
        let most_cells = vec![0; tune.judge.validation.count()];
        let (points, tried, entries) = Default::default();
        Sweep {
            tune,
            data: None,
            points,
            tried,
            draws: 0,
            entries,
            most_cells,
            parts: 0,
            best: None,
        }
    }

    /// The mean over the folds. A trial that leaves cells out could win by leaving out the hard ones.
    fn loss(&self, entry: &Entry) -> Result<f64, String> {
        let of_fold = |(verdict, &most): (&Verdict, &i64)| match *verdict {
            Verdict::Scored { cells, .. } if cells < most => {
                Err(format!("it predicts {cells} cells where other trials predict {most}"))
            }
            Verdict::Scored { loss, .. } => Ok(loss),
            Verdict::Failed(ref cause) => Err(cause.clone()),
        };
        entry
            .verdicts
            .iter()
            .zip(&self.most_cells)
            .map(of_fold)
            .collect::<Result<Vec<_>, _>>()
            .map(mean)
    }

    /// The entries of a rung with their losses: the best first, and the failed last.
    fn ranked(&self, rung: usize) -> Vec<(usize, f64)> {
        let entries = self.entries.iter().enumerate().filter(|(_, entry)| entry.rung == rung);
        let mut ranked: Vec<_> = entries
            .map(|(position, entry)| (position, self.loss(entry).unwrap_or(f64::INFINITY)))
            .collect();
        ranked.sort_by(|a, b| a.1.total_cmp(&b.1));
        ranked
    }

    fn read_verdicts(&mut self, task: &Task) -> Result<()> {
        let parts = task.parts();
        for entry in self.entries.iter_mut().rev().take_while(|entry| entry.verdicts.is_empty()) {
            for (part, most) in parts[entry.first_part..].iter().zip(&mut self.most_cells) {
                let verdict = part.get("verdict")?.json()?;
                if let Verdict::Scored { cells, .. } = verdict {
                    *most = cells.max(*most);
                }
                entry.verdicts.push(verdict);
            }
        }
        Ok(())
    }

    fn new_points(&mut self, seed: u64) -> Vec<Point> {
        let (options, space) = (&self.tune.options, &self.tune.space);
        let (names, scales, known) = (space.names(), space.scales(), self.points.len());
        let wanted = match options.search {
            Search::Grid => return if known == 0 { search::grid(&scales) } else { Vec::new() },
            Search::Random => self.tune.trials - known,
            Search::Tpe => (options.batch * if known == 0 { RANDOM_BATCHES } else { 1 })
                .min(self.tune.trials - known),
        };
        let ranked: Vec<&Point> = self
            .ranked(0)
            .into_iter()
            .map(|(entry, _)| &self.points[self.entries[entry].trial])
            .collect();
        let (mut points, mut repeats) = (Vec::new(), 0);
        while points.len() < wanted && repeats < MOST_REPEATS {
            self.draws += 1;
            let is_new = |point: &Point| !self.tried.contains(&bits(point));
            let proposed = (options.search == Search::Tpe && known > 0).then(|| {
                search::propose(&scales, &ranked, &mut stream(seed, "proposal", self.draws), is_new)
            });
            let point = proposed
                .flatten()
                .unwrap_or_else(|| search::random(&names, &scales, seed, self.draws));
            repeats += 1;
            if self.tried.insert(bits(&point)) {
                repeats = 0;
                points.push(point);
            }
        }
        points
    }

    /// A part for each fold. `earlier` is the same trial's entry on the rung below.
    fn enter(
        &mut self,
        task: &Task,
        trial: usize,
        rung: usize,
        earlier: Option<usize>,
    ) -> Result<Vec<Part>> {
        let (tune, seed) = (self.tune.clone(), task.seed());
        let (data, folds) = self.data.clone().expect("the data is read first");
        let mut entry =
            Entry { trial, rung, epochs: None, first_part: self.parts, verdicts: Vec::new() };
        // Options that are each valid may not go together.
        let candidate = tune.space.fit(&self.points[trial]);
        let recipe = match &candidate {
            Ok(candidate) => Recipe::default()
                .with_inner("fit: ", &task.recipe_for_part(&fit::TYPE, candidate.clone())?),
            Err(error) => Recipe::default().with("refused", error),
        };
        let all_epochs =
            recipe.get("fit: option epochs").and_then(|epochs| epochs.parse::<usize>().ok());
        let share = |rung: usize| tune.options.halving.map_or(1.0, |halving| halving.share(rung));
        entry.epochs = all_epochs.map(|epochs| (epochs as f64 * share(rung)).ceil() as usize);
        let until = entry.epochs.filter(|_| share(rung) < 1.0);
        let cost = candidate.as_ref().map_or(0.0, |fit| tune.judge.cost(&**fit))
            * (share(rung) - earlier.map_or(0.0, |_| share(rung - 1)));
        let (recipe, results) = (tune.judging(recipe), earlier.map(|_| task.parts()));
        let mut parts = Vec::new();
        for (number, fold) in folds.into_iter().enumerate() {
            let bench = task.bench();
            let checkpoints = earlier.zip(results.as_ref()).and_then(|(earlier, results)| {
                results[self.entries[earlier].first_part + number].find("checkpoints")
            });
            let checkpoints = checkpoints.map(|stored| bench.hold(FILE, stored)).transpose()?;
            let label = match until.or(entry.epochs.filter(|_| rung > 0)) {
                Some(epochs) => {
                    format!("trial {} to epoch {epochs} fold {}", trial + 1, number + 1)
                }
                None => format!("trial {} fold {}", trial + 1, number + 1),
            };
            // Where it resumes from is not in the key: it has no bearing on the result.
            let recipe = recipe
                .clone()
                .with("fold", format!("{fold:?}"))
                .with("until", serde_json::json!(until))
                .with("seed", seed);
            let (tune, data, candidate) = (tune.clone(), data.clone(), candidate.clone());
            parts.push(Part::new(label, recipe, cost + 0.02, move |_| {
                // A checkpoint that cannot be read is no fault of the trial's, and must not be cached as one.
                checkpoints.iter().try_for_each(|made| bench.open(made).copied().map(drop))?;
                let tried = candidate.and_then(|candidate| {
                    tune.judge.try_out(
                        &bench,
                        (&candidate, &data, seed),
                        (fold, until),
                        checkpoints,
                    )
                });
                let (verdict, checkpoints) = tried
                    .or_else(|error| tune.judge.failure(error).map(|verdict| (verdict, None)))?;
                let checkpoints = checkpoints.map(|checkpoints| ("checkpoints", checkpoints));
                Ok(Artifact::bundle(
                    [("verdict", Artifact::json(&verdict)?)].into_iter().chain(checkpoints),
                ))
            }));
        }
        self.parts += parts.len();
        self.entries.push(entry);
        Ok(parts)
    }

    /// The next trials, or none once the best is known.
    pub fn trials(&mut self, task: &Task) -> Result<Vec<Part>> {
        if self.data.is_none() {
            let data = Mortality::from_slices(task.slices("data"))?;
            let folds = self.tune.judge.validation.folds(&data)?;
            self.data = Some((Arc::new(data), folds));
        }
        self.read_verdicts(task)?;
        let (rung, mut parts) = (self.entries.last().map_or(0, |entry| entry.rung), Vec::new());
        for point in if rung == 0 { self.new_points(task.seed()) } else { Vec::new() } {
            self.points.push(point);
            parts.extend(self.enter(task, self.points.len() - 1, 0, None)?);
        }
        if !parts.is_empty() {
            return Ok(parts);
        }
        let ranked = self.ranked(rung);
        if let Err(cause) = self.loss(&self.entries[ranked[0].0]) {
            let error = error!(
                "all {} failed, beginning with trial {}: {cause}",
                graunt_base::text::count(ranked.len(), "trial"),
                self.entries[ranked[0].0].trial + 1
            );
            return Err(if self.tune.judge.is_of_program() {
                error.hint("failed trials are cached too: after a cure outside the `files`, such as installing a package, run with `--force STEP`")
            } else {
                error
            });
        }
        let Some(halving) = self.tune.options.halving.filter(|halving| rung + 1 < halving.rungs)
        else {
            self.best = Some(ranked[0].0);
            return Ok(Vec::new());
        };
        for &(entry, _) in ranked[..ranked.len().div_ceil(halving.factor)]
            .iter()
            .filter(|(_, loss)| loss.is_finite())
        {
            parts.extend(self.enter(task, self.entries[entry].trial, rung + 1, Some(entry))?);
        }
        Ok(parts)
    }

    /// The best trial's fit to all the data.
    pub fn refit(&self, task: &Task) -> Result<Execution> {
        let best = &self.entries[self.best.expect("the search is over")];
        Ok(task.delegate(&fit::TYPE, self.tune.space.fit(&self.points[best.trial])?, self.parts))
    }

    pub fn failures(&self) -> Vec<(usize, String)> {
        self.entries
            .iter()
            .filter_map(|entry| Some((entry.trial + 1, self.loss(entry).err()?)))
            .collect()
    }

    pub fn table(&self) -> Table {
        let entries = || self.entries.iter();
        let reached: HashSet<_> = entries().map(|entry| (entry.trial, entry.rung)).collect();
        let top = entries().map(|entry| entry.rung).max().unwrap_or(0);
        let status = |entry: &Entry| match self.loss(entry) {
            Err(_) => "failed",
            Ok(_) if entry.rung == top || reached.contains(&(entry.trial, entry.rung + 1)) => {
                "done"
            }
            Ok(_) => "stopped",
        };
        let mut table =
            Table::default().with("trial", Column::counts(entries().map(|entry| entry.trial + 1)));
        for (name, column) in self
            .tune
            .space
            .columns(&entries().map(|entry| &self.points[entry.trial]).collect::<Vec<_>>())
        {
            // A script's option may have the name of one of the columns below.
            let is_taken = self.tune.judge.is_of_program() && OWN_COLUMNS.contains(&name);
            table = table.with(&format!("{}{name}", if is_taken { OWN } else { "" }), column);
        }
        let epochs = table.column("epochs").filter(|_| self.tune.judge.is_of_program()).cloned();
        let trained = || {
            Column::optional_int(entries().map(|entry| entry.epochs.map(|epochs| epochs as i64)))
        };
        table
            .with("rung", Column::counts(entries().map(|entry| entry.rung + 1)))
            .with("epochs", epochs.unwrap_or_else(trained))
            .with("loss", Column::float(entries().map(|entry| self.loss(entry).ok())))
            .with("status", Column::text(entries().map(status)))
            .with(
                "best",
                Column::bool((0..self.entries.len()).map(|entry| Some(entry) == self.best)),
            )
            .with("error", Column::optional_text(entries().map(|entry| self.loss(entry).err())))
    }
}

impl Rounds for Sweep {
    fn next(&mut self, task: &Task) -> Result<Vec<Part>> {
        if self.best.is_some() {
            return Ok(Vec::new());
        }
        let trials = self.trials(task)?;
        if trials.is_empty() { self.refit(task)?.divide() } else { Ok(trials) }
    }
}
