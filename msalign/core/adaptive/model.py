"""What is learned about a study, and the features in the form that learning takes.

A feature has a position in three *dimensions*: m/z, RT in seconds, and log10 intensity. The members
of one compound scatter around their centre in each, as a Student's t does. The t's *scale* is its
width, in the dimension's unit. A *line* is a row of a matrix.
"""

from dataclasses import dataclass
from math import exp, lgamma, pi, sqrt
from typing import NamedTuple

import numpy as np

from msalign.core.drift.warp import apply_warps
from msalign.model.arrays import Bools, Floats, Ints
from msalign.model.warp import Warp
from msalign.model.window import MzTolerance, Window

# The dimensions, as lines of a matrix of values.
MZ = 0
RT = 1
LOG_INTENSITY = 2
DIMENSIONS = 3
# Trends with m/z and intensity are not followed beyond this many standard deviations.
_TREND_LIMIT = 2.5


class LinkRules(NamedTuple):
    """Which features may never share a group. The first two are as in kd-link's parameters."""

    charge_merging: str = "With_charge_zero"
    adduct_merging: str = "Any"
    # How far ion mobilities may differ, as a share; 0 ignores them.
    mobility_tol: float = 0.0


class Hints(NamedTuple):
    """What the user says. An m/z tolerance of None, or an RT one of NaN, asks for an estimate."""

    mz: MzTolerance | None
    # In seconds.
    rt: float
    correct_rt: bool = True
    rules: LinkRules = LinkRules()
    # Learning sets the last two. This one says that `mz` is only our estimate.
    is_mz_estimated: bool = False
    # The least RT tolerance, if the user has given none.
    least_rt: float = 0.0


class Points(NamedTuple):
    """Features, ordered by sample. Samples are numbered by name, so input order plays no part."""

    sample: Ints
    # By dimension and feature.
    values: Floats
    # Codes. Unequal ones never link, unless one is 0.
    charge: Ints
    adduct: Ints
    # On a scale on which features more than 1 apart never link; NaN where unknown.
    mobility: Floats

    def take(self, indices: Ints) -> "Points":
        return Points(
            sample=self.sample[indices],
            values=np.ascontiguousarray(self.values[:, indices]),
            charge=self.charge[indices],
            adduct=self.adduct[indices],
            mobility=self.mobility[indices],
        )


class Scatter(NamedTuple):
    """One dimension's Student's t. The log of its scale is linear in the model's `covariates`."""

    coefficients: Floats
    degrees_of_freedom: float

    def scale(self, covariates: Floats) -> Floats:
        """Return the scale for each feature, from a matrix by covariate and feature."""
        return np.exp(self.coefficients @ covariates)

    @property
    def typical(self) -> float:
        """The scale for a feature of average m/z and intensity."""
        return float(np.exp(self.coefficients[0]))


@dataclass(frozen=True, eq=False)
class StudyModel:
    # By sample: the RT correction.
    warps: tuple[Warp | None, ...]
    # By sample: by what share its m/z values are too high.
    mz_bias: Floats
    # By sample: by how much its log10 intensities are too high.
    intensity_bias: Floats
    # By sample: the log odds that a feature of average intensity matches no other sample's.
    unmatched_log_odds: Floats
    # How those change for each standard deviation of log intensity.
    unmatched_slope: float
    # By dimension.
    scatter: tuple[Scatter, Scatter, Scatter]
    # Features further apart than this are never linked.
    window: Window
    # The mean and the standard deviation of log m/z, and of log10 intensity.
    means: Floats
    deviations: Floats
    # Some RTs, and the log density of all features' RTs at them.
    rt_density: tuple[Floats, Floats]
    # The samples, from the reference to the one that matches it least.
    order: tuple[int, ...]
    # By sample: whether it matches the reference well enough to be learned from.
    is_matched: Bools
    # Where the gradient starts and ends.
    rt_range: tuple[float, float]

    @property
    def typical_mz(self) -> float:
        """The geometric mean of all m/z values."""
        return float(np.exp(self.means[0]))

    def corrected(self, points: Points) -> Floats:
        """Return the points' values without their samples' biases and drift."""
        values = points.values.copy()
        values[MZ] *= 1 - self.mz_bias[points.sample]
        values[LOG_INTENSITY] -= self.intensity_bias[points.sample]
        values[RT] = apply_warps(self.warps, points.sample, values[RT])
        return values

    def covariates(self, values: Floats) -> Floats:
        """Return three lines with a value for each feature: 1, log m/z and log intensity.

        The last two are in standard deviations from their means, up to _TREND_LIMIT. As in
        `values`, the intensity is in the line LOG_INTENSITY.
        """
        standardised = (log_mz_and_intensity(values) - self.means[:, None]) / self.deviations[
            :, None
        ]
        standardised = np.clip(standardised, -_TREND_LIMIT, _TREND_LIMIT)
        return np.vstack([np.ones(values.shape[1]), standardised])


def log_mz_and_intensity(values: Floats) -> Floats:
    """Return the two lines on which the scatter may depend, from values by dimension."""
    return np.stack([np.log(np.maximum(values[MZ], 1)), values[LOG_INTENSITY]])


def t_peak_height(degrees_of_freedom: float) -> float:
    """Return Student's density at 0, for a scale of 1."""
    gamma_ratio = exp(lgamma((degrees_of_freedom + 1) / 2) - lgamma(degrees_of_freedom / 2))
    return gamma_ratio / sqrt(degrees_of_freedom * pi)
