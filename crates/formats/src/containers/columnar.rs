//! Parquet and Arrow. A column of any type is read, as text if need be, so that one that is not used stops nothing.

use std::path::Path;

use arrow_array::Array;
use arrow_array::cast::AsArray;
use arrow_array::types::Int64Type;
use arrow_cast::display::{ArrayFormatter, FormatOptions};
use arrow_schema::{DataType, Field, TimeUnit};
use graunt_base::error::Result;
use graunt_base::table::{Column, Table};
use jiff::tz::TimeZone;

use super::{MOST_VALUES, Packed, contained, times};
use crate::Findings;

/// The columns that a file's folders stand for, as in `sex=female/year=2000`.
pub type Partitions = Vec<(String, Option<String>)>;

/// From the folders directly above a file.
pub fn partitions(path: &Path) -> Partitions {
    let pairs = path.iter().rev().skip(1).map_while(|folder| folder.to_str()?.split_once('='));
    let partition = |(name, value): (&str, &str)| {
        (unescaped(name), (value != "__HIVE_DEFAULT_PARTITION__").then(|| unescaped(value)))
    };
    let mut all: Partitions = pairs.filter(|(name, _)| !name.is_empty()).map(partition).collect();
    all.reverse();
    all
}

/// `%20` is a space.
fn unescaped(text: &str) -> String {
    let mut pieces = text.split('%');
    let mut bytes = Vec::from(pieces.next().unwrap_or_default());
    for piece in pieces {
        match piece.get(..2).and_then(|digits| u8::from_str_radix(digits, 16).ok()) {
            Some(byte) => bytes.extend([byte].into_iter().chain(piece[2..].bytes())),
            None => bytes.extend([b'%'].into_iter().chain(piece.bytes())),
        }
    }
    String::from_utf8_lossy(&bytes).into()
}

pub(super) fn read(file: &Packed, findings: &mut Findings) -> Result<Table> {
    let mut convert = |field: &Field, array: &dyn Array| {
        Ok(column(field, array).unwrap_or_else(|| {
            super::warn_of_unread(file, field.name(), findings);
            Column::optional_text(vec![None::<&str>; array.len()])
        }))
    };
    contained(|| match file.bytes.starts_with(b"PAR1") {
        true => Table::from_bounded_parquet(file.bytes.clone(), MOST_VALUES, &mut convert),
        false => Table::from_arrow(&file.bytes, MOST_VALUES, &mut convert),
    })
}

fn column(field: &Field, array: &dyn Array) -> Option<Column> {
    let extension = |part: &str| field.metadata().get(&format!("ARROW:extension:{part}"));
    let written = |write: &dyn Fn(i64) -> Option<String>| {
        let wholes = arrow_cast::cast(array, &DataType::Int64).ok()?;
        let texts = wholes.as_primitive::<Int64Type>().iter().map(|whole| write(whole?));
        Some(Column::optional_text(texts))
    };
    if extension("name").is_some_and(|name| name == "pandas.period") {
        let about: serde_json::Value = serde_json::from_str(extension("metadata")?).ok()?;
        return match about["freq"].as_str()? {
            "Y-DEC" | "A-DEC" | "YE-DEC" => written(&|count| times::period(count, 'Y', 1970)),
            "Q-DEC" | "QE-DEC" => written(&|count| times::period(count, 'Q', 1970)),
            "M" | "ME" => written(&|count| times::period(count, 'M', 1970)),
            // By its Thursday, which gives a week its year. Week 1 is that of 1 January 1970.
            "W-SUN" => written(&|count| times::date(7.0 * (count as f64 - 1.0))),
            "D" => written(&|count| times::date(count as f64)),
            _ => None,
        };
    }
    if let DataType::Timestamp(unit, Some(zone)) = array.data_type()
        && !zone.starts_with(['+', '-'])
    {
        let zone = TimeZone::get(zone).ok()?;
        let in_second = match unit {
            TimeUnit::Second => 1,
            TimeUnit::Millisecond => 1_000,
            TimeUnit::Microsecond => 1_000_000,
            TimeUnit::Nanosecond => 1_000_000_000,
        };
        return written(&|ticks| times::instant(ticks.div_euclid(in_second) as f64, &zone));
    }
    Column::from_arrow(field, array).ok().or_else(|| {
        let formatter = ArrayFormatter::try_new(array, &FormatOptions::default()).ok()?;
        let text = |row| formatter.value(row).try_to_string().ok().filter(|_| array.is_valid(row));
        Some(Column::optional_text((0..array.len()).map(text)))
    })
}
