//! What each row has in the columns that divide a cell further, and which of those labels are totals.

use graunt_base::error::Result;
use graunt_base::table::Value;
use graunt_base::text::quoted;
use indexmap::IndexSet;

use super::presets;
use super::record::{DEATHS, Record};
use crate::language::labels::uncoded;
use crate::language::{vocabulary as known, words};
use crate::numbers::looks_numeric;
use crate::offers::{Basis, Offering, Setting};
use crate::row::Mark;
use crate::{Findings, Sheet};

pub(super) struct Strata<'a> {
    sheet: &'a Sheet,
    marks: Vec<Mark>,
    /// Sets of them are given as bits.
    columns: Vec<Stratum>,
    /// Whether a code for the total may also be that of a small cause.
    pub has_doubtful_totals: bool,
}

struct Stratum {
    column: usize,
    labels: IndexSet<String>,
    /// By label.
    is_total: Vec<bool>,
    /// The label of each row.
    rows: Vec<u32>,
}

pub(super) fn is_cause(sheet: &Sheet, column: usize) -> bool {
    known::CAUSE.occurs_in(&sheet.names[column])
}

/// `Total`, `All causes (A00-Y89)`, or `All races` under `race`; but not `All cancers` or `All other`.
fn is_total(label: &str, column: &str) -> bool {
    let label = uncoded(label);
    let mut left = words(label.split('(').next().unwrap_or(label));
    let says_all = known::ALL_CAUSES.take(&mut left) | known::TOTAL.take(&mut left);
    for filler in [&known::DEATHS, &known::CAUSE, &known::FILLER, &known::HEADCOUNT, &known::PEOPLE]
    {
        filler.take(&mut left);
    }
    let subject = words(column);
    let is_subject =
        |word: &String| subject.iter().any(|own| own.chars().take(4).eq(word.chars().take(4)));
    says_all && left.iter().all(is_subject)
}

/// The first and last of the ICD codes in a label, as in `Neoplasms (C00-D48)`.
fn icd_range(label: &str) -> Option<(String, String)> {
    let is_code =
        |word: &&str| matches!(word.as_bytes(), [b'A'..=b'Z', b'0'..=b'9', b'0'..=b'9', ..]);
    let codes = label.split(|c: char| !c.is_ascii_alphanumeric() && c != '.').filter(is_code);
    match &codes.map(|code| code.replace('.', "")).collect::<Vec<_>>()[..] {
        [code] => Some((code.clone(), format!("{code}~"))),
        [first, last] if label.contains(['-', '–']) && !label.contains(',') => {
            Some((first.clone(), format!("{last}~")))
        }
        _ => None,
    }
}

impl<'a> Strata<'a> {
    pub fn of(sheet: &'a Sheet, varying: &[usize], summed: &[usize]) -> Result<Self> {
        let has_labels = |column: &&usize| {
            is_cause(sheet, **column) || !sheet.sampled(**column).all(looks_numeric)
        };
        let stratum = |&column: &usize| Stratum {
            column,
            labels: IndexSet::from([String::new()]),
            is_total: Vec::new(),
            rows: Vec::new(),
        };
        let mut columns: Vec<Stratum> =
            summed.iter().chain(varying.iter().filter(has_labels)).take(64).map(stratum).collect();
        let mut marks = Vec::new();
        sheet.each_row(&mut Findings::default(), |row, _| {
            marks.push(row.mark);
            for Stratum { column, labels, rows, .. } in &mut columns {
                let known = if let Value::Text(text) = row.get(*column) {
                    labels.get_index_of(text)
                } else {
                    None
                };
                rows.push(
                    known.unwrap_or_else(|| labels.insert_full(row.get(*column).to_string()).0)
                        as u32,
                );
            }
            Ok(())
        })?;
        ensure!(marks.is_sorted(), "{}: its blocks give a cell several times", sheet.name);
        let has_doubtful_totals = presets::is_who(sheet);
        for Stratum { column, labels, is_total: totals, rows } in &mut columns {
            let is_code = |label: &str| {
                has_doubtful_totals
                    && is_cause(sheet, *column)
                    && presets::WHO_TOTALS.contains(&label)
            };
            totals.extend(
                labels.iter().map(|label| is_code(label) || is_total(label, &sheet.names[*column])),
            );
            // Where no label is repeated, a blank stands for the one above.
            if rows.array_windows().all(|[above, own]| above != own || *own == 0) {
                (1..rows.len())
                    .for_each(|at| rows[at] = if rows[at] == 0 { rows[at - 1] } else { rows[at] });
            }
        }
        Ok(Strata { sheet, marks, columns, has_doubtful_totals })
    }

