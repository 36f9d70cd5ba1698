//! The options of each classical model, and the family they stand for.

use std::collections::BTreeMap;

use graunt_base::error::Result;
use graunt_models::classical::{Adjustment, Alpha, Family, Link, Loading, Method};
use schemars::JsonSchema;
use serde::Deserialize;

use super::classical::{Options, Regions};

/// Declares a model's options, with those that all classical models have added at the end.
/// `serde(flatten)` would lose the places of errors.
macro_rules! model {
    ($(#[$doc:meta])* $name:ident { $($(#[$field_doc:meta])* $field:ident: $type:ty = $default:expr,)* } |$this:ident| $family:block $($method:item)*) => {
        $(#[$doc])*
        #[derive(Deserialize, JsonSchema)]
        #[serde(default)]
        pub struct $name {
            $($(#[$field_doc])* $field: $type,)*
            /// The likelihood and the scale of the predictor.
            link: Link,
            /// How many of the oldest and of the youngest cohorts get zero weight.
            clip: usize,
        }

        impl Default for $name {
            fn default() -> Self {
                $name { $($field: $default,)* link: Link::Log, clip: 0 }
            }
        }

        impl Options for $name {
            fn family(&self) -> Result<Family> {
                let $this = self;
                Ok(Family { link: $this.link, clip: $this.clip, ..$family })
            }

            $($method)*
        }
    };
}

#[derive(Clone, Copy, PartialEq, serde::Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum LeeCarterMethod {
    /// Maximum likelihood (Brouhns, Denuit and Vermunt 2002).
    Poisson,
    /// Least squares on the log rates.
    Svd,
}

#[derive(Clone, Copy, PartialEq, serde::Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum LiLeeMethod {
    /// All parameters together, from several starts.
    Joint,
    /// The common term from the summed counts, then each series' own.
    TwoStep,
}

model! {
    /// Lee and Carter (1992): alpha(x) + beta1(x) kappa1(t).
    LeeCarter {
        /// How it is estimated.
        method: LeeCarterMethod = LeeCarterMethod::Poisson,
        /// With `svd`, how each year's kappa is then re-estimated.
        adjust: Adjustment = Adjustment::None,
        /// Whether alpha is estimated.
        alpha: Alpha = Alpha::Free,
        /// Fit only the latest years, 21 or more, over which kappa is most nearly straight (Booth, Maindonald and
        /// Smith 2002). The `summary` has the `first_year`.
        choose_period: bool = false,
    }
    |options| {
        let is_svd = options.method == LeeCarterMethod::Svd;
        ensure!(is_svd || options.adjust == Adjustment::None, option: "adjust", "`adjust` goes with `method: svd`");
        ensure!(!is_svd || (options.link == Link::Log && options.alpha != Alpha::None), "`method: svd` has the log link and an alpha");
        let family = Family::lee_carter();
        if is_svd { Family { method: Method::Svd(options.adjust), ..family } } else { Family { alpha: options.alpha, ..family } }
    }

    fn chooses_period(&self) -> bool {
        self.choose_period
    }
}

model! {
    /// Cairns, Blake and Dowd (2006): kappa1(t) + (x - xbar) kappa2(t). For old ages.
    Cbd {}
    |options| { Family::cbd() }
}

model! {
    /// Age, period and cohort: alpha(x) + kappa1(t) + gamma(t - x).
    Apc {}
    |options| { Family::apc() }
}

model! {
    /// The CMI's age-period-cohort-improvement model: alpha(x) + beta(x) (t - tbar) + kappa1(t) + gamma(t - x).
    Apci {}
    |options| { Family::apci() }
}

model! {
    /// Cairns et al. (2009): `cbd` with a quadratic term and gamma(t - x). For old ages.
    M7 {}
    |options| { Family::m7() }
}

model! {
    /// Renshaw and Haberman (2006): `lee_carter` plus gamma(t - x).
    RenshawHaberman {
        /// Forbid a linear trend in gamma (Hunt and Villegas 2015), which steadies the fit.
        trendless_cohort: bool = false,
    }
    |options| { Family { trendless_cohort: options.trendless_cohort, ..Family::lee_carter().with_cohort(true) } }
}

model! {
    /// Plat (2009): alpha(x) + kappa1(t) + (xbar - x) kappa2(t).
    Plat {
        /// 2, or 3 to add max(xbar - x, 0) kappa3(t).
        factors: usize = 2,
        /// Add gamma(t - x).
        cohort: bool = false,
        /// Whether alpha is estimated.
        alpha: Alpha = Alpha::Free,
    }
    |options| {
        ensure!((2..=3).contains(&options.factors), option: "factors", "`factors` is 2 or 3");
        Family { alpha: options.alpha, ..Family::plat(options.factors).with_cohort(options.cohort) }
    }
}

model! {
    /// A model of your own: alpha(x) + the sum of beta(x) kappa(t) + beta0(x) gamma(t - x).
    Declared {
        /// Whether there is an alpha, and whether it is estimated.
        alpha: Alpha = Alpha::Free,
        /// The beta of each period term: `free`, or a formula in `x`, `xbar`, `s2`, `xmin` and `xmax`. A formula
        /// in `t` and `tbar` is the term's kappa instead, and its beta is free.
        period: Vec<Loading> = Vec::new(),
        /// The beta0 of the cohort term: `free`, or a formula in the age; by default there is none.
        cohort: Option<Loading> = None,
        /// Forbid a linear trend in gamma.
        trendless_cohort: bool = false,
        /// How many starts to take the best of, where a loading is free.
        starts: usize = 1,
    }
    |options| {
        ensure!((1..=10).contains(&options.period.len()), option: "period", "`period` lists 1 to 10 age loadings");
        ensure!(options.cohort.is_some() || !options.trendless_cohort, option: "trendless_cohort", "there is no `cohort` term");
        ensure!(!options.cohort.as_ref().is_some_and(Loading::is_of_time), option: "cohort", "the cohort term's loading is a formula in the age, and not in the year");
        let (cohort, trendless_cohort) = (options.cohort.clone(), options.trendless_cohort);
        Family { cohort, trendless_cohort, method: joint(options.starts)?, ..Family::new(options.alpha, options.period.clone()) }
    }
}

model! {
    /// Li and Lee (2005), pooled: alpha(x, i) + B(x) K(t) + beta(x, i) kappa(t, i).
    LiLee {
        /// How it is estimated.
        method: LiLeeMethod = LiLeeMethod::Joint,
        /// With `joint`, how many starts to take the best of.
        starts: usize = Family::USUAL_STARTS,
        /// Whether alpha is estimated.
        alpha: Alpha = Alpha::Free,
    }
    |options| {
        let method = if options.method == LiLeeMethod::Joint { joint(options.starts)? } else { Method::TwoStep };
        Family { alpha: options.alpha, ..Family::li_lee(method) }
    }
}

model! {
    /// Kleinow's (2015) common age effect, pooled: alpha(x, i) + the sum of beta(x) kappa(t, i).
    Cae {
        /// How many terms.
        factors: usize = 2,
        /// Whether alpha is estimated.
        alpha: Alpha = Alpha::Free,
    }
    |options| {
        ensure!((1..=10).contains(&options.factors), option: "factors", "`factors` is from 1 to 10");
        Family { alpha: options.alpha, ..Family::common_age_effect(options.factors) }
    }
}

model! {
    /// The augmented common factor model: `li_lee` in two steps within each region, with each series'
    /// own index returning to a mean.
    Acf {
        /// The populations of each region; by default all are one region.
        regions: Regions = BTreeMap::new(),
        /// Whether alpha is estimated.
        alpha: Alpha = Alpha::Free,
    }
    |options| { Family { alpha: options.alpha, mean_reverting: true, ..Family::li_lee(Method::TwoStep) } }

    fn regions(&self) -> Regions {
        self.regions.clone()
    }
}

fn joint(starts: usize) -> Result<Method> {
    ensure!((1..=1000).contains(&starts), option: "starts", "`starts` is from 1 to 1000");
    Ok(Method::Joint { starts })
}
