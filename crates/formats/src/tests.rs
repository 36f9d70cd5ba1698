//! Properties of the parsers of rows, numbers and labels.

use graunt_base::table::Value;
use graunt_mortality::Sex;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::Decimal;
use super::language::Heading;
use super::language::ages::{AgeLabel, age, age_in_name};
use super::language::labels::{Labelled, sex, year};
use super::numbers::{Entry, entry};
use super::row::Rows;

fn grouped(whole: u64, separator: &str) -> String {
    let digits = whole.to_string().into_bytes();
    let groups = digits.rchunks(3).rev().map(|group| str::from_utf8(group).unwrap());
    groups.collect::<Vec<_>>().join(separator)
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn a_number_is_the_same_however_it_is_written(whole in 0..10_000_000_000_u64, fraction in "[0-9]{1,6}") {
        let expected = Entry::Number(format!("{whole}.{fraction}").parse().unwrap());
        for (decimal, mark, other) in [(Decimal::Point, '.', ","), (Decimal::Comma, ',', ".")] {
            for separator in ["", other, " ", "\u{a0}", "'"] {
                let text = format!("{}{mark}{fraction}", grouped(whole, separator));
                prop_assert_eq!(entry(Value::Text(&text), decimal), expected, "{}", text);
                prop_assert!(decimal.parse_short(&text).is_none_or(|short| Entry::Number(short) == expected));
            }
        }
    }

    #[test]
    fn rows_are_those_of_a_real_parser(
        plain in "[a1é ,,\r\n]{0,40}",
        repeats in prop_oneof![Just(1), Just(5000)],
        end in "[a,\"\n]{0,12}",
    ) {
        let text = plain.repeat(repeats) + &end;
        let mut reader = csv::ReaderBuilder::new();
        let reader = reader.has_headers(false).flexible(true).from_reader(text.as_bytes());
        let trimmed = |record: csv::StringRecord| record.iter().map(|field| field.trim().into()).collect();
        let expected: Vec<Vec<String>> = reader.into_records().map(|record| trimmed(record.unwrap())).collect();
        let mut found = Vec::<Vec<String>>::new();
        Rows::Text { text: text.into(), separator: b',' }.scan(0, |row| {
            found.push(row.values().map(|value| value.to_string()).collect());
            Ok(true)
        }).unwrap();
        prop_assert_eq!(found, expected);
    }

    #[test]
    fn an_age_is_the_same_in_every_language(first in 1..110, width in 1..20, is_capital: bool) {
        let (last, end) = (first + width - 1, first + width);
        for (expected, texts) in [
            (AgeLabel::Bare(first), format!("{first}|Y{first}|{first} years|{first}-Jährige|{first} años|{first:03} {first} år")),
            (AgeLabel::Between(first, last), format!("{first}-{last}|Y{first}-{last}|{first} – {last} ans|De {first} a {last} años|A1: {first}-{last}|Age at death, {first} to {last}")),
            (AgeLabel::Closed(first, width), format!("[{first},{end})|{first} bis unter {end} Jahre|{first} tot {end} jaar")),
            (AgeLabel::Closed(0, first), format!("< {first} year|Y_LT{first}|Moins de {first} ans")),
            (AgeLabel::Open(first), format!("{first}+|Y_GE{first}|{first} years and over|{first} anni e più|{first:03}+ {first} år eller eldre")),
        ] {
            let texts = if is_capital { texts.to_uppercase() } else { texts };
            for text in texts.split('|') {
                prop_assert_eq!(age(Value::Text(text)).ok(), Some(Labelled::Part(expected)), "{}", text);
            }
        }
    }
}

#[test]
fn a_second_number_is_never_dropped_as_a_code() {
    for text in ["1 4 years", "0-4, 5-9", "10 010", "Age 5, 6", "Females: 1-4", "5 under 5"] {
        assert!(age(Value::Text(text)).is_err(), "{text}");
    }
}

#[test]
fn a_sex_measure_or_year_is_never_dropped_as_a_code() {
    for text in ["FEMALES: TOTAL", "F: Total", "F: Females"] {
        assert_eq!(sex(Value::Text(text)).ok(), Some(Labelled::Part(Sex::Female)), "{text}");
    }
    for text in ["MALES: 0-4", "DEATHS: 0-4", "2019: 0-4"] {
        assert!(age(Value::Text(text)).is_err(), "{text}");
    }
}

#[test]
fn fuzzing_labels() {
    let samples = [
        "1 bis unter 5 Jahre",
        "[85,Inf)",
        "plus de 85 ans",
        "1925+",
        "2017-2019",
        "31.12.2000",
        "1.234,5 bp",
        "Both sexes",
        "A14: 1-4",
        "Deaths - Age: 0-4",
    ];
    graunt_testing::fuzzing::fuzz(&samples, |bytes| {
        let text = String::from_utf8_lossy(bytes);
        let (value, _) = (Value::Text(&text), Heading::of_name(&text));
        let is_number = |decimal| entry(value, decimal) != Entry::Other;
        age(value).is_ok()
            | age_in_name(&text).is_some()
            | year(value).is_ok()
            | sex(value).is_ok()
            | is_number(Decimal::Point)
            | is_number(Decimal::Comma)
    });
}
