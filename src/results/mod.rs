//! Stored results, whether a pipeline, a recorded run or a bundle led to them.

mod export;
mod folders;
mod table;
mod target;
mod warnings;

use std::sync::Arc;

use graunt_base::error::{ErrorKind, Result};
use graunt_engine::Kind;
use graunt_engine::provenance::{About, Lineage, TaskEntry, Unpacked};
use graunt_engine::store::{Handle, Store, Stored};
use graunt_steps::ANY_TABLE;
pub use table::Table;
pub(crate) use target::Target;
pub(crate) use warnings::page_with_warnings;

use crate::Error;

/// One output of a step, at each of the chosen points of its axes.
pub struct Results {
    pub(crate) origin: Origin,
    target: String,
    pub(crate) output: String,
    /// There is at least one.
    points: Vec<Point>,
    pub(crate) notes: Vec<String>,
}

/// Where results lie, and the tasks that they descend from.
pub(crate) struct Origin {
    pub store: Store,
    /// Keeps the store's folder in being.
    pub bundle: Option<Arc<Unpacked>>,
    pub pipeline: String,
    /// Absent for the present results of a pipeline.
    pub run: Option<String>,
    pub tasks: Vec<TaskEntry>,
}

struct Point {
    task: String,
    about: About,
    stored: Stored,
}

impl Results {
    /// `chosen` are positions among the origin's tasks.
    pub(crate) fn new(
        origin: Origin,
        target: &Target,
        (chosen, output): (Vec<usize>, String),
    ) -> Result<Results> {
        let point = |position: usize| {
            let task = &origin.tasks[position];
            let about = task.step.as_ref().and_then(|step| step.about.clone());
            let (id, about) = task.record_id().zip(about).expect("a chosen task has a result");
            let record = origin.store.record_of(id).map_err(|error| error.within(&task.name))?;
            let stored = origin.store.open(&record.output).get(&output)?.stored().clone();
            if origin.bundle.as_ref().is_some_and(|bundle| {
                stored.objects().any(|object| bundle.withheld.contains(&object))
            }) {
                return Err(error!("the bundle has `{output}` of {} only by its hash", task.name)
                    .hint("one made with --no-sources holds just predictions and scores")
                    .of_kind(ErrorKind::NoResult));
            }
            Ok(Point { task: task.name.clone(), about, stored })
        };
        let points = chosen.into_iter().map(point).collect::<Result<_>>()?;
        Ok(Results { origin, target: target.text.clone(), output, points, notes: Vec::new() })
    }

    /// What must be known to read these results rightly, such as that a method behind them has since been corrected.
    /// Pass them on to the user.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// Whether they descend from simulated data.
    pub fn is_simulated(&self) -> bool {
        self.points[0].about.simulated
    }

    /// All of them as one table. It has a column for each axis, and `origin` if the data is simulated.
    pub fn table(&self) -> Result<Table, Error> {
        if !self.is_one_of(ANY_TABLE) {
            let hint = "a `fit` has the tables `.summary`, `.parameters` and `.fitted`, and `export` writes its networks to a folder";
            return Err(error!("`{}` is {}, not a table", self.target, self.kind())
                .hint(hint)
                .usage()
                .into());
        }
        let tables = self.each().map(|(labels, handle)| Ok(handle.table()?.labelled(labels)));
        let table = graunt_base::table::Table::stack(&tables.collect::<Result<Vec<_>>>()?)?;
        Ok(Table(if self.is_simulated() {
            // Backtests often have an axis of the usual name.
            let name = if table.column("origin").is_some() { "data_origin" } else { "origin" };
            table.with_constant(name, "simulated")
        } else {
            table
        }))
    }

    /// Axes may have been renamed since the results were made.
    pub(crate) fn relabel(&mut self, labels: impl Iterator<Item = Vec<(String, String)>>) {
        self.points.iter_mut().zip(labels).for_each(|(point, labels)| point.about.labels = labels);
    }

    fn kind(&self) -> &str {
        let kinds = &self.points[0].about.kinds;
        kinds.iter().find(|(output, _)| *output == self.output).map_or("", |(_, kind)| kind)
    }

    pub(crate) fn is_one_of(&self, kinds: &[Kind]) -> bool {
        kinds.iter().any(|kind| kind.0 == self.kind())
    }

    /// With its labels.
    pub(crate) fn each(&self) -> impl Iterator<Item = (&[(String, String)], Handle<'_>)> {
        self.points
            .iter()
            .map(|point| (&point.about.labels[..], self.origin.store.open(&point.stored)))
    }

    /// Of the result at this position, or of all.
    pub(crate) fn lineage(&self, position: Option<usize>) -> Lineage {
        let points =
            position.map_or(&self.points[..], |position| &self.points[position..=position]);
        Lineage::of(
            &self.origin.pipeline,
            &self.origin.tasks,
            points.iter().map(|point| point.task.clone()).collect(),
        )
    }
}
