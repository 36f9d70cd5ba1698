# Every step and model with its main options, on SIMULATED data. The bundles beside it pin what each task gives.
name: pins
seed: 7

steps:
  long: { uses: ingest, with: { path: data/long.csv, columns: { population: area } } }
  wide:
    uses: ingest
    with: { path: data/wide.csv, measure: qx, per: 1000, set: { population: East, sex: female } }
  hmd: { uses: ingest, with: { path: data/SIM.*.txt } }
  plain: { uses: read, with: { path: data/long.csv, where: { area: North } } }
  lengthened: { uses: read, with: { path: data/wide.csv, long: qx } }

  areas: { uses: simulate, with: { areas: 4, ages: 70..77, years: 2000..2011, exposure: 50000 } }
  nation: { uses: simulate, with: { areas: 1, ages: 0..99, years: 2000..2006, exposure: 300000, common_index: false } }
  groups:
    uses: group
    inputs: { data: areas, indicators: areas.indicators }
    with: { groups: 2, higher_is_worse: [unempl], lower_is_worse: [income] }
  men: { uses: select, inputs: { data: groups }, with: { sexes: male } }
  one: { uses: select, inputs: { data: men }, with: { populations: g1, skip_years: 1 } }
  five_ages: { uses: select, inputs: { data: one }, with: { ages: 70..74, last_years: 8 } }
  women: { uses: select, inputs: { data: nation }, with: { sexes: female } }
  last: { uses: select, inputs: { data: women }, with: { years: 2006 } }
  window: { uses: split, inputs: { data: men }, with: { windows: [{ train: 2000..2009, test: 2010..2011 }] } }
  origins: { uses: split, inputs: { data: window.train }, with: { axis: origin, rolling: { origins: 2006..2007, horizon: 2 } } }
  abridged: { uses: abridge, inputs: { data: last } }
  coarse: { uses: abridge, inputs: { data: last }, with: { width: 10, infants: false, last: 80 } }
  e0: { uses: life_table, inputs: { data: last } }
  open_tables: { uses: life_table, inputs: { data: last }, with: { closure: open, abridged: true } }

  last_year: { uses: select, inputs: { data: nation }, with: { years: 2006 } }
  long_tables: { uses: life_table, inputs: { data: last_year }, with: { last_age: 120, abridged: true } }

  single:
    uses: fit
    inputs: { data: one }
    matrix:
      model:
        lee_carter: { model: lee_carter }
        svd: { model: lee_carter, method: svd, adjust: dt }
        logit: { model: lee_carter, link: logit, exclude_years: 2004 }
        cbd: { model: cbd }
        apc: { model: apc, clip: 1 }
        m7: { model: m7, clip: 1 }
        renshaw_haberman: { model: renshaw_haberman, trendless_cohort: true, clip: 2 }
        plat: { model: plat, factors: 3, cohort: true, clip: 1 }
        gapc: { model: gapc, alpha: fixed, period: [free, (x - xbar)^2 - s2] }
  pooled:
    uses: fit
    inputs: { data: window.train }
    matrix:
      model:
        li_lee: { model: li_lee, starts: 2 }
        cae: { model: cae, factors: 1 }
        acf: { model: acf }
  networks:
    uses: fit
    inputs: { data: five_ages }
    with: { members: 2, epochs: 3, batch: 8 }
    matrix:
      model:
        lstm: { model: lstm, units: [3, 2], lookback: 3, neighbours: 3 }
        gru: { model: gru, units: 2, lookback: 3, gate_activation: sigmoid, embedding: 2, average: rate, feedback: mean }
        cnn: { model: cnn, lookback: 4, filters: [2], kernel: [2, 2], units: [3], noise: validation }
        ffnn: { model: ffnn, units: [4, 4], embedding: 2 }
        improvement: { model: improvement, lookback: 3, span: 2, units: [3] }
  own: { uses: fit, inputs: { data: five_ages }, with: { model: onnx, path: data/own.onnx, lookback: 3 } }
  from_e0:
    uses: fit
    inputs: { data: women }
    matrix:
      model:
        sevcikova: { model: sevcikova, rotate: true }
        linear_link: { model: linear_link }
        mean_method: { model: mean_method, widen: true }
        dnn: { model: dnn, units: [3], members: 2, epochs: 3, optimiser: rmsprop }
        mp_dnn: { model: mp_dnn, units: [3], embedding: 1, epochs: 2 }
  from_groups:
    uses: fit
    inputs: { data: women }
    matrix:
      model:
        ungroup_dnn: { model: ungroup_dnn, units: [3], embedding: 1, epochs: 2 }
        pclm: { model: pclm }
        beers: { model: beers }
        sprague: { model: sprague }
        spline: { model: spline }

  grid:
    uses: tune
    inputs: { data: one }
    with: { space: { model: [lee_carter, cbd] }, validation: { origins: 2, horizon: 2 } }
  halving:
    uses: tune
    inputs: { data: five_ages }
    with:
      model: gru
      options: { units: 1, lookback: 2, neighbours: 1, members: 1, epochs: 2 }
      space: { learning_rate: { from: 0.001, to: 0.3, log: true } }
      search: random
      trials: 2
      halving: { factor: 2, rungs: 2 }
      validation: { horizon: 2 }
  guided:
    uses: tune
    inputs: { data: women }
    with: { model: pclm, space: { lambda: { from: 1, to: 1000, log: true } }, search: tpe, trials: 3, batch: 1, validation: { folds: 2 } }

  single_rates: { uses: forecast, inputs: { model: single }, with: { horizon: 2 } }
  rates: { uses: forecast, inputs: { model: pooled }, with: { horizon: 2 } }
  arima_rates: { uses: forecast, inputs: { model: grid }, with: { horizon: 2, index_model: auto_arima, jump_off: observed } }
  network_rates: { uses: forecast, inputs: { model: networks }, with: { horizon: 2 } }
  own_rates: { uses: forecast, inputs: { model: own }, with: { horizon: 2 } }
  intervals: { uses: bootstrap, inputs: { model: pooled }, with: { horizon: 2, replicates: 10, level: 0.8, noise: true } }
  paths: { uses: bootstrap, inputs: { model: grid }, with: { horizon: 3, replicates: 5, level: 0.6, method: residual, paths: true } }
  network_paths: { uses: bootstrap, inputs: { model: networks }, with: { horizon: 2, replicates: 3, paths: true } }
  published: { uses: bootstrap, inputs: { model: networks }, with: { horizon: 2, interval: published } }
  jumped: { uses: bootstrap, inputs: { model: grid }, with: { horizon: 2, replicates: 9, level: 0.6, jump_off: observed, seed: 3 } }
  schedules: { uses: estimate, inputs: { model: from_e0, given: e0 } }
  link: { uses: fit, inputs: { data: women }, with: { model: linear_link, method: poisson, smooth: false } }
  matched: { uses: estimate, inputs: { model: link, given: e0 }, with: { smooth: true, match_e0: true, jump_off: 2 } }
  ungrouped: { uses: estimate, inputs: { model: from_groups, given: abridged }, with: { match_groups: true } }

  past_fits: { uses: fit, inputs: { data: origins.train }, matrix: { model: [li_lee, cae, acf] } }
  past_rates: { uses: forecast, inputs: { model: past_fits }, with: { horizon: 2 } }
  averaged: { uses: combine, inputs: { predicted: rates }, with: { weights: { li_lee: 2, cae: 1, acf: 1 } } }
  stacked: { uses: combine, inputs: { predicted: rates, past: past_rates, observed: window.train }, with: { method: stack } }
  calibrated: { uses: calibrate, inputs: { predicted: stacked, past: stacked.past, observed: window.train }, with: { level: 0.8 } }
  calibrated_paths:
    uses: calibrate
    inputs: { predicted: stacked, past: stacked.past, observed: window.train }
    with: { level: 0.8, paths: true, replicates: 9 }
  path_scores:
    uses: score
    inputs: { predicted: calibrated_paths.paths, observed: window.test }
    with: { metrics: [crps, picp], level: 0.8 }
  explained: { uses: explain, inputs: { predicted: averaged, data: window.train } }
  path_tables: { uses: life_table, inputs: { data: paths.paths }, with: { closure: open, level: 0.6 } }
  annuities: { uses: annuity, inputs: { data: last }, with: { ages: [60, 80], interest: 0.02 } }
  cohort_annuities:
    uses: annuity
    inputs: { data: paths.paths }
    with: { ages: 70, basis: cohort, term: 2, timing: advance, closure: open, level: 0.6 }
  scores:
    uses: score
    inputs: { predicted: intervals, observed: window.test }
    with: { metrics: [mse, mae, rmse, mdape, mse_log, mae_log, rmse_log, deviance, picp, mpiw] }
  by_horizon: { uses: score, inputs: { predicted: calibrated, observed: window.test }, with: { by: [population, horizon], ages: 71..76 } }
  gathered: { uses: gather, inputs: { table: scores }, with: { axes: model } }
  copied:
    uses: command
    inputs: { rates: averaged }
    matrix: { format: [csv, parquet] }
    with:
      run: [sh, -c, 'cp "$$0" "$$1" && echo "$$GRAUNT_SEED" > "$$2"', '{in.rates}', '{out.rates}', '{out.seed}']
      outputs: { rates: predictions, seed: file }
  report:
    uses: report
    inputs: { scores: scores, cells: by_horizon.cells, rates: calibrated, observed: men, index: groups.index, trials: grid.trials, findings: explained }

  recommended:
    uses: fit
    inputs: { data: groups }
    matrix: { years: { usual: {}, unusual: { shock_years: 2011, half_life: 2, exclude_years: 2004 } } }
    with: { model: auto }
  recommended_rates: { uses: forecast, inputs: { model: recommended }, with: { horizon: 2 } }
  recommended_paths:
    uses: bootstrap
    inputs: { model: recommended }
    with: { horizon: 2, replicates: 4, level: 0.6, noise: true, paths: true }
  in_groups: { uses: abridge, inputs: { data: women } }
  alone: { uses: fit, inputs: { data: in_groups }, with: { model: auto } }
  alone_bands: { uses: bootstrap, inputs: { model: alone }, with: { horizon: 2, replicates: 4, level: 0.6, noise: true, long_term_rate: 0.01 } }

  decades: { uses: simulate, with: { areas: 1, ages: 70..77, years: 1988..2011, exposure: 50000 } }
  rivals:
    uses: fit
    inputs: { data: decades }
    matrix:
      model:
        apci: { model: apci, clip: 1 }
        trend: { model: gapc, period: [t - tbar] }
        period: { model: lee_carter, method: svd, adjust: dxt, choose_period: true }
        shock: { model: cbd, shock_years: 2010..2011, half_life: 2 }
        plain: { model: hyndman_ullah, components: 2 }
        weighted: { model: hyndman_ullah, components: 2, weighted: true, smooth: false, exclude_years: 2000 }
        coherent: { model: product_ratio, components: 2 }
        network: { model: improvement, members: 1, units: 2, epochs: 1, span: 2, exclude_years: 2000, shock_years: 2011 }
  rival_rates: { uses: forecast, inputs: { model: rivals }, with: { horizon: 3, long_term_rate: 0.01, converge_years: 3, taper_ages: 74..80 } }
  rival_bands: { uses: bootstrap, inputs: { model: rivals }, with: { horizon: 2, replicates: 9, level: 0.6, noise: true, long_term_rate: 0.01 } }
  whole_life: { uses: fit, inputs: { data: women }, with: { model: lee_carter } }
  rotated: { uses: forecast, inputs: { model: whole_life }, with: { horizon: 2, rotate: true } }
  curves: { uses: fit, inputs: { data: women }, with: { model: hyndman_ullah, components: 1 } }
  curve_bands: { uses: bootstrap, inputs: { model: curves }, with: { horizon: 1, index_model: rwd, interval: published } }
  parameter_bands: { uses: bootstrap, inputs: { model: grid }, with: { horizon: 1, replicates: 9, level: 0.6, parameters: true } }
  compared: { uses: compare, inputs: { cells: scores.cells } }

  standardised: { uses: standardise, inputs: { data: last_year }, with: { ages: 0..74 }, matrix: { standard: [esp2013, who, us2000] } }
  ratios: { uses: standardise, inputs: { data: window.test }, with: { method: indirect, ages: 70..74 } }
  chiang: { uses: life_table, inputs: { data: abridged }, with: { convention: chiang, last_age: 90 } }
  pooled_years: { uses: select, inputs: { data: five_ages }, with: { pool_years: 3 } }
  some_paths: { uses: select, inputs: { data: calibrated_paths.paths }, with: { ages: 70..74 } }
  indices:
    uses: inequality
    inputs: { data: window.test, ranks: groups.index }
    matrix: { scale: [linear, log] }
    with: { indicator: standardised_rate, ages: 70..74 }
  path_indices:
    uses: inequality
    inputs: { data: some_paths, sizes: window.train }
    with: { indicator: standardised_rate, ranked_by_name: true, level: 0.6 }
  two_areas: { uses: simulate, with: { areas: 2, ages: 65..90, years: 2000..2000, exposure: 50000 } }
  e65_indices: { uses: inequality, inputs: { data: two_areas }, with: { indicator: e65, ranked_by_name: true } }
  sex_gap:
    uses: decompose
    inputs: { data: last_year }
    matrix: { method: [arriaga, symmetric, horiuchi] }
    with: { from: { sex: male }, to: { sex: female } }
  smoothed: { uses: smooth, inputs: { data: one }, matrix: { method: [pspline, whittaker] }, with: { horizon: 1 } }
  topals: { uses: smooth, inputs: { data: two_areas }, with: { method: topals, paths: true, replicates: 3 } }
  laws: { uses: smooth, inputs: { data: last }, matrix: { method: [gompertz, makeham, kannisto] }, with: { ages: 30.., last_age: 105 } }
  excess: { uses: excess, inputs: { observed: window.test, predicted: calibrated_paths.paths }, with: { by: year, noise: true, level: 0.6 } }
  cohort_years: { uses: simulate, with: { areas: 1, ages: 65..70, years: 2000..2007 } }
  cohort_tables: { uses: life_table, inputs: { data: cohort_years }, with: { basis: cohort, closure: open } }
  shocked_annuities: { uses: annuity, inputs: { data: last }, with: { shock: 0.8 } }
  with_infants: { uses: abridge, inputs: { data: last }, with: { infants: false } }
  splitters: { uses: fit, inputs: { data: last }, matrix: { model: [spline, pclm] } }
  infants_apart: { uses: estimate, inputs: { model: splitters, given: with_infants }, with: { match_groups: true } }

  asked:
    uses: query
    inputs: { data: men }
    matrix: { since: [2005] }
    with: { sql: "SELECT population, year, exp(avg(ln(rate))) AS mean, stddev(rate) AS spread, quantile(rate, 0.3) AS low FROM data WHERE year >= $since GROUP BY 1, 2" }
  pooled_ages:
    uses: query
    inputs: { data: men }
    with: { as: mortality, sql: "SELECT population, sex, year, age / 4 * 4 AS age, 4 AS width, sum(deaths) AS deaths, sum(exposure) AS exposure FROM data GROUP BY 1, 2, 3, 4" }
  scaled:
    uses: query
    inputs: { data: one }
    with: { as: predictions, sql: "SELECT population, sex, year + 1 AS year, age, 0.98 * rate AS rate FROM data" }
  # Carries the last rates forward. It copies their digits, so every awk gives the same.
  script:
    uses: fit
    inputs: { data: men }
    with: &script
      model: program
      run:
        - awk
        - "-F,"
        - 'NR > 1 { rate[$$1 "," $$2 "," $$4] = $$8; last = $$3 } END { print "population,sex,age,year,rate" > "{out.rates}"; for (cell in rate) for (h = 1; h <= {horizon}; h++) print cell "," (last + h) "," rate[cell] "{option.scale}" > "{out.rates}" }'
        - "{in.data}"
      options: { scale: e0 }
  scripted: { uses: forecast, inputs: { model: script }, with: { horizon: 2 } }
  scripted_paths: { uses: bootstrap, inputs: { model: script }, with: { horizon: 2, replicates: 5, paths: true } }
  tuned_script:
    uses: tune
    inputs: { data: men }
    with: { options: *script, space: { scale: [e0, e-1] }, validation: { horizon: 2 } }

  summed: { uses: ingest, with: { path: data/long.csv, sum: area, set: { population: All } } }
  periods: { uses: ingest, with: { path: data/long.csv, where: { year: 2000 }, columns: { population: area, headcount: exposure }, set: { year: 2000-2004 }, population_date: mid_year, period: middle, period_deaths: sum } }
  renamed: { uses: read, with: { path: data/long.csv, where: { area: { not: North } }, rename: { area: region } } }

  plotted:
    uses: plot
    inputs: { observed: men, forecast: scripted }
    with: { x: year, y: rate, colour: age, facet: population, where: { year: 2005.. }, y_scale: log }
