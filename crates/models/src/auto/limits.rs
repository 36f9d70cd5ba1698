//! What human mortality has always kept to, imposed on the central forecast of one population. Each limit keeps
//! those before it.

use graunt_mortality::Sex;
use graunt_numerics::statistics::square;

use super::ages::Ages;
use super::matrix::Matrix;

/// From this age rates do not fall with age.
const ADULT: f64 = 35.0;
/// A log rate may rise above that of the first year ahead by `MOST_RISE` at first, and by nothing after `RISE_YEARS`.
const MOST_RISE: f64 = 1.0;
const RISE_YEARS: f64 = 40.0;
/// Women's rates may start above men's by what the data shows beyond this many standard errors.
const STANDARD_ERRORS: f64 = 2.5;
/// But not from this age, where misstated ages are the likelier cause.
const TRUSTED: f64 = 90.0;
/// The years in which that allowance halves.
const CROSSING_HALF_LIFE: f64 = 15.0;

pub(super) struct Trend {
    pub sex: Sex,
    /// By year and age, from the last year of the data on.
    pub log_rates: Matrix,
    /// Of the log rates in that first year.
    pub variances: Vec<f64>,
}

/// The closest sequence that never falls, by pooling adjacent violators.
fn make_rising(values: &mut [f64]) {
    let mut runs = Vec::<(f64, f64)>::new();
    for &value in &*values {
        let mut run = (value, 1.0);
        while let Some(last) = runs.pop_if(|last| last.0 / last.1 > run.0 / run.1) {
            run = (run.0 + last.0, run.1 + last.1);
        }
        runs.push(run);
    }
    let means = runs.into_iter().flat_map(|(sum, n)| std::iter::repeat_n(sum / n, n as usize));
    values.iter_mut().zip(means).for_each(|(value, mean)| *value = mean);
}

fn keep_apart(women: &mut Trend, men: &mut Trend, ages: &Ages) {
    for age in 0..women.variances.len() {
        let doubt = STANDARD_ERRORS * (women.variances[age] + men.variances[age]).sqrt();
        let shown = (women.log_rates[(0, age)] - men.log_rates[(0, age)] - doubt).max(0.0);
        let shown = if ages.middles[age] < TRUSTED { shown } else { 0.0 };
        for year in 0..women.log_rates.nrows() {
            let allowed = shown * libm::exp2(-(year as f64) / CROSSING_HALF_LIFE);
            let (female, male) =
                (&mut women.log_rates[(year, age)], &mut men.log_rates[(year, age)]);
            let half = (*female - *male - allowed).max(0.0) / 2.0;
            (*female, *male) = (*female - half, *male + half);
        }
    }
}

pub(super) fn impose(trends: &mut [Trend], ages: &Ages) {
    let adult = ages.middles.partition_point(|&age| age < ADULT);
    for mut year in trends.iter_mut().flat_map(|trend| trend.log_rates.rows_mut()) {
        make_rising(&mut year.as_slice_mut().expect("stored by rows")[adult..]);
    }
    if let [women @ Trend { sex: Sex::Female, .. }, men @ Trend { sex: Sex::Male, .. }, ..] = trends
    {
        keep_apart(women, men, ages);
    }
    for trend in trends {
        let first = trend.log_rates.row(1).to_vec();
        for ((year, age), log_rate) in trend.log_rates.indexed_iter_mut() {
            let rise = MOST_RISE * square((1.0 - year as f64 / RISE_YEARS).max(0.0));
            // No rate is above 1.
            *log_rate = log_rate.min(first[age] + rise).min(0.0);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_fall_is_levelled_with_its_neighbours() {
        let mut values = [1.0, 3.0, 4.0, 0.5, 5.0];
        make_rising(&mut values);
        assert_eq!(values, [1.0, 2.5, 2.5, 2.5, 5.0]);
    }
}
