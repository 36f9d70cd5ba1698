//! From narrow age groups to wide ones.

use graunt_base::error::{Result, Warnings};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{AgeGroup, Cell, Mortality};

/// Adds ages into groups: by default 0, 1-4, 5-9 and so on.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Grouping {
    /// The width of the groups. They begin at its multiples.
    width: u16,
    /// Keep age 0 by itself.
    infants: bool,
    /// The age at which the last group begins; it holds all older ages.
    last: Option<u16>,
    /// The first age of each group, instead of `width` and `infants`.
    breaks: Vec<u16>,
}

impl Default for Grouping {
    fn default() -> Self {
        Grouping { width: 5, infants: true, last: None, breaks: Vec::new() }
    }
}

impl Grouping {
    pub fn check(&self) -> Result<()> {
        ensure!(self.width > 0, option: "width", "`width` must be at least 1");
        ensure!(self.breaks.is_sorted_by(|a, b| a < b), option: "breaks", "`breaks` must rise");
        Ok(())
    }

    /// The first age of the group that an age falls in; below all breaks, -1.
    fn group(&self, age: i32) -> i32 {
        match self.last.map(i32::from) {
            Some(last) if age >= last => last,
            _ if !self.breaks.is_empty() => self
                .breaks
                .iter()
                .map(|&start| i32::from(start))
                .rfind(|&start| start <= age)
                .unwrap_or(-1),
            _ if self.infants && age < self.width.into() => age.min(1),
            _ => age - age % i32::from(self.width),
        }
    }

    pub fn abridge(&self, data: &Mortality, warnings: &mut Warnings) -> Result<Mortality> {
        let straddles = |cell: &Cell| {
            cell.age.end().is_some_and(|end| self.group(end - 1) != self.group(cell.age.start))
        };
        if let Some(cells) = data.describe_cells("that a break would cut in two", straddles) {
            bail!("the data has {cells}");
        }
        let merge = |cells: &Vec<Cell>| {
            cells
                .chunk_by(|a, b| {
                    a.year == b.year && self.group(a.age.start) == self.group(b.age.start)
                })
                .map(merged)
                .collect()
        };
        let abridged =
            Mortality(data.0.iter().map(|(id, cells)| (id.clone(), merge(cells))).collect());
        warnings.extend(
            abridged.describe_cells("with no rate, for want of one of their ages", |cell| {
                cell.rate.is_none() && cell.exposure != Some(0.0)
            }),
        );
        Ok(abridged)
    }
}

/// Without counts, the rates are weighted by a stationary population.
fn merged(cells: &[Cell]) -> Cell {
    let (first, last) = (cells[0], cells[cells.len() - 1]);
    let age =
        AgeGroup { start: first.age.start, width: last.age.end().map(|end| end - first.age.start) };
    if cells.windows(2).any(|pair| pair[0].age.end() != Some(pair[1].age.start)) {
        return Cell::from_counts(first.year, age, None, None);
    }
    let sum = |pick: fn(&Cell) -> Option<f64>| cells.iter().map(pick).sum::<Option<f64>>();
    let counted =
        Cell::from_counts(first.year, age, sum(|cell| cell.deaths), sum(|cell| cell.exposure));
    if counted.exposure.is_some() {
        return counted;
    }
    let stationary = cells.iter().try_fold((1.0, 0.0), |(alive, years): (f64, f64), cell| {
        let (rate, width) = (cell.rate?, cell.age.width.map_or(f64::INFINITY, f64::from));
        Some(if rate > 0.0 {
            (alive * libm::exp(-rate * width), years - alive * libm::expm1(-rate * width) / rate)
        } else {
            (alive, years + alive * width)
        })
    });
    Cell { rate: stationary.map(|(alive, years)| (1.0 - alive) / years), ..counted }
}
