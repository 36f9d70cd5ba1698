//! The functions that a query may call. Each gives the same bits on every machine and every day.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use graunt_base::text::count;
use graunt_numerics::statistics::variance;
use rusqlite::Connection;
use rusqlite::functions::{Aggregate, Context, FunctionFlags};
use rusqlite::types::ValueRef;

const SQLITES_OWN: &str = "abs avg char coalesce concat concat_ws count cume_dist dense_rank first_value format glob \
    group_concat if ifnull iif instr lag last_value lead length like lower ltrim max min nth_value ntile nullif \
    percent_rank printf rank replace round row_number rtrim sign string_agg substr substring sum total trim typeof \
    unicode upper";

/// A name, how many numbers it takes, and what it makes of them.
type Function = (&'static str, usize, fn([f64; 2]) -> f64);

const ELEMENTARY: [Function; 19] = [
    ("ln", 1, |x| libm::log(x[0])),
    ("log10", 1, |x| libm::log10(x[0])),
    ("log2", 1, |x| libm::log2(x[0])),
    ("log", 2, |x| libm::log(x[1]) / libm::log(x[0])),
    ("exp", 1, |x| libm::exp(x[0])),
    ("pow", 2, |x| libm::pow(x[0], x[1])),
    ("power", 2, |x| libm::pow(x[0], x[1])),
    ("sqrt", 1, |x| x[0].sqrt()),
    ("floor", 1, |x| x[0].floor()),
    ("ceil", 1, |x| x[0].ceil()),
    ("ceiling", 1, |x| x[0].ceil()),
    ("trunc", 1, |x| x[0].trunc()),
    ("mod", 2, |x| libm::fmod(x[0], x[1])),
    ("sin", 1, |x| libm::sin(x[0])),
    ("cos", 1, |x| libm::cos(x[0])),
    ("tan", 1, |x| libm::tan(x[0])),
    ("atan", 1, |x| libm::atan(x[0])),
    ("tanh", 1, |x| libm::tanh(x[0])),
    ("pi", 0, |_| std::f64::consts::PI),
];

/// It gets a group's values in order of size, and its second argument.
#[derive(Clone, Copy)]
struct Summary(&'static str, usize, fn(&[f64], f64) -> f64);

const SUMMARIES: [Summary; 4] = [
    Summary("variance", 1, |values, _| variance(values)),
    Summary("stddev", 1, |values, _| variance(values).sqrt()),
    Summary("median", 1, |values, _| quantile(values, 0.5)),
    Summary("quantile", 2, quantile),
];

/// The most values that one group may have, which bounds the memory that SQLite does not count.
const MOST_VALUES: usize = 50_000_000;

/// As R's and NumPy's by default.
fn quantile(sorted: &[f64], probability: f64) -> f64 {
    let rank = probability * (sorted.len() - 1) as f64;
    let (below, above) = (sorted[rank.floor() as usize], sorted[rank.ceil() as usize]);
    below + rank.fract() * (above - below)
}

/// How often each function had no finite result.
#[derive(Clone, Default)]
pub struct Undefined(Arc<Mutex<BTreeMap<&'static str, usize>>>);

impl Undefined {
    pub fn warnings(&self) -> Vec<String> {
        let counts = self.0.lock().expect("no holder panics");
        let warning = |(name, &times)| {
            format!("`{name}` had no finite result in {}, and gave null", count(times, "call"))
        };
        counts.iter().map(warning).collect()
    }
}

pub fn names() -> impl Iterator<Item = &'static str> {
    let ours = ELEMENTARY
        .iter()
        .map(|function| function.0)
        .chain(SUMMARIES.iter().map(|summary| summary.0));
    SQLITES_OWN.split(' ').chain(ours)
}

pub fn is_allowed(name: &str) -> bool {
    names().any(|allowed| allowed.eq_ignore_ascii_case(name))
}

fn failure(message: String) -> rusqlite::Error {
    rusqlite::Error::UserFunctionError(message.into())
}

/// Up to two, or nothing if one is null.
fn arguments(name: &str, context: &Context) -> rusqlite::Result<Option<[f64; 2]>> {
    let mut numbers = [0.0; 2];
    for (position, number) in numbers.iter_mut().enumerate().take(context.len()) {
        *number = match context.get_raw(position) {
            ValueRef::Null => return Ok(None),
            ValueRef::Integer(whole) => whole as f64,
            ValueRef::Real(real) => real,
            _ => return Err(failure(format!("a text was given to: {name}"))),
        };
    }
    Ok(Some(numbers))
}

impl Aggregate<(Vec<f64>, f64), Option<f64>> for Summary {
    fn init(&self, _: &mut Context) -> rusqlite::Result<(Vec<f64>, f64)> {
        Ok(Default::default())
    }

    fn step(
        &self,
        context: &mut Context,
        (values, second): &mut (Vec<f64>, f64),
    ) -> rusqlite::Result<()> {
        let Some([value, probability]) = arguments(self.0, context)? else { return Ok(()) };
        if !(0.0..=1.0).contains(&probability) || (!values.is_empty() && probability != *second) {
            return Err(failure(format!("one probability from 0 to 1 is needed by: {}", self.0)));
        }
        if values.len() == MOST_VALUES {
            return Err(failure(format!(
                "a group has more than {MOST_VALUES} values for: {}",
                self.0
            )));
        }
        *second = probability;
        values.push(value);
        Ok(())
    }

    fn finalize(
        &self,
        _: &mut Context,
        state: Option<(Vec<f64>, f64)>,
    ) -> rusqlite::Result<Option<f64>> {
        let Some((mut values, second)) = state.filter(|state| !state.0.is_empty()) else {
            return Ok(None);
        };
        values.sort_by(f64::total_cmp);
        Ok(Some(self.2(&values, second)).filter(|result| !result.is_nan()))
    }
}

pub fn add_to(connection: &Connection) -> rusqlite::Result<Undefined> {
    let (undefined, flags) =
        (Undefined::default(), FunctionFlags::SQLITE_UTF8 | FunctionFlags::SQLITE_DETERMINISTIC);
    for (name, takes, function) in ELEMENTARY {
        let undefined = undefined.clone();
        connection.create_scalar_function(name, takes as i32, flags, move |context| {
            let result = arguments(name, context)?.map(function);
            if result.is_some_and(|result| !result.is_finite()) {
                *undefined.0.lock().expect("no holder panics").entry(name).or_default() += 1;
                return Ok(None);
            }
            Ok(result)
        })?;
    }
    for summary in SUMMARIES {
        connection.create_aggregate_function(summary.0, summary.1 as i32, flags, summary)?;
    }
    Ok(undefined)
}
