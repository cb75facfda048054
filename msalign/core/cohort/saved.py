"""Feature tables on disk: rows go in in any order, and come out by ranges of a key."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from msalign.model.arrays import TEXT, Floats, Ints, offsets_of, stable_order
from msalign.model.features import COLUMNS, FeatureTable, Members, concatenate
from msalign.model.spectra import Spectra
from msalign.runtime.stores import Saved, Storage


class SavedTable(NamedTuple):
    """A table on disk, sorted by a key."""

    # Its samples and kinds of columns, without rows.
    head: FeatureTable
    saved: Saved
    size: int
    # The lowest and the highest key.
    ends: tuple[float, float]

    @classmethod
    def of(cls, table: FeatureTable, key: Floats | Ints, storage: Storage) -> "SavedTable":
        order = np.argsort(key)
        ends = (float(key[order[0]]), float(key[order[-1]])) if len(key) else (np.inf, -np.inf)
        columns = {
            "key": key[order],
            "position": order.astype(np.int32),
            **_flattened(table, order),
        }
        return cls(table.take(order[:0], members=True), storage.save(columns), len(table), ends)

    def between(self, low: float, high: float) -> FeatureTable:
        """The rows with low <= key < high, in their old order."""
        if high <= self.ends[0] or low > self.ends[1]:
            return self.head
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
