"""Sorting more than fits in memory: rows go in in any order, and come out by ranges of a key."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from msalign.core.budget import Budget
from msalign.model.arrays import TEXT, Floats, Ints, offsets_of, stable_order
from msalign.model.features import COLUMNS, FeatureTable, Members, concatenate
from msalign.model.spectra import Spectra
from msalign.model.storage import Columns, Saved, Storage


class ColumnStore:
    """Plain columns, with a whole number `key` by which each appended piece is sorted."""

    def __init__(self, budget: Budget, spills: bool) -> None:
        self._budget, self._spills = budget, spills
        self._pieces: list[Columns] = []
        self._runs: list[Saved] = []
        self._names: list[str] = []

    def append(self, columns: Columns) -> None:
        self._pieces.append(columns)
        self._names = list(columns)
        rows = sum(len(piece["key"]) for piece in self._pieces)
        if self._spills and self._budget.storage and rows >= self._budget.buffered:
            order = stable_order(np.concatenate([piece["key"] for piece in self._pieces]))
            merged = {
                name: np.concatenate([p[name] for p in self._pieces])[order] for name in columns
            }
            self._runs.append(self._budget.storage.save(merged))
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


class SavedTable(NamedTuple):
    """A table on disk, sorted by a key."""

    # Its samples and kinds of columns, without rows.
    head: FeatureTable
    saved: Saved
    size: int

    @classmethod
    def of(cls, table: FeatureTable, key: Floats | Ints, storage: Storage) -> "SavedTable":
        order = np.argsort(key)
        columns = {
            "key": key[order],
            "position": order.astype(np.int32),
            **_flattened(table, order),
        }
        return cls(table.take(order[:0], members=True), storage.save(columns), len(table))

    def between(self, low: float, high: float) -> FeatureTable:
        """The rows with low <= key < high, in their old order."""
        start, end = self.saved.search("key", np.array([low, high])).tolist()
        table = _restored(self.head, self.saved, "", start, end)
        return table.take(np.argsort(self.saved.read("position", start, end)), members=True)

    def keys(self, step: int) -> Iterator[Floats]:
        for start in range(0, self.size, step):
            yield self.saved.read("key", start, min(start + step, self.size))


def read_between(
    runs: Sequence[SavedTable], low: float, high: float, *, same_samples: bool = False
) -> FeatureTable:
    return concatenate([run.between(low, high) for run in runs], same_samples=same_samples)


def _flattened(table: FeatureTable, order: Ints, prefix: str = "") -> dict[str, Any]:
    """Flat arrays with the rows in this order. Each ragged column gets offsets under its name."""
    columns = {name: getattr(table, name)[order] for name in COLUMNS}
    columns |= {f"number {key}": values[order] for key, values in table.numbers.items()}
    for key, texts in table.meta.items():
        encoded = [text.encode() for text in texts[order].tolist()]
        columns[f"text {key}"] = offsets_of(np.fromiter(map(len, encoded), np.int64, len(encoded)))
        columns[f"bytes {key}"] = np.frombuffer(b"".join(encoded), np.uint8)
    for key, spectra in table.spectra.items():
        names = (f"spectra {key}", f"peak mz {key}", f"peak intensity {key}")
        columns |= zip(names, spectra.take(order), strict=True)
    if table.members:
        new_parent = np.argsort(order)[table.members.parent]
        columns["members"] = offsets_of(np.bincount(new_parent, minlength=len(order)))
        columns |= _flattened(table.members.table, stable_order(new_parent), "member ")
    return {prefix + name: values for name, values in columns.items()}


def _restored(head: FeatureTable, saved: Saved, prefix: str, start: int, end: int) -> FeatureTable:
    def ragged(name: str, *parts: str) -> tuple[Any, ...]:
        starts = saved.read(prefix + name, start, end + 1)
        return starts - starts[0], *(
            saved.read(prefix + part, starts[0], starts[-1]) for part in parts
        )

    meta, members = {}, None
    for key in head.meta:
        starts, data = ragged(f"text {key}", f"bytes {key}")
        meta[key] = np.array(
            [str(data.data[a:b], "utf-8") for a, b in pairwise(starts.tolist())], TEXT
        )
    if head.members:
        starts = saved.read("members", start, end + 1)
        inner = _restored(head.members.table, saved, "member ", starts[0], starts[-1])
        members = Members(
            inner, np.repeat(np.arange(end - start), np.diff(starts)), head.members.parent_sample
        )
    columns: dict[str, Any] = {name: saved.read(prefix + name, start, end) for name in COLUMNS}
    return replace(
        head,
        **columns,
        meta=meta,
        numbers={key: saved.read(f"{prefix}number {key}", start, end) for key in head.numbers},
        spectra={
            key: Spectra(*ragged(f"spectra {key}", f"peak mz {key}", f"peak intensity {key}"))
            for key in head.spectra
        },
        members=members,
    )
