//! Excel's format. Text is written as text, so none of it can become a formula or a date.

use graunt_base::error::{Attempt, Result};
use graunt_base::table::Value;
use rust_xlsxwriter::{DocProperties, ExcelDateTime, Format, Workbook, XlsxError};

use super::Sheet;

/// Excel keeps 15 digits.
const LARGEST_WHOLE: u64 = 999_999_999_999_999;
const MOST_ROWS: usize = 1_048_575;
const MOST_COLUMNS: usize = 16_384;

impl Sheet {
    pub fn to_xlsx(&self) -> Result<Vec<u8>> {
        let table = self.table();
        if table.rows() > MOST_ROWS || table.names().count() > MOST_COLUMNS {
            return Err(error!("the table has more rows or columns than a worksheet can hold")
                .hint("choose some with --where and --columns, or write a .parquet or .csv file"));
        }
        let decimals = match self.digits {
            Some(digits) => Format::new().set_num_format(format!("{:.digits$}", 0.0)),
            None => Format::new(),
        };
        let write = || -> Result<Vec<u8>, XlsxError> {
            let mut book = Workbook::new();
            // The present time would make each export differ.
            let made = ExcelDateTime::from_ymd(2000, 1, 1)?;
            book.set_properties(&DocProperties::new().set_creation_datetime(&made));
            let sheet = book.add_worksheet();
            for (at, (name, column)) in (0..).zip(table.columns()) {
                sheet.write_string_with_format(0, at, name, &Format::new().set_bold())?;
                for (row, value) in (1..).zip(column.values()) {
                    match value {
                        Value::Null => continue,
                        Value::Bool(flag) => sheet.write_boolean(row, at, flag),
                        Value::Int(whole) if whole.unsigned_abs() <= LARGEST_WHOLE => {
                            sheet.write_number(row, at, whole as f64)
                        }
                        Value::Float(number) if number.is_finite() => {
                            sheet.write_number_with_format(row, at, number, &decimals)
                        }
                        text => sheet.write_string(row, at, text.to_string()),
                    }?;
                }
            }
            sheet.set_freeze_panes(1, 0)?.autofit();
            if !self.notes.is_empty() {
                book.add_worksheet().set_name("Notes")?.write_column(0, 0, &self.notes)?;
            }
            book.save_to_buffer()
        };
        write().or_fail("cannot write the workbook")
    }
}
