//! The Human Mortality Database's text files, turned into tidy rows.
//!
//! A file has a title such as `Italy, Deaths (period 1x1)`, a header that begins `Year Age`, and
//! columns set apart by spaces: `Female Male Total`, or those of a life table.

use std::path::Path;

use crate::error::Result;
use crate::table::{Column, Table};

/// The code in `ITA.Deaths_1x1.txt` or `ITA/STATS/Deaths_1x1.txt`, HMD's two layouts. Its files
/// name their country, but not by its code.
pub fn population_from_path(path: &Path) -> Option<String> {
    let is_code = |code: &&str| {
        (2..=10).contains(&code.len())
            && code.bytes().all(|byte| byte.is_ascii_uppercase() || byte == b'_')
    };
    let in_name = path.file_name()?.to_str()?.split('.').next().filter(is_code);
    let folder = path.parent().filter(|folder| folder.ends_with("STATS")).and_then(Path::parent);
    in_name
        .or_else(|| folder?.file_name()?.to_str().filter(is_code))
        .filter(|_| path.extension().is_some_and(|end| end == "txt"))
        .map(String::from)
}

/// The rows and their lines, or `None` if this is no HMD file.
pub(super) fn read(path: &Path, text: &str) -> Result<Option<(Table, Vec<u32>)>> {
    let mut lines = (1..).zip(text.lines()).filter(|(_, line)| !line.trim().is_empty());
    let (Some((_, title)), Some((_, header))) = (lines.next(), lines.next()) else {
        return Ok(None);
    };
    let header: Vec<&str> = header.split_whitespace().collect();
    let lower = title.to_lowercase();
    if !header.starts_with(&["Year", "Age"]) || !lower.contains("last modified") {
        return Ok(None);
    }
    ensure!(!lower.contains("(cohort"), "this is a cohort file, and graunt works on period data");
    let kinds = [
        ("life tables", "rate"),
        ("death rates", "rate"),
        ("deaths", "deaths"),
        ("exposure", "exposure"),
    ];
    let Some(&(kind, measure)) = kinds.iter().find(|(kind, _)| lower.contains(kind)) else {
        bail!("of HMD's files, graunt reads Deaths, Exposures, Mx and life tables");
    };
    let sexes: Vec<(&str, &str)> = if kind == "life tables" {
        let named = [("female", "females"), ("male", "males"), ("total", "total")]
            .into_iter()
            .find(|(_, word)| lower.contains(word));
        vec![(
            named
                .ok_or_else(|| error!("the title does not say which sex the life table is for"))?
                .0,
            "mx",
        )]
    } else {
        vec![("female", "Female"), ("male", "Male"), ("total", "Total")]
    };
    let position = |&(sex, name): &(&'static str, &str)| {
        header
            .iter()
            .position(|column| *column == name)
            .map(|column| (sex, column))
            .ok_or_else(|| error!("there is no column `{name}`"))
    };
    let sexes: Vec<(&str, usize)> = sexes.iter().map(position).collect::<Result<_>>()?;

    let mut rows = Vec::new();
    for (number, line) in lines {
        let fields: Vec<&str> = line.split_whitespace().collect();
        ensure!(
            fields.len() == header.len(),
            "line {number} has {} fields, and the header has {}",
            fields.len(),
            header.len()
        );
        rows.extend(
            sexes
                .iter()
                .map(|&(sex, column)| (number, [sex, fields[0], fields[1], fields[column]])),
        );
    }
    let country = lower
        .find(kind)
        .and_then(|end| title.get(..end))
        .unwrap_or(title)
        .trim_matches([' ', ',', '\t']);
    let mut table = Table::default();
    for (field, name) in ["sex", "year", "age", measure].into_iter().enumerate() {
        table = table.with(name, Column::text(rows.iter().map(|row| row.1[field])));
    }
    let table =
        table.with_constant("population", &population_from_path(path).unwrap_or(country.into()));
    Ok(Some((table, rows.iter().map(|row| row.0).collect())))
}
