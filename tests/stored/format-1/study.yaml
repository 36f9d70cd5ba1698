# Simulated data. The cache beside this file is in format 1, and is never regenerated.
steps:
  made: { uses: simulate, with: { areas: 1, ages: 60..61, years: 2000..2004 } }
  fits:
    uses: fit
    inputs: { data: made }
    matrix:
      model:
        lee_carter: { model: lee_carter }
        gru: { model: gru, units: 1, members: 1, epochs: 1, lookback: 2, neighbours: 1 }
