# yaml-language-server: $schema=../schemas/pipeline.schema.json
# Every method for rates from e0, on the 22 cells of Nigri, Levantesi and Aburto (2022), and a recommended blend
# of them. Whatever is chosen is chosen on years up to 1980, which no window tests.
# reports/e0-methods.md has the results.
#   graunt run pipelines/best-estimate.yaml --set data=FOLDER_OF_HMD_DOWNLOADS
version: 1
name: best-estimate
seed: 2022

params:
  data: data/hmd # a folder of HMD downloads, or one tidy file
  countries: [ITA, JPN, RUS, USA]
  large: [CAN, DEUTW, ESP, FRATNP, GBR_NP, ITA, JPN, POL, RUS, UKR, USA] # validated on
  overlapping: [DEUTNP, FRACNP, GBRTENW, GBRCENW, GBR_SCO, GBR_NIR, NZL_MA, NZL_NM] # would count twice in a pool
  members: 5
  epochs: 800
  pooled_epochs: 30
  finish: { smooth: true, match_e0: true, jump_off: 1 } # the best in the report `validation`

steps:
  hmd:
    uses: ingest
    with: { path: $data }

  pool:
    uses: select
    inputs: { data: hmd }
    with: { except: $overlapping, sexes: [female, male], ages: 0..100, years: 1950..2015 }

  # Choosing, inside the training years of the first window.
  early:
    uses: split
    inputs: { data: pool }
    with:
      axis: origin
      windows:
        - { train: 1950..1965, test: 1966..1980, label: 1965 }

  early_training:
    uses: select
    inputs: { data: early.train }
    matrix:
      estimator:
        sevcikova: { populations: $large }
        linear_link: { populations: $large }
        dnn: { populations: $large }
        mp_dnn: {}
        mean_method: {}

  early_fits:
    uses: fit
    inputs: { data: early_training }
    matrix: &estimators
      estimator:
        sevcikova: { model: sevcikova, loading: regression } # by SVD it cannot reach some of Russia's e0
        linear_link: { model: linear_link }
        dnn: { model: dnn, members: $members, epochs: $epochs }
        mp_dnn: { model: mp_dnn, members: $members, epochs: $pooled_epochs }
        mean_method: { model: mean_method, widen: true }

  early_cells:
    uses: select
    inputs: { data: early.test }
    with: { populations: $large }

  early_e0:
    uses: life_table
    inputs: { data: early_cells }

  trials:
    uses: estimate
    inputs: { model: early_fits, given: early_e0 }
    matrix: { jump_off: [0, 1, 3, 5], match_e0: [false, true] }
    with: { smooth: true }

  trial_errors:
    uses: score
    inputs: { predicted: trials, observed: early_cells }
    with: &scoring { metrics: [mae_log, rmse_log], by: [population, sex] }

  validation:
    uses: report
    inputs: { errors: trial_errors }
    with: { title: "Rates from e0: validation on 1966-1980" }

  early_rates:
    uses: estimate
    inputs: { model: early_fits, given: early_e0 }
    with: $finish

  early_observed:
    uses: select
    inputs: { data: pool }
    with: { populations: $large, years: 1966..1980 }

  # Testing.
  windows:
    uses: split
    inputs: { data: pool }
    with:
      windows:
        - { train: 1950..1980, test: 1981..1995 }
        - { train: 1960..1990, test: 1991..2005 }
        - { train: 1970..2000, test: 2001..2015 }

  training:
    uses: select
    inputs: { data: windows.train }
    matrix:
      estimator:
        sevcikova: { populations: $countries }
        linear_link: { populations: $countries }
        dnn: { populations: $countries }
        mp_dnn: {}
        mean_method: {}

  fits:
    uses: fit
    inputs: { data: training }
    matrix: *estimators

  all_cells:
    uses: select
    inputs: { data: windows.test }
    with: { populations: $countries }

  # The paper has no first window for Russia.
  cells:
    uses: select
    inputs: { data: all_cells }
    matrix:
      window: { 1981..1995: { except: RUS }, 1991..2005: {}, 2001..2015: {} }

  e0:
    uses: life_table
    inputs: { data: cells }

  variants:
    uses: estimate
    inputs: { model: fits, given: e0 }
    matrix:
      variant: { plain: { smooth: true }, finished: $finish }

  variant_errors:
    uses: score
    inputs: { predicted: variants, observed: cells }
    with: *scoring

  comparison:
    uses: report
    inputs: { errors: variant_errors }
    with: { title: "Rates from e0: each method by itself" }

  rates:
    uses: estimate
    inputs: { model: fits, given: e0 }
    with: $finish

  best:
    uses: combine
    inputs: { predicted: rates, past: early_rates, observed: early_observed }
    with: { method: stack, over: estimator }

  errors:
    uses: score
    inputs: { predicted: best, observed: cells }
    matrix: { model: { recommended: {} } }
    with: *scoring

  report:
    uses: report
    inputs: { errors: errors, weights: best.weights, rates: best, differences: errors.cells, observed: cells }
    with: { title: "Rates from e0: the recommended blend", heat_maps: relative_difference, ages: [0, 20, 70] }
