//! The networks of Nigri, Levantesi and Aburto (2022), from life expectancy to log rates.

use std::collections::BTreeMap;

use graunt_base::error::{Result, Warnings};
use graunt_base::text::some_of;
use graunt_mortality::{Cell, Mortality, SeriesId};
use graunt_nn::layers::{Activation, Dense, Embedding, Rescale};
use graunt_nn::runtime::Tensor;
use graunt_nn::{Network, Optimiser};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Answers, Experience, Target, unseen};
use crate::Predict;
use crate::categories::Categories;
use crate::training::{
    Holdout, NetworkModel, Training, TrainingSet, check_layers, dense_stack, dense_work, moments,
    network_options,
};

#[derive(Clone, Serialize, Deserialize, JsonSchema)]
pub struct Size {
    /// The width of every layer.
    width: usize,
    /// The most epochs, if fewer than `epochs`.
    epochs: Option<usize>,
}

network_options! {
    /// A network for each series, from e0 to the whole schedule (Nigri, Levantesi and Aburto 2022).
    Dnn {
        /// The width of each hidden layer.
        units: Vec<usize> = vec![200; 6],
        /// The hidden layers' function.
        activation: Activation = Activation::Relu,
        /// The share of each hidden layer's units that drop out in training.
        dropout: f64 = 0.05,
        /// Sizes for single series, as in `{ ITA male: { width: 150, epochs: 800 } }`. `ITA male 1980` is for
        /// training data that ends in that year.
        series: BTreeMap<String, Size> = BTreeMap::new(),
    }
    trained { members: 5, epochs: 800, batch: 32, optimiser: Optimiser::Rmsprop, holdout: Holdout::Random }
}

fn expectancies(values: impl Iterator<Item = f64>) -> [Tensor<'static>; 1] {
    [Tensor { values: values.map(|e0| e0 as f32).collect(), ..Tensor::empty("e0", &[1]) }]
}

impl NetworkModel for Dnn {
    fn training(&self) -> Training {
        self.settings()
    }

    fn check(&self) -> Result<()> {
        ensure!(self.series.values().all(|size| size.epochs != Some(0)), option: "series", "`epochs` must be at least 1");
        self.series.values().try_for_each(|size| check_layers("series", &[size.width], 0.0))?;
        check_layers("units", &self.units, self.dropout)
    }

    fn ensembles(
        &self,
        data: Mortality,
        warnings: &mut Warnings,
    ) -> Result<Vec<(String, Dnn, Mortality)>> {
        let usable = Experience::new(&data, &mut Warnings::new())?.tables;
        let (kept, unusable): (Vec<_>, Vec<_>) =
            data.0.into_iter().partition(|(id, _)| usable.contains_key(id));
        warnings.extend((!unusable.is_empty()).then(|| {
            format!(
                "left out, with no life expectancy in any year: {}",
                some_of(unusable.iter().map(|series| &series.0), 6)
            )
        }));
        let is_for = |name: &String, id: &SeriesId| {
            name.strip_prefix(&id.to_string())
                .is_some_and(|rest| rest.is_empty() || rest.trim().parse::<u16>().is_ok())
        };
        if let Some(stray) =
            self.series.keys().find(|name| !kept.iter().any(|(id, _)| is_for(name, id)))
        {
            warnings.push(format!("`series` names {stray}, which the data lacks"));
        }
        let one = |series: (SeriesId, Vec<Cell>)| {
            let (name, mut own) =
                (series.0.to_string(), Dnn { series: BTreeMap::new(), ..self.clone() });
            let dated = format!("{name} {}", series.1[series.1.len() - 1].year);
            if let Some(size) = self.series.get(&dated).or(self.series.get(&name)) {
                own.units.fill(size.width);
                own.epochs = own.epochs.min(size.epochs.unwrap_or(usize::MAX));
            }
            (name, own, Mortality([series].into()))
        };
        Ok(kept.into_iter().map(one).collect())
    }

    fn training_set(&self, data: &Mortality, warnings: &mut Warnings) -> Result<TrainingSet> {
        let experience = Experience::new(data, warnings)?;
        experience.warn_of_zeros(warnings);
        let (schedules, ages) =
            (experience.schedules(&experience.grids[0]), experience.lexis.ages.len());
        let inputs = expectancies(schedules.clone().map(|(_, e0, _)| e0));
        let targets: Vec<f32> = schedules
            .flat_map(|(.., log_rates)| log_rates)
            .map(|log_rate| log_rate as f32)
            .collect();
        if let Some(age) =
            (0..ages).find(|&age| targets[age..].iter().step_by(ages).all(|target| target.is_nan()))
        {
            return Err(error!("age {} has no deaths in any year", experience.lexis.ages[age])
                .hint("`select` fewer ages"));
        }
        let start = Network::for_inputs(&inputs)
            .then(Rescale::standardising(moments(&inputs[0].values, 1)));
        let network = dense_stack(start, &self.units, self.activation, self.dropout)
            .then(Dense::new(ages, Activation::Linear))
            .then(Rescale::each(moments(&targets, ages).into_iter().map(|(mean, _)| (1.0, mean))));
        TrainingSet::new(
            network,
            &inputs,
            &targets,
            self.settings(),
            ["log_rates", "Log death rates at each age from 0, from life expectancy at birth."],
        )
    }

    fn work_per_cell(&self) -> f64 {
        dense_work(100, &self.units) / 50.0
    }
}

