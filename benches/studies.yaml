# English women by deprivation decile, for the suites `ensembles` and `halving`.
params:
  shared:

steps:
  deciles:
    uses: ingest
    with: { path: $shared/data/subnational/england_imd_deciles.parquet }

  women:
    uses: select
    inputs: { data: deciles }
    with: { sexes: female, ages: 50..89 }

  windows:
    uses: split
    inputs: { data: women }
    with: { windows: { train: ..2015, test: 2016..2019 } }

  fits:
    uses: fit
    inputs: { data: windows.train }
    with: { model: lstm, units: [20, 15], lookback: 5, members: 8, epochs: 500 }

  forecasts:
    uses: bootstrap
    inputs: { model: fits }
    with: { horizon: 4 }

  errors:
    uses: score
    inputs: { predicted: forecasts, observed: windows.test }

  grid:
    uses: tune
    inputs: { data: windows.train }
    with: &sweep
      model: gru
      options: { lookback: 5, members: 1, epochs: 500 }
      space:
        units: [10, 20, 30]
        gate_activation: [tanh, sigmoid]
        batch: [50, 100, 200]
        learning_rate: [0.001, 0.003, 0.01]
      validation: { horizon: 3 }

  halved:
    uses: tune
    inputs: { data: windows.train }
    with: { <<: *sweep, halving: { factor: 3, rungs: 4 } }
