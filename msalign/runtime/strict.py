"""Counting a run's warnings, so that -strict can end the run if there are any.

A warning is a call of `warning` on a logger from `log.get_logger`. It counts for the run in whose
context it is made, so calls from several of a caller's threads do not disturb each other. `Workers`
passes that context on to its threads, and repeats here what Dask's workers have logged.
"""

import contextlib
import threading
from collections.abc import Iterator
from contextvars import ContextVar

from msalign.errors import UnexpectedResult


class WarningCount:
    """The warnings of one run so far."""

    def __init__(self, strict: bool) -> None:
        # Whether any warning is to end the run.
        self.strict = strict
        self.count = 0
        # The text of the earliest one.
        self.first = ""
        self._lock = threading.Lock()

    def add(self, text: str) -> None:
        with self._lock:
            self.count += 1
            self.first = self.first or text

    def __str__(self) -> str:
        return "1 warning" if self.count == 1 else f"{self.count} warnings"


_CURRENT: ContextVar[WarningCount | None] = ContextVar("warning_count", default=None)


@contextlib.contextmanager
def counting_warnings(*, strict: bool = False) -> Iterator[WarningCount]:
    """Count the warnings of a block. If the count is `strict`, any makes the block fail at its end.

    They do not count for an enclosing block.
    """
    warnings = WarningCount(strict)
    token = _CURRENT.set(warnings)
    try:
        yield warnings
        stop_if_warned()
    finally:
        _CURRENT.reset(token)


def count_warning(text: str) -> None:
    """Count a warning for the current run, if there is one."""
    if warnings := _CURRENT.get():
        warnings.add(text)


def stop_if_warned() -> None:
    """End a strict run that has had a warning. Call it ahead of long work, to spare the wait."""
    warnings = _CURRENT.get()
    if warnings and warnings.strict and warnings.count:
        which = "" if warnings.count == 1 else ", the first of them"
        raise UnexpectedResult(f"-strict gives no result after {warnings}{which}: {warnings.first}")
