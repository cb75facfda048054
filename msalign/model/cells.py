"""The cells of an aligned table that have a value."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from msalign.model.alignment import Grouping
from msalign.model.arrays import Bools, Floats, Ints, Texts, offsets_of
from msalign.model.columns import UserColumn
from msalign.model.features import FILLED, FeatureTable

# The `list_row` of a value that gap filling has measured, and that no feature list has.
NOT_LISTED = -1
_ARRAYS = (
    "sample",
    "intensity",
    "mz",
    "rt",
    "charge",
    "quality",
    "feature_id",
    "list_row",
    "is_filled",
)


@dataclass(frozen=True, eq=False)
class TableCells:
    """Row r has the cells `starts[r]` to `starts[r + 1]`, ordered by sample.

    A sample has several cells in a row if the row joins its adducts. An array is None where every
    cell has its row's value, so a table of intensities alone takes 12 bytes for each.
    """

    starts: Ints
    sample: Ints
    intensity: Floats
    mz: Floats | None = None
    rt: Floats | None = None
    charge: Ints | None = None
    quality: Floats | None = None
    feature_id: Ints | None = None
    # The feature's position in its sample's list, from 0.
    list_row: Ints | None = None
    # None if nothing is known to be filled.
    is_filled: Bools | None = None
    # With the keys of `FeatureTable.numbers` and `FeatureTable.meta`.
    numbers: Mapping[str, Floats] = field(default_factory=dict)
    texts: Mapping[str, Texts] = field(default_factory=dict)
    # The user's own columns of a long table, if they vary within a row.
    user_columns: Mapping[str, UserColumn] = field(default_factory=dict)

    @classmethod
    def of_features(cls, features: FeatureTable, starts: Ints) -> "TableCells":
        """Make the cells from features that are ordered by row, and then by sample."""
        return cls(
            starts=starts,
            sample=features.sample,
            intensity=features.intensity,
            mz=features.mz,
            rt=features.rt,
            charge=features.charge,
            quality=features.quality,
            feature_id=features.feature_id,
            list_row=features.row,
            is_filled=features.is_filled if FILLED in features.numbers else None,
            numbers={key: values for key, values in features.numbers.items() if key != FILLED},
            texts=features.meta,
        )

    def __len__(self) -> int:
        return len(self.sample)

    @cached_property
    def sizes(self) -> Ints:
        """How many cells each row has."""
        return np.diff(self.starts)

    @property
    def nbytes(self) -> int:
        arrays = [getattr(self, name) for name in _ARRAYS]
        arrays += [*self.numbers.values(), *self.texts.values()]
        arrays += [column.texts for column in self.user_columns.values()]
        return sum(values.nbytes for values in arrays if values is not None)

    def row_of_each(self) -> Ints:
        """Return each cell's row."""
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    def marks(self) -> Bools:
        """Return whether each cell is filled."""
        return np.zeros(len(self), bool) if self.is_filled is None else self.is_filled

    def by_row(self) -> Grouping:
        """Return the cells grouped by their rows."""
        return Grouping(self.row_of_each(), len(self.sizes))

    def are_counted(self) -> Bools:
        """Tell which cells describe their row: the detected ones, or all if none is detected."""
        if self.is_filled is None:
            return np.ones(len(self), bool)
        return self.by_row().counts_for_centre(self.is_filled)

    def span(self, rows: slice) -> slice:
        """Return where the cells of consecutive rows are."""
        return slice(self.starts[rows.start], self.starts[rows.stop])

    def of_rows(self, rows: slice) -> "TableCells":
        """Return the cells of consecutive rows, without copying them."""
        span = self.span(rows)
        starts = self.starts[rows.start : rows.stop + 1] - span.start
        return self.rearranged(starts, lambda values: values[span])

    def of_kept_rows(self, is_kept: Bools) -> "TableCells":
        """Return the cells of the rows that `is_kept` marks."""
        is_kept_cell = np.repeat(is_kept, self.sizes)
        return self.rearranged(offsets_of(self.sizes[is_kept]), lambda values: values[is_kept_cell])

    def rearranged(
        self, starts: Ints, change: Callable[[NDArray[Any]], NDArray[Any]]
    ) -> "TableCells":
        """Return the cells that result if `change` is applied to every array."""
        arrays: dict[str, Any] = {
            name: change(values) for name in _ARRAYS if (values := getattr(self, name)) is not None
        }
        return replace(
            self,
            starts=starts,
            **arrays,
            numbers={key: change(values) for key, values in self.numbers.items()},
            texts={key: change(texts) for key, texts in self.texts.items()},
            user_columns={
                name: column._replace(texts=change(column.texts))
                for name, column in self.user_columns.items()
            },
        )

    def matrix(self, values: Floats, sample_count: int, *, add_up: bool = False) -> Floats:
        """Spread a value for each cell over rows and samples; NaN where there is no cell.

        Of a sample's several cells in one row the last one counts, unless they are to `add_up`.
        """
        result = np.full((len(self.sizes), sample_count), np.nan)
        flat_index = self.row_of_each() * sample_count + self.sample
        if add_up and (flat_index[1:] == flat_index[:-1]).any():
            # Each of the cells gets their sum.
            values = np.bincount(flat_index, values)[flat_index]
        result.reshape(-1)[flat_index] = values
        return result
