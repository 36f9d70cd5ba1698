//! Stata's `.dta`, with its value labels and dates as text.

use std::cell::Cell;
use std::io::{self, Read};

use dta::stata::dta::byte_order::ByteOrder;
use dta::stata::dta::dta_reader::DtaReader;
use dta::stata::dta::long_string_ref::LongStringRef;
use dta::stata::dta::long_string_table::LongStringTable;
use dta::stata::dta::value::Value;
use dta::stata::dta::value_label_table::ValueLabelTable;
use graunt_base::error::{Attempt, Result};
use graunt_base::table::{Column, Table};

use super::stata_lengths::Lengths;
use super::{labelled, times};

const EPOCH: i64 = 1960;
const DAYS_TO_1970: f64 = 3653.0;

/// One of the three is filled.
#[derive(Clone, Default)]
struct Values {
    numbers: Vec<Option<f64>>,
    texts: Vec<Option<String>>,
    long_texts: Vec<LongStringRef>,
}

/// Before Stata 13, a file began with its version, its byte order and a 1.
pub(super) fn is_stata(bytes: &[u8]) -> bool {
    bytes.starts_with(b"<stata_dta>") || matches!(bytes, [102..=115, 1 | 2, 1, ..])
}

pub(super) fn read(bytes: &[u8]) -> Result<Table> {
    const ATTEMPT: &str = "cannot read it as a Stata file";
    let unread = Cell::new(bytes);
    let header = DtaReader::new().from_reader(Shared(&unread)).read_header().or_fail(ATTEMPT)?;
    let width = header.header().variable_count() as usize;
    ensure!((1..=bytes.len()).contains(&width), "it has no variables, or is cut short");
    let lengths = Lengths::of(bytes, header.header().byte_order() == ByteOrder::BigEndian);
    let mut notes = header.read_schema().or_fail(ATTEMPT)?;
    lengths.check_notes(unread.get())?;
    notes.skip_to_end().or_fail(ATTEMPT)?;
    let mut records = notes.into_record_reader().or_fail(ATTEMPT)?;
    let (schema, encoding) = (records.schema().clone(), records.encoding());
    let (mut columns, mut rows) = (vec![Values::default(); width], 0);
    while let Some(record) = records.read_record().or_fail(ATTEMPT)? {
        rows += 1;
        ensure!(rows <= bytes.len(), "it is cut short");
        for (column, value) in columns.iter_mut().zip(record.values()) {
            match value {
                Value::Byte(value) => column.numbers.push(value.present().map(f64::from)),
                Value::Int(value) => column.numbers.push(value.present().map(f64::from)),
                Value::Long(value) => column.numbers.push(value.present().map(f64::from)),
                Value::Float(value) => column.numbers.push(value.present().map(as_typed)),
                Value::Double(value) => column.numbers.push(value.present()),
                Value::String(text) => column.texts.push(Some(text.to_string())),
                Value::LongStringRef(reference) => column.long_texts.push(*reference),
            }
        }
    }
    lengths.check_labels(unread.get())?;
    let (mut long_texts, mut labels) = (LongStringTable::for_reading(), ValueLabelTable::new());
    let mut rest = records.into_long_string_reader().or_fail(ATTEMPT)?;
    rest.read_remaining_into(&mut long_texts).or_fail(ATTEMPT)?;
    let mut rest = rest.into_value_label_reader().or_fail(ATTEMPT)?;
    rest.read_remaining_into(&mut labels).or_fail(ATTEMPT)?;

    let mut table = Table::default();
    for (variable, values) in schema.variables().iter().zip(columns) {
        let long_text =
            |at: &LongStringRef| Some(long_texts.get(at)?.data_str(encoding)?.to_string());
        let written = |write: &dyn Fn(f64) -> Option<String>| {
            Column::optional_text(values.numbers.iter().map(|&number| write(number?)))
        };
        let period = |letter| written(&|count| times::period(count as i64, letter, EPOCH));
        let column = match variable.format().replace('-', "").as_bytes() {
            _ if !values.texts.is_empty() => Column::optional_text(values.texts),
            _ if !values.long_texts.is_empty() => {
                Column::optional_text(values.long_texts.iter().map(long_text))
            }
            [b'%', b't', b'd', ..] | [b'%', b'd', ..] => {
                written(&|days| times::date(days - DAYS_TO_1970))
            }
            [b'%', b't', b'c' | b'C', ..] => written(&|ms| times::date(ms / 864e5 - DAYS_TO_1970)),
            [b'%', b't', b'w', ..] => period('W'),
            [b'%', b't', b'm', ..] => period('M'),
            [b'%', b't', b'q', ..] => period('Q'),
            _ => labelled(&values.numbers, |code| {
                labels.label_for(variable, code as i32).filter(|_| code.fract() == 0.0)
            }),
        };
        let name = variable.name();
        ensure!(table.column(name).is_none(), "two columns are named `{name}`");
        table = table.with(name, column);
    }
    Ok(table)
}

/// The bytes that are not read yet, which can be looked at while the crate has the reader.
struct Shared<'a>(&'a Cell<&'a [u8]>);

impl Read for Shared<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut rest = self.0.get();
        rest.read(buffer).inspect(|_| self.0.set(rest))
    }
}

/// Stata keeps numbers in single precision by default, in which 0.008 is not quite 0.008.
fn as_typed(number: f32) -> f64 {
    match number.fract() == 0.0 {
        true => number.into(),
        false => number.to_string().parse().unwrap_or(number.into()),
    }
}
