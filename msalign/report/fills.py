"""fill-gaps' report: how much was filled, why the rest was not, and what fills look like."""

from functools import partial
from typing import Any

import numpy as np

from msalign.core.aligned.columns import count_columns
from msalign.model.arrays import Floats, Ints
from msalign.model.columns import DETECTION_COUNT
from msalign.model.fills import Filling
from msalign.report.page import GREY, RED, Finding, figure, heading, page, table

# Fills that are drawn: the most doubtful, then some at even steps through the rest.
_DOUBTFUL, _OTHERS, _PER_FIGURE = 8, 8, 4
Trace = tuple[Floats, Floats]


def fill_report(filling: Filling) -> bytes:
    groups = filling.table
    fills = filling.fills
    detections = count_columns(groups)[DETECTION_COUNT]
    complete = [int((counts >= len(groups.samples)).sum()) for counts in (detections, groups.sizes)]
    findings = [
        Finding(
            f"{len(fills.row):,} cells were filled. Of {len(groups):,} rows, {complete[0]:,} were "
            f"detected in every sample, and {complete[1]:,} now have a value for each."
        ),
        *(
            Finding(f"{count:,} cells stay empty: {cause}.", "has no run" in cause)
            for cause, count in filling.causes
        ),
    ]
    ranked = np.argsort(-fills.doubt, kind="stable")
    rest = ranked[_DOUBTFUL:]
    shown = np.append(ranked[:_DOUBTFUL], rest[:: len(rest) // _OTHERS + 1])
    blocks, traces = [heading("Fills, the most doubtful first")], _traces(filling, shown)
    for first in range(0, len(shown), _PER_FIGURE):
        some = shown[first : first + _PER_FIGURE].tolist()
        names = (
            f"row {groups.names[fills.row[i]]} in {groups.samples[fills.sample[i]].name}"
            for i in some
        )
        caption = f"Red: {'; '.join(names)}. Grey: the row's weakest and strongest detected peak."
        panels = (partial(_draw, fills.mz[i], traces[first + n]) for n, i in enumerate(some))
        blocks.append(figure(caption, *panels, height=2.4))
    filled = np.bincount(groups.cells.sample[groups.cells.marks()], minlength=len(groups.samples))
    lines = zip(groups.samples, groups.cell_counts - filled, filled, strict=True)
    blocks.append(
        table("Samples", ("Sample", "Detected", "Filled"), ((s.name, *n) for s, *n in lines))
    )
    return page("fill-gaps", findings, blocks, groups.history[-1].parameters)


def _traces(filling: Filling, shown: Ints) -> list[list[Trace]]:
    """For each fill its own trace, then those of detected members; times count from the apex."""
    fills = filling.fills
    places = []
    for panel, fill in enumerate(shown.tolist()):
        members = filling.table.features_in(slice(fills.row[fill], fills.row[fill] + 1))
        inside = np.flatnonzero(~members.is_filled)
        inside = np.unique(inside[np.argsort(members.intensity[inside])][[0, -1]])
        places.append((panel, fills.sample[fill], fills.mz[fill], fills.rt[fill]))
        places += [(panel, members.sample[i], members.mz[i], members.rt[i]) for i in inside]
    panels, samples, mz, rt = np.array(places).reshape(-1, 4).T
    found = {}
    for sample in np.unique(samples).astype(int).tolist():
        chosen = np.flatnonzero(samples == sample)
        for index, (times, heights) in zip(
            chosen, filling.traces(sample, mz[chosen], rt[chosen]), strict=True
        ):
            found[index] = times - rt[index], heights
    return [
        [found[index] for index in np.flatnonzero(panels == panel)] for panel in range(len(shown))
    ]


def _draw(mz: float, traces: list[Trace], axes: Any) -> None:
    """Each trace has its own scale, so that shapes can be compared."""
    for index, (times, heights) in reversed(list(enumerate(traces))):
        top = heights[np.abs(times) <= np.abs(times).max(initial=0) / 10].max(initial=0)
        axes.plot(times, heights / (top or 1), color=GREY if index else RED, lw=1.2)
    axes.set(ylim=(0, 1.6), xlabel="seconds from the apex", title=f"m/z {mz:.4f}")
