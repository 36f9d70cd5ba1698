//! Matches inputs and matrices on the axes that they share.

use std::collections::HashMap;
use std::sync::Arc;

use graunt_base::error::Result;

use super::plan::{Edge, Point, bracketed};
use crate::pipeline::{AxisValue, StepSpec};

pub(super) const MOST_NODES: usize = 1_000_000;

/// A point on the axes met so far, and the inputs that belong to it.
#[derive(Clone, Default)]
pub(super) struct Match {
    pub point: Point,
    pub edges: Vec<Edge>,
}

pub(super) fn value_on<'a>(point: &'a Point, axis: &str) -> Option<&'a AxisValue> {
    point.iter().find(|(name, _)| &**name == axis).map(|(_, value)| &**value)
}

/// Pairs the rows that agree on the axes they share. A row with no partner is an error, since
/// dropping it would leave a hole in the results without a word.
pub(super) fn join(left: &[Match], right: &[Match]) -> Result<Vec<Match>> {
    let is_new = |axis: &str| value_on(&left[0].point, axis).is_none();
    let shared: Vec<&str> =
        right[0].point.iter().map(|(axis, _)| &**axis).filter(|axis| !is_new(axis)).collect();
    let key = |row: &Match| -> Vec<(String, String)> {
        let label =
            |axis: &&str| Some((axis.to_string(), value_on(&row.point, axis)?.label.clone()));
        shared.iter().filter_map(label).collect()
    };
    let unmatched = |row: &Match| {
        error!("{} is on only one side of a shared axis", bracketed(&key(row)))
            .hint("inputs and matrices that share an axis need the same labels")
    };
    let mut partners = HashMap::<_, (Vec<&Match>, bool)>::new();
    for row in right {
        partners.entry(key(row)).or_default().0.push(row);
    }
    let mut joined = Vec::new();
    for row in left {
        let (others, used) = partners.get_mut(&key(row)).ok_or_else(|| unmatched(row))?;
        *used = true;
        ensure!(
            left.len() * others.len() <= MOST_NODES,
            "this expands to more than {MOST_NODES} tasks"
        );
        for other in others {
            let mut both = row.clone();
            both.point.extend(other.point.iter().filter(|(axis, _)| is_new(axis)).cloned());
            both.edges.extend_from_slice(&other.edges);
            joined.push(both);
        }
    }
    match right.iter().find(|row| !partners[&key(row)].1) {
        Some(row) => Err(unmatched(row)),
        None => Ok(joined),
    }
}

/// The rows at every point of a step's matrix.
pub(super) fn with_matrix(mut rows: Vec<Match>, spec: &StepSpec) -> Result<Vec<Match>> {
    for axis in &spec.matrix {
        let name: Arc<str> = axis.name.as_str().into();
        let row = |value: &Arc<AxisValue>| Match {
            point: vec![(name.clone(), value.clone())],
            edges: Vec::new(),
        };
        rows = join(&rows, &axis.values.values().map(row).collect::<Vec<_>>())
            .map_err(|error| error.at(&axis.place))?;
    }
    Ok(rows)
}

/// The value of each of a step's own axes at a point.
pub(super) fn own_values<'a>(spec: &'a StepSpec, point: &Point) -> Vec<&'a AxisValue> {
    let values =
        spec.matrix.iter().filter_map(|axis| axis.values.get(&value_on(point, &axis.name)?.label));
    values.map(|value| &**value).collect()
}
