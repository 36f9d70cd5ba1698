"""Exceptions and warnings."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from ._results import Results


class Location(NamedTuple):
    """A place in a pipeline. Lines and columns count from 1."""

    file: str
    line: int
    column: int


class GrauntError(Exception):
    """Anything that graunt could not do. Its text has the message, the lines at fault and the hint.

    Attributes:
        message: What went wrong.
        hint: What might be done about it, if that is known.
        location: Where the pipeline is at fault, if it is.
    """

    def __init__(self, text: str, hint: str | None = None) -> None:
        super().__init__(text if hint is None else f"{text}\n  hint: {hint}")
        self.message = text
        self.hint = hint
        self.location: Location | None = None


class PipelineError(GrauntError):
    """The pipeline or an argument is at fault."""


class TaskError(GrauntError):
    """A task of a run failed. The message is that of the first.

    Attributes:
        results: What the run did finish.
    """

    results: Results


class UnknownResult(PipelineError, KeyError):
    """A step or an output that a run does not have."""

    # KeyError would put quotes around it.
    __str__ = Exception.__str__


class GrauntWarning(UserWarning):
    """Something about the data or a result that its reader should know."""


def from_event(event: dict[str, Any], kind: type[GrauntError]) -> GrauntError:
    error = kind(event["text"])
    error.message, error.hint = event["message"], event["hint"]
    error.location = event["location"] and Location(**event["location"])
    return error
