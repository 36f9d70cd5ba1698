//! Cohorts in single ages, and in age groups whose width is also the distance between the years.
//!
//! Years are laid out one by one in either case, and a cohort is a year less the first age of a group. With groups of
//! five, only every fifth year and cohort then has an estimate.

use graunt_base::error::Result;
use graunt_mortality::{AgeGroup, Grid, Lexis};

/// The years from one age to the next.
pub fn spacing(lexis: &Lexis) -> usize {
    lexis.ages.get(1).map_or(1, |second| (second.start - lexis.ages[0].start) as usize)
}

/// With the last as wide as the others, so that a formula in the age moves in even steps along a cohort.
pub fn even_ages(lexis: &Lexis) -> Vec<AgeGroup> {
    lexis.ages.iter().map(|&age| AgeGroup { width: Some(spacing(lexis) as i32), ..age }).collect()
}

pub fn count(lexis: &Lexis) -> usize {
    lexis.years + spacing(lexis) * (lexis.ages.len() - 1)
}

/// The position of a cell's cohort, oldest first.
pub fn position(lexis: &Lexis, year: usize, age: usize) -> usize {
    year + spacing(lexis) * (lexis.ages.len() - 1 - age)
}

/// Refuses data in which cohorts do not move on by one age from one year of data to the next.
pub fn check(lexis: &Lexis, grids: &[Grid]) -> Result<()> {
    const OTHERWISE: &str = "use a model without cohorts or `clip`, such as `lee_carter` or `plat`; or ungroup the ages first, with `pclm`";
    let width = spacing(lexis);
    let is_uneven = |pair: &&[AgeGroup]| {
        pair[0].end() != Some(pair[1].start) || pair[0].width != Some(width as i32)
    };
    if let Some(pair) = lexis.ages.windows(2).find(is_uneven) {
        return Err(error!(
            "cohorts need single ages in a row, or groups of one width, but age {} is followed by {}",
            pair[0], pair[1]
        )
        .hint(OTHERWISE));
    }
    let has_data = |year: usize| {
        grids.iter().any(|grid| grid.rate.row(year).iter().any(|rate| !rate.is_nan()))
    };
    match (0..lexis.years).find(|&year| year % width != 0 && has_data(year)) {
        Some(year) => Err(error!(
            "cohorts in groups of {width} ages need years {width} apart, but the data has {} and {}",
            lexis.first_year,
            lexis.year(year)
        )
        .hint(format!("`select` such years, or add years together with `pool_years: {width}`; or {OTHERWISE}"))),
        None => Ok(()),
    }
}

/// Fills in, by straight lines, the years between values that are `spacing` apart.
pub fn spread(values: &[f64], spacing: usize) -> impl Iterator<Item = f64> {
    (0..=(values.len() - 1) * spacing).map(move |position| {
        match (position / spacing, position % spacing) {
            (left, 0) => values[left],
            (left, past) => {
                values[left] + (values[left + 1] - values[left]) * past as f64 / spacing as f64
            }
        }
    })
}
