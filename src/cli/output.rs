//! Writing to the terminal, and the look of errors.

use std::io::{ErrorKind, IsTerminal, Write};
use std::os::fd::AsFd;

use graunt_base::error::{Attempt, Error, Place, Result};

use super::events;

/// Writes a result. A reader that has left, as `head` does, is no error.
pub fn print(text: &str) -> Result<()> {
    print_bytes(text.as_bytes())
}

pub fn print_bytes(bytes: &[u8]) -> Result<()> {
    match std::io::stdout().write_all(bytes).and_then(|()| std::io::stdout().flush()) {
        Err(cause) if cause.kind() != ErrorKind::BrokenPipe => {
            bail!("cannot write the output: {cause}")
        }
        _ => Ok(()),
    }
}

/// Where the output goes to a file on NFS, a failure to write it shows only when it is closed.
pub fn finish() -> Result<()> {
    let copy = std::io::stdout().as_fd().try_clone_to_owned();
    copy.map_or(Ok(()), graunt_base::files::close).or_fail("cannot write the output")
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
    if events::are_on() {
        return events::tell(&printable(line));
    }
    let _ = writeln!(std::io::stderr(), "{}", printable(line));
}

pub fn tell_error(error: &Error) {
    match error.kind() {
        _ if events::are_on() => events::fail(error),
        graunt_base::error::ErrorKind::Interrupted => tell(&error.to_string()),
        _ => tell(&rendered(error)),
    }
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

/// The line that a place begins in, between its neighbours and underlined.
fn excerpt(Place { source, bytes }: &Place) -> Option<Vec<String>> {
    let (before, after) = source.text.split_at_checked(bytes.start)?;
    let (number, lead) = (before.matches('\n').count() + 1, before.rsplit('\n').next()?);
    let marked = after.get(..bytes.len()).unwrap_or(after).lines().next().unwrap_or_default();
    let width = |text: &str| text.replace('\t', "    ").chars().count();
    let lines: Vec<(usize, &str)> = (1..)
        .zip(source.text.lines())
        .skip(number.saturating_sub(2))
        .take_while(|(at, _)| *at <= number + 1)
        .collect();
    let digits = lines.last().map_or(1, |(at, _)| at.to_string().len());
    let margin = " ".repeat(digits + 2);
    let mut drawn =
        vec![format!("{margin},-[{}:{number}:{}]", source.name, lead.chars().count() + 1)];
    for (at, line) in lines {
        drawn.push(format!(" {at:>digits$} | {}", line.replace('\t', "    ")));
        drawn.extend((at == number).then(|| {
            format!("{margin}: {}{}", " ".repeat(width(lead)), "^".repeat(width(marked).max(1)))
        }));
    }
    drawn.push(format!("{margin}`----"));
    Some(drawn)
}

/// The cause, the lines it points at with a caret, and the hint.
pub fn rendered(error: &Error) -> String {
    let mut lines = vec![format!("error: {error}")];
    lines.extend(error.place().and_then(excerpt).into_iter().flatten());
    lines.extend(error.advice().map(|hint| format!("  hint: {hint}")));
    lines.join("\n")
}
