//! Tells the titles, the header and the first row of data apart.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;

use graunt_base::error::Result;
use graunt_base::range::Span;
use graunt_base::table::Value;

use super::language::labels::{self, Labelled};
use super::language::units::UnitLabel;
use super::language::years::PLAUSIBLE_YEARS;
use super::numbers::looks_numeric;
use super::row::{Field, KeptRow, Row, Rows};

const MOST_HEADER_ROWS: usize = 10;
const MOST_COLUMNS: usize = 20_000;

/// A column's name, as one piece from each row of the header. An unnamed column has none.
pub(super) type Pieces = Vec<String>;

/// Which of the first rows are the header.
pub(super) fn locate(rows: &Rows, head: &[KeptRow], stated: Option<Span>) -> Result<Range<usize>> {
    let widest = head.iter().map(|row| row.fields.len()).max().unwrap_or(0);
    ensure!(widest <= MOST_COLUMNS, "it has more than {MOST_COLUMNS} columns");
    if let Some(lines) = stated {
        let number = |row: &KeptRow| rows.number(row.mark) as i64;
        let start = head.partition_point(|row| number(row) < lines.first.into());
        let end = head.partition_point(|row| number(row) <= lines.last.into());
        ensure!(start < end, "`header: {lines}` names no line with anything on it near the top");
        return Ok(start..end);
    }
    let head: Vec<Row> = head.iter().map(KeptRow::row).collect();
    let length = usual_length(&head);
    let fits = |row: &Row| row.len() == length;
    let fullest = head.iter().filter(|row| fits(row)).map(|row| row.filled().count()).max();
    let is_remark = |row: &Row| {
        let first = row.filled().next().unwrap_or(Value::Null).to_string();
        first.ends_with(':') || (first.starts_with('#') && row.filled().count() == 1)
    };
    let is_wide = |row: &Row| Some(2 * row.filled().count()) > fullest && !is_remark(row);
    let Some(mut start) = head.iter().position(|row| fits(row) && is_wide(row)) else {
        return Ok(0..1);
    };
    // A header that is sparser than its data, or of another length, was passed over.
    let above = start.checked_sub(1).filter(|&above| {
        let row = head[above];
        (!has_numbers(row) || counts_along(row))
            && !is_remark(&row)
            && row.filled().count() >= length.clamp(2, 3) - 1
    });
    if has_numbers(head[start]) && !counts_along(head[start]) {
        start = above.ok_or_else(|| {
            error!(
                "{} has numbers where the columns' names should be",
                rows.place(head[start].mark)
            )
            .hint("add a row of names, or say which line has them, as in `header: 3`")
        })?;
    } else if let Some(above) = above.filter(|&above| !fits(&head[above]) && is_wide(&head[above]))
        && (has_numbers(head[start]) && head[above].len().abs_diff(length) == 1)
    {
        start = above;
    }
    let mut end = start + 1;
    while end - start < MOST_HEADER_ROWS
        && (continues(&head[start..end], &head[end..]) || gives_units(&head[end..]))
    {
        end += 1;
    }
    while start > 0 && end - start < MOST_HEADER_ROWS && spans(head[start - 1], &head[start..end]) {
        start -= 1;
    }
    Ok(start..end)
}

/// The number of fields that the rows of data have. Titles and notes may outnumber them.
fn usual_length(head: &[Row]) -> usize {
    let mut weights = BTreeMap::<usize, usize>::new();
    for row in head {
        *weights.entry(row.len()).or_default() += row.len().min(3).pow(3);
    }
    weights.into_iter().max_by_key(|&(_, weight)| weight).map_or(0, |(length, _)| length)
}

fn has_numbers(row: Row) -> bool {
    row.values().any(looks_numeric)
}

fn is_year(value: Value) -> bool {
    matches!(labels::year(value), Ok(Labelled::Part(year)) if PLAUSIBLE_YEARS.contains(&year.first))
}

