"""What kd-link's two modes hand to the linking of parts."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from msalign.core.cohort.features import Part
from msalign.core.cohort.numbering import Links
from msalign.model.arrays import Ints
from msalign.model.features import FeatureTable
from msalign.model.warp import Warp
from msalign.model.window import Window


class Method(NamedTuple):
    parts: Sequence[Part]
    load: Callable[[int], FeatureTable]
    # One per fraction. They must pickle, and label each feature with a number below their count.
    linkers: Sequence[Callable[[FeatureTable], Links]]
    warps: tuple[Warp | None, ...]
    window: Window
    # Keys of `numbers` that `load` adds for the linkers.
    columns: tuple[str, ...] = ()


def fraction_rows(
    part: FeatureTable, fraction_of: Ints
) -> Iterator[tuple[int, FeatureTable, Ints]]:
    """Each fraction that the part has features of, those features, and their indices."""
    for fraction in range(int(fraction_of.max()) + 1):
        rows = np.flatnonzero(fraction_of[part.sample] == fraction)
        if len(rows):
            yield fraction, part if len(rows) == len(part) else part.take(rows), rows
