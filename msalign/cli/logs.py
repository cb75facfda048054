"""The log and progress bars, both on standard error."""

import contextlib
import logging
import sys
from collections.abc import Iterator
from typing import Any

from msalign.errors import CannotWrite
from msalign.runtime.log import get_logger

log = get_logger("msalign")
# The parent of all our loggers, which has their level and their handlers.
_LOGGER = log.logger
# A step that ends within so many seconds draws no progress bar.
_BAR_DELAY = 0.3
# `tail` shows so many lines. A warning that as many others follow is easily missed.
_LINES_IN_VIEW = 10


def printable(text: str) -> str:
    """Escape the characters of a user's text that would break a line, or steer the terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


class _OneLine(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        prefix = f"{record.levelname.lower()}: " if record.levelno != logging.INFO else ""
        time = f"{record.asctime} " if self.usesTime() else ""
        return time + prefix + printable(record.message)


class _LogFile(logging.FileHandler):
    def handleError(self, record: logging.LogRecord) -> None:
        """Give up the log file. A full disk under it is no reason to lose the result."""
        _LOGGER.removeHandler(self)
        log.warning("%s: cannot write to the log any more", self.baseFilename)
        with contextlib.suppress(OSError):
            self.close()


class RunLog(logging.Handler):
    """Follows one run's log, to copy it to a file and to see if its warnings are still in view."""

    def __init__(self) -> None:
        super().__init__()
        # The lines so far, until it is known whether they go to a file too.
        self._early_records: list[logging.LogRecord] | None = []
        # None until there is a warning.
        self._lines_after_warning: int | None = None

    def emit(self, record: logging.LogRecord) -> None:
        if self._early_records is not None:
            self._early_records.append(record)
        if self._lines_after_warning is not None:
            self._lines_after_warning += 1
        elif record.levelno == logging.WARNING:
            self._lines_after_warning = 0

    @property
    def has_buried_warning(self) -> bool:
        """Whether so many lines have followed the first warning that a reader may miss it."""
        return (self._lines_after_warning or 0) >= _LINES_IN_VIEW

    def append_to(self, path: str) -> None:
        """Append the log to a file, with the lines so far. An empty path means that none is kept.

        A parameter file can draw warnings before it is known to name the log.
        """
        records = self._early_records or []
        self._early_records = None
        if not path:
            return
        try:
            handler = _LogFile(path, encoding="utf-8", errors="backslashreplace")
        except OSError as error:
            raise CannotWrite(f"{path}: cannot write the log: {error.strerror}") from error
        handler.setFormatter(_OneLine("%(asctime)s", "%Y-%m-%d %H:%M:%S"))
        _LOGGER.addHandler(handler)
        for record in records:
            # It removes itself if it cannot write.
            if handler in _LOGGER.handlers:
                handler.handle(record)


@contextlib.contextmanager
def run_log() -> Iterator[RunLog]:
    """Follow the log for the time of a run."""
    handler = RunLog()
    _LOGGER.addHandler(handler)
    try:
        yield handler
    finally:
        _LOGGER.removeHandler(handler)


@contextlib.contextmanager
def logging_to_stderr() -> Iterator[None]:
    """Send our log to standard error alone, and restore the logger afterwards."""
    earlier_handlers = _LOGGER.handlers
    earlier_level = _LOGGER.level
    earlier_propagate = _LOGGER.propagate
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_OneLine())
    _LOGGER.handlers = [handler]
    _LOGGER.propagate = False
    _LOGGER.setLevel(logging.INFO)
    try:
        yield
    finally:
        for added in _LOGGER.handlers:
            added.close()
        _LOGGER.handlers = earlier_handlers
        _LOGGER.propagate = earlier_propagate
        _LOGGER.setLevel(earlier_level)


@contextlib.contextmanager
def muted() -> Iterator[None]:
    """Log nothing but errors for a while."""
    level = _LOGGER.level
    _LOGGER.setLevel(logging.ERROR)
    try:
        yield
    finally:
        _LOGGER.setLevel(level)


def log_details() -> None:
    _LOGGER.setLevel(logging.DEBUG)


def progress_bar(results: Iterator[Any], label: str, total: int) -> Iterator[Any]:
    from tqdm import tqdm

    yield from tqdm(
        results, desc=label, total=total, leave=False, delay=_BAR_DELAY, file=sys.stderr
    )
