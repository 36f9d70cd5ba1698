//! For each kind of step, the cells of an input that feed some cells of its output. A step that is not named here is
//! taken to use all that it is given, so a trace may say too much, and never too little.

use std::collections::HashSet;

use graunt_base::error::Result;
use graunt_engine::provenance::StepEntry;
use graunt_engine::store::Handle;
use graunt_mortality::Sex;

use super::labels::Labels;

/// What is known of the cells that a trace has reached, the most first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, serde::Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Precision {
    Exact,
    /// A model learned from them.
    Training,
    AtMost,
}

/// Options that are at their defaults may be left out of a recipe.
fn has_option(step: &StepEntry, name: &str, usual: &[&str]) -> bool {
    step.options().any(|(own, value)| own == name && value != "null" && !usual.contains(&value))
}

/// The areas in each wanted group.
fn areas(outputs: Handle, wanted: &[Labels]) -> Result<Vec<Labels>> {
    let index = outputs.get("index")?.table()?;
    let members: Vec<_> =
        index.require("area")?.values().zip(index.require("group")?.values()).collect();
    let of_group = |labels: &Labels| {
        let own = members.iter().filter(|(_, group)| labels.population == Some(group.to_string()));
        own.map(|(area, _)| Labels { population: Some(area.to_string()), ..labels.clone() })
            .collect::<Vec<_>>()
    };
    Ok(wanted.iter().flat_map(of_group).collect())
}

/// The series that were fitted together with any of the wanted ones. `None` if that is all of them.
fn fitted_together(outputs: Handle, wanted: &[Labels]) -> Result<Option<Vec<Labels>>> {
    let wanted: HashSet<Labels> = wanted.iter().map(Labels::series).collect();
    let fits = outputs.get("model")?.find("classical");
    let Some(fits) = fits.filter(|_| {
        wanted.iter().all(|series| series.population.is_some() && series.sex.is_some())
    }) else {
        return Ok(None);
    };
    let mut together = Vec::new();
    for (_, fit) in fits.pieces() {
        let data = fit.get("data")?.table()?;
        let own: HashSet<Labels> =
            (0..data.rows()).map(|row| Labels::of(&data, row).series()).collect();
        together.extend((!own.is_disjoint(&wanted)).then_some(own).into_iter().flatten());
    }
    Ok(Some(together).filter(|together| !together.is_empty()))
}

/// `wanted` are cells of `output`, and `None` stands for all of it, as it does in the answer.
pub(super) fn feeding(
    step: &StepEntry,
    (outputs, output): (Handle, &str),
    port: &str,
    wanted: Option<&[Labels]>,
) -> Result<(Option<Vec<Labels>>, Precision)> {
    let learns = ["fit", "tune"].contains(&step.uses());
    let all = (None, if learns { Precision::Training } else { Precision::AtMost });
    let Some(wanted) = wanted else { return Ok(all) };
    let each = |widen: fn(&Labels) -> Labels| Some(wanted.iter().map(widen).collect());
    let are_cells = wanted.iter().all(Labels::is_of_one_cell);
    Ok(match (step.uses(), output, port) {
        ("select", ..) if has_option(step, "pool_years", &[]) => {
            (each(Labels::series), Precision::AtMost)
        }
        ("select" | "split" | "abridge", ..) => (each(Labels::clone), Precision::Exact),
        ("gather", ..) => {
            (each(Labels::clone), if are_cells { Precision::Exact } else { Precision::AtMost })
        }
        ("group", "data", "data") => (Some(areas(outputs, wanted)?), Precision::Exact),
        ("life_table", ..) if has_option(step, "basis", &["\"period\""]) => {
            (each(Labels::series), Precision::AtMost)
        }
        // A table for both sexes together also draws on each sex's own counts, where the data has them.
        ("life_table", ..)
            if wanted.iter().any(|labels| labels.sex.as_deref() == Some(Sex::Total.name())) =>
        {
            (each(|labels| Labels { sex: None, ages: None, ..labels.clone() }), Precision::AtMost)
        }
        ("life_table", ..) => {
            (each(|labels| Labels { ages: None, ..labels.clone() }), Precision::Exact)
        }
        ("forecast" | "bootstrap", _, "model") => (each(Labels::series), Precision::Exact),
        ("fit", _, "data") => (fitted_together(outputs, wanted)?, Precision::Training),
        _ => all,
    })
}
