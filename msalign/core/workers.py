"""The one place where work is spread over threads."""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")
# Wraps an iterator of results, given a label and their number.
Progress = Callable[[Iterator[Any], str, int], Iterator[Any]]


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@dataclass(frozen=True)
class Workers:
    """Runs work units on `threads` threads; 0 means every usable core."""

    threads: int = 1
    progress: Progress | None = None

    def map(
        self, work: Callable[[Item], Result], items: Sequence[Item], label: str
    ) -> Iterator[Result]:
        """Yield `work(item)` in the items' order, holding only a few results at a time."""
        results = self._run(work, items)
        return self.progress(results, label, len(items)) if self.progress and label else results

    def _run(self, work: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
        threads = min(self.threads or usable_cores(), usable_cores())
        # Even one thread is a pool: the main thread must stay free to answer Ctrl-C.
        pool = ThreadPoolExecutor(threads)
        pending: deque[Future[Result]] = deque()
        try:
            for item in items:
                pending.append(pool.submit(work, item))
                if len(pending) > 3 * threads:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
