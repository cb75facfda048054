"""The odds that two rows are ions of one compound, as this table's own pairs teach them.

Pairs with a known mass difference are chance pairs and true ones. *Decoy* pairs, which have a false
difference, are chance pairs alone. Where the first kind is 1 + w times as frequent as the second,
such a pair is true at odds of w. The log of w is fitted as a sum of *curves*, one for each of the
`pair_measures`. A curve is straight between its *knots*, and level beyond them.

A pair's *measures* compare its two rows over the samples: the log of their RT gap in seconds;
Fisher's z of the correlation of their log intensities, with and without each sample's overall
level, or *loading*; the log of the SD of their log ratio; the share of the weaker's samples that
have the stronger; the log of the number of shared samples; and their ranks by intensity, from 0 to
1. They come as a matrix by measure and pair.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from msalign.model.arrays import Floats
from msalign.tools.cluster.pair_measures import RT_GAP

# The knots of each measure, in the order of `pair_measures`.
_KNOTS = (
    np.log([0.1, 0.3, 0.7, 1.5, 3, 6, 12, 25]),  # The RT gap.
    np.array([-0.5, 0.5, 1.2, 2, 3]),  # The correlation.
    np.array([-0.5, 0.5, 1.2, 2.2]),  # The correlation without the loading.
    np.log([0.03, 0.12, 0.4, 1.2]),  # The scatter of the ratio.
    np.array([0.3, 1]),  # The overlap.
    np.log([1, 3, 12]),  # The shared samples.
    np.array([0, 0.7, 0.95, 1]),  # The stronger ion's rank.
    np.array([0, 0.7, 1]),  # The weaker ion's rank.
)
# A table too small to teach anything gets these log odds at the knots of the RT gap and of the
# correlation, and 0 at all others.
_PRIOR_CURVES = ([2, 2, 1.5, 0.5, -1.5, -4, -7, -10], [-2, -1, 0.5, 2, 3])
# The penalty on the squared departure from those.
_DEPARTURE_PENALTY = 0.3
# The penalty on the squared bend of that departure at each knot.
_BEND_PENALTY = 2.0
# The steps of the fit.
_NEWTON_STEPS = 12


class OddsModel(NamedTuple):
    # By measure: the log odds at its knots.
    curves: Sequence[Floats]
    # How much commoner a known difference is among chance pairs than the false ones were.
    excess: float

    def log_odds(self, measures: Floats) -> Floats:
        """Return each pair's log odds, from a matrix by measure and pair."""
        terms = [
            np.interp(values, knots, curve)
            for values, knots, curve in zip(measures, _KNOTS, self.curves, strict=True)
        ]
        return np.sum(terms, axis=0)


def learn_model(known: Floats, decoys: Floats, decoy_multiple: float) -> OddsModel:
    """Fit the curves to the measures of the pairs with a known difference, and of the decoys.

    The decoys come from a search that is `decoy_multiple` times as large. So a pair is of the known
    kind at odds of excess * (1 + w) / decoy_multiple. That likelihood, less the penalties, is
    maximised by Gauss-Newton steps. The unknowns are each knot's departure from the prior, and
    lastly log(excess).
    """
    knot_counts = [len(knots) for knots in _KNOTS]
    prior = np.zeros(sum(knot_counts))
    prior[: sum(map(len, _PRIOR_CURVES))] = np.concatenate(_PRIOR_CURVES)
    penalty = _penalty_matrix(knot_counts)
    basis = _knot_weights(np.hstack([known, decoys]))
    is_known = np.arange(basis.shape[1]) < known.shape[1]

    unknowns = np.zeros(len(prior) + 1)
    for _ in range(_NEWTON_STEPS):
        log_odds = (prior + unknowns[:-1]) @ basis
        odds_of_known = np.exp(np.logaddexp(0, log_odds) + unknowns[-1]) / decoy_multiple
        chance_of_known = odds_of_known / (1 + odds_of_known)
        # The derivatives of log(odds_of_known), by unknown and pair.
        derivatives = np.vstack([basis / (1 + np.exp(-log_odds)), np.ones(len(log_odds))])
        variance = chance_of_known * (1 - chance_of_known)
        curvature = (derivatives * variance) @ derivatives.T + penalty
        gradient = derivatives @ (is_known - chance_of_known) - penalty @ unknowns
        step = np.linalg.solve(curvature, gradient)
        # A full step can overshoot, so no unknown moves by more than 1.
        unknowns += step / max(1, np.abs(step).max())

    curves = np.split(prior + unknowns[:-1], np.cumsum(knot_counts)[:-1])
    # A wider RT gap must never make a pair likelier.
    curves[RT_GAP] = np.minimum.accumulate(curves[RT_GAP])
    return OddsModel(curves, excess=float(np.exp(unknowns[-1])))


def _knot_weights(measures: Floats) -> Floats:
    """Return by knot and pair how much the value at that knot counts in the pair's log odds."""
    weights = [
        np.interp(values, knots, unit)
        for values, knots in zip(measures, _KNOTS, strict=True)
        for unit in np.eye(len(knots))
    ]
    return np.array(weights)


def _penalty_matrix(knot_counts: list[int]) -> Floats:
    """Return the P of the penalty u' P u / 2 on the unknowns u, whose last is log(excess)."""
    total = sum(knot_counts)
    curve_of_knot = np.repeat(np.arange(len(knot_counts)), knot_counts)
    second_differences = np.diff(np.eye(total), 2, axis=0)
    # A bend is among three knots of one curve.
    bends = second_differences[curve_of_knot[:-2] == curve_of_knot[2:]]
    penalty = _DEPARTURE_PENALTY * np.eye(total + 1)
    penalty[:-1, :-1] += _BEND_PENALTY * bends.T @ bends
    return penalty
