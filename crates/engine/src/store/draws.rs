//! Simulated values, stored densely: each cell once, and its draws in blocks that are written and read one at a time.
//!
//! They stand for a table with a row for each replicate and cell. `docs/storage.md` has the format.

use std::ops::Range;

use arrow_array::{Float64Array, Int64Array};
use graunt_base::error::{ErrorKind, Result};
use graunt_base::table::{Column, Table};
use serde::{Deserialize, Serialize};

use super::room::require_memory;
use super::{Artifact, Handle, Store};

const LAYOUT: &str = "layout of draws";
const CELLS: &str = "cells";
/// A column of the cells. Where it is not null, the draws are whole numbers over it.
const DIVISOR: &str = "divisor";
/// A column of the cells that only the first replicate's rows have.
const CENTRAL: &str = "central";
const BLOCK_VALUES: usize = 1 << 20;
/// With the copies that are made while it is built and used.
const BYTES_IN_A_ROW: u64 = 120;

#[derive(Serialize, Deserialize)]
struct Layout {
    /// The name of the draws' column.
    column: String,
    block_values: usize,
    groups: Vec<GroupLayout>,
}

#[derive(Serialize, Deserialize)]
struct GroupLayout {
    cells: usize,
    /// The first and last number of each run.
    replicates: Vec<[i64; 2]>,
}

/// Cells that have the same replicates.
pub struct Group {
    pub rows: Range<usize>,
    replicates: Vec<[i64; 2]>,
    count: usize,
    /// The position of its first draw among all.
    start: usize,
}

pub struct DrawsWriter<'a> {
    store: &'a Store,
    layout: Layout,
    cells: Vec<Table>,
    divisors: Vec<Option<f64>>,
    unwritten: Vec<i64>,
    blocks: Vec<Artifact>,
}

pub struct Draws<'a> {
    stored: Handle<'a>,
    pub cells: Table,
    pub groups: Vec<Group>,
    column: String,
    divisors: Float64Array,
    block_values: usize,
    last_read: std::cell::RefCell<Option<(usize, Int64Array)>>,
}

fn block_name(number: usize) -> String {
    format!("block {}", number + 1)
}

fn damaged() -> graunt_base::error::Error {
    error!("the stored draws do not match their layout").of_kind(ErrorKind::Damaged)
}

impl Group {
    pub fn numbers(&self) -> impl Iterator<Item = i64> + Clone {
        self.replicates.iter().flat_map(|&[first, last]| first..=last)
    }

    pub fn replicates(&self) -> usize {
        self.count
    }
}

impl<'a> DrawsWriter<'a> {
    pub(crate) fn new(store: &'a Store, column: &str) -> Self {
        let layout =
            Layout { column: column.into(), block_values: BLOCK_VALUES, groups: Vec::new() };
        let (cells, divisors, unwritten, blocks) = Default::default();
        DrawsWriter { store, layout, cells, divisors, unwritten, blocks }
    }

    /// Refuses so many values if the disk cannot hold them, even at the least that they have been seen to take.
    pub fn expect(&self, values: usize, are_counts: bool) -> Result<()> {
        let bytes = values as u64 * if are_counts { 1 } else { 12 } / 2;
        self.store.require_disk(&format!("{values} simulated values"), bytes)
    }

    /// Starts a group. Each of its cells is then pushed in turn.
    pub fn begin(&mut self, cells: Table, numbers: &[i64]) {
        let runs = numbers.chunk_by(|a, b| a.checked_add(1) == Some(*b));
        let replicates = runs.map(|run| [run[0], run[run.len() - 1]]).collect();
        self.layout.groups.push(GroupLayout { cells: cells.rows(), replicates });
        self.cells.push(cells);
    }

    /// Draws that are all whole numbers over `divisor` take a sixth of the room. Either way they keep their bits.
    pub fn push(&mut self, draws: &[f64], divisor: Option<f64>) -> Result<()> {
        let count = |draw: f64, divisor: f64| (draw * divisor + 0.5) as i64;
        let divisor = divisor.filter(|&divisor| {
            divisor.is_finite()
                && divisor > 0.0
                && draws.iter().all(|&draw| count(draw, divisor) as f64 / divisor == draw)
        });
        self.divisors.push(divisor);
        self.unwritten.extend(draws.iter().map(|&draw| match divisor {
            Some(divisor) => count(draw, divisor),
            None if draw.is_finite() => draw.to_bits() as i64,
            None => f64::NAN.to_bits() as i64,
        }));
        while self.unwritten.len() >= self.layout.block_values {
            self.write_block()?;
        }
        Ok(())
    }

