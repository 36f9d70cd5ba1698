//! A user's own ONNX network as a forecaster.

use graunt_base::error::Result;
use graunt_nn::runtime::{Session, Tensor};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Average, EnsembleRules, Feedback, Forecaster, History, Noise, SeriesYear, Surfaces};

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Layout {
    /// Samples by years by ages.
    YearsAges,
    /// Samples by ages by years.
    AgesYears,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct UserNetwork {
    pub lookback: usize,
    pub layout: Layout,
    pub feedback: Feedback,
    pub noise: Noise,
}

impl UserNetwork {
    fn input_shape(&self, history: &History) -> [usize; 2] {
        let ages = history.lexis.ages.len();
        if self.layout == Layout::YearsAges { [self.lookback, ages] } else { [ages, self.lookback] }
    }

    /// Refuses a network that does not keep the contract for this data.
    pub fn check(&self, history: &History, session: &Session) -> Result<()> {
        let ([first, second], ages) = (self.input_shape(history), history.lexis.ages.len());
        let (inputs, outputs) = session.signature();
        let contract = || {
            format!(
                "it must take one float32 tensor of log rates [samples, {first}, {second}] and give next year's [samples, {ages}]; see `lookback` and `layout`"
            )
        };
        if inputs.len() != 1 || !inputs[0].fits(&[first, second]) {
            return Err(error!("the network takes {}", graunt_base::text::some_of(inputs, 5))
                .hint(contract()));
        }
        if !outputs.first().is_some_and(|output| output.fits(&[ages])) {
            return Err(error!("the network gives {}", graunt_base::text::some_of(outputs, 5))
                .hint(contract()));
        }
        Ok(())
    }
}

impl Forecaster for UserNetwork {
    fn lookback(&self) -> usize {
        self.lookback
    }

    fn inputs(
        &self,
        history: &History,
        log_rates: &Surfaces,
        rows: &[SeriesYear],
    ) -> (Vec<Tensor<'static>>, Vec<f64>) {
        let window = |&(series, year): &SeriesYear| {
            let window = log_rates[series].slice(ndarray::s![year - self.lookback..year, ..]);
            if self.layout == Layout::YearsAges { window } else { window.reversed_axes() }
        };
        let values = rows.iter().flat_map(window).map(|&value| value as f32).collect();
        (
            vec![Tensor { values, ..Tensor::empty("log_rates", &self.input_shape(history)) }],
            Vec::new(),
        )
    }

    fn rules(&self) -> EnsembleRules {
        EnsembleRules {
            average: Average::Log,
            feedback: self.feedback,
            noise: self.noise,
            validation: 0.0,
        }
    }
}
