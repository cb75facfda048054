"""The columns of an aligned table: those that a step adds, and those that follow from its cells.

A *row* is one aligned feature, and a *cell* is one sample's value in it. A cell is *filled* if gap
filling has estimated it, and else *detected*. A wide table, with a column for each sample, cannot
*mark* which cells are filled, and keeps only each row's count of them.

The table's `texts` and `numbers` are its columns by name, and `user_columns` are those that no tool
of ours reads. The cells lie in flat arrays, row after row from `starts`. Their `mz` or `rt` is None
if each has that of its row. `blocks` cuts the rows into slices, to save memory. The *spreads* are
the range and the mean absolute deviation of a row's m/z, RT in seconds and ion mobility, and the
m/z range in ppm.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from msalign.core.cohort.annotations import group_annotations
from msalign.core.cohort.quality import spread_columns, spread_of
from msalign.errors import listed
from msalign.model import columns
from msalign.model.aligned import AlignedTable
from msalign.model.alignment import Grouping
from msalign.model.arrays import TEXT, Floats, Ints, Texts
from msalign.model.cells import TableCells
from msalign.model.features import ADDUCT, ADDUCT_GROUP, MOBILITY, RECORDED
from msalign.runtime.log import get_logger

log = get_logger(__name__)

_MZ_SPREADS = (columns.MZ_RANGE, columns.MZ_RANGE_PPM, columns.MZ_DEVIATION)
_RT_SPREADS = (columns.RT_RANGE, columns.RT_DEVIATION)
_MOBILITY_SPREADS = (columns.MOBILITY_RANGE, columns.MOBILITY_DEVIATION)


def with_columns(table: AlignedTable, added: Mapping[str, NDArray[Any]]) -> AlignedTable:
    """Set a step's columns. They replace those of an earlier run, but never the user's own.

    `added` has a value for each row. A user's column of the same name is renamed, with a warning.
    """
    user_columns, renames = columns.renamed(table.user_columns, added)
    if renames:
        log.warning("%s: has columns named like ours, and keeps %s", table.label, listed(renames))
    texts = {name: values for name, values in added.items() if values.dtype == TEXT}
    numbers = {name: values for name, values in added.items() if values.dtype != TEXT}
    return replace(
        table,
        texts={**table.texts, **texts},
        numbers={**table.numbers, **numbers},
        user_columns=user_columns,
    )


def row_annotations(table: AlignedTable) -> dict[str, Texts]:
    """Return the rows' ions, identities and linked groups, in the form of an aligner's.

    Each row is taken as a group of one. The result has four text columns by name: the ion, like
    `[M+H]+`; the compound names; their identifiers; and the ids of OpenMS's adduct groups, like
    `[12,57]`. A row without one has "".
    """
    return group_annotations(table.rows_as_features, Grouping(np.arange(len(table)), len(table)))


def with_all_columns(table: AlignedTable) -> AlignedTable:
    """Add the annotations and quality columns that every result has, and put all in order.

    A spread that the table states is kept, while the counts are always worked out anew.
    """
    annotations = row_annotations(table)
    # Adducts and their groups are now annotations, and the masses that SIM recorded are one run's.
    used = {ADDUCT, ADDUCT_GROUP, RECORDED, *annotations}
    others = {key: texts for key, texts in table.texts.items() if key not in used}
    numbers = {
        MOBILITY: np.full(len(table), np.nan),
        **_spreads(table),
        **table.numbers,
        **count_columns(table),
    }
    return replace(
        table,
        texts=annotations | dict(sorted(others.items(), key=lambda item: _rank(item[0]))),
        numbers=dict(sorted(numbers.items(), key=lambda item: _rank(item[0]))),
    )


def _rank(name: str) -> int:
    """Return a column's place among ours. Any other comes before them."""
    return columns.OUR_COLUMNS.index(name) if name in columns.OUR_COLUMNS else -1


