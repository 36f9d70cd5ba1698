//! The trials of a search: their losses in turn, and against each option that was tuned.

use graunt_base::table::Value;
use graunt_base::text::count;

use super::{Dot, dot_plot};
use crate::figure::{Chart, Figure, Mark, Scale, Trace, View};
use crate::labels::grouped;
use crate::section::{Group, Section};

/// Every other column is an option.
const BOOKKEEPING: [&str; 7] = ["trial", "rung", "epochs", "loss", "status", "best", "error"];

pub fn view(section: &Section) -> View {
    let losses = section.groups.iter().flat_map(|group| group.numbers("loss"));
    let failed = losses.filter(|loss| loss.is_nan()).count();
    let mut note = String::from("Lower is better. Losses compare only within a rung.");
    if failed > 0 {
        note += &format!(" Not drawn: {} without a loss.", count(failed, "row"));
    }
    View::new("Search", note, section.groups.iter().flat_map(figures).collect())
}

/// The rows that have a loss, under the style of their rung. The best trial's last row comes again in black.
fn styled_rows(group: &Group) -> Vec<(Trace, Vec<usize>)> {
    let (losses, rungs) = (group.numbers("loss"), group.numbers("rung"));
    let scored = || (0..losses.len()).filter(|&row| !losses[row].is_nan());
    let mut by_rung = grouped(scored().map(|row| (rungs[row] as i64, row)));
    by_rung.sort_keys();
    let style = |ink, rung| Trace::named(format!("rung {rung}"), ink);
    let mut styled: Vec<_> = by_rung
        .into_iter()
        .enumerate()
        .map(|(ink, (rung, rows))| (style(ink, rung), rows))
        .collect();
    let flags: Vec<Value> = group.values("best").collect();
    let best = scored()
        .filter(|&row| flags[row] == Value::Bool(true))
        .max_by(|&a, &b| rungs[a].total_cmp(&rungs[b]));
    styled.extend(best.map(|row| (Trace { name: "best".into(), ..Trace::default() }, vec![row])));
    styled
}

fn figures(group: &Group) -> Vec<Figure> {
    let (losses, styled) = (group.numbers("loss"), styled_rows(group));
    let options = group.piece.table.names().filter(|name| !BOOKKEEPING.contains(name));
    let against = |column: &str| {
        let detail = format!("loss by {column}");
        if !group.has(column) {
            let (names, losses) = (&group.texts(column), &losses);
            let dots = styled.iter().flat_map(|(style, rows)| {
                rows.iter().map(move |&row| {
                    Dot::new(names[row].clone(), losses[row], style.clone(), group)
                })
            });
            return dot_plot(&group.labels, &detail, ["Loss", column], dots.collect());
        }
        let places = group.numbers(column);
        let traces = styled.iter().map(|(style, rows)| {
            style
                .clone()
                .marked(Mark::Symbols)
                .through(rows.iter().map(|&row| (places[row], losses[row])))
        });
        let x = match places.iter().all(|&place| place > 0.0) {
            _ if column == "trial" => Scale::Whole,
            true => Scale::Ratio,
            false => Scale::Linear,
        };
        let y = if losses.iter().any(|&loss| loss <= 0.0) { Scale::Linear } else { Scale::Ratio };
        let plot = Chart::new(x.titled(column), y.titled("Loss"), traces);
        Some(Figure::new(&group.labels, &detail, [&group.piece], plot))
    };
    ["trial"].into_iter().chain(options).flat_map(against).collect()
}
