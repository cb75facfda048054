"""The logger of each of our modules, which counts its warnings for -strict."""

import contextlib
import logging
from collections.abc import Iterator
from contextvars import ContextVar
from typing import Any

from msalign.runtime.strict import count_warning

_IS_MUTED = ContextVar("is_muted", default=False)


class CountingLogger(logging.LoggerAdapter[logging.Logger]):
    """A standard logger whose warnings count for the current run, even if they are not shown.

    A handler could not count them: it never sees those that a caller has silenced by a level, by
    `logging.disable`, or by a configuration that disables existing loggers.
    """

    def isEnabledFor(self, level: int) -> bool:
        return not _IS_MUTED.get() and super().isEnabledFor(level)

    def warning(self, msg: object, *args: object, **options: Any) -> None:
        """Count a warning, and log it as usual."""
        if _IS_MUTED.get():
            return
        count_warning(str(msg) % args if args else str(msg))
        # The record is to name our caller, and not this method.
        options.setdefault("stacklevel", 2)
        self.logger.warning(msg, *args, **options)


def get_logger(name: str) -> CountingLogger:
    """Return the logger for a module, which passes its `__name__`."""
    return CountingLogger(logging.getLogger(name))


@contextlib.contextmanager
def muted() -> Iterator[None]:
    """Drop this thread's messages. It is for work that is done twice, and so would log twice."""
    token = _IS_MUTED.set(True)
    try:
        yield
    finally:
        _IS_MUTED.reset(token)
