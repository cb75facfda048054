"""Step 3. Learning a study's model, in rounds of linking and refitting."""

import logging
from dataclasses import replace
from functools import partial

import numpy as np

from msalign.core.adaptive import fitting
from msalign.core.adaptive.linker import Linker, Options
from msalign.core.adaptive.model import LEVEL, MZ, RT, Hints, Points, StudyModel
from msalign.core.adaptive.reference import choose_reference, estimate_tolerance
from msalign.core.adaptive.ridge import SIGNIFICANT, Landmarks, find_ridge
from msalign.core.adaptive.start import first_model, with_window
from msalign.core.drift.shifts import FEWEST_ANCHORS, held_out_error, smooth_warp
from msalign.errors import listed
from msalign.model.alignment import Grouping
from msalign.model.arrays import Floats, Ints, offsets_of
from msalign.model.warp import Warp
from msalign.runtime.workers import Workers

log = logging.getLogger(__name__)

# Learning stops once it has seen this many features, counted over all rounds.
_ENOUGH_FEATURES, _FEWEST_ROUNDS, _MOST_ROUNDS = 400_000, 3, 6
# Stretches of m/z for the threads. Their number is fixed, so that the result is.
_PARTS = 4
# Stray features before and after the gradient do not count towards the run's length.
_RUN_QUANTILES = (0.001, 0.999)
# Without a hint, the RT window is at least this share of the run: single compounds drift far.
_LEAST_RT_WINDOW = 0.03
# The warps' span is chosen on the most typical few samples.
_SPAN_SAMPLES = 4


def learn(points: Points, count: int, hints: Hints, workers: Workers) -> StudyModel:
    samples = Grouping(points.sample, count)
    runs = [Landmarks.of(points.values[:, features]) for features in samples.items()]
    low, high = np.quantile(points.values[RT], _RUN_QUANTILES) if len(points.sample) else (0, 1)
    rt_range = (float(low), float(max(high, low + 1)))
    tolerance = hints.mz or estimate_tolerance(runs, samples.sizes, rt_range)
    least_rt = _LEAST_RT_WINDOW * (rt_range[1] - rt_range[0]) * np.isnan(hints.rt)
    hints = hints._replace(mz=tolerance, is_mz_estimated=not hints.mz, least_rt=least_rt)
    reference = choose_reference(runs, samples.sizes, tolerance, rt_range)
    trace = partial(find_ridge, reference=runs[reference], tolerance=tolerance, rt_range=rt_range)
    ridges = list(workers.distribute(trace, runs, "tracing drift"))
    trusted = np.array([max(r.support, r.support_unshifted) >= SIGNIFICANT for r in ridges])
    # The reference always matches itself, which proves nothing.
    trusted[reference] = trusted.sum() > trusted[reference]
    model = first_model(points, hints, ridges, trusted, reference, rt_range)
    if trusted.any():
        model = _improve(points.take(np.flatnonzero(trusted[points.sample])), model, hints, workers)
    return model


