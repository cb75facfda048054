"""Rows of compounds as the adaptive mode sees them, and the pairs of rows that may be one."""

from typing import NamedTuple

import numpy as np

from msalign.model.alignment import Grouping
from msalign.model.arrays import TINY, Floats, Ints, order_within, ranges
from msalign.model.features import FeatureTable
from msalign.tools.hier_align.likeness import Likeness

# A row speaks through its strongest member, and through a typical one in case that is distorted.
_SPEAKERS = (1.0, 0.5)
# Spectra this alike are one compound's or its isomers'.
SAME_SPECTRUM = 0.85


class RowSummary(NamedTuple):
    rt: Floats
    size: Floats
    # A line per row, of indices of features.
    speakers: Ints
    # The mean log amount; the largest amount; and the RT's change from none of it to that.
    level: Floats
    largest: Floats
    overload: Floats
    # The mean share of the largest amount, at which `rt` holds.
    load: Floats
    # The sum of the members' squared RT errors.
    squares: Floats

    @classmethod
    def of(cls, rows: Grouping, members: Ints, rt: Floats, amount: Floats) -> "RowSummary":
        """`rows` labels the `members`, which index the other two."""
        rt, amount = rt[members], np.maximum(amount[members], TINY)
        ranked = order_within(rows.label, amount)
        places = rows.starts[:-1, None] + ((rows.sizes[:, None] - 1) * np.array(_SPEAKERS)).astype(
            int
        )
        largest, centre = amount[ranked[rows.starts[1:] - 1]], rows.mean(rt)
        load = amount / largest[rows.label]
        excess = load - rows.mean(load)[rows.label]
        # The 1 holds the slope near 0 until several members vouch for it.
        overload = np.bincount(rows.label, excess * rt, rows.count) / (
            np.bincount(rows.label, excess**2, rows.count) + 1
        )
        squares = np.bincount(
            rows.label, (rt - centre[rows.label] - overload[rows.label] * excess) ** 2, rows.count
        )
        return cls(
            centre,
            rows.sizes * 1.0,
            members[ranked[places]],
            rows.mean(np.log(amount)),
            largest,
            overload,
            rows.mean(load),
            squares * 1.0,
        )

    def expected_rt(self, row: Ints, amount: Floats) -> Floats:
        """An overloaded peak moves with its amount."""
        return self.rt[row] + self.overload[row] * (
            np.minimum(amount / self.largest[row], 1.5) - self.load[row]
        )


def pairs_within(rt: Floats, targets: Floats, reach: float) -> tuple[Ints, Ints]:
    order = np.argsort(targets, kind="stable")
    first = np.searchsorted(targets[order], rt - reach)
    counts = np.searchsorted(targets[order], rt + reach, "right") - first
    return np.repeat(np.arange(len(rt)), counts), order[ranges(first, counts)]


def split_pairs(
    features: FeatureTable, rows: Grouping, rt: Floats, likeness: Likeness | None, reach: float
) -> list[tuple[int, int]]:
    """Rows with one spectrum and no run in common, the nearest first.

    A row of that spectrum between them, which occurs together with each, shows them to be isomers.
    """
    summary = RowSummary.of(rows, np.arange(len(rt)), rt, features.intensity)
    one, other = pairs_within(summary.rt, summary.rt, reach)
    one, other = one[one != other], other[one != other]
    if likeness:
        speakers = summary.speakers.T
        best = np.max(
            [likeness(left[one], right[other]) for left in speakers for right in speakers], axis=0
        )
        one, other = one[best >= SAME_SPECTRUM], other[best >= SAME_SPECTRUM]
    runs = [frozenset(features.sample[members].tolist()) for members in rows.items()]
    alike, centre, found = Grouping(one, rows.count).items(), summary.rt.tolist(), []
    for early, late in zip(one.tolist(), other.tolist(), strict=True):
        if (centre[early], early) < (centre[late], late) and runs[early].isdisjoint(runs[late]):
            between = (
                row
                for row in other[alike[early]].tolist()
                if centre[early] < centre[row] < centre[late]
            )
            if not any(runs[row] & runs[early] and runs[row] & runs[late] for row in between):
                found.append((centre[late] - centre[early], early, late))
    return [(early, late) for _, early, late in sorted(found)]
