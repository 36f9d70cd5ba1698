//! From SQL with variables in it to a statement with parameters, and the values to bind to them.

use std::sync::Arc;

use graunt_base::error::{Place, Result};
use graunt_base::range::Span;
use graunt_engine::pipeline::{Fragment, Node, Template};
use serde::Serialize;

use super::scanner::Scanner;

/// SQLite's limit is a little higher.
const MOST_VALUES: usize = 30_000;

#[derive(Serialize)]
#[serde(untagged)]
pub enum Bound {
    Null,
    Int(i64),
    Float(f64),
    Text(String),
}

pub struct Statement {
    pub text: String,
    /// For the parameters, in the order of the text.
    pub values: Vec<Bound>,
    /// It has read all the text.
    pub scanner: Scanner,
    template: Arc<Template>,
    /// Where each fragment begins in `text`.
    starts: Vec<usize>,
}

impl Bound {
    /// What looks like a number is one, unless it is a code such as `010`.
    fn of(value: &Node) -> Bound {
        let text = value.label();
        let digits = text.trim_start_matches('-').as_bytes();
        let is_code = matches!(digits, [b'0', b'0'..=b'9', ..]) || text.starts_with('+');
        let is_whole = digits.iter().all(u8::is_ascii_digit);
        match (text.parse::<i64>(), text.parse::<f64>(), text.parse::<bool>()) {
            _ if value.is_null() => Bound::Null,
            (Ok(whole), ..) if !is_code => Bound::Int(whole),
            (_, Ok(number), _) if !is_code && !is_whole && number.is_finite() => {
                Bound::Float(number)
            }
            (.., Ok(flag)) => Bound::Int(flag.into()),
            _ => Bound::Text(text),
        }
    }

    /// The members of a list, in which a range stands for its numbers.
    fn members(value: &Node) -> Result<Vec<Bound>> {
        let mut members = Vec::new();
        for item in value.items().unwrap_or(std::slice::from_ref(value)) {
            ensure!(!item.is_map() && item.items().is_none(), "it holds more than single values");
            match item.label().parse::<Span>().ok().filter(|_| item.label().contains("..")) {
                Some(span) => {
                    ensure!(span.is_bounded(), "the range {span} has an open end");
                    members.extend(
                        span.iter().take(MOST_VALUES + 1).map(|whole| Bound::Int(whole.into())),
                    );
                }
                // `NOT IN` a list with a null in it is never true.
                None => members.extend((!item.is_null()).then(|| Bound::of(item))),
            }
            ensure!(members.len() <= MOST_VALUES, "it has more than {MOST_VALUES} values");
        }
        Ok(members)
    }
}

impl Statement {
    pub fn read(template: Arc<Template>) -> Result<Statement> {
        let (mut text, mut values, mut starts) = (String::new(), Vec::new(), Vec::new());
        let mut scanner = Scanner::default();
        for (start, fragment) in &template.fragments {
            starts.push(text.len());
            let (name, value) = match fragment {
                Fragment::Text(plain) => {
                    scanner.read(plain);
                    text += plain;
                    continue;
                }
                Fragment::Variable(..) if scanner.is_in_comment() => continue,
                Fragment::Variable(name, value) => (name, value),
            };
            let follows_in = scanner.follows("in");
            let bound = if scanner.is_in_quotes() {
                Err(error!("it is inside quotes")
                    .hint("it is a value already: leave the quotes out, and join texts with ||"))
            } else if follows_in || scanner.is_in_list() {
                Bound::members(value)
            } else if value.is_map() || value.items().is_some() {
                Err(error!("it is not a single value")
                    .hint(format!("a list goes after IN: `x IN (${name})`")))
            } else {
                Ok(vec![Bound::of(value)])
            };
            let bound = bound.map_err(|error| {
                error.within(format_args!("`${name}` in the SQL")).at(&template.place_of(*start))
            })?;
            let marks: Vec<String> = (values.len()..)
                .take(bound.len())
                .map(|number| format!(":value_{number} "))
                .collect();
            text += &if follows_in { format!("({})", marks.join(",")) } else { marks.join(",") };
            values.extend(bound);
            scanner.take("?".into());
        }
        Ok(Statement { text, values, scanner, template, starts })
    }

    /// Of a byte of `text`, in the pipeline's file.
    pub fn place(&self, byte: usize) -> Place {
        let number = self.starts.partition_point(|&start| start <= byte).saturating_sub(1);
        let (start, fragment) = &self.template.fragments[number];
        let inside =
            if matches!(fragment, Fragment::Text(_)) { byte - self.starts[number] } else { 0 };
        self.template.place_of(start + inside)
    }

    /// Of the first whole word that is this name, or else of the beginning.
    pub fn place_of_name(&self, name: &str) -> Place {
        let is_in_word = |c: char| c.is_alphanumeric() || c == '_';
        let (text, name) = (self.text.to_ascii_lowercase(), name.to_ascii_lowercase());
        let is_whole = |&at: &usize| {
            !text[..at].ends_with(is_in_word) && !text[at + name.len()..].starts_with(is_in_word)
        };
        self.place(text.match_indices(&name).map(|(at, _)| at).find(is_whole).unwrap_or(0))
    }
}
