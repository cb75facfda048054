"""The one place where work is spread: over threads, or over a Dask cluster."""

import contextlib
import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from typing import Any, TypeVar, overload

from msalign.runtime.remote import Cluster, outcome_of

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
# Wraps an iterator of results, given a label and their number.
Progress = Callable[[Iterator[Any], str, int], Iterator[Any]]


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

    def __iter__(self) -> Iterator[Item]:
        return map(self._make, range(self._count))

    @overload
    def __getitem__(self, index: int) -> Item: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Item]: ...
    def __getitem__(self, index: Any) -> Any:
        return self._make(range(self._count)[index])


class Workers:
    """Runs work units on `threads` threads; 0 means every usable core.

    Work that is itself a unit must use `inline` workers, which run on the caller's thread.
    """

    def __init__(
        self,
        threads: int = 1,
        progress: Progress | None = None,
        *,
        inline: bool = False,
        cluster: Cluster | None = None,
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
            lambda: 2 * self.count - 2,
        )
        return self._tracked(results, label, len(items))

    def distribute(
        self, work: Callable[[Item], Outcome], items: Sequence[Item], label: str
    ) -> Iterator[Outcome]:
        """Like `map`, but on the cluster if there is one. `work` and the items must pickle."""
        if self._cluster is None:
            return self.map(work, items, label)
        submit, cluster = self._cluster.stage(work, label), self._cluster
        replies = _in_order(
            lambda index: submit(items[index]),
            len(items),
            lambda: max(2 * cluster.slots, self.count) + 1,
        )
        return self._tracked(map(outcome_of, replies), label, len(items))

    @property
    def pieces(self) -> int:
        """Into how many units a stage should at least be cut, to keep all workers busy."""
        return 4 * max(self._cluster.slots if self._cluster else 0, self.count, 2)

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


def _in_order(submit: Callable[[int], Any], count: int, ahead: Callable[[], int]) -> Iterator[Any]:
    pending: deque[Any] = deque()
    submitted, some_are_done = 0, threading.Event()
    try:
        while pending or submitted < count:
            while submitted < count and len(pending) <= ahead():
                pending.append(submit(submitted))
                pending[-1].add_done_callback(lambda _: some_are_done.set())
                submitted += 1
            # Not `result(timeout)`: Dask would cancel a transfer under way, and fail the next one.
            some_are_done.clear()
            if pending[0].done():
                yield pending.popleft().result()
            else:
                # An endless wait would miss new workers, and a signal that comes as it begins.
                some_are_done.wait(0.25)
    finally:
        # After an error, Dask's client may be closed by now.
        with contextlib.suppress(RuntimeError):
            for future in pending:
                future.cancel()
