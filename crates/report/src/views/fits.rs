//! What a fit found, and how its training went.

use graunt_numerics::statistics::median;

use super::{Context, by_population, overlay, panels};
use crate::figure::{Chart, Figure, Scale, Trace, View};
use crate::section::{Group, Section};

/// What the `index` of a parameter with this name counts.
fn index_title(parameter: &str) -> &'static str {
    match parameter.trim_end_matches(|c: char| c.is_ascii_digit()) {
        "alpha" | "beta" | "B" | "b" | "v" | "improvement_" | "log_rate" => "Age (years)",
        "kappa" | "K" => "Year",
        "gamma" => "Year of birth",
        _ => "Index",
    }
}

pub fn parameters(section: &Section, context: &Context) -> View {
    let (weights, curves): (Vec<&Group>, Vec<&Group>) =
        section.groups.iter().partition(|group| group.has("member"));
    // A single number is in the table, and makes no figure.
    let panels =
        panels(curves.into_iter().filter(|own| own.values("index").count() > 1), by_population);
    let figures = panels.iter().map(|panel| {
        let parameter = panel.0.get("parameter").unwrap_or_default();
        let axes = [Scale::Whole.titled(index_title(parameter)), Scale::Linear.titled(parameter)];
        overlay(panel, "", axes, |line, group| {
            context
                .trace(line)
                .through(group.records(["index", "value"]).into_iter().map(Into::into))
        })
        .about(format!("parameter {parameter}"))
    });
    let note = if weights.is_empty() { "" } else { "The weights of networks are not drawn." };
    View::new("Parameters", note, figures.collect())
}

pub fn training(section: &Section) -> View {
    let figure = |group: &Group| {
        let losses =
            ["loss", "validation_loss"].into_iter().enumerate().filter(|(_, loss)| group.has(loss));
        let traces = losses.map(|(ink, loss)| {
            let summary = |members: &[[f64; 2]]| {
                let mut losses: Vec<f64> = members.iter().map(|member| member[1]).collect();
                let (least, most) = (losses[0], losses[losses.len() - 1]);
                [members[0][0], median(&mut losses), least, most]
            };
            Trace::named(["Training", "Validation"][ink], ink)
                .banded(group.records(["epoch", loss]).chunk_by(|a, b| a[0] == b[0]).map(summary))
        });
        let plot = Chart::new(Scale::Whole.titled("Epoch"), Scale::Ratio.titled("Loss"), traces);
        Figure::new(&group.labels, "training", [&group.piece], plot)
    };
    let note = "The median and the range over the members that were still training.";
    View::new("Training curves", note, section.groups.iter().map(figure).collect())
}
