"""The one place where work is spread over threads."""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cached_property
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")
# Wraps an iterator of results, given a label and their number.
Progress = Callable[[Iterator[Any], str, int], Iterator[Any]]


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Workers:
    """Runs work units on `threads` threads; 0 means every usable core.

    Work that is itself a unit must use `inline` workers, which run on the caller's thread.
    """

    def __init__(
        self, threads: int = 1, progress: Progress | None = None, *, inline: bool = False
    ) -> None:
        self.count = min(threads or usable_cores(), usable_cores())
        self._progress, self._inline = progress, inline

    def map(
        self, work: Callable[[Item], Result], items: Sequence[Item], label: str
    ) -> Iterator[Result]:
        """Yield `work(item)` in the items' order, holding only a few results at a time."""
        results = map(work, items) if self._inline else self._run(work, items)
        return self._progress(results, label, len(items)) if self._progress and label else results

    def track(self, items: Sequence[Item], label: str) -> Iterator[Item]:
        """The items, with a progress bar."""
        return self._progress(iter(items), label, len(items)) if self._progress else iter(items)

    @cached_property
    def _pool(self) -> ThreadPoolExecutor:
        # Even one thread is a pool: the main thread must stay free to answer Ctrl-C.
        return ThreadPoolExecutor(self.count)

    def _run(self, work: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
        pending: deque[Future[Result]] = deque()
        try:
            for item in items:
                pending.append(self._pool.submit(work, item))
                if len(pending) > 3 * self.count:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            for future in pending:
                future.cancel()
