//! The methods behind a task of release 1, told from its recipe.

use graunt_engine::store::Recipe;
use serde_json::Value;

use super::keys::NETWORK_TYPES;

pub(super) const FOR_EXPECTANCIES: [&str; 5] =
    ["sevcikova", "linear_link", "mean_method", "dnn", "mp_dnn"];
pub(super) const FOR_GROUPS: [&str; 5] = ["ungroup_dnn", "pclm", "beers", "sprague", "spline"];

pub(super) fn option(recipe: &Recipe, name: &str) -> Value {
    let text = recipe.get(&format!("option {name}"));
    text.and_then(|text| serde_json::from_str(text).ok()).unwrap_or_default()
}

/// The step's type first.
pub(super) fn methods(recipe: &Recipe) -> Vec<String> {
    let uses = recipe.get("uses").unwrap_or_default();
    let others = match uses {
        "fit" => vec![fitted_model(recipe)],
        "tune" => inside_a_sweep(recipe),
        _ => Vec::new(),
    };
    [uses.into()].into_iter().chain(others).collect()
}

fn fitted_model(recipe: &Recipe) -> String {
    let Some(model) = recipe.get("model") else { return classical_model(recipe).into() };
    let network = NETWORK_TYPES.iter().find(|(_, path)| *path == model).map(|(name, _)| *name);
    option(recipe, "cell").as_str().or(network).unwrap_or(model).into()
}

/// A recipe has the terms of the model and not its name. A `gapc` with the terms of a named model had that
/// model's key and result, and counts as it.
fn classical_model(recipe: &Recipe) -> &'static str {
    let (period, cohort) = (option(recipe, "period"), option(recipe, "cohort"));
    let terms = period.as_array().map_or(&[][..], Vec::as_slice);
    let loadings: Vec<&str> = terms.iter().filter_map(|term| term["loading"].as_str()).collect();
    let has_one_start =
        option(recipe, "method")["Joint"]["starts"].as_u64().is_none_or(|starts| starts == 1);
    match (period[0]["sharing"].as_str(), &loadings[..], cohort.as_str()) {
        (Some("Both"), ..) if option(recipe, "mean_reverting") == true => "acf",
        (Some("Both"), ..) => "li_lee",
        (Some("Loading"), ..) => "cae",
        _ if !has_one_start => "gapc",
        (_, ["free"], None) => "lee_carter",
        (_, ["free"], Some("1")) => "renshaw_haberman",
        (_, ["1"], Some("1")) => "apc",
        (_, ["1", "x - xbar"], None) => "cbd",
        (_, ["1", "x - xbar", "(x - xbar) * (x - xbar) - s2"], Some("1")) => "m7",
        (_, ["1", "xbar - x"] | ["1", "xbar - x", "max(xbar - x, 0)"], None | Some("1")) => "plat",
        _ => "gapc",
    }
}

/// The model is an option of the sweep, or among the choices of its space.
fn inside_a_sweep(recipe: &Recipe) -> Vec<String> {
    let space = recipe.get("option space").unwrap_or_default();
    let choices = space
        .split("; ")
        .find_map(|dimension| dimension.strip_prefix("model: "))
        .unwrap_or_default();
    let words =
        choices.split(|c: char| !c.is_alphanumeric() && c != '_').filter(|word| !word.is_empty());
    let mut models: Vec<String> = words.map(String::from).collect();
    if models.is_empty() {
        models.extend(option(recipe, "model").as_str().map(String::from));
    }
    let judges: &[&str] = match models.first().map(String::as_str) {
        Some(model) if FOR_EXPECTANCIES.contains(&model) => &["life_table", "estimate", "score"],
        Some(model) if FOR_GROUPS.contains(&model) => &["abridge", "estimate", "score"],
        _ => &["forecast", "score"],
    };
    ["fit".into()].into_iter().chain(models).chain(judges.iter().map(|&step| step.into())).collect()
}
