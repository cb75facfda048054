"""What the samples show of two rows: how near they elute, and how their intensities go together.

Of a pair, the *stronger* ion is the one with the higher rank. In the sums below, x is its log
intensity, y that of the weaker ion, and z the sample's *loading*: how much more of everything that
sample has than the others, on the log scale.

A *row* is one ion across the samples of an aligned table. The odds that two rows are ions of one
compound are learned from these measures.
"""

from typing import NamedTuple

import numpy as np

from msalign.model.aligned import AlignedTable
from msalign.model.arrays import Floats, Ints
from msalign.runtime.jit import helper, kernel

# The lines of a matrix of measures, which has a column for each pair. First is the log of the RT
# gap in seconds.
RT_GAP = 0
# Fisher's z of the correlation of x and y.
CORRELATION = 1
# Fisher's z of the correlation of x - z and y - z, which dilution cannot cause.
CORRELATION_WITHOUT_LOADING = 2
# The log of the standard deviation of x - y.
RATIO_SCATTER = 3
# The share of the weaker ion's samples that have the stronger too.
OVERLAP = 4
# The log of the number of samples that have both.
SHARED_SAMPLES = 5
# The two ranks.
STRONGER_RANK = 6
WEAKER_RANK = 7
_MEASURE_COUNT = 8

# Any two points lie on a line.
FEWEST_FOR_A_CORRELATION = 3
# With fewer samples, Fisher's z is taken to be this, which is little evidence either way.
_NEUTRAL_Z = 0.5
# With fewer samples, RATIO_SCATTER is taken to be this.
_NEUTRAL_SCATTER = -1.0
# Correlations are clipped to this range, since Fisher's z is infinite at -1 and 1.
_LOWEST_CORRELATION = -0.9
_HIGHEST_CORRELATION = 0.9999
# Added to an RT gap, in seconds, so that it has a logarithm.
_LEAST_GAP = 0.01
# Keeps a sum of squares above 0.
_LEAST_SQUARES = 1e-9
# Keeps a product of two such sums above 0.
_LEAST_PRODUCT = 1e-18


class Ions(NamedTuple):
    """A table's rows, as the measures need them. RTs are in seconds."""

    # By row and sample: the log intensity, or NaN.
    logs: Floats
    # By sample: the mean departure of its log intensities from their rows' means.
    loading: Floats
    # By row and sample, with no columns if the input has no such RTs. Filled cells are NaN, since
    # their RTs were looked for where they were expected.
    sample_rt: Floats
    # By row.
    rt: Floats
    # From 1 for the most intense row to 0 for the least.
    rank: Floats

    @classmethod
    def of(cls, table: AlignedTable, by_rank: Ints) -> "Ions":
        """Take them from a table, whose rows `by_rank` lists from the most intense."""
        logs = np.log(np.where(table.intensity_matrix > 0, table.intensity_matrix, np.nan))
        is_known = ~np.isnan(logs)
        means = np.nansum(logs, axis=1) / np.maximum(is_known.sum(axis=1), 1)
        loading = np.nansum(logs - means[:, None], axis=0) / np.maximum(is_known.sum(axis=0), 1)
        sample_rt = np.zeros((len(table), 0))
        if table.rt_matrix is not None:
            sample_rt = np.array(table.rt_matrix, order="C")
        if sample_rt.size and table.has_marks:
            is_filled = table.cells.marks()
            sample_rt[table.cells.row_of_each()[is_filled], table.cells.sample[is_filled]] = np.nan
        rank = np.empty(len(table))
        rank[by_rank] = np.linspace(1, 0, len(table))
        return cls(np.ascontiguousarray(logs), loading, sample_rt, np.array(table.rt), rank)

    def measures(self, ion: Ints, partner: Ints) -> Floats:
        """Return the measures of these pairs of rows, by measure and pair."""
        measures = np.empty((_MEASURE_COUNT, len(ion)))
        _measure_pairs(self, np.ascontiguousarray(ion), np.ascontiguousarray(partner), measures)
        return measures


