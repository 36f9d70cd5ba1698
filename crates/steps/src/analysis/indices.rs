//! The rows of `inequality`'s outputs, from each population's value on the central rates and on each path.

use std::collections::BTreeMap;

use graunt_base::error::{Result, Warnings};
use graunt_base::table::{Column, Table};
use graunt_base::text::{count, counted, rounded};
use graunt_engine::Outputs;
use graunt_mortality::inequality::{EQUALITY, Gradient, MEASURES, Scale};
use graunt_mortality::{SeriesId, Sex};
use graunt_numerics::statistics::{kendall_tau, mean, normal_half_width};

use super::indicator::Measured;
use super::ranks::Ranked;
use crate::demography::{Estimates, series_years};

/// The populations of one sex and year, by position in the ranking, each with its size.
pub type Members = BTreeMap<usize, (Measured, Option<f64>)>;

/// The shares of the paths on which a measure is nearer equality than in the first year, and on which it has reached
/// or passed it. Both lists have the central value first.
fn chances(first: &[f64], now: &[f64], equality: f64) -> [f64; 2] {
    let pairs =
        || first.iter().zip(now).skip(1).map(|(first, now)| (first - equality, now - equality));
    let share = |holds: &dyn Fn(f64, f64) -> bool| {
        mean(
            pairs()
                .filter(|pair| (pair.0 + pair.1).is_finite())
                .map(|pair| f64::from(u8::from(holds(pair.0, pair.1)))),
        )
    };
    [
        share(&|first, now| now.abs() < first.abs()),
        share(&|_, now| now * (first[0] - equality) <= 0.0),
    ]
}

/// Real populations share their good and bad years. Paths that do not, leave a gap far too uncertain.
pub fn independence(members: &Members) -> Option<String> {
    let [most, least] =
        [members.values().next()?, members.values().last()?].map(|member| &member.0.values[1..]);
    let draws = most.len().min(1000);
    let tau = kendall_tau(&most[..draws], &least[..draws]);
    (draws >= 100 && tau.abs() < 0.1).then(|| {
        format!(
            "the paths of the most and least deprived hardly move together (Kendall's tau is {}), as when each is fitted alone, so the intervals may be far too wide; fit the groups in one model",
            rounded(tau, 1)
        )
    })
}

pub struct Indices<'a> {
    ranking: &'a [Ranked],
    scale: Scale,
    /// The normal quantile of intervals from counts.
    z: f64,
    indices: Estimates,
    index_rows: Vec<(Sex, i32, &'static str, [f64; 2])>,
    groups: Estimates,
    group_rows: Vec<(SeriesId, i32, [f64; 3])>,
    /// For each sex and measure: its values in the first year.
    firsts: BTreeMap<(Sex, usize), Vec<f64>>,
    /// For each year without indices, a population that lacks its value.
    empty: Vec<String>,
    without_ratio: usize,
}

impl<'a> Indices<'a> {
    pub fn new(ranking: &'a [Ranked], scale: Scale, level: Option<f64>) -> Self {
        let [indices, groups] = [(); 2].map(|()| Estimates::new(&["value"], level));
        let (index_rows, group_rows, firsts, empty, without_ratio) = Default::default();
        let z = level.map_or(f64::NAN, normal_half_width);
        Indices {
            ranking,
            scale,
            z,
            indices,
            index_rows,
            groups,
            group_rows,
            firsts,
            empty,
            without_ratio,
        }
    }

    /// The sizes of the members, if all are known; or else those in the ranking; or else equal ones.
    fn gradient(&self, members: &Members, warnings: &mut Warnings) -> Result<Gradient> {
        let ranking = self.ranking;
        let own: Option<Vec<f64>> = members.values().map(|member| member.1).collect();
        let sizes = own.unwrap_or_else(|| {
            let ranked: Option<Vec<f64>> = ranking.iter().map(|ranked| ranked.size).collect();
            let source = if ranked.is_some() { "weighted by the `size` in `ranks`" } else { "taken to be of equal size" };
            let warning = format!("the rates have no exposures, so the populations are {source}; the input `sizes` would give the last observed");
            warnings.extend((!warnings.contains(&warning)).then_some(warning));
            ranked.unwrap_or(vec![1.0; ranking.len()])
        });
        if let Some((ranked, _)) =
            ranking.iter().zip(&sizes).find(|(_, size)| !(size.is_finite() && **size > 0.0))
        {
            bail!("the size of {} is not above 0", ranked.population);
        }
        Ok(Gradient::new(
            &ranking.iter().map(|ranked| ranked.rank).zip(sizes).collect::<Vec<_>>(),
            self.scale,
        ))
    }

