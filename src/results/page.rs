//! Puts into a report's page what only the tasks behind it can tell: their warnings, and the references of their methods.

use std::collections::HashSet;

use graunt_engine::provenance::{Lineage, TaskEntry, steps_among};
use graunt_report::{Method, Upstream, with_references, with_warnings};

/// `tasks` has the report's own, and all that it descends from.
pub(crate) fn completed_page(page: &str, report: &str, tasks: &[TaskEntry]) -> String {
    let lineage = Lineage::of("", tasks, vec![report.into()]);
    let methods = lineage.tasks.iter().map(|task| &task.step).map(|step| Method {
        step: &step.name,
        names: step.methods().iter().map(String::as_str).collect(),
        options: step.options().collect(),
    });
    with_references(&warned(page, report, tasks), &methods.collect::<Vec<_>>())
}

fn warned(page: &str, report: &str, tasks: &[TaskEntry]) -> String {
    let steps = steps_among(tasks);
    with_warnings(page, |ports| {
        let links = steps.get(report).into_iter().flat_map(|(_, step)| &step.inputs);
        let is_shown = |port: &str| {
            ports.iter().any(|shown| {
                port.strip_prefix(shown)
                    .is_some_and(|rest| rest.is_empty() || rest.starts_with('['))
            })
        };
        let mut wanted: HashSet<&str> =
            links.filter(|link| is_shown(&link.port)).map(|link| &*link.task).collect();
        let (mut selected_from, mut warnings) = (HashSet::new(), Vec::new());
        // The nearest to the figure come first.
        for (&name, &(task, step)) in steps.iter().rev() {
            if !wanted.contains(name) {
                continue;
            }
            let producers = step.inputs.iter().map(|link| &*link.task);
            wanted.extend(producers.clone());
            selected_from.extend(producers.filter(|_| step.uses() == "select"));
            let may_be_selected_away = step.inputs.is_empty() && selected_from.contains(name);
            warnings.extend(task.warnings.iter().map(|text| Upstream {
                step: &step.name,
                task: name,
                text,
                may_be_selected_away,
            }));
        }
        warnings
    })
}
