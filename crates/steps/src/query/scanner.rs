//! Reads just enough of SQL to know what surrounds a variable, whether rows are ordered, and what is divided.

/// What opens quotes or a comment, and what closes it.
const PAIRS: [(&str, &str); 6] =
    [("'", "'"), ("\"", "\""), ("`", "`"), ("[", "]"), ("--", "\n"), ("/*", "*/")];

#[derive(Default)]
pub struct Scanner {
    /// Of the quotes or the comment that it is in.
    closer: Option<&'static str>,
    /// Words and signs, in lower case. A word has its points, as `t.age` and `1.0` do, and what is quoted is `?`.
    tokens: Vec<String>,
    /// For each open parenthesis, whether it follows `IN`.
    lists: Vec<bool>,
    /// Whether the outermost query has `ORDER BY`.
    pub is_ordered: bool,
}

impl Scanner {
    pub fn read(&mut self, mut text: &str) {
        while let Some(first) = text.chars().next() {
            if let Some(closer) = self.closer {
                let Some((_, rest)) = text.split_once(closer) else { return };
                if self.is_in_quotes() {
                    self.take("?".into());
                }
                (self.closer, text) = (None, rest);
            } else if let Some(&(opener, closer)) =
                PAIRS.iter().find(|pair| text.starts_with(pair.0))
            {
                (self.closer, text) = (Some(closer), &text[opener.len()..]);
            } else {
                let word = text
                    .find(|c: char| !c.is_alphanumeric() && !"_.".contains(c))
                    .unwrap_or(text.len());
                let (token, rest) = text.split_at(word.max(first.len_utf8()));
                if !first.is_whitespace() {
                    self.take(token.to_lowercase());
                }
                text = rest;
            }
        }
    }

    pub fn take(&mut self, token: String) {
        match &*token {
            "(" => self.lists.push(self.follows("in")),
            ")" => drop(self.lists.pop()),
            "by" => self.is_ordered |= self.lists.is_empty() && self.follows("order"),
            _ => {}
        }
        self.tokens.push(token);
    }

    pub fn follows(&self, token: &str) -> bool {
        self.tokens.last().is_some_and(|last| last == token)
    }

    pub fn is_in_comment(&self) -> bool {
        matches!(self.closer, Some("\n" | "*/"))
    }

    pub fn is_in_quotes(&self) -> bool {
        self.closer.is_some() && !self.is_in_comment()
    }

    /// Whether the next thing is an item of the list after `IN`.
    pub fn is_in_list(&self) -> bool {
        self.lists.last() == Some(&true) && (self.follows("(") || self.follows(","))
    }

    /// The first plain division of one whole column, or its sum, by another. SQL drops the fraction, which R and
    /// Python would keep. Dividing by a number, as in `age / 5 * 5`, is taken to be meant.
    pub fn whole_division(&self, is_whole: impl Fn(&str) -> bool) -> Option<String> {
        let is_whole = |name: &str| is_whole(name.rsplit('.').next().unwrap_or(name));
        let is_operand = |tokens: &[&str]| match *tokens {
            [name] => is_whole(name),
            ["count", "(", _, ")"] => true,
            ["sum" | "min" | "max", "(", name, ")"] => is_whole(name),
            _ => false,
        };
        let tokens: Vec<&str> = self.tokens.iter().map(String::as_str).collect();
        (0..tokens.len()).filter(|&at| tokens[at] == "/").find_map(|at| {
            let (before, after) = (&tokens[..at], &tokens[at + 1..]);
            let (earlier, left) = [1, 4].into_iter().filter_map(|length| before.split_at_checked(at.checked_sub(length)?)).find(|(_, left)| is_operand(left))?;
            let right = [1, 4].into_iter().filter_map(|length| after.get(..length)).find(|right| is_operand(right))?;
            let is_made_decimal = matches!(earlier, [.., factor, "*"] if factor.parse::<i64>().is_err() && !is_whole(factor));
            (!is_made_decimal).then(|| format!("{} / {}", left.concat(), right.concat()))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_division_of_whole_columns_is_found() {
        let found = |sql: &str| {
            let mut scanner = Scanner::default();
            scanner.read(sql);
            scanner.whole_division(|name| ["a", "b"].contains(&name))
        };
        assert_eq!(found("SELECT 100 * t.a/b").unwrap(), "t.a / b");
        assert_eq!(found("SELECT SUM(a) / count(*)").unwrap(), "sum(a) / count(*)");
        for sql in [
            "1.0 * a / b",
            "a * 1.0 / b",
            "a / 5",
            "x / b",
            "CAST(a AS REAL) / b",
            "avg(a) / b",
            "'a / b' -- a / b",
        ] {
            assert_eq!(found(sql), None, "{sql}");
        }
    }
}
