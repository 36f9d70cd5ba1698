"""What the suites share: the program, a row of the table, and two ways to time."""

import json
import os
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve().parent
GRAUNT = Path(os.environ.get("GRAUNT", HERE.parent / "target" / "release" / "graunt"))
WORKER = GRAUNT.with_name("graunt-benchmarks")
HEADER = "| task | graunt, ms | peer | peer, ms | ratio | |\n| --- | --: | --- | --: | --: | --- |"


@dataclass
class Row:
    task: str
    ours: float
    peer: str = ""
    theirs: float | None = None
    note: str = ""

    def __str__(self) -> str:
        fields = [self.task, milliseconds(self.ours), self.peer, "", "", self.note]
        if self.theirs is not None:
            fields[3:5] = milliseconds(self.theirs), f"{self.theirs / self.ours:.2f}"
        return f"| {' | '.join(fields)} |"


@dataclass
class Usage:
    seconds: float
    cpu_seconds: float
    megabytes: float


def milliseconds(seconds: float) -> str:
    return f"{1000 * seconds:.3g}" if seconds < 0.1 else f"{1000 * seconds:.0f}"


def measure(*command: str | Path) -> Any:
    """Runs a program whose last line of output is JSON."""
    finished = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True)
    return json.loads(finished.stdout.splitlines()[-1])


def usage(folder: Path, *command: str | Path) -> Usage:
    """Times a whole process, from its start."""
    log = folder / "log"
    with log.open("w") as file:
        started = time.perf_counter()
        child = subprocess.Popen(command, cwd=folder, stdout=file, stderr=file)
        _, status, used = os.wait4(child.pid, 0)
        seconds = time.perf_counter() - started
    if status != 0:
        raise SystemExit(f"{command} failed: {log.read_text()[-2000:]}")
    return Usage(seconds, used.ru_utime + used.ru_stime, used.ru_maxrss / 1024)


def middle(usages: list[Usage]) -> Usage:
    return sorted(usages, key=lambda used: used.seconds)[len(usages) // 2]


@contextmanager
def cores(count: int) -> Iterator[None]:
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(allowed)[-count:])
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)
