//! Follows a column of labels down the rows.

use std::collections::HashMap;

use graunt_base::error::Result;
use graunt_base::table::Value;

use super::Sheet;
use super::row::{Field, Mark, Row};

/// The label in force, which a blank leaves as it is, and what it means.
pub(super) struct Cursor<T> {
    pub column: Option<usize>,
    label: Field,
    /// Where the label was written.
    mark: Mark,
    meaning: Option<T>,
    known: HashMap<String, T>,
    repeats: bool,
    first_blank: Option<Mark>,
}

impl<T: Clone> Cursor<T> {
    /// With no column, the label changes only through [`Cursor::set`].
    pub fn new(column: Option<usize>, label: Option<&str>) -> Self {
        Cursor {
            column,
            label: label.map_or(Field::Blank, |text| Field::Text(text.into())),
            mark: 0,
            meaning: None,
            known: HashMap::new(),
            repeats: false,
            first_blank: None,
        }
    }

    #[inline]
    pub fn is_given(&self) -> bool {
        self.column.is_some() || !matches!(self.label, Field::Blank)
    }

    pub fn is_blank_in(&self, row: Row) -> bool {
        self.column.is_some_and(|column| row.get(column) == Value::Null)
    }

    #[inline]
    pub fn set(&mut self, label: Value, mark: Mark) {
        match (&mut self.label, label) {
            (Field::Text(kept), Value::Text(text)) => text.clone_into(kept),
            (kept, _) => *kept = Field::of(label),
        }
        (self.mark, self.meaning) = (mark, None);
    }

    /// Takes the label of a row that has no values, if it has one.
    #[inline]
    pub fn pass(&mut self, row: Row) {
        if let Some(column) = self.column.filter(|_| !self.is_blank_in(row)) {
            self.set(row.get(column), row.mark);
        }
    }

    /// Moves to a row, and says whether it has a label of its own.
    #[inline(always)]
    pub fn advance(&mut self, row: Row) -> bool {
        let Some(column) = self.column else { return true };
        let label = row.get(column);
        let is_same = match (&self.label, label) {
            (_, Value::Null) => {
                self.first_blank.get_or_insert(row.mark);
                return false;
            }
            (Field::Text(kept), Value::Text(text)) => is_equal(kept.as_bytes(), text.as_bytes()),
            (Field::Number(kept), _) => label.number() == Some(*kept),
            _ => false,
        };
        if is_same {
            self.repeats |= self.mark != row.mark;
        } else {
            self.set(label, row.mark);
        }
        true
    }

    /// Whether a blank in the column can be a label left unrepeated. Not if others are repeated.
    pub fn leaves_labels_out(&self) -> bool {
        !self.repeats && self.label != Field::Blank
    }

    /// `subject` is for messages.
    #[inline(always)]
    pub fn meaning(
        &mut self,
        sheet: &Sheet,
        subject: &str,
        parse: impl FnOnce(Value) -> Result<T>,
    ) -> Result<T> {
        match &self.meaning {
            Some(meaning) if self.first_blank.is_none() => Ok(meaning.clone()),
            _ => self.find_meaning(sheet, subject, parse),
        }
    }

    fn find_meaning(
        &mut self,
        sheet: &Sheet,
        subject: &str,
        parse: impl FnOnce(Value) -> Result<T>,
    ) -> Result<T> {
        if let (Some(blank), Some(column)) = (self.first_blank, self.column)
            && !self.leaves_labels_out()
        {
            return Err(sheet.blame(error!("the {subject} is empty"), blank, column));
        }
        if let Some(meaning) = &self.meaning {
            return Ok(meaning.clone());
        }
        let blame = |error| match self.column {
            Some(column) => sheet.blame(error, self.mark, column),
            None => error.within("`set`"),
        };
        let meaning = match self.label.value() {
            // Numbers are quicker to parse than to look up.
            Value::Text(text) if !text.bytes().all(|byte| byte.is_ascii_digit()) => {
                match self.known.get(text) {
                    Some(meaning) => meaning.clone(),
                    None => {
                        let meaning = parse(Value::Text(text)).map_err(blame)?;
                        self.known.insert(text.into(), meaning.clone());
                        meaning
                    }
                }
            }
            other => parse(other).map_err(blame)?,
        };
        Ok(self.meaning.insert(meaning).clone())
    }

    /// Forgets the blanks met so far, which belonged to a row that is not read.
    pub fn forgive(&mut self, row: Row) {
        self.first_blank = self.first_blank.filter(|&blank| blank != row.mark);
    }
}

/// Labels are too short to be worth a call of `memcmp`.
#[inline(always)]
fn is_equal(one: &[u8], other: &[u8]) -> bool {
    one.len() == other.len() && one.iter().zip(other).all(|(a, b)| a == b)
}
