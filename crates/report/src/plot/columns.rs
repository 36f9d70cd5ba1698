//! What a column becomes in a figure: places along an axis, or levels for colours, dashes and panels.

use graunt_base::error::Result;
use graunt_base::table::{Column, Table, Value};
use graunt_base::text::natural_order;
use graunt_numerics::statistics::mean;
use indexmap::IndexSet;

use super::options::{self, Mark};
use super::{INPUT, Plot};
use crate::figure::{Axis, Scale};
use crate::sheet::is_number;
use crate::words;

/// The different values of a column.
pub struct Levels {
    /// In the order of their numbers if they have any, and otherwise as they come.
    pub values: Vec<String>,
    /// The same, in words.
    pub names: Vec<String>,
    /// For each row, the position of its value.
    pub of_rows: Vec<Option<usize>>,
    pub are_ordered: bool,
}

/// A column as coordinates.
pub struct Places {
    pub axis: Axis,
    /// For each row; NaN where it has no value.
    pub values: Vec<f64>,
}

pub fn required<'a>(rows: &'a Table, name: &str, option: &str) -> Result<&'a Column> {
    rows.require(name).map_err(|error| error.option(option))
}

pub fn numbers(rows: &Table, name: &str, option: &str) -> Result<Vec<f64>> {
    let column = required(rows, name, option)?;
    ensure!(is_number(column), option: option, "the column `{name}` does not hold numbers");
    Ok(column.values().map(|value| value.number().unwrap_or(f64::NAN)).collect())
}

impl Plot {
    pub(super) fn words(&self, column: &str, value: &str) -> String {
        match self.labels.get(value) {
            Some(own) => own.clone(),
            None if column == INPUT => words::heading(value),
            None => words::cell(column, Value::Text(value)),
        }
    }

    pub(super) fn levels(&self, rows: &Table, name: &str, option: &str) -> Result<Levels> {
        let column = required(rows, name, option)?;
        let texts: Vec<_> =
            column.values().map(|own| (own != Value::Null).then(|| own.to_string())).collect();
        let mut values: IndexSet<&str> = texts.iter().flatten().map(String::as_str).collect();
        let are_numbers = values.iter().all(|value| value.parse::<f64>().is_ok());
        let are_ordered =
            words::are_numbered(values.iter().copied()) || (are_numbers && values.len() > 2);
        if are_numbers {
            let number = |text: &str| text.parse().unwrap_or(0.0_f64);
            values.sort_by(|a, b| number(a).total_cmp(&number(b)));
        } else if are_ordered {
            values.sort_by(|a, b| natural_order(a, b));
        }
        Ok(Levels {
            names: values.iter().map(|value| self.words(name, value)).collect(),
            of_rows: texts.iter().map(|text| values.get_index_of(text.as_deref()?)).collect(),
            values: values.into_iter().map(String::from).collect(),
            are_ordered,
        })
    }

    /// `option` is `x`, `y` or `colour`.
    pub(super) fn places(&self, rows: &Table, name: &str, option: &str) -> Result<Places> {
        let (label, scale, limits) = match option {
            "x" => (&self.x_label, self.x_scale, &self.x_limits),
            "y" => (&self.y_label, self.y_scale, &self.y_limits),
            _ => (&self.colour_label, self.colour_scale, &self.colour_limits),
        };
        let (column, title) = (required(rows, name, option)?, label.clone());
        let title = title.unwrap_or_else(|| words::column(rows, name));
        let number = |value: Value| match value {
            Value::Null => Some(f64::NAN),
            // An axis' labels are text. Elsewhere than under a line, such text may be a code.
            Value::Text(text) if option == "x" && self.mark == Mark::Line => text.parse().ok(),
            other => other.number(),
        };
        let Some(values) = column.values().map(number).collect::<Option<Vec<f64>>>() else {
            let is_plain = scale == options::Scale::Linear && limits.is_none();
            ensure!(is_plain, option: option, "`{name}` holds names, which have no limits or log scale");
            let levels = self.levels(rows, name, option)?;
            let values =
                levels.of_rows.iter().map(|at| at.map_or(f64::NAN, |at| at as f64)).collect();
            return Ok(Places { axis: Scale::Names(levels.names).titled(title), values });
        };
        let scale = match (scale, column) {
            (options::Scale::Log, _) => Scale::Log,
            (_, Column::Int(_)) => Scale::Whole,
            _ => Scale::Linear,
        };
        let limits = limits.as_ref().map(|ends| [ends[0], ends[1]]);
        Ok(Places { axis: Axis { title, scale, limits }, values })
    }
}

impl Places {
    /// Puts names in the order of the mean of their rows' values.
    pub fn sort_by(&mut self, values: &[f64]) {
        let Scale::Names(names) = &mut self.axis.scale else { return };
        let mut own = vec![Vec::new(); names.len()];
        for (place, value) in
            self.values.iter().zip(values).filter(|pair| !(pair.0 + pair.1).is_nan())
        {
            own[*place as usize].push(*value);
        }
        let mean = |own: Vec<f64>| if own.is_empty() { f64::INFINITY } else { mean(own) };
        let means: Vec<f64> = own.into_iter().map(mean).collect();
        let mut order: IndexSet<usize> = (0..names.len()).collect();
        order.sort_by(|&a, &b| means[a].total_cmp(&means[b]));
        *names = order.iter().map(|&old| names[old].clone()).collect();
        for place in self.values.iter_mut().filter(|place| !place.is_nan()) {
            *place = order.get_index_of(&(*place as usize)).unwrap_or(0) as f64;
        }
    }

    /// The different places, in order.
    pub fn distinct(&self) -> Vec<f64> {
        let mut places: Vec<f64> =
            self.values.iter().copied().filter(|place| !place.is_nan()).collect();
        places.sort_by(f64::total_cmp);
        places.dedup();
        places
    }

    /// The least distance between two places.
    pub fn spacing(&self) -> f64 {
        self.distinct().windows(2).map(|pair| pair[1] - pair[0]).reduce(f64::min).unwrap_or(1.0)
    }
}
