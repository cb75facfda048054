"""The log and progress bars, both on standard error."""

import contextlib
import logging
import sys
from collections.abc import Iterator
from typing import Any

from msalign.errors import CannotWrite

_LOGGER = logging.getLogger("msalign")


def printable(text: str) -> str:
    """Users' text must not break a line, or steer the terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


class _OneLine(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        prefix = f"{record.levelname.lower()}: " if record.levelno != logging.INFO else ""
        return (
            (f"{record.asctime} " if self.usesTime() else "") + prefix + printable(record.message)
        )


class _LogFile(logging.FileHandler):
    def handleError(self, record: logging.LogRecord) -> None:
        """A full disk under the log is no reason to lose the result, or to flood the screen."""
        _LOGGER.removeHandler(self)
        _LOGGER.warning("%s: cannot write to the log any more", self.baseFilename)
        with contextlib.suppress(OSError):
            self.close()


@contextlib.contextmanager
def logging_to_stderr() -> Iterator[None]:
    before = _LOGGER.handlers, _LOGGER.level, _LOGGER.propagate
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_OneLine())
    _LOGGER.handlers, _LOGGER.propagate = [handler], False
    _LOGGER.setLevel(logging.INFO)
    try:
        yield
    finally:
        for added in _LOGGER.handlers:
            added.close()
        _LOGGER.handlers, _LOGGER.propagate = before[0], before[2]
        _LOGGER.setLevel(before[1])


@contextlib.contextmanager
def muted() -> Iterator[None]:
    level = _LOGGER.level
    _LOGGER.setLevel(logging.ERROR)
    try:
        yield
    finally:
        _LOGGER.setLevel(level)


def log_details() -> None:
    _LOGGER.setLevel(logging.DEBUG)


def log_to_file(path: str) -> None:
    try:
        handler = _LogFile(path, encoding="utf-8", errors="backslashreplace")
    except OSError as error:
        raise CannotWrite(f"{path}: cannot write the log: {error.strerror}") from error
    handler.setFormatter(_OneLine("%(asctime)s", "%Y-%m-%d %H:%M:%S"))
    _LOGGER.addHandler(handler)


def progress_bar(results: Iterator[Any], label: str, total: int) -> Iterator[Any]:
    from tqdm import tqdm

    yield from tqdm(results, desc=label, total=total, leave=False, delay=0.3, file=sys.stderr)
