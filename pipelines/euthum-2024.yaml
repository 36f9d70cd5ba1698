# yaml-language-server: $schema=../schemas/pipeline.schema.json
# Euthum, Scherer and Ungolo (2024): classical multi-population models against recurrent networks, for
# nine deprivation groups. The defaults are the paper's; its Italian data is not public.
# reports/euthum-2024.md has the commands for the US states and for England's deprivation deciles.
version: 1
name: euthum-2024
seed: 2024

params:
  data: data/areas.parquet # deaths and exposures by area, sex, year and age
  indicators: # a row for each area; empty if the areas are deprivation groups already
  key: area
  higher_is_worse: [poverty, unempl]
  lower_is_worse: [income, med_income]
  ages: 50..95
  train: ..2015
  test: 2016..2019
  members: 40
  epochs: 500
  lookback: 10

steps:
  areas:
    uses: ingest
    with:
      path: $data
      columns: { population: $key }

  indicators:
    when: $indicators
    uses: read
    with: { path: $indicators }

  groups:
    when: $indicators
    uses: group
    inputs: { data: areas, indicators: indicators }
    with:
      key: $key
      groups: 9
      higher_is_worse: $higher_is_worse
      lower_is_worse: $lower_is_worse

  adults:
    uses: select
    inputs: { data: groups | areas }
    matrix: { sex: [female, male, total] }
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
        li_lee: { model: li_lee, alpha: fixed }
        cae: { model: cae, alpha: fixed }
        plat: { model: plat, alpha: fixed }
        lstm1: &lstm { model: lstm, units: [20], members: $members, epochs: $epochs, lookback: $lookback }
        lstm2: { <<: *lstm, units: [20, 15] }
        lstm3: { <<: *lstm, units: [20, 15, 10] }
        gru1: { <<: *lstm, model: gru }
        gru2: { <<: *lstm, model: gru, units: [20, 15] }
        gru3: { <<: *lstm, model: gru, units: [20, 15, 10] }

  forecasts:
    uses: forecast
    inputs: { model: fits }
    with: { horizon: 4, index_model: auto_arima }

  # The networks fit no year before the end of their first look-back, so all models are judged on the rest.
  fitted_years:
    uses: select
    inputs: { data: windows.train }
    with: { skip_years: $lookback }

  # Tables 1, 3 and 4; its `cells` are the residuals of the heat maps.
  in_sample:
    uses: score
    inputs: { predicted: fits.fitted, observed: fitted_years }
    with: { metrics: [mse, explanation_ratio], by: [population] }

  # Tables 5 and 6: ages with the same remaining life expectancy. The paper has no such range for both
  # sexes together; ours is halfway between.
  restricted_ages:
    uses: score
    inputs: { predicted: fits.fitted, observed: fitted_years }
    matrix:
      sex:
        female: { ages: 54..86 }
        male: { ages: 50..82 }
        total: { ages: 52..84 }
    with: { metrics: [mse], by: [population] }

  # Tables 7 and 8.
  out_of_sample:
    uses: score
    inputs: { predicted: forecasts, observed: windows.test }
    with: { metrics: [mse, mdape], by: [population] }

  index:
    when: $indicators
    uses: report
    inputs: { index: groups.index, sensitivity: groups.sensitivity }
    with: { title: The deprivation index }

  report:
    uses: report
    inputs:
      out_of_sample: out_of_sample
      in_sample: in_sample
      restricted_ages: restricted_ages
      fits: fits.summary
      forecasts: forecasts
      residuals: in_sample.cells
      observed: adults
    with:
      title: "Euthum, Scherer and Ungolo (2024)"
      headings: { fits: How well the models fit the training years }