    fn write_block(&mut self) -> Result<()> {
        let rest = self.unwritten.split_off(self.layout.block_values.min(self.unwritten.len()));
        let values = Column::Int(std::mem::replace(&mut self.unwritten, rest).into());
        let block = self.store.put(Table::default().with("draw", values).into())?;
        self.blocks.push(Artifact::Kept(block));
        Ok(())
    }

    pub fn finish(mut self) -> Result<Artifact> {
        if !self.unwritten.is_empty() {
            self.write_block()?;
        }
        let cells = Table::stack(&self.cells)?.with(DIVISOR, Column::float(self.divisors));
        let head = [(LAYOUT.into(), Artifact::json(&self.layout)?), (CELLS.into(), cells.into())];
        let blocks = self.blocks.into_iter().enumerate().map(|(at, block)| (block_name(at), block));
        Ok(Artifact::bundle(head.into_iter().chain(blocks)))
    }
}

impl<'a> Draws<'a> {
    pub fn are_in(stored: Handle) -> bool {
        stored.find(LAYOUT).is_some()
    }

    /// `None` for anything that is stored otherwise.
    pub fn open(stored: Handle<'a>) -> Result<Option<Self>> {
        let Some(layout) = stored.find(LAYOUT) else { return Ok(None) };
        let Layout { column, block_values, groups: stated } = layout.json()?;
        let mut cells = stored.get(CELLS)?.table()?;
        let Some(Column::Float(divisors)) = cells.remove(DIVISOR) else { return Err(damaged()) };
        let (mut groups, mut row, mut start) = (Vec::new(), 0_usize, 0_usize);
        for GroupLayout { cells, replicates } in stated {
            let length = |&[first, last]: &[i64; 2]| {
                usize::try_from(last.checked_sub(first)?).ok()?.checked_add(1)
            };
            let count = replicates.iter().try_fold(0, |sum, run| length(run)?.checked_add(sum));
            let count = count.filter(|&count| count > 0 && cells > 0).ok_or_else(damaged)?;
            let rows = row..row.saturating_add(cells);
            let next = (rows.end, start.saturating_add(count.saturating_mul(cells)));
            groups.push(Group { rows, replicates, count, start });
            (row, start) = next;
        }
        let blocks = stored.pieces().count() - 2;
        if row != cells.rows()
            || !(1..=BLOCK_VALUES).contains(&block_values)
            || start.div_ceil(block_values) != blocks
        {
            return Err(damaged());
        }
        let last_read = Default::default();
        Ok(Some(Draws { stored, cells, groups, column, divisors, block_values, last_read }))
    }

    pub fn values(&self) -> usize {
        self.groups.iter().map(|group| group.rows.len() * group.count).sum()
    }

    pub fn group_of(&self, row: usize) -> &Group {
        &self.groups[self.groups.partition_point(|group| group.rows.end <= row)]
    }

    /// Puts a cell's draws into `draws`, and gives their divisor. Reading in order reads each block once.
    pub fn read(&self, row: usize, draws: &mut Vec<f64>) -> Result<Option<f64>> {
        let (group, mut last_read) = (self.group_of(row), self.last_read.borrow_mut());
        let divisor =
            arrow_array::Array::is_valid(&self.divisors, row).then(|| self.divisors.value(row));
        let start = group.start + (row - group.rows.start) * group.count;
        draws.clear();
        while draws.len() < group.count {
            let at = start + draws.len();
            let (number, from) = (at / self.block_values, at % self.block_values);
            let block = match last_read.take().filter(|(last, _)| *last == number) {
                Some((_, block)) => block,
                None => self.stored.get(&block_name(number))?.table()?.ints("draw")?.clone(),
            };
            let to = self.block_values.min(from + group.count - draws.len());
            let values = block.values().get(from..to).ok_or_else(damaged)?;
            draws.extend(values.iter().map(|&value| {
                divisor.map_or(f64::from_bits(value as u64), |divisor| value as f64 / divisor)
            }));
            *last_read = Some((number, block));
        }
        Ok(divisor)
    }

