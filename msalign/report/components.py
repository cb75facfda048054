"""gc-deconv's report: how much of each run its components explain, and plots of the first runs.

An *ion peak* is the chromatographic peak of one m/z. Ion peaks are sorted into *RT groups* by their
apexes, and those into *shape groups* by their elution profiles. A *component* is a compound: a
spectrum, and the profile of its *model* ion scaled to a height of 1. A *fallback* is a component
that could not be deconvolved. Each `_draw_` function draws on the matplotlib `axes` that it gets.
"""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from msalign.errors import listed
from msalign.model.arrays import TINY, Floats
from msalign.model.profiles import SATURATED, Components
from msalign.report.page import (
    BLUE,
    GREY,
    MAX_NAMES_LISTED,
    MAX_ROWS_UNFOLDED,
    RED,
    Finding,
    figure,
    heading,
    page,
    table,
)

# This many runs get plots. Further ones only get a line in the table, which keeps the page small.
_RUNS_DRAWN = 8
# Of each run, this many of the strongest components are drawn in detail,
_COMPONENTS_DRAWN = 3
# each with at most this many of the tallest ion peaks.
_ION_PEAKS_DRAWN = 40
# It is a concern if a smaller share of the ion peaks' signal is in components.
_MIN_EXPLAINED_SHARE = 0.7
# Groups take turns in this many of matplotlib's default colours. The next one would be grey.
_GROUP_COLOUR_COUNT = 7


class _RunSummary(NamedTuple):
    """A run's line in the report's table."""

    name: str
    ion_peak_count: int
    component_count: int
    fallback_count: int
    # How many ion peaks were cut off by the detector's limit.
    saturated_count: int
    # The share of the ion peaks' signal that is in components, from 0 to 1.
    explained_share: float


class ComponentReport:
    """A report that takes runs one at a time, so that their peaks need not be kept."""

    def __init__(self) -> None:
        self._runs: list[_RunSummary] = []
        self._plot_blocks: list[str] = []

    def add(self, name: str, components: Components) -> None:
        """Note a run's figures, and draw it if it is among the first and has components."""
        ion_profiles = components.peaks.profiles
        ion_current = np.bincount(
            ion_profiles.scans, weights=ion_profiles.values, minlength=len(components.peaks.times)
        ).astype(float)
        saturated_peaks = set(ion_profiles.owner[ion_profiles.kind == SATURATED].tolist())
        self._runs.append(
            _RunSummary(
                name=name,
                ion_peak_count=len(ion_profiles.first),
                component_count=len(components.rt),
                fallback_count=int(components.fallback.sum()),
                saturated_count=len(saturated_peaks),
                explained_share=_explained_share(components, ion_current),
            )
        )
        if len(self._runs) <= _RUNS_DRAWN and len(components.rt):
            self._plot_blocks += [heading(name), *_run_figures(components, ion_current)]

    def page(self, parameters: Mapping[str, str]) -> bytes:
        """Return the HTML report on all runs that were added."""
        header = ("Run", "Ion peaks", "Components", "Fallbacks", "Saturated", "Signal explained")
        rows = [
            (
                run.name,
                run.ion_peak_count,
                run.component_count,
                run.fallback_count,
                run.saturated_count,
                f"{run.explained_share:.0%}",
            )
            for run in self._runs
        ]
        run_table = table("Runs", header, rows, unfolded=len(rows) <= MAX_ROWS_UNFOLDED)
        findings = list(_findings(self._runs))
        return page("gc-deconv", findings, [run_table, *self._plot_blocks], parameters)


def _explained_share(components: Components, ion_current: Floats) -> float:
    """Return the share of `ion_current`, the ion peaks' sum per scan, that is in components.

    At each scan the components' sum counts, but for no more than the ion current there.
    """
    profiles = components.profiles
    intensities = profiles.values * components.spectra.totals[profiles.owner]
    component_current = np.bincount(profiles.scans, intensities, minlength=len(ion_current))
    explained = np.minimum(ion_current, component_current).sum()
    return float(explained / max(ion_current.sum(), TINY))


def _findings(runs: list[_RunSummary]) -> Iterator[Finding]:
    """Yield the median number of components, and a concern for each fault that any run has."""
    typical_count = float(np.median([run.component_count for run in runs]))
    subject = f"Of {len(runs)} runs, a typical one" if len(runs) > 1 else "The run"
    yield Finding(f"{subject} has {typical_count:.0f} components.")
    yield from _concern_about(
        [run.name for run in runs if run.component_count <= typical_count / 2],
        "No components, or under half as many as is typical, in {}.",
    )
    poorly_explained = [
        run for run in runs if run.component_count and run.explained_share < _MIN_EXPLAINED_SHARE
    ]
    yield from _concern_about(
        [f"{run.name} ({1 - run.explained_share:.0%})" for run in poorly_explained],
        "Much of the signal is in no component in {}. A solvent front does that; "
        "otherwise lower min_cluster_size or raise shape_tolerance.",
    )
    yield from _concern_about(
        [f"{run.name} ({run.fallback_count})" for run in runs if run.fallback_count],
        "Spectra that could not be deconvolved in {}.",
    )
    yield from _concern_about(
        [f"{run.name} ({run.saturated_count})" for run in runs if run.saturated_count],
        "Saturated ion peaks, whose heights are estimates, in {}.",
    )


