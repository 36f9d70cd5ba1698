//! The labels of each row: from its own columns, the rows above, the titles, or the user.

use graunt_base::error::Result;
use graunt_base::table::Value;
use graunt_mortality::Sex;
use indexmap::IndexSet;

use super::columns::LabelColumns;
use super::suggestions;
use super::titles::Titles;
use super::value_column::Across;
use crate::cursor::Cursor;
use crate::language::ages::{AgeLabel, OLDEST};
use crate::language::labels::{self, Labelled};
use crate::language::units::UnitLabel;
use crate::language::years::YearLabel;
use crate::language::{Heading, squashed, vocabulary};
use crate::numbers::{Entry, entry};
use crate::row::{Row, unguarded};
use crate::{Decimal, Findings, Layout, Role, SexCode, Sheet};

pub(super) struct Labelling<'a> {
    sheet: &'a Sheet,
    layout: &'a Layout,
    /// Cursors give a place in this list.
    pub populations: IndexSet<String>,
    population: Cursor<usize>,
    sex: Cursor<Labelled<Sex>>,
    year: Cursor<Labelled<YearLabel>>,
    age: Cursor<Labelled<AgeLabel>>,
    /// The roles whose label a heading between the rows may change.
    by_heading: Vec<Role>,
    width: Option<Result<usize, &'a str>>,
    sex_letters: [bool; 2],
}

impl<'a> Labelling<'a> {
    /// `across` is what the names of the value columns give.
    pub fn new(
        sheet: &'a Sheet,
        layout: &'a Layout,
        (columns, values): (&LabelColumns, &[usize]),
        (across, titles): (Across, &Titles),
        findings: &mut Findings,
    ) -> Result<Self> {
        // A heading may stand between the header and the first row.
        let first =
            sheet.sample.first().map(|row| row.row()).filter(|row| row.filled().count() == 1);
        let first = first.map(Row::text).filter(|text| layout.age(Value::Text(text)).is_err());
        let heading = first.as_deref().map(Heading::of_title).unwrap_or_default();
        let is_place = |text: &String| {
            let heading = Heading::of_title(text);
            heading.sex.is_none() && heading.year.is_none() && heading.measure.is_none()
        };
        let mut by_heading = Vec::new();
        let mut origin =
            |role: Role, is_across: bool, near: Option<String>, titled: Option<String>| {
                let (column, constant) = (columns.get(&role).copied(), layout.constants.get(&role));
                if let Some(column) = column {
                    findings.fact(role.name(), format!("`{}`", sheet.names[column]));
                } else if is_across {
                    findings.fact(role.name(), "across the columns");
                }
                if column.is_some() || constant.is_some() || is_across {
                    return Ok((column, constant.cloned()));
                }
                by_heading.push(role);
                if let (None, Some(label)) = (&near, &titled) {
                    let (name, role) = (&sheet.name, role.name());
                    findings.warn(format!("{name}: the {role} is taken from the title: {label}"));
                }
                if let Some(label) = near.or(titled) {
                    findings.fact(role.name(), &label);
                    return Ok((None, Some(label)));
                }
                Err(suggestions::absent_label(sheet, role, columns, values).within(&sheet.name))
            };
        let tab = sheet.tab.as_deref().map(Heading::of_title).filter(|tab| tab.rest.is_empty());
        let tab = tab.unwrap_or_default();
        let (sex_name, year_name) =
            (|sex: Sex| sex.name().into(), |year: YearLabel| year.to_string());
        // Among several, a sheet is named for what it holds; `Sheet1` is not.
        let named_tab =
            sheet.tab.clone().filter(|tab| !tab.ends_with(|c: char| c.is_ascii_digit()));
        let named_tab = named_tab.filter(|tab| sheet.has_siblings && is_place(tab));
        let population =
            origin(Role::Population, false, first.filter(is_place).or(named_tab), None)?;
        let near = heading.sex.or(tab.sex).map(sex_name);
        let sex = origin(Role::Sex, across.sex.is_some(), near, titles.sex.map(sex_name))?;
        let near = heading.year.or(tab.year).map(year_name);
        let year = origin(Role::Year, across.year.is_some(), near, titles.year.map(year_name))?;
        let age = origin(Role::Age, across.age.is_some(), None, None)?;
        let stated_width = layout.constants.get(&Role::Width).map(|text| Err(text.as_str()));
        Ok(Labelling {
            sheet,
            layout,
            populations: IndexSet::new(),
            population: Cursor::new(population.0, population.1.as_deref()),
            sex: Cursor::new(sex.0, sex.1.as_deref()),
            year: Cursor::new(year.0, year.1.as_deref()),
            age: Cursor::new(age.0, age.1.as_deref()),
            by_heading,
            width: columns.get(&Role::Width).map(|&column| Ok(column)).or(stated_width),
            sex_letters: [false; 2],
        })
    }

