# yaml-language-server: $schema=../schemas/pipeline.schema.json
# How large is the gap in mortality between the most and least deprived, which ages make it, and will it close?
#
# As it stands it runs on SIMULATED areas, and its results are labelled so. For real ones:
#   graunt run pipelines/inequality.yaml --set data=deciles.csv
#   graunt run pipelines/inequality.yaml --set data=districts.csv --set indicators=index.csv
# Without `indicators`, the populations are the groups, and each name has its rank, as D01 to D10 do, with 1 the
# most deprived.
# With one year of data, there is no trend to forecast: add --set horizon=
#
# After a run, the figure and the table for a paper:
#   graunt export last e0_figure -o e0.pdf
#   graunt export last e0_figure.table -o e0.tex --where year=2001,2019,2040 \
#     --columns sex,population=Group,year,value --across year --brackets --digits 1 --words
version: 1
name: inequality
seed: 2024

params:
  data: # deaths and exposures by population, sex, year and age; empty for simulated areas
  indicators: # a row for each area, if the data is not grouped yet
  key: area # the column of the indicators that names the areas
  higher_is_worse: [imd]
  lower_is_worse: []
  groups: 10
  last_age: 90 # the open age group
  horizon: 21 # the years to forecast: from 2019, to 2040. Empty for no forecast
  model: auto # one model for all the groups, so that their paths move together
  replicates: 500

steps:
  simulated:
    unless: $data
    uses: simulate
    with: { areas: 20, ages: 0..99, years: 2001..2019 }

  simulated_groups:
    unless: $data
    uses: group
    inputs: { data: simulated.data, indicators: simulated.indicators }
    with: { groups: $groups, higher_is_worse: [poverty, unempl] }

  populations:
    when: $data
    uses: ingest
    with: { path: $data }

  indicators:
    when: $indicators
    uses: read
    with: { path: $indicators }

  groups:
    when: $indicators
    uses: group
    inputs: { data: populations, indicators: indicators }
    with:
      key: $key
      groups: $groups
      higher_is_worse: $higher_is_worse
      lower_is_worse: $lower_is_worse

  # The groups 0, 1-4, 5-9 and so on of public-health statistics.
  observed:
    uses: abridge
    inputs: { data: groups | populations | simulated_groups }
    with: { last: $last_age }

  standardised:
    uses: standardise
    inputs: { data: observed }

  expectancies:
    uses: life_table
    inputs: { data: observed }
    with: { convention: chiang }

  indices:
    uses: inequality
    inputs: { data: observed }
    with: { indicator: e0, convention: chiang, ranked_by_name: true }

  early_deaths:
    uses: inequality
    inputs: { data: observed }
    with: { indicator: standardised_rate, ages: 0..74, scale: log, ranked_by_name: true }

  gap_by_age:
    uses: decompose
    inputs: { data: observed }
    with:
      from: { end: first }
      to: { end: last }
      method: symmetric
      convention: chiang

  fit:
    when: $horizon
    uses: fit
    inputs: { data: observed }
    with: { model: $model }

  forecast:
    when: $horizon
    uses: bootstrap
    inputs: { model: fit }
    with: { horizon: $horizon, replicates: $replicates, paths: true }

  future_indices:
    when: $horizon
    uses: inequality
    inputs: { data: forecast.paths, sizes: observed }
    with: { indicator: e0, convention: chiang, ranked_by_name: true }

  e0_figure:
    when: $horizon
    uses: plot
    inputs: { observed: indices.groups, forecast: future_indices.groups }
    with:
      x: year
      y: value
      lower: lower
      upper: upper
      colour: population
      facet: sex
      colour_label: Deprivation group (1 is the most deprived)

  report:
    uses: report
    inputs:
      indices: indices
      gradient: indices.groups
      early_deaths: early_deaths
      gap_by_age: gap_by_age
      standardised: standardised
      expectancies: expectancies
    with:
      title: Inequality in mortality
      headings: { early_deaths: Inequality in deaths before 75, gap_by_age: The ages that make the gap }

  outlook:
    when: $horizon
    uses: report
    inputs:
      e0: e0_figure
      forecast: future_indices
      groups: future_indices.groups
      observed: indices
      observed_groups: indices.groups
    with:
      title: Will the gap close?
      headings: { e0: "Life expectancy by deprivation, observed and forecast" }
