//! The options that a sweep varies, and the fit that each point stands for.

use std::sync::Arc;

use graunt_base::error::Result;
use graunt_base::range::Span;
use graunt_base::table::{Column, Value};
use graunt_engine::Step;
use graunt_engine::pipeline::Node;
use graunt_numerics::search::{Point, Scale};
use schemars::JsonSchema;
use serde::Deserialize;

use crate::fit;
use crate::fit::program::OWN;

const USUAL_POINTS: usize = 5;
const MOST_POINTS: usize = 100_000;

#[derive(Deserialize, JsonSchema)]
struct Range {
    from: f64,
    to: f64,
    #[serde(default)]
    log: bool,
    #[serde(default)]
    whole: bool,
    points: Option<usize>,
}

struct Dimension {
    name: String,
    written: Node,
    scale: Scale,
}

pub struct Space {
    /// The model and the options that stay the same.
    fixed: Node,
    dimensions: Vec<Dimension>,
}

fn scale(node: &Node) -> Result<Scale> {
    if let Some(choices) = node.items() {
        ensure!(!choices.is_empty(), "there is nothing to choose from");
        return Ok(Scale::Choices(choices.len()));
    }
    if !node.is_map() {
        let span = node.label().parse::<Span>().ok().filter(|span| span.is_bounded());
        let Span { first, last } = span.ok_or_else(|| {
            error!("`{}` is not a space", node.label()).hint("write choices `[a, b]`, whole numbers `4..12`, or a range `{ from: 0.0001, to: 0.1, log: true }`")
        })?;
        let points = (last.abs_diff(first) as usize + 1).min(MOST_POINTS);
        return Ok(Scale::Range {
            from: first.into(),
            to: last.into(),
            log: false,
            whole: true,
            points,
        });
    }
    let Range { from, to, log, whole, points } = node.parse()?;
    ensure!(from < to && (to - from).is_finite(), "`from` must be below `to`");
    ensure!(!log || from > 0.0, "a log scale starts above 0");
    ensure!(
        !whole || (from.fract() == 0.0 && to.fract() == 0.0),
        "a range of whole numbers has whole ends"
    );
    let points = points.unwrap_or(USUAL_POINTS);
    ensure!((2..=MOST_POINTS).contains(&points), "`points` is from 2 to {MOST_POINTS}");
    Ok(Scale::Range { from, to, log, whole, points })
}

impl Dimension {
    fn value(&self, coordinate: f64) -> Node {
        match self.written.items() {
            Some(choices) => choices[coordinate as usize].clone(),
            None => self.written.with_text(Value::Float(coordinate).to_string()),
        }
    }

    /// Every choice, or both ends.
    fn extremes(&self) -> Vec<f64> {
        match self.scale {
            Scale::Range { from, to, .. } => vec![from, to],
            choices => choices.grid(),
        }
    }
}

impl Space {
    pub fn read(step: &Node) -> Result<Space> {
        let mut fixed = step.get("options").cloned().unwrap_or_else(|| step.emptied());
        if let Some(model) = step.get("model") {
            fixed = fixed.with("model", model.clone())?;
        }
        let mut dimensions = Vec::new();
        let mut entries = Vec::new();
        for entry in step.get("space").map_or(Ok(&[][..]), Node::entries)? {
            // A script's options may be nested, as they are in `fit`.
            if entry.key == "options" && entry.value.is_map() {
                entries.extend(
                    entry.value.entries()?.iter().map(|own| (format!("{OWN}{}", own.key), own)),
                );
            } else {
                entries.push((entry.key.clone(), entry));
            }
        }
        for (name, entry) in entries {
            let written = entry.value.clone();
            if fixed.get(&name).is_some() {
                return Err(error!("`{name}` is both fixed and in the `space`").at(&entry.place));
            }
            let scale = scale(&written).map_err(|error| error.at(&written.place))?;
            dimensions.push(Dimension { name, written, scale });
        }
        ensure!(!dimensions.is_empty(), option: "space", "`space` must name an option to vary");
        Ok(Space { fixed, dimensions })
    }

    pub fn names(&self) -> Vec<&str> {
        self.dimensions.iter().map(|dimension| &*dimension.name).collect()
    }

    pub fn scales(&self) -> Vec<Scale> {
        self.dimensions.iter().map(|dimension| dimension.scale).collect()
    }

    /// For the key.
    pub fn description(&self) -> String {
        let describe = |Dimension { name, written, scale }: &Dimension| match scale {
            Scale::Choices(_) => format!("{name}: {}", written.label()),
            range => format!("{name}: {range:?}"),
        };
        self.dimensions.iter().map(describe).collect::<Vec<_>>().join("; ")
    }

    pub fn fit(&self, point: &Point) -> Result<Arc<dyn Step>> {
        let mut options = self.fixed.clone();
        for (dimension, &coordinate) in self.dimensions.iter().zip(point) {
            options = options.with(&dimension.name, dimension.value(coordinate))?;
        }
        let located = |error: graunt_base::error::Error| match error.blame() {
            Some(graunt_base::error::Blame::Option(name)) => match options.get(name) {
                Some(value) => error.at(&value.place),
                None => error,
            },
            _ => error,
        };
        Ok((fit::TYPE.build)(&options).map_err(located)?.first())
    }

    /// The fits at a first point, and with each choice and each end of a range in turn. A fault in one is a
    /// fault in the pipeline.
    pub fn probes(&self) -> Result<Vec<Arc<dyn Step>>> {
        let first: Point =
            self.dimensions.iter().map(|dimension| dimension.extremes()[0]).collect();
        let mut probes = Vec::new();
        for (position, dimension) in self.dimensions.iter().enumerate() {
            let varied = |coordinate| {
                let mut point = first.clone();
                point[position] = coordinate;
                self.fit(&point)
            };
            for coordinate in dimension.extremes() {
                probes.push(varied(coordinate)?);
            }
            if let Scale::Range { from, to, whole: false, .. } = dimension.scale {
                varied(from + (to - from) / std::f64::consts::PI)
                    .map_err(|error| error.hint("add `whole: true` to the range"))?;
            }
        }
        Ok(probes)
    }

    /// A column for each dimension, of numbers where its values are.
    pub fn columns(&self, points: &[&Point]) -> Vec<(&str, Column)> {
        let column = |position: usize, dimension: &Dimension| {
            let labels: Vec<String> =
                points.iter().map(|point| dimension.value(point[position]).label()).collect();
            let numbers: Option<Vec<f64>> = labels.iter().map(|label| label.parse().ok()).collect();
            numbers.map_or_else(|| Column::text(&labels), Column::float)
        };
        self.dimensions
            .iter()
            .enumerate()
            .map(|(position, dimension)| {
                (dimension.name.trim_start_matches(OWN), column(position, dimension))
            })
            .collect()
    }
}
