"""Mortality studies from Python, on the engine and the cache of the `graunt` program.

>>> results = graunt.run("study.yaml", params={"members": 4}, data={"hmd": frame})
>>> results["errors"]        # a pandas DataFrame
>>> results.arrow("errors")  # a pyarrow Table, which Polars takes too
>>> results["report"]        # shows inline in a notebook
"""

from ._calls import forecast, load, plan, run, runs, trace
from ._display import Figure, Report
from ._errors import GrauntError, GrauntWarning, Location, PipelineError, TaskError
from ._program import executable
from ._results import Results

__all__ = [
    "Figure",
    "GrauntError",
    "GrauntWarning",
    "Location",
    "PipelineError",
    "Report",
    "Results",
    "TaskError",
    "executable",
    "forecast",
    "load",
    "plan",
    "run",
    "runs",
    "trace",
]
