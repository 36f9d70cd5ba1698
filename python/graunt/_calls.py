"""The package's functions."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from ._errors import TaskError
from ._inputs import PathLike, Pipeline, cache_folder, names, study
from ._program import attempt, call
from ._results import Results, Where

if TYPE_CHECKING:
    import pandas


def run(
    pipeline: Pipeline,
    params: Mapping[str, Any] | None = None,
    data: Mapping[str, Any] | None = None,
    *,
    steps: str | Iterable[str] = (),
    force: str | Iterable[str] = (),
    cache: PathLike | None = None,
    reports: PathLike = "reports",
    jobs: int | None = None,
    keep_going: bool = False,
    executor: Literal["local", "slurm"] = "local",
    flags: Iterable[str] = (),
    progress: bool | None = None,
) -> Results:
    """Computes what the cache lacks. Ctrl-C stops it, and keeps the tasks that are done.

    Args:
        pipeline: A file's path, YAML text, or a dict. Paths in the last two start from the working
            folder.
        params: Values for the pipeline's params. `range(60, 90)` is `60..89`.
        data: pandas, Polars or Arrow frames. Each is stored, and the param of its name gets the
            file's path, for `path: $NAME`. A dict need not declare these params.
        steps: Run only these steps and what they need.
        force: Compute these steps again, though they are cached.
        cache: The cache folder; by default `GRAUNT_CACHE`, or else `cache`.
        reports: The folder for reports.
        jobs: How many tasks run at once; by default one for each core.
        keep_going: After a failure, still run all that does not depend on it.
        executor: Where tasks run.
        flags: Further flags of `graunt run`, such as `["--device=cuda", "--max-jobs=20"]`.
        progress: Whether to show a bar; by default in a terminal or a notebook.

    Raises:
        PipelineError: The pipeline or an argument is at fault.
        TaskError: A task failed. Its `results` has what was finished.
    """
    folder = cache_folder(cache)
    options = [
        f"--reports={os.path.expanduser(reports)}",
        f"--executor={executor}",
        *(f"--force={step}" for step in names(force)),
        *([] if jobs is None else [f"--jobs={jobs}"]),
        *(["--keep-going"] if keep_going else []),
        *names(flags),
    ]
    opening, text = study(pipeline, params, data, folder)
    ending = attempt(["run", *options, *opening, *names(steps)], text, progress)
    if not ending.output:
        raise ending.error()
    summary = json.loads(ending.output)
    results = Results(summary["run"], folder)
    results.ran, results.cached = summary["ran"], summary["cached"]
    results.reports = [Path(page).absolute() for page in summary["reports"]]
    if ending.code != 0:
        error = ending.error(TaskError)
        if isinstance(error, TaskError):
            error.results = results
        raise error
    return results


def forecast(
    frame: Any,
    model: str | Mapping[str, Any] = "auto",
    horizon: int = 10,
    *,
    ages: Any = None,
    level: float = 0.95,
    ingest: Mapping[str, Any] | None = None,
    **options: Any,
) -> Results:
    """Runs a ready pipeline, with the steps `data`, `selected`, `fit`, `forecast` and `report`.

    Args:
        frame: It has `population, sex, year, age`, and `deaths` with `exposure` or `rate`; or is a
            file's path.
        model: A model's name, or the options of `fit`.
        horizon: How many years to forecast.
        ages: The ages to use, such as `range(60, 90)`; by default all.
        level: The probability that an interval should hold.
        ingest: Options of that step, such as `{"set": {"population": "Denmark"}}`.
        **options: Those of `run`, such as `cache`.
    """
    steps = {
        "data": {"uses": "ingest", "with": {**(ingest or {}), "path": "$frame"}},
        "selected": {"uses": "select", "inputs": {"data": "data"}, "with": {"ages": ages}},
        "fit": {
            "uses": "fit",
            "inputs": {"data": "selected"},
            "with": {"model": model} if isinstance(model, str) else model,
        },
        "forecast": {
            "uses": "bootstrap",
            "inputs": {"model": "fit"},
            "with": {"horizon": horizon, "level": level},
        },
        "report": {"uses": "report", "inputs": {"forecast": "forecast", "observed": "selected"}},
    }
    return run({"name": "forecast", "steps": steps}, data={"frame": frame}, **options)


def plan(
    pipeline: Pipeline,
    params: Mapping[str, Any] | None = None,
    data: Mapping[str, Any] | None = None,
    *,
    steps: str | Iterable[str] = (),
    cache: PathLike | None = None,
) -> pandas.DataFrame:
    """What `run` would do with the same arguments. It computes nothing.

    Returns:
        A row for each `task`, with its `state` (`cached`, `run` or `maybe`), `key` and `reason`.
    """
    opening, text = study(pipeline, params, data, cache_folder(cache))
    printed = call(["plan", "--format=json", *opening, *names(steps)], text)
    return as_frame(printed, "task state key reason")


def runs(*, cache: PathLike | None = None) -> pandas.DataFrame:
    """The recorded runs, the oldest first. `load` takes the ids in the column `run`."""
    printed = call(["runs", "--json", f"--cache={cache_folder(cache)}"])
    return as_frame(printed, "run pipeline ending executor ran failed seconds")


def load(run: PathLike = "last", *, cache: PathLike | None = None) -> Results:
    """The results of a past run: `last`, `last~N`, either end of its id, or a bundle's path."""
    folder, name = cache_folder(cache), os.path.expanduser(run)
    about = json.loads(call(["client", "outputs", f"--cache={folder}", "--", name]))
    results = Results(os.path.abspath(name) if os.path.isfile(name) else about["run"], folder)
    results.outputs = about["steps"]
    return results


def trace(
    subject: Results | PathLike,
    target: str | None = None,
    *,
    where: Where = None,
    cell: Where = None,
    cache: PathLike | None = None,
) -> dict[str, Any]:
    """The tasks and source files behind something, as `graunt trace --json` gives them.

    Args:
        subject: Results, a run or a bundle. Without a target, also an exported file or a hash.
        target: `STEP` or `STEP.OUTPUT`; by default all.
        where: Keeps one label of some axes.
        cell: Follows one row back to the rows of the source files.
        cache: The cache folder, unless the subject is `Results`.
    """
    if not isinstance(subject, Results):
        subject = Results(os.path.expanduser(subject), cache_folder(cache))
    return subject.trace(target, where, cell)


def as_frame(rows: bytes, columns: str) -> pandas.DataFrame:
    import pandas

    return pandas.DataFrame(json.loads(rows), columns=columns.split())
