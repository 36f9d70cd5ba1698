//! A YAML value with its place. Scalars stay text until a type asks for them.

use std::sync::Arc;

use graunt_base::error::{Error, Place, Result};

use super::paths::Base;
use super::template::Template;

#[derive(Clone, Debug)]
pub struct Node {
    pub(super) content: Content,
    pub place: Place,
    pub(super) base: Arc<Base>,
    /// Of a text in which variables have been replaced.
    pub(super) template: Option<Arc<Template>>,
}

#[derive(Clone, Debug)]
pub(super) enum Content {
    Scalar { text: String, quoted: bool },
    List(Vec<Node>),
    Map(Vec<Entry>),
}

#[derive(Clone, Debug)]
pub struct Entry {
    pub key: String,
    pub place: Place,
    pub value: Node,
    /// Offered by a matrix axis: taken if there is such an option, and no error otherwise.
    pub(super) offered: bool,
}

impl Node {
    pub(super) fn with_content(&self, content: Content) -> Node {
        Node { content, place: self.place.clone(), base: self.base.clone(), template: None }
    }

    pub fn with_text(&self, text: impl Into<String>) -> Node {
        self.with_content(Content::Scalar { text: text.into(), quoted: true })
    }

    pub fn is_null(&self) -> bool {
        matches!(&self.content, Content::Scalar { text, quoted: false }
            if matches!(text.as_str(), "" | "~" | "null" | "Null" | "NULL"))
    }

    pub(super) fn expected(&self, wanted: &str) -> Error {
        let found = match &self.content {
            _ if self.is_null() => "nothing".into(),
            Content::Scalar { text, .. } => format!("`{text}`"),
            Content::List(_) => "a list".into(),
            Content::Map(_) => "a map".into(),
        };
        error!("expected {wanted}, found {found}").at(&self.place)
    }

    pub(super) fn scalar(&self, wanted: &str) -> Result<&str> {
        match &self.content {
            Content::Scalar { text, quoted } if *quoted || !text.is_empty() => Ok(text),
            _ => Err(self.expected(wanted)),
        }
    }

    /// The entries of a map. Nothing at all counts as an empty map.
    pub fn entries(&self) -> Result<&[Entry]> {
        match &self.content {
            Content::Map(entries) => Ok(entries),
            _ if self.is_null() => Ok(&[]),
            _ => Err(self.expected("a map of names to values")),
        }
    }

    pub(super) fn entry(&self, key: &str) -> Option<&Entry> {
        self.entries().ok()?.iter().find(|entry| entry.key == key)
    }

    pub fn get(&self, key: &str) -> Option<&Node> {
        self.entry(key).map(|entry| &entry.value)
    }

    /// Whether the user wrote this option, as opposed to an axis offering it.
    pub fn states(&self, key: &str) -> bool {
        self.entry(key).is_some_and(|entry| !entry.offered)
    }

    pub fn without(&self, key: &str) -> Result<Node> {
        let others = self.entries()?.iter().filter(|entry| entry.key != key);
        Ok(self.with_content(Content::Map(others.cloned().collect())))
    }

    /// A map with no entries, in this value's place.
    pub fn emptied(&self) -> Node {
        self.with_content(Content::Map(Vec::new()))
    }

    /// This map with one entry set. An unknown key is blamed on the value's place.
    pub fn with(&self, key: &str, value: Node) -> Result<Node> {
        let mut entries = self.without(key)?.entries()?.to_vec();
        entries.push(Entry { key: key.into(), place: value.place.clone(), value, offered: false });
        Ok(self.with_content(Content::Map(entries)))
    }

    pub fn items(&self) -> Option<&[Node]> {
        if let Content::List(items) = &self.content { Some(items) } else { None }
    }

    /// Where a relative path in it may start, if it names something that is no source file.
    pub fn folders(&self) -> Vec<std::path::PathBuf> {
        self.base.folders()
    }

    pub fn is_map(&self) -> bool {
        matches!(self.content, Content::Map(_))
    }

    /// Refuses any key that is not in `valid`, naming the nearest one that is.
    pub(super) fn check_keys(&self, noun: &str, valid: &[&str]) -> Result<()> {
        let is_unknown = |entry: &&Entry| !entry.offered && !valid.contains(&entry.key.as_str());
        match self.entries()?.iter().find(is_unknown) {
            Some(Entry { key, place, .. }) => {
                Err(error!("unknown {noun} `{key}`").at(place).suggest(key, valid))
            }
            None => Ok(()),
        }
    }

    /// The value on one line, as a label.
    pub fn label(&self) -> String {
        match &self.content {
            Content::Scalar { text, .. } => text.clone(),
            Content::List(items) => {
                format!("[{}]", items.iter().map(Node::label).collect::<Vec<_>>().join(", "))
            }
            Content::Map(entries) => {
                let pairs =
                    entries.iter().map(|entry| format!("{}: {}", entry.key, entry.value.label()));
                format!("{{{}}}", pairs.collect::<Vec<_>>().join(", "))
            }
        }
    }

    /// How many values it holds, itself included, counting long text by its length.
    pub(super) fn size(&self) -> usize {
        1 + match &self.content {
            Content::Scalar { text, .. } => text.len() / 64,
            Content::List(items) => items.iter().map(Node::size).sum(),
            Content::Map(entries) => entries.iter().map(|entry| entry.value.size()).sum(),
        }
    }

    pub(super) fn depth(&self) -> usize {
        let below = match &self.content {
            Content::Scalar { .. } => None,
            Content::List(items) => items.iter().map(Node::depth).max(),
            Content::Map(entries) => entries.iter().map(|entry| entry.value.depth()).max(),
        };
        1 + below.unwrap_or(0)
    }
}
