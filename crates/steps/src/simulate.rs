use graunt_base::error::{Result, Warnings};
use graunt_base::range::Span;
use graunt_engine::pipeline::Node;
use graunt_engine::store::Recipe;
use graunt_engine::{Facts, Inputs, Output, OutputFacts, Outputs, Step, StepType, Task, Variants};
use graunt_mortality::simulation::World;
use schemars::JsonSchema;

use crate::kinds::{MORTALITY, TABLE};

pub static TYPE: StepType = StepType {
    name: "simulate",
    inputs: Inputs::Named(&[], &[]),
    outputs: &[Output("data", MORTALITY), Output("indicators", TABLE), Output("truth", MORTALITY)],
    schema: World::json_schema,
    build,
};

const MOST_CELLS: f64 = 2e7;

fn build(options: &Node) -> Result<Variants> {
    let world: World = options.parse()?;
    let within = |span: Span, first, last| span.overlap(Span { first, last }) == Some(span);
    ensure!(within(world.ages, 0, 120), option: "ages", "`ages` must lie within 0..120");
    ensure!(within(world.years, 1, 9999), option: "years", "`years` must lie within 1..9999");
    let cells = 2.0 * world.areas as f64 * (world.ages.len() * world.years.len()) as f64;
    ensure!((1.0..=MOST_CELLS).contains(&cells), option: "areas", "this makes {cells} cells, and there must be 1 to {MOST_CELLS}");
    ensure!((1e-3..=1e12).contains(&world.exposure), option: "exposure", "`exposure` must be from 0.001 to 1e12");
    ensure!(world.gradient.abs() <= 5.0, option: "gradient", "`gradient` must be from -5 to 5");
    ensure!(world.drift.abs() * world.years.len() as f64 <= 20.0, option: "drift", "`drift` times the years must be from -20 to 20");
    ensure!((0.0..=1.0).contains(&world.volatility), option: "volatility", "`volatility` must be from 0 to 1");
    Variants::one(Simulate(world))
}

struct Simulate(World);

impl Step for Simulate {
    fn is_random(&self) -> bool {
        true
    }

    fn check(&self, _: &[&Facts], outputs: &mut OutputFacts) -> Result<()> {
        for output in outputs.values_mut() {
            output.simulated = true;
            output.covers.periods = self.0.years.into();
        }
        Ok(())
    }

    fn recipe(&self, _: &Task) -> Result<Recipe> {
        Ok(Recipe::default().with_options(&self.0))
    }

    fn run(&self, task: &Task, _: &mut Warnings) -> Result<Outputs> {
        let made = self.0.simulate(task.seed());
        Ok(vec![
            ("data", made.data.to_table().into()),
            ("indicators", made.indicators.into()),
            ("truth", made.truth.to_table().into()),
        ])
    }
}