    /// The table that they stand for: for each group, its cells in one replicate after another.
    pub(super) fn table(&self) -> Result<Table> {
        let (all, mut draws) = (self.values(), Vec::new());
        require_memory(
            &format!("the {all} rows of these paths"),
            (all as u64).saturating_mul(BYTES_IN_A_ROW),
        )
        .map_err(|error| error.hint("`select` some series, years or ages of them first"))?;
        let mut values = vec![f64::NAN; all];
        for group in &self.groups {
            for (cell, row) in group.rows.clone().enumerate() {
                self.read(row, &mut draws)?;
                let slots = values[group.start + cell..].iter_mut().step_by(group.rows.len());
                slots.zip(&draws).for_each(|(slot, draw)| *slot = *draw);
            }
        }
        // Each row's cell, its replicate's number, and whether that is the first.
        let places = || {
            self.groups.iter().flat_map(|group| {
                group.numbers().enumerate().flat_map(move |(position, number)| {
                    group.rows.clone().map(move |row| (row, number, position == 0))
                })
            })
        };
        let mut table = Table::default().noted_as(&self.cells);
        for (name, column) in self.cells.columns().filter(|(name, _)| *name != CENTRAL) {
            table = table.with(name, column.at_rows(places().map(|place| place.0)));
        }
        let central = self.cells.require(CENTRAL)?;
        let central =
            places().map(|(row, _, is_first)| central.get(row).number().filter(|_| is_first));
        Ok(table
            .with(&self.column, Column::known(values))
            .with("replicate", Column::int(places().map(|place| place.1)))
            .with(CENTRAL, Column::float(central)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn cells(ages: &[i64]) -> Table {
        let central = Column::float(ages.iter().map(|&age| age as f64 / 10.0));
        Table::default().with("age", Column::int(ages.to_vec())).with(CENTRAL, central)
    }

    #[test]
    fn blocks_of_any_size_give_back_the_table_bit_for_bit() {
        let store = Store::at("unused".as_ref()).scratch();
        for block_values in [1, 2, 5, 8, 100] {
            let mut writer = DrawsWriter::new(&store, "rate");
            writer.layout.block_values = block_values;
            writer.begin(cells(&[1, 2]).with_note("a", "b"), &[1, 2, 5]);
            writer.push(&[0.0, 1.0 / 3.0, 7.0 / 3.0], Some(3.0)).unwrap();
            writer.push(&[0.1, f64::NAN, 1.0], Some(3.0)).unwrap();
            writer.begin(cells(&[3]), &[4, 5]);
            writer.push(&[1e-300, f64::INFINITY], None).unwrap();
            assert_eq!(writer.divisors, [Some(3.0), None, None]);
            let stored = store.put(writer.finish().unwrap()).unwrap();

            let rates = [0.0, 0.1, 1.0 / 3.0, f64::NAN, 7.0 / 3.0, 1.0, 1e-300, f64::NAN];
            let central = [Some(0.1), Some(0.2), None, None, None, None, Some(0.3), None];
            let wanted = Table::default()
                .with("age", Column::int([1, 2, 1, 2, 1, 2, 3, 3]))
                .with("rate", Column::known(rates))
                .with("replicate", Column::int([1, 1, 2, 2, 5, 5, 4, 5]))
                .with(CENTRAL, Column::float(central))
                .with_note("a", "b");
            assert_eq!(store.open(&stored).table().unwrap(), wanted, "{block_values}");
        }
    }

    #[test]
    fn a_layout_that_claims_more_than_there_is_is_damage() {
        let store = Store::at("unused".as_ref()).scratch();
        for last in [4, 1 << 40, i64::MAX] {
            let mut writer = DrawsWriter::new(&store, "rate");
            writer.begin(cells(&[1]), &[1, 2]);
            writer.push(&[0.1, 0.2], None).unwrap();
            writer.layout.groups[0].replicates[0][1] = last;
            let stored = store.put(writer.finish().unwrap()).unwrap();
            assert!(matches!(store.open(&stored).table().unwrap_err().kind(), ErrorKind::Damaged));
        }
    }

    #[test]
    fn more_than_the_disk_holds_is_refused_before_any_is_written() {
        let folder = tempfile::tempdir().unwrap();
        let store = Store::at(folder.path());
        let writer = DrawsWriter::new(&store, "rate");
        assert!(writer.expect(1000, false).is_ok());
        let refusal = writer.expect(1 << 55, true).unwrap_err().to_string();
        assert!(refusal.contains("of room in the cache"), "{refusal}");
    }
}
