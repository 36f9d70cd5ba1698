//! Paths on their way into the store and out of it, a little at a time.

use std::cell::RefCell;
use std::collections::BTreeMap;

use graunt_base::error::{Error, Result};
use graunt_base::table::{Column, Table};
use graunt_engine::Task;
use graunt_engine::store::{Artifact, Draws, DrawsWriter, Handle, require_memory};
use graunt_models::PathSink;
use graunt_mortality::{Mortality, Paths, Predictions, SeriesId};

/// In a slice of years, unless one year has more.
const SLICE_VALUES: usize = 1 << 19;

pub struct PathsWriter<'a>(RefCell<DrawsWriter<'a>>);

/// How much of the paths a step needs at once.
#[derive(Clone, Copy, PartialEq)]
pub enum Slice {
    Series,
    /// Whole years of one series.
    Years,
}

fn too_large(error: Error) -> Error {
    error.hint("use fewer `replicates`, a shorter `horizon`, or `select` fewer series or ages")
}

impl<'a> PathsWriter<'a> {
    pub fn new(task: &'a Task) -> Self {
        PathsWriter(task.draws_writer("rate").into())
    }

    pub fn add(&self, id: &SeriesId, paths: &Paths) -> Result<()> {
        self.begin(paths.cells_table(id), &paths.numbers);
        (0..paths.cells.len()).try_for_each(|at| {
            self.push(&Vec::from_iter(paths.draws.iter().map(|draw| draw[at])), None)
        })
    }

    pub fn finish(self) -> Result<Artifact> {
        self.0.into_inner().finish()
    }
}

impl PathSink for PathsWriter<'_> {
    fn expect(&self, values: usize, have_noise: bool) -> Result<()> {
        self.0.borrow().expect(values, have_noise).map_err(too_large)
    }

    fn begin(&self, cells: Table, numbers: &[i64]) {
        self.0.borrow_mut().begin(cells, numbers)
    }

    fn push(&self, draws: &[f64], exposure: Option<f64>) -> Result<()> {
        self.0.borrow_mut().push(draws, exposure)
    }
}

/// The central forecast of paths, as a table of predictions with a row for each stored cell.
pub fn centre(draws: &Draws) -> Result<Table> {
    Ok(draws.cells.clone().with("rate", draws.cells.require("central")?.clone()))
}

fn require_room(values: usize) -> Result<()> {
    let what = format!("the {values} simulated values that this step takes at once");
    require_memory(&what, 8 * values as u64).map_err(too_large)
}

/// In order of series and year. Paths that are stored as a plain table, as release 1's are, come in whole series.
pub fn for_each(
    stored: Handle,
    slice: Slice,
    mut work: impl FnMut(&SeriesId, Paths) -> Result<()>,
) -> Result<()> {
    let Some(draws) = Draws::open(stored)? else {
        let all = Paths::from_table(&stored.table()?)?;
        return all.into_iter().try_for_each(|(id, paths)| work(&id, paths));
    };
    let Predictions { series, learned, .. } = Predictions::from_table(&centre(&draws)?)?;
    let [populations, sexes] = SeriesId::COLUMNS.map(|name| draws.cells.require(name));
    let (names, mut groups, mut of_cell) = ([populations?, sexes?], BTreeMap::new(), Vec::new());
    for group in &draws.groups {
        groups.insert(SeriesId::from_values(names.map(|name| name.get(group.rows.start)))?, group);
    }
    for (id, cells) in &series {
        let group = groups.get(id).filter(|group| group.rows.len() == cells.len());
        let group = group.ok_or_else(|| error!("the stored paths of {id} are not in one piece"))?;
        let (replicates, mut rest, mut rows) = (group.replicates(), &cells[..], group.rows.clone());
        while !rest.is_empty() {
            let most = if slice == Slice::Years { SLICE_VALUES / replicates } else { usize::MAX };
            let last_year = rest[most.min(rest.len() - 1)].year;
            let (cells, later) = rest.split_at(rest.partition_point(|cell| cell.year <= last_year));
            require_room(cells.len() * replicates)?;
            let mut by_path = vec![vec![f64::NAN; cells.len()]; replicates];
            for (at, row) in rows.by_ref().take(cells.len()).enumerate() {
                draws.read(row, &mut of_cell)?;
                by_path.iter_mut().zip(&of_cell).for_each(|(path, rate)| path[at] = *rate);
            }
            let (numbers, learned) = (group.numbers().collect(), learned.get(id).cloned());
            work(id, Paths { cells: cells.into(), draws: by_path, numbers, learned })?;
            rest = later;
        }
    }
    Ok(())
}

/// For a step that combines series.
pub fn all(stored: Handle) -> Result<BTreeMap<SeriesId, Paths>> {
    Draws::open(stored)?.map_or(Ok(()), |draws| require_room(draws.values()))?;
    let mut all = BTreeMap::new();
    for_each(stored, Slice::Series, |id, paths| {
        all.insert(id.clone(), paths);
        Ok(())
    })?;
    Ok(all)
}

/// The paths of the cells that `kept` has.
pub fn selected(draws: &Draws, kept: &Mortality, task: &Task) -> Result<Artifact> {
    let numbered = draws.cells.clone().with("row", Column::counts(0..draws.cells.rows()));
    let mut cells = kept.rows_of(&numbered)?;
    let rows: Vec<usize> = cells.ints("row")?.values().iter().map(|&row| row as usize).collect();
    cells.remove("row");
    let (writer, mut of_cell, mut done) = (PathsWriter::new(task), Vec::new(), 0);
    for rows in rows.chunk_by(|&a, b| draws.group_of(a).rows.contains(b)) {
        let own = cells.at_rows(&Vec::from_iter(done..done + rows.len()));
        let numbers = Vec::from_iter(draws.group_of(rows[0]).numbers());
        writer.begin(if done == 0 { own.noted_as(&cells) } else { own }, &numbers);
        for &row in rows {
            let exposure = draws.read(row, &mut of_cell)?;
            writer.push(&of_cell, exposure)?;
        }
        done += rows.len();
    }
    writer.finish()
}