def count_columns(table: AlignedTable) -> dict[str, Floats | Ints]:
    """Return in how many samples each row is detected, their share, and how many are filled."""
    detections = np.concatenate([_detections(table.cells.of_rows(rows)) for rows in table.blocks()])
    counts: dict[str, Floats | Ints] = {}
    if table.has_marks or columns.FILL_COUNT in table.numbers:
        unmarked = unmarked_fills(table)
        counts[columns.FILL_COUNT] = marked_fills(table) + unmarked
        detections = np.maximum(detections - unmarked, 0)
    counts[columns.DETECTION_COUNT] = detections
    counts[columns.DETECTION_RATE] = detections / max(len(table.samples), 1)
    return counts


def _detections(cells: TableCells) -> Ints:
    """Return in how many samples each row has a cell that is not filled."""
    is_detected = ~cells.marks()
    row = cells.row_of_each()[is_detected]
    sample = cells.sample[is_detected]
    # A sample may have several cells in one row, and they stand together.
    is_first = np.ones(len(row), bool)
    is_first[1:] = (row[1:] != row[:-1]) | (sample[1:] != sample[:-1])
    return np.bincount(row[is_first], minlength=len(cells.sizes))


def marked_fills(table: AlignedTable) -> Ints:
    """Return how many cells of each row are marked as filled."""
    return np.diff(np.searchsorted(np.flatnonzero(table.cells.marks()), table.starts))


def unmarked_fills(table: AlignedTable) -> Ints:
    """Return by how many each row's stated count of fills exceeds its marked cells."""
    stated = np.nan_to_num(table.numbers.get(columns.FILL_COUNT, np.zeros(len(table))))
    return np.maximum(stated.astype(np.int64) - marked_fills(table), 0)


def without_unmarked_fills(table: AlignedTable) -> AlignedTable:
    """Drop the stated count of fills, which no longer holds once cells were added or removed."""
    numbers = {name: each for name, each in table.numbers.items() if name != columns.FILL_COUNT}
    return replace(table, numbers=numbers)


def _spreads(table: AlignedTable) -> dict[str, Floats]:
    """Return the columns that say how far each row's cells scatter in m/z, RT and mobility."""
    cells = table.cells
    row_mobility = table.numbers.get(MOBILITY, np.full(len(table), np.nan))
    return spread_columns(
        table.mz,
        mz=_spread(table, cells.mz, table.mz),
        rt=_spread(table, cells.rt, table.rt),
        mobility=_spread(table, cells.numbers.get(MOBILITY), row_mobility),
    )


def _spread(table: AlignedTable, by_cell: Floats | None, by_row: Any) -> tuple[Floats, Floats]:
    """Return each row's range and mean absolute deviation over its detected cells.

    If the cells have no values of their own, both are 0 for each row that has a value `by_row`.
    """
    if by_cell is None:
        nothing = np.where(np.isnan(by_row), np.nan, 0.0)
        return nothing, nothing
    ranges = np.empty(len(table))
    deviations = np.empty(len(table))
    for rows in table.blocks():
        cells = table.cells.of_rows(rows)
        is_counted = cells.are_counted()
        by_counted_row = Grouping(cells.row_of_each()[is_counted], len(cells.sizes))
        values = by_cell[table.cells.span(rows)][is_counted]
        ranges[rows], deviations[rows] = spread_of(values, by_counted_row)
    return ranges, deviations


def derivable_columns(cells: TableCells) -> set[str]:
    """Return the names of the quality columns that can be worked out from these cells."""
    names = {columns.DETECTION_COUNT, columns.DETECTION_RATE}
    if cells.mz is not None:
        names.update(_MZ_SPREADS)
    if cells.rt is not None:
        names.update(_RT_SPREADS)
    if MOBILITY in cells.numbers:
        names.update(_MOBILITY_SPREADS)
    return names


def without_derived_columns(table: AlignedTable) -> AlignedTable:
    """Drop the columns that can be worked out from the cells, so that none can go stale.

    The count of fills stays if some are unmarked. A spread that is nowhere above 0 goes too.
    """
    derived = derivable_columns(table.cells)
    if not unmarked_fills(table).any():
        derived.add(columns.FILL_COUNT)
    for name in (*_MZ_SPREADS, *_RT_SPREADS, *_MOBILITY_SPREADS):
        if name in table.numbers and not (table.numbers[name] > 0).any():
            derived.add(name)
    numbers = {name: values for name, values in table.numbers.items() if name not in derived}
    return replace(table, numbers=numbers)
