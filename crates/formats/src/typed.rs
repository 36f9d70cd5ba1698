//! Sheets as one plain table, with each column in the simplest type that holds it.

use std::collections::{BTreeMap, HashSet};

use graunt_base::error::Result;
use graunt_base::table::{Column, Table, Value};

use super::filter::Filter;
use super::language::Heading;
use super::numbers::{Entry, looks_numeric};
use super::row::{Field, Mark, Rows, unguarded};
use super::sheet_numbers::Numbers;
use super::visible::visible;
use super::{Dialect, Findings, Sheet};

/// The rows of a sheet that are wanted, by column.
struct Fields<'a> {
    sheet: &'a Sheet,
    marks: Vec<Mark>,
    columns: Vec<Vec<Field>>,
    numbers: Numbers<'a>,
}

/// The rows of several sheets go one after another. In the columns of `fill_down` a blank repeats
/// the label above.
pub fn read_table(
    sheets: &[Sheet],
    dialect: &Dialect,
    fill_down: &[String],
    findings: &mut Findings,
) -> Result<Table> {
    let read = sheets.iter().map(|sheet| Fields::read(sheet, dialect, fill_down, findings));
    let all = read.collect::<Result<Vec<Fields>>>()?;
    let mut names: Vec<&String> = sheets.iter().flat_map(|sheet| &sheet.names).collect();
    let mut seen = HashSet::new();
    names.retain(|name| seen.insert(*name));
    let mut table = Table::default();
    if sheets.iter().any(|sheet| sheet.has_siblings) && !names.iter().any(|name| *name == "sheet") {
        let tabs =
            all.iter().flat_map(|fields| fields.marks.iter().map(|_| fields.sheet.tab.as_ref()));
        table = table.with("sheet", Column::optional_text(tabs));
    }
    for name in names {
        let position = |fields: &Fields| fields.sheet.names.iter().position(|own| own == name);
        let pieces: Vec<(&Fields, Option<usize>)> = all.iter().map(|f| (f, position(f))).collect();
        let is_spacer = |&(fields, column): &(&Fields, Option<usize>)| {
            column.is_none_or(|column| {
                fields.sheet.pieces[column].is_empty()
                    && fields.columns[column].iter().all(|field| field.value() == Value::Null)
            })
        };
        if pieces.iter().all(is_spacer) {
            continue;
        }
        if let Some((fields, _)) = pieces.iter().find(|(_, column)| column.is_none()) {
            findings.warn(format!(
                "{} has no column `{name}`, which is left empty there",
                fields.sheet.name
            ));
        }
        table = table.with(name, typed(name, &pieces, findings)?);
    }
    if table.rows() == 0 {
        let names = graunt_base::text::some_of(sheets.iter().map(|sheet| &sheet.name), 3);
        return Err(
            error!("no row of {names} is left to read").hint(findings.warnings().join("; "))
        );
    }
    Ok(table)
}

/// Gives columns new names, by their old ones.
pub fn rename(table: &Table, names: &BTreeMap<String, String>) -> Result<Table> {
    let mut new_names = BTreeMap::new();
    for (old, new) in names {
        let absent = || error!("`rename`: there is no column `{old}`").suggest(old, table.names());
        new_names.insert(table.names().find(|name| *name == visible(old)).ok_or_else(absent)?, new);
    }
    let mut renamed = Table::default();
    for (name, column) in table.columns() {
        let name = new_names.get(name).map_or(name, |new| new.as_str());
        ensure!(renamed.column(name).is_none(), "`rename`: two columns would be named `{name}`");
        renamed = renamed.with(name, column.clone());
    }
    Ok(renamed)
}

