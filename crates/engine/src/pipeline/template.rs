//! A text as it was written, with its variables apart from it. SQL needs that, to bind them.

use std::sync::Arc;

use graunt_base::error::Place;

use super::node::Node;

/// The option in whose text a variable may stand for a list, or for nothing.
pub const SQL: &str = "sql";

#[derive(Debug)]
pub struct Template {
    pub(super) place: Place,
    pub(super) written: String,
    /// Each with the byte of the written text at which it begins.
    pub fragments: Vec<(usize, Fragment)>,
}

#[derive(Debug)]
pub enum Fragment {
    Text(String),
    /// A variable's name and value.
    Variable(String, Node),
}

impl Node {
    pub fn template(&self) -> Arc<Template> {
        self.template.clone().unwrap_or_else(|| {
            let (place, written) = (self.place.clone(), self.label());
            let fragments = vec![(0, Fragment::Text(written.clone()))];
            Arc::new(Template { place, written, fragments })
        })
    }
}

impl Template {
    /// Where the word at this byte of the written text stands in its file. YAML adds indentation, quotes and
    /// escapes to a text, so its characters are found in turn.
    pub fn place_of(&self, byte: usize) -> Place {
        let Place { source, bytes } = &self.place;
        let found = || {
            let (before, after) = self.written.split_at_checked(byte)?;
            let is_in_word = |c: &char| c.is_alphanumeric() || "_$.".contains(*c);
            let word: usize = after.chars().take_while(is_in_word).map(char::len_utf8).sum();
            let mut in_file = source.text.get(bytes.clone())?.char_indices();
            let mut start = 0;
            for wanted in before.chars().chain(after.chars().next()).filter(|c| !c.is_whitespace())
            {
                start = bytes.start + in_file.find(|(_, c)| *c == wanted)?.0;
            }
            (start >= bytes.start).then(|| start..start + word)
        };
        Place { source: source.clone(), bytes: found().unwrap_or(bytes.clone()) }
    }
}
