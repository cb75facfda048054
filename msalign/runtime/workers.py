"""The one place where work is spread: over threads, or over a Dask cluster."""

import contextlib
import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from functools import cached_property
from typing import Any, TypeVar, overload

from msalign.runtime.remote import Cluster, outcome_of

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
# Wraps an iterator of results, given a label and their number.
Progress = Callable[[Iterator[Any], str, int], Iterator[Any]]

# A stage is cut into so many work units for each worker, so that uneven ones even out.
_UNITS_PER_WORKER = 4
# How long to wait for a result before looking for signals and new workers, in seconds.
_POLL_SECONDS = 0.25


def usable_cores() -> int:
    """Return how many cores this process may use, which a job scheduler may have limited."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Lazy(Sequence[Item]):
    """Items that are made only when they are worked on."""

    def __init__(self, make: Callable[[int], Item], count: int) -> None:
        self._make = make
        self._count = count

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
        self._progress = progress
        self._inline = inline
        self._cluster = cluster

    def map(
        self, work: Callable[[Item], Outcome], items: Sequence[Item], label: str
    ) -> Iterator[Outcome]:
        """Yield `work(item)` in the items' order, from this process, a few at a time.

        `label` names the progress bar; an empty one draws none.
        """
        if self._inline:
            return map(work, items)

        def submit(index: int) -> Any:
            # In the caller's context, the unit's warnings count for the caller's run.
            return self._pool.submit(copy_context().run, lambda: work(items[index]))

        # With one thread nothing runs ahead, or the caller would be a second one.
        results = _in_order(
            submit=submit,
            count=len(items),
            ahead=lambda: 2 * self.count - 2,
        )
        return self._tracked(results, label, len(items))

    def distribute(
        self, work: Callable[[Item], Outcome], items: Sequence[Item], label: str
    ) -> Iterator[Outcome]:
        """Do as `map` does, on the cluster if there is one. `work` and the items must pickle."""
        if self._cluster is None:
            return self.map(work, items, label)
        cluster = self._cluster
        submit = cluster.stage(work, label)
        replies = _in_order(
            submit=lambda index: submit(items[index]),
            count=len(items),
            ahead=lambda: max(2 * cluster.slots, self.count) + 1,
        )
        return self._tracked(map(outcome_of, replies), label, len(items))

    @property
    def pieces(self) -> int:
        """Into how many units a stage should at least be cut, to keep all workers busy."""
        cluster_slots = self._cluster.slots if self._cluster else 0
        return _UNITS_PER_WORKER * max(cluster_slots, self.count, 2)

    def at_most(self, count: int) -> "Workers":
        """Return workers with no more than `count` threads."""
        if count >= self.count:
            return self
        return Workers(count, self._progress, inline=self._inline, cluster=self._cluster)

    def track(self, items: Sequence[Item], label: str) -> Iterator[Item]:
        """Yield the items, with a progress bar."""
        return self._tracked(iter(items), label, len(items))

    def _tracked(self, results: Iterator[Any], label: str, count: int) -> Iterator[Any]:
        return self._progress(results, label, count) if self._progress and label else results

    @cached_property
    def _pool(self) -> ThreadPoolExecutor:
        # Even one thread is a pool: the main thread must stay free to answer Ctrl-C.
        return ThreadPoolExecutor(self.count)


def _in_order(submit: Callable[[int], Any], count: int, ahead: Callable[[], int]) -> Iterator[Any]:
    """Yield the results of `count` units in order. `submit` starts one and returns its future.

    At most `ahead()` units run ahead of the one that is awaited, which bounds the memory.
    """
    pending: deque[Any] = deque()
    submitted = 0
    some_are_done = threading.Event()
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
                some_are_done.wait(_POLL_SECONDS)
    finally:
        # After an error, Dask's client may be closed by now. What it raises then must not hide
        # that error.
        with contextlib.suppress(Exception):
            for future in pending:
                future.cancel()
