# yaml-language-server: $schema=../../schemas/pipeline.schema.json
# One backtest of ../arena.yaml, which sets its params. It runs by itself too, on data of your own.
version: 1
name: track
seed: 1

params:
  data: ../data/hmd
  populations: ~
  except: ~
  ages: 0..95
  scored_ages: $ages
  first_year: 1960
  windows: [{ train: ..2009, test: 2010..2019 }]
  horizon: 10
  fewest_years: 15
  measure: deviance
  models: { auto: { model: auto } }
  e0: false # score life expectancy at birth too
  intervals: false
  e0_intervals: false
  replicates: 500

steps:
  data:
    uses: ingest
    with: { path: $data }

  series:
    uses: select
    inputs: { data: data }
    with: { populations: $populations, except: $except, sexes: [female, male], ages: $ages, years: "${first_year}.." }

  windows:
    uses: split
    inputs: { data: series }
    with: { windows: $windows }

  training:
    uses: select
    inputs: { data: windows.train }
    with: { fewest_years: $fewest_years }

  fits:
    uses: fit
    inputs: { data: training }
    matrix: { model: $models }

  forecasts:
    uses: forecast
    inputs: { model: fits }
    with: { horizon: $horizon }

  errors:
    uses: score
    inputs: { predicted: forecasts, observed: windows.test }
    with: { metrics: [$measure], ages: $scored_ages }

  tests:
    uses: compare
    inputs: { cells: errors.cells }
    with: { metric: $measure, pool: [window] }

  e0_errors:
    uses: score
    when: $e0
    inputs: { predicted: forecasts, observed: windows.test }
    with: { metrics: [mae], quantity: e0 }

  bands:
    uses: bootstrap
    when: $intervals
    inputs: { model: fits }
    with: { horizon: $horizon, replicates: $replicates, noise: true, paths: $e0 }

  coverage:
    uses: score
    when: $intervals
    inputs: { predicted: bands, observed: windows.test }
    with: { metrics: [picp], ages: $scored_ages }

  e0_coverage:
    uses: score
    when: $e0_intervals
    inputs: { predicted: bands.paths, observed: windows.test }
    with: { metrics: [picp, interval_score], quantity: e0 }
