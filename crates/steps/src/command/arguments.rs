//! `{in.NAME}`, `{out.NAME}` and `{seed}` in an argument list. All other braces are plain text.

use std::ffi::OsString;

use graunt_base::error::Result;

#[derive(Clone, Copy)]
pub enum Slot<'a> {
    Input(&'a str),
    Output(&'a str),
    Seed,
}

pub fn check_name(name: &str) -> Result<()> {
    let is_plain = |c: char| c.is_alphanumeric() || c == '_' || c == '-';
    ensure!(
        !name.is_empty() && name.chars().all(is_plain),
        "`{name}` cannot name an input or output: use letters, digits, _ and -"
    );
    Ok(())
}

/// An output may be declared with an extension, as `figure.png` is.
pub fn without_extension(declared: &str) -> &str {
    declared.split('.').next().unwrap_or_default()
}

/// The text before the first slot, the slot, and the text after it.
fn next_slot(text: &str) -> Option<(&str, Slot<'_>, &str)> {
    text.match_indices('{').find_map(|(start, _)| {
        let (inside, after) = text[start + 1..].split_once('}')?;
        let slot = match inside.split_once('.') {
            Some(("out", name)) if name.split('.').all(|part| check_name(part).is_ok()) => {
                Slot::Output(name)
            }
            Some((_, name)) if check_name(name).is_err() => return None,
            Some(("in", name)) => Slot::Input(name),
            _ => Some(Slot::Seed).filter(|_| inside == "seed")?,
        };
        Some((&text[..start], slot, after))
    })
}

pub fn slots(arguments: &[String]) -> impl Iterator<Item = Slot<'_>> {
    let each = |argument| std::iter::successors(next_slot(argument), |found| next_slot(found.2));
    arguments.iter().map(String::as_str).flat_map(each).map(|(_, slot, _)| slot)
}

pub fn filled(arguments: &[String], value: impl Fn(Slot) -> OsString) -> Vec<OsString> {
    let fill = |argument: &String| {
        let (mut filled, mut rest) = (OsString::new(), argument.as_str());
        while let Some((before, slot, after)) = next_slot(rest) {
            filled.push(before);
            filled.push(value(slot));
            rest = after;
        }
        filled.push(rest);
        filled
    };
    arguments.iter().map(fill).collect()
}
