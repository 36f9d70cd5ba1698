//! Help on steps and models, as Markdown made from their option types.

use graunt_base::error::Result;
use graunt_engine::{Inputs, StepType, options_schema};
use graunt_steps::{ALL, CATALOG, models};
use serde_json::Value;

use super::output;

#[derive(clap::Args)]
pub struct Steps {
    /// A step or a model, to see its options
    name: Option<String>,
    /// The whole reference, as in docs/steps.md
    #[arg(long, conflicts_with = "name")]
    all: bool,
}

struct Topic {
    name: &'static str,
    step: Option<&'static StepType>,
    schema: Value,
}

impl Steps {
    pub fn execute(self) -> Result<()> {
        let steps = ALL.iter().map(|&step| Topic {
            name: step.name,
            step: Some(step),
            schema: options_schema(step.schema),
        });
        let models = models().iter().map(|model| Topic {
            name: model.name,
            step: None,
            schema: options_schema(model.schema),
        });
        let (steps, models): (Vec<_>, Vec<_>) = (steps.collect(), models.collect());
        let each = |topics: &[Topic], describe: fn(&Topic) -> String| {
            topics.iter().map(describe).collect::<String>()
        };
        output::print(&match self.name {
            Some(name) => {
                let topics = || steps.iter().chain(&models);
                let unknown = || {
                    error!("there is no step or model `{name}`")
                        .suggest(&name, topics().map(|topic| topic.name))
                        .usage()
                };
                topics().find(|topic| topic.name == name).ok_or_else(unknown)?.page()
            }
            None if self.all => format!(
                "# Steps and models\n\nWritten by `graunt steps --all`. The first output of a step is its default.\n\n## Steps\n\n{}## Models\n\n{}",
                each(&steps, Topic::page),
                each(&models, Topic::page).trim_end().to_string() + "\n"
            ),
            None => format!(
                "Steps\n{}\nModels for `fit`\n{}\n`graunt steps NAME` lists the options.\n",
                each(&steps, Topic::line),
                each(&models, Topic::line)
            ),
        })
    }
}

fn description(schema: &Value) -> String {
    schema["description"].as_str().unwrap_or_default().replace('\n', " ")
}

fn code(value: &Value) -> String {
    format!("`{}`", value.to_string().replace('"', "").replace(',', ", "))
}

/// The named values that an option or its items can take, each with its meaning if it has one.
fn choices(schema: &Value) -> Vec<String> {
    let list = |keyword: &str| schema[keyword].as_array().into_iter().flatten();
    let own = schema.get("const").map(|name| format!("{}: {}", code(name), description(schema)));
    let nested = list("oneOf").chain(list("anyOf")).chain(schema.get("items")).flat_map(choices);
    own.into_iter()
        .chain(list("enum").filter(|name| !name.is_null()).map(code))
        .chain(nested)
        .collect()
}

/// A table row for each option, and for each field of those that are maps or lists of maps.
fn rows(prefix: &str, schema: &Value) -> String {
    let mut text = String::new();
    for (name, option) in schema["properties"].as_object().into_iter().flatten() {
        let is_required = schema["required"]
            .as_array()
            .is_some_and(|names| names.iter().any(|required| required == name));
        let shown = option
            .get("default")
            .filter(|default| !matches!(&*default.to_string(), "null" | "[]" | "{}"));
        let default = shown.map_or(if is_required { "required" } else { "" }.into(), code);
        let meaning = [vec![description(option)], choices(option)].concat().join("<br>");
        text += &format!("| `{prefix}{name}` | {default} | {meaning} |\n");
        let fields = option.get("items").unwrap_or(option);
        if fields.get("required").is_some() {
            text += &rows(&format!("{name}."), fields);
        }
    }
    text
}

impl Topic {
    fn line(&self) -> String {
        let summary = description(&self.schema);
        let end = summary
            .match_indices(". ")
            .map(|(at, _)| at)
            .find(|&at| !summary[..at].ends_with("et al"));
        format!(
            "  {:<18}{}\n",
            self.name,
            summary[..end.unwrap_or(summary.len())].trim_end_matches('.')
        )
    }

    fn page(&self) -> String {
        let mut text = format!("### `{}`\n\n{}\n\n", self.name, description(&self.schema));
        for (revision, summary) in CATALOG.revisions.history(self.name) {
            text += &format!("Corrected in revision {revision}: {summary}.\n\n");
        }
        if let Some(step) = self.step {
            let inputs = match step.inputs {
                Inputs::Named([], []) => "none".into(),
                Inputs::AnyOrNone(_) | Inputs::Any(_) => "any, under names of your choice".into(),
                Inputs::Named(required, optional) => {
                    let kinds = |kinds: &[graunt_engine::Kind]| {
                        kinds.iter().map(|kind| kind.0).collect::<Vec<_>>().join(" or ")
                    };
                    let ports = required
                        .iter()
                        .map(|port| ("", port))
                        .chain(optional.iter().map(|port| ("optionally ", port)));
                    ports
                        .map(|(word, port)| format!("{word}`{}` ({})", port.0, kinds(port.1)))
                        .collect::<Vec<_>>()
                        .join(", ")
                }
            };
            let outputs: Vec<String> = step
                .outputs
                .iter()
                .map(|output| format!("`{}` ({})", output.0, output.1.0))
                .collect();
            let outputs =
                if outputs.is_empty() { "those of its steps".into() } else { outputs.join(", ") };
            text += &format!("- Inputs: {inputs}\n- Outputs: {outputs}\n\n");
        }
        match rows("", &self.schema) {
            rows if !rows.is_empty() => {
                text + "| option | default | meaning |\n| --- | --- | --- |\n" + &rows + "\n"
            }
            _ if self.step.is_none() => text,
            _ => {
                text + &format!(
                    "The option `model` is one of {}. The other options are that model's.\n\n",
                    graunt_base::text::some_of(
                        models().iter().map(|model| format!("`{}`", model.name)),
                        usize::MAX
                    )
                )
            }
        }
    }
}
