"""Where arrays go that do not fit in memory."""

from collections.abc import Iterable, Iterator, Mapping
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


class StoredColumns(Columns):
    """Columns of one length on disk. Each is read when it is asked for."""

    def __init__(self, saved: Saved, names: Iterable[str], rows: int) -> None:
        self.saved, self._names, self.rows = saved, list(names), rows

    @classmethod
    def of(cls, columns: Columns, storage: Storage) -> "StoredColumns":
        if isinstance(columns, StoredColumns):
            return columns
        return cls(storage.save(columns), columns, len(next(iter(columns.values()))))

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self.saved.read(name, 0, self.rows)

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


def without(columns: Columns, name: str) -> Columns:
    names = [key for key in columns if key != name]
    if isinstance(columns, StoredColumns):
        return StoredColumns(columns.saved, names, columns.rows)
    return {key: columns[key] for key in names}


class ColumnStore:
    """Plain columns, with a whole number `key` by which each appended piece is sorted."""

    def __init__(self, storage: Storage | None, buffered: int) -> None:
        self._storage, self._buffered = storage, buffered
        self._pieces: list[Columns] = []
        self._runs: list[Saved] = []
        self._names: list[str] = []

    def append(self, columns: Columns) -> None:
        self._names = list(columns)
        if isinstance(columns, StoredColumns):
            self._runs += [columns.saved] * bool(columns.rows)
            return
        self._pieces.append(columns)
        rows = sum(len(piece["key"]) for piece in self._pieces)
        if self._storage and rows >= self._buffered:
            order = stable_order(np.concatenate([piece["key"] for piece in self._pieces]))
            merged = {
                name: np.concatenate([p[name] for p in self._pieces])[order] for name in columns
            }
            self._runs.append(self._storage.save(merged))
            self._pieces = []

    def read(self, first: int, end: int) -> Columns:
        """The rows of these keys. Those of one key are in the order in which they came."""
        found: dict[str, list[Any]] = {name: [] for name in self._names}
        bounds = np.array([first, end], np.int32)
        for run in self._runs:
            start, stop = run.search("key", bounds).tolist()
            for name in self._names:
                found[name].append(run.read(name, start, stop))
        for piece in self._pieces:
            start, stop = piece["key"].searchsorted(bounds).tolist()
            for name in self._names:
                found[name].append(piece[name][start:stop])
        return {name: np.concatenate(parts) for name, parts in found.items()}

    def clear(self) -> None:
        for run in self._runs:
            run.remove()
        self._runs, self._pieces = [], []
