//! The linear predictor: a sum of terms, each an age factor times a period or cohort factor.

use graunt_base::error::Result;
use graunt_mortality::Lexis;
use ndarray::Array2;

use super::{Alpha, Family, Loading, Sharing, cohorts};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Along {
    Age,
    Year,
    Cohort,
}

#[derive(Clone, Debug)]
pub struct Factor {
    pub name: String,
    pub along: Along,
    pub shared: bool,
    /// Estimated, as opposed to given by a formula or held fixed.
    pub free: bool,
    /// A list for each series, or one for all. NaN where no cell has a say.
    pub values: Vec<Vec<f64>>,
}

#[derive(Clone, Debug)]
pub struct Term {
    pub loading: Factor,
    /// Alpha has none.
    pub index: Option<Factor>,
}

#[derive(Clone, Debug)]
pub struct Predictor {
    pub lexis: Lexis,
    /// Alpha if there is one, the period terms, and the cohort term if there is one.
    pub terms: Vec<Term>,
}

impl Along {
    pub fn len(self, lexis: &Lexis) -> usize {
        [lexis.ages.len(), lexis.years, cohorts::count(lexis)][self as usize]
    }

    pub fn position(self, lexis: &Lexis, year: usize, age: usize) -> usize {
        [age, year, cohorts::position(lexis, year, age)][self as usize]
    }

    /// The positions from one value of an index's time series to the next.
    pub fn step(self, lexis: &Lexis) -> usize {
        if self == Along::Cohort { cohorts::spacing(lexis) } else { 1 }
    }

    /// How many values of that time series it takes to reach the last position.
    pub fn steps(self, lexis: &Lexis) -> usize {
        (self.len(lexis) - 1).div_ceil(self.step(lexis)) + 1
    }

    /// The age, year or year of birth at a position.
    pub fn label(self, lexis: &Lexis, position: usize) -> i32 {
        match self {
            Along::Age => lexis.ages[position].start,
            Along::Year => lexis.year(position),
            Along::Cohort => lexis.birth_year(position),
        }
    }

    pub fn noun(self) -> &'static str {
        ["age", "year", "cohort"][self as usize]
    }
}

impl Factor {
    pub fn of(&self, series: usize) -> &[f64] {
        &self.values[if self.shared { 0 } else { series }]
    }

    pub fn of_mut(&mut self, series: usize) -> &mut [f64] {
        &mut self.values[if self.shared { 0 } else { series }]
    }

    /// Calls `combine` with each age's slot and this factor's value there in one year.
    #[inline]
    pub fn across(
        &self,
        series: usize,
        (lexis, year): (&Lexis, usize),
        row: &mut [f64],
        combine: impl Fn(&mut f64, f64),
    ) {
        let values = self.of(series);
        let slots = row.iter_mut();
        match self.along {
            Along::Age => slots.zip(values).for_each(|(slot, &value)| combine(slot, value)),
            Along::Year => slots.for_each(|slot| combine(slot, values[year])),
            Along::Cohort => slots
                .rev()
                .zip(values[year..].iter().step_by(cohorts::spacing(lexis)))
                .for_each(|(slot, &value)| combine(slot, value)),
        }
    }
}

impl Term {
    /// The loading and the index.
    pub fn factors(&self) -> impl Iterator<Item = &Factor> {
        std::iter::once(&self.loading).chain(&self.index)
    }

    pub fn factors_mut(&mut self) -> impl Iterator<Item = &mut Factor> {
        std::iter::once(&mut self.loading).chain(&mut self.index)
    }

    /// Whether its index is a formula in the year.
    pub fn is_trend(&self) -> bool {
        self.index.as_ref().is_some_and(|index| !index.free)
    }

    pub fn runs_along(&self, along: Along) -> bool {
        self.index.as_ref().is_some_and(|index| index.along == along)
    }
}

