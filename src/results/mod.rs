//! Stored results, whether a pipeline, a recorded run or a bundle led to them.

mod export;
mod figures;
mod folders;
mod page;
mod rows;
mod table;
mod target;

use std::sync::Arc;

pub(crate) use figures::figure_stamp;
use graunt_base::error::{ErrorKind, Result};
use graunt_engine::Kind;
use graunt_engine::provenance::{About, Lineage, TaskEntry, Unpacked};
use graunt_engine::store::{Handle, Store, Stored};
use graunt_steps::ANY_TABLE;
pub(crate) use page::completed_page;
pub use table::Table;
pub(crate) use target::Target;

use crate::Error;

/// One output of a step, at each of the chosen points of its axes.
pub struct Results {
    pub(crate) origin: Origin,
    target: String,
    pub(crate) output: String,
    /// There is at least one.
    points: Vec<Point>,
    /// Each is `column=values`.
    conditions: Vec<String>,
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
        let points: Vec<Point> = chosen.into_iter().map(point).collect::<Result<_>>()?;
        let mut conditions = target.filters.clone();
        conditions.retain(|filter| {
            points.iter().all(|point| target.is_of_a_column(filter, &point.about.labels))
        });
        let results = Results {
            origin,
            target: target.text.clone(),
            output,
            points,
            conditions,
            notes: Vec::new(),
        };
        if let Some(filter) = results.conditions.first().filter(|_| !results.is_one_of(ANY_TABLE)) {
            let (name, kind) = (&results.target, results.kind());
            return Err(error!(
                "--where {filter}: `{name}` has no such axis, and is {kind}, not a table"
            )
            .usage());
        }
        Ok(results)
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
        Ok(Table(graunt_report::marked(self.rows()?, self.is_simulated())))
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
