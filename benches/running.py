"""Whole runs: the engine beside Snakemake and make, reading beside pandas, two cores, and halving."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path
from statistics import median
from typing import Any

from measuring import GRAUNT, HERE, Row, Usage, middle, usage

CHAINS = """steps:
  a:
    uses: command
    matrix: { i: 1..LAST }
    with: { run: [sh, -c, 'echo $$0 > "$$1"', $i, "{out.text}"], outputs: { text: file } }
  b:
    uses: command
    inputs: { a: a }
    with: { run: [cp, "{in.a}", "{out.text}"], outputs: { text: file } }
  c:
    uses: command
    inputs: { b: b }
    with: { run: [cp, "{in.b}", "{out.text}"], outputs: { text: file } }
  d:
    uses: command
    inputs: { c: c }
    with: { run: [cp, "{in.c}", "{out.text}"], outputs: { text: file } }
"""
AS_CSV = """import sys, pandas as pd
data = pd.read_parquet(sys.argv[1])
data.to_csv("1.csv", index=False)
header, rows = open("1.csv").read().split("\\n", 1)
with open("10.csv", "w") as file:
    print(header, file=file)
    for copy in range(10):
        file.writelines(f"c{copy}{row}\\n" for row in rows.splitlines())
"""
BY_PANDAS = """import sys, time, pandas as pd, pyarrow.parquet
started = time.perf_counter()
pd.read_csv(sys.argv[1]).to_parquet("out.parquet")
print(time.perf_counter() - started)
"""


def cold(folder: Path, *command: str | Path) -> Usage:
    for made in ("cache", "out", ".snakemake"):
        shutil.rmtree(folder / made, ignore_errors=True)
    return usage(folder, *command)


def printed(folder: Path, *arguments: str | Path) -> Any:
    return json.loads(subprocess.check_output([GRAUNT, *arguments], cwd=folder))


def engine(_: Path) -> Iterator[Row]:
    peer = f"snakemake {version('snakemake')}"
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)

        def sides(tasks: int, command: str) -> tuple[list[str | Path], list[str | Path]]:
            (folder / "chains.yaml").write_text(CHAINS.replace("LAST", str(tasks // 4)))
            flags = f"--cores 2 --scheduler greedy --quiet all --config steps={tasks}".split()
            flags += ["--dry-run"] if command == "plan" else []
            snakemake = [sys.executable, "-m", "snakemake", *flags]
            return [GRAUNT, command, "chains.yaml"], [*snakemake, "-s", HERE / "peers/Snakefile"]

        ours, theirs = sides(1000, "run")
        first = middle([cold(folder, *ours) for _ in range(5)])
        if printed(folder, "runs", "--json")[0]["ran"] != 1000:
            sys.exit("not every task ran")
        again = middle([usage(folder, *ours) for _ in range(9)])
        yield Row("1,000 commands", first.seconds, peer, cold(folder, *theirs).seconds)
        their_again = middle([usage(folder, *theirs) for _ in range(3)])
        yield Row("the same, all cached", again.seconds, peer, their_again.seconds)
        make: list[str | Path] = ["make", "--jobs=2", "--file", HERE / "peers/chains.mk"]
        bare = middle([cold(folder, *make) for _ in range(5)])
        yield Row("1,000 commands", first.seconds, "make", bare.seconds)
        ours, theirs = sides(10_000, "plan")
        small = middle([cold(folder, *ours) for _ in range(5)])
        yield Row("planning 10,000 tasks", small.seconds, peer, cold(folder, *theirs).seconds)
        large = middle([cold(folder, *sides(100_000, "plan")[0]) for _ in range(3)])
        yield Row("planning 100,000 tasks", large.seconds, note=f"{large.megabytes:.0f} MB")


def reading(shared: Path) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        usage(folder, sys.executable, "-c", AS_CSV, shared / "data/hmd/hmd_1x1.parquet")
        for task, file in (("all of HMD as CSV", "1.csv"), ("ten times that", "10.csv")):
            (folder / "a.yaml").write_text(
                f"steps: {{ a: {{ uses: ingest, with: {{ path: {file} }} }} }}"
            )
            os.sync()
            command = [sys.executable, "-c", BY_PANDAS, file]
            ours, theirs = [], []
            for _ in range(5):
                ours.append(cold(folder, GRAUNT, "run", "a.yaml"))
                theirs.append(float(subprocess.check_output(command, cwd=folder)))
            usual, peer = middle(ours), f"pandas {version('pandas')}"
            yield Row(task, usual.seconds, peer, median(theirs), f"{usual.megabytes:.0f} MB")


def ensembles(shared: Path) -> Iterator[Row]:
    study = HERE / "studies.yaml"
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        run: list[str | Path] = [GRAUNT, "run", study, "errors", "--set", f"shared={shared}"]
        # In turns, so that a machine's slow spells fall on both.
        turns = [[cold(folder, *run, "--jobs", jobs) for jobs in "21"] for _ in range(3)]
        two, one = (middle(list(usages)) for usages in zip(*turns, strict=True))
        tasks = printed(folder, "runs", "last")["tasks"]
        training = sum(task["seconds"] for task in tasks if " member " in task["name"])
        overhead = 1 - training / turns[-1][1].seconds
        yield Row("an ensemble on one core", one.seconds, note=f"{overhead:.1%} is not training")
        yield Row("on two cores", two.seconds, "on one", one.seconds)


def halving(shared: Path) -> Iterator[Row]:
    arguments: list[str | Path] = [HERE / "studies.yaml", "--set", f"shared={shared}"]
    with tempfile.TemporaryDirectory() as name:
        folder, seconds, losses = Path(name), [], []
        for step in ("halved", "grid"):
            seconds.append(cold(folder, GRAUNT, "run", *arguments, step).cpu_seconds)
            trials = printed(folder, "show", *arguments, f"{step}.trials", "--format", "json")
            losses += [trial["loss"] for trial in trials if trial["best"]]
        note = f"loss {losses[0]:.5f} against {losses[1]:.5f}"
        yield Row("successive halving, CPU", seconds[0], "the full grid", seconds[1], note)
