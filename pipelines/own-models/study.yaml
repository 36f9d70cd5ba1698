# yaml-language-server: $schema=../../schemas/pipeline.schema.json
# Models in R and Python beside graunt's own: fitted, tuned, blended, calibrated and ranked.
# Needs Rscript and python3, and no packages.
#   graunt run pipelines/own-models/study.yaml
version: 1
name: own-models

params:
  horizon: 5
  trials: 20
  origins: [3, 5, 7] # years before the end of training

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

  # A script is a model like any other.
  fits:
    uses: fit
    inputs: { data: windows.train }
    matrix:
      model:
        lee_carter_by_svd: { model: lee_carter, method: svd }
        plat: { model: plat }
        script_in_r:
          model: program
          run: [Rscript, lee_carter.R, "{in.data}", "{out.rates}", "{horizon}"]
          files: lee_carter.R

  forecasts:
    uses: forecast
    inputs: { model: fits }
    with: { horizon: $horizon }

  errors:
    uses: score
    inputs: { predicted: forecasts, observed: windows.test }

  # A script and Lee-Carter are tuned, and again from earlier origins, to learn weights and intervals.
  now:
    uses: pipeline
    inputs: { data: windows.train }
    with: &candidates
      path: candidates.yaml
      params: { horizon: $horizon, trials: $trials }

  earlier:
    uses: select
    inputs: { data: windows.train }
    matrix: { origin: $origins }
    with: { skip_last_years: $origin }

  past:
    uses: pipeline
    inputs: { data: earlier }
    with: *candidates

  stacked:
    uses: combine
    inputs: { predicted: now/forecasts, past: past/forecasts, observed: windows.train }
    with: { method: stack }

  blend:
    uses: calibrate
    inputs: { predicted: stacked, past: stacked.past, observed: windows.train }

  tuned_errors:
    uses: score
    inputs: { predicted: now/forecasts, observed: windows.test }

  blend_errors:
    uses: score
    inputs: { predicted: blend, observed: windows.test }
    with: { metrics: [mdape, picp] }

  fixed_scores: { uses: gather, inputs: { table: errors } }
  tuned_scores: { uses: gather, inputs: { table: tuned_errors } }
  blend_scores: { uses: gather, inputs: { table: blend_errors } }

  ranking:
    uses: query
    inputs: { fixed: fixed_scores, tuned: tuned_scores, blend: blend_scores }
    with:
      sql: |
        SELECT rank() OVER (ORDER BY value) AS rank, model, value AS mdape
        FROM (
          SELECT model, metric, value FROM fixed
          UNION ALL SELECT model, metric, value FROM tuned
          UNION ALL SELECT 'blend', metric, value FROM blend
        )
        WHERE metric = 'mdape'

  # `command` runs a program that is no model, or one that needs other inputs and outputs.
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

  own_errors:
    uses: score
    inputs: { predicted: own, observed: windows.test }

  report:
    uses: report
    inputs:
      errors: errors
      own_errors: own_errors
      ranking: ranking
      trials: now/tuned.trials
      weights: stacked.weights
      blend: blend
      own_forecasts: own
      observed: old
    with:
      title: Your own models beside graunt's
      headings:
        errors: Accuracy of graunt's models
        own_errors: Accuracy of your own models
        ranking: The models ranked in a query
        weights: Weights in the blend
