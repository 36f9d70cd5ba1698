# yaml-language-server: $schema=../schemas/pipeline.schema.json
# For most uses `model: auto` is simpler and more accurate: see reports/arena.md.
# Two kinds of network, stacked with classical models, with conformal intervals. The weights and
# intervals are learned inside the training years. reports/schnuerch-korn-2022.md has its accuracy and limits.
#   graunt run pipelines/best-forecast.yaml --set data=FOLDER_OF_HMD_DOWNLOADS
version: 1
name: best-forecast
seed: 1

params:
  data: data/hmd # a folder of HMD downloads, or one tidy file
  except: [CHL, HRV, KOR, RUS, UKR, DEUTNP, DEUTE, DEUTW, FRACNP, GBRTENW, GBRCENW, GBR_SCO, GBR_NIR, NZL_MA, NZL_NM]
  ages: 50..95 # trained on; leave some room around those of interest
  cnn_ages: 30..95
  scored_ages: 60..89
  train: 1960..2006
  test: 2007..2016
  horizon: 10
  origins: [2, 4, 6, 8, 10, 12, 14] # years before the end of training
  members: 8
  epochs: 20
  cnn_epochs: 100

steps:
  data:
    uses: ingest
    with: { path: $data }

  series:
    uses: select
    inputs: { data: data }
    with: { except: $except, sexes: [female, male] }

  windows:
    uses: split
    inputs: { data: series }
    with:
      windows:
        - { train: $train, test: $test }

  training:
    uses: select
    inputs: { data: windows.train }
    with: { ages: $ages, fewest_years: 11 }
    matrix:
      model: &years
        improvement: {}
        cnn: { ages: $cnn_ages }
        plat: { last_years: 15 }
        acf: { last_years: 15 }

  fits:
    uses: fit
    inputs: { data: training }
    matrix: &models
      model:
        improvement: { model: improvement, members: $members, epochs: $epochs }
        cnn: { model: cnn, members: $members, epochs: $cnn_epochs, noise: validation }
        plat: { model: plat }
        acf: { model: acf }

  forecasts:
    uses: forecast
    inputs: { model: fits }
    with: { horizon: $horizon }

  # The same again from each earlier origin.
  past_training:
    uses: select
    inputs: { data: windows.train }
    with: { ages: $ages, skip_last_years: $origin, leave_years: 11, fewest_years: 11 }
    matrix: { origin: $origins, model: *years }

  past_fits:
    uses: fit
    inputs: { data: past_training }
    matrix: *models

  past_forecasts:
    uses: forecast
    inputs: { model: past_fits }
    with: { horizon: $horizon }

  stacked:
    uses: combine
    inputs: { predicted: forecasts, past: past_forecasts, observed: windows.train }
    with: { method: stack, ages: $scored_ages }

  best:
    uses: calibrate
    inputs: { predicted: stacked, past: stacked.past, observed: windows.train }
    with: { ages: $scored_ages }

  errors:
    uses: score
    inputs: { predicted: best, observed: windows.test }
    with: { metrics: [mdape, mae, mse, picp, mpiw], ages: $scored_ages }

  errors_of_parts:
    uses: score
    inputs: { predicted: forecasts, observed: windows.test }
    with: { metrics: [mdape, mae, mse], ages: $scored_ages }

  checks:
    uses: explain
    inputs: { predicted: best, data: windows.train }

  shown:
    uses: select
    inputs: { data: series }
    with: { ages: $scored_ages }

  report:
    uses: report
    inputs:
      errors: errors
      errors_of_parts: errors_of_parts
      weights: stacked.weights
      checks: checks
      forecasts: best
      observed: shown
    with:
      title: Networks stacked with classical models
      headings: { errors: Accuracy of the blend, errors_of_parts: Accuracy of each model, weights: Weights in the blend }
