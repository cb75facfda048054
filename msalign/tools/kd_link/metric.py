"""Classic mode's rules: which features may join a centre, and how far from it they are.

A *centre* is the feature around which a group is formed. Its *window* is the range of m/z and of
corrected RT from which it may take members. The distance of a feature from a centre is

    sum(weight * (|difference| * scale) ^ exponent) / sum(weight)

over three *terms*: original RT, m/z and intensity. The scales are 1 / the RT tolerance, 1 / the m/z
tolerance at that feature, and 1 / the top intensity.

Features are known by their *position* in a `StripIndex`, which holds their m/z and corrected RT.
"""

from typing import Any, NamedTuple

import numpy as np

from msalign.core.adducts import adduct_codes
from msalign.core.search.strips import StripIndex
from msalign.model.arrays import TINY, Floats, Ints
from msalign.model.features import ADDUCT, FeatureTable
from msalign.model.window import MzTolerance
from msalign.params.kd_link import DistanceTerm, KdLinkParameters
from msalign.runtime.jit import helper

# In place of a position: a feature that no centre has taken, or a sample without a member.
FREE = -1


class _Term(NamedTuple):
    """One term of the distance."""

    exponent: float
    weight: float


class Metric(NamedTuple):
    """The linking parameters, in a form that kernels can take."""

    # Half of a window's width, in seconds.
    rt_tol: float
    # The factors for differences. That of m/z varies, and is in `IndexedFeatures`.
    rt_scale: float
    intensity_scale: float
    rt: _Term
    mz: _Term
    intensity: _Term
    # 1 / the sum of the weights.
    weight_scale: float
    # Whether any exponent is neither 1 nor 2, and so needs the slow power function.
    has_powers: bool
    # Whether a feature without a known charge, or adduct, may join a centre that has one.
    admit_unknown_charge: bool
    admit_unknown_adduct: bool


class IndexedFeatures(NamedTuple):
    """What linking needs to know of each feature beside the index, by position."""

    # Its index in its table, which is in input order and decides ties.
    number: Ints
    sample: Ints
    # In seconds, before the warp.
    original_rt: Floats
    # The ends of its m/z window, and 1 / its m/z tolerance in Da.
    mz_low: Floats
    mz_high: Floats
    mz_scale: Floats
    # As the distance compares it, which may be on a log scale.
    intensity: Floats
    # 0 for an unknown one; and for all features, if any charges or adducts may merge.
    charge: Ints
    adduct: Ints


def indexed_features(
    features: FeatureTable, index: StripIndex, feature_at: Ints, parameters: KdLinkParameters
) -> IndexedFeatures:
    """Return the features in the order of their index. `feature_at` is each position's feature."""
    link = parameters.link
    tolerance = MzTolerance.in_unit(link.mz_tol, parameters.mz_unit)
    charge: Ints = np.zeros(len(features), np.int32)
    if link.charge_merging != "Any":
        charge = features.charge[feature_at]
    adduct: Ints = np.zeros(len(features), np.int32)
    if link.adduct_merging != "Any":
        adduct = adduct_codes(features.text(ADDUCT))[feature_at]
    return IndexedFeatures(
        number=feature_at,
        sample=features.sample[feature_at],
        original_rt=features.rt[feature_at],
        mz_low=tolerance.low(index.mz),
        mz_high=tolerance.high(index.mz),
        mz_scale=_reciprocal(tolerance.half_width(index.mz)),
        intensity=_compared_intensity(features.intensity[feature_at], parameters),
        charge=charge,
        adduct=adduct,
    )


def metric_of(parameters: KdLinkParameters, top_intensity: float) -> Metric:
    """Return the metric for features whose highest intensity is `top_intensity`."""
    link = parameters.link
    rt = _term_of(parameters.distance_RT)
    mz = _term_of(parameters.distance_MZ)
    intensity = _term_of(parameters.distance_intensity)
    compared_top = _compared_intensity(np.array([top_intensity]), parameters)[0]
    total_weight = rt.weight + mz.weight + intensity.weight
    divisors = np.array([link.rt_tol, compared_top, total_weight])
    rt_scale, intensity_scale, weight_scale = _reciprocal(divisors).tolist()
    return Metric(
        rt_tol=link.rt_tol,
        rt_scale=rt_scale,
        intensity_scale=intensity_scale,
        rt=rt,
        mz=mz,
        intensity=intensity,
        weight_scale=weight_scale,
        has_powers=any(term.exponent not in (1, 2) for term in (rt, mz, intensity)),
        admit_unknown_charge=link.charge_merging == "With_charge_zero",
        admit_unknown_adduct=link.adduct_merging == "With_unknown_adducts",
    )


def _term_of(stated: DistanceTerm) -> _Term:
    """Return a term as it is stated, or one without weight if its exponent or weight is 0."""
    if stated.exponent > 0 and stated.weight > 0:
        return _Term(stated.exponent, stated.weight)
    return _Term(exponent=1.0, weight=0.0)


def _compared_intensity(intensity: Floats, parameters: KdLinkParameters) -> Floats:
    """Return intensities as the distance compares them: as they are, or log10(intensity + 1)."""
    # OpenMS holds intensities as float32, and near-ties must fall as they do there.
    rounded = intensity.astype(np.float32).astype(np.float64)
    if parameters.distance_intensity.log_transform == "enabled":
        return np.log10(np.maximum(rounded, 0) + 1)
    return rounded


def _reciprocal(widths: Floats) -> Floats:
    """Return 1 / width, or 0 where there is no width: such a term tells no candidates apart."""
    return np.divide(1.0, widths, out=np.zeros(len(widths)), where=widths > TINY)


@helper
def weigh(term: _Term, difference: float, has_powers: bool) -> float:
    """Return weight * difference ^ exponent, for a difference that is scaled already.

    A caller that knows the exponent to be 1 or 2 passes False for `has_powers`. The power function
    is then compiled away, so that the caller's loop can use vector instructions.
    """
    if has_powers and term.exponent != 1 and term.exponent != 2:
        return difference**term.exponent * term.weight
    second_factor = difference if term.exponent == 2 else 1.0
    return difference * second_factor * term.weight


@helper
def may_join(features: IndexedFeatures, metric: Metric, centre: int, position: Any) -> bool:
    """Tell whether its sample, charge and adduct let the feature at `position` join a centre.

    It must be the centre itself or from another sample, and have the centre's charge and adduct, or
    unknown ones where the metric admits them. `position` may be signed or unsigned.
    """
    # `|` and `&` need no branches, which keeps a caller's loop fit for vector instructions.
    is_centre = np.int64(position) == centre
    sample_fits = is_centre | (features.sample[position] != features.sample[centre])

    charge = features.charge[position]
    is_admitted_without_charge = metric.admit_unknown_charge & (charge == 0)
    charge_fits = (charge == features.charge[centre]) | is_admitted_without_charge

    adduct = features.adduct[position]
    is_admitted_without_adduct = metric.admit_unknown_adduct & (adduct == 0)
    adduct_fits = (adduct == features.adduct[centre]) | is_admitted_without_adduct
    return sample_fits & charge_fits & adduct_fits
