"""Linking fraction by fraction: only runs of one fraction may share a group.

`fraction_of` is each sample's fraction, numbered from 0. A *part* is a range of m/z, with the
features of all samples in it.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from msalign.errors import IllegalParameter
from msalign.model.arrays import Ints
from msalign.model.features import LABEL, FeatureTable
from msalign.runtime.stores import Columns


class FractionOfPart(NamedTuple):
    """The features that one fraction has in a part."""

    fraction: int
    features: FeatureTable
    # Each of those features' index in the part.
    indices: Ints


def number_fractions(fractions: Sequence[object] | None, sample_count: int) -> Ints:
    """Return each sample's fraction as a number, in the order in which the fractions first appear.

    Without `fractions`, all samples are in fraction 0.
    """
    if fractions is None:
        return np.zeros(sample_count, np.int64)
    if len(fractions) != sample_count:
        raise IllegalParameter(f"{len(fractions)} fractions for {sample_count} samples")
    distinct = list(dict.fromkeys(fractions))
    return np.array([distinct.index(fraction) for fraction in fractions])


def samples_by_fraction(fraction_of: Ints) -> list[Ints]:
    """Return the indices of each fraction's samples."""
    fraction_count = int(fraction_of.max()) + 1
    return [np.flatnonzero(fraction_of == fraction) for fraction in range(fraction_count)]


def split_by_fraction(part: FeatureTable, fraction_of: Ints) -> Iterator[FractionOfPart]:
    """Yield the features of each fraction that has any in this part."""
    for fraction in range(int(fraction_of.max()) + 1):
        indices = np.flatnonzero(fraction_of[part.sample] == fraction)
        if len(indices):
            # A fraction that has all of the part needs no copy.
            features = part if len(indices) == len(part) else part.take(indices)
            yield FractionOfPart(fraction, features, indices)


def link_fractions(
    fraction_of: Ints, linkers: Sequence[Callable[[FeatureTable], Columns]], part: FeatureTable
) -> Columns:
    """Link each fraction of a part on its own, and return the columns for the whole part.

    There is a linker for each fraction. It returns columns with a value for each feature: a LABEL
    that the members of a group share, and perhaps others. Its labels must be below its number of
    features.
    """
    columns = {LABEL: np.empty(len(part), np.int64)}
    for fraction, features, indices in split_by_fraction(part, fraction_of):
        for name, values in linkers[fraction](features).items():
            if name == LABEL:
                # As indices into the part, the labels of different fractions cannot collide.
                columns[LABEL][indices] = indices[values]
            else:
                column = columns.setdefault(name, np.empty(len(part), values.dtype))
                column[indices] = values
    return columns
