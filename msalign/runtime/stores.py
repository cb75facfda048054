"""Where arrays go that do not fit in memory."""

from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from msalign.model.arrays import stable_order

Columns = Mapping[str, NDArray[Any]]


class Saved(Protocol):
    def read(self, name: str, start: int, end: int) -> NDArray[Any]:
        """A copy of part of a column."""
        ...

    def search(self, name: str, values: NDArray[Any]) -> NDArray[Any]:
        """`searchsorted` on a sorted column."""
        ...

    def remove(self) -> None: ...


class Storage(Protocol):
    def save(self, columns: Columns) -> Saved: ...


class ColumnStore:
    """Plain columns, with a whole number `key` by which each appended piece is sorted."""

    def __init__(self, storage: Storage | None, buffered: int) -> None:
        self._storage, self._buffered = storage, buffered
        self._pieces: list[Columns] = []
        self._runs: list[Saved] = []
        self._names: list[str] = []

    def append(self, columns: Columns) -> None:
        self._pieces.append(columns)
        self._names = list(columns)
        rows = sum(len(piece["key"]) for piece in self._pieces)
        if self._storage and rows >= self._buffered:
            order = stable_order(np.concatenate([piece["key"] for piece in self._pieces]))
            merged = {
                name: np.concatenate([p[name] for p in self._pieces])[order] for name in columns
            }
            self._runs.append(self._storage.save(merged))
            self._pieces = []

    def read(self, key: int) -> Columns:
        """This key's rows, in the order in which they came."""
        found: dict[str, list[Any]] = {name: [] for name in self._names}
        bounds = np.array([key, key + 1], np.int32)
        for run in self._runs:
            start, end = run.search("key", bounds).tolist()
            for name in self._names:
                found[name].append(run.read(name, start, end))
        for piece in self._pieces:
            start, end = piece["key"].searchsorted(bounds).tolist()
            for name in self._names:
                found[name].append(piece[name][start:end])
        return {name: np.concatenate(parts) for name, parts in found.items()}

    def clear(self) -> None:
        for run in self._runs:
            run.remove()
        self._runs, self._pieces = [], []
