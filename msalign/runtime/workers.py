"""The one place where work is spread: over threads, or over a Dask cluster."""

import contextlib
import logging
import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from typing import Any, TypeVar, overload

from msalign.errors import MsalignError

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
# Wraps an iterator of results, given a label and their number.
Progress = Callable[[Iterator[Any], str, int], Iterator[Any]]

_LOGGER = logging.getLogger("msalign")


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Lazy(Sequence[Item]):
    """Items that are made only when they are worked on."""

    def __init__(self, make: Callable[[int], Item], count: int) -> None:
        self._make, self._count = make, count

    def __len__(self) -> int:
        return self._count

    @overload
    def __getitem__(self, index: int) -> Item: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Item]: ...
    def __getitem__(self, index: Any) -> Any:
        return self._make(range(self._count)[index])


class Workers:
    """Runs work units on `threads` threads; 0 means every usable core.

    Work that is itself a unit must use `inline` workers, which run on the caller's thread.
    `cluster` is a Dask client.
    """

    def __init__(
        self,
        threads: int = 1,
        progress: Progress | None = None,
        *,
        inline: bool = False,
        cluster: Any = None,
    ) -> None:
        self.count = min(threads or usable_cores(), usable_cores())
        self._progress, self._inline, self._cluster = progress, inline, cluster

    def map(
        self, work: Callable[[Item], Outcome], items: Sequence[Item], label: str
    ) -> Iterator[Outcome]:
        """Yield `work(item)` in the items' order, from this process, a few at a time."""
        if self._inline:
            return map(work, items)
        # With one thread nothing runs ahead, or the caller would be a second one.
        results = _in_order(
            lambda index: self._pool.submit(lambda: work(items[index])),
            len(items),
            2 * self.count - 2,
        )
        return self._tracked(results, label, len(items))

    def distribute(
        self, work: Callable[[Item], Outcome], items: Sequence[Item], label: str
    ) -> Iterator[Outcome]:
        """Like `map`, but on the cluster if there is one. `work` and the items must pickle."""
        if self._cluster is None:
            return self.map(work, items, label)
        level, slots = _LOGGER.getEffectiveLevel(), sum(self._cluster.nthreads().values())
        results = _in_order(
            # The task holds its input, so that the scheduler can repeat it if its worker dies.
            lambda index: self._cluster.submit(_Logged(work, items[index], level), key=_key(label)),
            len(items),
            max(slots, self.count) + 1,
        )
        return self._tracked(map(_replayed, results), label, len(items))

    def at_most(self, count: int) -> "Workers":
        """With no more threads than this."""
        if count >= self.count:
            return self
        return Workers(count, self._progress, inline=self._inline, cluster=self._cluster)

    def track(self, items: Sequence[Item], label: str) -> Iterator[Item]:
        """The items, with a progress bar."""
        return self._tracked(iter(items), label, len(items))

    def _tracked(self, results: Iterator[Any], label: str, count: int) -> Iterator[Any]:
        return self._progress(results, label, count) if self._progress and label else results

    @cached_property
    def _pool(self) -> ThreadPoolExecutor:
        # Even one thread is a pool: the main thread must stay free to answer Ctrl-C.
        return ThreadPoolExecutor(self.count)


def _in_order(submit: Callable[[int], Any], count: int, ahead: int) -> Iterator[Any]:
    pending: deque[Any] = deque()
    try:
        for index in range(count):
            pending.append(submit(index))
            if len(pending) > ahead:
                yield _awaited(pending.popleft())
        while pending:
            yield _awaited(pending.popleft())
    finally:
        for future in pending:
            future.cancel()


def _awaited(future: Any) -> Any:
    """An endless wait would miss a signal that arrives just as it begins."""
    while not future.done():
        with contextlib.suppress(TimeoutError):
            return future.result(timeout=0.25)
    return future.result()


def _key(label: str) -> str:
    return f"{label.replace(' ', '_') or 'msalign'}-{os.urandom(16).hex()}"


class _Logged:
    """A work unit that brings its log messages back from another process."""

    def __init__(self, work: Callable[[Any], Any], item: Any, level: int) -> None:
        self._work, self._item, self._level = work, item, level

    def __call__(self) -> tuple[Any, list[tuple[int, str]]]:
        messages: list[tuple[int, str]] = []
        thread, handler = threading.get_ident(), logging.Handler()

        def keep(record: logging.LogRecord) -> bool:
            if record.thread == thread:
                messages.append((record.levelno, record.getMessage()))
            return False

        handler.addFilter(keep)
        _LOGGER.setLevel(self._level)
        _LOGGER.addHandler(handler)
        try:
            return self._work(self._item), messages
        except MsalignError as error:
            # Returned, since Dask would print a raised error a second time.
            return error, messages
        finally:
            _LOGGER.removeHandler(handler)


def _replayed(outcome: tuple[Any, list[tuple[int, str]]]) -> Any:
    for level, message in outcome[1]:
        _LOGGER.log(level, "%s", message)
    if isinstance(outcome[0], MsalignError):
        raise outcome[0]
    return outcome[0]
