"""Step 3. Learning a study's model, in rounds of linking and refitting.

Each round links the features under the model so far. The links then give a better scatter, and each
sample's *anchors* give it a better warp and biases. An anchor is a feature that is likelier than
not in the right group. Values are matrices by dimension (m/z, RT, log intensity) and feature.

`Points` are features ordered by `sample`, with their uncorrected `values`. The *model* has by
sample a *warp*, which corrects its RTs in seconds, an `mz_bias`, the share by which its m/z is too
high, and an `intensity_bias` in log10. Its `scatter` is a Student's t for each dimension, of how
far one compound's features lie from their *centre*; `typical` is its scale for an average feature.
Its `window` is the tolerances, and its `order` lists the samples from the most typical.

A `Linker` holds the groups of one range of m/z, and a *sweep* assigns each sample anew to the
others' groups. By feature it has the `group`, the `confidence` that this is right, and the
corrected `values`; by group, the `centres` and `sizes`. `PossibleLinks` lists each feature and
group that it might join, with their probability and their difference in each dimension.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from msalign.core.adaptive import fitting
from msalign.core.adaptive.landmarks import Landmarks
from msalign.core.adaptive.linker import Linker, PossibleLinks
from msalign.core.adaptive.model import LOG_INTENSITY, MZ, RT, Hints, Points, StudyModel
from msalign.core.adaptive.reference import choose_reference, estimate_tolerance
from msalign.core.adaptive.ridge import SIGNIFICANT_SUPPORT, find_ridge
from msalign.core.adaptive.start import first_model, with_window
from msalign.core.drift.shifts import FEWEST_ANCHORS, held_out_error, smooth_warp
from msalign.errors import listed
from msalign.model.alignment import Grouping
from msalign.model.arrays import Floats, Ints, Texts, offsets_of
from msalign.model.warp import Warp
from msalign.runtime.log import get_logger
from msalign.runtime.workers import Workers

log = get_logger(__name__)

# Learning stops once it has seen this many features, counted over all rounds.
_ENOUGH_FEATURES = 400_000
# It takes at least so many rounds.
_FEWEST_ROUNDS = 3
# It takes at most so many.
_MOST_ROUNDS = 6
# The m/z range is cut into so many parts for the threads. It is fixed, so that the result is.
_PARTS = 4
# The gradient runs between these quantiles of the RTs, which leave out stray features.
_RUN_QUANTILES = (0.001, 0.999)
# Without a hint, the RT tolerance is at least this share of the run: single compounds drift far.
_LEAST_RT_TOLERANCE_SHARE = 0.03
# The warps' span is chosen on so many of the most typical samples.
_SAMPLES_FOR_THE_SPAN = 4
# An anchor is in the right group with more than this probability.
_ANCHOR_CONFIDENCE = 0.5
# Keeps an m/z of 0 from being a divisor.
_LEAST_MZ = 1e-9
# A message names up to so many samples.
_NAMED_SAMPLES = 50


class _SampleFit(NamedTuple):
    warp: Warp | None
    mz_bias: float
    intensity_bias: float


def learn(points: Points, sample_count: int, hints: Hints, workers: Workers) -> StudyModel:
    """Return the model of a study: each sample's warp and biases, and the scatter that remains.

    Each run's strongest features, its *landmarks*, are matched by m/z with a reference run's. They
    show its drift as a *ridge*, whose *support* is in standard deviations above chance. That gives
    a first model, which is improved on the runs that match. `hints` are the user's tolerances; an
    `mz` of None or an `rt` of NaN asks for an estimate.
    """
    samples = Grouping(points.sample, sample_count)
    runs = [Landmarks.of(points.values[:, features]) for features in samples.items()]
    rt_range = _rt_range(points.values[RT])
    tolerance = hints.mz or estimate_tolerance(runs, samples.sizes, rt_range)
    least_rt = 0.0
    if np.isnan(hints.rt):
        least_rt = _LEAST_RT_TOLERANCE_SHARE * (rt_range[1] - rt_range[0])
    hints = hints._replace(mz=tolerance, is_mz_estimated=hints.mz is None, least_rt=least_rt)

    reference = choose_reference(runs, samples.sizes, tolerance, rt_range)
    trace = partial(find_ridge, reference=runs[reference], tolerance=tolerance, rt_range=rt_range)
    ridges = list(workers.distribute(trace, runs, "tracing drift"))
    supports = np.array([max(ridge.support, ridge.support_unshifted) for ridge in ridges])
    is_matched = supports >= SIGNIFICANT_SUPPORT
    # The reference always matches itself, which proves nothing. It counts if any other run does.
    is_matched[reference] = np.delete(is_matched, reference).any()

    model = first_model(points, hints, ridges, is_matched, reference, rt_range)
    if is_matched.any():
        matched_points = points.take(np.flatnonzero(is_matched[points.sample]))
        model = _improve(matched_points, model, hints, workers)
    return model


def _rt_range(rt: Floats) -> tuple[float, float]:
    """Return where the gradient starts and ends, at least a second apart."""
    start, end = np.quantile(rt, _RUN_QUANTILES) if len(rt) else (0, 1)
    return float(start), float(max(end, start + 1))


def _improve(points: Points, model: StudyModel, hints: Hints, workers: Workers) -> StudyModel:
    """Return the model after some rounds of linking these points, and refitting it to the links.

    Each round refits the scatter, the odds that a feature has no partner, and each sample's warp
    and biases. It then sets the window to a multiple of the scatter. The *span* is the share of a
    sample's anchors in each local fit of its warp. The `floors` keep the scatter from falling below
    the values' rounding.
    """
    cuts = np.quantile(points.values[MZ], np.linspace(0, 1, _PARTS + 1)[1:-1])
    by_part = Grouping(np.searchsorted(cuts, points.values[MZ]), _PARTS)
    linkers = [Linker(points.take(part), model) for part in by_part.items() if len(part)]
    # From here on, features are numbered through all linkers.
    points = points.take(by_part.order)
    floors = fitting.scatter_floors(points.values[:, points.sample == model.order[0]], model)
    rounds = int(np.clip(_ENOUGH_FEATURES // len(points.sample), _FEWEST_ROUNDS, _MOST_ROUNDS))
    for round_number in range(rounds):
        links = _relink(linkers, model, workers)
        corrected = np.hstack([linker.values for linker in linkers])
        model = fitting.refit_scatter(model, corrected, links, floors)
        model = fitting.refit_unmatched_odds(model, corrected, points.sample, links)

        centres = np.hstack([linker.centres[:, linker.group] for linker in linkers])
        anchors = _anchors_by_sample(linkers, points.sample, len(model.order))
        # Choosing the span is slow, so it is done at the start and once more halfway.
        if round_number in (0, rounds // 2):
            typical = [anchors[sample] for sample in model.order[:_SAMPLES_FOR_THE_SPAN]]
            rts = [(points.values[RT, features], centres[RT, features]) for features in typical]
            span = fitting.best_span(rts, model.scatter[RT].typical, workers)
        refit = partial(
            _refit_sample,
            model=model,
            values=points.values,
            centres=centres,
            anchors=anchors,
            span=span if hints.correct_rt else None,
            must_hold=round_number == rounds - 1,
        )
        fits = list(workers.map(refit, range(len(anchors)), ""))
        model = replace(
            model,
            warps=tuple(fit.warp for fit in fits),
            mz_bias=np.array([fit.mz_bias for fit in fits]),
            intensity_bias=np.array([fit.intensity_bias for fit in fits]),
        )
        model = with_window(model, hints)
    return model


def _relink(linkers: list[Linker], model: StudyModel, workers: Workers) -> PossibleLinks:
    """Sweep each linker once under this model, and return the links that had any chance.

    A linker without groups first makes some. Features are numbered through all linkers.
    """

    def sweep(linker: Linker) -> list[PossibleLinks]:
        if linker.sizes.any():
            linker.use(model)
        else:
            linker.sweep()
        return linker.sweep(record=True)

    first_features = offsets_of(np.array([len(linker.group) for linker in linkers]))
    parts = []
    for index, by_sample in enumerate(workers.map(sweep, linkers, "learning")):
        for links in by_sample:
            parts.append(links._replace(feature=links.feature + first_features[index]))
    return PossibleLinks(*(np.concatenate(column, axis=-1) for column in zip(*parts, strict=True)))


def _anchors_by_sample(linkers: list[Linker], sample: Ints, sample_count: int) -> list[Ints]:
    """Return each sample's features that share a group with others, and are likely to be right."""
    is_anchor = [
        (linker.sizes[linker.group] > 1) & (linker.confidence > _ANCHOR_CONFIDENCE)
        for linker in linkers
    ]
    anchors = np.flatnonzero(np.concatenate(is_anchor))
    return [anchors[items] for items in Grouping(sample[anchors], sample_count).items()]


