"""Checks a folder of exported networks, and forecasts three years from them without graunt."""

import csv
import sys
from pathlib import Path

import numpy as np
import onnx
import onnxruntime

LOOKBACK, NEIGHBOURS, HORIZON = 10, 5, 3

with open(sys.argv[2], newline="") as file:
    rows = list(csv.DictReader(file))
shape = [len({row[key] for row in rows}) for key in ("sex", "year", "age")]
observed = np.log([float(row["rate"]) for row in rows]).reshape(shape)

futures = []
for path in sorted(Path(sys.argv[1]).glob("*.onnx")):
    onnx.checker.check_model(path, full_check=True)
    session = onnxruntime.InferenceSession(path)
    history = observed
    for _ in range(HORIZON):
        padded = np.pad(history[:, -LOOKBACK:], [(0, 0), (0, 0), (NEIGHBOURS // 2,) * 2], "edge")
        windows = [one[:, age : age + NEIGHBOURS] for one in padded for age in range(shape[2])]
        numbers = np.repeat(np.arange(shape[0]) + 1, shape[2])[:, None]
        inputs = {"log_rates": np.float32(windows), "series": np.float32(numbers)}
        year = session.run(["log_rate"], inputs)[0].reshape(shape[0], 1, shape[2])
        history = np.concatenate([history, year], axis=1)
    futures.append(history[:, -HORIZON:])

print("rate", *np.exp(np.mean(futures, axis=0)).ravel(), sep="\n")
