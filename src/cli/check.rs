use graunt_base::error::Result;
use graunt_base::text::count;

use super::arguments::StudyArguments;
use super::output;

#[derive(clap::Args)]
pub struct Check {
    #[command(flatten)]
    study: StudyArguments,
}

impl Check {
    pub fn execute(self) -> Result<()> {
        let study = self.study.open()?;
        let nodes = study.plan.needed_for(&[])?;
        for node in nodes.iter().map(|&node| study.plan.node(node)) {
            node.step.overrides().iter().for_each(|name| {
                output::tell(&format!("warning: {}: `{name}` switches a check off", node.name()))
            });
        }
        study
            .plan
            .all_cautions(&nodes)
            .iter()
            .for_each(|caution| output::tell(&format!("warning: {caution}")));
        let (steps, tasks) =
            (count(study.plan.steps().count(), "step"), count(nodes.len(), "task"));
        output::print(&format!(
            "{} is valid: {steps}, {tasks} before they divide into parts\n",
            study.pipeline.source.name
        ))
    }
}
