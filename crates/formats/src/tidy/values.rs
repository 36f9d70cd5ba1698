//! Finds the columns that hold values, and the sex, year or age that their names give.

use graunt_base::error::Result;
use graunt_mortality::Sex;
use indexmap::IndexMap;

use super::columns::LabelColumns;
use super::row_units::RowUnits;
use super::suggestions;
use super::titles::Titles;
use super::value_column::{Across, ValueColumn};
use crate::language::{Heading, vocabulary as known};
use crate::numbers::looks_numeric;
use crate::offers::Offering;
use crate::{Findings, Layout, Measure, Role, Sheet};

/// The columns that are about the same cell.
pub(super) type Groups = IndexMap<Across, Vec<ValueColumn>>;

pub(super) fn find(
    sheet: &Sheet,
    layout: &Layout,
    labels: &LabelColumns,
    (titles, units): (&Titles, &RowUnits),
    findings: &mut Findings,
) -> Result<Groups> {
    let is_free = |column: &usize| {
        !sheet.pieces[*column].is_empty()
            && labels.values().all(|label| label != column)
            && !units.has(*column)
    };
    let has_ages = labels.contains_key(&Role::Age) || layout.constants.contains_key(&Role::Age);
    let free = (0..sheet.names.len()).filter(is_free);
    let free: Vec<ValueColumn> =
        free.map(|at| ValueColumn::new(sheet, at, (!has_ages).then_some(layout))).collect();
    let mut chosen = named_by_user(sheet, layout, &free, findings)?;
    let is_unclaimed = |value: &&ValueColumn| {
        value.heading.rest.is_empty()
            && chosen.iter().all(|other| other.column != value.column)
            && !(value.heading.sex.is_some() && labels.contains_key(&Role::Sex))
            && !(value.heading.year.is_some() && labels.contains_key(&Role::Year))
    };
    let (named, plain): (Vec<_>, Vec<_>) =
        free.iter().filter(is_unclaimed).cloned().partition(|v| v.heading.measure.is_some());
    let is_life_table = free.iter().any(|value| {
        let mut rest = value.heading.rest.clone();
        known::SURVIVORS.take(&mut rest) || rest == ["l"]
    });
    let is_wanted = |value: &ValueColumn| {
        let role = value.heading.measure.map_or(Role::Measure, Measure::role);
        let is_stated = layout.columns.contains_key(&role) || layout.constants.contains_key(&role);
        !(is_stated || (is_life_table && role == Role::Deaths) || is_commutation(sheet, value))
    };
    chosen.extend(named.into_iter().filter(is_wanted));
    if chosen.is_empty() || layout.measure.is_some() {
        let plain =
            if plain.is_empty() && chosen.is_empty() { lone(sheet, layout, &free) } else { plain };
        if let Some(unit) = units.of_other_measure().filter(|_| {
            chosen.is_empty() && layout.measure.is_none() && !labels.contains_key(&Role::Measure)
        }) {
            return Err(error!(
                "its values are no deaths, rates or populations: every row has {unit}"
            )
            .hint("`read` takes any table")
            .not_mortality());
        }
        chosen.extend(with_measure(plain, sheet, layout, labels, titles, findings)?);
    }
    if chosen.is_empty() {
        let numeric: Vec<_> = free.iter().filter(|value| is_numeric(sheet, value)).collect();
        return Err(suggestions::absent_values(sheet, &numeric, labels));
    }
    keep_the_best(&mut chosen, layout, labels);
    for value in &chosen {
        let subject = value.heading.measure.map_or("values", Measure::name);
        findings.fact(subject, format!("`{}`", sheet.names[value.column]));
        value.remarks.iter().for_each(|remark| {
            findings.warn(format!("the columns that are read also say `{remark}`"))
        });
    }
    group(sheet, chosen)
}

/// `columns: { rate: mx }` names one column, or `mx` under each sex or year.
fn named_by_user(
    sheet: &Sheet,
    layout: &Layout,
    free: &[ValueColumn],
    findings: &mut Findings,
) -> Result<Vec<ValueColumn>> {
    let mut chosen = Vec::new();
    for measure in Measure::ALL.into_iter().filter(|m| !layout.constants.contains_key(&m.role())) {
        let Some(wanted) = layout.columns.get(&measure.role()) else { continue };
        let like = Heading::of_name(wanted);
        let is_like = |value: &&ValueColumn| {
            value.across() != Across::default()
                && (like.sex, like.year) == (None, None)
                && (&value.heading.rest, value.heading.measure) == (&like.rest, like.measure)
                && (like.measure.is_some() || !like.rest.is_empty())
        };
        let mut found: Vec<ValueColumn> = free.iter().filter(is_like).cloned().collect();
        if sheet.column(wanted).is_some() || found.is_empty() {
            let column = sheet.require(wanted, &format!("the {}", measure.name()))?;
            let mut one = ValueColumn::new(sheet, column, None);
            let name = &sheet.names[column];
            let is_ratio = name.contains('%')
                || known::AS_SHARE.occurs_in(name)
                || one.heading.measure.is_some_and(|own| !own.is_count());
            if measure.is_count() && is_ratio {
                findings.doubt(format!("column `{name}` is read as a count, though its name is that of a rate or a share"));
            }
            // A letter in a name of the user's own is no sex.
            one.heading.sex = Heading::of_title(name).sex;
            found = vec![one];
        }
        found.iter_mut().for_each(|value| value.heading.measure = Some(measure));
        chosen.extend(found);
    }
    Ok(chosen)
}

