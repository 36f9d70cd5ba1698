use std::collections::BTreeMap;

use graunt_base::error::{Result, Warnings};
use graunt_base::range::Span;
use graunt_base::text::counted;
use graunt_engine::pipeline::Node;
use graunt_engine::store::Recipe;
use graunt_engine::{
    Facts, Input, Inputs, Output, OutputFacts, Outputs, Step, StepType, Task, Variants,
};
use graunt_models::smoothing::{
    Draws, Law, LawFit, Penalty, Smoothed, Summary, SurfaceFit, Years, topals,
};
use graunt_mortality::failures::Failures;
use graunt_mortality::life_table::{Schedule, Schedules};
use graunt_mortality::standardising::Counted;
use graunt_mortality::{SeriesId, Sex};
use graunt_numerics::random::stream;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::populations::{Reference, Sizes};
use super::smooth_outputs::{self, SmoothedSeries};
use crate::demography::{RATES, SeriesRates, check_last_age, check_level};
use crate::kinds::{MORTALITY, PATHS, PREDICTIONS, TABLE};

pub static TYPE: StepType = StepType {
    name: "smooth",
    inputs: Inputs::Named(
        &[RATES],
        &[Input("standard", &[MORTALITY, PREDICTIONS]), Input("sizes", &[MORTALITY])],
    ),
    outputs: &[Output("rates", PREDICTIONS), Output("summary", TABLE), Output("paths", PATHS)],
    schema: Smooth::json_schema,
    build,
};

/// Smooths each series' rates, with intervals if they have counts. `standard` is the population whose shape `topals`
/// follows; by default all those of the data together. `sizes` gives exposures to rates that have none. Given simulated paths, it
/// smooths each of them, and `rates` is of that kind too.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(default)]
struct Smooth {
    /// How.
    method: Method,
    /// The weights of the penalties, as `[age, year]`. What is not given is chosen. For `topals` one weight, by default 1.
    lambda: Vec<f64>,
    /// For `pspline` and `whittaker`: smooth age 0 and an open group over the years only, since no curve by age fits them.
    ends_apart: bool,
    /// For `pspline` and `whittaker`: carry the surface on for so many years.
    horizon: usize,
    /// For a law: the ages to fit; by default all. Younger ones keep their rates, and older ones get the law's.
    ages: Option<Span>,
    /// For a law: carry it on in single ages to this one, from 80 to 130, which is open.
    last_age: Option<i32>,
    /// Fit by least squares, not Poisson likelihood: `whittaker` to the log rates weighted by deaths, with a given
    /// `lambda`; `gompertz` to the log rates and `kannisto` to their logits, unweighted.
    least_squares: bool,
    /// With a law and `least_squares`: women and men share the slope.
    coherent: bool,
    /// Draw rates from the uncertainty of the fit, as the output `paths`, so that later steps can give intervals.
    paths: bool,
    /// How many such paths.
    replicates: usize,
    /// The probability that an interval should hold.
    level: f64,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum Method {
    /// Poisson P-splines over age and year, with the weights that BIC prefers.
    Pspline,
    /// Whittaker-Henderson graduation over age and year, with the weights that REML prefers.
    Whittaker,
    /// For small areas: in each year, the standard's log rates plus a piecewise linear offset.
    Topals,
    /// In each year, A exp(B u), where u is 1 at the first age.
    Gompertz,
    /// The same plus a constant.
    Makeham,
    /// The logistic curve, for the oldest ages.
    Kannisto,
}

impl Default for Smooth {
    fn default() -> Self {
        Smooth {
            method: Method::Pspline,
            lambda: Vec::new(),
            ends_apart: true,
            horizon: 0,
            ages: None,
            last_age: None,
            least_squares: false,
            coherent: false,
            paths: false,
            replicates: 500,
            level: 0.95,
        }
    }
}

fn build(options: &Node) -> Result<Variants> {
    let step: Smooth = options.parse()?;
    let (is_law, is_surface) = (step.law().is_some(), step.surface().is_some());
    let weights = if is_surface { 2 } else { usize::from(!is_law) };
    ensure!(step.lambda.len() <= weights, option: "lambda", "this `method` takes {}", graunt_base::text::count(weights, "weight"));
    ensure!(step.lambda.iter().all(|lambda| (1e-8..=1e12).contains(lambda)), option: "lambda", "`lambda` is from 1e-8 to 1e12");
    ensure!(is_surface || step.horizon == 0, option: "horizon", "`horizon` is for `pspline` and `whittaker`");
    ensure!(step.horizon <= 100, option: "horizon", "`horizon` is at most 100 years");
    ensure!(is_law || step.ages.is_none(), option: "ages", "`ages` is for the laws; for other methods, `select` the ages first");
    ensure!(is_law || step.last_age.is_none(), option: "last_age", "`last_age` is for the laws");
    let has_least_squares = match step.method {
        Method::Whittaker => !step.lambda.is_empty(),
        method => [Method::Gompertz, Method::Kannisto].contains(&method),
    };
    ensure!(has_least_squares || !step.least_squares, option: "least_squares", "`least_squares` is for `gompertz`, `kannisto`, and `whittaker` with a `lambda`");
    ensure!(!step.coherent || (is_law && step.least_squares), option: "coherent", "`coherent` is for a law with `least_squares: true`");
    ensure!(!(step.paths && is_law && step.least_squares), option: "paths", "a law fitted by least squares has no `paths`");
    ensure!((2..=100_000).contains(&step.replicates), option: "replicates", "`replicates` is from 2 to 100000");
    check_last_age(step.last_age)?;
    check_level(step.level)?;
    Variants::one(step)
}

/// What one series is smoothed with, beside its own counts.
struct Context<'a> {
    standard: &'a Reference,
    /// The women's and the men's counts, for a coherent fit.
    sexes: Vec<Years>,
    /// The fits to the central rates, whose weights the paths keep.
    chosen: &'a [Summary],
}

