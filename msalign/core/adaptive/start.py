"""Step 2. The first model: warps from the ridges, and a cautious guess at the rest."""

from dataclasses import replace

import numpy as np

from msalign.core.adaptive.model import LEVEL, MZ, RT, Hints, Points, Scatter, StudyModel
from msalign.core.adaptive.ridge import Ridge
from msalign.core.drift.shifts import warp_of_shifts
from msalign.model.arrays import Bools, Floats
from msalign.model.warp import Warp
from msalign.model.window import MzTolerance, Window

# A user's tolerance is taken for this many scales of the scatter, and a ridge's half-width for
# that many. Without either, the RT tolerance is OpenMS's default.
_SCALES_PER_HINT, _SCALES_PER_RIDGE, _USUAL_RT_TOLERANCE = 4.0, 1.5, 30.0
# Compounds differ in log intensity by about this multiple of one compound's scatter.
_LEVEL_SCALES = 2.5
# Degrees of freedom to start from. RT has the heaviest tails.
_MZ_FREEDOM, _RT_FREEDOM, _LEVEL_FREEDOM = 5.0, 3.0, 5.0
# Floors for studies of a few features: the spread of log m/z and LEVEL; the run's length in RT
# scales; and the features of average intensity that are added to a sample to judge its loading.
_LEAST_SPREAD, _SHORTEST_RUN, _PRIOR_FEATURES = 0.3, 100, 50
_DENSITY_BINS = 30
# Once learned, the window spans this many scales. In m/z that is for three degrees of freedom,
# and the t's far quantiles fall about with this power of them.
_MZ_SCALES, _RT_SCALES, _TAIL_POWER = 8.0, 25.0, 0.4
# An estimated tolerance widens the window only up to so many scales. Satellite peaks can make a
# wide one seem well supported.
_MOST_MZ_SCALES, _WIDEST_PPM = 40.0, 1e5


def first_model(
    points: Points,
    hints: Hints,
    ridges: list[Ridge],
    trusted: Bools,
    reference: int,
    rt_range: tuple[float, float],
) -> StudyModel:
    count, values, tolerance = len(ridges), points.values, hints.mz or MzTolerance()
    offsets = np.array([ridge.mz_offset for ridge in ridges])
    logs = np.stack([np.log(np.maximum(values[MZ], 1)), values[LEVEL]])
    logs = logs if logs.size else np.ones((2, 1))
    typical, spread = logs.mean(axis=1), np.maximum(logs.std(axis=1), _LEAST_SPREAD)
    mz_scale = max(float(tolerance.half_width(np.exp(typical[0]))), 1e-6) / _SCALES_PER_HINT
    rt_scale = _first_rt_scale(ridges, trusted & (np.arange(count) != reference), hints.rt)
    excess = np.bincount(points.sample, values[LEVEL] - typical[1], count)
    model = StudyModel(
        warps=_first_warps(ridges, trusted & hints.correct_rt, reference),
        mz_bias=trusted * (offsets - np.median(offsets[trusted] if trusted.any() else 0)),
        loading=trusted * excess / (np.bincount(points.sample, None, count) + _PRIOR_FEATURES),
        novelty=np.where(trusted, 0.0, 1.0 * trusted.any()),
        novelty_slope=0.0,
        scatter=(
            Scatter(np.array([np.log(mz_scale), spread[0] * (tolerance.ppm > 0), 0]), _MZ_FREEDOM),
            Scatter(np.array([np.log(rt_scale), 0, 0]), _RT_FREEDOM),
            Scatter(np.array([np.log(spread[1] / _LEVEL_SCALES), 0, 0]), _LEVEL_FREEDOM),
        ),
        window=Window(tolerance, 0.0),
        typical=typical,
        spread=spread,
        rt_density=_rt_density(values[RT], rt_range, rt_scale),
        order=tuple(sorted(range(count), key=lambda i: (i != reference, -ridges[i].support))),
        trusted=trusted,
        rt_range=rt_range,
    )
    return with_window(model, hints, _SCALES_PER_HINT, _SCALES_PER_HINT)


def _first_warps(ridges: list[Ridge], wanted: Bools, reference: int) -> tuple[Warp | None, ...]:
    """Onto the typical sample's scale, so that a sample which is left alone is not far off."""
    if not wanted.any():
        return (None,) * len(ridges)
    shifts = np.array([ridge.shift * (ridge.support > ridge.support_unshifted) for ridge in ridges])
    shifts[reference] = 0
    knots, typical = ridges[0].rt, np.median(shifts[wanted], axis=0)
    shifts -= np.interp(knots + shifts, knots + typical, typical)
    return tuple(
        warp_of_shifts(knots, shifts[i]) if wanted[i] else None for i in range(len(shifts))
    )


def _first_rt_scale(ridges: list[Ridge], usable: Bools, hint: float) -> float:
    if usable.any():
        return float(np.median(np.array([r.width for r in ridges])[usable])) / _SCALES_PER_RIDGE
    return (_USUAL_RT_TOLERANCE if np.isnan(hint) else max(hint, 1e-3)) / _SCALES_PER_HINT


def _rt_density(rt: Floats, rt_range: tuple[float, float], scale: float) -> tuple[Floats, Floats]:
    """Half as many features again are spread evenly, so that no stretch seems empty."""
    end = max(rt_range[1], rt_range[0] + _SHORTEST_RUN * scale)
    counts, edges = np.histogram(rt, _DENSITY_BINS, (rt_range[0], end))
    padded = counts + counts.mean() / 2 + 1
    return (edges[1:] + edges[:-1]) / 2, np.log(padded / padded.sum() / (edges[1] - edges[0]))


def with_window(
    model: StudyModel, hints: Hints, mz_scales: float = _MZ_SCALES, rt_scales: float = _RT_SCALES
) -> StudyModel:
    """Wide enough for the user's hints, and for the scatter of weak features."""
    weak, hint = np.array([[1.0], [0], [-1]]), hints.mz or MzTolerance()
    mz_scale, rt_scale = (float(model.scatter[row].scale(weak)[0]) for row in (MZ, RT))
    width = mz_scales * min(1.0, (3 / model.scatter[MZ].freedom) ** _TAIL_POWER) * mz_scale
    per_unit = 1e6 / float(np.exp(model.typical[0]))
    if hints.is_mz_estimated:
        hint = MzTolerance(
            ppm=min(hint.ppm, _MOST_MZ_SCALES * model.scatter[MZ].typical * per_unit)
        )
    ppm = min(max(width * per_unit, hint.ppm), _WIDEST_PPM)
    # Light ions scatter more in ppm, so the window never falls under half its typical width.
    mz = MzTolerance(max(width / 2, hint.absolute), ppm)
    return replace(
        model,
        window=Window(mz, float(np.fmax(max(rt_scales * rt_scale, hints.least_rt), hints.rt))),
    )
