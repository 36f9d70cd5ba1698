//! Small helpers for the words we print.

use std::cmp::Ordering;
use std::fmt::Display;

/// "1 cell", "2 cells".
pub fn count(n: usize, noun: &str) -> String {
    let plain = n == 1 || noun.ends_with("series");
    format!("{n} {noun}{}", if plain { "" } else { "s" })
}

/// Counts some cells for a warning, and names the first.
pub fn cells(n: usize, description: &str, first: &str) -> String {
    counted(n, "cell", description, first)
}

/// Counts some things for a warning, and names the first.
pub fn counted(n: usize, noun: &str, description: &str, first: &str) -> String {
    format!(
        "{} {description} ({}{first})",
        count(n, noun),
        if n == 1 { "" } else { "the first is " }
    )
}

/// The text on one line, cut after `most` characters.
pub fn shortened(text: &str, most: usize) -> String {
    let line = text.split_whitespace().collect::<Vec<_>>().join(" ");
    match line.char_indices().nth(most) {
        Some((end, _)) => format!("{}...", &line[..end]),
        None => line,
    }
}

/// The text as it can be pasted into a pipeline: in quotes if it needs them, and with `$` doubled.
pub fn quoted(text: &str) -> String {
    let is_plain = text.starts_with(|first: char| first.is_alphanumeric() || "./".contains(first))
        && text.chars().all(|c| c.is_alphanumeric() || "_-./".contains(c))
        && !text.eq_ignore_ascii_case("null");
    if is_plain {
        text.into()
    } else {
        serde_json::Value::from(text.replace('$', "$$")).to_string()
    }
}

/// Whether the character takes no room: a soft hyphen, a zero-width space, a mark of direction or of byte order.
pub fn is_hidden(symbol: char) -> bool {
    matches!(symbol, '\u{ad}' | '\u{200b}' | '\u{200e}' | '\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2060}'..='\u{2069}' | '\u{feff}')
}

/// Whether the character passes for a space without being one, as a no-break space does.
pub fn is_odd_space(symbol: char) -> bool {
    matches!(symbol, '\u{a0}' | '\u{2000}'..='\u{200a}' | '\u{202f}' | '\u{205f}' | '\u{3000}')
}

/// The first `most` items, and how many more there are.
pub fn some_of<T: Display>(items: impl IntoIterator<Item = T>, most: usize) -> String {
    let mut items = items.into_iter();
    let shown: Vec<String> = items.by_ref().take(most).map(|item| item.to_string()).collect();
    match items.count() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}

/// "0.4s", "12s", "3m 05s", "2h 10m".
pub fn duration(seconds: f64) -> String {
    match seconds.round() as u64 {
        0..10 => format!("{seconds:.1}s"),
        whole @ 10..60 => format!("{whole}s"),
        whole @ 60..3600 => format!("{}m {:02}s", whole / 60, whole % 60),
        whole => format!("{}h {:02}m", whole / 3600, whole % 3600 / 60),
    }
}

/// A number for people to read: whole numbers in full, others to `digits` significant digits.
pub fn rounded(value: f64, digits: usize) -> String {
    let size = value.abs();
    if !value.is_finite() || (value.fract() == 0.0 && size < 1e15) {
        value.to_string()
    } else if !(1e-4..1e15).contains(&size) {
        format!("{value:.*e}", digits - 1)
    } else {
        let leading = libm::log10(size).floor() as i64 + 1;
        format!("{value:.*}", (digits as i64 - leading).max(0) as usize)
    }
}

/// Orders runs of digits by value, so that `g2` comes before `g10`.
pub fn natural_order(a: &str, b: &str) -> Ordering {
    fn runs(text: &[u8]) -> impl Iterator<Item = (usize, &[u8])> {
        let same_class = |a: &u8, b: &u8| a.is_ascii_digit() == b.is_ascii_digit();
        text.chunk_by(same_class).map(|run| {
            if !run[0].is_ascii_digit() {
                return (usize::MAX, run);
            }
            let zeros = run.iter().take_while(|&&digit| digit == b'0').count();
            (run.len() - zeros, &run[zeros..])
        })
    }
    let (a, b) = (a.as_bytes(), b.as_bytes());
    let shared = a.iter().zip(b).take_while(|(a, b)| a == b).count();
    if shared == a.len() && shared == b.len() {
        return Ordering::Equal;
    }
    // Names mostly begin alike. Of that beginning only a last number matters, or else the last letter.
    let digits = a[..shared].iter().rev().take_while(|byte| byte.is_ascii_digit()).count();
    let start = shared.saturating_sub(digits.max(1));
    runs(&a[start..]).cmp(runs(&b[start..])).then_with(|| a.cmp(b))
}

pub fn size(bytes: u64) -> String {
    let units = [("TB", 1e12), ("GB", 1e9), ("MB", 1e6), ("kB", 1e3)];
    let unit = units.into_iter().find(|(_, unit)| bytes as f64 >= *unit);
    unit.map_or(format!("{bytes} B"), |(name, unit)| format!("{:.1} {name}", bytes as f64 / unit))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn digits_are_ordered_by_value() {
        let mut names = ["g10", "g2", "G1", "g02", "g"];
        names.sort_by(|a, b| natural_order(a, b));
        assert_eq!(names, ["G1", "g", "g02", "g2", "g10"]);
    }

    #[test]
    fn numbers_keep_their_significant_digits() {
        let shown = [1234.0, 0.012_345_6, 5.081_2e-5, 123_456.7].map(|value| rounded(value, 4));
        assert_eq!(shown, ["1234", "0.01235", "5.081e-5", "123457"]);
    }
}
