//! Takes simulated paths one after another, and gives back each cell's draws. What is more than a buffer waits in a
//! temporary file, so memory does not grow with the replicates.

use std::fs::File;
use std::io::Write;
use std::os::unix::fs::FileExt;

use crate::error::{Attempt, Result};

const BUFFER_VALUES: usize = 2 << 20;

pub struct Spool {
    cells: usize,
    most_values: usize,
    /// One path after another.
    buffer: Vec<f64>,
    /// Batches of paths, each with one cell's draws after another's.
    file: Option<File>,
    /// The number of paths in each batch.
    batches: Vec<usize>,
}

fn explained<T>(done: std::io::Result<T>) -> Result<T> {
    done.or_fail("cannot keep the simulated paths in a temporary file").map_err(|error| {
        error.hint("set TMPDIR to a folder with more room, or use fewer `replicates`")
    })
}

impl Spool {
    pub fn new(cells: usize) -> Spool {
        Spool {
            cells,
            most_values: BUFFER_VALUES,
            buffer: Vec::new(),
            file: None,
            batches: Vec::new(),
        }
    }

    /// A value for each cell.
    pub fn push(&mut self, path: impl Iterator<Item = f64>) -> Result<()> {
        if self.buffer.len() + self.cells > self.most_values {
            explained(self.write_batch())?;
        }
        self.buffer.extend(path);
        Ok(())
    }

    fn draws_of(&self, cell: usize) -> impl Iterator<Item = f64> {
        self.buffer.iter().skip(cell).step_by(self.cells).copied()
    }

    fn write_batch(&mut self) -> std::io::Result<()> {
        let file = self.file.take().map_or_else(tempfile::tempfile, Ok)?;
        let mut writer = std::io::BufWriter::with_capacity(1 << 16, file);
        for draw in (0..self.cells).flat_map(|cell| self.draws_of(cell)) {
            writer.write_all(&draw.to_ne_bytes())?;
        }
        self.file = Some(writer.into_inner()?);
        self.batches.push(self.buffer.len() / self.cells);
        self.buffer.clear();
        Ok(())
    }

    /// Visits the cells in order.
    pub fn drain(mut self, mut visit: impl FnMut(&mut Vec<f64>) -> Result<()>) -> Result<()> {
        let mut draws = Vec::new();
        if self.file.is_some() {
            explained(self.write_batch())?;
        }
        let Some(file) = self.file.take() else {
            return (0..self.cells).try_for_each(|cell| {
                draws.clear();
                draws.extend(self.draws_of(cell));
                visit(&mut draws)
            });
        };
        self.buffer = Vec::new();
        let at_once = (self.most_values / self.batches.iter().sum::<usize>()).max(1);
        let mut pieces = vec![Vec::new(); self.batches.len()];
        for first in (0..self.cells).step_by(at_once) {
            let (count, mut start) = (at_once.min(self.cells - first), 0);
            for (piece, &paths) in pieces.iter_mut().zip(&self.batches) {
                piece.resize(8 * paths * count, 0);
                explained(file.read_exact_at(piece, 8 * (start + paths * first) as u64))?;
                start += paths * self.cells;
            }
            for cell in 0..count {
                draws.clear();
                for (piece, &paths) in pieces.iter().zip(&self.batches) {
                    let own = &piece.as_chunks().0[cell * paths..][..paths];
                    draws.extend(own.iter().map(|&bytes| f64::from_ne_bytes(bytes)));
                }
                visit(&mut draws)?;
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_cell_gets_its_draws_in_order_whatever_the_buffer() {
        let value = |path: i32, cell: i32| f64::from(100 * path + cell);
        let wanted: Vec<Vec<f64>> =
            (0..7).map(|cell| (0..11).map(|path| value(path, cell)).collect()).collect();
        for most_values in [1, 7, 20, 35, 76, 77] {
            let (mut spool, mut found) = (Spool { most_values, ..Spool::new(7) }, Vec::new());
            (0..11).for_each(|path| spool.push((0..7).map(|cell| value(path, cell))).unwrap());
            assert_eq!(spool.file.is_some(), most_values < 77);
            spool
                .drain(|draws| {
                    found.push(draws.clone());
                    Ok(())
                })
                .unwrap();
            assert_eq!(found, wanted, "{most_values}");
        }
    }
}
