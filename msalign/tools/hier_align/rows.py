"""Describing rows of compounds: a summary to compare other compounds with, and a dendrogram.

A row's *members* are its compounds, one from each of some runs. An overloaded peak moves with its
amount, so a row's RT is a straight line over the *load*: an amount as a share of the row's largest.
An *amount* is a compound's height or area. `rows.starts` says where each row begins among the
members once they are sorted by row.
"""

from typing import NamedTuple

import numpy as np

from msalign.model.alignment import Grouping
from msalign.model.arrays import TINY, Floats, Ints, order_within
from msalign.model.features import FeatureTable
from msalign.model.tree import Tree
from msalign.tools.hier_align.similarity import SpectralSimilarity

# The members at these quantiles of the amounts represent a row's spectrum: the strongest, and a
# typical one in case that is distorted.
_REPRESENTATIVE_QUANTILES = (1.0, 0.5)
# Added to the loads' sum of squares. It holds the RT's slope near 0 until several members show it.
_SLOPE_SHRINKAGE = 1
# The line is not followed beyond this load.
_HIGHEST_LOAD = 1.5


class RowSummary(NamedTuple):
    """What is known of each row. Every field is by row, and RTs are in seconds."""

    # The members' mean RT.
    rt: Floats
    # The number of members.
    size: Floats
    # A line per row: the compounds that stand for its spectrum, the strongest and a typical one.
    representatives: Ints
    mean_log_amount: Floats
    largest_amount: Floats
    # The members' mean load, at which `rt` holds.
    mean_load: Floats
    # How much the RT changes from a load of 0 to one of 1.
    rt_per_load: Floats
    # The sum of the members' squared RT errors around that line.
    squared_errors: Floats

    @classmethod
    def of(cls, rows: Grouping, members: Ints, rt: Floats, amount: Floats) -> "RowSummary":
        """Summarise rows, of which `rows.label[i]` has the compound `members[i]`.

        `rt` and `amount` are by compound, for the whole study. No row may be empty.
        """
        rt = rt[members]
        amount = np.maximum(amount[members], TINY)
        row = rows.label
        by_amount = order_within(row, amount)
        ranks = ((rows.sizes[:, None] - 1) * np.array(_REPRESENTATIVE_QUANTILES)).astype(int)
        representatives = members[by_amount[rows.starts[:-1, None] + ranks]]
        largest_amount = amount[by_amount[rows.starts[1:] - 1]]

        load = amount / largest_amount[row]
        mean_load = rows.mean(load)
        mean_rt = rows.mean(rt)
        centred_load = load - mean_load[row]
        load_times_rt = np.bincount(row, centred_load * rt, rows.count)
        load_squares = np.bincount(row, centred_load**2, rows.count)
        rt_per_load = load_times_rt / (load_squares + _SLOPE_SHRINKAGE)
        errors = rt - mean_rt[row] - rt_per_load[row] * centred_load
        return cls(
            rt=mean_rt,
            size=rows.sizes.astype(float),
            representatives=representatives,
            mean_log_amount=rows.mean(np.log(amount)),
            largest_amount=largest_amount,
            mean_load=mean_load,
            rt_per_load=rt_per_load,
            squared_errors=np.bincount(row, errors**2, rows.count).astype(float),
        )

    def extended(self, more: "RowSummary") -> "RowSummary":
        """Return these rows, followed by `more`."""
        return RowSummary._make(np.concatenate(fields) for fields in zip(self, more, strict=True))

    def expected_rt(self, row: Ints, amount: Floats) -> Floats:
        """Return for each i the RT at which row `row[i]` expects a compound of `amount[i]`."""
        load = np.minimum(amount / self.largest_amount[row], _HIGHEST_LOAD)
        return self.rt[row] + self.rt_per_load[row] * (load - self.mean_load[row])


def tree_of_rows(
    rows: Grouping, features: FeatureTable, similarity: SpectralSimilarity | None
) -> Tree:
    """Return a tree for each row, in which the members join the strongest, the most similar first.

    Each joins at a height of 1 - its spectral similarity to the strongest, or 0 without spectra.
    """
    compounds = np.arange(len(features))
    strongest_of_row = rows.best(features.intensity)[rows.label]
    if similarity is None:
        distance = np.zeros(len(features))
    else:
        distance = np.clip(1 - similarity(compounds, strongest_of_row), 0, 1)
    return Tree.of_stars(rows.label, is_centre=compounds == strongest_of_row, distance=distance)
