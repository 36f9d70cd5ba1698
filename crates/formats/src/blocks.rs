//! A long table that is printed in blocks side by side, each under the same names.

use graunt_base::error::Result;
use graunt_base::table::Value;

use super::language::vocabulary as known;
use super::row::{Field, KeptRow, Rows};
use super::sheet::SAMPLE;
use super::{Findings, Sheet};

impl Sheet {
    /// Puts the blocks one under another. Columns before the first belong to them all.
    pub(super) fn stack_blocks(&mut self, findings: &mut Findings) -> Result<()> {
        let is_spacer = |&column: &usize| {
            self.pieces[column].is_empty() && self.sampled(column).next().is_none()
        };
        let columns: Vec<usize> =
            (0..self.names.len()).filter(|column| !is_spacer(column)).collect();
        let names: Vec<&String> = columns.iter().map(|&column| &self.names[column]).collect();
        let Some((shared, width)) = repetition(&names).filter(|_| !self.is_typed()) else {
            return Ok(());
        };
        let (shared, blocks) = (&columns[..shared], columns[shared..].chunks(width));
        let mut rows = vec![Vec::new(); blocks.len()];
        self.each_row(findings, |row, _| {
            for (block, rows) in blocks.clone().zip(&mut rows) {
                let is_filled = |&column: &usize| row.get(column) != Value::Null;
                // A heading stands over every block.
                if block.iter().any(is_filled)
                    || (shared.iter().any(is_filled) && row.filled().count() == 1)
                {
                    let fields =
                        shared.iter().chain(block).map(|&column| Field::of(row.get(column)));
                    rows.push(KeptRow { mark: row.mark, fields: fields.collect() });
                }
            }
            Ok(())
        })?;
        for rows in &mut rows {
            let numbers: Vec<usize> = self.rows.numbers(rows.iter().map(|row| row.mark)).collect();
            rows.iter_mut().zip(numbers).for_each(|(row, number)| row.mark = number as u32 - 1);
        }
        findings.warn(format!(
            "{}: {} blocks side by side are read as one table",
            self.name,
            rows.len()
        ));
        let kept = &columns[..shared.len() + width];
        self.names = kept.iter().map(|&column| self.names[column].clone()).collect();
        self.pieces = kept.iter().map(|&column| self.pieces[column].clone()).collect();
        (self.rows, self.header) = (Rows::Grid(rows.concat()), Vec::new());
        self.sample = self.rows.head(0, SAMPLE)?;
        Ok(())
    }
}

/// How many names come before the blocks, and how many each has. A block has its own ages or years.
fn repetition(names: &[&String]) -> Option<(usize, usize)> {
    let last = names.last()?;
    let width = 1 + names.iter().rev().skip(1).position(|name| name == last)?;
    let block = &names[names.len() - width..];
    let count = names.rchunks(width).take_while(|other| other == &block).count();
    let is_label =
        |name: &&String| *name == "x" || known::AGE.occurs_in(name) || known::YEAR.is(name);
    (width >= 2 && count >= 2 && block.iter().any(is_label))
        .then(|| (names.len() - count * width, width))
}