    fn each(&self, record: &Record) -> impl Iterator<Item = (u64, &Stratum, usize)> {
        let row = self.marks.partition_point(|&mark| mark < record.mark);
        self.columns
            .iter()
            .enumerate()
            .map(move |(bit, one)| (1 << bit, one, one.rows[row] as usize))
    }

    /// The columns in which its label is a total.
    pub fn totals(&self, record: &Record) -> u64 {
        self.each(record).filter(|(_, one, label)| one.is_total[*label]).map(|(bit, ..)| bit).sum()
    }

    /// Whether it has labels in some of these columns, and none of them is a total.
    pub fn is_part(&self, record: &Record, columns: u64) -> bool {
        self.totals(record) & columns == 0
            && self.each(record).any(|(bit, _, label)| bit & columns != 0 && label != 0)
    }

    /// The names of these columns, each with its label.
    pub fn total_labels(&self, record: &Record, columns: u64) -> Vec<(&str, &str)> {
        let chosen = self.each(record).filter(|(bit, ..)| bit & columns != 0);
        chosen
            .map(|(_, one, label)| (&*self.sheet.names[one.column], &*one.labels[label]))
            .collect()
    }

    /// A number for its label in each of these columns of the sheet.
    pub fn labels(&self, record: &Record, columns: &[usize]) -> Vec<usize> {
        self.each(record)
            .filter(|(_, one, _)| columns.contains(&one.column))
            .map(|(.., label)| label)
            .collect()
    }

    /// Refuses to add labels of which one holds others, as their ICD codes or their deaths show.
    pub fn check_apart<'r>(
        &self,
        column: usize,
        records: impl Iterator<Item = &'r Record>,
    ) -> Result<()> {
        let Some(Stratum { labels, .. }) = self.columns.iter().find(|one| one.column == column)
        else {
            return Ok(());
        };
        let mut deaths = vec![None::<f64>; labels.len()];
        for record in records {
            *deaths[self.labels(record, &[column])[0]].get_or_insert(0.0) +=
                record.values[DEATHS].max(0.0);
        }
        let used: Vec<(&String, f64)> = labels
            .iter()
            .zip(deaths)
            .filter_map(|(label, deaths)| Some((label, deaths?)))
            .collect();
        let (name, all) = (&self.sheet.names[column], used.iter().map(|one| one.1).sum::<f64>());
        let leave_out = |label: &str| {
            format!(
                "leave one out, as in `where: {{ {}: {{ not: {} }} }}`",
                quoted(name),
                quoted(label)
            )
        };
        if let Some((total, _)) = used
            .iter()
            .find(|one| used.len() > 2 && all >= 40.0 && (2.0 * one.1 - all).abs() < 1e-9 * all)
        {
            let error = error!(
                "`{total}` in column `{name}` has as many deaths as the others together, and would count them twice"
            );
            return Err(error
                .hint(leave_out(total))
                .offering_one_of(Basis::Found, [Setting::entry("where", name, total)]));
        }
        let mut ranges: Vec<_> =
            used.iter().filter_map(|(label, _)| Some((icd_range(label)?, label))).collect();
        ranges.sort();
        match ranges
            .array_windows()
            .find(|[(one, _), (next, _)]| next.0 <= one.1 && is_cause(self.sheet, column))
        {
            Some([(_, one), (_, next)]) => Err(error!(
                "`{one}` and `{next}` in column `{name}` overlap, so they cannot be added"
            )
            .hint(leave_out(next))),
            None => Ok(()),
        }
    }
}
