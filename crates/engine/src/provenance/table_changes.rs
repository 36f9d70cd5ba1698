//! How one table differs from another, row by row.

use graunt_base::table::{Column, Table, Value};
use graunt_base::text::{count, some_of};
use indexmap::IndexMap;

/// The rows of two tables, paired by the fewest leading columns that tell rows apart, or else by position.
pub(super) struct Pairing<'a> {
    tables: [&'a Table; 2],
    keys: Vec<&'a str>,
    /// For each label, its row before and after.
    rows: IndexMap<Vec<String>, [Option<usize>; 2]>,
}

fn is_same(a: Value, b: Value) -> bool {
    a == b || a.number().zip(b.number()).is_some_and(|(a, b)| a == b || (a.is_nan() && b.is_nan()))
}

fn paired(tables: [&Table; 2], keys: &[&str]) -> Option<IndexMap<Vec<String>, [Option<usize>; 2]>> {
    let mut rows = IndexMap::<_, [Option<usize>; 2]>::new();
    for (side, table) in tables.into_iter().enumerate() {
        let columns = keys.iter().map(|key| table.column(key)).collect::<Option<Vec<_>>>()?;
        for row in 0..table.rows() {
            let label = match &columns[..] {
                [] => vec![format!("row {}", row + 1)],
                columns => columns.iter().map(|column| column.get(row).to_string()).collect(),
            };
            if rows.entry(label).or_default()[side].replace(row).is_some() {
                return None;
            }
        }
    }
    Some(rows)
}

impl<'a> Pairing<'a> {
    pub fn of(tables: [&'a Table; 2]) -> Pairing<'a> {
        let leading =
            tables[1].columns().take_while(|(_, column)| !matches!(column, Column::Float(_)));
        let leading: Vec<&str> = leading.map(|(name, _)| name).collect();
        let lengths = (1..=leading.len()).chain([0]);
        let mut found =
            lengths.filter_map(|length| Some((length, paired(tables, &leading[..length])?)));
        let (length, rows) = found.next().expect("positions tell rows apart");
        Pairing { tables, keys: leading[..length].into(), rows }
    }

    /// The columns of both tables in which two rows differ, with their values.
    fn changes(
        &self,
        [before, after]: [usize; 2],
    ) -> impl Iterator<Item = (&str, Value<'_>, Value<'_>)> {
        let both = self.tables[1].columns().filter_map(move |(name, column)| {
            Some((name, self.tables[0].column(name)?.get(before), column.get(after)))
        });
        both.filter(|&(_, before, after)| !is_same(before, after))
    }

    /// Such as "3 cells changed in ITA female 2019". Rows are counted under their labels but the last.
    pub fn summary(&self) -> Vec<String> {
        let mut phrases = Vec::new();
        for (side, word) in [(0, "gone"), (1, "new")] {
            let own = self.tables[side]
                .names()
                .filter(|name| self.tables[1 - side].column(name).is_none());
            phrases.extend(own.map(|name| format!("the column `{name}` is {word}")));
        }
        let mut places = IndexMap::<&str, IndexMap<String, usize>>::new();
        for (label, rows) in &self.rows {
            let verb = match *rows {
                [Some(before), Some(after)] if self.changes([before, after]).next().is_none() => {
                    continue;
                }
                [Some(_), Some(_)] => "changed",
                [None, _] => "added",
                [_, None] => "removed",
            };
            *places
                .entry(verb)
                .or_default()
                .entry(label[..(label.len() - 1).max(1)].join(" "))
                .or_default() += 1;
        }
        let noun = if self.keys.len() > 2 { "cell" } else { "row" };
        for (verb, places) in places {
            phrases.push(format!(
                "{} {verb} in {}",
                count(places.values().sum(), noun),
                some_of(places.keys(), 3)
            ));
        }
        phrases
    }

    /// A phrase for each value that changed, and for each row on one side only.
    pub fn details(&self) -> Vec<String> {
        let mut phrases = Vec::new();
        for (label, rows) in &self.rows {
            let label = label.join(" ");
            let [Some(before), Some(after)] = *rows else {
                phrases
                    .push(format!("{label} is {}", if rows[0].is_some() { "gone" } else { "new" }));
                continue;
            };
            phrases.extend(self.changes([before, after]).map(|(name, before, after)| {
                let column = if name == "value" { String::new() } else { format!(" {name}") };
                match (before.rounded(), after.rounded()) {
                    (short, other) if short != other => {
                        format!("{label}{column} {short} → {other}")
                    }
                    _ => format!("{label}{column} {before} → {after}"),
                }
            }));
        }
        phrases
    }
}