def _refit_sample(
    sample: int,
    *,
    model: StudyModel,
    values: Floats,
    centres: Floats,
    anchors: list[Ints],
    span: float | None,
    must_hold: bool,
) -> _SampleFit:
    """Fit what leads from a sample's anchors' uncorrected `values` to their groups' `centres`.

    With too few anchors, the model's fit stays. Without a `span` there is no warp. With
    `must_hold`, a warp is dropped if it predicts held-out anchors worse than none does. Both
    matrices are by dimension and feature, and `anchors` lists each sample's.
    """
    if len(anchors[sample]) < FEWEST_ANCHORS:
        return _SampleFit(model.warps[sample], model.mz_bias[sample], model.intensity_bias[sample])
    values = values[:, anchors[sample]]
    centres = centres[:, anchors[sample]]
    warp = None
    if span is not None:
        warp = smooth_warp(values[RT], centres[RT], span)
        if warp and must_hold:
            errors = held_out_error(values[RT], centres[RT], span, model.scatter[RT].typical)
            warp = warp if errors.with_curve <= errors.without else None
    return _SampleFit(
        warp=warp,
        mz_bias=float(np.median(1 - centres[MZ] / np.maximum(values[MZ], _LEAST_MZ))),
        intensity_bias=float(np.median(values[LOG_INTENSITY] - centres[LOG_INTENSITY])),
    )