/// Whether its numbers are years, or ages that go up in steps.
fn counts_along(row: Row) -> bool {
    let numbers = row.values().filter(|value| looks_numeric(*value));
    let ages: Option<Vec<i32>> = numbers.clone().map(labels::whole).collect();
    let steps_up = |pair: &[i32]| matches!(pair[1].checked_sub(pair[0]), Some(1 | 4 | 5 | 10));
    numbers.clone().all(is_year)
        || ages.is_some_and(|ages| ages.len() >= 3 && ages.windows(2).all(steps_up))
}

/// For each column, whether the header gives it no name of its own.
fn unclear(header: &[Row]) -> Vec<bool> {
    let names = names(header);
    let mut uses = HashMap::<&Pieces, usize>::new();
    names.iter().for_each(|name| *uses.entry(name).or_default() += 1);
    names.iter().map(|name| name.is_empty() || uses[name] > 1).collect()
}

/// Whether the first of `below` names columns of numbers that the header leaves unclear.
fn continues(header: &[Row], below: &[Row]) -> bool {
    let Some((&next, data)) = below.split_first() else { return false };
    let unclear = unclear(header);
    let names_numbers = |column: usize| {
        next.get(column) != Value::Null && data.iter().any(|row| looks_numeric(row.get(column)))
    };
    // A lone year is data, under a column that happens to have no name.
    let years = next.values().filter(|value| looks_numeric(*value)).count();
    next.filled().count() >= 2
        && (years == 0 || (years >= 2 && counts_along(next)))
        && (1..unclear.len()).any(|column| unclear[column] && names_numbers(column))
}

fn is_unit(value: Value) -> bool {
    matches!(value, Value::Text(text) if UnitLabel::is_all_of(text))
}

/// Whether the first of these rows has units or symbols over columns of numbers.
fn gives_units(rows: &[Row]) -> bool {
    let [next, first, ..] = *rows else { return false };
    // Long names may run over several lines before them.
    if next.get(0) == Value::Null && !has_numbers(next) && !has_numbers(first) {
        return gives_units(&rows[1..]);
    }
    let over_numbers = (1..next.len()).filter(|&column| looks_numeric(first.get(column)));
    let texts: Vec<Value> =
        over_numbers.map(|column| next.get(column)).filter(|value| *value != Value::Null).collect();
    !has_numbers(next) && 2 * texts.iter().filter(|text| is_unit(**text)).count() > texts.len()
}

/// Whether the row above the header names columns that it leaves unclear.
fn spans(above: Row, header: &[Row]) -> bool {
    let unclear = unclear(header);
    above.len() == unclear.len()
        && above.values().skip(1).any(|value| value != Value::Null)
        && above.values().zip(unclear).any(|(value, unclear)| unclear && value != Value::Null)
}

/// A label in an upper row also stands over the columns to its right, as a merged cell does.
pub(super) fn names(header: &[Row]) -> Vec<Pieces> {
    let width = header.iter().map(|row| row.len()).max().unwrap_or(0);
    let mut names = vec![Pieces::new(); width];
    for (level, row) in header.iter().enumerate() {
        let mut spanning = Value::Null;
        // A unit under the first of several years is that of them all.
        let is_shared = level > 0 && row.filled().count() == 1 && row.filled().all(is_unit);
        let is_shared = is_shared && has_numbers(header[level - 1]);
        for (column, name) in names.iter_mut().enumerate() {
            let is_filled = |row: &Row| row.get(column) != Value::Null;
            if is_filled(row) || (!is_shared && header[..level].iter().any(is_filled)) {
                spanning = row.get(column);
            }
            let below = &header[level - usize::from(is_shared)..];
            if spanning != Value::Null && below.iter().any(is_filled) {
                name.push(spanning.to_string().split_whitespace().collect::<Vec<_>>().join(" "));
            }
        }
    }
    names
}

/// R's `write.table` puts row numbers in a first column that the header does not count.
pub(super) fn allow_for_row_numbers(header: &mut [KeptRow], data: &[KeptRow]) {
    let [only] = header else { return };
    let is_numbered = |(number, row): (i32, &KeptRow)| {
        row.fields.len() == only.fields.len() + 1 && labels::whole(row.row().get(0)) == Some(number)
    };
    if data.len() >= 2 && (1..).zip(data).all(is_numbered) {
        only.fields.insert(0, Field::Blank);
    }
}
