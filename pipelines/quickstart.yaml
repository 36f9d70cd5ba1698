# yaml-language-server: $schema=../schemas/pipeline.schema.json
# Which model would have forecast Danish mortality best in 2008-2012?
version: 1
name: quickstart
seed: 1

params:
  ages: 50..95
  members: 4
  epochs: 200
  replicates: 200

steps:
  denmark:
    uses: ingest
    with:
      path: data/denmark.csv
      set: { population: Denmark }

  adults:
    uses: select
    inputs: { data: denmark }
    with: { ages: $ages }

  windows:
    uses: split
    inputs: { data: adults }
    with:
      windows:
        - { train: 1974..2007, test: 2008..2012 }

  fits:
    uses: fit
    inputs: { data: windows.train }
    matrix:
      model:
        auto: { model: auto }
        lee_carter: { model: lee_carter }
        li_lee: { model: li_lee }
        cae: { model: cae }
        plat: { model: plat }
        lstm: { model: lstm, units: [20, 15], members: $members, epochs: $epochs }
        gru: { model: gru, units: [20, 15], members: $members, epochs: $epochs }

  forecasts:
    uses: bootstrap
    inputs: { model: fits }
    with: { horizon: 5, replicates: $replicates, noise: true }

  accuracy:
    uses: score
    inputs: { predicted: forecasts, observed: windows.test }
    with: { metrics: [mdape, mae_log, picp, mpiw] }

  accuracy_by:
    uses: score
    inputs: { predicted: forecasts, observed: windows.test }
    matrix: { by: [age, horizon] }
    with: { metrics: [mdape, picp] }

  tests:
    uses: compare
    inputs: { cells: accuracy.cells }
    with: { metric: mdape }

  report:
    uses: report
    inputs:
      forecasts: forecasts
      accuracy: accuracy
      tests: tests.best
      accuracy_by: accuracy_by
      residuals: accuracy.cells
      fits: fits.summary
      parameters: fits.parameters
      training: fits.training
      observed: adults
    with:
      title: "Danish mortality: forecasts for 2008-2012"
      headings: { fits: How well the models fit the training years }
