//! The order of the populations that `inequality` compares, and their sizes where a table gives them.

use std::collections::{BTreeMap, HashMap};

use graunt_base::error::{Result, Warnings};
use graunt_base::table::Table;
use graunt_base::text::some_of;
use graunt_mortality::{SeriesId, Sex};

use super::populations::latest;

pub struct Ranked {
    pub population: String,
    pub rank: f64,
    /// From a column `size` beside the rank.
    pub size: Option<f64>,
}

/// The `populations`, most deprived first. A `group.index` ranks its groups, or else its areas.
pub fn ranked(table: &Table, populations: &[&str], warnings: &mut Warnings) -> Result<Vec<Ranked>> {
    let has_data = |name: &&str| {
        table.column(name).is_some_and(|names| {
            names.values().any(|name| populations.contains(&&*name.to_string()))
        })
    };
    let keys = [SeriesId::POPULATION, "group", "area"];
    let key = keys
        .into_iter()
        .find(has_data)
        .or(keys.into_iter().find(|key| table.column(key).is_some()));
    let key = key.unwrap_or(SeriesId::POPULATION);
    let (names, ranks) = (table.require(key)?, table.require("rank")?);
    let mut found = BTreeMap::<String, (f64, Option<f64>)>::new();
    for row in 0..table.rows() {
        let (name, rank) = (names.get(row).to_string(), ranks.get(row).number());
        let rank = rank
            .filter(|rank| rank.is_finite())
            .ok_or_else(|| error!("the `rank` of {name} is not a number"))?;
        let size = table.column("size").and_then(|sizes| sizes.get(row).number());
        let merged = match found.get(&name) {
            Some(&(first, sum)) if key == "group" => {
                (rank.min(first), sum.zip(size).map(|sizes| sizes.0 + sizes.1))
            }
            Some(_) => bail!("{name} has two rows"),
            None => (rank, size),
        };
        found.insert(name, merged);
    }
    let lacking: Vec<_> = populations.iter().filter(|name| !found.contains_key(**name)).collect();
    if !lacking.is_empty() {
        return Err(error!("there is no rank for {}", some_of(lacking, 10))
            .hint("add a row, or leave the population out with `select`'s `except`"));
    }
    let one = |name: &&str| {
        found.remove(*name).map(|(rank, size)| Ranked { population: name.to_string(), rank, size })
    };
    let mut ranked: Vec<Ranked> = populations.iter().filter_map(one).collect();
    warnings.extend((!found.is_empty()).then(|| {
        format!(
            "no rates for {}, so the indices are over the other populations only",
            some_of(found.keys(), 6)
        )
    }));
    ranked.sort_by(|a, b| a.rank.total_cmp(&b.rank));
    Ok(ranked)
}

/// The `populations` by the first number in each name. An area's code has one too, but no small one of its own.
pub fn ranked_by_name(populations: &[&str]) -> Result<Vec<Ranked>> {
    let mut ranked = BTreeMap::new();
    for &name in populations {
        let digits = name.split(|c: char| !c.is_ascii_digit()).find(|run| !run.is_empty());
        let rank = digits
            .and_then(|digits| digits.parse::<u8>().ok())
            .filter(|rank| *rank <= 100 && !ranked.contains_key(rank));
        let rank = rank.ok_or_else(|| {
            error!("{name} has no rank in its name: a number of its own, up to 100")
                .hint("`group` the areas by their indicators, or give the input `ranks`")
        })?;
        ranked.insert(rank, Ranked { population: name.into(), rank: rank.into(), size: None });
    }
    Ok(ranked.into_values().collect())
}

/// A table of `population` and `size`, and perhaps `sex` and `year`.
pub struct SizeTable(HashMap<(String, Option<Sex>), BTreeMap<i32, f64>>);

impl SizeTable {
    pub fn from_table(table: &Table) -> Result<SizeTable> {
        let (names, sizes) = (table.require(SeriesId::POPULATION)?, table.require("size")?);
        let mut found = HashMap::<_, BTreeMap<_, _>>::new();
        for row in 0..table.rows() {
            let name = names.get(row).to_string();
            let sex = table
                .column(SeriesId::SEX)
                .map(|sexes| Sex::from_name(&sexes.get(row).to_string()))
                .transpose()?;
            let year = table.column("year").map_or(Some(0.0), |years| years.get(row).number());
            let year = year.ok_or_else(|| error!("row {} has no `year`", row + 1))? as i32;
            let size =
                sizes.get(row).number().ok_or_else(|| error!("row {} has no `size`", row + 1))?;
            let earlier = found.entry((name.clone(), sex)).or_default().insert(year, size);
            ensure!(earlier.is_none(), "row {} gives {name} a second size", row + 1);
        }
        Ok(SizeTable(found))
    }

    pub fn at(&self, id: &SeriesId, year: i32) -> Option<f64> {
        let of_sex = |sex| self.0.get(&(id.population.clone(), sex));
        latest(of_sex(Some(id.sex)).or_else(|| of_sex(None))?, year).copied()
    }
}
