//! A yield curve. A payment after k years is discounted by `(1 + s(k))⁻ᵏ`, with s the spot rate for that term.

use graunt_base::error::Result;
use graunt_base::table::{Column, Table};

/// The discount over each year in turn. The last holds for all later years.
pub struct Yields(Vec<f64>);

/// The first of these columns that the table has.
fn column<'a>(table: &'a Table, names: &[&str]) -> Result<&'a Column> {
    names.iter().find_map(|name| table.column(name)).map_or_else(|| table.require(names[0]), Ok)
}

impl Yields {
    pub fn flat(interest: f64) -> Yields {
        Yields(vec![1.0 / (1.0 + interest)])
    }

    /// From spot rates by term. They are joined by straight lines, and are flat beyond the first and the last.
    pub fn from_table(table: &Table) -> Result<Yields> {
        let terms = column(table, &["term", "maturity"])?;
        let rates = column(table, &["rate", "yield", "interest"])?;
        let mut points = Vec::new();
        for (term, rate) in terms.values().zip(rates.values()) {
            let years = term.number().filter(|years| (0.0..=200.0).contains(years));
            let years =
                years.ok_or_else(|| error!("the term `{term}` is not from 0 to 200 years"))?;
            let share = rate.number().filter(|rate| *rate > -0.5 && *rate < 1.0);
            let refusal =
                || error!("the rate `{rate}` for term {term} is not a share, such as 0.02 for 2%");
            points.push((years, share.ok_or_else(refusal)?));
        }
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
        if let Some(pair) = points.windows(2).find(|pair| pair[0].0 == pair[1].0) {
            bail!("the term {} has two rows", pair[0].0);
        }
        let last = *points.last().ok_or_else(|| error!("the table has no rows"))?;
        let spot = |term: f64| match points.iter().position(|point| point.0 >= term) {
            None => last.1,
            Some(0) => points[0].1,
            Some(next) => {
                let (below, above) = (points[next - 1], points[next]);
                below.1 + (above.1 - below.1) * (term - below.0) / (above.0 - below.0)
            }
        };
        let worth = |term: f64| libm::pow(1.0 + spot(term), -term);
        let years = (0..=last.0.ceil() as i32).map(f64::from);
        Ok(Yields(years.map(|passed| worth(passed + 1.0) / worth(passed)).collect()))
    }

    /// Over the year that follows so many.
    pub(super) fn discount(&self, passed: usize) -> f64 {
        self.0[passed.min(self.flat_from())]
    }

    pub(super) fn flat_from(&self) -> usize {
        self.0.len() - 1
    }
}
