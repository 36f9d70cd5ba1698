# yaml-language-server: $schema=../schemas/pipeline.schema.json
# Six fixed backtests, on which every model runs with the same options. reports/arena.md has the results and the data.
#   graunt run pipelines/arena.yaml --set hmd=FILE_OR_FOLDER --set areas=FOLDER --keep-going
version: 1
name: arena
seed: 1

params:
  hmd: data/hmd # a folder of HMD downloads, or one tidy file
  areas: data/subnational
  # To enter a model of your own, add a label, such as
  #   mine: { model: program, run: [python3, mine.py, "{in.data}", "{out.rates}", "{horizon}"] }
  # The ensembles are far smaller than their defaults, so that all this runs in under an hour.
  models:
    auto: { model: auto }
    lee_carter: { model: lee_carter }
    cbd: { model: cbd }
    plat: { model: plat }
    cae: { model: cae }
    acf: { model: acf }
    hyndman_ullah: { model: hyndman_ullah }
    product_ratio: { model: product_ratio }
    improvement: { model: improvement, members: 4, lookback: 5 }
    cnn: { model: cnn, members: 4, epochs: 30, noise: validation }
    ffnn: { model: ffnn, members: 2, epochs: 10, noise: validation }
    lstm: { model: lstm, members: 2, epochs: 10 }
    gru: { model: gru, members: 2, epochs: 10 }
  intervals: false # bootstrap every model too, which takes far longer
  replicates: 500

steps:
  old:
    uses: pipeline
    with:
      path: arena/track.yaml
      params:
        <<: &common { models: $models, intervals: $intervals, replicates: $replicates }
        data: $hmd
        except: [CHL, HRV, KOR, RUS, UKR, DEUTNP, DEUTE, DEUTW, FRACNP, GBRTENW, GBRCENW, GBR_SCO, GBR_NIR, NZL_MA, NZL_NM]
        ages: 30..95
        scored_ages: 60..89
        measure: mdape
        windows:
          - { train: ..1976, test: 1977..1986 }
          - { train: ..1986, test: 1987..1996 }
          - { train: ..1996, test: 1997..2006 }
          - { train: ..2006, test: 2007..2016 }

  long_1989:
    uses: pipeline
    with:
      path: arena/track.yaml
      params: &long
        <<: *common
        data: $hmd
        populations: [AUS, AUT, BEL, CAN, CHE, CZE, DNK, ESP, FIN, FRATNP, GBR_NP, HUN, IRL, ITA, JPN, NLD, NOR, POL, PRT, SWE, USA]
        measure: mae_log
        e0: true
        e0_intervals: $intervals
        windows: [{ train: ..1989, test: 1990..2019 }]
        horizon: 30

  long_1999:
    uses: pipeline
    with:
      path: arena/track.yaml
      params: { <<: *long, windows: [{ train: ..1999, test: 2000..2019 }], horizon: 20 }

  deciles:
    uses: pipeline
    with:
      path: arena/track.yaml
      params:
        <<: *common
        data: ${areas}/england_imd_deciles.parquet
        ages: 0..89
        first_year: 2001
        fewest_years: 13
        windows: [{ train: ..2013, test: 2014..2019 }]
        horizon: 6

  counties:
    uses: pipeline
    with:
      path: arena/track.yaml
      params:
        <<: *common
        data: ${areas}/sweden_counties.parquet
        first_year: 1969
        windows: [{ train: ..2005, test: 2006..2015 }]

  states:
    uses: pipeline
    with:
      path: arena/track.yaml
      params:
        <<: *common
        data: ${areas}/us_states.parquet
        ages: 0..84
        first_year: 1991
        windows: [{ train: ..2009, test: 2010..2019 }]

  municipalities:
    uses: pipeline
    with:
      path: arena/track.yaml
      params:
        <<: *common
        data: ${areas}/portugal_municipalities.parquet
        ages: 0..85
        first_year: 1992
        windows: [{ train: ..2009, test: 2010..2013 }]
        horizon: 4

  report:
    uses: report
    inputs:
      states: states/errors
      states_tests: states/tests.best
      municipalities: municipalities/errors
      municipalities_tests: municipalities/tests.best
      old: old/errors
      old_tests: old/tests.best
      long_1989: long_1989/errors
      long_1989_tests: long_1989/tests.best
      long_1999: long_1999/errors
      long_1999_tests: long_1999/tests.best
      deciles: deciles/errors
      deciles_tests: deciles/tests.best
      counties: counties/errors
      counties_tests: counties/tests.best
    with: { title: The arena, heat_maps: [] }
