"""What a run computed."""

from __future__ import annotations

import json
import os
import tempfile
from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ._display import Figure, Report
from ._errors import PipelineError, UnknownResult
from ._inputs import PathLike, plain
from ._program import call

if TYPE_CHECKING:
    import pandas
    import pyarrow

#: Labels on a step's axes, or values in a table's columns, by the name. A list or a range keeps several.
Where = Mapping[str, Any] | None


class Results:
    """The results of one run, by `STEP` or `STEP.OUTPUT`. They are read from the cache when asked
    for, and stay as they are whatever is edited or run later.

    Attributes:
        id: The run's id, which `graunt.load` and the command line take; or a bundle's path.
        ran: How many tasks this call computed.
        cached: How many it found in the cache.
        reports: The pages that it wrote.
    """

    def __init__(self, id: str, cache: str) -> None:
        self.id = id
        self.ran = 0
        self.cached = 0
        self.reports: list[Path] = []
        self._cache = os.path.abspath(cache)

    def __repr__(self) -> str:
        return f"<graunt.Results of {self.id}: {', '.join(self)}>"

    def __iter__(self) -> Iterator[str]:
        return iter(self.outputs)

    def __len__(self) -> int:
        return len(self.outputs)

    def __contains__(self, target: str) -> bool:
        step, _, output = target.partition(".")
        return step in self.outputs and output in ["", *self.outputs[step]]

    def __getitem__(self, target: str) -> Any:
        """A table as a pandas DataFrame, a `Report`, a `Figure`, or a file's bytes."""
        step, _, output = target.partition(".")
        if target not in self:
            known = [f"{step}.{name}" for name in self.outputs.get(step, [])] or self.keys()
            raise UnknownResult(f"the run has no `{target}`", f"it has {', '.join(known)}")
        kinds = self.outputs[step]
        kind = kinds[output or next(iter(kinds))]
        if kind == "table":
            return self.pandas(target)
        if kind == "report":
            return self.report(target)
        if kind == "figure":
            return self.figure(target)
        if kind == "file":
            content = self._file(target, "", None)
            return Figure(content.decode()) if b"<svg" in content[:1000] else content
        tables = [f"`{step}.{name}`" for name, kind in kinds.items() if kind == "table"]
        hint = f"its step has the tables {', '.join(tables)}" if tables else "`forecast` from it"
        raise PipelineError(f"`{target}` is a {kind}, not a table", hint)

    def keys(self) -> list[str]:
        """The steps that have a result."""
        return list(self)

    @cached_property
    def outputs(self) -> dict[str, dict[str, str]]:
        """For each step its outputs, the default first, each with its kind, such as `table`."""
        about = json.loads(call(["client", "outputs", f"--cache={self._cache}", "--", self.id]))
        return dict(about["steps"])

    def pandas(self, target: str, where: Where = None) -> pandas.DataFrame:
        """A table, with a column of text for each axis. `where` chooses its rows."""
        frame: pandas.DataFrame = self.arrow(target, where).to_pandas()
        return frame

    def arrow(self, target: str, where: Where = None) -> pyarrow.Table:
        """The same for pyarrow, DuckDB and `polars.from_arrow`."""
        import pyarrow.parquet

        content = call(["client", "table", "--format=arrow", *self._naming(target, where)])
        return pyarrow.parquet.ParquetFile(pyarrow.BufferReader(content)).read()

    def report(self, target: str = "report", where: Where = None) -> Report:
        """A report, which a notebook shows inline."""
        return Report(self._file(target, ".html", where).decode())

    def figure(self, target: str, where: Where = None) -> Figure:
        """A plot, or a program's SVG file, which a notebook shows inline."""
        return Figure(self._file(target, ".svg", where).decode())

    def export(self, target: str, path: PathLike, where: Where = None, **flags: Any) -> list[Path]:
        """Writes a result as `graunt export` does, and returns the paths of the files.

        `flags` are that command's: `columns`, `digits`, `across`, `brackets` and `words` for a
        table, and `width`, `height` and `dpi` for a figure.
        """
        given = {name: value for name, value in flags.items() if value is not None}
        switches = [name for name, value in given.items() if value is True]
        values = pairs({name: own for name, own in given.items() if not isinstance(own, bool)})
        arguments = [f"--{flag}" for flag in [f"output={os.fspath(path)}", *switches, *values]]
        printed = call(["export", *arguments, *self._naming(target, where)])
        return [Path(os.fsdecode(line)) for line in printed.splitlines()]

    def trace(
        self, target: str | None = None, where: Where = None, cell: Where = None
    ) -> dict[str, Any]:
        """The tasks and source files behind a result, as `graunt trace --json` gives them.

        With `cell`, such as `{"sex": "male", "year": 2019, "age": 65}`, it follows that one row back
        to the rows of the source files.
        """
        row = [f"--cell={','.join(pairs(cell))}"] if cell else []
        return dict(json.loads(call(["trace", "--json", *row, *self._naming(target, where)])))

    def _naming(self, target: str | None, where: Where) -> list[str]:
        filters = [f"--where={pair}" for pair in pairs(where)]
        return [*filters, f"--cache={self._cache}", "--", self.id, *([target] if target else [])]

    def _file(self, target: str, extension: str, where: Where) -> bytes:
        with tempfile.TemporaryDirectory() as folder:
            paths = self.export(target, Path(folder, f"result{extension}"), where)
            if len(paths) != 1:
                hint = "choose one with `where` in `report` or `figure`, or `export` them all"
                raise PipelineError(f"`{target}` has {len(paths)} files", hint)
            return paths[0].read_bytes()


def written(value: Any) -> str:
    if isinstance(value, list):
        return ",".join(map(written, value))
    return json.dumps(value) if isinstance(value, bool) else str(value)


def pairs(labels: Where) -> list[str]:
    return [f"{name}={written(plain(label))}" for name, label in (labels or {}).items()]
