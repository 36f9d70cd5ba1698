//! One network over all populations that ungroups log rates (Nigri, Levantesi and Scognamiglio 2024).
//!
//! It predicts how far a single age lies from the spline through the groups, from the rates and sizes of
//! the groups around it and embeddings of age, sex and population.
//!
//! With t a cell's deaths over those that the spline expects, it minimises `y + t exp(-y)` in its output y. That is
//! least where exp(y) is the mean of t, zeros included, so small areas are not taken for deadlier than they are.

use graunt_base::error::{Result, Warnings};
use graunt_base::text::some_of;
use graunt_mortality::abridging::Grouping;
use graunt_mortality::{AgeGroup, Cell, Mortality, SeriesId};
use graunt_nn::layers::{Activation, Dense, Rescale};
use graunt_nn::runtime::Tensor;
use graunt_nn::{Loss, Network};

use super::{Grouped, Ungrouped};
use crate::Predict;
use crate::categories::Categories;
use crate::training::{
    NetworkModel, Training, TrainingSet, check_layers, dense_stack, dense_work, moments,
    network_options,
};

/// Groups on each side.
const REACH: usize = 2;
/// Each nearby group's rate and exposure, and the spline's level and the own group's size.
const NUMBERS: usize = 2 * (2 * REACH + 1) + 1;

network_options! {
    /// One network for all series, from grouped to single-age rates (Nigri, Levantesi and Scognamiglio 2024).
    /// It learns from single-age data, which it puts into the groups that it will be given.
    UngroupDnn {
        /// The groups, as `abridge`'s options.
        groups: Grouping = Grouping::default(),
        /// The width of each hidden layer.
        units: Vec<usize> = vec![64, 64],
        /// The hidden layers' function.
        activation: Activation = Activation::Sigmoid,
        /// The share of each hidden layer's units that drop out in training.
        dropout: f64 = 0.0,
        /// The length of each embedding.
        embedding: usize = 5,
        /// Learn from the log rates, which cells without deaths do not have: by their absolute error if true, or if false
        /// by the squared, as the paper does. By default it learns from the counts.
        absolute_error: Option<bool> = None,
    }
    trained { epochs: 40, batch: 256, learning_rate: 0.005, decay: true }
}

/// Adds one schedule's inputs, and returns its spline.
fn push(
    categories: &Categories,
    inputs: &mut [Tensor],
    id: &SeriesId,
    grouped: &Grouped,
) -> Result<Vec<f64>> {
    let spline = grouped.spline()?;
    let log_size = |cell: &Cell| {
        libm::log(
            cell.exposure.map_or(1e6, |exposure| exposure.max(1.0))
                / f64::from(cell.age.width.unwrap_or(5)),
        )
    };
    for (own, span) in grouped.spans().into_iter().enumerate() {
        let size = log_size(&grouped.cells[own]);
        for level in &spline[span] {
            for group in own..=own + 2 * REACH {
                let cell = &grouped.cells[group.saturating_sub(REACH).min(grouped.cells.len() - 1)];
                let gap = Some(Grouped::log_rate(cell) - level)
                    .filter(|gap| gap.is_finite())
                    .unwrap_or(0.0);
                // The own group's size counts as its expected deaths, which say how noisy its rate is.
                let size = if group == own + REACH { size + level } else { log_size(cell) - size };
                inputs[0].values.extend([gap as f32, size as f32]);
            }
            inputs[0].values.push(*level as f32);
        }
    }
    categories.push(inputs, id, 0..spline.len());
    Ok(spline)
}

impl UngroupDnn {
    /// What is learned from a single age, in its group, where the spline has this log rate.
    fn target(&self, cell: &Cell, group: &Cell, level: f64) -> Option<f64> {
        match (cell.rate?, self.absolute_error) {
            (rate, Some(_)) => (rate > 0.0).then(|| libm::log(rate) - level),
            // A group without deaths would teach a rate of zero. It teaches the spline, which gives it half a death.
            (_, None) if group.rate == Some(0.0) => Some(1.0),
            (rate, None) => {
                Some(rate / libm::exp(level)).filter(|_| cell.age.start <= super::LAST_TRUSTED)
            }
        }
    }

    /// The groups of the training data, and the categories.
    fn layout(&self, data: &Mortality) -> Result<(Mortality, Vec<AgeGroup>, Categories)> {
        let abridged = self.groups.abridge(data, &mut Warnings::new())?;
        let groups = abridged.to_grids()?.0.ages;
        let cells: Vec<Cell> =
            groups.iter().map(|&age| Cell::from_counts(0, age, None, None)).collect();
        let categories = Categories::new(
            data.0.keys(),
            Grouped { cells: &cells, exposure: None }.single_ages().len(),
        );
        Ok((abridged, groups, categories))
    }

