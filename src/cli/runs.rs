use graunt_base::error::Result;
use graunt_base::table::{Column, Table};
use graunt_engine::provenance::{RunRecord, TaskEntry};

use super::arguments::Cache;
use super::output;

#[derive(clap::Args)]
pub struct Runs {
    /// Print this run's whole record: either end of its id, `last`, or `last~N`
    run: Option<String>,
    #[command(flatten)]
    cache: Cache,
    /// Print the list as JSON
    #[arg(long)]
    json: bool,
}

impl Runs {
    pub fn execute(self) -> Result<()> {
        let store = self.cache.store();
        if let Some(name) = &self.run {
            return output::print_json(&RunRecord::find(&store, name)?);
        }
        let mut runs = Vec::new();
        for path in RunRecord::paths(&store)? {
            match RunRecord::read(&path) {
                Ok(run) => {
                    let tally = |is: fn(&TaskEntry) -> bool| {
                        run.tasks.iter().filter(|task| is(task)).count()
                    };
                    let tallies = [
                        tally(|task| !task.cached && task.error.is_none()),
                        tally(|task| task.error.is_some()),
                    ];
                    runs.push((RunRecord { tasks: Vec::new(), ..run }, tallies));
                }
                Err(error) => output::tell(&format!("warning: {error}")),
            }
        }
        let texts =
            |pick: fn(&RunRecord) -> &str| Column::text(runs.iter().map(|(run, _)| pick(run)));
        let table = Table::default()
            .with("run", texts(|run| &run.id))
            .with("pipeline", texts(|run| &run.name))
            .with("ending", texts(|run| run.ending.word()))
            .with("executor", texts(|run| &run.executor))
            .with("ran", Column::counts(runs.iter().map(|(_, tallies)| tallies[0])))
            .with("failed", Column::counts(runs.iter().map(|(_, tallies)| tallies[1])))
            .with(
                "seconds",
                Column::float(runs.iter().map(|(run, _)| (run.seconds * 10.0).round() / 10.0)),
            );
        output::print(&if self.json { table.to_json() } else { table.to_aligned(usize::MAX) })
    }
}
