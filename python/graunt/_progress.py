"""A progress bar for a terminal or a notebook."""

from __future__ import annotations

import html
import importlib
import shutil
import sys
import time
from typing import Any, Self

WIDTH = 30


def is_in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return hasattr(ipython and ipython.get_ipython(), "kernel")


class Progress:
    """Shows nothing until a task is done, and leaves nothing behind."""

    def __init__(self, is_wanted: bool | None) -> None:
        self.is_silent = is_wanted is False
        self.is_in_notebook = is_in_notebook()
        is_seen = self.is_in_notebook or (sys.stderr is not None and sys.stderr.isatty())
        self.has_bar = is_seen if is_wanted is None else is_wanted
        self.started = time.monotonic()
        self.shown_characters = 0
        self.handle: Any = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.clear()

    def update(self, done: int, total: int, doing: str) -> None:
        if not self.has_bar or total == 0:
            return
        text = f"{done}/{total} {time.monotonic() - self.started:.0f}s {doing}"
        if self.is_in_notebook:
            bar = f'<progress value="{done}" max="{total}"></progress> {html.escape(text)}'
            self.show({"text/html": bar, "text/plain": text})
        else:
            bar = ("#" * (WIDTH * done // total)).ljust(WIDTH, "-")
            line = f"{bar} {text}"[: shutil.get_terminal_size().columns - 1]
            print(f"\r{line.ljust(self.shown_characters)}", end="", file=sys.stderr, flush=True)
            self.shown_characters = len(line)

    def tell(self, text: str) -> None:
        """News of the cluster, a download or a wait."""
        if not self.is_silent:
            self.clear()
            print(text, file=sys.stderr, flush=True)

    def show(self, bundle: dict[str, str]) -> None:
        if self.handle is None:
            display = importlib.import_module("IPython.display").display
            self.handle = display(bundle, raw=True, display_id=True)
        else:
            self.handle.update(bundle, raw=True)

    def clear(self) -> None:
        if self.handle is not None:
            self.show({"text/plain": ""})
        elif self.shown_characters:
            print(f"\r{' ' * self.shown_characters}\r", end="", file=sys.stderr, flush=True)
            self.shown_characters = 0
