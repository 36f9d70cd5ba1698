# yaml-language-server: $schema=../schemas/pipeline.schema.json
# Forecasts mortality by deprivation group: ingest, group, split, fit, forecast, bootstrap, score.
#
# As it stands it runs on SIMULATED areas, and its results are labelled so. For real ones:
#   graunt run pipelines/deprivation.yaml --set data=deaths.csv --set indicators=indicators.csv
version: 1
name: deprivation
seed: 2024

params:
  data: # deaths and exposures by area, sex, year and age; empty for simulated areas
  indicators: # a row for each area
  key: area # the column that names the areas, in both files
  higher_is_worse: [poverty, unempl]
  lower_is_worse: [income, med_income]
  groups: 9
  ages: 50..84
  train: 1991..2015
  test: 2016..2019
  horizon: 4
  members: 4
  epochs: 100

steps:
  simulated:
    unless: $data
    uses: simulate
    with: { areas: 45, ages: $ages, years: 1991..2019 }

  areas:
    when: $data
    uses: ingest
    with:
      path: $data
      columns: { population: $key }

  indicators:
    when: $data
    uses: read
    with: { path: $indicators }

  groups:
    uses: group
    inputs:
      data: areas | simulated.data
      indicators: indicators | simulated.indicators
    with:
      key: $key
      groups: $groups
      higher_is_worse: $higher_is_worse
      lower_is_worse: $lower_is_worse

  adults:
    uses: select
    inputs: { data: groups }
    matrix: { sex: [female, male] }
    with: { sexes: [$sex], ages: $ages }

  windows:
    uses: split
    inputs: { data: adults }
    with:
      windows:
        - { train: $train, test: $test }

  fits:
    uses: fit
    inputs: { data: windows.train }
    matrix:
      model:
        lee_carter: { model: lee_carter }
        li_lee: { model: li_lee, method: two_step }
        plat: { model: plat }
        lstm: { model: lstm, units: [20, 15], members: $members, epochs: $epochs }
        gru: { model: gru, units: [20, 15], members: $members, epochs: $epochs }

  forecasts:
    uses: forecast
    inputs: { model: fits }
    with: { horizon: $horizon }

  intervals:
    uses: bootstrap
    inputs: { model: fits }
    with: { horizon: $horizon, replicates: 200, noise: true }

  accuracy:
    uses: score
    inputs: { predicted: forecasts, observed: windows.test }
    with: { metrics: [mdape, mse], by: [population] }

  coverage:
    uses: score
    inputs: { predicted: intervals, observed: windows.test }
    with: { metrics: [picp, mpiw] }

  report:
    uses: report
    inputs:
      groups: groups.index
      sensitivity: groups.sensitivity
      intervals: intervals
      accuracy: accuracy
      coverage: coverage
      observed: adults
    with:
      title: Mortality by deprivation group
      headings: { coverage: How well the intervals held }
