//! Tables for a manuscript: Markdown and LaTeX, in which users' text stays text.

use graunt_base::table::{Column, Value};

use super::{Sheet, number};

pub fn is_number(column: &Column) -> bool {
    matches!(column, Column::Int(_) | Column::Float(_))
}

fn escaped(text: &str, escape: fn(char) -> String) -> String {
    text.replace(char::is_control, " ").chars().map(escape).collect()
}

fn in_markdown(c: char) -> String {
    if "\\`*_[]<>|&~$^@".contains(c) { format!("\\{c}") } else { c.into() }
}

fn in_latex(c: char) -> String {
    match c {
        '&' | '%' | '$' | '#' | '_' | '{' | '}' => format!("\\{c}"),
        '\\' => "\\textbackslash{}".into(),
        '~' => "\\textasciitilde{}".into(),
        '^' => "\\textasciicircum{}".into(),
        '<' => "\\textless{}".into(),
        '>' => "\\textgreater{}".into(),
        '|' => "\\textbar{}".into(),
        // These would be read as arguments of the line break before them, or join into other signs.
        '[' | '*' | '-' | '`' => format!("{{{c}}}"),
        _ => c.into(),
    }
}

impl Sheet {
    /// The header and then each row, with text passed through `escape`.
    fn rows(&self, escape: fn(char) -> String) -> Vec<Vec<String>> {
        let cell = |value: Value| match value {
            Value::Text(text) => escaped(text, escape),
            other => number(other, self.digits),
        };
        let row = |row| self.table.columns().map(|(_, column)| cell(column.get(row))).collect();
        let header = self.table.names().map(|name| escaped(name, escape)).collect();
        [header].into_iter().chain((0..self.table.rows()).map(row)).collect()
    }

    pub fn to_markdown(&self) -> String {
        let mut rows = self.rows(in_markdown);
        let rule = |(_, column)| if is_number(column) { "--:" } else { "---" }.to_string();
        rows.insert(1, self.table.columns().map(rule).collect());
        let notes: Vec<_> = self.all_notes().map(|note| escaped(note, in_markdown)).collect();
        let notes = (!notes.is_empty()).then(|| format!("\n{}\n", notes.join(" ")));
        rows.iter().map(|row| format!("| {} |\n", row.join(" | "))).chain(notes).collect()
    }

    pub fn to_latex(&self) -> String {
        let rows = self.rows(in_latex);
        let mut lines: Vec<_> =
            rows.iter().map(|row| format!("{} \\\\", row.join(" & "))).collect();
        lines.insert(1, "\\midrule".into());
        lines.push("\\bottomrule".into());
        lines.extend(self.all_notes().map(|note| {
            let (columns, note) = (rows[0].len(), escaped(note, in_latex));
            format!("\\multicolumn{{{columns}}}{{l}}{{\\footnotesize {note}}} \\\\")
        }));
        let alignment: String = self
            .table
            .columns()
            .map(|(_, column)| if is_number(column) { 'r' } else { 'l' })
            .collect();
        format!(
            "% Needs \\usepackage{{booktabs}}\n\\begin{{tabular}}{{{alignment}}}\n\\toprule\n{}\n\\end{{tabular}}\n",
            lines.join("\n")
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn table() -> Sheet {
        let table = graunt_base::table::Table::default()
            .with("area", Column::text(["[a|b]\n<i>", "\\input{x} 5% & $"]))
            .with("mae_log", Column::float([Some(-0.123_456_7), None]));
        Sheet::new(table, false)
    }

    #[test]
    fn text_stays_text_in_markdown() {
        let expected = "| area | mae\\_log |\n| --- | --: |\n| \\[a\\|b\\] \\<i\\> | -0.12346 |\n| \\\\input{x} 5% \\& \\$ |  |\n";
        assert_eq!(table().to_markdown(), expected);
    }

    #[test]
    fn text_stays_text_in_latex() {
        let expected = r"area & mae\_log \\
\midrule
{[}a\textbar{}b] \textless{}i\textgreater{} & -0.12346 \\
\textbackslash{}input\{x\} 5\% \& \$ &  \\
";
        assert!(table().to_latex().contains(expected), "{}", table().to_latex());
    }
}
