//! Damaged pipelines may be refused, but must be survived.

use std::path::Path;

use graunt_engine::Plan;
use graunt_engine::pipeline::Pipeline;
use graunt_testing::fuzzing::fuzz;

#[test]
fn pipelines() {
    let samples = [
        include_str!("../pipelines/deprivation.yaml"),
        "params: { n: 2, ages: [0, 50..95] }\nseed: $n\nsteps:\n  a: { uses: simulate, matrix: { areas: 2..3 } }\n  b: &b { uses: select, inputs: { data: a }, with: { ages: $ages } }\n  c: { <<: *b, when: $n }\n  d: { uses: split, inputs: { data: c | a }, with: { rolling: { origins: 2000..2002, horizon: 3 } } }\n",
        "steps:\n  a: { uses: simulate }\n  b: { uses: tune, inputs: { data: a }, with: { model: gru, space: { units: 2..4, learning_rate: { from: 0.01, to: 1, log: true } }, halving: { factor: 3 } } }\n",
        "steps:\n  a: { uses: simulate }\n  b: { uses: fit, inputs: { data: a }, with: { model: gapc, period: [1, x - xbar, 'max(-x, 0)^2'], cohort: 110 - x } }\n  c: { uses: forecast, inputs: { model: b }, with: { index_model: [1, 1, 0] } }\n",
        "steps:\n  a: { uses: command, with: { run: [cp, '{seed}', '{out.t}'], outputs: [t], timeout: 1.5h, resources: { time: '1-2:30:00', memory: 8G } } }\n",
    ];
    fuzz(&samples, |bytes| {
        let pipeline = Pipeline::parse(bytes, Path::new("absent/a.yaml"), &[], None);
        pipeline.and_then(|pipeline| Plan::new(&pipeline, graunt_steps::CATALOG)).is_ok()
    });
}
