"""Step 1. Where learning starts: an m/z tolerance and a reference run.

Both are chosen by the *support* of the ridge between two runs: by how many standard deviations
their strongest features match, along one drift curve, more often than chance would. `runs` holds
each sample's strongest features, and `sizes` its number of features. `rt_range` is where the
gradient starts and ends, in seconds. A support below SIGNIFICANT_SUPPORT could be chance.
"""

from itertools import combinations

import numpy as np

from msalign.core.adaptive.landmarks import Landmarks
from msalign.core.adaptive.ridge import SIGNIFICANT_SUPPORT, find_ridge
from msalign.model.arrays import Ints
from msalign.model.window import MzTolerance

# From an Orbitrap's to a quadrupole's, each about three times the last.
_TOLERANCES_TRIED = [MzTolerance(ppm=ppm) for ppm in (4, 12, 40, 120, 400, 1200, 2500)]
# What is taken if runs match at none of them.
_USUAL_TOLERANCE = MzTolerance(ppm=12)
# A tolerance with this share of the best support is as good.
_NEARLY_BEST = 0.8
# At most so many runs are compared with each other.
_CANDIDATES = 6


def estimate_tolerance(
    runs: list[Landmarks], sizes: Ints, rt_range: tuple[float, float]
) -> MzTolerance:
    """Return the m/z tolerance one step above the narrowest at which typical runs match well."""
    typical = _typical_samples(sizes)
    # Each with the next, and the last with the first.
    pairs = list(zip(typical, typical[1:] + typical[:1], strict=True))
    supports = [
        sum(find_ridge(runs[run], runs[other], tolerance, rt_range).support for run, other in pairs)
        for tolerance in _TOLERANCES_TRIED
    ]
    if max(supports) < SIGNIFICANT_SUPPORT * len(pairs) / 2:
        return _USUAL_TOLERANCE
    # Support is flat over all tolerances that hold the scatter, and a wide start never narrows.
    # One step more leaves room for the tails.
    narrowest = int(np.argmax(np.array(supports) >= _NEARLY_BEST * max(supports)))
    return _TOLERANCES_TRIED[min(narrowest + 1, len(supports) - 1)]


def choose_reference(
    runs: list[Landmarks], sizes: Ints, tolerance: MzTolerance, rt_range: tuple[float, float]
) -> int:
    """Return the typical sample that matches the other typical ones best.

    The supports' square roots are added up, so that one near twin does not decide.
    """
    typical = _typical_samples(sizes)
    agreement = np.zeros((len(typical), len(typical)))
    for first, second in combinations(range(len(typical)), 2):
        ridge = find_ridge(runs[typical[first]], runs[typical[second]], tolerance, rt_range)
        agreement[first, second] = agreement[second, first] = np.sqrt(max(ridge.support, 0))
    return typical[int(agreement.sum(axis=1).argmax())]


def _typical_samples(sizes: Ints) -> list[int]:
    """Return a few samples from the middle half by size, which leaves out blanks and noisy runs.

    Of only a few samples, all that have any features are returned.
    """
    with_features = max(int((sizes > 0).sum()), 1)
    by_size = np.argsort(-sizes, kind="stable")[:with_features]
    quarter = len(by_size) // 4 if len(by_size) > _CANDIDATES else 0
    ranks = np.linspace(quarter, len(by_size) - 1 - quarter, _CANDIDATES).astype(int)
    return by_size[np.unique(ranks)].tolist()
