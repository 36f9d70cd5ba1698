//! `$name` and `${name}`: params and matrix values.

use std::sync::Arc;

use graunt_base::error::Result;
use indexmap::IndexMap;

use super::node::{Content, Entry, Node};
use super::template::{Fragment, SQL, Template};
use super::yaml::Allowance;

/// The values that `$name` can stand for. Axis values hide params of the same name.
pub struct Variables<'a> {
    pub(super) params: &'a IndexMap<String, Node>,
    pub(super) axes: Vec<(&'a str, &'a Node)>,
}

enum Piece<'a> {
    Text(&'a str),
    Variable(&'a str),
}

pub(super) fn is_name(text: &str) -> bool {
    !text.is_empty() && text.chars().all(is_name_char)
}

fn is_name_char(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

/// Each with the byte at which it begins.
fn pieces(whole: &str) -> Result<Vec<(usize, Piece<'_>)>> {
    let (mut pieces, mut text) = (Vec::new(), whole);
    while let Some((before, after)) = text.split_once('$') {
        let start = whole.len() - text.len();
        if !before.is_empty() {
            pieces.push((start, Piece::Text(before)));
        }
        let (piece, rest) = if let Some(rest) = after.strip_prefix('$') {
            (Piece::Text("$"), rest)
        } else if let Some(braced) = after.strip_prefix('{') {
            let (name, rest) =
                braced.split_once('}').ok_or_else(|| error!("`${{` is never closed"))?;
            (Piece::Variable(name), rest)
        } else {
            let (name, rest) =
                after.split_at(after.find(|c| !is_name_char(c)).unwrap_or(after.len()));
            if name.is_empty() {
                return Err(error!("`$` must be followed by a name").hint("write $$ for a dollar"));
            }
            (Piece::Variable(name), rest)
        };
        pieces.push((start + before.len(), piece));
        text = rest;
    }
    if !text.is_empty() {
        pieces.push((whole.len() - text.len(), Piece::Text(text)));
    }
    Ok(pieces)
}

impl Node {
    pub(super) fn mentions(&self, variable: &str) -> bool {
        match &self.content {
            Content::Scalar { text, .. } => pieces(text).is_ok_and(|pieces| {
                pieces
                    .iter()
                    .any(|(_, piece)| matches!(piece, Piece::Variable(name) if *name == variable))
            }),
            Content::List(items) => items.iter().any(|item| item.mentions(variable)),
            Content::Map(entries) => entries.iter().any(|entry| entry.value.mentions(variable)),
        }
    }
}

impl Variables<'_> {
    fn get(&self, name: &str) -> Result<&Node> {
        let axis = self.axes.iter().find(|(axis, _)| *axis == name).map(|(_, value)| *value);
        axis.or_else(|| self.params.get(name)).ok_or_else(|| {
            let known = self
                .axes
                .iter()
                .map(|(axis, _)| *axis)
                .chain(self.params.keys().map(String::as_str));
            let error = error!("`${name}` is neither a param nor an axis of this step")
                .suggest(name, known);
            let literal = format!("for a dollar that a program should see, write `$${name}`");
            let hint =
                error.advice().map_or(literal.clone(), |names| format!("{names} ({literal})"));
            error.hint(hint)
        })
    }

    /// Replaces the variables in `node`. What they stand for is never searched for more.
    pub(super) fn fill(&self, node: &Node) -> Result<Node> {
        self.fill_within(node, false, &mut Allowance::new())
    }

    fn fill_within(&self, node: &Node, is_sql: bool, allowance: &mut Allowance) -> Result<Node> {
        let content = match &node.content {
            Content::Scalar { text, .. } if text.contains('$') => {
                return self
                    .fill_scalar(node, text, is_sql, allowance)
                    .map_err(|error| error.at(&node.place));
            }
            Content::Scalar { .. } => node.content.clone(),
            Content::List(items) => Content::List(
                items
                    .iter()
                    .map(|item| self.fill_within(item, is_sql, allowance))
                    .collect::<Result<_>>()?,
            ),
            Content::Map(entries) => {
                let fill = |entry: &Entry| {
                    let value = self.fill_within(&entry.value, entry.key == SQL, allowance)?;
                    Ok(Entry { value, ..entry.clone() })
                };
                Content::Map(entries.iter().map(fill).collect::<Result<_>>()?)
            }
        };
        Ok(node.with_content(content))
    }

    fn fill_scalar(
        &self,
        node: &Node,
        text: &str,
        is_sql: bool,
        allowance: &mut Allowance,
    ) -> Result<Node> {
        let pieces = pieces(text)?;
        if let [(_, Piece::Variable(name))] = pieces[..] {
            return allowance.copy(self.get(name)?, &node.place);
        }
        let (mut filled, mut fragments) = (String::new(), Vec::new());
        let mut base = node.base.clone();
        for (start, piece) in pieces {
            match piece {
                Piece::Text(text) => {
                    filled += text;
                    fragments.push((start, Fragment::Text(text.into())));
                }
                Piece::Variable(name) => {
                    let value = allowance.copy(self.get(name)?, &node.place)?;
                    ensure!(
                        is_sql || value.scalar("text").is_ok(),
                        "`${name}` is not a single value, so it cannot be part of a text"
                    );
                    filled += &value.label();
                    // A path is relative to wherever its beginning was written.
                    if start == 0 {
                        base = value.base.clone();
                    }
                    fragments.push((
                        start,
                        Fragment::Variable(name.into(), Node { template: None, ..value }),
                    ));
                }
            }
        }
        let template = Template { place: node.place.clone(), written: text.into(), fragments };
        Ok(Node { base, template: Some(Arc::new(template)), ..node.with_text(filled) })
    }
}
