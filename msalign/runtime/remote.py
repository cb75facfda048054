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
from msalign.version import VERSION

_LOGGER = logging.getLogger("msalign")
# In seconds: how long a count of the workers is believed.
_RECOUNT = 0.5


def _carrier() -> Callable[..., bytes | str]:
    # A nested function is pickled by value.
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
    def __init__(self, client: Any) -> None:
        self._client, self._slots, self._counted = client, 0, -_RECOUNT

    @property
    def slots(self) -> int:
        """Workers may join at any time."""
        if time.monotonic() - self._counted >= _RECOUNT:
            self._slots, self._counted = sum(self._client.nthreads().values()), time.monotonic()
        return self._slots

    def stage(self, work: Callable[[Any], Any], label: str) -> Callable[[Any], Any]:
        """A function that submits an item. The work is sent once for all of them.

        Tasks hold their inputs, so that the scheduler can repeat them if a worker dies.
        """
        import cloudpickle

        name, level = label.replace(" ", "_") or "msalign", _LOGGER.getEffectiveLevel()

        def submit(function: Callable[..., Any], *arguments: Any) -> Any:
            return self._client.submit(function, *arguments, key=f"{name}-{os.urandom(16).hex()}")

        shared, carry = submit(bytes, cloudpickle.dumps(work)), _carrier()
        return lambda item: submit(carry, VERSION, shared, cloudpickle.dumps(item), level)


def outcome_of(reply: bytes | str) -> Any:
    """Logs a unit's messages here, and raises its error."""
    if isinstance(reply, str):
        raise IllegalParameter(f"a Dask worker has {reply}; install msalign {VERSION} there")
    outcome, messages = pickle.loads(reply)
    for level, message in messages:
        _LOGGER.log(level, "%s", message)
    if isinstance(outcome, MsalignError):
        raise outcome
    return outcome


_unpacked = lru_cache(1)(pickle.loads)


def run_unit(work: bytes, item: bytes, level: int) -> bytes:
    """On a worker."""
    messages: list[tuple[int, str]] = []
    thread, handler = threading.get_ident(), logging.Handler()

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
