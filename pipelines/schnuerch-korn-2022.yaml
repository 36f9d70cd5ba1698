# yaml-language-server: $schema=../schemas/pipeline.schema.json
# Schnürch and Korn (2022): point and interval forecasts by neural networks.
#   graunt run pipelines/schnuerch-korn-2022.yaml --set data=FOLDER_OF_HMD_DOWNLOADS --set members=100
version: 1
name: schnuerch-korn-2022
seed: 2022

params:
  data: data/hmd # a folder of HMD downloads, or one tidy file
  # Those that overlap others, or do not cover 1987-2016.
  except: [CHL, HRV, KOR, RUS, UKR, DEUTNP, DEUTE, DEUTW, FRACNP, GBRTENW, GBRCENW, GBR_SCO, GBR_NIR, NZL_MA, NZL_NM]
  members: 1000 # convolutional networks
  ffnn_members: 100
  lstm_members: 10
  epochs: 100
  ffnn_epochs: 30
  lstm_epochs: 20
  windows:
    - { train: 1950..2006, test: 2007..2016 }
    - { train: 1950..1996, test: 1997..2016 }

steps:
  hmd:
    uses: ingest
    with: { path: $data }

  series:
    uses: select
    inputs: { data: hmd }
    with: { except: $except, sexes: [female, male], ages: 0..100, years: 1950..2016 }

  windows:
    uses: split
    inputs: { data: series }
    with: { windows: $windows }

  training:
    uses: select
    inputs: { data: windows.train }
    matrix:
      model:
        lc10: { ages: 60..89, last_years: 10 }
        lc20: { ages: 60..89, last_years: 20 }
        lc30: { ages: 60..89, last_years: 30 }
        acf: { ages: 60..89, last_years: 20 }
        cnn: {}
        ffnn: {}
        lstm: {}

  fits:
    uses: fit
    inputs: { data: training }
    matrix:
      model:
        lc10: { model: lee_carter }
        lc20: { model: lee_carter }
        lc30: { model: lee_carter }
        acf:
          model: acf
          regions: # our own division
            east: [BGR, BLR, CZE, EST, HUN, LTU, LVA, POL, SVK, SVN]
            north: [DNK, FIN, ISL, NOR, SWE]
            west: [AUT, BEL, CHE, FRATNP, GBR_NP, IRL, LUX, NLD]
            south: [ESP, GRC, ISR, ITA, PRT]
            overseas: [AUS, CAN, NZL_NP, USA]
            asia: [HKG, JPN, TWN]
        cnn: { model: cnn, members: $members, epochs: $epochs, decay: false } # chosen on 1997-2006
        ffnn: { model: ffnn, members: $ffnn_members, epochs: $ffnn_epochs }
        lstm:
          model: lstm
          units: [20]
          embedding: 5
          members: $lstm_members
          epochs: $lstm_epochs
          batch: 256
          learning_rate: 0.005
          decay: true
          validation: 0
          bagging: true
          feedback: mean
          noise: network

  # The paper's Lee-Carter intervals allow for the index's shocks alone, and its networks' for one year's noise.
  forecasts:
    uses: bootstrap
    inputs: { model: fits }
    with: { horizon: 30, replicates: 1000, uncertainty: [index], interval: published }

  # Tables 2 to 4.
  errors:
    uses: score
    inputs: { predicted: forecasts, observed: windows.test }
    with: { metrics: [mdape, mse, mae, deviance, picp, mpiw], ages: 60..89 }

  # Figures 5 and 7.
  errors_by:
    uses: score
    inputs: { predicted: forecasts, observed: windows.test }
    matrix:
      view: { age: { by: age }, year: { by: year }, series: { by: [population, sex] } }
    with: { metrics: [mdape, picp], ages: 60..89 }

  # Figure 4.
  surrogates:
    uses: explain
    inputs: { predicted: fits.fitted }

  checks:
    uses: explain
    inputs: { predicted: forecasts, data: training }
    with: { ages: 60..89 }

  points:
    uses: forecast
    inputs: { model: fits }
    with: { horizon: 30 }

  # Thirty years from age 60, as the cohort lives through them. The interest rate is our choice.
  annuities:
    uses: annuity
    inputs: { data: points }
    with: { ages: 60, term: 30, basis: cohort, interest: 0.009 }

  report:
    uses: report
    inputs:
      errors: errors
      checks: checks
      forecasts: forecasts
      annuities: annuities
      surrogates: surrogates.summary
      observed: series
    with: { title: Schnürch and Korn (2022) }

  details:
    uses: report
    inputs: { errors: errors_by }
    with: { title: "Errors and coverage by age, year and series" }
