//! What the name of a column of values says.

use graunt_base::table::Value;
use graunt_mortality::Sex;

use crate::language::ages::{self, AgeLabel};
use crate::language::labels::{self, Labelled};
use crate::language::parts::Part;
use crate::language::years::YearLabel;
use crate::language::{Heading, vocabulary as known, words};
use crate::{Layout, Sheet};

/// The labels that a column's name gives to all its values.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(super) struct Across {
    pub sex: Option<Sex>,
    pub year: Option<YearLabel>,
    pub age: Option<AgeLabel>,
    pub part: Option<Part>,
}

#[derive(Clone)]
pub(super) struct ValueColumn {
    pub column: usize,
    /// Its measure is `None` where each row names its own.
    pub heading: Heading,
    age: Option<AgeLabel>,
    part: Option<Part>,
    /// What else the name says, without changing what the values are.
    pub remarks: Vec<String>,
}

impl ValueColumn {
    /// `ages_across` is given where the name may hold an age.
    pub fn new(sheet: &Sheet, column: usize, ages_across: Option<&Layout>) -> ValueColumn {
        let (mut age, mut part, mut year, mut remarks) = (None, None, None, Vec::new());
        let mut pieces: Vec<&str> = Vec::new();
        for piece in sheet.pieces[column].iter().flat_map(|piece| segments(piece)) {
            match piece.split_once(": ").filter(|_| piece.len() < sheet.names[column].len()) {
                Some((key, label)) if known::SEX.is(key) && known::TOTAL.is(label) => {
                    pieces.push("both sexes")
                }
                Some((key, label))
                    if [&known::SEX, &known::AGE].iter().any(|kind| kind.is(key)) =>
                {
                    pieces.push(label)
                }
                Some(_)
                    if !pieces.is_empty()
                        && Heading::of_name(piece).rest.len() >= 2
                        && ages::age_in_name(piece).is_none() =>
                {
                    remarks.push(piece.to_string())
                }
                _ => pieces.push(piece),
            }
        }
        for piece in &mut pieces {
            let found = ages_across.filter(|_| age.is_none()).and_then(|layout| {
                match layout.age(Value::Text(piece)) {
                    Ok(Labelled::Part(label)) => Some(("", label)),
                    _ => ages::age_in_name(piece),
                }
            });
            if let Some((rest, label)) = found {
                (age, *piece) = (Some(label), rest);
            } else if let Ok(Labelled::Part(label)) = labels::year(Value::Text(piece))
                && (label.part != Part::Whole || label.first != label.last)
            {
                (year, *piece) = (Some(label), "");
            } else if let Some(named) = Part::named(words(piece)) {
                (part, *piece) = (Some(named), "");
            }
        }
        let mut heading = Heading::of_name(&pieces.join(" "));
        // A symbol such as qx settles the measure, whatever words explain it.
        if let Some(symbol) =
            pieces.iter().find(|piece| pieces.len() > 1 && known::SYMBOL.is(piece))
        {
            let own = Heading::of_title(symbol);
            let is_news = |piece: &&&str| {
                let said = Heading::of_name(piece);
                said.measure.is_none() && !said.rest.is_empty() && piece != &symbol
            };
            remarks.extend(pieces.iter().filter(is_news).map(|piece| piece.to_string()));
            heading = Heading { measure: own.measure, rest: own.rest, ..heading };
        }
        if pieces.len() > 1 || age.is_some() {
            // The upper row may say what the lower one counts along.
            for dimension in [&known::AGE, &known::SEX, &known::YEAR] {
                dimension.take(&mut heading.rest);
            }
        }
        heading.year = year.or(heading.year);
        ValueColumn { column, heading, age, part, remarks }
    }

    pub fn across(&self) -> Across {
        Across { sex: self.heading.sex, year: self.heading.year, age: self.age, part: self.part }
    }
}

/// The parts of `Deaths - Sex: all - Age: 0 - 4`.
fn segments(name: &str) -> Vec<&str> {
    let starts_pair = |&at: &usize| {
        name[at + 3..]
            .split_once(": ")
            .is_some_and(|(key, _)| key.chars().all(|c| c.is_alphabetic() || c == ' '))
    };
    let (mut segments, mut start) = (Vec::new(), 0);
    for at in name.match_indices(" - ").map(|(at, _)| at).filter(starts_pair) {
        segments.push(&name[start..at]);
        start = at + 3;
    }
    segments.push(&name[start..]);
    segments
}
