# Simulated data. The cache beside this file has a pack and paths in blocks, and is never regenerated.
params: { populations: [simulated_001] }
steps:
  data: { uses: simulate, with: { areas: 100, ages: 70..72, years: 2000..2004 } }
  some: { uses: select, inputs: { data: data }, with: { populations: $populations } }
  fits: { uses: fit, inputs: { data: some }, with: { model: cbd } }
  bands:
    uses: bootstrap
    inputs: { model: fits }
    with: { horizon: 2, replicates: 40, paths: true, noise: true, uncertainty: [index] }
