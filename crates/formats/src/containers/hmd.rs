//! The Human Mortality Database's text files, turned into tidy rows.
//!
//! A file has a title such as `Italy, Deaths (period 1x1)`, a header that begins `Year Age`, and
//! columns set apart by spaces: `Female Male Total`, or those of a life table. Files by Lexis
//! triangle also have `Cohort`.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use graunt_base::error::Result;
use graunt_base::table::{Column, Table};

use super::Packed;
use crate::Sheet;
use crate::visible::visible;

/// The files that make a population's mortality, best first. The last two are what is left.
const CHOICES: [&[&str]; 11] = [
    &["Deaths_1x1", "Exposures_1x1"],
    &["Deaths_1x1", "Population"],
    &["Deaths_lexis", "Exposures_1x1"],
    &["Deaths_lexis", "Exposures_lexis"],
    &["Deaths_lexis", "Population"],
    &["fltper_1x1", "mltper_1x1"],
    &["Mx_1x1"],
    &["fltper_1x1"],
    &["mltper_1x1"],
    &["Deaths_1x1"],
    &["Exposures_1x1"],
];

/// The parts of a name such as `ITA.Deaths_1x1.txt`, packed or not.
fn code_and_kind(path: &Path) -> Option<(Option<&str>, &str)> {
    let name = path.file_name()?.to_str()?;
    let stem = name.strip_suffix(".gz").unwrap_or(name).strip_suffix(".txt")?;
    Some(stem.split_once('.').map_or((None, stem), |(code, kind)| (Some(code), kind)))
}

/// The code in `ITA.Deaths_1x1.txt` or `ITA/STATS/Deaths_1x1.txt`, HMD's two layouts. Its files
/// name their country, but not by its code.
pub fn population_from_path(path: &Path) -> Option<String> {
    let is_code = |code: &&str| {
        (2..=10).contains(&code.len())
            && code.bytes().all(|byte| byte.is_ascii_uppercase() || byte == b'_')
    };
    let (code, kind) = code_and_kind(path)?;
    let folder = path.parent().filter(|folder| folder.ends_with("STATS")).and_then(Path::parent);
    let in_name = code.or(Some(kind)).filter(is_code);
    in_name.or_else(|| folder?.file_name()?.to_str().filter(is_code)).map(String::from)
}

/// Of the files of an HMD download, those to read: for each population its counts by single year
/// and age, or failing that its life tables, or its rates.
pub fn choose_hmd_files(paths: impl Iterator<Item = PathBuf>) -> Vec<PathBuf> {
    let mut populations = BTreeMap::<_, Vec<(String, PathBuf)>>::new();
    for path in paths {
        let Some((code, kind)) = code_and_kind(&path) else { continue };
        let population = match code {
            Some(code) => PathBuf::from(code),
            None => path.parent().unwrap_or(&path).into(),
        };
        populations.entry(population).or_default().push((kind.into(), path));
    }
    let best = |mut files: Vec<(String, PathBuf)>| {
        let has = |wanted: &&str| files.iter().any(|(kind, _)| kind == wanted);
        let choice = CHOICES.into_iter().find(|kinds| kinds.iter().all(has)).unwrap_or_default();
        files.retain(|(kind, _)| choice.contains(&kind.as_str()));
        files.sort();
        files.into_iter().map(|(_, path)| path)
    };
    populations.into_values().flat_map(best).collect()
}

fn is_title(line: &str) -> bool {
    line.to_lowercase().contains("last modified")
}

/// The lines that are not blank, with their numbers.
fn lines(text: &str) -> impl Iterator<Item = (u32, &str)> {
    let lines = text.lines().flat_map(|line| line.split('\r'));
    (1..).zip(lines).filter(|(_, line)| !line.trim().is_empty())
}

/// The title of an HMD file, which names the country, the measure and the vintage.
pub fn stated_origin(bytes: &[u8]) -> Option<String> {
    let (encoding, mark) =
        graunt_base::decoding::encoding_of(&bytes[..bytes.len().min(1024)], None).ok()?;
    let (start, _) = encoding.decode_without_bom_handling(&bytes[mark..bytes.len().min(1024)]);
    let mut lines = lines(&start).map(|(_, line)| line.split_whitespace().collect::<Vec<_>>());
    let (title, header) = (lines.next()?.join(" "), lines.next()?);
    (is_title(&title) && header.contains(&"Year")).then_some(title)
}

/// `None` if this is no HMD file by year and age.
pub(super) fn read(file: &Packed, text: &str) -> Result<Option<Sheet>> {
    let mut lines = lines(text);
    let (Some((_, title)), Some((_, header))) = (lines.next(), lines.next()) else {
        return Ok(None);
    };
    let header = visible(header);
    let header: Vec<&str> = header.split_whitespace().collect();
    if !header.starts_with(&["Year", "Age"]) || !is_title(title) {
        return Ok(None);
    }
    let lower = title.to_ascii_lowercase();
    let cohort = header.iter().position(|name| *name == "Cohort");
    ensure!(!lower.contains("(cohort"), "this is a cohort file, and graunt works on period data");
    let kinds = [
        ("life tables", "rate"),
        ("death rates", "rate"),
        ("deaths", "deaths"),
        ("exposure", "exposure"),
        ("population size", "headcount"),
    ];
    let Some(&(kind, measure)) = kinds.iter().find(|(kind, _)| lower.contains(kind)) else {
        bail!("of HMD's files, graunt reads Deaths, Exposures, Population, Mx and life tables");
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

    let (mut rows, mut cohorts) = (Vec::new(), Vec::new());
    let mut fields = Vec::new();
    for (number, line) in lines {
        fields.clear();
        match line.is_ascii() {
            true => fields.extend(line.split_ascii_whitespace()),
            false => fields.extend(line.split_whitespace()),
        }
        ensure!(
            fields.len() == header.len(),
            "line {number} has {} fields, and the header has {}",
            fields.len(),
            header.len()
        );
        cohorts.extend(cohort.iter().flat_map(|&at| std::iter::repeat_n(fields[at], sexes.len())));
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
    if cohort.is_some() {
        table = table.with("cohort", Column::text(cohorts));
    }
    let population = population_from_path(Path::new(&file.path)).unwrap_or(country.into());
    let table = table.with_constant("population", &population);
    let mut sheet = Sheet::of_table(&file.name, &table, rows.iter().map(|row| row.0).collect())?;
    sheet.titles.push(title.split_whitespace().collect::<Vec<_>>().join(" "));
    // HMD's populations are always those of this day, but its titles do not say so.
    sheet.titles.extend((measure == "headcount").then(|| "on 1 January".into()));
    Ok(Some(sheet))
}
