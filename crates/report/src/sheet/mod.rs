//! A table arranged for a reader: its columns, headings and digits, and the formats of a manuscript.

mod spreading;
mod typeset;
mod workbook;

use graunt_base::error::Result;
use graunt_base::table::{Column, Table, Value};
use graunt_base::text::rounded;
use indexmap::IndexSet;
pub(crate) use typeset::is_number;

use crate::{SIMULATED, words};

#[derive(Default)]
pub struct Arrangement {
    /// Each is a name, or `name=Heading`. By default all.
    pub columns: Vec<String>,
    /// Decimal places.
    pub digits: Option<usize>,
    /// A column whose values become the headings of those after it.
    pub across: Option<String>,
    /// Whether bounds go in brackets after their values.
    pub brackets: bool,
    /// Whether headings and known labels go into words.
    pub words: bool,
}

pub struct Sheet {
    table: Table,
    digits: Option<usize>,
    /// What a reader must be told below it.
    pub notes: Vec<String>,
    is_simulated: bool,
}

/// A column on its way into a sheet.
struct Chosen {
    name: String,
    heading: String,
    column: Column,
}

fn number(value: Value, digits: Option<usize>) -> String {
    match (value, digits) {
        (Value::Float(number), Some(digits)) => {
            let text = format!("{number:.digits$}");
            if text.parse() == Ok(0.0) { text.replace('-', "") } else { text }
        }
        _ => value.rounded(),
    }
}

/// The names of the columns that bound this one.
fn bounds(table: &Table, name: &str) -> Option<[String; 2]> {
    let main = ["value", "rate"].into_iter().find(|main| table.column(main).is_some());
    let main = main.or(table.names().take_while(|name| *name != "lower").last());
    let prefixes = [format!("{name}_")].into_iter().chain((main == Some(name)).then(String::new));
    let mut pairs = prefixes.map(|prefix| ["lower", "upper"].map(|end| format!("{prefix}{end}")));
    pairs.find(|pair| pair.iter().all(|bound| table.column(bound).is_some()))
}

impl Arrangement {
    fn chosen(&self, table: &Table) -> Result<Vec<Chosen>> {
        let wanted: Vec<(&str, Option<&str>)> = match &self.columns[..] {
            [] => table.names().map(|name| (name, None)).collect(),
            columns => (columns.iter())
                .map(|column| {
                    match column.split_once('=').filter(|_| table.column(column).is_none()) {
                        Some((name, heading)) => (name, Some(heading)),
                        None => (&**column, None),
                    }
                })
                .collect(),
        };
        let choose = |(name, heading): (&str, Option<&str>)| {
            let column = match table.require(name).map_err(|error| error.within("--columns"))? {
                labels @ Column::Text(_) if self.words => Column::optional_text(
                    labels
                        .values()
                        .map(|label| (label != Value::Null).then(|| words::cell(name, label))),
                ),
                other => other.clone(),
            };
            let usual = || if self.words { words::column(table, name) } else { name.into() };
            Ok(Chosen {
                name: name.into(),
                heading: heading.map_or_else(usual, String::from),
                column,
            })
        };
        wanted.into_iter().map(choose).collect()
    }

    /// Gives the note that explains them.
    fn bracket(&self, table: &Table, chosen: &mut Vec<Chosen>) -> Result<String> {
        let mut used = IndexSet::new();
        for Chosen { name, column, .. } in chosen.iter_mut() {
            let Some(pair) = bounds(table, name) else { continue };
            let (lower, upper) = (table.require(&pair[0])?, table.require(&pair[1])?);
            let cell = |row: usize| {
                let texts = [&*column, lower, upper].map(|own| number(own.get(row), self.digits));
                match texts.each_ref().map(String::as_str) {
                    ["", "", ""] => None,
                    [value, "", ""] => Some(value.to_string()),
                    all => {
                        let [value, lower, upper] =
                            all.map(|text| if text.is_empty() { "–" } else { text });
                        Some(format!("{value} ({lower} to {upper})"))
                    }
                }
            };
            *column = Column::optional_text((0..table.rows()).map(cell));
            used.extend(pair);
        }
        if used.is_empty() {
            return Err(error!("--brackets: none of these columns has bounds")
                .hint("those of `e0` are `e0_lower` and `e0_upper`, and those of `value` or `rate` are `lower` and `upper`"));
        }
        chosen.retain(|own| !used.contains(&own.name));
        let levels = table.column("level").into_iter().flat_map(Column::values);
        let levels: IndexSet<String> =
            levels.filter_map(Value::number).map(words::percent).collect();
        let levels = Vec::from_iter(levels).join(" or ");
        Ok(format!("In brackets: {}.", format!("{levels} intervals").trim_start()))
    }

