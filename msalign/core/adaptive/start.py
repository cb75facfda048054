"""Step 2. The first model: warps from the ridges, and a cautious guess at the rest.

A sample's *ridge* is its drift against the reference run, with its *support*, which says how well
the two match. A *scale* is the width of a Student's t, which for light tails is the standard
deviation. RTs are in seconds.

A ridge has the `shift` to the reference at each of some `rt`, which are the same for all samples;
its `width`, a half-width; and the share `mz_offset` by which the sample's m/z is too high. `Points`
are features ordered by `sample`, with their `values` by dimension (m/z, RT in seconds, log10
intensity) and feature. `hints` are the user's tolerances, of which `rt` is NaN if there is none. A
*warp* maps a sample's own RTs to corrected ones.
"""

from dataclasses import replace

import numpy as np

from msalign.core.adaptive.model import (
    LOG_INTENSITY,
    MZ,
    RT,
    Hints,
    Points,
    Scatter,
    StudyModel,
    log_mz_and_intensity,
)
from msalign.core.adaptive.ridge import Ridge
from msalign.core.drift.shifts import warp_of_shifts
from msalign.model.arrays import Bools, Floats
from msalign.model.warp import Warp
from msalign.model.window import MzTolerance, Window

# A user's tolerance is taken for this many scales of the scatter.
_SCALES_PER_HINT = 4.0
# A ridge's half-width is taken for this many.
_SCALES_PER_RIDGE = 1.5
# Without either, the RT tolerance is OpenMS's default.
_USUAL_RT_TOLERANCE = 30.0
# An m/z tolerance of 0 is taken for this, in Da, so that its scale has a logarithm.
_LEAST_MZ_TOLERANCE = 1e-6
# The same for RT.
_LEAST_RT_TOLERANCE = 1e-3
# Compounds differ in log intensity by about this multiple of one compound's scatter.
_INTENSITY_SCALES = 2.5
# The degrees of freedom that m/z and intensity start from.
_FIRST_DEGREES_OF_FREEDOM = 5.0
# Those of RT, which has the heaviest tails.
_FIRST_RT_DEGREES_OF_FREEDOM = 3.0
# However few features there are, log m/z and log intensity are taken to vary by this much.
_LEAST_DEVIATION = 0.3
# A run is taken to be at least so many RT scales long.
_SHORTEST_RUN_SCALES = 100
# So many features of average intensity are added to a sample to judge its intensity bias.
_PRIOR_FEATURES = 50
# The log odds that a feature has no partner, in a sample that does not match while others do.
_ODD_SAMPLE_UNMATCHED_LOG_ODDS = 1.0
# The bins in which the density of RTs is counted.
_DENSITY_BINS = 30

# Once the scatter is learned, the RT tolerance is so many scales.
_WINDOW_RT_SCALES = 25.0
# The m/z tolerance is so many, for heavy tails.
_WINDOW_MZ_SCALES = 8.0
# Tails are heavy up to these degrees of freedom.
_HEAVY_TAILS = 3
# Beyond them, a t's far quantiles fall about with this power of the degrees of freedom.
_TAIL_POWER = 0.4
# An estimated tolerance widens the window only up to so many scales. Satellite peaks can make a
# wide one seem well supported.
_MOST_MZ_SCALES = 40.0
# No m/z tolerance is wider than a tenth of the m/z.
_WIDEST_PPM = 1e5
# The covariates of a weak feature: average in m/z, and one standard deviation down in intensity.
_WEAK_FEATURE = np.array([[1.0], [0], [-1]])


def first_model(
    points: Points,
    hints: Hints,
    ridges: list[Ridge],
    is_matched: Bools,
    reference: int,
    rt_range: tuple[float, float],
) -> StudyModel:
    """Return the model that learning starts from. `ridges` and `is_matched` are by sample.

    A sample that does not match the `reference` gets no warp and no biases. The biases are the
    share by which its m/z is too high, and its excess in log10 intensity. The `scatter` is how far
    one compound's features lie from their centre, and the `window` how far they may. `rt_range` is
    where the gradient starts and ends.
    """
    sample_count = len(ridges)
    logs = log_mz_and_intensity(points.values) if len(points.sample) else np.ones((2, 1))
    means = logs.mean(axis=1)
    deviations = np.maximum(logs.std(axis=1), _LEAST_DEVIATION)
    tolerance = hints.mz or MzTolerance()
    rt_scale = _first_rt_scale(
        ridges, is_matched & (np.arange(sample_count) != reference), hints.rt
    )

    mz_bias = np.zeros(sample_count)
    unmatched_log_odds = np.zeros(sample_count)
    if is_matched.any():
        offsets = np.array([ridge.mz_offset for ridge in ridges])[is_matched]
        mz_bias[is_matched] = offsets - np.median(offsets)
        unmatched_log_odds[~is_matched] = _ODD_SAMPLE_UNMATCHED_LOG_ODDS
    excess = np.bincount(points.sample, points.values[LOG_INTENSITY] - means[1], sample_count)
    mean_excess = excess / (np.bincount(points.sample, minlength=sample_count) + _PRIOR_FEATURES)

    order = sorted(range(sample_count), key=lambda run: (run != reference, -ridges[run].support))
    model = StudyModel(
        warps=_first_warps(ridges, is_matched & hints.correct_rt, reference),
        mz_bias=mz_bias,
        intensity_bias=np.where(is_matched, mean_excess, 0.0),
        unmatched_log_odds=unmatched_log_odds,
        unmatched_slope=0.0,
        scatter=_first_scatter(tolerance, rt_scale, means, deviations),
        window=Window(tolerance, 0.0),
        means=means,
        deviations=deviations,
        rt_density=_rt_density(points.values[RT], rt_range, rt_scale),
        order=tuple(order),
        is_matched=is_matched,
        rt_range=rt_range,
    )
    return with_window(model, hints, mz_scales=_SCALES_PER_HINT, rt_scales=_SCALES_PER_HINT)


