"""What is learned about a study, and the features as that knowledge sees them."""

from dataclasses import dataclass
from math import exp, lgamma, pi, sqrt
from typing import NamedTuple

import numpy as np

from msalign.core.drift.warp import apply_warps
from msalign.model.arrays import Bools, Floats, Ints
from msalign.model.warp import Warp
from msalign.model.window import MzTolerance, Window

# The dimensions in which features scatter.
MZ, RT, LEVEL = range(3)
# Trends with m/z and intensity are not followed beyond this many standard deviations.
_TREND_LIMIT = 2.5


class LinkRules(NamedTuple):
    charge_merging: str = "With_charge_zero"
    adduct_merging: str = "Any"
    # Relative; 0 ignores mobility.
    mobility_tol: float = 0.0


class Hints(NamedTuple):
    """What the user says. A tolerance of None or NaN asks for an estimate."""

    mz: MzTolerance | None
    rt: float
    correct_rt: bool = True
    rules: LinkRules = LinkRules()
    # Whether `mz` is only our estimate; and what stands in for `rt` as the least window.
    is_mz_estimated: bool = False
    least_rt: float = 0.0


class Points(NamedTuple):
    """Features, ordered by sample. Samples are numbered by name, so input order plays no part."""

    sample: Ints
    # Rows MZ, RT and LEVEL, which is log10 intensity.
    values: Floats
    # Unequal codes never link, unless one is 0.
    charge: Ints
    adduct: Ints
    # NaN where unknown.
    mobility: Floats

    def take(self, indices: Ints) -> "Points":
        values = np.ascontiguousarray(self.values[:, indices])
        codes = self.charge[indices], self.adduct[indices]
        return Points(self.sample[indices], values, *codes, self.mobility[indices])


class Scatter(NamedTuple):
    """A Student t whose log scale is linear in the `covariates`."""

    coefficients: Floats
    freedom: float

    def scale(self, covariates: Floats) -> Floats:
        return np.exp(self.coefficients @ covariates)

    @property
    def typical(self) -> float:
        return float(np.exp(self.coefficients[0]))


@dataclass(frozen=True, eq=False)
class StudyModel:
    # Per sample: the RT correction; the relative m/z bias and the loading, which are subtracted;
    # and the log odds that a typical feature matches no other sample's.
    warps: tuple[Warp | None, ...]
    mz_bias: Floats
    loading: Floats
    novelty: Floats
    # How fast those odds fall with intensity.
    novelty_slope: float
    scatter: tuple[Scatter, Scatter, Scatter]
    # Features further apart than this are never linked.
    window: Window
    # The mean and spread of log m/z and of LEVEL.
    typical: Floats
    spread: Floats
    # Knots and the log density of all features' RTs.
    rt_density: tuple[Floats, Floats]
    # Samples from the most to the least typical.
    order: tuple[int, ...]
    # Per sample: whether it matched the reference well enough to be learned from.
    trusted: Bools
    rt_range: tuple[float, float]

    def corrected(self, points: Points) -> Floats:
        values = points.values.copy()
        values[MZ] *= 1 - self.mz_bias[points.sample]
        values[LEVEL] -= self.loading[points.sample]
        values[RT] = apply_warps(self.warps, points.sample, values[RT])
        return values

    def covariates(self, values: Floats) -> Floats:
        """A constant, and log m/z and LEVEL in standard deviations from their means."""
        raw = np.stack([np.log(np.maximum(values[MZ], 1)), values[LEVEL]])
        standard = (raw - self.typical[:, None]) / self.spread[:, None]
        standard = np.clip(standard, -_TREND_LIMIT, _TREND_LIMIT)
        return np.vstack([np.ones(values.shape[1]), standard])


def t_constant(freedom: float) -> float:
    """The height of Student's density at 0."""
    return exp(lgamma((freedom + 1) / 2) - lgamma(freedom / 2)) / sqrt(freedom * pi)
