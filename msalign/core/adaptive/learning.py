"""Learning a study's model: first warps from ridges, then rounds of linking and refitting."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from msalign.core.adaptive import fitting
from msalign.core.adaptive.linker import Linker, Soft
from msalign.core.adaptive.model import LEVEL, MZ, RT, Points, Scatter, StudyModel
from msalign.core.adaptive.reference import choose_reference, estimate_tolerance
from msalign.core.adaptive.ridge import SIGNIFICANT, Ridge, Run, find_ridge
from msalign.core.tolerance import MzTolerance
from msalign.errors import listed
from msalign.model.arrays import Bools, Floats, Ints
from msalign.model.warp import Warp
from msalign.model.window import Window
from msalign.runtime.workers import Workers

log = logging.getLogger(__name__)

_ROUNDS = 6
# Learning stops early once it has seen this many features, counted over all rounds.
_ENOUGH_FEATURES, _FEWEST_ROUNDS = 400_000, 3
# The window reaches this many scales of the scatter, in m/z and RT.
_MZ_REACH, _RT_REACH = 8.0, 25.0
_PARTS = 4


class Hints(NamedTuple):
    """The user's tolerances; None and NaN ask for an estimate."""

    mz: MzTolerance | None
    rt: float
    correct_rt: bool = True
    # The samples' names, for the log.
    names: tuple[str, ...] = ()


def learn(points: Points, hints: Hints, workers: Workers) -> StudyModel:
    count = len(hints.names)
    starts = np.searchsorted(points.sample, np.arange(count + 1))
    runs = [Run.of(points, slice(starts[index], starts[index + 1])) for index in range(count)]
    low, high = (
        np.quantile(points.values[RT], [0.001, 0.999]).tolist() if len(points.sample) else (0, 1)
    )
    rt_range = (low, max(high, low + 1))
    tolerance = hints.mz or estimate_tolerance(runs, np.diff(starts), rt_range)
    hints = hints._replace(mz=tolerance)
    reference = choose_reference(runs, np.diff(starts), tolerance, rt_range)
    trace = partial(find_ridge, reference=runs[reference], tolerance=tolerance, rt_range=rt_range)
    ridges = list(workers.distribute(trace, runs, "tracing drift"))
    support = np.array([max(ridge.support, ridge.support_unshifted) for ridge in ridges])
    trusted = support >= SIGNIFICANT
    trusted[reference] = trusted.sum() > trusted[reference]
    model = _first_model(points, hints, tolerance, ridges, trusted, reference, rt_range)
    model = _improve(points, model, hints, trusted, workers)
    _report(model, hints, reference, trusted)
    return model


def _first_model(
    points: Points,
    hints: Hints,
    tolerance: MzTolerance,
    ridges: list[Ridge],
    trusted: Bools,
    reference: int,
    rt_range: tuple[float, float],
) -> StudyModel:
    count, values = len(ridges), points.values
    shifts = np.array([ridge.shift * (ridge.support > ridge.support_unshifted) for ridge in ridges])
    shifts[reference] = 0
    warps: list[Warp | None] = [None] * count
    if hints.correct_rt and trusted.any():
        # The common scale is the typical sample's, so that one left alone is not far off.
        knots, typical = ridges[0].rt, np.median(shifts[trusted], axis=0)
        for sample in np.flatnonzero(trusted).tolist():
            warps[sample] = fitting.warp_of_shifts(
                knots, shifts[sample] - np.interp(knots + shifts[sample], knots + typical, typical)
            )
    others = [
        ridge.width for index, ridge in enumerate(ridges) if trusted[index] and index != reference
    ]
    rt_scale = (
        float(np.median(others)) / 1.5
        if others
        else (30.0 if np.isnan(hints.rt) else max(hints.rt, 1e-3)) / 4
    )
    logs = np.stack([np.log(np.maximum(values[MZ], 1)), values[LEVEL]])
    logs = logs if logs.size else np.ones((2, 1))
    typical, spread = logs.mean(axis=1), np.maximum(logs.std(axis=1), 0.3)
    mz_scale = max(float(tolerance.half_width(np.exp(typical[:1]))[0]), 1e-6) / 4
    scatter = (
        Scatter(np.array([np.log(mz_scale), spread[0] * tolerance.in_ppm, 0]), 5.0),
        Scatter(np.array([np.log(rt_scale), 0, 0]), 3.0),
        Scatter(np.array([np.log(spread[1] / 2.5), 0, 0]), 5.0),
    )
    density, edges = np.histogram(
        values[RT], 30, (rt_range[0], max(rt_range[1], rt_range[0] + 100 * rt_scale))
    )
    density = (
        (density + density.mean() / 2 + 1)
        / (1.5 * density.sum() + len(density))
        / (edges[1] - edges[0])
    )
    sizes = np.maximum(np.bincount(points.sample, minlength=count), 1)
    loading = np.bincount(points.sample, values[LEVEL] - typical[1], count) / (sizes + 50)
    order = sorted(range(count), key=lambda i: (i != reference, -ridges[i].support))
    model = StudyModel(
        tuple(warps),
        np.zeros(count),
        loading * trusted,
        np.where(trusted, 0.0, 1.0 * trusted.any()),
        0.0,
        scatter,
        Window(0.0, 0.0, 0.0),
        typical,
        spread,
        ((edges[1:] + edges[:-1]) / 2, np.log(density)),
        tuple(order),
    )
    return replace(model, window=_window(model, hints, learned=False))


