"""What RT, correlation and abundance say of a pair, as this table's own pairs teach it.

Pairs with a known mass difference are chance pairs and true ones; pairs with a false difference are
chance pairs alone. Where the first kind is 1 + w times as frequent as the second, such a pair is
true at odds of w. The log of w is fitted as a sum of curves, one for each measure.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from msalign.model.aligned import AlignedTable
from msalign.model.arrays import Floats, Ints
from msalign.runtime.jit import kernel

# The measures of a pair: the log RT gap in seconds; Fisher's z of the correlation, and of that
# which is left once each sample's loading is removed; the log scatter of the log ratio; the share
# of the weaker ion's samples that have the stronger; how many they share; each one's rank, from 0
# to 1.
GAP, CORRELATION, OWN_CORRELATION, SCATTER, OVERLAP, SHARED, STRONGER, WEAKER = range(8)
_KNOTS = (
    np.log([0.1, 0.3, 0.7, 1.5, 3, 6, 12, 25]),
    np.array([-0.5, 0.5, 1.2, 2, 3]),
    np.array([-0.5, 0.5, 1.2, 2.2]),
    np.log([0.03, 0.12, 0.4, 1.2]),
    np.array([0.3, 1]),
    np.log([1, 3, 12]),
    np.array([0, 0.7, 0.95, 1]),
    np.array([0, 0.7, 1]),
)
# What a table too small to teach anything is assumed to be like: the curves at their knots.
_USUAL = ([2, 2, 1.5, 0.5, -1.5, -4, -7, -10], [-2, -1, 0.5, 2, 3])
# Penalties on leaving those, and on a bend in the departure.
_RIDGE, _BENDING, _STEPS = 0.3, 2.0, 12
FEWEST_FOR_A_CORRELATION = 3


class Ions(NamedTuple):
    """A line per feature, NaN where a sample has none."""

    logs: Floats
    # The mean departure from their own mean of a sample's features.
    loading: Floats
    # Without filled cells, whose RTs were looked for where they were expected.
    sample_rt: Floats
    rt: Floats
    rank: Floats

    @classmethod
    def of(cls, table: AlignedTable, by_rank: Ints) -> "Ions":
        logs = np.log(np.where(table.intensity_matrix > 0, table.intensity_matrix, np.nan))
        known = ~np.isnan(logs)
        means = np.nansum(logs, axis=1) / np.maximum(known.sum(axis=1), 1)
        loading = np.nansum(logs - means[:, None], axis=0) / np.maximum(known.sum(axis=0), 1)
        times = (
            np.zeros((len(logs), 0))
            if table.rt_matrix is None
            else np.array(table.rt_matrix, order="C")
        )
        if times.size and table.has_marks:
            cells = table.cells
            times[cells.row_of_each()[cells.marks()], cells.sample[cells.marks()]] = np.nan
        rank = np.empty(len(logs))
        rank[by_rank] = np.linspace(1, 0, len(logs))
        return cls(np.ascontiguousarray(logs), loading, times, np.array(table.rt), rank)

    def measures(self, one: Ints, other: Ints) -> Floats:
        result = np.empty((len(_KNOTS), len(one)))
        _measure(self, np.ascontiguousarray(one), np.ascontiguousarray(other), result)
        return result


class OddsModel(NamedTuple):
    curves: Sequence[Floats]
    # How much commoner a known difference is among chance pairs than the false ones were.
    excess: float

    def log_odds(self, measures: Floats) -> Floats:
        return np.sum(
            [np.interp(*parts) for parts in zip(measures, _KNOTS, self.curves, strict=True)], axis=0
        )


def _basis(measures: Floats) -> Floats:
    columns = [
        np.interp(values, knots, unit)
        for values, knots in zip(measures, _KNOTS, strict=True)
        for unit in np.eye(len(knots))
    ]
    return np.array(columns)


def learn_model(known: Floats, false: Floats, false_share: float) -> OddsModel:
    """From the measures of pairs. `false_share` is the false search's size over the known's."""
    sizes = [len(knots) for knots in _KNOTS]
    usual = np.zeros(sum(sizes))
    usual[: sum(map(len, _USUAL))] = np.concatenate(_USUAL)
    owner, bends = np.repeat(np.arange(len(sizes)), sizes), np.diff(np.eye(len(usual)), 2, axis=0)
    bends = bends[owner[:-2] == owner[2:]]
    penalty = _RIDGE * np.eye(len(usual) + 1)
    penalty[:-1, :-1] += _BENDING * bends.T @ bends
    basis = _basis(np.hstack([known, false]))
    is_known = np.arange(basis.shape[1]) < known.shape[1]
    change = np.zeros(len(usual) + 1)
    for _ in range(_STEPS):
        log_odds = (usual + change[:-1]) @ basis
        ratio = np.exp(np.logaddexp(0, log_odds) + change[-1]) / false_share
        chance = ratio / (1 + ratio)
        slopes = np.vstack([basis / (1 + np.exp(-log_odds)), np.ones(len(ratio))])
        curvature = (slopes * (chance * (1 - chance))) @ slopes.T + penalty
        step = np.linalg.solve(curvature, slopes @ (is_known - chance) - penalty @ change)
        change += step / max(1, np.abs(step).max())
    curves = np.split(usual + change[:-1], np.cumsum(sizes)[:-1])
    curves[GAP] = np.minimum.accumulate(curves[GAP])
    return OddsModel(curves, float(np.exp(change[-1])))


@kernel
def _measure(ions: Ions, ones: Ints, others: Ints, result: Floats) -> None:
    for pair in range(len(ones)):
        one, other = ones[pair], others[pair]
        one, other = (one, other) if ions.rank[one] > ions.rank[other] else (other, one)
        timed = gap = 0.0
        for sample in range(ions.sample_rt.shape[1]):
            step = abs(ions.sample_rt[one, sample] - ions.sample_rt[other, sample])
            if not np.isnan(step):
                timed, gap = timed + 1, gap + np.sqrt(step)
        # The mean of roots, so that one stray apex does not part two ions.
        gap = (gap / timed) ** 2 if timed else abs(ions.rt[one] - ions.rt[other])
        weak = n = sx = sy = sz = xx = yy = zz = xy = xz = yz = 0.0
        for sample in range(ions.logs.shape[1]):
            x, y, z = ions.logs[one, sample], ions.logs[other, sample], ions.loading[sample]
            weak += not np.isnan(y)
            if not np.isnan(x + y):
                n, sx, sy, sz = n + 1, sx + x, sy + y, sz + z
                xx, yy, zz = xx + x * x, yy + y * y, zz + z * z
                xy, xz, yz = xy + x * y, xz + x * z, yz + y * z
        result[CORRELATION, pair] = result[OWN_CORRELATION, pair] = 0.5
        result[SCATTER, pair] = -1.0
        if n >= FEWEST_FOR_A_CORRELATION:
            xx, yy, zz = xx - sx * sx / n + 1e-9, yy - sy * sy / n + 1e-9, zz - sz * sz / n
            xy, xz, yz = xy - sx * sy / n, xz - sx * sz / n, yz - sy * sz / n
            plain = xy / np.sqrt(xx * yy)
            left = (xy - xz - yz + zz) / np.sqrt(
                max((xx - 2 * xz + zz) * (yy - 2 * yz + zz), 1e-18)
            )
            # Few samples often correlate by chance.
            trust = (n - 2) / n
            result[CORRELATION, pair] += trust * (np.arctanh(min(max(plain, -0.9), 0.9999)) - 0.5)
            result[OWN_CORRELATION, pair] += trust * (
                np.arctanh(min(max(left, -0.9), 0.9999)) - 0.5
            )
            result[SCATTER, pair] = np.log(max(xx + yy - 2 * xy, 1e-9) / (n - 1)) / 2
        result[GAP, pair], result[OVERLAP, pair] = np.log(gap + 0.01), n / max(weak, 1)
        result[SHARED, pair] = np.log(max(n, 1))
        result[STRONGER, pair], result[WEAKER, pair] = ions.rank[one], ions.rank[other]
