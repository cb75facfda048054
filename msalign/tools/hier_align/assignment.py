"""One pass of the adaptive mode: assigning each run's compounds to the rows, one to one.

A compound may join a row if its log odds for that row are positive. They add up the evidence: the
spectral similarity, the RT error, how many runs the row has and, without spectra, the amount.

The *RT scale* is the study's usual RT error, in seconds. A row's *representatives* are the two
members whose spectra stand for it. Where a method takes `compound` and `row`, they list pairs:
pair i is `compound[i]`, an index into the features, and `row[i]`.

A *row* is one compound across the runs. A compound's `mz` is that of its model ion, and its
`intensity` is its *amount*. `similarity` scores pairs of spectra from 0 to 1. A `RowSummary` has by
row the members' mean `rt`, their number `size`, and the `representatives`: the strongest and the
median one. Overload moves a peak, so a row's `expected_rt` is a straight line over the amount, and
`squared_errors` sums its members' around that line.
"""

import numpy as np
from scipy.optimize import linear_sum_assignment

from msalign.core.search.sorted_values import pairs_within
from msalign.model.alignment import Grouping
from msalign.model.arrays import TINY, Floats, Ints
from msalign.model.features import FeatureTable
from msalign.params.hier_align import HierAlignParameters
from msalign.tools.hier_align.rows import RowSummary
from msalign.tools.hier_align.similarity import SAME_SPECTRUM, SpectralSimilarity

# The row of a compound that has none.
NO_ROW = -1
# rt_tol is only a hint: rows are compared, and joined, up to this multiple of it apart.
ROW_RT_TOLERANCES = 2.0
# In that comparison, so many RT scales take the place of rt_tol if they are wider.
_RT_SCALES_PER_TOLERANCE = 4
# Log odds that two compounds at the same RT are the same compound.
_SAME_RT_LOG_ODDS = 4.0
# Added to those odds when their spectra are identical.
_SAME_SPECTRUM_LOG_ODDS = 6.0
# A spectral similarity that is no evidence either way.
_NEUTRAL_SIMILARITY = 0.7
# Below this similarity, no RT can make up for the spectrum.
_MIN_SIMILARITY = 0.5
# An RT error costs as a normal one up to so many scales, and linearly beyond. That keeps isomers
# in their order.
_NORMAL_UP_TO_SCALES = 1.0
# Where spectra support a pair, a row's own scatter narrows the RT scale to no less than this share.
_NARROWEST_SCALE_WITH_SPECTRA = 0.7
# Without spectra: the log odds lost per squared log of the ratio of the amounts.
_AMOUNT_COST = 0.1
# No difference in amount costs more log odds than this.
_HIGHEST_AMOUNT_COST = 1.0


