"""How CPU time, memory and files grow: each workload beside its smaller size, on simulated data."""

import json
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

from measuring import GRAUNT, HERE, Row, Usage, usage

STUDY = HERE / "scale.yaml"


def after(first: str, step: str, **params: object) -> tuple[Usage, int]:
    """What a step takes once `first` is cached, and the number of files in the cache."""
    settings = [f"--set={name}={value}" for name, value in params.items()]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        usage(folder, GRAUNT, "run", STUDY, first, *settings)
        if step == "each":
            show: list[str | Path] = [GRAUNT, "show", STUDY, "areas.indicators", "--format=json"]
            rows = json.loads(subprocess.check_output([*show, *settings], cwd=folder))
            settings += [f"--set=populations={json.dumps([row['area'] for row in rows])}"]
        used = usage(folder, GRAUNT, "run", STUDY, step, *settings)
        return used, sum(path.is_file() for path in (folder / "cache").rglob("*"))


def growth(_: Path) -> Iterator[Row]:
    workloads: tuple[tuple[str, str, str, str, tuple[int, int], dict[str, str]], ...] = (
        ("`select` along each population", "areas", "each", "areas", (30, 300), {}),
        ("`acf`", "areas", "joint", "areas", (30, 300), {"joint": "acf"}),
        ("`cae`", "areas", "joint", "areas", (30, 300), {"joint": "cae"}),
        ("`auto`", "areas", "joint", "areas", (30, 300), {"joint": "auto"}),
        ("Lee-Carter to a report", "areas", "report", "areas", (300, 3000), {}),
        ("`bootstrap` with paths", "one_fit", "paths", "replicates", (6200, 24800), {}),
        ("`life_table` from those", "paths", "tables", "replicates", (6200, 24800), {}),
    )
    for task, first, step, size, (few, many), more in workloads:
        (small, _few), (large, files) = (
            after(first, step, **{size: n}, **more) for n in (few, many)
        )
        note = f"{small.megabytes:.0f} MB, then {large.megabytes:.0f} MB and {files} files"
        yield Row(f"{task}, {few} {size}", small.cpu_seconds, f"{many}", large.cpu_seconds, note)
