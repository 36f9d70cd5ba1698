#!/usr/bin/env python3
"""Times graunt beside its peers, on one core and in one run, and prints a Markdown table."""

import argparse
import json
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve().parent
GRAUNT = HERE.parent / "target" / "release" / "graunt"
THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
MODELS = ("lee-carter", "cbd", "apc", "m7", "plat", "plat-cohort", "renshaw-haberman")


@dataclass
class Row:
    task: str
    ours: float
    peer: str = ""
    theirs: float | None = None

    def __str__(self) -> str:
        ours = f"| {self.task} | {1000 * self.ours:.4g} | {self.peer} |"
        if self.theirs is None:
            return f"{ours} | |"
        return f"{ours} {1000 * self.theirs:.4g} | {self.theirs / self.ours:.1f} |"


def measure(*command: str | Path) -> Any:
    """Runs a program whose last line of output is JSON."""
    finished = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True)
    return json.loads(finished.stdout.splitlines()[-1])


def training(_: Path) -> Iterator[Row]:
    for workload, name, peer in (
        ("a", "LSTM", "jax"),
        ("b", "GRU", "jax"),
        ("c", "deep dense", "jax"),
        ("d", "embedding", "jax"),
        ("e", "convolutional", "keras"),
    ):
        ours = measure(GRAUNT, "benchmark", "train", workload)
        theirs = measure(sys.executable, HERE / "peers" / "neural.py", peer, workload)
        task = f"{workload}: {name} epoch ({ours['instruction_set']})"
        yield Row(task, ours["seconds"], theirs["version"], theirs["cpu_median"])


def classical(data: Path) -> Iterator[Row]:
    england = data / "gapc_ew_male_0_100" / "input.csv"
    indices = data / "auto_arima" / "input.csv"
    for model in MODELS:
        ours = measure(GRAUNT, "benchmark", "fit", model, england)
        theirs = measure("Rscript", HERE / "peers" / "classical.R", model, england)
        if not ours["converged"] or ours["deviance"] > theirs["deviance"] + 1e-2:
            sys.exit(f"{model}: graunt's fit is worse than R's: {ours}, {theirs}")
        yield Row(f"{model} fit", ours["seconds"], theirs["peer"], theirs["seconds"])
    ours = measure(GRAUNT, "benchmark", "bootstrap", england)
    theirs = measure(sys.executable, HERE / "peers" / "bootstrap.py", england)
    yield Row("Lee-Carter bootstrap replicate", ours["seconds"], theirs["peer"], theirs["seconds"])
    ours = measure(GRAUNT, "benchmark", "arima", indices)
    theirs = measure("Rscript", HERE / "peers" / "classical.R", "arima", indices)
    yield Row("automatic ARIMA, a series", ours["seconds"], theirs["peer"], theirs["seconds"])
    ours = measure(GRAUNT, "benchmark", "fit", "li-lee", data / "multipop_9_female" / "input.csv")
    if not ours["converged"]:
        sys.exit("the joint Li-Lee fit did not converge")
    yield Row("joint Li-Lee, nine populations", ours["seconds"])


SUITES: dict[str, Callable[[Path], Iterator[Row]]] = {"training": training, "classical": classical}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--suite", action="append", choices=SUITES, help="by default all")
    parser.add_argument(
        "--data",
        type=Path,
        default=HERE.parent.parent / "shared" / "reference",
        help="the folder of the reference cases' inputs",
    )
    arguments = parser.parse_args()
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    os.environ.update(dict.fromkeys(THREADS, "1"))
    print("| task | graunt, ms | peer | peer, ms | ratio |\n| --- | --: | --- | --: | --: |")
    for suite in arguments.suite or SUITES:
        for row in SUITES[suite](arguments.data):
            print(row, flush=True)


if __name__ == "__main__":
    main()
