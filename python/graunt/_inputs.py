"""Python's pipelines, params and frames as the program's arguments."""

from __future__ import annotations

import json
import os
import re
import sys
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from ._errors import PipelineError
from ._program import call

if TYPE_CHECKING:
    import pyarrow

PathLike = str | os.PathLike[str]
#: A file's path, YAML text of more than one line, or what such a file would hold.
Pipeline = PathLike | Mapping[str, Any]

#: JSON may hold these as they are, and YAML may not.
UNPRINTABLE = re.compile("[\x7f-\x9f\u2028\u2029\ufeff\ufffe\uffff]")


def plain(value: Any) -> Any:
    """In the types that JSON has. A range leaves out its end in Python, and has it in a pipeline."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, range) and value.step == 1 and len(value) > 1:
        return f"{value[0]}..{value[-1]}"
    if isinstance(value, Mapping):
        return {plain(key): plain(item) for key, item in value.items()}
    if isinstance(value, set | frozenset):
        return sorted(map(plain, value))
    if isinstance(value, Iterable) and not hasattr(value, "columns"):
        return [plain(item) for item in value]
    hint = "a frame goes in `data`, and other values are numbers, texts, lists or dicts"
    raise PipelineError(f"a pipeline cannot hold a {type(value).__name__}", hint)


def as_yaml(value: Any, indent: int | None = None) -> str:
    text = json.dumps(plain(value), ensure_ascii=False, indent=indent)
    return UNPRINTABLE.sub(lambda found: f"\\u{ord(found[0]):04x}", text)


def setting(name: str, value: Any) -> str:
    value = plain(value)
    return f"--set={name}={value if isinstance(value, str) else as_yaml(value)}"


def as_arrow(frame: Any) -> pyarrow.Table:
    import pyarrow

    pandas = sys.modules.get("pandas")
    if pandas is None or not isinstance(frame, pandas.DataFrame):
        return pyarrow.table(frame)
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    if named:
        frame = frame.reset_index(level=named)
    return pyarrow.Table.from_pandas(frame.rename(columns=str), preserve_index=False, nthreads=1)


def stored(name: str, frame: Any, cache: str) -> PathLike:
    """The path of a file in the cache that holds the frame."""
    if isinstance(frame, str | os.PathLike):
        return frame
    import pyarrow

    try:
        table = as_arrow(frame)
    except (TypeError, ValueError, pyarrow.ArrowException) as cause:
        hint = "give a pandas, Polars or Arrow frame with one type in each column"
        raise PipelineError(f"the data `{name}` is not a table: {cause}", hint) from cause
    sink = pyarrow.BufferOutputStream()
    with pyarrow.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    arguments = ["client", "keep", "--format=arrow", f"--cache={cache}", "--", name]
    return os.fsdecode(call(arguments, sink.getvalue().to_pybytes()))


def cache_folder(cache: PathLike | None) -> str:
    return os.path.expanduser(cache or os.environ.get("GRAUNT_CACHE") or "cache")


def names(steps: str | Iterable[str]) -> list[str]:
    return [steps] if isinstance(steps, str) else list(steps)


def study(
    pipeline: Pipeline,
    params: Mapping[str, Any] | None,
    data: Mapping[str, Any] | None,
    cache: str,
) -> tuple[list[str], bytes]:
    """The arguments that open a pipeline, ending with its file, and the standard input for them."""
    params, data = params or {}, data or {}
    if not isinstance(data, Mapping):
        hint = 'write `data={"NAME": frame}`, and `path: $NAME` in the step that reads it'
        raise PipelineError("`data` is a dict of frames, by the names of params", hint)
    if both := params.keys() & data.keys():
        raise PipelineError(f"`{min(both)}` is in both `params` and `data`")
    paths = {name: stored(name, frame, cache) for name, frame in data.items()}
    flags = [setting(name, value) for name, value in {**params, **paths}.items()]
    flags += [f"--cache={cache}", "--"]
    if isinstance(pipeline, Mapping):
        declared = pipeline.get("params") or {}
        undeclared = {name: None for name in data if name not in declared}
        whole = {**pipeline, "params": {**undeclared, **declared}}
        return [*flags, "-"], as_yaml(whole, indent=2).encode()
    if isinstance(pipeline, str) and "\n" in pipeline:
        return [*flags, "-"], pipeline.encode()
    return [*flags, os.path.expanduser(pipeline)], b""