/// Beside Dx and Nx, an actuary's Mx is a discounted sum of deaths, and no rate.
fn is_commutation(sheet: &Sheet, value: &ValueColumn) -> bool {
    let symbol = |name: &String| name.replace(|c: char| !c.is_alphanumeric(), "");
    symbol(&sheet.names[value.column]) == "Mx"
        && ["Dx", "Nx"].iter().all(|other| sheet.names.iter().any(|name| symbol(name) == *other))
        && sheet.names.iter().any(|name| symbol(name) == "qx")
}

fn is_numeric(sheet: &Sheet, value: &ValueColumn) -> bool {
    sheet.sampled(value.column).next().is_some_and(looks_numeric)
}

/// The only column of numbers, whatever its name, if the user has said what it measures.
fn lone(sheet: &Sheet, layout: &Layout, free: &[ValueColumn]) -> Vec<ValueColumn> {
    let numeric: Vec<_> = free.iter().filter(|value| is_numeric(sheet, value)).cloned().collect();
    if numeric.len() == 1 && layout.measure.is_some() { numeric } else { Vec::new() }
}

/// Gives a measure to columns such as `Value`, `Males` or `2019`.
fn with_measure(
    mut plain: Vec<ValueColumn>,
    sheet: &Sheet,
    layout: &Layout,
    labels: &LabelColumns,
    titles: &Titles,
    findings: &mut Findings,
) -> Result<Vec<ValueColumn>> {
    let Some(first) = plain.first() else { return Ok(plain) };
    let measure = match (layout.measure, titles.measure) {
        (Some(stated), _) => Some(stated),
        _ if labels.contains_key(&Role::Measure) => None,
        (_, Some(titled)) => {
            let (name, measure) = (&sheet.name, titled.name());
            findings.warn(format!(
                "{name}: the values are read as `{measure}`, from the title: `{}`",
                titles.subject
            ));
            Some(titled)
        }
        _ => {
            let has_ages = labels.contains_key(&Role::Age)
                || plain.iter().any(|value| value.across().age.is_some());
            return Err(suggestions::unknown_measure(sheet, first.column, has_ages));
        }
    };
    plain.iter_mut().for_each(|value| value.heading.measure = measure);
    Ok(plain)
}

/// Drops what can be worked out from other columns, and totals that stand beside their parts.
fn keep_the_best(chosen: &mut Vec<ValueColumn>, layout: &Layout, labels: &LabelColumns) {
    for (better, worse) in [(Measure::Rate, Measure::Qx), (Measure::Exposure, Measure::Headcount)] {
        let is_asked = |measure: Measure| layout.columns.contains_key(&measure.role());
        let (kept, dropped) =
            if is_asked(worse) && !is_asked(better) { (worse, better) } else { (better, worse) };
        if chosen.iter().any(|value| value.heading.measure == Some(kept)) {
            chosen.retain(|value| value.heading.measure != Some(dropped));
        }
    }
    for Heading { sex, year, .. } in chosen.iter_mut().map(|value| &mut value.heading) {
        *sex = sex.filter(|_| !labels.contains_key(&Role::Sex));
        *year = year.filter(|_| !labels.contains_key(&Role::Year));
    }
    if chosen.iter().any(|value| value.heading.sex.is_some()) {
        for heading in chosen.iter_mut().map(|value| &mut value.heading) {
            heading.sex = heading.sex.or(heading.is_total.then_some(Sex::Total));
        }
    }
    let tests: [fn(Across) -> bool; 4] = [
        |at| at.sex.is_some(),
        |at| at.year.is_some(),
        |at| at.age.is_some(),
        |at| at.part.is_some(),
    ];
    for has_label in tests {
        if chosen.iter().any(|value| has_label(value.across())) {
            chosen.retain(|value| has_label(value.across()));
        }
    }
}

fn group(sheet: &Sheet, chosen: Vec<ValueColumn>) -> Result<Groups> {
    let mut groups = Groups::new();
    let has_own_name = |value: &ValueColumn| {
        value
            .heading
            .measure
            .is_some_and(|m| sheet.names[value.column].eq_ignore_ascii_case(m.name()))
    };
    for value in chosen {
        let group = groups.entry(value.across()).or_default();
        let measure = value.heading.measure;
        match group.iter_mut().find(|other| other.heading.measure == measure) {
            None => group.push(value),
            Some(rival) if has_own_name(rival) != has_own_name(&value) => {
                if has_own_name(&value) {
                    *rival = value;
                }
            }
            Some(rival) => {
                let role = measure.map_or(Role::Deaths, Measure::role);
                return Err(suggestions::ambiguous(sheet, role, &[rival.column, value.column]));
            }
        }
    }
    Ok(groups)
}
