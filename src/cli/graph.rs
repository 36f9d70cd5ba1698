//! Boxes and arrows as Graphviz or Mermaid text.

#[derive(Clone, Copy)]
pub enum Language {
    Dot,
    Mermaid,
}

impl Language {
    /// For the inside of double quotes.
    fn escaped(self, text: &str) -> String {
        let escape = |c: char| match self {
            _ if c.is_control() => " ".into(),
            Language::Dot if c == '"' || c == '\\' => format!("\\{c}"),
            Language::Mermaid if "\"#<>&`|%".contains(c) => format!("#{};", u32::from(c)),
            _ => c.to_string(),
        };
        text.chars().map(escape).collect()
    }

    pub fn draw(
        self,
        boxes: &[String],
        arrows: impl IntoIterator<Item = (usize, usize, Option<impl AsRef<str>>)>,
    ) -> String {
        let boxes =
            boxes.iter().map(|label| self.escaped(label)).enumerate().map(|(number, label)| {
                match self {
                    Language::Dot => format!("s{number} [label=\"{label}\"];"),
                    Language::Mermaid => format!("s{number}[\"{label}\"]"),
                }
            });
        let arrows = arrows.into_iter().map(|(from, to, label)| {
            match (self, label.map(|label| self.escaped(label.as_ref()))) {
                (Language::Dot, label) => {
                    format!("s{from} -> s{to} [label=\"{}\"];", label.unwrap_or_default())
                }
                (Language::Mermaid, Some(label)) => format!("s{from} -->|{label}| s{to}"),
                (Language::Mermaid, None) => format!("s{from} --> s{to}"),
            }
        });
        let body = boxes.chain(arrows).collect::<Vec<_>>().join("\n  ");
        match self {
            Language::Dot => format!("digraph {{\n  node [shape=box];\n  {body}\n}}\n"),
            Language::Mermaid => format!("flowchart TD\n  {body}\n"),
        }
    }
}
