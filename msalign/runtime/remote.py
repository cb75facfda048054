"""Work units on a Dask cluster.

They travel as bytes, inside a function that needs nothing of ours. So the scheduler needs no
msalign, and a worker that lacks it can say so.
"""

import importlib
import logging
import os
import pickle
import threading
import time
from collections.abc import Callable
from functools import lru_cache
from typing import Any

from msalign.errors import IllegalParameter, MsalignError
from msalign.runtime.log import get_logger
from msalign.version import VERSION

log = get_logger("msalign")
# The parent of all our loggers, which has their level and their handlers.
_LOGGER = log.logger
# In seconds: how long a count of the workers is believed.
_RECOUNT_SECONDS = 0.5


def _carrier() -> Callable[..., bytes | str]:
    """Return the function that runs a unit on a worker, or says what that has in place of msalign.

    It is nested, since such a function is pickled by value and not imported.
    """
    module = __name__

    def carry(version: str, work: bytes, item: bytes, level: int) -> bytes | str:
        try:
            from msalign.version import VERSION as installed
        except ImportError:
            return "no msalign"
        if installed != version:
            return f"msalign {installed}"
        reply: bytes = importlib.import_module(module).run_unit(work, item, level)
        return reply

    return carry


class Cluster:
    """A connection to Dask, through its `client`."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._slots = 0
        self._counted_at = -_RECOUNT_SECONDS

    @property
    def slots(self) -> int:
        """How many threads all workers have. They may join at any time."""
        if time.monotonic() - self._counted_at >= _RECOUNT_SECONDS:
            self._slots = sum(self._client.nthreads().values())
            self._counted_at = time.monotonic()
        return self._slots

    def stage(self, work: Callable[[Any], Any], label: str) -> Callable[[Any], Any]:
        """Return a function that submits an item. The work is sent once for all of them.

        Tasks hold their inputs, so that the scheduler can repeat them if a worker dies.
        """
        import cloudpickle

        name = label.replace(" ", "_") or "msalign"
        level = _LOGGER.getEffectiveLevel()

        def submit(function: Callable[..., Any], *arguments: Any) -> Any:
            return self._client.submit(function, *arguments, key=f"{name}-{os.urandom(16).hex()}")

        sent_work = submit(bytes, cloudpickle.dumps(work))
        carry = _carrier()
        return lambda item: submit(carry, VERSION, sent_work, cloudpickle.dumps(item), level)


def outcome_of(reply: bytes | str) -> Any:
    """Return a unit's result from a worker's reply; log its messages here, and raise its error."""
    if isinstance(reply, str):
        raise IllegalParameter(f"a Dask worker has {reply}; install msalign {VERSION} there")
    outcome, messages = pickle.loads(reply)
    for level, message in messages:
        if level == logging.WARNING:
            # Only this call counts for -strict.
            log.warning("%s", message)
        else:
            log.log(level, "%s", message)
    if isinstance(outcome, MsalignError):
        raise outcome
    return outcome


# All units of a stage have the same work, so it is unpickled once.
_unpacked = lru_cache(1)(pickle.loads)


def run_unit(work: bytes, item: bytes, level: int) -> bytes:
    """Run a unit on a worker, and return its pickled result or error with its log messages."""
    messages: list[tuple[int, str]] = []
    thread = threading.get_ident()
    handler = logging.Handler()

    def keep(record: logging.LogRecord) -> bool:
        if record.thread == thread:
            messages.append((record.levelno, record.getMessage()))
        return False

    handler.addFilter(keep)
    _LOGGER.setLevel(level)
    _LOGGER.addHandler(handler)
    try:
        outcome = _unpacked(work)(pickle.loads(item))
    except MsalignError as error:
        # Returned, since Dask would print a raised error a second time.
        outcome = error
    finally:
        _LOGGER.removeHandler(handler)
    return pickle.dumps((outcome, messages), pickle.HIGHEST_PROTOCOL)
