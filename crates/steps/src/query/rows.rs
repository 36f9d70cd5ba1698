//! A statement's rows as a table. SQLite gives each value a type, and a table gives each column one.

use std::cmp::Ordering;

use graunt_base::error::{Attempt, Result, Warnings};
use graunt_base::table::{Column, Table, Value};
use graunt_base::text::{count, natural_order};
use indexmap::IndexSet;
use rusqlite::types::ValueRef;

/// About what a text takes in a set, beyond its own bytes.
const BYTES_FOR_A_TEXT: usize = 64;

#[derive(Clone, Copy)]
enum Entry {
    Null,
    Int(i64),
    Float(f64),
    /// Its position among the texts.
    Text(usize),
}

struct Gathered {
    name: String,
    /// Its type in an input, if it comes straight from one.
    declared: Option<String>,
    entries: Vec<Entry>,
    infinite: usize,
}

pub struct Rows {
    columns: Vec<Gathered>,
    texts: IndexSet<String>,
    bytes: usize,
}

pub struct Answer {
    pub table: Table,
    /// The columns that come straight from an input.
    pub unchanged: Vec<String>,
}

impl Rows {
    pub fn type_name(column: &Column) -> &'static str {
        match column {
            Column::Text(_) => "TEXT",
            Column::Int(_) => "INTEGER",
            Column::Float(_) => "REAL",
            Column::Bool(_) => "BOOLEAN",
        }
    }

    pub fn of(statement: &rusqlite::Statement) -> Result<Rows> {
        let mut columns = Vec::<Gathered>::new();
        for column in statement.columns() {
            let (name, declared) =
                (column.name().to_string(), column.decl_type().map(String::from));
            if columns.iter().any(|other| other.name == name) {
                return Err(error!("two columns of the result are named `{name}`")
                    .hint("rename one with AS, or join with USING"));
            }
            columns.push(Gathered { name, declared, entries: Vec::new(), infinite: 0 });
        }
        Ok(Rows { columns, texts: IndexSet::new(), bytes: 0 })
    }

    /// What the table will take, and these rows beside it.
    pub fn bytes(&self) -> u64 {
        self.bytes as u64
    }

    pub fn push(&mut self, row: &rusqlite::Row) -> Result<()> {
        for (position, column) in self.columns.iter_mut().enumerate() {
            self.bytes += size_of::<Entry>() + size_of::<f64>();
            column.entries.push(match row.get_ref(position).or_fail("cannot read a row")? {
                ValueRef::Null => Entry::Null,
                ValueRef::Integer(whole) => Entry::Int(whole),
                ValueRef::Real(number) if number.is_finite() => Entry::Float(number),
                ValueRef::Real(_) => {
                    column.infinite += 1;
                    Entry::Null
                }
                ValueRef::Text(bytes) => {
                    let text = std::str::from_utf8(bytes)
                        .or_fail(format_args!("column `{}`", column.name))?;
                    self.bytes += text.len();
                    Entry::Text(self.texts.get_index_of(text).unwrap_or_else(|| {
                        self.bytes += text.len() + BYTES_FOR_A_TEXT;
                        self.texts.insert_full(text.into()).0
                    }))
                }
                ValueRef::Blob(_) => {
                    bail!("column `{}` holds a blob, which no table can", column.name)
                }
            });
        }
        Ok(())
    }

    /// Nulls, then numbers, then texts.
    fn compare(&self, one: Entry, other: Entry) -> Ordering {
        let rank = |entry| match entry {
            Entry::Null => (0, 0.0),
            Entry::Int(whole) => (1, whole as f64),
            Entry::Float(number) => (1, number),
            Entry::Text(_) => (2, 0.0),
        };
        match (one, other) {
            (Entry::Int(one), Entry::Int(other)) => one.cmp(&other),
            (Entry::Text(one), Entry::Text(other)) if one == other => Ordering::Equal,
            (Entry::Text(one), Entry::Text(other)) => {
                let (one, other) = (&self.texts[one], &self.texts[other]);
                natural_order(one, other).then_with(|| one.cmp(other))
            }
            _ => rank(one).partial_cmp(&rank(other)).unwrap_or(Ordering::Equal),
        }
    }

    /// Rows that the SQL does not order are sorted by their columns, from the left.
    pub fn finish(self, is_ordered: bool, warnings: &mut Warnings) -> Answer {
        let mut order: Vec<usize> = (0..self.columns[0].entries.len()).collect();
        if !is_ordered {
            order.sort_by(|&one, &other| {
                let mut orders = self
                    .columns
                    .iter()
                    .map(|column| self.compare(column.entries[one], column.entries[other]));
                orders.find(|order| order.is_ne()).unwrap_or(Ordering::Equal)
            });
        }
        let mut answer = Answer { table: Table::default(), unchanged: Vec::new() };
        for column in &self.columns {
            let name = &column.name;
            warnings.extend((column.infinite > 0).then(|| {
                format!(
                    "`{name}` has {}, which became null",
                    count(column.infinite, "infinite value")
                )
            }));
            answer.table = answer.table.with(name, self.typed(column, &order));
            answer.unchanged.extend(column.declared.as_ref().map(|_| name.clone()));
        }
        answer
    }

    /// In the simplest type that holds all its values.
    fn typed(&self, Gathered { declared, entries, .. }: &Gathered, order: &[usize]) -> Column {
        let values = order.iter().map(|&row| match entries[row] {
            Entry::Null => Value::Null,
            Entry::Int(whole) => Value::Int(whole),
            Entry::Float(number) => Value::Float(number),
            Entry::Text(position) => Value::Text(&self.texts[position]),
        });
        let all = |is_so: fn(&Entry) -> bool| {
            entries.iter().all(|entry| matches!(entry, Entry::Null) || is_so(entry))
        };
        let (declared, is_vacant) = (declared.as_deref(), all(|_| false));
        let wholes = values
            .clone()
            .map(|value| if let Value::Int(whole) = value { Some(whole) } else { None });
        if declared == Some("BOOLEAN") && all(|entry| matches!(entry, Entry::Int(0 | 1))) {
            Column::Bool(wholes.map(|whole| whole.map(|whole| whole == 1)).collect())
        } else if (is_vacant && declared == Some("TEXT"))
            || !all(|entry| !matches!(entry, Entry::Text(_)))
        {
            Column::optional_text(
                values.map(|value| (value != Value::Null).then(|| value.to_string())),
            )
        } else if all(|entry| matches!(entry, Entry::Int(_)))
            && (!is_vacant || declared == Some("INTEGER"))
        {
            Column::optional_int(wholes)
        } else {
            Column::float(values.map(Value::number))
        }
    }
}