def _first_scatter(
    tolerance: MzTolerance, rt_scale: float, means: Floats, deviations: Floats
) -> tuple[Scatter, Scatter, Scatter]:
    """Return the scatter in m/z, RT and log intensity to start from.

    `means` and `deviations` are those of log m/z and log intensity. A scatter's coefficients are
    its log scale, and how that changes with a standard deviation of each of the two.
    """
    typical_tolerance = float(tolerance.half_width(np.exp(means[0])))
    mz_scale = max(typical_tolerance, _LEAST_MZ_TOLERANCE) / _SCALES_PER_HINT
    # A tolerance in ppm grows in step with the m/z.
    mz_trend = deviations[0] if tolerance.ppm > 0 else 0.0
    intensity_scale = deviations[1] / _INTENSITY_SCALES
    return (
        Scatter(np.array([np.log(mz_scale), mz_trend, 0]), _FIRST_DEGREES_OF_FREEDOM),
        Scatter(np.array([np.log(rt_scale), 0, 0]), _FIRST_RT_DEGREES_OF_FREEDOM),
        Scatter(np.array([np.log(intensity_scale), 0, 0]), _FIRST_DEGREES_OF_FREEDOM),
    )


def _first_warps(ridges: list[Ridge], is_warped: Bools, reference: int) -> tuple[Warp | None, ...]:
    """Return a warp for each sample that `is_warped`, onto the RTs of the median sample.

    They do not lead to the reference's RTs, so that a sample which is left alone is not far off. A
    ridge that is no better supported than no shift counts as none.
    """
    if not is_warped.any():
        return (None,) * len(ridges)
    knots = ridges[0].rt
    shifts = np.zeros((len(ridges), len(knots)))
    for sample, ridge in enumerate(ridges):
        if sample != reference and ridge.support > ridge.support_unshifted:
            shifts[sample] = ridge.shift
    median_shifts = np.median(shifts[is_warped], axis=0)
    # From the reference's RTs, go back by what would take the median sample there.
    shifts -= np.interp(knots + shifts, knots + median_shifts, median_shifts)
    return tuple(
        warp_of_shifts(knots, shifts[sample]) if is_warped[sample] else None
        for sample in range(len(ridges))
    )


def _first_rt_scale(ridges: list[Ridge], is_usable: Bools, hint: float) -> float:
    """Return the RT scale from the usable ridges' median width, or else from the user's `hint`."""
    if is_usable.any():
        widths = np.array([ridge.width for ridge in ridges])
        return float(np.median(widths[is_usable])) / _SCALES_PER_RIDGE
    tolerance = _USUAL_RT_TOLERANCE if np.isnan(hint) else max(hint, _LEAST_RT_TOLERANCE)
    return tolerance / _SCALES_PER_HINT


def _rt_density(rt: Floats, rt_range: tuple[float, float], scale: float) -> tuple[Floats, Floats]:
    """Return the centres of some RT bins, and the log of the features' share per second in each."""
    start, end = rt_range
    end = max(end, start + _SHORTEST_RUN_SCALES * scale)
    counts, edges = np.histogram(rt, _DENSITY_BINS, (start, end))
    # Half as many features again are spread evenly, so that no stretch seems empty.
    padded = counts + counts.mean() / 2 + 1
    bin_width = edges[1] - edges[0]
    return (edges[1:] + edges[:-1]) / 2, np.log(padded / padded.sum() / bin_width)


def with_window(
    model: StudyModel,
    hints: Hints,
    mz_scales: float = _WINDOW_MZ_SCALES,
    rt_scales: float = _WINDOW_RT_SCALES,
) -> StudyModel:
    """Return the model with tolerances of so many scales of a weak feature's scatter.

    They are never narrower than the user's hints.
    """
    mz_scatter = model.scatter[MZ]
    tail_factor = min(1.0, (_HEAVY_TAILS / mz_scatter.degrees_of_freedom) ** _TAIL_POWER)
    learned_da = mz_scales * tail_factor * float(mz_scatter.scale(_WEAK_FEATURE)[0])
    ppm_per_da = 1e6 / model.typical_mz
    hint = hints.mz or MzTolerance()
    if hints.is_mz_estimated:
        hint = MzTolerance(ppm=min(hint.ppm, _MOST_MZ_SCALES * mz_scatter.typical * ppm_per_da))
    mz_tolerance = MzTolerance(
        # Light ions scatter more in ppm, so the tolerance never falls under half its typical width.
        absolute=max(learned_da / 2, hint.absolute),
        ppm=min(max(learned_da * ppm_per_da, hint.ppm), _WIDEST_PPM),
    )
    rt_tolerance = max(rt_scales * float(model.scatter[RT].scale(_WEAK_FEATURE)[0]), hints.least_rt)
    # A hint of NaN is ignored.
    return replace(model, window=Window(mz_tolerance, float(np.fmax(rt_tolerance, hints.rt))))
