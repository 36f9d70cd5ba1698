"""Finds the program, calls it, and turns its events into Python's."""

from __future__ import annotations

import json
import os
import shutil
import signal
import subprocess
import sys
import sysconfig
import tempfile
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ._errors import GrauntError, GrauntWarning, PipelineError, from_event
from ._progress import Progress

PACKAGE = Path(__file__).parent
INTERRUPTED = (130, -signal.SIGINT)


def executable() -> str:
    """The program's path: `GRAUNT_BINARY`, the one installed with this package, or the PATH's."""
    if named := os.environ.get("GRAUNT_BINARY"):
        if found := shutil.which(named):
            return found
        raise GrauntError(f"GRAUNT_BINARY is {named}, and there is no such program")
    # After `pip install --target`; in an environment, a prefix or the user's folder; elsewhere.
    folders = [
        *(folder / "bin" for folder in PACKAGE.parents[0:4:3]),
        sysconfig.get_path("scripts"),
    ]
    found = shutil.which("graunt", path=os.pathsep.join(map(str, folders))) or shutil.which(
        "graunt"
    )
    if found is None:
        hint = "install graunt's wheel with pip, or set GRAUNT_BINARY to the program's path"
        raise GrauntError("the program `graunt` was not found", hint)
    return found


@dataclass
class Ending:
    """All that one call of the program said."""

    code: int = 0
    output: bytes = b""
    warnings: list[str] = field(default_factory=list)
    errors: list[dict[str, Any]] = field(default_factory=list)
    #: Lines that are no events, such as a complaint about an argument.
    stray: list[str] = field(default_factory=list)

    def take(self, line: str, progress: Progress) -> None:
        try:
            event = json.loads(line)
            kind = event["event"]
        except (ValueError, TypeError, KeyError):
            self.stray.append(line.rstrip())
            return
        if kind == "progress":
            progress.update(event["done"], event["total"], event["text"])
        elif kind == "warning":
            self.warnings.append(event["text"])
        elif kind == "error":
            self.errors.append(event)
        else:
            progress.tell(event["text"])

    def error(self, kind: type[GrauntError] = GrauntError) -> GrauntError:
        if self.errors:
            is_usage = self.errors[0]["kind"] == "usage" and kind is GrauntError
            return from_event(self.errors[0], PipelineError if is_usage else kind)
        text = "\n".join(self.stray).removeprefix("error: ")
        if "'--events'" in text:
            return GrauntError(f"{executable()} is older than this package", "install both anew")
        kind = PipelineError if self.code == 2 else kind
        return kind(text or f"graunt ended with the code {self.code}")


def attempt(arguments: Sequence[str], given: bytes = b"", progress: bool | None = False) -> Ending:
    """Runs the program with `given` as its input, and passes on its warnings."""
    ending = Ending()
    # With files, neither side can wait for the other.
    with tempfile.TemporaryFile() as source, tempfile.TemporaryFile() as sink:
        source.write(given)
        source.seek(0)
        command = [executable(), "--events", *arguments]
        with (
            Progress(progress) as display,
            subprocess.Popen(command, stdin=source, stdout=sink, stderr=subprocess.PIPE) as child,
        ):
            assert child.stderr is not None
            try:
                for line in child.stderr:
                    ending.take(line.decode(errors="replace"), display)
            except BaseException:
                # It ends its programs, cancels its jobs and records the run.
                child.send_signal(signal.SIGINT)
                child.stderr.read()
                child.wait()
                raise
        sink.seek(0)
        ending.code, ending.output = child.returncode, sink.read()
    if ending.code in INTERRUPTED:
        raise KeyboardInterrupt("finished tasks are kept, and the same call carries on from them")
    for text in ending.warnings:
        warnings.warn(text, GrauntWarning, stacklevel=callers_level())
    return ending


def call(arguments: Sequence[str], given: bytes = b"") -> bytes:
    """What the program prints, or its error as an exception."""
    ending = attempt(arguments, given)
    if ending.code != 0:
        raise ending.error()
    return ending.output


def callers_level() -> int:
    """The `stacklevel` at which a warning names the user's own line."""
    level, frame = 1, sys._getframe(1)
    while frame.f_back and Path(frame.f_code.co_filename).parent == PACKAGE:
        level, frame = level + 1, frame.f_back
    return level
