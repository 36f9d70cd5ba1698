//! The scored cells that several models have in common, as `compare` needs them.

use std::collections::{BTreeSet, HashMap};

use graunt_base::error::{Result, Warnings};
use graunt_base::table::{Column, Table};
use graunt_base::text::{count, some_of};
use graunt_models::comparison::{Cluster, Kernel, OverYears};
use graunt_mortality::SeriesId;
use graunt_mortality::metrics::Metric;
use indexmap::{IndexMap, IndexSet};

use super::LAST_LEARNED;

/// A cell's labels by their number among the subjects, its year, and its age.
type Place = (usize, i64, i64);

pub struct CommonCells {
    /// For each model.
    pub terms: Vec<Vec<f64>>,
    pub clusters: Vec<Cluster>,
    pub populations: usize,
    pub years: usize,
    /// The most years ahead that a cell was forecast, if any model says so.
    horizon: Option<usize>,
    /// Whether some series was forecast from several origins.
    has_origins: bool,
}

impl CommonCells {
    /// `models` has the tables of each, in which every column of text labels the cells.
    pub fn of(
        models: &IndexMap<&str, Vec<Table>>,
        metric: Metric,
        warnings: &mut Warnings,
    ) -> Result<CommonCells> {
        let (mut subjects, mut all) = (IndexSet::<Vec<String>>::new(), Vec::new());
        for (model, tables) in models {
            // Each place's term, and the last year that was learned from.
            let mut cells = HashMap::<Place, (f64, Option<i64>)>::new();
            for table in tables {
                let others = table.columns().filter(|(name, column)| {
                    matches!(column, Column::Text(_)) && !SeriesId::COLUMNS.contains(name)
                });
                let labels = SeriesId::COLUMNS
                    .iter()
                    .map(|name| table.require(name))
                    .chain(others.map(|other| Ok(other.1)));
                let labels = labels.collect::<Result<Vec<_>>>()?;
                let (years, ages, learned) =
                    (table.ints("year")?, table.ints("age")?, table.column(LAST_LEARNED));
                let terms = table.floats(&metric.term_column()).map_err(|_| {
                    error!("the cells of {model} were not scored by `{}`", metric.name())
                        .option("metric")
                        .hint("add it to the score's `metrics`")
                })?;
                let mut subject = 0;
                for (row, term) in terms.iter().enumerate() {
                    if row == 0
                        || labels.iter().any(|column| column.get(row) != column.get(row - 1))
                    {
                        subject = subjects
                            .insert_full(
                                labels.iter().map(|column| column.get(row).to_string()).collect(),
                            )
                            .0;
                    }
                    let learned =
                        learned.and_then(|column| column.get(row).number()).map(|year| year as i64);
                    cells.extend(term.map(|term| {
                        ((subject, years.value(row), ages.value(row)), (term, learned))
                    }));
                }
            }
            all.push(cells);
        }
        let scored: BTreeSet<Place> = all.iter().flat_map(HashMap::keys).copied().collect();
        let places: Vec<Place> = scored
            .iter()
            .copied()
            .filter(|place| all.iter().all(|cells| cells.contains_key(place)))
            .collect();
        let lacking = models.keys().zip(&all).filter(|(_, cells)| cells.len() < scored.len());
        let lacking = some_of(
            lacking.map(|(model, cells)| format!("{model} lacks {}", scored.len() - cells.len())),
            8,
        );
        ensure!(!scored.is_empty(), "no cell has a `{}`", metric.name());
        ensure!(
            !places.is_empty(),
            "no cell was scored for all the models: of {}, {lacking}",
            scored.len()
        );
        if places.len() < scored.len() {
            warnings.push(format!(
                "{} of {} left out, since not every model was scored there: {lacking}",
                count(scored.len() - places.len(), "cell"),
                scored.len()
            ));
        }

        let years: Vec<i64> =
            places.iter().map(|place| place.1).collect::<BTreeSet<_>>().into_iter().collect();
        let mut populations = IndexSet::new();
        let cluster = |&(subject, year, _): &Place| Cluster {
            population: populations.insert_full(&subjects[subject][0]).0,
            year: years.partition_point(|&other| other < year),
        };
        let clusters = places.iter().map(cluster).collect();
        let (mut horizon, mut has_origins) = (None, false);
        for cells in &all {
            let mut origins = HashMap::new();
            for (place, origin) in places.iter().filter_map(|place| Some((place, cells[place].1?)))
            {
                horizon = horizon.max(Some((place.1 - origin).max(1) as usize));
                has_origins |=
                    *origins.entry(&subjects[place.0][..SeriesId::COLUMNS.len()]).or_insert(origin)
                        != origin;
            }
        }
        let terms =
            all.iter().map(|cells| places.iter().map(|place| cells[place].0).collect()).collect();
        Ok(CommonCells {
            terms,
            clusters,
            populations: populations.len(),
            years: years.len(),
            horizon,
            has_origins,
        })
    }

    /// A forecast's error lasts. With one origin and several populations, the spread between those allows for that.
    pub fn dependence(&self, warnings: &mut Warnings) -> OverYears {
        match self.horizon {
            Some(horizon) if self.populations == 1 || self.has_origins => {
                OverYears::lasting(self.years, horizon)
            }
            _ if self.populations > 1 => OverYears::passing(self.years),
            _ if self.clusters.len() == self.years => {
                warnings.push("the predictions do not say how far ahead they were made, and are taken to be one year ahead; if not, set `horizon`".into());
                OverYears::Lags(1, Kernel::Acf)
            }
            _ => {
                warnings.push("the predictions do not say how far ahead they were made, and their errors are taken to pass within a few years; if they last, the p-values are too small".into());
                OverYears::passing(self.years)
            }
        }
    }
}