def _window(model: StudyModel, hints: Hints, *, learned: bool = True) -> Window:
    """Wide enough for the user's hints, and for the scatter of weak features."""
    weak = np.array([[1.0], [0], [-1]])
    mz_scale, rt_scale = (float(model.scatter[row].scale(weak)[0]) for row in (MZ, RT))
    mz_reach, rt_reach = (_MZ_REACH, _RT_REACH) if learned else (4.0, 4.0)
    # Light tails need less room.
    mz_reach *= min(1.0, (3 / model.scatter[MZ].freedom) ** 0.4)
    absolute, relative = (
        mz_reach * mz_scale / 2,
        mz_reach * mz_scale / float(np.exp(model.typical[0])),
    )
    if hints.mz and hints.mz.in_ppm:
        relative = max(relative, hints.mz.value * 1e-6)
    elif hints.mz:
        absolute = max(absolute, hints.mz.value)
    return Window(absolute, min(relative, 0.1), float(np.fmax(rt_reach * rt_scale, hints.rt)))


def _improve(
    points: Points, model: StudyModel, hints: Hints, trusted: Bools, workers: Workers
) -> StudyModel:
    if not trusted.any():
        return model
    bounds = np.quantile(points.values[MZ], np.linspace(0, 1, _PARTS + 1)[1:-1])
    part_of = np.searchsorted(bounds, points.values[MZ])
    parts = [
        own
        for part in range(_PARTS)
        if len(own := np.flatnonzero((part_of == part) & trusted[points.sample]))
    ]
    numbers, linkers = np.concatenate(parts), [Linker(points.take(own), model) for own in parts]
    firsts, sample, raw = (
        np.cumsum([0, *map(len, parts)]),
        points.sample[numbers],
        points.values[:, numbers],
    )
    floors = np.array(
        [_grid_step(raw[row, sample == model.order[0]]) / 3 for row in (MZ, RT, LEVEL)]
    )
    floors = np.maximum(floors, [np.exp(model.typical[0]) * 5e-8, 0.01, 0.01])
    rounds = int(np.clip(_ENOUGH_FEATURES // len(numbers), _FEWEST_ROUNDS, _ROUNDS))
    span = 0.0
    for number in range(rounds):

        def sweep(linker: Linker, current: StudyModel = model, number: int = number) -> list[Soft]:
            linker.use(current) if number else linker.sweep()
            return linker.sweep(record=True)

        swept = zip(firsts, workers.map(sweep, linkers, "learning"), strict=False)
        found = [own._replace(feature=own.feature + first) for first, part in swept for own in part]
        soft = Soft(*(np.concatenate(column, axis=-1) for column in zip(*found, strict=True)))
        values = np.hstack([linker.values for linker in linkers])
        model = replace(model, scatter=fitting.refit_scatter(model, values, soft, floors))
        model = fitting.refit_novelty(model, values, sample, soft)
        centres = np.hstack([linker.centres[:, linker.group] for linker in linkers])
        sure = np.concatenate(
            [(linker.sizes[linker.group] > 1) & (linker.confidence > 0.5) for linker in linkers]
        )
        anchors = np.flatnonzero(sure)[np.argsort(sample[sure], kind="stable")]
        by_sample = np.split(anchors, np.searchsorted(sample[anchors], np.arange(1, len(trusted))))
        scale = float(np.exp(model.scatter[RT].coefficients[0]))
        if number in (0, rounds // 2):
            some = [by_sample[index] for index in model.order[:4]]
            span = fitting.best_span([(raw[RT, own], centres[RT, own]) for own in some], scale)
        model = _refit_samples(
            model, hints, raw, centres, by_sample, span, scale * (number == rounds - 1), workers
        )
        model = replace(model, window=_window(model, hints))
    return model


def _grid_step(values: Floats) -> float:
    """The step to which values were rounded, if many of them coincide."""
    steps = np.diff(np.sort(values))
    return float(np.quantile(steps[steps > 0], 0.1)) if 0.2 < (steps == 0).mean() < 1 else 0.0


def _refit_samples(
    model: StudyModel,
    hints: Hints,
    raw: Floats,
    centres: Floats,
    by_sample: Sequence[Ints],
    span: float,
    check_scale: float,
    workers: Workers,
) -> StudyModel:
    """With a `check_scale`, a warp that fails on held-out anchors is dropped."""

    def refit(sample: int) -> tuple[Warp | None, float, float]:
        own, warp = by_sample[sample], model.warps[sample]
        if len(own) < fitting.FEWEST_ANCHORS:
            return warp, model.mz_bias[sample], model.loading[sample]
        if hints.correct_rt:
            warp = fitting.smooth_warp(raw[RT, own], centres[RT, own], span)
        if warp and check_scale:
            with_warp, without = fitting.held_out_error(
                raw[RT, own], centres[RT, own], span, check_scale
            )
            warp = warp if with_warp < without else None
        bias = np.median(1 - centres[MZ, own] / np.maximum(raw[MZ, own], 1e-9))
        return warp, float(bias), float(np.median(raw[LEVEL, own] - centres[LEVEL, own]))

    warps, bias, loading = zip(*workers.map(refit, range(len(by_sample)), ""), strict=True)
    return replace(model, warps=warps, mz_bias=np.array(bias), loading=np.array(loading))


def _report(model: StudyModel, hints: Hints, reference: int, trusted: Bools) -> None:
    mz, rt, level = (np.exp(scatter.coefficients[0]) for scatter in model.scatter)
    typical_mz, window, names = np.exp(model.typical[0]), model.window, hints.names
    log.info(
        "%s: scatter %.2g ppm (%.2g Da at m/z %.0f), %.2g s and %.2g in log10 intensity; "
        "window %.3g ppm or %.2g Da, and %.3g s",
        f"learned, starting from {names[reference]}"
        if trusted.any()
        else "too few matches to learn from; assumed",
        *(1e6 * mz / typical_mz, mz, typical_mz, rt, level),
        *(1e6 * window.mz_relative, window.mz_absolute, window.rt_absolute),
    )
    for name, warp, bias in zip(names, model.warps, model.mz_bias, strict=True):
        shift = np.abs(warp.corrected_rt - warp.rt).max() if warp else 0
        log.debug("%s: RT moved by up to %.1f s, m/z by %.2f ppm", name, shift, -1e6 * bias)
    if hints.correct_rt and not trusted.all():
        failed = [name for name, fine in zip(names, trusted, strict=True) if not fine]
        log.warning(
            "no warp holds on held-out anchors for %s; the RTs stay uncorrected",
            listed(failed, 50),
        )
    if unmoved := [
        n
        for n, fine, warp in zip(names, trusted, model.warps, strict=True)
        if fine and not warp and hints.correct_rt
    ]:
        log.info(
            "a warp does no better than none on held-out anchors for %s",
            listed(unmoved, 50),
        )