impl Predictor {
    /// With everything to be estimated at zero.
    pub fn new(family: &Family, lexis: &Lexis, series: usize) -> Result<Predictor> {
        let zeros = |name: &str, along: Along, shared: bool| Factor {
            name: name.into(),
            along,
            shared,
            free: true,
            values: vec![vec![0.0; along.len(lexis)]; if shared { 1 } else { series }],
        };
        let ages =
            if family.cohort.is_some() { cohorts::even_ages(lexis) } else { lexis.ages.clone() };
        let loading = |name: &str, loading: &Loading, shared: bool| -> Result<Factor> {
            Ok(match loading.values(&ages)? {
                Some(values) => {
                    Factor { free: false, values: vec![values], ..zeros(name, Along::Age, true) }
                }
                None => zeros(name, Along::Age, shared),
            })
        };
        let mut terms = Vec::new();
        if family.alpha != Alpha::None {
            terms.push(Term {
                loading: Factor {
                    free: family.alpha == Alpha::Free,
                    ..zeros("alpha", Along::Age, false)
                },
                index: None,
            });
        }
        for term in &family.period {
            let index = zeros(&term.names[1], Along::Year, term.sharing == Sharing::Both);
            terms.push(Term {
                loading: loading(&term.names[0], &term.loading, term.sharing != Sharing::Nothing)?,
                index: Some(match term.loading.index(lexis, lexis.years)? {
                    Some(values) => {
                        Factor { free: false, shared: true, values: vec![values], ..index }
                    }
                    None => index,
                }),
            });
        }
        if let Some(cohort) = &family.cohort {
            terms.push(Term {
                loading: loading("beta0", cohort, false)?,
                index: Some(zeros("gamma", Along::Cohort, false)),
            });
        }
        Ok(Predictor { lexis: lexis.clone(), terms })
    }

    /// As if there were no other series.
    pub fn of_series(&self, series: usize) -> Predictor {
        let own = |factor: &Factor| Factor {
            name: factor.name.clone(),
            values: vec![factor.of(series).into()],
            ..*factor
        };
        let term =
            |term: &Term| Term { loading: own(&term.loading), index: term.index.as_ref().map(own) };
        Predictor { lexis: self.lexis.clone(), terms: self.terms.iter().map(term).collect() }
    }

    pub fn factors(&self) -> impl Iterator<Item = &Factor> {
        self.terms.iter().flat_map(Term::factors)
    }

    pub fn factors_mut(&mut self) -> impl Iterator<Item = &mut Factor> {
        self.terms.iter_mut().flat_map(Term::factors_mut)
    }

    pub fn indices(&self) -> impl Iterator<Item = &Factor> {
        self.terms.iter().filter_map(|term| term.index.as_ref())
    }

    pub fn alpha_mut(&mut self) -> Option<&mut Factor> {
        self.terms.iter_mut().find(|term| term.index.is_none()).map(|term| &mut term.loading)
    }

    /// Every value of every factor, in a fixed order.
    pub fn values_mut(&mut self) -> impl Iterator<Item = &mut f64> {
        self.factors_mut().flat_map(|factor| factor.values.iter_mut().flatten())
    }

    /// Writes one series' predictor for the years from `first_year` on, a row of ages to a year.
    pub fn write(&self, series: usize, first_year: usize, out: &mut [f64]) {
        for (year, row) in (first_year..).zip(out.chunks_exact_mut(self.lexis.ages.len())) {
            row.fill(0.0);
            for Term { loading, index } in &self.terms {
                let slots = row.iter_mut().zip(loading.of(series));
                match index.as_ref().map(|index| (index.along, index.of(series))) {
                    None => slots.for_each(|(slot, loading)| *slot += loading),
                    Some((Along::Cohort, index)) => {
                        slots
                            .rev()
                            .zip(index[year..].iter().step_by(cohorts::spacing(&self.lexis)))
                            .for_each(|((slot, loading), index)| *slot += loading * index);
                    }
                    Some((_, index)) => {
                        slots.for_each(|(slot, loading)| *slot += loading * index[year])
                    }
                }
            }
        }
    }

    pub fn surface(&self, series: usize, years: std::ops::Range<usize>) -> Array2<f64> {
        let mut surface = Array2::zeros((years.len(), self.lexis.ages.len()));
        self.write(
            series,
            years.start,
            surface.as_slice_mut().expect("a fresh array is contiguous"),
        );
        surface
    }
}
