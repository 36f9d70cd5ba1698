//! Settles the age groups that a label alone leaves open, from the other labels of its sheet.

use std::collections::{BTreeMap, BTreeSet};

use super::record::{DEATHS, EXPOSURE, Form, Record, Series};
use crate::language::ages::OLDEST;
use crate::{Findings, LastAge};

fn records(series: &mut Series) -> impl Iterator<Item = &mut Record> {
    series.iter_mut().flat_map(|(_, records)| records)
}

pub(super) fn settle(series: &mut Series, last_age: LastAge, findings: &mut Findings) {
    let mut forms = [false; 6];
    records(series).for_each(|record| forms[record.form as usize] = true);
    if forms[Form::Between as usize] {
        share_no_ends(series, findings);
    }
    let has_rest = forms[Form::Rest as usize] || forms[Form::Over as usize];
    if forms[Form::Bare as usize] {
        widen_bare(series, if has_rest { LastAge::Closed } else { last_age }, findings);
    }
    if has_rest {
        series.iter_mut().for_each(|(_, records)| place_rest(records));
    }
}

/// In `0-1, 1-5, 5-10` each group stops short of its second number.
fn share_no_ends(series: &mut Series, findings: &mut Findings) {
    let (mut starts, mut lasts) = (BTreeSet::new(), BTreeSet::new());
    for record in records(series) {
        if record.form == Form::Between {
            lasts.insert((record.end() - 1, record.width));
        }
        if record.form != Form::Bare {
            starts.insert(u16::from(record.start));
        }
    }
    let is_shared = |(last, width): &(u16, u8)| *width > 1 && starts.contains(last);
    let shared = lasts.iter().filter(|last| is_shared(last)).count();
    let ends_apart = lasts.last().is_some_and(|last| last.1 > 1 && !is_shared(last));
    if shared >= 2 && shared + usize::from(ends_apart) == lasts.len() {
        findings.warn(
            "each age group starts where the last ends, so `1-5` is read as ages 1 to 4".into(),
        );
        records(series).filter(|record| record.form == Form::Between).for_each(|r| r.width -= 1);
    }
}

fn widen_bare(series: &mut Series, last_age: LastAge, findings: &mut Findings) {
    let mut sums = [None::<[f64; 2]>; 256];
    for record in records(series).filter(|record| !matches!(record.form, Form::Rest | Form::Over)) {
        let sums = sums[usize::from(record.start)].get_or_insert_default();
        sums[DEATHS] += record.values[DEATHS].max(0.0);
        sums[EXPOSURE] += record.values[EXPOSURE].max(0.0);
    }
    let sums: BTreeMap<u8, [f64; 2]> =
        (0..=u8::MAX).zip(sums).filter_map(|(age, sums)| Some((age, sums?))).collect();
    let starts: Vec<u8> = sums.keys().copied().collect();
    let Some(&last) = starts.last() else { return };
    let before = starts.iter().nth_back(1).copied();
    // A lone jump among single ages is a hole in the data, not a wide group.
    let jumps = starts.windows(2).filter(|pair| pair[1] - pair[0] > 1).count();
    let is_grouped =
        2 * jumps >= starts.len().max(3) - 1 && starts.iter().all(|age| age % 5 == 0 || *age < 5);
    let piles_up = |before: u8| match (sums[&before], sums[&last]) {
        ([deaths, 0.0], [last_deaths, 0.0]) => deaths >= 20.0 && last_deaths > 1.5 * deaths,
        ([_, exposure], [_, last_exposure]) => last_exposure > exposure,
    };
    let looks_open = last >= 75 && (is_grouped || (last >= 85 && before.is_some_and(piles_up)));
    let is_auto = last_age == LastAge::Auto;
    let is_open = last_age == LastAge::Open || (is_auto && (last == 110 || looks_open));
    let mut widths = [1; 256];
    if is_grouped {
        starts.windows(2).for_each(|pair| widths[usize::from(pair[0])] = pair[1] - pair[0]);
        if let Some(pair) = starts.windows(2).find(|pair| pair[1] - pair[0] > 5) {
            findings.warn(format!(
                "each age is read as a group that reaches to the next, as {}-{}; `set: {{ width: 1 }}` keeps them single",
                pair[0],
                pair[1] - 1
            ));
        }
        widths[usize::from(last)] = before.map_or(0, |before| last - before);
    }
    if is_open {
        widths[usize::from(last)] = 0;
    }
    let mut ends_bare = false;
    for record in records(series).filter(|record| record.form == Form::Bare) {
        ends_bare |= record.start == last;
        record.width = widths[usize::from(record.start)];
        record.form = if record.start == last && is_auto { Form::Last } else { Form::Settled };
    }
    if ends_bare && is_open && is_auto && last != 110 {
        findings.warn(format!(
            "age {last} looks like an open group and is read as {last}+; `last_age: open` or `closed` settles it"
        ));
    }
}

/// An open class starts after the last age that has a value that year. Eurostat marks the single ages
/// within it as missing.
fn place_rest(records: &mut [Record]) {
    let mut ends = BTreeMap::<i16, [u16; 2]>::new();
    for record in records.iter().filter(|record| record.width > 0) {
        let [any, with_value] = ends.entry(record.year).or_default();
        *any = record.end().max(*any);
        *with_value = if record.is_empty() { *with_value } else { record.end().max(*with_value) };
    }
    for record in records.iter_mut() {
        let [any, with_value] = ends.get(&record.year).copied().unwrap_or_default();
        let end = if record.is_empty() || with_value == 0 { any } else { with_value };
        match record.form {
            Form::Rest => record.start = end.min(OLDEST as u16 + 1) as u8,
            Form::Over => record.start += u8::from(any > record.start.into()),
            _ => {}
        }
    }
}
