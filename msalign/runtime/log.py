"""The logger of each of our modules, which counts its warnings for -strict."""

import logging
from typing import Any

from msalign.runtime.strict import count_warning


class CountingLogger(logging.LoggerAdapter[logging.Logger]):
    """A standard logger whose warnings count for the current run, even if they are not shown.

    A handler could not count them: it never sees those that a caller has silenced by a level, by
    `logging.disable`, or by a configuration that disables existing loggers.
    """

    def warning(self, msg: object, *args: object, **options: Any) -> None:
        """Count a warning, and log it as usual."""
        count_warning(str(msg) % args if args else str(msg))
        # The record is to name our caller, and not this method.
        options.setdefault("stacklevel", 2)
        self.logger.warning(msg, *args, **options)


def get_logger(name: str) -> CountingLogger:
    """Return the logger for a module, which passes its `__name__`."""
    return CountingLogger(logging.getLogger(name))
