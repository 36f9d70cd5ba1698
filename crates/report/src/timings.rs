//! The graph of the steps behind a report, with what each cost. Timings differ from run to run, so
//! this is added to a page only when it leaves the cache.

use graunt_base::text::{count, duration};
use maud::{Markup, html};

use super::parts::trace;

/// Where a page takes its timings. Users' text is escaped, and cannot look like this.
pub(super) const SLOT: &str = "<!--timings-->";
const ROW: usize = 24;
const LETTER: usize = 8;
const LONGEST_BAR: f64 = 260.0;

pub struct StepCost<'a> {
    pub name: &'a str,
    pub uses: &'a str,
    /// The positions of the steps that it takes inputs from. They come before it.
    pub inputs: Vec<usize>,
    pub tasks: usize,
    pub seconds: f64,
    /// Tasks whose records are no longer in the cache.
    pub untimed: usize,
}

/// A row for each step, with arcs from its inputs on the left and a bar on the right.
pub fn graph(steps: &[StepCost], hash: &str) -> Markup {
    let middle = |row: usize| ROW * row + ROW / 2;
    let bulge = |rows: usize| (22 * rows).min(200 + 4 * rows);
    let edges = || {
        steps
            .iter()
            .enumerate()
            .flat_map(|(to, step)| step.inputs.iter().map(move |&from| (from, to)))
    };
    let nodes = 8 + edges().map(|(from, to)| bulge(to.abs_diff(from))).max().unwrap_or(0);
    let letters = steps.iter().map(|step| step.name.chars().count() + step.uses.len()).max();
    let bars = nodes + LETTER * (letters.unwrap_or(0) + 5);
    let longest = steps.iter().map(|step| step.seconds).fold(1e-9, f64::max);
    let (width, height) = (bars + LONGEST_BAR as usize + 220, ROW * steps.len());
    html! {
        svg xmlns="http://www.w3.org/2000/svg" width=(width) height=(height) viewBox={ "0 0 " (width) " " (height) }
            font-family="sans-serif" font-size="13" role="img" aria-label="The steps and their times" {
            desc { (trace(hash)) }
            rect width="100%" height="100%" fill="#fff" {}
            @for (from, to) in edges() {
                @let side = nodes - bulge(to.abs_diff(from));
                path fill="none" stroke="#888" d=(format!("M{nodes} {0}C{side} {0} {side} {1} {nodes} {1}", middle(from), middle(to))) {
                    title { (steps[from].name) " → " (steps[to].name) }
                }
            }
            @for (row, step) in steps.iter().enumerate() {
                @let length = (LONGEST_BAR * step.seconds / longest).ceil() as usize;
                circle cx=(nodes) cy=(middle(row)) r="4" {}
                text x=(nodes + 12) y=(middle(row) + 4) { tspan font-weight="bold" { (step.name) } " " tspan fill="#555" { (step.uses) } }
                rect x=(bars) y=(middle(row) - 7) width=(length) height="14" fill="#0072b2" {}
                text x=(bars + length + 8) y=(middle(row) + 4) { @if step.untimed > 0 { "at least " } (duration(step.seconds)) ", " (count(step.tasks, "task")) }
            }
        }
    }
}

/// `hash` is the identity of the report.
pub fn with_timings(page: &str, steps: &[StepCost], hash: &str) -> String {
    let total = duration(steps.iter().map(|step| step.seconds).sum());
    let section = html! {
        section #pipeline {
            h2 { "Pipeline" }
            p.note {
                "Each step takes its inputs from steps above it. The times add up its tasks as they were when "
                "computed, in this run or an earlier one: " (total) " in all."
            }
            figure.graph {
                (graph(steps, hash))
                figcaption.tools {
                    button data-svg="pipeline.svg" title="Save this figure" { "SVG" }
                    div.hashes { code { (trace(hash)) } " this report" }
                }
            }
        }
    };
    page.replacen(SLOT, &format!("{SLOT}{}", section.0), 1)
}