def _improve(points: Points, model: StudyModel, hints: Hints, workers: Workers) -> StudyModel:
    bounds = np.quantile(points.values[MZ], np.linspace(0, 1, _PARTS + 1)[1:-1])
    by_part = Grouping(np.searchsorted(bounds, points.values[MZ]), _PARTS)
    linkers = [Linker(points.take(part), model) for part in by_part.items() if len(part)]
    points = points.take(by_part.order)
    floors = fitting.scatter_floors(points.values[:, points.sample == model.order[0]], model)
    rounds = int(np.clip(_ENOUGH_FEATURES // len(points.sample), _FEWEST_ROUNDS, _MOST_ROUNDS))
    for number in range(rounds):
        options = _relink(linkers, model, workers)
        corrected = np.hstack([linker.values for linker in linkers])
        model = fitting.refit_scatter(model, corrected, options, floors)
        model = fitting.refit_novelty(model, corrected, points.sample, options)
        centres, anchors = _anchors(linkers, points.sample, len(model.order))
        if number in (0, rounds // 2):
            typical = (anchors[sample] for sample in model.order[:_SPAN_SAMPLES])
            pairs = [(points.values[RT, chosen], centres[RT, chosen]) for chosen in typical]
            span = fitting.best_span(pairs, model.scatter[RT].typical, workers)
        refit = partial(
            _refit_sample, model, hints, points.values, centres, span, number == rounds - 1
        )
        warps, bias, loading = zip(*workers.map(refit, list(enumerate(anchors)), ""), strict=True)
        model = replace(model, warps=warps, mz_bias=np.array(bias), loading=np.array(loading))
        model = with_window(model, hints)
    return model


def _relink(linkers: list[Linker], model: StudyModel, workers: Workers) -> Options:
    """One sweep under this model. Features are numbered through all linkers."""

    def sweep(linker: Linker) -> list[Options]:
        linker.use(model) if linker.sizes.any() else linker.sweep()
        return linker.sweep(record=True)

    firsts = offsets_of(np.array([len(linker.group) for linker in linkers]))
    swept = zip(firsts, workers.map(sweep, linkers, "learning"), strict=False)
    found = [one._replace(feature=one.feature + first) for first, part in swept for one in part]
    return Options(*(np.concatenate(column, axis=-1) for column in zip(*found, strict=True)))


def _anchors(linkers: list[Linker], sample: Ints, count: int) -> tuple[Floats, list[Ints]]:
    """Each feature's group centre; and per sample, those likelier linked right than not."""
    centres = np.hstack([linker.centres[:, linker.group] for linker in linkers])
    is_sure = [(linker.sizes[linker.group] > 1) & (linker.confidence > 0.5) for linker in linkers]
    sure = np.flatnonzero(np.concatenate(is_sure))
    return centres, [sure[items] for items in Grouping(sample[sure], count).items()]


def _refit_sample(
    model: StudyModel,
    hints: Hints,
    raw: Floats,
    centres: Floats,
    span: float,
    is_last: bool,
    task: tuple[int, Ints],
) -> tuple[Warp | None, float, float]:
    """A sample's warp, m/z bias and loading. The last warp must hold on held-out anchors."""
    sample, anchors = task
    if len(anchors) < FEWEST_ANCHORS:
        return model.warps[sample], model.mz_bias[sample], model.loading[sample]
    raw, centres, scale = raw[:, anchors], centres[:, anchors], model.scatter[RT].typical
    warp = smooth_warp(raw[RT], centres[RT], span) if hints.correct_rt else None
    if warp and is_last:
        with_warp, without = held_out_error(raw[RT], centres[RT], span, scale)
        warp = warp if with_warp <= without else None
    bias = np.median(1 - centres[MZ] / np.maximum(raw[MZ], 1e-9))
    return warp, float(bias), float(np.median(raw[LEVEL] - centres[LEVEL]))


def log_model(model: StudyModel, names: np.ndarray, hints: Hints) -> None:
    trusted = model.trusted
    mz, rt, level = (scatter.typical for scatter in model.scatter)
    typical_mz, window = np.exp(model.typical[0]), model.window
    start = f"learned, starting from {names[model.order[0]]}"
    log.info(
        "%s: scatter %.2g ppm (%.2g Da at m/z %.0f), %.2g s and %.2g in log10 intensity; "
        "window %.3g ppm or %.2g Da, and %.3g s",
        start if trusted.any() else "too few matches to learn from; assumed",
        *(1e6 * mz / typical_mz, mz, typical_mz, rt, level),
        *(window.mz.ppm, window.mz.absolute, window.rt_absolute),
    )
    for name, warp, bias in zip(names, model.warps, model.mz_bias, strict=True):
        shift = np.abs(warp.corrected_rt - warp.rt).max() if warp else 0
        log.debug("%s: RT moved by up to %.1f s, m/z by %.2f ppm", name, shift, -1e6 * bias)
    unwarped = np.array([hints.correct_rt and not warp for warp in model.warps])
    if failed := listed(names[unwarped & ~trusted].tolist(), 50):
        log.warning("no warp holds on held-out anchors for %s; the RTs stay uncorrected", failed)
    if unmoved := listed(names[unwarped & trusted].tolist(), 50):
        log.info("a warp does no better than none on held-out anchors for %s", unmoved)
