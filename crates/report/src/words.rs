//! The names of columns, metrics and models as a reader would say them.

use graunt_base::table::{Column, Table, Value};
use graunt_mortality::SeriesId;

use crate::section::Content;

const METRICS: [(&str, &str); 13] = [
    ("mse", "mean squared error"),
    ("mae", "mean absolute error"),
    ("rmse", "root mean squared error"),
    ("mdape", "median absolute percentage error"),
    ("mse_log", "mean squared error of logs"),
    ("mae_log", "mean absolute error of logs"),
    ("rmse_log", "root mean squared error of logs"),
    ("deviance", "Poisson deviance"),
    ("explanation_ratio", "share of variance explained"),
    ("picp", "coverage of intervals"),
    ("mpiw", "mean width of intervals"),
    ("interval_score", "interval score"),
    ("crps", "continuous ranked probability score"),
];

const COLUMNS: [(&str, &str); 34] = [
    ("nobs", "cells"),
    ("npar", "parameters"),
    ("loglik", "log-likelihood"),
    ("standardised rate", "standardised death rate"),
    ("age", "age (years)"),
    ("width", "width (years)"),
    ("horizon", "years ahead"),
    ("rate", "death rate (per person-year)"),
    ("mx", "death rate (per person-year)"),
    ("exposure", "exposure (person-years)"),
    ("e0", "life expectancy at birth (years)"),
    ("e65", "life expectancy at 65 (years)"),
    ("ex", "remaining life expectancy (years)"),
    ("qx", "probability of dying"),
    ("ax", "years lived by those who die"),
    ("lx", "survivors"),
    ("dx", "life-table deaths"),
    ("Lx", "person-years lived"),
    ("Tx", "person-years remaining"),
    ("e_dagger", "lifespan disparity (years)"),
    ("e_dagger65", "lifespan disparity at 65 (years)"),
    ("gini", "Gini coefficient"),
    ("sd", "standard deviation"),
    ("se", "standard error"),
    ("contribution", "contribution (years)"),
    ("p_score", "excess (% of expected deaths)"),
    ("p_value", "p-value"),
    ("p_narrower", "chance that it narrows"),
    ("p_closed", "chance that it closes"),
    ("in_set", "may be best"),
    ("n", "number"),
    ("aic", "AIC"),
    ("bic", "BIC"),
    ("tau", "Kendall's tau"),
];

const MODELS: [(&str, &str); 28] = [
    ("auto", "Auto"),
    ("lee_carter", "Lee–Carter"),
    ("cbd", "Cairns–Blake–Dowd"),
    ("apc", "Age–period–cohort"),
    ("apci", "APCI"),
    ("m7", "M7"),
    ("renshaw_haberman", "Renshaw–Haberman"),
    ("plat", "Plat"),
    ("li_lee", "Li–Lee"),
    ("cae", "Common age effect"),
    ("acf", "Augmented common factor"),
    ("hyndman_ullah", "Hyndman–Ullah"),
    ("product_ratio", "Product–ratio"),
    ("lstm", "LSTM"),
    ("gru", "GRU"),
    ("cnn", "CNN"),
    ("ffnn", "Feed-forward network"),
    ("sevcikova", "Ševčíková"),
    ("linear_link", "Linear link"),
    ("mean_method", "Mean method"),
    ("dnn", "Deep network"),
    ("mp_dnn", "Multi-population network"),
    ("pclm", "Composite link"),
    ("improvement", "Improvement network"),
    ("ungroup_dnn", "Ungrouping network"),
    ("spline", "Spline"),
    ("beers", "Beers"),
    ("sprague", "Sprague"),
];

const MEASURES: [(&str, &str); 3] =
    [("gap", "gap"), ("sii", "slope index"), ("rii", "relative index")];

