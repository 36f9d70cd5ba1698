//! YAML that was pasted from a web page or a word processor, with its invisible characters.

use graunt_base::text::{is_hidden, is_odd_space};

/// Outside quotes, drops what takes no room, and makes a plain space of a no-break one where it indents or separates.
pub(super) fn plain(text: &str) -> String {
    let mut plain = String::with_capacity(text.len());
    for line in text.split_inclusive('\n') {
        let is_blank = |symbol: char| symbol.is_whitespace() || is_hidden(symbol);
        let end = line.trim_end_matches(is_blank).len();
        let (mut quote, mut depth, mut before) = (None, 0, None::<char>);
        let (mut has_key, mut is_in_value) = (false, false);
        for (at, symbol) in line.char_indices() {
            if quote.is_some() {
                quote = quote.filter(|&quote| quote != symbol);
            } else if is_hidden(symbol) {
                continue;
            } else if is_odd_space(symbol) && (!is_in_value || depth > 0 || at >= end) {
                plain.push(' ');
                continue;
            } else if !is_blank(symbol) {
                let starts_value = before.is_none_or(|before| ":,[{-".contains(before));
                match symbol {
                    '"' | '\'' if starts_value => quote = Some(symbol),
                    '[' | '{' if starts_value => depth += 1,
                    ']' | '}' if depth > 0 => depth -= 1,
                    _ => {}
                }
                let ends_key = symbol == ':' && !std::mem::replace(&mut has_key, true);
                is_in_value = !ends_key && (is_in_value || symbol != '-');
                before = Some(symbol);
            }
            plain.push(symbol);
        }
    }
    plain
}

#[cfg(test)]
mod tests {
    #[test]
    fn only_the_users_own_text_keeps_its_no_break_spaces() {
        let plain = |text: &str| super::plain(&text.replace('_', "\u{a0}")).replace('\u{a0}', "_");
        assert_eq!(
            plain("__a:_b\u{200b}_\n-_c: {_d:_[e,_'f_g'] }"),
            "  a: b \n- c: { d: [e, 'f_g'] }"
        );
        assert_eq!(plain("title: Décès_:_hommes"), "title: Décès_:_hommes");
    }
}
