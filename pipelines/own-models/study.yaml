# yaml-language-server: $schema=../../schemas/pipeline.schema.json
# A model in R and one in Python, scored beside graunt's own. Needs Rscript and python3, and no packages.
#   graunt run pipelines/own-models/study.yaml
version: 1
name: own-models

params:
  horizon: 5

steps:
  denmark:
    uses: ingest
    with: { path: ../data/denmark.csv, set: { population: Denmark } }

  old:
    uses: select
    inputs: { data: denmark }
    with: { ages: 60..89 }

  windows:
    uses: split
    inputs: { data: old }
    with: { windows: [{ train: 1988..2007, test: 2008..2012 }] }

  own:
    uses: command
    inputs: { data: windows.train }
    matrix:
      model:
        lee_carter_in_r:
          run: [Rscript, lee_carter.R, "{in.data}", "{out.rates}", $horizon]
          files: lee_carter.R
        trend_in_python:
          run: [python3, trend.py, "{in.data}", "{out.rates}", $horizon]
          files: trend.py
    with:
      outputs: { rates: predictions }
      timeout: 5m

  fits:
    uses: fit
    inputs: { data: windows.train }
    matrix:
      model:
        lee_carter_by_svd: { model: lee_carter, method: svd }
        plat: { model: plat }

  forecasts:
    uses: forecast
    inputs: { model: fits }
    with: { horizon: $horizon }

  own_errors:
    uses: score
    inputs: { predicted: own, observed: windows.test }

  errors:
    uses: score
    inputs: { predicted: forecasts, observed: windows.test }

  report:
    uses: report
    inputs: { errors: errors, own_errors: own_errors, own_forecasts: own, observed: old }
