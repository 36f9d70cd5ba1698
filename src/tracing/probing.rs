//! Which ages a number in a life table depends on. That varies with the column and the closure, so it is found by
//! changing each age in turn and making the table again.

use graunt_base::error::Result;
use graunt_base::table::Table;
use graunt_engine::store::{Artifact, TaskRecord};
use graunt_engine::{Environment, NodeIndex, Plan, preview};
use graunt_mortality::{Cell, Mortality};

use super::labels::Labels;

/// Rounding alone moves a life expectancy by about a thousandth of this.
const NOTICEABLE: f64 = 1e-12;

pub(super) struct Probe<'a> {
    pub plan: &'a Plan,
    pub node: NodeIndex,
    pub environment: &'a Environment,
    /// The record of the step's input, and the name of the output in it.
    pub input: (TaskRecord, &'a str),
    /// The number: its output, row and column.
    pub number: (&'a str, &'a Labels, &'a str),
}

fn changed(cell: Cell) -> Cell {
    match (cell.deaths, cell.exposure) {
        (Some(deaths), Some(_)) => {
            Cell::from_counts(cell.year, cell.age, Some(deaths * 1.1 + 0.1), cell.exposure)
        }
        _ => Cell { rate: cell.rate.map(|rate| rate * 1.1 + 1e-6), ..cell },
    }
}

impl Probe<'_> {
    fn number_from(&self, data: &Mortality) -> Result<Option<f64>> {
        let ((record, input), (output, labels, column)) = (&self.input, self.number);
        let scratch =
            Environment { store: self.environment.store.scratch(), ..self.environment.clone() };
        let given = scratch.store.put(Artifact::bundle([(*input, data.to_table().into())]))?;
        let made = preview(
            self.plan,
            self.node,
            &scratch,
            &[TaskRecord { output: given, ..record.clone() }],
        )?;
        let table = scratch.store.open(&made.output).get(output)?.table()?;
        let row = (0..table.rows()).find(|&row| Labels::of(&table, row) == *labels);
        Ok(row.and_then(|row| table.column(column)?.get(row).number()))
    }

    /// `None` if the stored number does not come out of its own population and year alone.
    pub fn cells(&self, input: &Table, stored: f64) -> Result<Option<Vec<Labels>>> {
        let (mut data, labels) = (Mortality::from_table(input)?, self.number.1);
        // One sex's table may draw on the other's counts.
        data.retain(|id, cell| {
            Some(&id.population) == labels.population.as_ref() && Some(cell.year) == labels.year
        });
        let differs = |data: &Mortality| {
            !self
                .number_from(data)
                .ok()
                .flatten()
                .is_some_and(|number| (number - stored).abs() <= NOTICEABLE * stored.abs())
        };
        if differs(&data) {
            return Ok(None);
        }
        let table = data.to_table();
        let matters = |&row: &usize| {
            let mut other = data.clone();
            other
                .0
                .values_mut()
                .flatten()
                .skip(row)
                .take(1)
                .for_each(|cell| *cell = changed(*cell));
            differs(&other)
        };
        Ok(Some((0..table.rows()).filter(matters).map(|row| Labels::of(&table, row)).collect()))
    }
}
