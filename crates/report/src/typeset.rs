//! Tables for a manuscript: Markdown and LaTeX, in which users' text stays text.

use graunt_base::table::{Column, Table, Value};

pub fn is_number(column: &Column) -> bool {
    matches!(column, Column::Int(_) | Column::Float(_))
}

/// The header and then each row, with text passed through `escape`.
fn rows(table: &Table, escape: fn(char) -> String) -> impl Iterator<Item = Vec<String>> {
    let escaped = move |text: &str| -> String {
        text.replace(char::is_control, " ").chars().map(escape).collect()
    };
    let cell = move |value: Value| match value {
        Value::Text(text) => escaped(text),
        other => other.rounded(),
    };
    let row = move |row| table.columns().map(|(_, column)| cell(column.get(row))).collect();
    [table.names().map(escaped).collect()].into_iter().chain((0..table.rows()).map(row))
}

pub fn markdown(table: &Table) -> String {
    let escape = |c: char| if "\\`*_[]<>|&~$^@".contains(c) { format!("\\{c}") } else { c.into() };
    let mut rows: Vec<_> = rows(table, escape).collect();
    let rule = |(_, column)| if is_number(column) { "--:" } else { "---" }.to_string();
    rows.insert(1, table.columns().map(rule).collect());
    rows.iter().map(|row| format!("| {} |\n", row.join(" | "))).collect()
}

pub fn latex(table: &Table) -> String {
    let escape = |c: char| match c {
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
    };
    let mut lines: Vec<String> =
        rows(table, escape).map(|row| format!("{} \\\\\n", row.join(" & "))).collect();
    lines.insert(1, "\\midrule\n".into());
    let alignment: String =
        table.columns().map(|(_, column)| if is_number(column) { 'r' } else { 'l' }).collect();
    format!(
        "% Needs \\usepackage{{booktabs}}\n\\begin{{tabular}}{{{alignment}}}\n\\toprule\n{}\\bottomrule\n\\end{{tabular}}\n",
        lines.concat()
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    fn table() -> Table {
        Table::default()
            .with("area", Column::text(["[a|b]\n<i>", "\\input{x} 5% & $"]))
            .with("mae_log", Column::float([Some(-0.123_456_7), None]))
    }

    #[test]
    fn text_stays_text_in_markdown() {
        let expected = "| area | mae\\_log |\n| --- | --: |\n| \\[a\\|b\\] \\<i\\> | -0.12346 |\n| \\\\input{x} 5% \\& \\$ |  |\n";
        assert_eq!(markdown(&table()), expected);
    }

    #[test]
    fn text_stays_text_in_latex() {
        let expected = r"area & mae\_log \\
\midrule
{[}a\textbar{}b] \textless{}i\textgreater{} & -0.12346 \\
\textbackslash{}input\{x\} 5\% \& \$ &  \\
";
        assert!(latex(&table()).contains(expected), "{}", latex(&table()));
    }
}