    pub fn ungroup(
        &self,
        data: &Mortality,
        given: &[(&SeriesId, Grouped)],
        predict: Predict,
        warnings: &mut Warnings,
    ) -> Result<Vec<Result<Ungrouped>>> {
        let (_, groups, categories) = self.layout(data)?;
        let strangers: std::collections::BTreeSet<_> = given
            .iter()
            .filter(|(id, _)| !categories.knows(id))
            .map(|(id, _)| &id.population)
            .collect();
        warnings.extend((!strangers.is_empty()).then(|| {
            format!(
                "served as a typical population, since the model never saw them: {}",
                some_of(strangers, 6)
            )
        }));
        let mut inputs = Categories::inputs(NUMBERS);
        let mut prepare = |(id, grouped): &(&SeriesId, Grouped)| {
            if !grouped.cells.iter().map(|cell| &cell.age).eq(&groups) {
                let (theirs, ours) =
                    (some_of(grouped.cells.iter().map(|cell| cell.age), 30), some_of(&groups, 30));
                return Err(error!("the groups are {theirs}, and the network learned {ours}")
                    .hint("set the model's `groups` to match"));
            }
            ensure!(
                data.0.keys().any(|known| known.sex == id.sex),
                "the model has not seen the sex {}",
                id.sex.name()
            );
            push(&categories, &mut inputs, id, grouped)
        };
        let splines: Vec<Result<Vec<f64>>> = given.iter().map(&mut prepare).collect();
        let mut corrections = predict("", &inputs)?.into_iter();
        let finish = |(spline, (_, grouped)): (Result<Vec<f64>>, &(_, Grouped))| {
            Ok(grouped.closed(
                spline?
                    .iter()
                    .zip(&mut corrections)
                    .map(|(level, correction)| level + correction)
                    .collect::<Vec<_>>(),
            ))
        };
        Ok(splines.into_iter().zip(given).map(finish).collect())
    }
}

impl NetworkModel for UngroupDnn {
    fn training(&self) -> Training {
        self.settings()
    }

    fn check(&self) -> Result<()> {
        self.groups.check().map_err(|error| error.option("groups"))?;
        check_layers("embedding", &[self.embedding], 0.0)?;
        check_layers("units", &self.units, self.dropout)
    }

    fn training_set(&self, data: &Mortality, warnings: &mut Warnings) -> Result<TrainingSet> {
        const MEANING: &str = "A single age's log death rate less the spline through the groups' log rates. graunt's manual describes the inputs.";
        ensure!(
            data.cells().all(|(_, cell)| cell.age.width.is_none_or(|width| width == 1)),
            "the network learns from single ages, and the data is grouped"
        );
        let (abridged, groups, categories) = self.layout(data)?;
        warnings.extend(data.describe_cells("left out: a rate of zero has no logarithm", |cell| {
            cell.rate == Some(0.0) && self.absolute_error.is_some()
        }));
        let years = abridged.0.iter().flat_map(|(id, cells)| {
            cells.chunk_by(|a, b| a.year == b.year).map(move |cells| (id, cells))
        });
        let mut years: Vec<_> = years.collect();
        years.sort_by_key(|(_, cells)| cells[0].year);
        let (mut inputs, mut targets, mut left_out) = (Categories::inputs(NUMBERS), Vec::new(), 0);
        for (id, cells) in years {
            let (grouped, single) = (Grouped { cells, exposure: None }, &data.0[id]);
            let is_whole = cells.len() == groups.len() && grouped.check().is_ok();
            let Some(spline) =
                is_whole.then(|| push(&categories, &mut inputs, id, &grouped).ok()).flatten()
            else {
                left_out += 1;
                continue;
            };
            for (age, level) in grouped.single_ages().into_iter().zip(spline) {
                let found = single
                    .binary_search_by_key(&(cells[0].year, age), |cell| (cell.year, cell.age))
                    .ok();
                let group = &cells[cells.partition_point(|cell| cell.age.start <= age.start) - 1];
                let target = found.and_then(|found| self.target(&single[found], group, level));
                targets.push(target.map_or(f32::NAN, |target| target as f32));
            }
        }
        warnings.extend((left_out > 0).then(|| {
            format!(
                "{} with missing groups left out",
                graunt_base::text::count(left_out, "schedule")
            )
        }));
        Categories::mask_some_populations(&mut inputs);
        let numbers = Network::for_inputs(&inputs)
            .then(Rescale::standardising(moments(&inputs[0].values, NUMBERS)));
        let network = dense_stack(
            categories.embed(numbers, self.embedding),
            &self.units,
            self.activation,
            self.dropout,
        )
        .then(Dense { units: 1, activation: Activation::Linear, constant_start: Some(0.0) })
        .minimising(match self.absolute_error {
            Some(true) => Loss::Absolute { width: 0.02 },
            Some(false) => Loss::Squared,
            None => Loss::LogVariance,
        });
        TrainingSet::new(network, &inputs, &targets, self.settings(), ["correction", MEANING])
    }

    fn work_per_cell(&self) -> f64 {
        dense_work(NUMBERS + 3 * self.embedding, &self.units)
    }
}