    /// Errors name the flags of the command line.
    pub fn apply(&self, table: &Table, is_simulated: bool) -> Result<Sheet> {
        let mut sheet = Sheet { digits: self.digits, ..Sheet::new(table.clone(), is_simulated) };
        // The table keeps its notes.
        if self.columns.is_empty() && self.across.is_none() && !self.brackets && !self.words {
            return Ok(sheet);
        }
        let mut chosen = self.chosen(table)?;
        if self.brackets {
            sheet.notes.push(self.bracket(table, &mut chosen)?);
        }
        if let Some(across) = &self.across {
            let subject = spreading::spread(&mut chosen, across)?;
            sheet.notes.splice(0..0, subject.map(|subject| format!("{subject}.")));
        }
        sheet.table = Table::default();
        for Chosen { heading, column, .. } in chosen {
            ensure!(
                sheet.table.column(&heading).is_none(),
                "two columns would have the heading `{heading}`"
            );
            sheet.table = sheet.table.with(&heading, column);
        }
        Ok(sheet)
    }
}

/// With a column that says so, if the data is simulated.
pub fn marked(table: Table, is_simulated: bool) -> Table {
    // Backtests often have an axis of the usual name.
    let name = if table.column("origin").is_some() { "data_origin" } else { "origin" };
    if is_simulated { table.with_constant(name, "simulated") } else { table }
}

impl Sheet {
    pub(crate) fn new(table: Table, is_simulated: bool) -> Sheet {
        Sheet { table, digits: None, notes: Vec::new(), is_simulated }
    }

    /// Each column of decimal numbers is replaced, if digits were chosen.
    fn with_digits(&self, change: impl Fn(&str, Vec<String>) -> Column) -> Table {
        let decimal = self.table.columns().filter(|(_, column)| matches!(column, Column::Float(_)));
        let changed = decimal.filter(|_| self.digits.is_some()).fold(
            self.table.clone(),
            |table, (name, column)| {
                table.with(
                    name,
                    change(name, column.values().map(|value| number(value, self.digits)).collect()),
                )
            },
        );
        marked(changed, self.is_simulated)
    }

    /// For the formats that hold numbers as numbers.
    pub fn table(&self) -> Table {
        self.with_digits(|_, texts| {
            Column::float(texts.iter().map(|text| text.parse::<f64>().ok()))
        })
    }

    pub fn to_csv(&self) -> Result<String> {
        self.with_digits(|_, texts| Column::text(texts)).to_csv()
    }

    pub fn to_aligned(&self, most_rows: usize) -> String {
        let to_the_right = |name: &str, texts: Vec<String>| {
            let lengths = texts.iter().take(most_rows).map(String::len);
            let width = lengths.fold(name.chars().count(), usize::max);
            Column::text(texts.iter().map(|text| format!("{text:>width$}")))
        };
        self.with_digits(to_the_right).to_aligned(most_rows)
    }

    /// With the one that a manuscript has in place of the column `origin`.
    fn all_notes(&self) -> impl Iterator<Item = &str> {
        self.notes.iter().map(String::as_str).chain(self.is_simulated.then_some(SIMULATED))
    }
}

/// For a page.
pub(crate) fn short(value: Value) -> String {
    if let Value::Float(number) = value { rounded(number, 4) } else { value.to_string() }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn lives() -> Table {
        Table::default()
            .with("sex", Column::text(["female", "female", "male"]))
            .with("year", Column::int([2001, 2040, 2040]))
            .with("e0", Column::float([80.04, 85.96, -0.01]))
            .with("e0_lower", Column::float([None, Some(84.0), Some(-1.0)]))
            .with("e0_upper", Column::float([None, Some(87.26), None]))
            .with("level", Column::float([0.9; 3]))
    }

    fn of(columns: &str) -> Arrangement {
        let columns = columns.split(',').map(String::from).collect();
        Arrangement { columns, digits: Some(1), ..Arrangement::default() }
    }

    #[test]
    fn years_go_across_with_their_bounds() {
        let paper = Arrangement {
            across: Some("year".into()),
            brackets: true,
            words: true,
            ..of("sex,year,e0")
        };
        let expected = "| Sex | 2001 | 2040 |\n| --- | --- | --- |\n\
            | Females | 80.0 | 86.0 (84.0 to 87.3) |\n| Males |  | 0.0 (-1.0 to –) |\n\n\
            Life expectancy at birth (years). In brackets: 90% intervals.\n";
        assert_eq!(paper.apply(&lives(), false).unwrap().to_markdown(), expected);
    }

    #[test]
    fn digits_round_decimals_and_simulated_data_stays_marked() {
        let sheet = of("year,e0=Life").apply(&lives(), true).unwrap();
        assert!(sheet.to_csv().unwrap().starts_with("year,Life,origin\n2001,80.0,simulated\n"));
        assert_eq!(sheet.table().floats("Life").unwrap().value(1), 86.0);
        assert!(sheet.to_latex().contains(SIMULATED) && sheet.to_markdown().contains(SIMULATED));
    }

    #[test]
    fn no_value_is_lost_to_another() {
        let fault = |arrangement: Arrangement| {
            arrangement.apply(&lives(), false).err().unwrap().to_string()
        };
        assert!(
            fault(Arrangement { across: Some("year".into()), ..of("year,e0") })
                .contains("several rows")
        );
        assert!(fault(of("sex=a,year=a")).contains("two columns"));
    }
}