def _concern_about(run_names: list[str], template: str) -> Iterator[Finding]:
    """Yield a concern with the runs in place of the template's `{}`, unless there are none."""
    if run_names:
        yield Finding(template.format(listed(run_names, MAX_NAMES_LISTED)), is_concern=True)


def _run_figures(components: Components, ion_current: Floats) -> list[str]:
    """Return the HTML figures of one run. `ion_current` is the sum of its ion peaks per scan."""
    # Components are numbered by RT, so sorting puts the strongest in that order.
    strongest = sorted(np.argsort(-components.spectra.totals)[:_COMPONENTS_DRAWN].tolist())
    return [
        figure(
            "The total ion current of the ion peaks (grey), and the components.",
            partial(_draw_ion_current, components, ion_current),
        ),
        figure(
            "The apexes of the ion peaks, coloured by RT group. Grey ones are in none.",
            partial(_draw_rt_groups, components),
        ),
        figure(
            "Elution profiles by shape group at the strongest components; the model is black.",
            *(partial(_draw_shape_groups, components, index) for index in strongest),
            height=2.6,
        ),
        figure(
            "Their spectra; the model ion is red.",
            *(partial(_draw_spectrum, components, index) for index in strongest),
            height=2.6,
        ),
    ]


def _group_colour(group: int) -> str:
    """Return matplotlib's colour for an RT group or a shape group; grey for -1, which is none."""
    return f"C{group % _GROUP_COLOUR_COUNT}" if group >= 0 else GREY


def _draw_ion_current(components: Components, ion_current: Floats, axes: Any) -> None:
    """Draw the ion peaks' sum per scan, and over it each component's, on a square-root scale."""
    times = components.peaks.times
    totals = components.spectra.totals
    axes.fill_between(times, ion_current, color=GREY, lw=0)
    for index, first_scan in enumerate(components.profiles.first.tolist()):
        intensities = components.profiles.of(index) * totals[index]
        axes.plot(times[first_scan : first_scan + len(intensities)], intensities, lw=0.8)
    axes.set(xlabel="RT (s)", ylabel="intensity, on a root scale", ylim=(0, None))
    axes.set_yscale("function", functions=(lambda y: np.sqrt(np.maximum(y, 0)), np.square))


def _draw_rt_groups(components: Components, axes: Any) -> None:
    """Draw a dot at the RT and m/z of each ion peak's apex, in the colour of its RT group."""
    peaks = components.peaks
    colours = [_group_colour(group) for group in components.rt_group.tolist()]
    axes.scatter(peaks.times[peaks.profiles.apexes], peaks.mz, s=3, c=colours, lw=0)
    axes.set(xlabel="RT (s)", ylabel="m/z")


def _draw_shape_groups(components: Components, index: int, axes: Any) -> None:
    """Draw a component's model profile, and the tallest ion peaks whose apexes lie within it.

    Each is scaled to a height of 1, and has the colour of its shape group.
    """
    times = components.peaks.times
    ion_profiles = components.peaks.profiles
    first_scan, last_scan = components.profiles.first[index], components.profiles.last[index]
    apexes = ion_profiles.apexes
    is_within = (apexes >= first_scan) & (apexes <= last_scan)
    peaks = np.flatnonzero(is_within & (components.shape_group >= 0))
    tallest_first = peaks[np.argsort(-ion_profiles.heights[peaks])]
    for peak in tallest_first[:_ION_PEAKS_DRAWN].tolist():
        intensities = ion_profiles.of(peak)
        start = ion_profiles.first[peak]
        axes.plot(
            times[start : start + len(intensities)],
            intensities / intensities.max(),
            _group_colour(components.shape_group[peak]),
            lw=0.6,
        )
    axes.plot(times[first_scan : last_scan + 1], components.profiles.of(index), "k", lw=1.5)
    axes.set(
        xlabel="RT (s)", xlim=(times[first_scan], times[last_scan]), title=f"component {index + 1}"
    )


def _draw_spectrum(components: Components, index: int, axes: Any) -> None:
    """Draw a component's spectrum in percent of its base peak, with the model ion in red."""
    mz, heights = components.spectra.peaks(index)
    colours = [RED if ion_mz == components.model_mz[index] else BLUE for ion_mz in mz]
    axes.vlines(mz, 0, 100 * heights / heights.max(), colours, lw=1)
    axes.set(xlabel="m/z", ylim=(0, 105), title=f"{components.rt[index]:.1f} s")
