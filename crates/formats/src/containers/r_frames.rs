//! The data frames in R's `.rds` and `.rda`. Where there are several, each is a sheet.

use graunt_base::error::Result;
use graunt_base::table::{Column, Table};
use jiff::tz::TimeZone;

use super::r_objects::{self, Data, Object};
use super::{Packed, contained, labelled, tabs, times};
use crate::{Dialect, Findings, Sheet};

/// The serialised object, without the line that `save` puts before it.
pub(super) fn serialised(bytes: &[u8]) -> Option<&[u8]> {
    let rest = bytes.strip_prefix(b"RDX2\n").or(bytes.strip_prefix(b"RDX3\n")).unwrap_or(bytes);
    rest.starts_with(b"X\n\0\0").then_some(rest)
}

pub(super) fn read(
    file: &Packed,
    serialised: &[u8],
    dialect: &Dialect,
    findings: &mut Findings,
) -> Result<Vec<Sheet>> {
    findings.fact("format", "R data");
    let root = r_objects::parse(serialised)?;
    let mut frames = Vec::new();
    root.find_frames("", &mut frames);
    if frames.is_empty() {
        return Err(error!("it holds no data frame").hint(
            "save one with a row for each cell; `as.data.frame.table(x)` makes it of a matrix",
        ));
    }
    let names: Vec<String> = frames.iter().map(|(name, _)| name.to_string()).collect();
    tabs::check(&names, dialect)?;
    let chosen = tabs::choose(&names, dialect)?;
    let has_siblings = chosen.len() > 1;
    let sheet = |at: usize| {
        let (tab, frame) = frames[at];
        let name =
            if names.len() > 1 { format!("{}, `{tab}`", file.name) } else { file.name.clone() };
        let mut sheet =
            Sheet::of_table(&name, &contained(|| frame.table(file, findings))?, Vec::new())?;
        (sheet.tab, sheet.has_siblings) = ((!tab.is_empty()).then(|| tab.into()), has_siblings);
        Ok(sheet)
    };
    chosen.into_iter().map(sheet).collect()
}

impl Object {
    fn attribute(&self, name: &str) -> Option<&Object> {
        self.attributes.iter().find(|(own, _)| &**own == name).map(|(_, value)| value)
    }

    fn texts_of(&self, attribute: &str) -> &[Option<String>] {
        match self.attribute(attribute).map(|value| &value.data) {
            Some(Data::Texts(texts)) => texts,
            _ => &[],
        }
    }

    fn is(&self, class: &str) -> bool {
        self.texts_of("class").iter().flatten().any(|own| own == class)
    }

    fn name_at(&self, at: usize) -> &str {
        self.texts_of("names").get(at).and_then(Option::as_deref).unwrap_or_default()
    }

    fn find_frames<'a>(&'a self, name: &'a str, frames: &mut Vec<(&'a str, &'a Object)>) {
        match &self.data {
            Data::List(_) if self.is("data.frame") => frames.push((name, self)),
            Data::List(items) => {
                items
                    .iter()
                    .enumerate()
                    .for_each(|(at, item)| item.find_frames(self.name_at(at), frames));
            }
            Data::Pairs(pairs) => {
                pairs.iter().for_each(|(name, item)| item.find_frames(name, frames))
            }
            _ => {}
        }
    }

    fn table(&self, file: &Packed, findings: &mut Findings) -> Result<Table> {
        let Data::List(vectors) = &self.data else { bail!("it is damaged") };
        let (mut table, row_names) = (Table::default(), self.texts_of("row.names"));
        // Numbers there are only what is left of the rows' first order.
        if row_names.iter().flatten().any(|name| name.parse::<f64>().is_err()) {
            table =
                table.with("row_name", Column::optional_text(row_names.iter().map(Option::as_ref)));
        }
        for (at, vector) in vectors.iter().enumerate() {
            let name = self.name_at(at);
            ensure!(table.column(name).is_none(), "two columns are named `{name}`");
            let Some(column) = vector.column() else {
                super::warn_of_unread(file, name, findings);
                continue;
            };
            let fits = table.names().next().is_none() || column.len() == table.rows();
            ensure!(fits, "column `{name}` is not as long as the others");
            table = table.with(name, column);
        }
        Ok(table)
    }

    fn column(&self) -> Option<Column> {
        // `scale` and `predict` give matrices of one column.
        if let Some(Data::Numbers(sizes)) = self.attribute("dim").map(|sizes| &sizes.data)
            && sizes.iter().skip(1).any(|&size| size != Some(1.0))
        {
            return None;
        }
        let numbers = match &self.data {
            Data::Texts(texts) => {
                return Some(Column::optional_text(texts.iter().map(Option::as_ref)));
            }
            Data::Logical(flags) => {
                return Some(Column::Bool(flags.iter().map(|&flag| Some(flag? != 0.0)).collect()));
            }
            Data::Numbers(numbers) => numbers,
            _ => return None,
        };
        let written = |write: &dyn Fn(f64) -> Option<String>| {
            Column::optional_text(numbers.iter().map(|&number| write(number?)))
        };
        Some(if self.is("factor") {
            let levels = self.texts_of("levels");
            written(&|code| levels.get((code as usize).checked_sub(1)?)?.clone())
        } else if self.is("Date") {
            written(&times::date)
        } else if self.is("POSIXct") {
            let zone =
                self.texts_of("tzone").first().and_then(|name| TimeZone::get(name.as_ref()?).ok());
            written(&|seconds| times::instant(seconds, zone.as_ref().unwrap_or(&TimeZone::UTC)))
        } else if self.is("integer64") {
            let wholes = numbers.iter().map(|&number| Some(number?.to_bits() as i64));
            Column::optional_int(wholes.map(|whole| whole.filter(|&whole| whole != i64::MIN)))
        } else {
            // The package haven keeps Stata's and SPSS's labels so.
            labelled(numbers, |code| {
                let labels = self.attribute("labels")?;
                let Data::Numbers(codes) = &labels.data else { return None };
                Some(labels.name_at(codes.iter().position(|&own| own == Some(code))?))
            })
        })
    }
}
