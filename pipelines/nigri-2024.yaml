# yaml-language-server: $schema=../schemas/pipeline.schema.json
# Nigri, Levantesi and Scognamiglio (2024): single-age rates from five-year groups.
#   graunt run pipelines/nigri-2024.yaml --set data=FOLDER_OF_HMD_DOWNLOADS
# reports/nigri-2024.md has the commands for subnational data.
version: 1
name: nigri-2024
seed: 2024

params:
  data: data/hmd # single ages: a folder of HMD downloads, or one tidy file
  groups: { width: 5, last: 100 }
  train: 1970..2000 # its latest fifth validates
  test: 2001..2015
  members: 1
  epochs: 40
  grouped: # data that exists only in groups, to be ungrouped
  grouped_as: { width: 5, infants: false, last: 90 }

steps:
  single_ages:
    uses: ingest
    with: { path: $data }

  both_sexes:
    uses: select
    inputs: { data: single_ages }
    with: { sexes: [female, male] }

  windows:
    uses: split
    inputs: { data: both_sexes }
    with:
      windows:
        - { train: $train, test: $test }

  test_groups:
    uses: abridge
    inputs: { data: windows.test }
    with: $groups

  fits:
    uses: fit
    inputs: { data: windows.train }
    matrix:
      model:
        ungroup_dnn: { model: ungroup_dnn, groups: $groups, members: $members, epochs: $epochs }
        pclm: { model: pclm }
        spline: { model: spline }
        beers: { model: beers }
        sprague: { model: sprague }

  rates:
    uses: estimate
    inputs: { model: fits, given: test_groups }

  errors:
    uses: score
    inputs: { predicted: rates, observed: windows.test }
    with: { metrics: [mae_log, rmse_log, deviance], by: [population, sex], ages: 0..99 }

  report:
    uses: report
    inputs: { errors: errors, differences: errors.cells }
    with: { title: "Nigri, Levantesi and Scognamiglio (2024)", heat_maps: relative_log_difference }

  # Tables 1 to 4. They describe the test years, and choose nothing.
  sweep_fits:
    uses: fit
    inputs: { data: windows.train }
    matrix:
      layers: { 1: { units: [64] }, 2: { units: [64, 64] }, 3: { units: [64, 64, 64] } }
      activation: [relu, sigmoid]
      dropout: [0, 0.1]
    with: { model: ungroup_dnn, groups: $groups, members: $members, epochs: $epochs }

  sweep_rates:
    uses: estimate
    inputs: { model: sweep_fits, given: test_groups }

  sweep_errors:
    uses: score
    inputs: { predicted: sweep_rates, observed: windows.test }
    with: { metrics: [mae_log, rmse_log], by: [population, sex], ages: 0..99 }

  sweep:
    uses: report
    inputs: { errors: sweep_errors, validation: sweep_fits.summary }
    with: { title: The architecture of the ungrouping network }

  own_groups:
    when: $grouped
    uses: ingest
    with: { path: $grouped }

  own_fit:
    when: $grouped
    uses: fit
    inputs: { data: windows.train }
    with: { model: ungroup_dnn, groups: $grouped_as, members: $members, epochs: $epochs }

  ungrouped:
    when: $grouped
    uses: estimate
    inputs: { model: own_fit, given: own_groups }
    with: { match_groups: true }

  plausibility:
    when: $grouped
    uses: explain
    inputs: { predicted: ungrouped }
