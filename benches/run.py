#!/usr/bin/env python3
"""Times graunt beside its peers, in one run, and prints a Markdown table."""

import argparse
import os
from collections.abc import Callable, Iterator
from pathlib import Path

import fitting
import running
import scale
from measuring import HEADER, HERE, Row, cores

THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
# With the cores that each gets.
SUITES: dict[str, tuple[Callable[[Path], Iterator[Row]], int]] = {
    "training": (fitting.training, 1),
    "classical": (fitting.classical, 1),
    "reading": (running.reading, 1),
    "engine": (running.engine, 2),
    "ensembles": (running.ensembles, 2),
    "halving": (running.halving, 2),
    "scale": (scale.growth, 2),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--suite", action="append", choices=SUITES, help="by default all")
    parser.add_argument(
        "--shared",
        type=Path,
        default=HERE.parent.parent / "shared",
        help="the folder of the data and the reference cases",
    )
    arguments = parser.parse_args()
    os.environ.update(dict.fromkeys(THREADS, "1"))
    os.environ.pop("GRAUNT_CACHE", None)
    print(HEADER)
    for name in arguments.suite or SUITES:
        suite, count = SUITES[name]
        with cores(count):
            for row in suite(arguments.shared.resolve()):
                print(row, flush=True)


if __name__ == "__main__":
    main()
