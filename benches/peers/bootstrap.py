"""Seconds per replicate of pystmomo's semiparametric Lee-Carter bootstrap."""

import json
import sys
import time
from importlib.metadata import version

import pandas as pd
import pystmomo

REPLICATES = 100

cells = pd.read_csv(sys.argv[1])
deaths, exposure = (
    cells.pivot(index="age", columns="year", values=name) for name in ("deaths", "exposure")
)
fit = pystmomo.lc().fit(
    deaths.to_numpy(float), exposure.to_numpy(), deaths.index.to_numpy(), deaths.columns.to_numpy()
)
started = time.perf_counter()
pystmomo.semiparametric_bootstrap(fit, nboot=REPLICATES, seed=1)
seconds = (time.perf_counter() - started) / REPLICATES
print(json.dumps({"peer": f"pystmomo {version('pystmomo')}", "seconds": seconds}))
