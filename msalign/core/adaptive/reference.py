"""Step 1. Where learning starts: an m/z tolerance and a reference run."""

import numpy as np

from msalign.core.adaptive.ridge import SIGNIFICANT, Landmarks, find_ridge
from msalign.model.arrays import Ints
from msalign.model.window import MzTolerance

_TOLERANCES_TRIED = [MzTolerance(ppm=ppm) for ppm in (4, 12, 40, 120, 400, 1200, 2500)]
# A tolerance with this share of the best support is as good.
_NEARLY = 0.8
# Each pair of so many runs is compared.
_CANDIDATES = 6


def _typical_samples(sizes: Ints) -> list[int]:
    """A few samples from the middle half by size, which leaves out blanks and noisy runs."""
    by_size = np.argsort(-sizes, kind="stable")[: max(int((sizes > 0).sum()), 1)]
    edge = len(by_size) // 4 if len(by_size) > _CANDIDATES else 0
    places = np.linspace(edge, len(by_size) - 1 - edge, _CANDIDATES).astype(int)
    return by_size[np.unique(places)].tolist()


def estimate_tolerance(
    runs: list[Landmarks], sizes: Ints, rt_range: tuple[float, float]
) -> MzTolerance:
    """The narrowest tolerance at which matches between runs stand out from chance."""
    typical = _typical_samples(sizes)
    pairs = list(zip(typical, typical[1:] + typical[:1], strict=True))
    supports = [
        sum(find_ridge(runs[one], runs[other], tolerance, rt_range).support for one, other in pairs)
        for tolerance in _TOLERANCES_TRIED
    ]
    if max(supports) < SIGNIFICANT * len(pairs) / 2:
        return _TOLERANCES_TRIED[1]
    # Support is flat over all tolerances that hold the scatter, and a wide start never narrows.
    # One step more leaves room for the tails.
    narrowest = int(np.argmax(np.array(supports) >= _NEARLY * max(supports)))
    return _TOLERANCES_TRIED[min(narrowest + 1, len(supports) - 1)]


def choose_reference(
    runs: list[Landmarks], sizes: Ints, tolerance: MzTolerance, rt_range: tuple[float, float]
) -> int:
    typical = _typical_samples(sizes)
    support = np.zeros((len(typical),) * 2)
    for one, other in zip(*np.triu_indices(len(typical), 1), strict=True):
        ridge = find_ridge(runs[typical[one]], runs[typical[other]], tolerance, rt_range)
        support[one, other] = support[other, one] = np.sqrt(max(ridge.support, 0))
    return typical[int(support.sum(axis=1).argmax())]