fn among(known: &[(&str, &'static str)], name: &str) -> Option<&'static str> {
    known.iter().find(|known| known.0 == name).map(|known| known.1)
}

pub fn capitalised(text: &str) -> String {
    let mut letters = text.chars();
    letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).collect()
}

/// For the middle of a sentence.
pub fn name(name: &str) -> String {
    if let Some(words) = among(&METRICS, name).or(among(&COLUMNS, name)) {
        return words.into();
    }
    match name.rsplit_once(['_', ' ']).unwrap_or(("", name)) {
        ("", bound @ ("lower" | "upper")) => format!("{bound} bound"),
        (of, bound @ ("lower" | "upper")) => format!("{}, {bound} bound", bare(&self::name(of))),
        _ => name.replace('_', " "),
    }
}

/// For an axis or the head of a column.
pub fn heading(name: &str) -> String {
    capitalised(&self::name(name))
}

/// Without the unit at the end.
pub fn bare(words: &str) -> &str {
    words.split(" (").next().unwrap_or(words)
}

/// An index of inequality, with its unit.
pub fn measure(measure: &str, indicator: &str) -> String {
    let (words, of) = (among(&MEASURES, measure).unwrap_or(measure), name(indicator));
    match measure {
        "gap" => format!("gap in {of}"),
        "rii" => format!("{words} of {} (ratio)", bare(&of)),
        _ => format!("{words} of {of}"),
    }
}

/// What a table of `standardise` holds.
pub fn standardised(table: &Table) -> &'static str {
    let is_ratio = table.column("expected").is_some();
    if is_ratio { "standardised mortality ratio" } else { "standardised death rate" }
}

/// The heading of a column. What `value` holds, the rest of its table may tell.
pub fn column(table: &Table, name: &str) -> String {
    let only = |column: &Column| {
        let first = column.values().next()?;
        column.values().all(|value| value == first).then(|| first.to_string())
    };
    if name != "value" {
        return heading(name);
    }
    let [metric, measure] = ["metric", "measure"].map(|name| table.column(name).map(only));
    match (metric, measure, table.note("indicator")) {
        (Some(Some(metric)), ..) => heading(&metric),
        (None, Some(Some(own)), Some(indicator)) => capitalised(&self::measure(&own, indicator)),
        (None, None, Some(indicator)) => heading(indicator),
        _ if Content::of(table) == Content::Standardised => capitalised(standardised(table)),
        _ => heading(name),
    }
}

/// A value of the column or axis `name`. What the user named stays as it is.
pub fn label(name: &str, label: &str) -> String {
    let known = match name {
        SeriesId::SEX => {
            among(&[("female", "females"), ("male", "males"), ("total", "both sexes")], label)
        }
        "metric" => among(&METRICS, label),
        "measure" => among(&MEASURES, label),
        "model" | "against" | "estimator" | "method" => among(&MODELS, label),
        "window" => return label.replace("..", "–"),
        _ => None,
    };
    known.unwrap_or(label).into()
}

/// The same, to stand by itself.
pub fn cell(name: &str, value: Value) -> String {
    let own = value.to_string();
    match label(name, &own) {
        words if words == own => own,
        words => capitalised(&words),
    }
}

/// With the names of metrics in words, except in `code`.
pub fn in_text(text: &str) -> String {
    let word = |word: &str| {
        let name = word.trim_end_matches([' ', ',', '.']);
        among(&METRICS, name)
            .map_or(word.into(), |words| format!("{}{}", bare(words), &word[name.len()..]))
    };
    let part = |(position, part): (usize, &str)| match position % 2 {
        0 => part.split_inclusive(' ').map(word).collect(),
        _ => part.to_string(),
    };
    text.split('`').enumerate().map(part).collect::<Vec<_>>().join("`")
}

/// As in "A, B and C".
pub fn listed(items: &[String]) -> String {
    match items {
        [rest @ .., last] if !rest.is_empty() => format!("{} and {last}", rest.join(", ")),
        _ => items.concat(),
    }
}

pub fn percent(share: f64) -> String {
    format!("{}%", (1e4 * share).round() / 100.0)
}

/// Whether three or more names differ only in a number, as D01 to D10 do.
pub fn are_numbered<'a>(names: impl IntoIterator<Item = &'a str>) -> bool {
    let rests: Vec<String> =
        names.into_iter().map(|name| name.replace(|c: char| c.is_ascii_digit(), "")).collect();
    rests.len() > 2 && rests.iter().all(|rest| *rest == rests[0])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_is_named_by_what_its_table_holds() {
        let groups =
            Table::default().with("value", Column::float([1.0, 2.0])).with_note("indicator", "e0");
        let of = |measures: [&str; 2]| {
            column(&groups.clone().with("measure", Column::text(measures)), "value")
        };
        assert_eq!(column(&groups, "value"), "Life expectancy at birth (years)");
        assert_eq!(of(["sii", "sii"]), "Slope index of life expectancy at birth (years)");
        assert_eq!(of(["sii", "rii"]), "Value");
        assert_eq!(heading("e65_lower"), "Life expectancy at 65, lower bound");
        assert_eq!(in_text("By mae, in `mae`."), "By mean absolute error, in `mae`.");
    }
}
