"""gc-deconv's report."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from msalign.errors import listed
from msalign.model.profiles import SATURATED, Components
from msalign.report.page import BLUE, GREY, RED, Finding, figure, heading, page, table

# Further runs get a line in the table, which keeps the page small.
_RUNS_DRAWN, _COMPONENTS_DRAWN = 8, 3
_POORLY_EXPLAINED = 0.7


class ComponentReport:
    """Takes runs one at a time, so that their peaks need not be kept."""

    def __init__(self) -> None:
        self._blocks: list[str] = []
        # Name, ion peaks, components, fallbacks, saturated peaks, share of the signal explained.
        self._runs: list[tuple[str, int, int, int, int, float]] = []

    def add(self, name: str, found: Components) -> None:
        peaks, shapes, times = found.peaks.profiles, found.profiles, found.peaks.times
        signal = np.bincount(peaks.scans, peaks.values, len(times))
        fitted = np.bincount(
            shapes.scans, shapes.values * found.spectra.totals[shapes.owner], len(times)
        )
        explained = float(np.minimum(signal, fitted).sum() / max(signal.sum(), 1e-300))
        saturated = len(set(peaks.owner[peaks.kind == SATURATED].tolist()))
        self._runs.append(
            (name, len(peaks.first), len(found.rt), int(found.fallback.sum()), saturated, explained)
        )
        if len(self._runs) > _RUNS_DRAWN or not len(found.rt):
            return
        strongest = sorted(np.argsort(-found.spectra.totals)[:_COMPONENTS_DRAWN].tolist())
        self._blocks += [
            heading(name),
            figure(
                "The total ion current of the ion peaks (grey), and the components.",
                partial(_draw_current, found, signal),
            ),
            figure(
                "The apexes of the ion peaks, coloured by RT group. Grey ones are in none.",
                partial(_draw_groups, found),
            ),
            figure(
                "Elution profiles by shape group at the strongest components; the model is black.",
                *(partial(_draw_shapes, found, index) for index in strongest),
                height=2.6,
            ),
            figure(
                "Their spectra; the model ion is red.",
                *(partial(_draw_spectrum, found, i) for i in strongest),
                height=2.6,
            ),
        ]

    def page(self, parameters: Mapping[str, str]) -> bytes:
        runs = self._runs
        typical = float(np.median([run[2] for run in runs]))
        subject = f"Of {len(runs)} runs, a typical one" if len(runs) > 1 else "The run"
        findings = [Finding(f"{subject} has {typical:.0f} components.")]
        for text, names in (
            (
                "No components, or under half as many as is typical, in {}.",
                [r[0] for r in runs if r[2] <= typical / 2],
            ),
            (
                "Much of the signal is in no component in {}. A solvent front does that; "
                "otherwise lower min_cluster_size or raise shape_tolerance.",
                [f"{r[0]} ({1 - r[5]:.0%})" for r in runs if r[2] and r[5] < _POORLY_EXPLAINED],
            ),
            (
                "Spectra that could not be deconvolved in {}.",
                [f"{r[0]} ({r[3]})" for r in runs if r[3]],
            ),
            (
                "Saturated ion peaks, whose heights are estimates, in {}.",
                [f"{r[0]} ({r[4]})" for r in runs if r[4]],
            ),
        ):
            findings += [Finding(text.format(listed(names, 20)), True)] * bool(names)
        header = ("Run", "Ion peaks", "Components", "Fallbacks", "Saturated", "Signal explained")
        summary = table(
            "Runs", header, ((*run[:5], f"{run[5]:.0%}") for run in runs), shown=len(runs) <= 30
        )
        return page("gc-deconv", findings, [summary, *self._blocks], parameters)


def _draw_current(found: Components, signal: np.ndarray, axes: Any) -> None:
    times, shapes, totals = found.peaks.times, found.profiles, found.spectra.totals
    axes.fill_between(times, signal, color=GREY, lw=0)
    for index, first in enumerate(shapes.first.tolist()):
        values = shapes.of(index) * totals[index]
        axes.plot(times[first : first + len(values)], values, lw=0.8)
    axes.set(xlabel="RT (s)", ylabel="intensity, on a root scale", ylim=(0, None))
    axes.set_yscale("function", functions=(lambda y: np.sqrt(np.maximum(y, 0)), np.square))


def _draw_groups(found: Components, axes: Any) -> None:
    peaks = found.peaks
    colours = [f"C{group % 7}" if group >= 0 else GREY for group in found.rt_group.tolist()]
    axes.scatter(peaks.times[peaks.profiles.apexes], peaks.mz, s=3, c=colours, lw=0)
    axes.set(xlabel="RT (s)", ylabel="m/z")


def _draw_shapes(found: Components, index: int, axes: Any) -> None:
    times, peaks, model = found.peaks.times, found.peaks.profiles, found.profiles
    first, last, apexes = model.first[index], model.last[index], peaks.apexes
    near = np.flatnonzero((apexes >= first) & (apexes <= last) & (found.shape_group >= 0))
    for peak in near[np.argsort(-peaks.heights[near])[:40]].tolist():
        values, start = peaks.of(peak), peaks.first[peak]
        axes.plot(
            times[start : start + len(values)],
            values / values.max(),
            f"C{found.shape_group[peak] % 7}",
            lw=0.6,
        )
    axes.plot(times[first : last + 1], model.of(index), "k", lw=1.5)
    axes.set(xlabel="RT (s)", xlim=(times[first], times[last]), title=f"component {index + 1}")


def _draw_spectrum(found: Components, index: int, axes: Any) -> None:
    mz, heights = found.spectra.peaks(index)
    axes.vlines(
        mz,
        0,
        100 * heights / heights.max(),
        [RED if value == found.model_mz[index] else BLUE for value in mz],
        lw=1,
    )
    axes.set(xlabel="m/z", ylim=(0, 105), title=f"{found.rt[index]:.1f} s")