fn counts(schedule: &Schedule, sizes: Option<&Schedule>) -> Result<Counted> {
    let (deaths, exposure) = schedule.counts_or_assumed(sizes)?;
    Ok(Counted { ages: schedule.ages.clone(), deaths, exposure })
}

fn years(id: &SeriesId, path: &Schedules, sizes: &Sizes) -> Result<Years> {
    let one = |(&year, schedule)| Ok((year, counts(schedule, sizes.at(id, year))?));
    path.iter().map(one).collect::<Result<_>>().map_err(|error| error.within(id))
}

impl Smooth {
    fn surface(&self) -> Option<SurfaceFit> {
        let penalty = match self.method {
            Method::Pspline => Penalty::PSpline,
            Method::Whittaker => Penalty::Whittaker,
            _ => return None,
        };
        let Smooth { horizon, ends_apart, least_squares, .. } = *self;
        Some(SurfaceFit {
            penalty,
            lambda: [0, 1].map(|at| self.lambda.get(at).copied()),
            horizon,
            ends_apart,
            least_squares,
        })
    }

    fn law(&self) -> Option<LawFit> {
        let law = match self.method {
            Method::Gompertz => Law::Gompertz,
            Method::Makeham => Law::Makeham,
            Method::Kannisto => Law::Kannisto,
            _ => return None,
        };
        Some(LawFit {
            law,
            ages: self.ages.unwrap_or(Span::ALL),
            last_age: self.last_age,
            least_squares: self.least_squares,
        })
    }

    fn standard(
        &self,
        task: &Task,
        rates: &[SeriesRates],
        sizes: &Sizes,
        warnings: &mut Warnings,
    ) -> Result<Reference> {
        let mut standard = Reference::default();
        if let Some(input) = task.optional_input("standard") {
            standard = Reference::given(&input, |schedule| counts(schedule, None))?;
        } else if self.method == Method::Topals {
            ensure!(
                rates.iter().any(|series| series.id.population != rates[0].id.population),
                "there is one population, so `topals` needs the input `standard`"
            );
            for series in rates {
                for (year, counted) in years(&series.id, &series.scenario(0), sizes)? {
                    standard.add(&series.id, year, counted.known())?;
                }
            }
        }
        let empty = standard.ages_without_deaths();
        warnings.extend(empty.first().map(|first| {
            let cells = counted(
                empty.len(),
                "cell",
                "of the standard without deaths, where half a death stands in",
                first,
            );
            format!("{cells}; a larger or smoothed `standard` would be steadier")
        }));
        Ok(standard)
    }

    /// What cannot be fitted has cells without rates.
    fn fit(
        &self,
        id: &SeriesId,
        own: &Years,
        context: &Context,
        draws: &mut Draws,
        failures: &mut Failures,
    ) -> Smoothed {
        let mut smoothed = Smoothed::default();
        if let Some(surface) = self.surface() {
            let fit = failures.keep_series(id, surface.smooth(own, context.chosen, draws));
            smoothed = fit.unwrap_or_else(|| Smoothed::unknown(own));
        }
        for (&year, counted) in own.iter().filter(|_| self.surface().is_none()) {
            let fit = match self.law() {
                Some(law) => {
                    let sexes: Vec<&Counted> =
                        context.sexes.iter().filter_map(|years| years.get(&year)).collect();
                    let slope = (!sexes.is_empty()).then(|| law.common_slope(&sexes)).transpose();
                    slope.and_then(|slope| law.smooth(year, counted, slope, draws))
                }
                None => (context.standard.at(id.sex, year)).and_then(|standard| {
                    topals(year, counted, standard, *self.lambda.first().unwrap_or(&1.0), draws)
                }),
            };
            smoothed.extend(
                failures
                    .keep(id, year, fit)
                    .unwrap_or_else(|| Smoothed::unknown([(&year, counted)])),
            );
        }
        smoothed.cells.sort_by_key(|cell| (cell.year, cell.age.start));
        smoothed
    }
}