    /// A sex's years must come in order.
    pub fn add(
        &mut self,
        sex: Sex,
        year: i32,
        members: &Members,
        warnings: &mut Warnings,
    ) -> Result<()> {
        let ranking = self.ranking;
        let id =
            |position: usize| SeriesId { population: ranking[position].population.clone(), sex };
        let lacks_value = |position: &usize| {
            members.get(position).is_none_or(|member| member.0.values[0].is_nan())
        };
        let lacking = (0..ranking.len()).find(lacks_value);
        self.empty.extend(lacking.map(|position| format!("{}, {year}", id(position))));
        let gradient = lacking.is_none().then(|| self.gradient(members, warnings)).transpose()?;
        for (&position, (measured, _)) in members {
            let [share, midpoint] = gradient
                .as_ref()
                .map_or([f64::NAN; 2], |line| [line.shares[position], line.midpoints[position]]);
            self.groups.push_one(&measured.values, measured.limits);
            self.group_rows.push((id(position), year, [ranking[position].rank, share, midpoint]));
        }
        let across = |pick: &dyn Fn(&Measured) -> f64| {
            members.values().map(|member| pick(&member.0)).collect::<Vec<_>>()
        };
        let (mut measures, mut limits) = (vec![[f64::NAN; 3]], [[f64::NAN; 2]; 3]);
        if let Some(gradient) = gradient {
            let values = |path: usize| across(&|one| one.values[path]);
            measures = (0..members[&0].0.values.len())
                .map(|path| gradient.measures(&values(path)))
                .collect();
            let errors = [0, 1].map(|scale| across(&|one| one.errors[scale]));
            limits = gradient.limits(&values(0), [&errors[0], &errors[1]], self.z);
            self.without_ratio +=
                usize::from(measures.iter().any(|[_, sii, rii]| sii.is_finite() && rii.is_nan()));
        }
        for (at, name) in MEASURES.into_iter().enumerate() {
            let values: Vec<f64> = measures.iter().map(|measures| measures[at]).collect();
            self.indices.push_one(&values, limits[at]);
            let since_first = match self.firsts.get(&(sex, at)) {
                Some(first) => chances(first, &values, EQUALITY[at]),
                None => [f64::NAN, chances(&values, &values, EQUALITY[at])[1]],
            };
            self.firsts.entry((sex, at)).or_insert(values);
            self.index_rows.push((sex, year, name, since_first));
        }
        Ok(())
    }

    pub fn finish(self, indicator: &str, has_paths: bool, warnings: &mut Warnings) -> Outputs {
        let Indices { indices, index_rows, groups, group_rows, empty, without_ratio, .. } = self;
        warnings.extend(empty.first().map(|first| {
            counted(
                empty.len(),
                "year",
                "without indices, for want of one population's value",
                first,
            )
        }));
        warnings.extend((without_ratio > 0).then(|| {
            format!(
                "in {} the line falls below zero, and so gives no `rii`; `scale: log` avoids that",
                count(without_ratio, "year")
            )
        }));
        warnings.extend(indices.warning());
        let table = Table::default()
            .with(SeriesId::SEX, Column::text(index_rows.iter().map(|row| row.0.name())))
            .with("year", Column::int(index_rows.iter().map(|row| row.1)))
            .with("measure", Column::text(index_rows.iter().map(|row| row.2)));
        let mut indices =
            indices.onto(table, |_| Some(String::new())).with_note("indicator", indicator);
        for (at, name) in ["p_narrower", "p_closed"].into_iter().enumerate().filter(|_| has_paths) {
            indices = indices.with(name, Column::known(index_rows.iter().map(|row| row.3[at])));
        }
        let mut table =
            series_years(&group_rows.iter().map(|row| (&row.0, row.1)).collect::<Vec<_>>());
        for (at, name) in ["rank", "share", "midpoint"].into_iter().enumerate() {
            table = table.with(name, Column::known(group_rows.iter().map(|row| row.2[at])));
        }
        let groups = groups.onto(table, |_| Some(String::new())).with_note("indicator", indicator);
        vec![("indices", indices.into()), ("groups", groups.into())]
    }
}
