//! `{in.NAME}`, `{out.NAME}` and `{seed}` in an argument list, and for a model `{horizon}` and `{option.NAME}`.
//! All other braces are plain text.

use std::ffi::OsString;

use graunt_base::error::Result;
use graunt_engine::pipeline::Node;

#[derive(Clone, Copy)]
pub enum Slot<'a> {
    Input(&'a str),
    Output(&'a str),
    Seed,
    Horizon,
    Option(&'a str),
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
            Some(("option", name)) => Slot::Option(name),
            None if inside == "seed" => Slot::Seed,
            None if inside == "horizon" => Slot::Horizon,
            _ => return None,
        };
        Some((&text[..start], slot, after))
    })
}

pub fn slots(arguments: &[String]) -> impl Iterator<Item = Slot<'_>> {
    let each = |argument| std::iter::successors(next_slot(argument), |found| next_slot(found.2));
    arguments.iter().map(String::as_str).flat_map(each).map(|(_, slot, _)| slot)
}

/// A slot without a value stays as it is written.
pub fn filled(arguments: &[String], value: impl Fn(Slot) -> Option<OsString>) -> Vec<OsString> {
    let fill = |argument: &String| {
        let (mut filled, mut rest) = (OsString::new(), argument.as_str());
        while let Some((before, slot, after)) = next_slot(rest) {
            filled.push(before);
            filled.push(
                value(slot).unwrap_or_else(|| rest[before.len()..rest.len() - after.len()].into()),
            );
            rest = after;
        }
        filled.push(rest);
        filled
    };
    arguments.iter().map(fill).collect()
}

/// Each argument as it was written, given the step's options and the `run` that they hold.
pub fn written(options: &Node, run: &[String]) -> Result<Vec<Node>> {
    let (Some(node), Some(program)) = (options.get("run"), run.first()) else {
        return Err(error!("the option `run` is required")
            .hint("`run: [Rscript, model.R, '{in.data}', '{out.rates}']`"));
    };
    if node.items().is_none() && program.contains(' ') {
        let hint = "write a list, such as `[python3, model.py]`; for a shell, `[sh, -c, '…']`";
        return Err(error!("`run` is a list of arguments, and no shell splits it")
            .option("run")
            .hint(hint));
    }
    Ok(node.items().unwrap_or(std::slice::from_ref(node)).into())
}
