//! Writing to the terminal, and the look of errors.

use std::fmt::{self, Display};
use std::io::{ErrorKind, IsTerminal, Write};

use graunt_base::error::{Error, Result};
use miette::{
    Diagnostic, GraphicalReportHandler, GraphicalTheme, LabeledSpan, NamedSource, SourceCode,
};

/// Writes a result. A reader that has left, as `head` does, is no error.
pub fn print(text: &str) -> Result<()> {
    match std::io::stdout().write_all(text.as_bytes()).and_then(|()| std::io::stdout().flush()) {
        Err(cause) if cause.kind() != ErrorKind::BrokenPipe => {
            bail!("cannot write the output: {cause}")
        }
        _ => Ok(()),
    }
}

/// Writes a result that holds text from files which others may have made.
pub fn print_safely(text: &str) -> Result<()> {
    print(&printable(text))
}

pub fn print_json(value: &impl serde::Serialize) -> Result<()> {
    print(&format!("{:#}\n", serde_json::json!(value)))
}

/// Writes a line for the user to read. If that fails there is nobody to tell.
pub fn tell(line: &str) {
    let _ = writeln!(std::io::stderr(), "{}", printable(line));
}

pub fn tell_notes(notes: &[String]) {
    notes.iter().for_each(|note| tell(&format!("note: {note}")));
}

/// Text from data files must not steer the terminal.
fn printable(text: &str) -> String {
    text.replace(|c: char| c.is_control() && !matches!(c, '\n' | '\t'), "\u{fffd}")
}

pub fn is_interactive() -> bool {
    std::io::stderr().is_terminal()
}

#[derive(Debug)]
struct Excerpt {
    source: NamedSource<String>,
    bytes: std::ops::Range<usize>,
}

impl Display for Excerpt {
    fn fmt(&self, _: &mut fmt::Formatter<'_>) -> fmt::Result {
        Ok(())
    }
}

impl std::error::Error for Excerpt {}

impl Diagnostic for Excerpt {
    fn source_code(&self) -> Option<&dyn SourceCode> {
        Some(&self.source)
    }

    fn labels(&self) -> Option<Box<dyn Iterator<Item = LabeledSpan> + '_>> {
        Some(Box::new(std::iter::once(LabeledSpan::underline(self.bytes.clone()))))
    }
}

/// The cause, the lines it points at with a caret, and the hint.
pub fn rendered(error: &Error) -> String {
    let mut lines = vec![format!("error: {error}")];
    if let Some(place) = error.place() {
        let excerpt = Excerpt {
            source: NamedSource::new(&place.source.name, place.source.text.clone()),
            bytes: place.bytes.clone(),
        };
        let mut drawn = String::new();
        if GraphicalReportHandler::new_themed(GraphicalTheme::none())
            .render_report(&mut drawn, &excerpt)
            .is_ok()
        {
            // The first line would have held the message.
            lines.extend(drawn.trim_start().lines().skip(1).map(String::from));
        }
    }
    lines.extend(error.advice().map(|hint| format!("  hint: {hint}")));
    lines.join("\n")
}
