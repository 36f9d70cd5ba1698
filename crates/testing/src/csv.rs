//! CSV as tests want it: rows whose fields are asked for by name.

use std::path::{Path, PathBuf};

pub struct Csv {
    pub names: Vec<String>,
    records: Vec<csv::StringRecord>,
}

#[derive(Clone, Copy)]
pub struct Row<'a>(&'a Csv, usize);

/// A file in the folder of data and reference values beside the project.
pub fn shared(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../shared").join(path)
}

impl Csv {
    pub fn parse(text: &str) -> Csv {
        let mut reader = csv::Reader::from_reader(text.as_bytes());
        let names = reader.headers().unwrap().iter().map(String::from).collect();
        Csv { names, records: reader.records().map(Result::unwrap).collect() }
    }

    pub fn shared(path: &str) -> Csv {
        Csv::parse(
            &std::fs::read_to_string(shared(path))
                .unwrap_or_else(|error| panic!("{path}: {error}")),
        )
    }

    pub fn len(&self) -> usize {
        self.records.len()
    }

    pub fn rows(&self) -> impl Iterator<Item = Row<'_>> {
        (0..self.len()).map(|row| Row(self, row))
    }

    pub fn matching<'a>(&'a self, name: &'a str, text: &'a str) -> impl Iterator<Item = Row<'a>> {
        self.rows().filter(move |row| row.text(name) == text)
    }

    /// The one row with these fields.
    pub fn only(&self, fields: &[(&str, &str)]) -> Row<'_> {
        let found: Vec<Row> = self
            .rows()
            .filter(|row| fields.iter().all(|(name, text)| row.text(name) == *text))
            .collect();
        assert_eq!(found.len(), 1, "rows with {fields:?}");
        found[0]
    }

    pub fn numbers(&self, name: &str) -> Vec<f64> {
        self.rows().map(|row| row.number(name)).collect()
    }
}

impl<'a> Row<'a> {
    pub fn text(self, name: &str) -> &'a str {
        let column = self.0.names.iter().position(|column| column == name);
        &self.0.records[self.1]
            [column.unwrap_or_else(|| panic!("no `{name}` among {:?}", self.0.names))]
    }

    /// NaN if the field is empty.
    pub fn number(self, name: &str) -> f64 {
        match self.text(name) {
            "" => f64::NAN,
            text => text.parse().unwrap(),
        }
    }

    /// The named fields, joined, for matching rows between tables.
    pub fn key(self, names: &[&str]) -> String {
        names.iter().map(|name| self.text(name)).collect::<Vec<_>>().join(" ")
    }
}
