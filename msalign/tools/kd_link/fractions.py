"""Linking a part fraction by fraction: only runs of one fraction may share a group."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from msalign.model.arrays import Ints
from msalign.model.features import LABEL, FeatureTable
from msalign.runtime.stores import Columns


def fraction_rows(
    part: FeatureTable, fraction_of: Ints
) -> Iterator[tuple[int, FeatureTable, Ints]]:
    """Each fraction that the part has features of, those features, and their indices."""
    for fraction in range(int(fraction_of.max()) + 1):
        rows = np.flatnonzero(fraction_of[part.sample] == fraction)
        if len(rows):
            yield fraction, part if len(rows) == len(part) else part.take(rows), rows


def link_fractions(
    fraction_of: Ints, linkers: Sequence[Callable[[FeatureTable], Columns]], part: FeatureTable
) -> Columns:
    """There is a linker per fraction, whose labels are below its number of features."""
    columns = {LABEL: np.empty(len(part), np.int64)}
    for fraction, table, rows in fraction_rows(part, fraction_of):
        for key, values in linkers[fraction](table).items():
            column = columns.setdefault(key, np.empty(len(part), values.dtype))
            column[rows] = rows[values] if key == LABEL else values
    return columns
