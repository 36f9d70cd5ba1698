"""How CPU time, memory and files grow: each workload beside its smaller size, on simulated data."""

import json
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

from measuring import GRAUNT, HERE, Row, Usage, usage

STUDY = HERE / "scale.yaml"
INEQUALITY = HERE.parent / "pipelines" / "inequality.yaml"


def cached(folder: Path) -> str:
    sizes = [path.stat().st_size for path in (folder / "cache").rglob("*") if path.is_file()]
    return f"{len(sizes)} files of {sum(sizes) / 1e6:.0f} MB"


def after(first: str, step: str, **params: object) -> tuple[Usage, str]:
    """What a step takes once `first` has run, and what the cache then holds."""
    settings = [f"--set={name}={value}" for name, value in params.items()]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        usage(folder, GRAUNT, "run", STUDY, first, *settings)
        if step == "each":
            show: list[str | Path] = [GRAUNT, "show", STUDY, "areas.indicators", "--format=json"]
            rows = json.loads(subprocess.check_output([*show, *settings], cwd=folder))
            settings += [f"--set=populations={json.dumps([row['area'] for row in rows])}"]
        study: list[str | Path] = [STUDY, step, *settings]
        if step in ("report", "inequality"):
            usage(folder, GRAUNT, "export", "last", first, "-o", "areas.parquet")
            shutil.rmtree(folder / "cache")
            pipeline: list[str | Path] = [STUDY, step] if step == "report" else [INEQUALITY]
            study = [*pipeline, "--set=data=areas.parquet"]
        return usage(folder, GRAUNT, "run", *study), cached(folder)


def growth(shared: Path) -> Iterator[Row]:
    life = {"ages": "0..99", "years": "2001..2019"}
    workloads: tuple[tuple[str, str, str, str, tuple[int, int], dict[str, str]], ...] = (
        ("`select` along each population", "areas", "each", "areas", (30, 300), {}),
        ("`acf`", "areas", "joint", "areas", (30, 300), {"joint": "acf"}),
        ("`cae`", "areas", "joint", "areas", (30, 300), {"joint": "cae"}),
        ("`auto`", "areas", "joint", "areas", (30, 300), {"joint": "auto"}),
        ("Lee-Carter, `ingest` to a report", "areas", "report", "areas", (300, 3000), {}),
        ("the inequality study", "areas", "inequality", "areas", (10, 100), life),
        ("`bootstrap` with paths", "one_fit", "paths", "replicates", (6200, 24800), {}),
        ("`life_table` from those", "paths", "tables", "replicates", (6200, 24800), {}),
    )
    for task, first, step, size, (few, many), more in workloads:
        (small, _), (large, cache) = (after(first, step, **{size: n}, **more) for n in (few, many))
        note = f"{small.megabytes:.0f} MB, then {large.megabytes:.0f} MB and {cache}"
        yield Row(f"{task}, {few} {size}", small.cpu_seconds, f"{many}", large.cpu_seconds, note)
    with tempfile.TemporaryDirectory() as name:
        study = shared / "cases/numbers/long-range-coverage/pipeline.yaml"
        used = usage(Path(name), GRAUNT, "run", study)
        note = f"{used.megabytes:.0f} MB and {cached(Path(name))}"
        yield Row("five models' paths for 42 national series", used.cpu_seconds, note=note)
