//! A classical model as a value, and the published ones.

use graunt_base::range::Ranges;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Loading;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Family {
    pub alpha: Alpha,
    pub period: Vec<PeriodTerm>,
    /// The age loading of the cohort term, if there is one.
    pub cohort: Option<Loading>,
    /// Forbid a linear trend in the cohort index (Hunt and Villegas 2015).
    pub trendless_cohort: bool,
    pub link: Link,
    pub method: Method,
    /// How many of the oldest and of the youngest cohorts get zero weight.
    pub clip: usize,
    pub exclude_years: Ranges,
    /// Each series' own indices return to a mean, so that the series do not drift apart.
    pub mean_reverting: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct PeriodTerm {
    pub loading: Loading,
    pub sharing: Sharing,
    /// Of the loading and of the index.
    pub names: [String; 2],
}

/// What the series of a pooled model have in common in a term.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Sharing {
    Nothing,
    Loading,
    Both,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Alpha {
    /// Estimated with the rest.
    #[default]
    Free,
    /// Held at the mean observed log rate of each age.
    Fixed,
    /// The model has none.
    None,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Link {
    /// Poisson deaths, and the log of the central rate.
    #[default]
    Log,
    /// Binomial deaths out of exposure + deaths / 2, and the logit of the chance of dying.
    Logit,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Method {
    /// All parameters at once by maximum likelihood; the best of so many starts.
    Joint {
        starts: usize,
    },
    /// The shared terms from the summed counts, then each series' own.
    TwoStep,
    Svd(Adjustment),
}

/// How each year's index is re-estimated after the decomposition.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Adjustment {
    /// Left as it is.
    #[default]
    None,
    /// To match total deaths (Lee and Carter 1992).
    Dt,
    /// To match life expectancy (Lee and Miller 2001).
    E0,
    /// By Poisson likelihood of the deaths at each age (Booth, Maindonald and Smith 2002).
    Dxt,
}

impl Family {
    /// For the joint Li-Lee likelihood, whose highest maximum about half of all starts reach.
    pub const USUAL_STARTS: usize = 10;

    /// Period terms that one series has to itself, numbered from 1.
    pub fn new(alpha: Alpha, loadings: impl IntoIterator<Item = Loading>) -> Family {
        let term = |(loading, k)| PeriodTerm {
            loading,
            sharing: Sharing::Nothing,
            names: [format!("beta{k}"), format!("kappa{k}")],
        };
        Family {
            alpha,
            period: loadings.into_iter().zip(1..).map(term).collect(),
            cohort: None,
            trendless_cohort: false,
            link: Link::Log,
            method: Method::Joint { starts: 1 },
            clip: 0,
            exclude_years: Ranges::default(),
            mean_reverting: false,
        }
    }

    fn of_formulas(alpha: Alpha, formulas: &[&str]) -> Family {
        Family::new(alpha, formulas.iter().map(|&formula| Loading::Formula(formula.into())))
    }

    pub fn with_cohort(self, wanted: bool) -> Family {
        Family { cohort: wanted.then(|| Loading::Formula("1".into())), ..self }
    }

    /// Lee and Carter (1992).
    pub fn lee_carter() -> Family {
        Family::new(Alpha::Free, [Loading::Free])
    }

    /// Cairns, Blake and Dowd (2006).
    pub fn cbd() -> Family {
        Family::of_formulas(Alpha::None, &["1", "x - xbar"])
    }

    pub fn apc() -> Family {
        Family::of_formulas(Alpha::Free, &["1"]).with_cohort(true)
    }

    /// The CMI's age-period-cohort-improvement model.
    pub fn apci() -> Family {
        let mut family = Family::of_formulas(Alpha::Free, &["1", "t - tbar"]).with_cohort(true);
        family.period[1].names[0] = "beta".into();
        family
    }

    /// Cairns et al. (2009).
    pub fn m7() -> Family {
        Family::of_formulas(Alpha::None, &["1", "x - xbar", "(x - xbar) * (x - xbar) - s2"])
            .with_cohort(true)
    }

    /// Plat (2009), with two or three factors.
    pub fn plat(factors: usize) -> Family {
        Family::of_formulas(Alpha::Free, &["1", "xbar - x", "max(xbar - x, 0)"][..factors])
    }

    /// Li and Lee (2005).
    pub fn li_lee(method: Method) -> Family {
        let term = |sharing, names: [&str; 2]| PeriodTerm {
            loading: Loading::Free,
            sharing,
            names: names.map(String::from),
        };
        let period =
            vec![term(Sharing::Both, ["B", "K"]), term(Sharing::Nothing, ["beta", "kappa"])];
        Family { period, method, ..Family::lee_carter() }
    }

    /// Kleinow (2015).
    pub fn common_age_effect(factors: usize) -> Family {
        let mut family = Family::new(Alpha::Free, vec![Loading::Free; factors]);
        family.period.iter_mut().for_each(|term| term.sharing = Sharing::Loading);
        family
    }

    pub fn is_pooled(&self) -> bool {
        self.period.iter().any(|term| term.sharing != Sharing::Nothing)
    }
}