def log_model(model: StudyModel, names: Texts, hints: Hints) -> None:
    """Log what was learned, and name the samples whose RTs stay uncorrected."""
    origin = "too few matches to learn from; assumed"
    if model.is_matched.any():
        origin = f"learned, starting from {names[model.order[0]]}"
    mz_scale = model.scatter[MZ].typical
    log.info(
        "%s: scatter %.2g ppm (%.2g Da at m/z %.0f), %.2g s and %.2g in log10 intensity; "
        "window %.3g ppm or %.2g Da, and %.3g s",
        origin,
        1e6 * mz_scale / model.typical_mz,
        mz_scale,
        model.typical_mz,
        model.scatter[RT].typical,
        model.scatter[LOG_INTENSITY].typical,
        model.window.mz.ppm,
        model.window.mz.absolute,
        model.window.rt_absolute,
    )
    for name, warp, bias in zip(names, model.warps, model.mz_bias, strict=True):
        shift = np.abs(warp.corrected_rt - warp.rt).max() if warp else 0
        log.debug("%s: RT moved by up to %.1f s, m/z by %.2f ppm", name, shift, -1e6 * bias)
    lacks_warp = np.array([hints.correct_rt and not warp for warp in model.warps])
    if failed := listed(names[lacks_warp & ~model.is_matched].tolist(), _NAMED_SAMPLES):
        log.warning("no warp holds on held-out anchors for %s; the RTs stay uncorrected", failed)
    if unmoved := listed(names[lacks_warp & model.is_matched].tolist(), _NAMED_SAMPLES):
        log.info("a warp does no better than none on held-out anchors for %s", unmoved)
