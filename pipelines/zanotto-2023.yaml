# yaml-language-server: $schema=../schemas/pipeline.schema.json
# Zanotto (2023): Italian women's death rates from the mean of earlier schedules with a like e0.
#   graunt run pipelines/zanotto-2023.yaml --set data=FOLDER_OF_HMD_DOWNLOADS
version: 1
name: zanotto-2023
seed: 2022

params:
  data: data/hmd # a folder of HMD downloads, or one tidy file
  country: ITA
  overlapping: [DEUTNP, FRACNP, GBRTENW, GBRCENW, GBR_SCO, GBR_NIR, NZL_MA, NZL_NM] # would count twice in a pool
  members: 5
  epochs: 800 # the most for `dnn`
  pooled_epochs: 30

steps:
  hmd:
    uses: ingest
    with: { path: $data }

  # The paper matches against all of HMD. The method itself uses only the years before each target.
  women:
    uses: select
    inputs: { data: hmd }
    with: { sexes: female }

  target:
    uses: select
    inputs: { data: women }
    with: { populations: $country, years: 1950..2020 }

  e0:
    uses: life_table
    inputs: { data: target }

  libraries:
    uses: fit
    inputs: { data: women }
    matrix: { delta: [0.05, 0.1, 0.2, 0.5, 1] }
    with: { model: mean_method }

  rates:
    uses: estimate
    inputs: { model: libraries, given: e0 }
    with: { smooth: true }

  # Beyond age 100 the observed rates are mostly noise, which the paper's life tables smooth away.
  errors:
    uses: score
    inputs: { predicted: rates, observed: target }
    with: { metrics: [mse_log, rmse_log], by: year, ages: 0..100 }

  report:
    uses: report
    inputs: { errors: errors, matches: rates.matches, differences: errors.cells }
    with: { title: Zanotto (2023), heat_maps: relative_log_difference }

  # The comparison with Nigri, Levantesi and Aburto (2022) that the paper leaves open, on the same cells
  # and from the same training years.
  pool:
    uses: select
    inputs: { data: hmd }
    with: { except: $overlapping, sexes: [female, male], ages: 0..100, years: 1950..2015 }

  windows:
    uses: split
    inputs: { data: pool }
    with:
      windows:
        - { train: 1950..1980, test: 1981..1995 }
        - { train: 1960..1990, test: 1991..2005 }
        - { train: 1970..2000, test: 2001..2015 }

  cells:
    uses: select
    inputs: { data: windows.test }
    with: { populations: $country, sexes: female }

  test_e0:
    uses: life_table
    inputs: { data: cells }

  training:
    uses: select
    inputs: { data: windows.train }
    matrix:
      model:
        sevcikova: &own { populations: $country, sexes: female }
        linear_link: *own
        dnn: *own
        mp_dnn: {}
        mean_method: {}

  fits:
    uses: fit
    inputs: { data: training }
    matrix:
      model:
        sevcikova: { model: sevcikova }
        linear_link: { model: linear_link }
        mp_dnn: { model: mp_dnn, members: $members, epochs: $pooled_epochs }
        mean_method: { model: mean_method, widen: true }
        dnn:
          model: dnn
          members: $members
          epochs: $epochs
          series:
            ITA female 1980: { width: 250 }
            ITA female 1990: { width: 150, epochs: 400 }
            ITA female 2000: { width: 600, epochs: 350 }

  test_rates:
    uses: estimate
    inputs: { model: fits, given: test_e0 }
    with: { smooth: true }

  test_errors:
    uses: score
    inputs: { predicted: test_rates, observed: cells }
    with: { metrics: [mae_log, rmse_log, mse_log] }

  # The paper's own footing: the same cells, from every year before each.
  rolling_errors:
    uses: score
    inputs: { predicted: rates, observed: cells }
    with: { metrics: [mae_log, rmse_log, mse_log], allow_leak: true }

  comparison:
    uses: report
    inputs: { errors: test_errors, rolling: rolling_errors, differences: test_errors.cells }
    with: { title: The mean method beside four others, heat_maps: relative_log_difference }