class RowAssigner:
    """The rows during one pass.

    It starts with the *established* rows: those of the last pass that have several members. Their
    summaries stay fixed. A compound that fits no row opens a new one, which grows during the pass.
    """

    def __init__(
        self,
        features: FeatureTable,
        rt: Floats,
        previous_label: Ints,
        similarity: SpectralSimilarity | None,
        rt_scale: float,
        parameters: HierAlignParameters,
    ) -> None:
        """Start a pass, from each compound's corrected `rt` and its row in the last, or NO_ROW."""
        self._features = features
        self._rt = rt
        self._similarity = similarity
        self._rt_scale = rt_scale
        self._parameters = parameters
        assigned = np.flatnonzero(previous_label != NO_ROW)
        row_sizes = np.bincount(previous_label[assigned])
        members = assigned[row_sizes[previous_label[assigned]] > 1]
        _, row_of_member = np.unique(previous_label[members], return_inverse=True)
        self._rows = self._summarise(members, row_of_member)
        self._established_count = len(self._rows.rt)

    def _summarise(self, members: Ints, row_of_member: Ints) -> RowSummary:
        rows = Grouping(row_of_member, int(row_of_member.max(initial=-1)) + 1)
        return RowSummary.of(rows, members, self._rt, self._features.intensity)

    def assign(self, compounds: Ints) -> Ints:
        """Return a row for each of one run's compounds, and open rows for those that fit none."""
        tolerance = max(self._parameters.rt_tol, _RT_SCALES_PER_TOLERANCE * self._rt_scale)
        max_distance = ROW_RT_TOLERANCES * tolerance
        rt = self._rt[compounds]
        in_run, row = pairs_within(self._rows.rt, rt - max_distance, rt + max_distance)
        log_odds = self._log_odds(compounds[in_run], row)
        is_likely = log_odds > 0
        assigned_row = _best_assignment(
            len(compounds), in_run[is_likely], row[is_likely], log_odds[is_likely]
        )

        joins_new_row = assigned_row >= self._established_count
        self._grow_rows(compounds[joins_new_row], assigned_row[joins_new_row])
        unassigned = np.flatnonzero(assigned_row == NO_ROW)
        if len(unassigned):
            assigned_row[unassigned] = self._open_rows(compounds[unassigned])
        return assigned_row

    def _grow_rows(self, compound: Ints, row: Ints) -> None:
        """Count each compound into its row's size and mean RT. No row may be listed twice."""
        rows = self._rows
        rows.size[row] += 1
        rows.rt[row] += (self._rt[compound] - rows.rt[row]) / rows.size[row]

    def _open_rows(self, compounds: Ints) -> Ints:
        """Add a row for each of these compounds, and return the new rows' numbers."""
        first_new_row = len(self._rows.rt)
        numbers = np.arange(len(compounds))
        self._rows = self._rows.extended(self._summarise(compounds, numbers))
        return first_new_row + numbers

    def _log_odds(self, compound: Ints, row: Ints) -> Floats:
        """Return each pair's log odds of being one compound; -inf if it is ruled out.

        The spectra add to the RT's odds in proportion to their similarity above the neutral one.
        """
        log_odds = self._rt_log_odds(compound, row)
        if self._parameters.require_same_quantifier:
            model_mz = self._features.mz
            strongest_member = self._rows.representatives[row, 0]
            mz_difference = np.abs(model_mz[compound] - model_mz[strongest_member])
            log_odds[mz_difference > self._parameters.mz_tol] = -np.inf
        if self._similarity is None:
            return log_odds - self._amount_cost(compound, row)
        similarity = self._similarity_to_rows(self._similarity, compound, row, log_odds)
        excess = similarity - _NEUTRAL_SIMILARITY
        spectrum_log_odds = _SAME_SPECTRUM_LOG_ODDS * excess / (1 - _NEUTRAL_SIMILARITY)
        return np.where(similarity < _MIN_SIMILARITY, -np.inf, log_odds + spectrum_log_odds)

    def _rt_log_odds(self, compound: Ints, row: Ints) -> Floats:
        """Return each pair's log odds from its RT error and its row's size.

        An error of z of the row's own scales costs z^2 / 2 at first, and then grows linearly. A row
        gains by being large, and by having a narrower scale than the study.
        """
        scale = self._row_scales(row)
        expected_rt = self._rows.expected_rt(row, self._features.intensity[compound])
        z = np.abs(self._rt[compound] - expected_rt) / scale
        normal_part = np.minimum(z, _NORMAL_UP_TO_SCALES)
        error_cost = normal_part * (z - normal_part / 2)
        size_gain = np.log(self._rows.size[row]) / 2
        scale_cost = np.log(scale / self._rt_scale)
        return _SAME_RT_LOG_ODDS - error_cost + size_gain - scale_cost

    def _row_scales(self, row: Ints) -> Floats:
        """Return the usual RT error of each of these rows, in seconds.

        Each compound has its own scatter, and the study's RT scale counts as one member's error. A
        row of this pass has no errors on record, so it has the study's scale.
        """
        member_count = np.where(row < self._established_count, self._rows.size[row], 1)
        scale = np.sqrt((self._rt_scale**2 + self._rows.squared_errors[row]) / member_count)
        if self._similarity is None:
            return scale
        return np.maximum(scale, self._rt_scale * _NARROWEST_SCALE_WITH_SPECTRA)

    def _amount_cost(self, compound: Ints, row: Ints) -> Floats:
        """Return the log odds that each compound loses by differing from its row's usual amount."""
        log_amount = np.log(np.maximum(self._features.intensity[compound], TINY))
        log_ratio = log_amount - self._rows.mean_log_amount[row]
        return np.minimum(_AMOUNT_COST * log_ratio**2, _HIGHEST_AMOUNT_COST)

    def _similarity_to_rows(
        self, similarity: SpectralSimilarity, compound: Ints, row: Ints, rt_log_odds: Floats
    ) -> Floats:
        """Return each compound's best spectral similarity to its row's representatives.

        To save time, a pair that even identical spectra could not give positive odds is left at 0.
        The second representative is tried only where the first does not match.
        """
        is_tried = rt_log_odds > -_SAME_SPECTRUM_LOG_ODDS
        best = np.zeros(len(row))
        for representative_of_row in self._rows.representatives.T:
            similarities = similarity(compound[is_tried], representative_of_row[row[is_tried]])
            best[is_tried] = np.maximum(best[is_tried], similarities)
            is_tried &= best < SAME_SPECTRUM
        return best


def _best_assignment(compound_count: int, compound: Ints, row: Ints, log_odds: Floats) -> Ints:
    """Return each compound's row, or NO_ROW, in the one-to-one choice with the most log odds.

    The last three arguments list the possible pairs, whose log odds are all positive. The compounds
    are numbered within their run here, from 0 to `compound_count` - 1.
    """
    assigned_row = np.full(compound_count, NO_ROW)
    is_uncontested = (np.bincount(compound)[compound] == 1) & (np.bincount(row)[row] == 1)
    assigned_row[compound[is_uncontested]] = row[is_uncontested]

    # The other pairs fill a matrix, with a line for each compound and a column for each row.
    compound_of_line, line = np.unique(compound[~is_uncontested], return_inverse=True)
    row_of_column, column = np.unique(row[~is_uncontested], return_inverse=True)
    gains = np.zeros((len(compound_of_line), len(row_of_column)))
    gains[line, column] = log_odds[~is_uncontested]
    best_line, best_column = linear_sum_assignment(gains, maximize=True)
    # The solver also picks empty cells, which are no pairs.
    is_pair = gains[best_line, best_column] > 0
    assigned_row[compound_of_line[best_line[is_pair]]] = row_of_column[best_column[is_pair]]
    return assigned_row
