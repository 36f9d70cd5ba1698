# The workloads of scale.py, on simulated areas.
params:
  areas: 30
  ages: 60..89
  years: 1995..2019
  data: # a file exported from `areas`
  replicates: 6200
  joint: acf
  populations: [simulated_1]

steps:
  areas: { uses: simulate, with: { areas: $areas, ages: $ages, years: $years } }
  each: { uses: select, inputs: { data: areas }, matrix: { populations: $populations } }
  joint: { uses: fit, inputs: { data: areas }, with: { model: $joint } }

  file: { when: $data, uses: ingest, with: { path: $data } }
  windows:
    uses: split
    inputs: { data: file | areas }
    with: { windows: [{ train: ..2014, test: 2015..2019 }] }
  fits: { uses: fit, inputs: { data: windows.train }, with: { model: lee_carter } }
  forecasts: { uses: forecast, inputs: { model: fits }, with: { horizon: 5 } }
  errors: { uses: score, inputs: { predicted: forecasts, observed: windows.test } }
  report: { uses: report, inputs: { errors: errors } }

  one: { uses: simulate, with: { areas: 1, ages: 50..95 } }
  one_fit: { uses: fit, inputs: { data: one }, with: { model: lee_carter } }
  paths:
    uses: bootstrap
    inputs: { model: one_fit }
    with: { horizon: 30, replicates: $replicates, paths: true }
  tables: { uses: life_table, inputs: { data: paths.paths } }
