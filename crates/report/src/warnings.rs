//! The warnings of the steps behind each section.
//!
//! They name steps, which are in no key. So the cached page has a slot for them, which is filled when it is written out.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use graunt_base::text::count;
use indexmap::{IndexMap, IndexSet};
use maud::{Markup, PreEscaped, html};

use super::parts::prose;

const SLOT: (&str, &str) = ("<!--warnings ", "-->");
/// Of each kind of warning.
const MOST_LISTED: usize = 50;
/// Comes before the ports of the slot among the findings. No port's base64 has it.
const SUMMARY: &str = "! ";
const MOST_SUMMARISED: usize = 3;

/// A warning of a task that a section descends from.
pub struct Upstream<'a> {
    pub step: &'a str,
    pub task: &'a str,
    pub text: &'a str,
    /// It is about a file, of which only a selection was used.
    pub may_be_selected_away: bool,
}

pub(super) fn slot(ports: &[String], is_summary: bool) -> Markup {
    let ports: IndexSet<String> = ports.iter().map(|port| STANDARD.encode(port)).collect();
    let kind = if is_summary { SUMMARY } else { "" };
    PreEscaped(format!("{}{kind}{}{}", SLOT.0, Vec::from_iter(ports).join(" "), SLOT.1))
}

impl Upstream<'_> {
    /// What it shares with like warnings: its words, without the series before them, their numbers, and the example after.
    fn kind(&self) -> String {
        let is_series = |label: &str| {
            label.split(' ').any(|word| ["female", "male", "total", "member"].contains(&word))
                && label.len() < 60
        };
        let text = self
            .text
            .split_once(": ")
            .filter(|(label, _)| is_series(label))
            .map_or(self.text, |(_, text)| text);
        let words = text.split(['(', ',', ';']).next().unwrap_or(text).split(' ');
        words
            .filter(|word| !word.contains(|c: char| c.is_ascii_digit()))
            .map(|word| word.trim_end_matches('s'))
            .take(8)
            .collect()
    }

    /// It tells of what the pipeline asked for, or of rows that may not bear on the section.
    fn is_routine(&self) -> bool {
        self.may_be_selected_away
            || ["zero weight: `clip`", "zero weight: `exclude_years`"]
                .iter()
                .any(|phrase| self.text.contains(phrase))
    }
}

fn by_kind<'a>(warnings: &[&'a Upstream<'a>]) -> Vec<Vec<&'a Upstream<'a>>> {
    let mut kinds = IndexMap::<_, Vec<&Upstream>>::new();
    warnings
        .iter()
        .for_each(|warning| kinds.entry((warning.step, warning.kind())).or_default().push(warning));
    kinds.into_values().collect()
}

/// An item for the list of findings.
fn summary(warnings: &[&Upstream]) -> Markup {
    let kinds = by_kind(warnings);
    let steps: IndexSet<&str> = warnings.iter().map(|warning| warning.step).collect();
    html! {
        li {
            @if warnings.is_empty() { "No step behind this report gave a warning, routine notes apart." } @else {
                (count(warnings.len(), "warning")) " came from " (count(steps.len(), "step")) "." @if kinds.len() > MOST_SUMMARISED { " Here are some; the sections below have them all." }
                @for like in kinds.iter().take(MOST_SUMMARISED) {
                    div.warning {
                        code { (like[0].task) } " " (prose(like[0].text))
                        @if like.len() > 1 { span.note { " (and " (like.len() - 1) " more like it)" } }
                    }
                }
            }
        }
    }
}

fn merged(warnings: &[&Upstream]) -> Markup {
    let kinds = by_kind(warnings);
    let line = |warning: &Upstream| html! { code { (warning.task) } " " (prose(warning.text)) };
    html! {
        @for like in &kinds {
            div.warning {
                (line(like[0]))
                @if like.len() > 1 {
                    details {
                        summary { (like.len() - 1) " more like it" }
                        ul { @for warning in like.iter().skip(1).take(MOST_LISTED) { li { (line(warning)) } } }
                        @if like.len() > MOST_LISTED + 1 { p.note { "The run's record has the rest." } }
                    }
                }
            }
        }
    }
}

/// Fills each slot of a page with the warnings that `behind` gives for its ports. After its first time, one is folded.
pub fn with_warnings<'a>(page: &str, behind: impl Fn(&[String]) -> Vec<Upstream<'a>>) -> String {
    let (mut pieces, mut shown) = (page.split(SLOT.0), IndexSet::new());
    let mut filled = pieces.next().unwrap_or_default().to_string();
    for (ports, rest) in pieces.map(|piece| piece.split_once(SLOT.1).unwrap_or(("", piece))) {
        let is_summary = ports.starts_with(SUMMARY);
        let ports: Vec<String> = ports
            .split(' ')
            .filter_map(|port| String::from_utf8(STANDARD.decode(port).ok()?).ok())
            .collect();
        let warnings = behind(&ports);
        let (routine, grave): (Vec<_>, Vec<_>) =
            warnings.iter().partition(|warning| warning.is_routine());
        let notes = if is_summary {
            summary(&grave)
        } else {
            let key = |warning: &Upstream<'a>| (warning.task, warning.text);
            let (repeated, new): (Vec<_>, Vec<_>) =
                grave.into_iter().partition(|own| shown.contains(&key(own)));
            shown.extend(new.iter().map(|own| key(own)));
            html! {
                (merged(&new))
                @if !repeated.is_empty() {
                    details.warning { summary { "Also bearing on this: " (count(repeated.len(), "warning")) " from above" } (merged(&repeated)) }
                }
                @if !routine.is_empty() {
                    details.more { summary { (count(routine.len(), "routine note")) " on the data and the options" } (merged(&routine)) }
                }
            }
        };
        filled += &(notes.into_string() + rest);
    }
    filled
}