impl<'a> Fields<'a> {
    fn read(
        sheet: &'a Sheet,
        dialect: &'a Dialect,
        fill_down: &[String],
        findings: &mut Findings,
    ) -> Result<Self> {
        let mut seen = HashSet::new();
        for name in sheet.names.iter().filter(|name| !seen.insert(*name)) {
            let in_file = |_| error!("{}: two columns are named `{name}`", sheet.name);
            sheet.require(name, "`read`").map_err(in_file)?;
            findings
                .warn(format!("{}: column `{name}` is there twice, and is read once", sheet.name));
        }
        let filled = fill_down.iter().map(|name| sheet.require(name, "`fill_down`"));
        let filled =
            filled.collect::<Result<Vec<_>>>().map_err(|error| error.within(&sheet.name))?;
        let mut filter = Filter::new(sheet, dialect, |column| filled.contains(&column))?;
        let (mut marks, mut columns) = (Vec::new(), vec![Vec::new(); sheet.names.len()]);
        let mut above = vec![Field::Blank; sheet.names.len()];
        sheet.each_row(findings, |row, _| {
            for &column in filled.iter().filter(|&&column| row.get(column) != Value::Null) {
                above[column] = Field::of(row.get(column));
            }
            if filter.keeps(row)? {
                marks.push(row.mark);
                for (column, fields) in columns.iter_mut().enumerate() {
                    let value = Some(row.get(column)).filter(|value| *value != Value::Null);
                    fields.push(value.map_or_else(|| above[column].clone(), Field::of));
                }
            }
            Ok(())
        })?;
        filter.finish(findings);
        let is_numeric = |column: &usize| {
            let is_listed = |value: &Value| dialect.missing.contains(&value.to_string());
            let mut values = columns[*column].iter().map(Field::value);
            values.all(|value| value == Value::Null || looks_numeric(value) || is_listed(&value))
        };
        let numeric: Vec<usize> = (0..columns.len()).filter(is_numeric).collect();
        let numbers = Numbers::new(sheet, &numeric, dialect, findings)?;
        Ok(Fields { sheet, marks, columns, numbers })
    }

    fn holds_booleans(&self, column: usize) -> bool {
        matches!(&self.sheet.rows, Rows::Columns { columns, .. } if matches!(columns[column], Column::Bool(_)))
    }
}

/// One value of a column, and where it is.
type Found<'a> = Option<(&'a Fields<'a>, usize, Mark, Value<'a>)>;

fn typed<'a>(
    name: &str,
    pieces: &[(&'a Fields<'a>, Option<usize>)],
    findings: &mut Findings,
) -> Result<Column> {
    let all = || {
        pieces.iter().flat_map(|&(fields, column)| {
            fields.marks.iter().enumerate().map(move |(row, &mark)| -> Found<'a> {
                let column = column?;
                let value = fields.columns[column][row].value();
                (value != Value::Null).then_some((fields, column, mark, value))
            })
        })
    };
    if pieces.iter().all(|(fields, column)| column.is_none_or(|at| fields.holds_booleans(at))) {
        let flags = all().map(|found| found.map(|(.., value)| value == Value::Text("true")));
        return Ok(Column::Bool(flags.collect()));
    }
    let is_under_year = Heading::of_title(name).year.is_some();
    let (mut numbers, mut others, mut first_other, mut has_code) = (0, 0, None, false);
    for (fields, column, mark, value) in all().flatten() {
        has_code |= is_code(value);
        match fields.numbers.entry(value, column) {
            Entry::Number(_) => numbers += 1,
            // `1 b` alone may be a label and `NA` is Namibia, but not under a year.
            Entry::Flagged(_) | Entry::Missing | Entry::Dash if is_under_year => numbers += 1,
            Entry::Other => {
                others += 1;
                first_other.get_or_insert((fields.sheet, column, mark, value));
            }
            _ => {}
        }
    }
    if let Some((sheet, column, mark, value)) =
        first_other.filter(|_| !has_code && numbers > 2 * others)
    {
        let error = error!(
            "`{value}` is not a number, so the column is read as text; `missing` can list it"
        );
        findings.warn(sheet.blame(error, mark, column).to_string());
    }
    if has_code || others > 0 || numbers == 0 {
        return Ok(Column::optional_text(
            all().map(|found| found.map(|(.., value)| unguarded(value))),
        ));
    }
    let mut number = |(fields, column, mark, value): (&Fields, usize, Mark, Value)| {
        let entry = fields.numbers.entry(value, column);
        if entry == Entry::Missing {
            let place = || format!("{}: `{value}`", fields.sheet.place(mark));
            findings.tally("value", "marked as missing", place);
        }
        fields.numbers.resolve(entry, value, (mark, column), findings)
    };
    let numbers = all().map(|found| found.map_or(Ok(None), &mut number));
    let numbers = numbers.collect::<Result<Vec<Option<f64>>>>()?;
    Ok(match numbers.iter().flatten().all(|number| number.fract() == 0.0 && number.abs() < 1e15) {
        true => Column::optional_int(numbers.iter().map(|number| number.map(|whole| whole as i64))),
        false => Column::float(numbers),
    })
}

/// Digits with a zero in front, or more of them than a float holds.
fn is_code(value: Value) -> bool {
    let Value::Text(text) = value else { return false };
    matches!(text.as_bytes(), [b'0', b'0'..=b'9', ..])
        || (text.len() > 15 && text.bytes().all(|byte| byte.is_ascii_digit()))
}
