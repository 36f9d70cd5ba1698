"""Training and fitting, beside JAX, Keras and R. Each side takes its own wall time, on one core."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from measuring import HERE, WORKER, Row, measure

MODELS = ("lee-carter", "cbd", "apc", "m7", "plat", "plat-cohort", "renshaw-haberman")
RECURRENT = 10 * (25 * 20 + 35 * 15 + 25 * 10)
CONVOLUTIONAL = 99 * 8 * 90 + 47 * 2 * 900 + 230 * 50 + 50 * 101
TURNS = 3
# With the fastest peers, and the multiply-adds of an epoch's forward passes.
WORKLOADS = (
    ("a", "LSTM", ["jax", "jax-vmap"], 7618 * 4 * RECURRENT),
    ("b", "GRU", ["jax", "jax-vmap"], 7618 * 3 * RECURRENT),
    ("c", "deep dense", ["jax"], 25 * 200 * (1 + 5 * 200 + 101)),
    ("d", "embedding", ["jax"], 100_000 * 150 * (21 + 150 + 1)),
    ("e", "convolutional", ["keras"], 4000 * CONVOLUTIONAL),
)


def training(_: Path) -> Iterator[Row]:
    """In turns, and each side's quickest, so that a shared host's slow spells fall on neither."""

    def of_peer(peer: str, workload: str) -> Any:
        return measure(sys.executable, HERE / "peers" / "neural.py", peer, workload)

    peak = max(measure(WORKER, "peak")["per_second"] for _ in range(TURNS))
    for workload, name, peers, forward in WORKLOADS:
        turns = [
            [measure(WORKER, "train", workload), *(of_peer(peer, workload) for peer in peers)]
            for _ in range(TURNS)
        ]
        ours, *theirs = zip(*turns, strict=True)
        seconds = min(turn["seconds"] for turn in ours)
        task = f"{workload}: {name} epoch ({ours[0]['instruction_set']})"
        share = f"{3 * forward / seconds / peak:.0%} of {2 * peak / 1e9:.0f} GFLOP/s"
        for peer, own in zip(peers, theirs, strict=True):
            quickest = min(turn["wall_median"] for turn in own)
            yield Row(task, seconds, f"{peer}: {own[0]['version']}", quickest, share)


def classical(shared: Path) -> Iterator[Row]:
    data = shared / "reference"
    england = data / "gapc_ew_male_0_100" / "input.csv"
    indices = data / "auto_arima" / "input.csv"
    for model in MODELS:
        ours = measure(WORKER, "fit", model, england)
        theirs = measure("Rscript", HERE / "peers" / "classical.R", model, england)
        if not ours["converged"] or ours["deviance"] > theirs["deviance"] + 1e-2:
            sys.exit(f"{model}: graunt's fit is worse than R's: {ours}, {theirs}")
        yield Row(f"{model} fit", ours["seconds"], theirs["peer"], theirs["seconds"])
    ours = measure(WORKER, "bootstrap", england)
    theirs = measure(sys.executable, HERE / "peers" / "bootstrap.py", england)
    yield Row("Lee-Carter bootstrap replicate", ours["seconds"], theirs["peer"], theirs["seconds"])
    ours = measure(WORKER, "arima", indices)
    theirs = measure("Rscript", HERE / "peers" / "classical.R", "arima", indices)
    yield Row("automatic ARIMA, a series", ours["seconds"], theirs["peer"], theirs["seconds"])
    ours = measure(WORKER, "fit", "li-lee", data / "multipop_9_female" / "input.csv")
    if not ours["converged"]:
        sys.exit("the joint Li-Lee fit did not converge")
    yield Row("joint Li-Lee, nine populations", ours["seconds"])
