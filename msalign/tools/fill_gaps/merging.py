"""Putting the fills among a table's cells.

A *fill* is a value that gap filling has measured for a row and a sample. The table's *cells* are
its values, in parallel arrays ordered by row and sample, and `sizes` has each row's number of them.
An array is None if every cell has its row's value. `marks()` tells which cells are fills.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from msalign.model.aligned import AlignedTable
from msalign.model.arrays import Ints, offsets_of
from msalign.model.cells import NOT_LISTED, TableCells
from msalign.model.columns import FILL_COUNT
from msalign.model.features import MOBILITY
from msalign.model.fills import Fills


def with_fills(table: AlignedTable, fills: Fills) -> AlignedTable:
    """Return the table with a marked cell for each fill.

    Such a cell has the id 0, no place in a feature list, its row's charge, and no annotations.
    """
    old = table.cells
    order = np.lexsort((fills.sample, fills.row))
    fills = fills.take(order)
    added = np.bincount(fills.row, minlength=len(table))
    is_new = np.zeros(len(old) + len(fills.row), bool)
    is_new[_cells_before(table, fills) + np.arange(len(fills.row))] = True
    is_old = ~is_new

    def merged(by_cell: NDArray[Any] | None, new: Any, by_row: Any = None) -> NDArray[Any]:
        """Interleave the old cells' values with `new` ones. If they have none, `by_row` serves."""
        values = np.repeat(by_row, old.sizes) if by_cell is None else by_cell
        result = np.empty(len(is_new), values.dtype)
        result[is_old] = values
        result[is_new] = new
        return result

    numbers = {key: merged(values, np.nan) for key, values in old.numbers.items()}
    if MOBILITY in table.numbers and MOBILITY not in numbers:
        numbers[MOBILITY] = merged(None, np.nan, table.numbers[MOBILITY])
    cells = TableCells(
        starts=offsets_of(old.sizes + added),
        sample=merged(old.sample, fills.sample),
        intensity=merged(old.intensity, fills.intensity),
        mz=merged(old.mz, fills.mz, table.mz),
        rt=merged(old.rt, fills.rt, table.rt),
        charge=None if old.charge is None else merged(old.charge, charges_of_rows(old)[fills.row]),
        quality=None if old.quality is None else merged(old.quality, 0),
        feature_id=merged(old.feature_id, 0, table.number),
        list_row=merged(old.list_row, NOT_LISTED, table.position),
        is_filled=merged(old.marks(), True),
        numbers=numbers,
        texts={key: merged(texts, "") for key, texts in old.texts.items()},
        user_columns={
            name: column._replace(texts=merged(column.texts, ""))
            for name, column in old.user_columns.items()
        },
    )
    # A table states this count only if it has fills without marks.
    counts = {FILL_COUNT: table.numbers[FILL_COUNT] + added} if FILL_COUNT in table.numbers else {}
    return replace(table, cells=cells, numbers={**table.numbers, **counts})


def _cells_before(table: AlignedTable, fills: Fills) -> Ints:
    """Return how many of the table's cells come before each fill."""
    sample_count = len(table.samples)
    # Cells are ordered by row and sample, so this number rises from each to the next.
    keys = np.repeat(np.arange(len(table)) * sample_count, table.sizes)
    keys += table.cells.sample
    return np.searchsorted(keys, fills.row * sample_count + fills.sample)


def charges_of_rows(cells: TableCells) -> Ints:
    """Return the charge of each row's last cell that has one."""
    charges = np.zeros(len(cells.sizes), np.int32)
    charge = np.asarray(cells.charge)
    charges[cells.row_of_each()[charge != 0]] = charge[charge != 0]
    return charges
