"""Feature tables on disk: rows go in in any order, and come out by ranges of a key.

A storage holds only flat arrays of numbers, each under a name. A *ragged* column has a list for
each row, such as the bytes of a text or the peaks of a spectrum. Its lists are saved one after
another, with *offsets*: row i has the items from `offsets[i]` to before `offsets[i + 1]`. The
*members* of an aligned input, which are the per-sample features inside its rows, are saved in the
same way, as a second table whose names have a prefix.

Reading by ranges lets a study that does not fit in memory be worked on piece by piece. A table has
the plain `COLUMNS`, such as m/z and RT, and by key any further `numbers`, texts (`meta`) and
`spectra`. A member's `parent` is the index of its row.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from msalign.model.arrays import TEXT, Floats, Ints, Texts, offsets_of, stable_order
from msalign.model.features import COLUMNS, FeatureTable, Members, concatenate
from msalign.model.spectra import Spectra
from msalign.runtime.stores import Saved, Storage

_MEMBER_PREFIX = "member "


class SavedTable(NamedTuple):
    """A table on disk, sorted by a key such as the m/z."""

    # Its samples and kinds of columns, without rows.
    head: FeatureTable
    saved: Saved
    row_count: int
    # Without rows, the lowest is infinity and the highest minus infinity.
    lowest_key: float
    highest_key: float

    @classmethod
    def of(cls, table: FeatureTable, key: Floats | Ints, storage: Storage) -> "SavedTable":
        """Save a table in the order of `key`, which has a value for each row."""
        order = np.argsort(key)
        arrays = {
            "key": key[order],
            # Where each row was, so that `between` can restore the order.
            "position": order.astype(np.int32),
            **_flat_arrays(table, order),
        }
        return cls(
            head=table.take(order[:0], members=True),
            saved=storage.save(arrays),
            row_count=len(table),
            lowest_key=float(key[order[0]]) if len(key) else np.inf,
            highest_key=float(key[order[-1]]) if len(key) else -np.inf,
        )

    def between(self, low: float, high: float) -> FeatureTable:
        """Read the rows with `low <= key < high`, in the order that they had before saving."""
        if high <= self.lowest_key or low > self.highest_key:
            return self.head
        start, end = self.saved.search("key", np.array([low, high])).tolist()
        table = _SavedRows(self.saved, start, end).table(self.head)
        old_order = np.argsort(self.saved.read("position", start, end))
        return table.take(old_order, members=True)

    def keys(self, step: int) -> Iterator[Floats]:
        """Yield all keys in rising order, `step` at a time."""
        for start in range(0, self.row_count, step):
            yield self.saved.read("key", start, min(start + step, self.row_count))


def read_between(
    tables: Sequence[SavedTable], low: float, high: float, *, same_samples: bool = False
) -> FeatureTable:
    """Read the rows with `low <= key < high` from each saved table in turn, as one table.

    Each table brings its own samples, unless all hold rows of the `same_samples`.
    """
    pieces = [table.between(low, high) for table in tables]
    return concatenate(pieces, same_samples=same_samples)


def _flat_arrays(table: FeatureTable, order: Ints, prefix: str = "") -> dict[str, Any]:
    """Return all that a table holds as flat arrays by name, with its rows in this order.

    Every name begins with `prefix`. `_SavedRows` reads the arrays back.
    """
    arrays = {name: getattr(table, name)[order] for name in COLUMNS}
    for key, values in table.numbers.items():
        arrays[f"number {key}"] = values[order]
    for key, texts in table.meta.items():
        encoded = [text.encode() for text in texts[order].tolist()]
        lengths = np.fromiter(map(len, encoded), np.int64, len(encoded))
        arrays[f"text {key}"] = offsets_of(lengths)
        arrays[f"bytes {key}"] = np.frombuffer(b"".join(encoded), np.uint8)
    for key, spectra in table.spectra.items():
        ordered = spectra.take(order)
        arrays[f"spectra {key}"] = ordered.starts
        arrays[f"peak mz {key}"] = ordered.mz
        arrays[f"peak intensity {key}"] = ordered.intensity
    if table.members:
        # The members follow their rows into the new order.
        new_parent = np.argsort(order)[table.members.parent]
        arrays["members"] = offsets_of(np.bincount(new_parent, minlength=len(order)))
        arrays |= _flat_arrays(table.members.table, stable_order(new_parent), _MEMBER_PREFIX)
    return {prefix + name: values for name, values in arrays.items()}


class _SavedRows(NamedTuple):
    """The rows from `start` to before `end` of a table that was saved as `_flat_arrays`."""

    saved: Saved
    start: int
    end: int
    # What the names of that table's arrays begin with.
    prefix: str = ""

    def table(self, head: FeatureTable) -> FeatureTable:
        """Read the rows as a table with the samples and the kinds of columns of `head`."""
        columns: dict[str, Any] = {name: self._column(name) for name in COLUMNS}
        return replace(
            head,
            **columns,
            meta={key: self._texts(key) for key in head.meta},
            numbers={key: self._column(f"number {key}") for key in head.numbers},
            spectra={key: self._spectra(key) for key in head.spectra},
            members=self._members(head.members) if head.members else None,
        )

    def _column(self, name: str) -> NDArray[Any]:
        """Read an array that has one value for each row."""
        return self.saved.read(self.prefix + name, self.start, self.end)

    def _offsets(self, name: str) -> Ints:
        """Read the rows' offsets in a ragged column, which are one more than the rows."""
        return self.saved.read(self.prefix + name, self.start, self.end + 1)

    def _items(self, name: str, offsets: Ints) -> NDArray[Any]:
        """Read the items of a ragged column from the first of these offsets to the last."""
        return self.saved.read(self.prefix + name, offsets[0], offsets[-1])

    def _texts(self, key: str) -> Texts:
        """Read a text annotation, which is saved as UTF-8."""
        offsets = self._offsets(f"text {key}")
        encoded = self._items(f"bytes {key}", offsets).data
        spans = pairwise((offsets - offsets[0]).tolist())
        return np.array([str(encoded[start:end], "utf-8") for start, end in spans], TEXT)

    def _spectra(self, key: str) -> Spectra:
        """Read a peak list for each row."""
        offsets = self._offsets(f"spectra {key}")
        return Spectra(
            starts=offsets - offsets[0],
            mz=self._items(f"peak mz {key}", offsets),
            intensity=self._items(f"peak intensity {key}", offsets),
        )

    def _members(self, head: Members) -> Members:
        """Read the rows' members, with the samples and the kinds of columns of `head`."""
        offsets = self._offsets("members")
        member_rows = _SavedRows(self.saved, offsets[0], offsets[-1], _MEMBER_PREFIX)
        return Members(
            table=member_rows.table(head.table),
            parent=np.repeat(np.arange(self.end - self.start), np.diff(offsets)),
            parent_sample=head.parent_sample,
        )