    /// Takes in a row without values, if it only labels the rows below, and says whether it does.
    pub fn take_heading(&mut self, row: Row, findings: &mut Findings) -> bool {
        let is_lone = row.filled().count() == 1;
        let age = self.age.column.map(|column| row.get(column));
        let lacks_label = self.sex.is_blank_in(row) || self.year.is_blank_in(row);
        let is_cell = age.map_or(!is_lone && !lacks_label, |age| {
            age != Value::Null && (!is_lone || (self.layout.age(age).is_ok() && row.len() > 1))
        });
        if is_cell {
            return false;
        }
        let (text, may_change) = (row.text(), |role| is_lone && self.by_heading.contains(&role));
        let heading = Heading::of_title(&text);
        let sex = heading.sex.or(heading.is_total.then_some(Sex::Total));
        let sex = sex.filter(|_| may_change(Role::Sex));
        let year = heading.year.filter(|_| may_change(Role::Year));
        if let Some(sex) = sex {
            self.sex.set(Value::Text(sex.name()), row.mark);
        }
        if let Some(year) = year {
            self.year.set(Value::Text(&year.to_string()), row.mark);
        }
        if sex.is_some() || year.is_some() {
            return true;
        }
        if may_change(Role::Population) && !UnitLabel::is_all_of(&text) {
            self.population.set(Value::Text(&text), row.mark);
            return true;
        }
        self.population.pass(row);
        self.sex.pass(row);
        self.year.pass(row);
        let place = || {
            format!("{}: `{}`", self.sheet.place(row.mark), graunt_base::text::shortened(&text, 40))
        };
        findings.tally("row", "with labels but no age or values", place);
        true
    }

    /// Moves to a row. False if it is a total that leaves blank the labels that it sums over.
    #[inline]
    pub fn advance(&mut self, row: Row, findings: &mut Findings) -> bool {
        let is_labelled = self.population.advance(row)
            & self.sex.advance(row)
            & self.year.advance(row)
            & self.age.advance(row);
        if is_labelled {
            return true;
        }
        let says_total =
            |value: Value| matches!(value, Value::Text(text) if vocabulary::TOTAL.is(text));
        let labels = [self.population.column, self.sex.column, self.year.column];
        // A block may be labelled `Total` in an outer column and go on by age.
        let is_total = match self.age.column {
            Some(_) => self.age.is_blank_in(row) && row.values().any(says_total),
            None => (0..row.len())
                .any(|column| !labels.contains(&Some(column)) && says_total(row.get(column))),
        };
        if is_total {
            self.forgive(row);
        } else {
            findings.fact("blank labels", "repeat the label above");
        }
        !is_total
    }

    /// For a row that is not read.
    pub fn forgive(&mut self, row: Row) {
        self.population.forgive(row);
        self.sex.forgive(row);
        self.year.forgive(row);
        self.age.forgive(row);
    }

    /// The population and the other labels of the current row, where the row gives them.
    #[inline]
    pub fn read(&mut self, row: Row) -> Result<Labelled<(usize, Across)>> {
        macro_rules! part {
            ($cursor:expr, $subject:literal, $parse:expr) => {
                match $cursor.is_given().then(|| $cursor.meaning(self.sheet, $subject, $parse)) {
                    None => None,
                    Some(Ok(Labelled::Part(label))) => Some(label),
                    Some(Ok(Labelled::Total)) => return Ok(Labelled::Total),
                    Some(Ok(Labelled::Unknown)) => return Ok(Labelled::Unknown),
                    Some(Err(error)) => return Err(error),
                }
            };
        }
        let mut age = part!(self.age, "age", |label| self.layout.age(label));
        let year = part!(self.year, "year", labels::year);
        let codes = self.sex.column;
        let sex = part!(self.sex, "sex", |label| {
            sex(label, self.layout, &mut self.sex_letters).map_err(|error| match codes {
                Some(column) => suggestions::sex_codes(error, self.sheet, column),
                None => error,
            })
        });
        let population = self.population.meaning(self.sheet, "population", |label| {
            ensure!(label != Value::Null, "the population is empty");
            let name = unguarded(label);
            let known = self.populations.get_index_of(&*name);
            Ok(known.unwrap_or_else(|| self.populations.insert_full(name.into()).0))
        })?;
        if let (Some(AgeLabel::Bare(start)), Some(width)) = (age, self.width) {
            age = Some(match width {
                Ok(column) if matches!(row.get(column), Value::Text("1") | Value::Int(1)) => {
                    AgeLabel::Closed(start, 1)
                }
                Ok(column) => with_width(start, row.get(column))
                    .map_err(|error| self.sheet.blame(error, row.mark, column))?,
                Err(text) => with_width(start, Value::Text(text)).map_err(|e| e.within("`set`"))?,
            });
        }
        Ok(Labelled::Part((population, Across { sex, year, age, part: None })))
    }
}

/// `letters` keeps whether H and M have been met.
fn sex(label: Value, layout: &Layout, letters: &mut [bool; 2]) -> Result<Labelled<Sex>> {
    let text = label.to_string();
    let stated = layout.sexes.iter().find(|(code, _)| code.to_lowercase() == text.to_lowercase());
    if let Some((_, code)) = stated {
        return Ok(match code {
            SexCode::Female => Labelled::Part(Sex::Female),
            SexCode::Male => Labelled::Part(Sex::Male),
            SexCode::Total => Labelled::Part(Sex::Total),
            SexCode::Unknown => Labelled::Unknown,
        });
    }
    if let Some(letter) = ["h", "m"].iter().position(|letter| *letter == squashed(&text)) {
        letters[letter] = true;
    }
    if *letters == [true; 2] {
        return Err(error!("both H and M occur, so M may not be male")
            .hint("say what they mean: `sexes: { H: male, M: female }`"));
    }
    labels::sex(label)
}

#[inline]
fn with_width(start: i32, width: Value) -> Result<AgeLabel> {
    let is_endless = || matches!(width, Value::Text("Inf" | "inf") | Value::Float(f64::INFINITY));
    match labels::whole(width) {
        Some(-1 | 99 | 999) => Ok(AgeLabel::Open(start)),
        Some(years @ 1..=OLDEST) => Ok(AgeLabel::Closed(start, years)),
        _ if is_endless() || entry(width, Decimal::Point) == Entry::Missing => {
            Ok(AgeLabel::Open(start))
        }
        _ => bail!("{width} is not a width: write whole years, or nothing or -1 for an open group"),
    }
}
