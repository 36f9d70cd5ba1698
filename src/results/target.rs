//! Which results are asked for: `STEP[.OUTPUT]`, and labels on the step's axes.

use graunt_base::error::Result;
use graunt_engine::provenance::About;
use indexmap::IndexSet;

#[derive(Clone)]
pub(crate) struct Target {
    pub text: String,
    /// Each is `axis=label`, or has several labels with commas between.
    pub filters: Vec<String>,
    /// Whether a filter that names no axis is left for the rows of the table.
    pub takes_columns: bool,
}

impl Target {
    pub fn new(text: &str, labels: &[(&str, &str)]) -> Target {
        Target {
            text: text.into(),
            filters: labels.iter().map(|(axis, label)| format!("{axis}={label}")).collect(),
            takes_columns: false,
        }
    }

    pub fn of_points(text: String, filters: &[String]) -> Target {
        Target { text, filters: filters.into(), takes_columns: false }
    }

    /// Whether the filter is about a column, at a point with these labels.
    pub fn is_of_a_column(&self, filter: &str, labels: &[(String, String)]) -> bool {
        let is_axis = |name: &str| labels.iter().any(|(axis, _)| axis == name);
        self.takes_columns && filter.split_once('=').is_some_and(|(name, _)| !is_axis(name))
    }

    pub fn step(&self) -> &str {
        self.text.split('.').next().unwrap_or_default()
    }

    /// Of the step's tasks, those that are asked for, and the name of their output. There is at least one.
    pub fn select<T>(&self, mut tasks: Vec<(T, About)>) -> Result<(Vec<T>, String)> {
        let step = self.step();
        for filter in &self.filters {
            let pairs = |about: &About| {
                about
                    .labels
                    .iter()
                    .map(|(axis, label)| format!("{axis}={label}"))
                    .collect::<Vec<_>>()
            };
            let known: IndexSet<String> =
                tasks.iter().flat_map(|(_, about)| pairs(about)).collect();
            if tasks.iter().all(|(_, about)| self.is_of_a_column(filter, &about.labels)) {
                continue;
            }
            // A label may have a comma in it.
            let wanted: Vec<String> =
                match filter.split_once('=').filter(|_| !known.contains(filter)) {
                    Some((axis, labels)) => {
                        labels.split(',').map(|label| format!("{axis}={label}")).collect()
                    }
                    None => vec![filter.clone()],
                };
            if let Some(unknown) = wanted.iter().find(|pair| !known.contains(*pair)) {
                return Err(error!("--where {filter}: `{step}` has no such point")
                    .suggest(unknown, known)
                    .usage());
            }
            tasks.retain(|(_, about)| pairs(about).iter().any(|pair| wanted.contains(pair)));
        }
        let outputs: IndexSet<String> = tasks
            .iter()
            .flat_map(|(_, about)| &about.kinds)
            .map(|(output, _)| output.clone())
            .collect();
        let output = self
            .text
            .split_once('.')
            .map(|(_, output)| output)
            .or(outputs.first().map(String::as_str))
            .unwrap_or_default();
        if !outputs.contains(output) {
            let error = error!("step `{step}` has no output `{output}`").usage();
            let uses = tasks.first().and_then(|(_, about)| about.methods.first());
            let step_type = graunt_steps::ALL
                .iter()
                .find(|step_type| uses.is_some_and(|uses| uses == step_type.name));
            return Err(
                match step_type
                    .filter(|step_type| step_type.outputs.iter().any(|usual| usual.0 == output))
                {
                    Some(step_type) => error.hint(format!(
                        "its options leave it out: see `graunt steps {}`",
                        step_type.name
                    )),
                    None => error.suggest(output, &outputs),
                },
            );
        }
        // Where a matrix mixes kinds of model, some outputs exist at only some of its points.
        tasks.retain(|(_, about)| about.kinds.iter().any(|(name, _)| name == output));
        Ok((tasks.into_iter().map(|(task, _)| task).collect(), output.into()))
    }
}
