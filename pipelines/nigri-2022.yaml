# yaml-language-server: $schema=../schemas/pipeline.schema.json
# Nigri, Levantesi and Aburto (2022): death rates at ages 0-100 from life expectancy at birth.
#   graunt run pipelines/nigri-2022.yaml --set data=FOLDER_OF_HMD_DOWNLOADS
version: 1
name: nigri-2022
seed: 2022

params:
  data: data/hmd # a folder of HMD downloads, or one tidy file
  countries: [ITA, JPN, RUS, USA]
  overlapping: [DEUTNP, FRACNP, GBRTENW, GBRCENW, GBR_SCO, GBR_NIR, NZL_MA, NZL_NM] # would count twice in a pool
  members: 5
  epochs: 800 # the most for `dnn`; Table A-3 gives some series fewer
  pooled_epochs: 30

steps:
  hmd:
    uses: ingest
    with: { path: $data }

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

  all_cells:
    uses: select
    inputs: { data: windows.test }
    with: { populations: $countries }

  # Russia's data begins in 1959, so the models of a single series have no first window for it.
  cells:
    uses: select
    inputs: { data: all_cells }
    matrix:
      window:
        1981..1995: { except: RUS }
        1991..2005: {}
        2001..2015: {}

  e0:
    uses: life_table
    inputs: { data: all_cells }

  training:
    uses: select
    inputs: { data: windows.train }
    matrix:
      model:
        sevcikova: { populations: $countries }
        linear_link: { populations: $countries }
        dnn: { populations: $countries }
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
          series: # Table A-3
            ITA male 1980: { width: 150 }
            ITA male 1990: { width: 150 }
            ITA male 2000: { width: 200 }
            JPN male 1980: { width: 350 }
            JPN male 1990: { width: 150 }
            JPN male 2000: { width: 600, epochs: 350 }
            USA male 1980: { width: 150 }
            USA male 1990: { width: 250 }
            USA male 2000: { width: 105, epochs: 300 }
            RUS male: { width: 210 }
            ITA female 1980: { width: 250 }
            ITA female 1990: { width: 150, epochs: 400 }
            ITA female 2000: { width: 600, epochs: 350 }
            JPN female 1980: { width: 200 }
            JPN female 1990: { width: 100, epochs: 450 }
            JPN female 2000: { width: 200 }
            USA female 1980: { width: 150 }
            USA female 1990: { width: 80 }
            USA female 2000: { width: 700, epochs: 600 }
            RUS female 1990: { width: 190 }
            RUS female 2000: { width: 200 }

  rates:
    uses: estimate
    inputs: { model: fits, given: e0 }
    with: { smooth: true }

  # Tables 1 and A-1: 22 cells of country, sex and window.
  errors:
    uses: score
    inputs: { predicted: rates, observed: cells }
    with: { metrics: [mae_log, rmse_log], by: [population, sex] }

  # Tables 2 and A-2, which are of `mp_dnn`: all 24.
  all_errors:
    uses: score
    inputs: { predicted: rates, observed: all_cells }
    with: { metrics: [mae_log, rmse_log], by: [population, sex] }

  report:
    uses: report
    inputs: { errors: errors, all_errors: all_errors, differences: errors.cells }
    with: { title: "Nigri, Levantesi and Aburto (2022)", heat_maps: relative_log_difference }

  # Tables 3 and 4. They describe the test years, and choose nothing.
  sweep_fits:
    uses: fit
    inputs: { data: windows.train }
    matrix:
      layers: { 1: { units: [150] }, 2: { units: [150, 150] } }
      activation: [relu, sigmoid, softmax]
      dropout: [0.1, 0]
    with: { model: mp_dnn, epochs: $pooled_epochs }

  sweep_rates:
    uses: estimate
    inputs: { model: sweep_fits, given: e0 }
    with: { smooth: true }

  sweep_errors:
    uses: score
    inputs: { predicted: sweep_rates, observed: all_cells }
    with: { metrics: [mae_log, rmse_log], by: [population, sex] }

  sweep:
    uses: report
    inputs: { errors: sweep_errors }
    with: { title: The architecture of the multi-population network }