impl Dnn {
    pub fn estimate(
        experience: &Experience,
        targets: &[Target],
        predict: Predict,
    ) -> Result<Answers> {
        let mut answers = Answers::new();
        for targets in targets.chunk_by(|a, b| a.id == b.id) {
            let id = &targets[0].id;
            if !experience.tables.contains_key(id) {
                answers.extend(targets.iter().map(|_| Err(unseen(id))));
                continue;
            }
            let log_rates =
                predict(&id.to_string(), &expectancies(targets.iter().map(|target| target.e0)))?;
            answers.extend(
                log_rates.chunks(experience.lexis.ages.len()).map(|schedule| Ok(schedule.into())),
            );
        }
        Ok(answers)
    }
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Year {
    /// Embedded as in the paper; a later year counts as the last that was trained on.
    Last,
    /// As a number, which carries its trend on.
    Number,
    /// Not at all.
    None,
}

network_options! {
    /// One network for all series, from e0, age, sex, population and year to a log rate (Nigri, Levantesi and
    /// Aburto 2022). It also serves populations that it never saw.
    MpDnn {
        /// The width of each hidden layer.
        units: Vec<usize> = vec![150, 150],
        /// The hidden layers' function.
        activation: Activation = Activation::Relu,
        /// The share of each hidden layer's units that drop out in training.
        dropout: f64 = 0.1,
        /// The length of each embedding.
        embedding: usize = 5,
        /// How the year enters.
        year: Year = Year::Last,
    }
    trained { members: 1, epochs: 30, batch: 256, learning_rate: 0.002, decay: true, holdout: Holdout::Random }
}

impl MpDnn {
    fn inputs(
        &self,
        experience: &Experience,
        targets: &[Target],
    ) -> (Categories, Vec<Tensor<'static>>) {
        let (years, ages) = experience.lexis.shape();
        let categories = Categories::new(experience.tables.keys(), ages);
        let mut inputs = Categories::inputs(if self.year == Year::Number { 2 } else { 1 });
        inputs.extend((self.year == Year::Last).then(|| Tensor::empty("year", &[1])));
        for Target { id, year, e0 } in targets {
            categories.push(&mut inputs, id, 0..ages);
            let numbers = &[*e0 as f32, *year as f32][..inputs[0].shape[0]];
            inputs[0].values.extend(numbers.repeat(ages));
            let position = (year - experience.lexis.first_year).clamp(0, years as i32 - 1);
            inputs
                .get_mut(4)
                .into_iter()
                .for_each(|input| input.values.extend(vec![position as f32; ages]));
        }
        (categories, inputs)
    }

    pub fn estimate(
        &self,
        experience: &Experience,
        targets: &[Target],
        predict: Predict,
        warnings: &mut Warnings,
    ) -> Result<Answers> {
        let (categories, inputs) = self.inputs(experience, targets);
        let strangers: std::collections::BTreeSet<_> = targets
            .iter()
            .filter(|target| !categories.knows(&target.id))
            .map(|target| &target.id.population)
            .collect();
        warnings.extend((!strangers.is_empty()).then(|| {
            format!(
                "served as a typical population, since the model never saw them: {}",
                some_of(strangers, 6)
            )
        }));
        let answer = |(target, schedule): (&Target, &[f64])| {
            ensure!(
                experience.tables.keys().any(|id| id.sex == target.id.sex),
                "the model has not seen the sex {}",
                target.id.sex.name()
            );
            Ok(schedule.into())
        };
        Ok(targets
            .iter()
            .zip(predict("", &inputs)?.chunks(experience.lexis.ages.len()))
            .map(answer)
            .collect())
    }
}

impl NetworkModel for MpDnn {
    fn training(&self) -> Training {
        self.settings()
    }

    fn check(&self) -> Result<()> {
        check_layers("embedding", &[self.embedding], 0.0)?;
        check_layers("units", &self.units, self.dropout)
    }

    fn training_set(&self, data: &Mortality, warnings: &mut Warnings) -> Result<TrainingSet> {
        const MEANING: &str = "A log death rate. `numbers` holds e0, and the year if it is a number; `age`, `sex` (female, male, total) and \
            `year` count from 0, and `population` from 1 in the order of the tables, with 0 for any other.";
        let experience = Experience::new(data, warnings)?;
        experience.warn_of_zeros(warnings);
        let known = experience.grids.iter().flat_map(|grid| {
            experience
                .schedules(grid)
                .map(|(year, e0, log_rates)| (Target { id: grid.id.clone(), year, e0 }, log_rates))
        });
        let mut known: Vec<_> = known.collect();
        known.sort_by_key(|(target, _)| target.year);
        let (schedules, log_rates): (Vec<Target>, Vec<Vec<f64>>) = known.into_iter().unzip();
        let targets: Vec<f32> =
            log_rates.iter().flatten().map(|&log_rate| log_rate as f32).collect();
        let (categories, mut inputs) = self.inputs(&experience, &schedules);
        Categories::mask_some_populations(&mut inputs);
        let numbers = Network::for_inputs(&inputs)
            .then(Rescale::standardising(moments(&inputs[0].values, inputs[0].shape[0])));
        let mut features = categories.embed(numbers, self.embedding);
        if self.year == Year::Last {
            features = features.then(Embedding {
                input: 4,
                categories: experience.lexis.years,
                width: self.embedding,
            });
        }
        let (mean, deviation) = moments(&targets, 1)[0];
        let network = dense_stack(features, &self.units, self.activation, self.dropout)
            .then(Dense::new(1, Activation::Linear))
            .then(Rescale::all(deviation, mean));
        TrainingSet::new(network, &inputs, &targets, self.settings(), ["log_rate", MEANING])
    }

    fn work_per_cell(&self) -> f64 {
        dense_work(1 + 4 * self.embedding, &self.units)
    }
}
