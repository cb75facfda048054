"""Where arrays go that do not fit in memory."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from msalign.model.arrays import stable_order

Columns = Mapping[str, NDArray[Any]]


class Saved(Protocol):
    """Columns that were written to disk together."""

    def read(self, name: str, start: int, end: int) -> NDArray[Any]:
        """Return a copy of part of a column."""
        ...

    def search(self, name: str, values: NDArray[Any]) -> NDArray[Any]:
        """Return what `np.searchsorted` gives on a sorted column."""
        ...

    def remove(self) -> None: ...


class Storage(Protocol):
    """A place on disk, such as the scratch folder."""

    def save(self, columns: Columns) -> Saved: ...


class StoredColumns(Columns):
    """Columns of one length on disk. Each is read when it is asked for."""

    def __init__(self, saved: Saved, names: Iterable[str], rows: int) -> None:
        self.saved = saved
        self.rows = rows
        self._names = list(names)

    @classmethod
    def of(cls, columns: Columns, storage: Storage) -> "StoredColumns":
        """Save the columns, unless they are on disk already."""
        if isinstance(columns, StoredColumns):
            return columns
        first_column = next(iter(columns.values()))
        return cls(storage.save(columns), names=columns, rows=len(first_column))

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self.saved.read(name, 0, self.rows)

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


def without(columns: Columns, name: str) -> Columns:
    """Return all columns but one, without reading those that are on disk."""
    names = [key for key in columns if key != name]
    if isinstance(columns, StoredColumns):
        return StoredColumns(columns.saved, names, columns.rows)
    return {key: columns[key] for key in names}


class ColumnStore:
    """Rows that come in pieces, and are read back by ranges of their whole-number column `key`.

    Each piece is sorted by `key`. With a `storage`, pieces go to disk once they hold `buffered`
    rows together.
    """

    def __init__(self, storage: Storage | None, buffered: int) -> None:
        self._storage = storage
        self._buffered = buffered
        self._in_memory: list[Columns] = []
        self._on_disk: list[Saved] = []
        self._names: list[str] = []

    def append(self, columns: Columns) -> None:
        """Add a piece. One that is on disk already stays there."""
        self._names = list(columns)
        if isinstance(columns, StoredColumns):
            if columns.rows:
                self._on_disk.append(columns.saved)
            return
        self._in_memory.append(columns)
        rows = sum(len(piece["key"]) for piece in self._in_memory)
        if self._storage and rows >= self._buffered:
            self._on_disk.append(self._storage.save(self._merged_pieces()))
            self._in_memory = []

    def _merged_pieces(self) -> Columns:
        """Return the pieces in memory as one, sorted by key."""

        def whole(name: str) -> NDArray[Any]:
            return np.concatenate([piece[name] for piece in self._in_memory])

        order = stable_order(whole("key"))
        return {name: whole(name)[order] for name in self._names}

    def read(self, first: int, end: int) -> Columns:
        """Return the rows with keys from `first` to before `end`; those of one key as they came."""
        parts: dict[str, list[Any]] = {name: [] for name in self._names}
        bounds = np.array([first, end], np.int32)
        for saved in self._on_disk:
            start, stop = saved.search("key", bounds).tolist()
            for name in self._names:
                parts[name].append(saved.read(name, start, stop))
        for piece in self._in_memory:
            start, stop = piece["key"].searchsorted(bounds).tolist()
            for name in self._names:
                parts[name].append(piece[name][start:stop])
        return {name: np.concatenate(arrays) for name, arrays in parts.items()}

    def clear(self) -> None:
        """Forget all rows, and delete their files."""
        for saved in self._on_disk:
            saved.remove()
        self._on_disk = []
        self._in_memory = []