@kernel
def _measure_pairs(ions: Ions, ion: Ints, partner: Ints, measures: Floats) -> None:
    """Write each pair's column of `measures`."""
    for pair in range(len(ion)):
        stronger, weaker = partner[pair], ion[pair]
        if ions.rank[weaker] > ions.rank[stronger]:
            stronger, weaker = weaker, stronger
        measures[RT_GAP, pair] = np.log(_rt_gap(ions, stronger, weaker) + _LEAST_GAP)
        measures[STRONGER_RANK, pair] = ions.rank[stronger]
        measures[WEAKER_RANK, pair] = ions.rank[weaker]
        _compare_intensities(ions, stronger, weaker, measures, pair)


@helper
def _rt_gap(ions: Ions, stronger: int, weaker: int) -> float:
    """Return two rows' RT difference within the samples that time both, or else that of the rows.

    It is the squared mean of the differences' roots, so that one stray apex does not part two ions.
    """
    count = 0.0
    sum_of_roots = 0.0
    for sample in range(ions.sample_rt.shape[1]):
        difference = abs(ions.sample_rt[stronger, sample] - ions.sample_rt[weaker, sample])
        if not np.isnan(difference):
            count += 1
            sum_of_roots += np.sqrt(difference)
    if not count:
        return abs(ions.rt[stronger] - ions.rt[weaker])
    return (sum_of_roots / count) ** 2


@helper
def _compare_intensities(
    ions: Ions, stronger: int, weaker: int, measures: Floats, pair: int
) -> None:
    """Write the measures of one `pair` that come from its intensities."""
    weaker_count = 0.0
    shared = 0.0
    sum_x = sum_y = sum_z = 0.0
    xx = yy = zz = xy = xz = yz = 0.0
    for sample in range(ions.logs.shape[1]):
        x = ions.logs[stronger, sample]
        y = ions.logs[weaker, sample]
        z = ions.loading[sample]
        if np.isnan(y):
            continue
        weaker_count += 1
        if not np.isnan(x):
            shared += 1
            sum_x += x
            sum_y += y
            sum_z += z
            xx += x * x
            yy += y * y
            zz += z * z
            xy += x * y
            xz += x * z
            yz += y * z
    measures[OVERLAP, pair] = shared / max(weaker_count, 1)
    measures[SHARED_SAMPLES, pair] = np.log(max(shared, 1))
    if shared < FEWEST_FOR_A_CORRELATION:
        measures[CORRELATION, pair] = _NEUTRAL_Z
        measures[CORRELATION_WITHOUT_LOADING, pair] = _NEUTRAL_Z
        measures[RATIO_SCATTER, pair] = _NEUTRAL_SCATTER
        return

    # From here on, the sums of products are those of the deviations from the means.
    xx = xx - sum_x * sum_x / shared + _LEAST_SQUARES
    yy = yy - sum_y * sum_y / shared + _LEAST_SQUARES
    zz = zz - sum_z * sum_z / shared
    xy = xy - sum_x * sum_y / shared
    xz = xz - sum_x * sum_z / shared
    yz = yz - sum_y * sum_z / shared
    measures[CORRELATION, pair] = _fisher_z(xy / np.sqrt(xx * yy), shared)
    covariance = xy - xz - yz + zz
    variances = max((xx - 2 * xz + zz) * (yy - 2 * yz + zz), _LEAST_PRODUCT)
    measures[CORRELATION_WITHOUT_LOADING, pair] = _fisher_z(covariance / np.sqrt(variances), shared)
    ratio_variance = max(xx + yy - 2 * xy, _LEAST_SQUARES) / (shared - 1)
    measures[RATIO_SCATTER, pair] = np.log(ratio_variance) / 2


@helper
def _fisher_z(correlation: float, sample_count: float) -> float:
    """Return arctanh(correlation), drawn to neutral, since few samples correlate by chance."""
    z = np.arctanh(min(max(correlation, _LOWEST_CORRELATION), _HIGHEST_CORRELATION))
    weight = (sample_count - 2) / sample_count
    return _NEUTRAL_Z + weight * (z - _NEUTRAL_Z)
