//! A quantity over the years, with the observed years before the predicted ones.

use std::rc::Rc;

use super::{Context, Lines, Quantity, interval_style};
use crate::figure::{Chart, Figure, Ink, Mark, Panel, Scale, Trace};
use crate::labels::Labels;
use crate::section::{Content, Group, Piece, groups_of};

/// The one observed series among the other inputs that a predicted one continues.
pub(super) fn past<'a>(
    group: &Group,
    content: Content,
    context: &Context<'a>,
) -> Option<&'a Group> {
    let mut found = groups_of(context.sections, content).filter(|other| {
        !other.piece.is_predicted
            && other.piece.table.note("indicator") == group.piece.table.note("indicator")
            && other.labels.agrees_with(&group.labels)
    });
    group.piece.is_predicted.then(|| found.next().filter(|_| found.next().is_none())).flatten()
}

/// Whether an observed series is drawn before a predicted one.
pub(super) fn is_continued(group: &Group, content: Content, context: &Context) -> bool {
    let mut predicted =
        groups_of(context.sections, content).filter(|other| other.piece.is_predicted);
    !group.piece.is_predicted && predicted.any(|other| other.labels.agrees_with(&group.labels))
}

/// Lines that are `apart` get a panel each, in which the past is black.
pub(super) fn over_time(
    (labels, lines): (&Labels, &Lines),
    (quantity, detail): (&Quantity, &str),
    (content, context): (Content, &Context),
    is_apart: bool,
    style: impl Fn(&Labels) -> Trace,
) -> Figure {
    let [value, lower, upper] = quantity.columns;
    let (mut panels, mut sources) = (Vec::<Panel>::new(), Vec::<&Rc<Piece>>::new());
    let mut has_past = false;
    for (line, group) in lines {
        let along =
            |group: &Group| style(line).banded(group.records(["year", value, lower, upper]));
        let (mut own, mut traces) = (along(group), Vec::new());
        sources.push(&group.piece);
        if let Some(past) = past(group, content, context).filter(|past| past.has(value)) {
            let mut earlier = along(past);
            if is_apart {
                earlier = Trace { ink: Ink::Black, labels: Labels::default(), ..earlier };
            }
            (own.dash, has_past) = (1, true);
            own.continue_from(&earlier);
            traces.push(earlier);
            sources.push(&past.piece);
        }
        traces.push(own);
        match panels.first_mut().filter(|_| !is_apart) {
            Some(shared) => shared.traces.extend(traces),
            None if is_apart => {
                let title = traces[traces.len() - 1].name.clone();
                traces.iter_mut().for_each(|trace| trace.name.clear());
                panels.push(Panel::new(title, traces));
            }
            None => panels.push(Panel::new("", traces)),
        }
    }
    let periods = [("Observed", 0), ("Predicted", 1)].into_iter().filter(|_| has_past);
    let styles = periods.map(|(name, dash)| Trace::style(name, Mark::Line, dash));
    let bands = interval_style(lines.iter().map(|line| line.1).filter(|group| group.has(lower)));
    let chart = Chart {
        x: Scale::Whole.titled("Year"),
        y: Scale::Linear.titled(&quantity.title),
        panels,
        styles: styles.chain(bands).collect(),
        ..Chart::default()
    };
    Figure::new(labels, detail, sources, chart).about(&quantity.subject)
}