impl Step for Smooth {
    fn is_random(&self) -> bool {
        self.paths
    }

    fn cost(&self) -> f64 {
        0.5
    }

    fn check_ports(&self, ports: &[&str]) -> Result<()> {
        ensure!(
            self.method == Method::Topals || !ports.contains(&"standard"),
            "the input `standard` is for `method: topals`"
        );
        Ok(())
    }

    fn check(&self, inputs: &[&Facts], outputs: &mut OutputFacts) -> Result<()> {
        ensure!(!self.paths || inputs[0].kind == MORTALITY, option: "paths", "`paths` are drawn from observed counts, and the input is {}", inputs[0].kind.0);
        outputs.retain(|name, _| *name != "paths" || self.paths || inputs[0].kind == PATHS);
        for output in outputs.values_mut() {
            output
                .learned_from
                .extend((inputs[0].kind == MORTALITY).then(|| inputs[0].covers.clone()));
            if self.horizon > 0 {
                output.covers.leave_to_the_data();
            }
        }
        if inputs[0].kind == PATHS {
            outputs["rates"].kind = PATHS;
        }
        Ok(())
    }

    fn recipe(&self, _: &Task) -> Result<Recipe> {
        Ok(Recipe::default().with_options(self))
    }

    fn run(&self, task: &Task, warnings: &mut Warnings) -> Result<Outputs> {
        let (kind, rates) = (task.input("data").facts.kind, SeriesRates::together(task, warnings)?);
        let sizes = Sizes::of(task.optional_input("sizes"), &rates, warnings)?;
        let standard = self.standard(task, &rates, &sizes, warnings)?;
        let by_id: BTreeMap<&SeriesId, &SeriesRates> =
            rates.iter().map(|series| (&series.id, series)).collect();
        let (mut all, mut failures, mut lacks_counts) = (Vec::new(), Failures::default(), false);
        for series in &rates {
            let id = &series.id;
            let mut fit = |number: usize, chosen: &[Summary], draws: &mut Draws| {
                let of_sex = |sex| {
                    let other = SeriesId { sex, ..id.clone() };
                    let series =
                        by_id.get(&other).ok_or_else(|| error!("`coherent` needs {other}"))?;
                    years(&other, &series.scenario(number), &sizes)
                };
                let sexes = [Sex::Female, Sex::Male]
                    .into_iter()
                    .filter(|_| self.coherent)
                    .map(of_sex)
                    .collect::<Result<_>>()?;
                let own = years(id, &series.scenario(number), &sizes)?;
                Result::<_>::Ok(self.fit(
                    id,
                    &own,
                    &Context { standard: &standard, sexes, chosen },
                    draws,
                    &mut failures,
                ))
            };
            let (count, seed) = if self.paths { (self.replicates, task.seed()) } else { (0, 0) };
            let mut draws = Draws { count, rng: stream(seed, &format!("smoothing of {id}"), 0) };
            let mut smoothed = fit(0, &[], &mut draws)?;
            for number in 1..=series.replicates() {
                let path = fit(number, &smoothed.summaries, &mut draws)?;
                smoothed.add_draw(&path);
            }
            if !series.years().into_iter().any(|year| series.has_counts(year)) {
                ensure!(!self.paths, "{id} has no deaths and exposures to draw `paths` from");
                smoothed.cells.iter_mut().for_each(|cell| cell.error = f64::NAN);
                lacks_counts = true;
            }
            let observed = || series.years().into_iter().filter(|_| kind == MORTALITY).collect();
            let learned = series.learned().cloned().unwrap_or_else(observed);
            let numbers =
                if self.paths { (1..=count as i64).collect() } else { series.numbers().into() };
            all.push(SmoothedSeries { id: id.clone(), smoothed, learned, numbers });
        }
        failures.report("fit", warnings)?;
        let youngest = all
            .iter()
            .flat_map(|series| &series.smoothed.summaries)
            .map(|fit| fit.ages.start)
            .min();
        warnings.extend(youngest.filter(|&age| age < 20 && self.law().is_some()).map(|age| {
            format!("the law is one of adult mortality, and is fitted from age {age}; set `ages`, such as `40..`")
        }));
        warnings.extend((lacks_counts && !sizes.is_given()).then(|| {
            "rates without counts are weighted as in a stationary population of 100,000 entrants a year; the input `sizes` would give observed ones".into()
        }));
        let paths = || smooth_outputs::paths(&all, task);
        let rates = match kind {
            PATHS => paths()?,
            _ => smooth_outputs::rates(&all, (kind == MORTALITY).then_some(self.level)).into(),
        };
        let mut outputs = vec![("rates", rates), ("summary", smooth_outputs::summary(&all).into())];
        if self.paths || kind == PATHS {
            outputs.push(("paths", paths()?));
        }
        Ok(outputs)
    }
}
