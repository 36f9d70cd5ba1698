//! Builds [`Node`]s from a YAML parser's events.
//!
//! A serde parser would not do: it types `010` and `NO` before the schema is known, and forgets
//! where a value stood, which diagnostics need once params and matrices have moved it.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use granit_parser::{Event, Parser, ScalarStyle, ScanError, StrInput};
use graunt_base::error::{Error, Place, Result, Source};

use super::node::{Content, Entry, Node};
use super::paths::Base;

const MOST_DEPTH: usize = 64;
/// Aliases and params can multiply a short text into a huge value.
const MOST_VALUES: usize = 1_000_000;

/// What is left of the limits on expansion.
pub(super) struct Allowance(usize);

impl Allowance {
    pub fn new() -> Self {
        Allowance(MOST_VALUES)
    }

    /// A copy of `node` for use at `place`, if the limits allow one.
    pub fn copy(&mut self, node: &Node, place: &Place) -> Result<Node> {
        let too_big = || error!("this expands to more than {MOST_VALUES} values").at(place);
        self.0 = self.0.checked_sub(node.size()).ok_or_else(too_big)?;
        if node.depth() > MOST_DEPTH {
            return Err(too_deep(place));
        }
        Ok(node.clone())
    }
}

fn too_deep(place: &Place) -> Error {
    error!("values are nested more than {MOST_DEPTH} deep").at(place)
}

struct Builder<'a> {
    parser: Parser<'a, StrInput<'a>>,
    source: &'a Arc<Source>,
    base: Arc<Base>,
    anchors: HashMap<usize, Node>,
    allowance: Allowance,
}

pub(super) fn parse(source: &Arc<Source>, base: &Arc<Base>) -> Result<Node> {
    let text = super::spacing::plain(&source.text);
    let mut builder = Builder {
        parser: Parser::new_from_str(&text),
        source,
        base: base.clone(),
        anchors: HashMap::new(),
        allowance: Allowance::new(),
    };
    let Some(root) = builder.node(0)? else { bail!("{} is empty", source.name) };
    match builder.node(0)? {
        Some(second) => Err(error!("a pipeline file holds one YAML document").at(&second.place)),
        None => Ok(root),
    }
}

impl Builder<'_> {
    /// The next value, or `None` at the end of the enclosing list, map or file.
    fn node(&mut self, depth: usize) -> Result<Option<Node>> {
        loop {
            let Some(next) = self.parser.next_event() else { return Ok(None) };
            let (event, span) = next.map_err(|error| self.syntax_error(&error))?;
            let place =
                Place { source: self.source.clone(), bytes: span.byte_range().unwrap_or(0..0) };
            if depth > MOST_DEPTH {
                return Err(too_deep(&place));
            }
            if event.tag().is_some() {
                return Err(
                    error!("YAML tags are not used: types come from the options").at(&place)
                );
            }
            let anchor = event.anchor_id();
            let content = match event {
                Event::Scalar { value, style, .. } => {
                    let quoted = !matches!(style, ScalarStyle::Plain { .. });
                    // The parser spells a missing value `~`.
                    let absent = !quoted && value == "~";
                    if !quoted && value.starts_with(['“', '”', '‘', '’', '„']) {
                        return Err(error!("curly quotes are not YAML's quotes")
                            .at(&place)
                            .hint("use \" or '"));
                    }
                    Content::Scalar {
                        text: if absent { String::new() } else { value.into() },
                        quoted,
                    }
                }
                Event::SequenceStart { .. } => {
                    let items = std::iter::from_fn(|| self.node(depth + 1).transpose());
                    Content::List(items.collect::<Result<_>>()?)
                }
                Event::MappingStart { .. } => Content::Map(self.entries(depth + 1)?),
                Event::Alias { anchor_id, .. } => {
                    let circular =
                        || error!("an alias cannot stand inside its own anchor").at(&place);
                    let target = self.anchors.get(&anchor_id).ok_or_else(circular)?;
                    return self.allowance.copy(target, &place).map(Some);
                }
                Event::SequenceEnd { .. } | Event::MappingEnd { .. } => return Ok(None),
                _ => continue,
            };
            let node = Node { content, place, base: self.base.clone(), template: None };
            if let Some(anchor) = anchor {
                self.anchors.insert(anchor, self.allowance.copy(&node, &node.place)?);
            }
            return Ok(Some(node));
        }
    }

    fn entries(&mut self, depth: usize) -> Result<Vec<Entry>> {
        let (mut entries, mut merged, mut seen) = (Vec::new(), Vec::new(), HashSet::new());
        while let Some(key_node) = self.node(depth)? {
            let key = key_node.scalar("a name")?.to_string();
            let mut value = self.node(depth)?.ok_or_else(|| key_node.expected("a value"))?;
            let place = key_node.place;
            if value.place.bytes.is_empty() {
                value.place = place.clone();
            }
            if !seen.insert(key.clone()) {
                return Err(error!("duplicate key `{key}`").at(&place));
            }
            if key == "<<" {
                merged.extend_from_slice(value.entries()?);
            } else {
                entries.push(Entry { key, place, value, offered: false });
            }
        }
        entries.extend(merged.into_iter().filter(|entry| !seen.contains(&entry.key)));
        Ok(entries)
    }

    fn syntax_error(&self, error: &ScanError) -> Error {
        let text = &self.source.text;
        let start = error.marker().byte_offset().unwrap_or(0).min(text.len());
        let line = text.lines().nth(error.marker().line().saturating_sub(1)).unwrap_or_default();
        let place = Place { source: self.source.clone(), bytes: start..start };
        let error = error!("invalid YAML: {}", error.info()).at(&place);
        if line.contains('\t') {
            error.hint("YAML is indented with spaces, and this line has a tab")
        } else if line.contains("${") {
            error.hint("inside { } or [ ], put quotes around a value that holds ${name}")
        } else {
            error
        }
    }
}
