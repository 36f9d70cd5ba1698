# yaml-language-server: $schema=../../schemas/pipeline.schema.json
# Tunes a script and a built-in model inside some data, and forecasts with the best of each.
# study.yaml includes it, and gives it its own data in place of the step `data`.
version: 1

params:
  horizon: 5
  trials: 20

steps:
  data:
    uses: ingest
    with: { path: ../data/denmark.csv, set: { population: Denmark } }

  tuned:
    uses: tune
    inputs: { data: data }
    with:
      validation: { origins: 1, horizon: 3 }
    matrix:
      model:
        tuned_trend:
          model: program
          options:
            run: [python3, trend.py, "{in.data}", "{out.rates}", "{horizon}", "{option.memory}", "{option.pooling}"]
            files: trend.py
            timeout: 5m
          space:
            memory: { from: 0.6, to: 1 }
            pooling: { from: 0, to: 1 }
          search: tpe
          trials: $trials
          # On a cluster, each trial would get these: resources: { gpus: 1, memory: 16G, time: 1h }
        tuned_lee_carter:
          model: lee_carter
          space: { method: [poisson, svd] }

  forecasts:
    uses: forecast
    inputs: { model: tuned }
    with: { horizon: $horizon }
