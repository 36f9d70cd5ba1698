//! Whether a result that was computed again agrees with the recorded one.

use graunt_base::error::Result;
use graunt_base::table::{Table, Value};
use serde_json::Value as Json;

use crate::store::{Draws, Handle, Stored};

/// Numbers this close to each other agree at any tolerance above zero.
const NEGLIGIBLE: f64 = 1e-9;

#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Agreement {
    Exact,
    /// The largest relative difference.
    Within(f64),
}

impl Agreement {
    pub fn and(self, other: Agreement) -> Agreement {
        if other > self { other } else { self }
    }
}

fn numbers(recorded: f64, fresh: f64, tolerance: f64) -> Option<Agreement> {
    if recorded == fresh || (recorded.is_nan() && fresh.is_nan()) {
        return Some(Agreement::Exact);
    }
    let relative =
        ((recorded - fresh).abs() - NEGLIGIBLE).max(0.0) / recorded.abs().max(fresh.abs());
    (tolerance > 0.0 && recorded.is_finite() && fresh.is_finite() && relative <= tolerance)
        .then_some(Agreement::Within(relative))
}

fn tables(recorded: &Table, fresh: &Table, tolerance: f64) -> Result<Agreement> {
    ensure!(recorded.names().eq(fresh.names()), "it has other columns");
    ensure!(
        recorded.rows() == fresh.rows(),
        "it has {} rows, and {} are recorded",
        fresh.rows(),
        recorded.rows()
    );
    let (mut all, mut mended) = (Agreement::Exact, fresh.clone());
    for ((name, old), (_, new)) in recorded.columns().zip(fresh.columns()) {
        for (row, (old, new)) in (1_usize..).zip(old.values().zip(new.values())) {
            let agreement = match (old, new) {
                (Value::Float(old), Value::Float(new)) => numbers(old, new, tolerance),
                _ => (old == new).then_some(Agreement::Exact),
            };
            all = all.and(agreement.ok_or_else(|| {
                error!("row {row} has the {name} `{new}`, and `{old}` is recorded")
            })?);
        }
        mended = mended.with(name, old.clone());
    }
    ensure!(mended.identity() == recorded.identity(), "its notes differ");
    Ok(all)
}

fn documents(recorded: &Json, fresh: &Json, tolerance: f64) -> Option<Agreement> {
    let each = |pairs: &mut dyn Iterator<Item = (&Json, &Json)>| {
        pairs
            .map(|(old, new)| documents(old, new, tolerance))
            .try_fold(Agreement::Exact, |all, one| Some(all.and(one?)))
    };
    match (recorded, fresh) {
        (Json::Number(old), Json::Number(new)) if old.is_f64() => {
            numbers(old.as_f64()?, new.as_f64()?, tolerance)
        }
        (Json::Array(old), Json::Array(new)) if old.len() == new.len() => {
            each(&mut old.iter().zip(new))
        }
        (Json::Object(old), Json::Object(new)) if old.keys().eq(new.keys()) => {
            each(&mut old.values().zip(new.values()))
        }
        _ => (recorded == fresh).then_some(Agreement::Exact),
    }
}

/// The error says where they first differ. A `tolerance` of zero asks for the same bits.
pub fn agreement(recorded: Handle, fresh: Handle, tolerance: f64) -> Result<Agreement> {
    if recorded.identity() == fresh.identity() {
        return Ok(Agreement::Exact);
    }
    let differs = || {
        error!("its hash is {:.16}, and {:.16} is recorded", fresh.identity(), recorded.identity())
    };
    let found = match (recorded.stored(), fresh.stored()) {
        _ if Draws::are_in(recorded) && Draws::are_in(fresh) => {
            tables(&recorded.table().map_err(|_| differs())?, &fresh.table()?, tolerance)?
        }
        (Stored::Bundle(old), Stored::Bundle(new)) if old.keys().eq(new.keys()) => {
            let mut pairs = recorded.pieces().zip(fresh.pieces());
            pairs.try_fold(Agreement::Exact, |all, ((name, old), (_, new))| {
                agreement(old, new, tolerance)
                    .map(|one| all.and(one))
                    .map_err(|error| error.within(name))
            })?
        }
        // A table that was withheld has only its hash to go by.
        (Stored::Table { .. }, Stored::Table { .. }) => {
            tables(&recorded.table().map_err(|_| differs())?, &fresh.table()?, tolerance)?
        }
        _ => {
            let both = recorded.json().ok().zip(fresh.json().ok());
            both.and_then(|(old, new)| documents(&old, &new, tolerance)).ok_or_else(differs)?
        }
    };
    if tolerance > 0.0 { Ok(found.and(Agreement::Within(0.0))) } else { Err(differs()) }
}

#[cfg(test)]
mod tests {
    use graunt_base::table::Column;

    use super::*;
    use crate::store::Store;

    #[test]
    fn only_a_tolerance_lets_last_digits_differ() {
        let store = Store::at(std::path::Path::new("unused")).scratch();
        let put = |rate: f64| {
            store.put(Table::default().with("rate", Column::float([0.5, rate])).into()).unwrap()
        };
        let (recorded, near, far, broken) =
            (put(0.01), put(0.010_000_1), put(0.0101), put(f64::NAN));
        let compare =
            |fresh, tolerance| agreement(store.open(&recorded), store.open(fresh), tolerance);
        assert!(compare(&recorded, 0.0).unwrap() == Agreement::Exact);
        assert!(
            matches!(compare(&near, 1e-4), Ok(Agreement::Within(by)) if (9e-6..1e-5).contains(&by))
        );
        assert!(compare(&near, 0.0).is_err() && compare(&broken, 1e-4).is_err());
        assert_eq!(
            compare(&far, 1e-4).err().unwrap().to_string(),
            "row 2 has the rate `0.0101`, and `0.01` is recorded"
        );
    }
}
