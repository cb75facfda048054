"""fill-gaps' report: how much was filled, why the rest was not, and what fills look like.

A *cell* is one sample's value in one row. It is *detected* if a feature finder has found it, and a
*fill* if gap filling has measured it in the raw run. `filling.fills` has arrays with one item for
each new fill, among them a `doubt` by which they can be ranked.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from msalign.core.aligned.columns import count_columns
from msalign.model.aligned import AlignedTable
from msalign.model.arrays import Floats
from msalign.model.columns import DETECTION_COUNT
from msalign.model.fills import Filling, Fills, Reason
from msalign.report.page import GREY, RED, Finding, figure, heading, page, table

# This many of the most doubtful fills are drawn,
_DOUBTFUL_FILLS_DRAWN = 8
# and at most this many at even steps through the rest.
_OTHER_FILLS_DRAWN = 8
# They stand side by side in figures of this many.
_FILLS_PER_FIGURE = 4
# A trace is scaled by its highest point near the apex: within its time range divided by this.
_APEX_RANGE_DIVISOR = 10


class _PeakPosition(NamedTuple):
    """Where a peak is: its sample's index, its m/z, and the RT of its apex in seconds."""

    sample: int
    mz: float
    rt: float


class _DrawnTrace(NamedTuple):
    """The raw signal around a peak, with an item for each scan."""

    seconds_from_apex: Floats
    intensity: Floats


def fill_report(filling: Filling) -> bytes:
    """Return the HTML report on fill-gaps' result. This reads some of the raw runs again."""
    findings = list(_findings(filling))
    blocks = [
        heading("Fills, the most doubtful first"),
        *_fill_figures(filling),
        _sample_table(filling.table),
    ]
    return page("fill-gaps", findings, blocks, filling.table.history[-1].parameters)


def _findings(filling: Filling) -> Iterator[Finding]:
    """Yield how many cells were filled, and for each cause how many stay empty."""
    rows = filling.table
    sample_count = len(rows.samples)
    complete_before = (count_columns(rows)[DETECTION_COUNT] >= sample_count).sum()
    complete_after = (rows.sizes >= sample_count).sum()
    yield Finding(
        f"{len(filling.fills.row):,} cells were filled. Of {len(rows):,} rows, "
        f"{complete_before:,} were detected in every sample, and {complete_after:,} now have a "
        "value for each."
    )
    for reason, count in filling.gaps.counts():
        lacks_run = reason in (Reason.NO_RUN, Reason.WRONG_RUN)
        yield Finding(f"{count:,} cells stay empty: {reason.explanation}.", is_concern=lacks_run)


def _sample_table(rows: AlignedTable) -> str:
    """Return the HTML table of each sample's detected and filled cells."""
    cells = rows.cells
    filled_counts = np.bincount(cells.sample[cells.marks()], minlength=len(rows.samples))
    names = [sample.name for sample in rows.samples]
    lines = zip(names, rows.cell_counts - filled_counts, filled_counts, strict=True)
    return table("Samples", ("Sample", "Detected", "Filled"), lines)


def _fill_figures(filling: Filling) -> Iterator[str]:
    """Yield HTML figures with a panel for each of some fills, beside its row's detected peaks."""
    rows = filling.table
    fills = filling.fills
    drawn_fills = _fills_to_draw(fills)
    peaks_of_fill = {fill: _peaks_to_compare(filling, fill) for fill in drawn_fills}
    all_peaks = [peak for peaks in peaks_of_fill.values() for peak in peaks]
    trace_of_peak = _read_traces(filling, all_peaks)
    for first in range(0, len(drawn_fills), _FILLS_PER_FIGURE):
        names = []
        panels = []
        for fill in drawn_fills[first : first + _FILLS_PER_FIGURE]:
            sample = rows.samples[fills.sample[fill]]
            names.append(f"row {rows.names[fills.row[fill]]} in {sample.name}")
            traces = [trace_of_peak[peak] for peak in peaks_of_fill[fill]]
            panels.append(partial(_draw_traces, fills.mz[fill], traces))
        caption = f"Red: {'; '.join(names)}. Grey: the row's weakest and strongest detected peak."
        yield figure(caption, *panels, height=2.4)


def _fills_to_draw(fills: Fills) -> list[int]:
    """Return the indices of the most doubtful fills, and then of an even selection of the rest."""
    by_doubt = np.argsort(-fills.doubt, kind="stable")
    most_doubtful = by_doubt[:_DOUBTFUL_FILLS_DRAWN]
    rest = by_doubt[_DOUBTFUL_FILLS_DRAWN:]
    step = len(rest) // _OTHER_FILLS_DRAWN + 1
    return [*most_doubtful.tolist(), *rest[::step].tolist()]


def _peaks_to_compare(filling: Filling, fill: int) -> list[_PeakPosition]:
    """Return a fill's own peak, and then the weakest and the strongest detected one of its row.

    Those two come in the order of their samples, and as one if the row has only one detection.
    """
    fills = filling.fills
    row = fills.row[fill]
    cells = filling.table.features_in(slice(row, row + 1))
    detected = np.flatnonzero(~cells.is_filled)
    by_intensity = detected[np.argsort(cells.intensity[detected])]
    peaks = [_PeakPosition(int(fills.sample[fill]), fills.mz[fill], fills.rt[fill])]
    for cell in np.unique(by_intensity[[0, -1]]):
        peaks.append(_PeakPosition(int(cells.sample[cell]), cells.mz[cell], cells.rt[cell]))
    return peaks


def _read_traces(filling: Filling, peaks: list[_PeakPosition]) -> dict[_PeakPosition, _DrawnTrace]:
    """Return the raw signal around each peak. Each sample's run is read once."""
    peaks_of_sample = defaultdict(list)
    for peak in peaks:
        peaks_of_sample[peak.sample].append(peak)
    trace_of_peak = {}
    for sample, sample_peaks in sorted(peaks_of_sample.items()):
        mz = np.array([peak.mz for peak in sample_peaks], float)
        rt = np.array([peak.rt for peak in sample_peaks], float)
        signals = filling.traces(sample, mz, rt)
        for peak, (times, intensity) in zip(sample_peaks, signals, strict=True):
            trace_of_peak[peak] = _DrawnTrace(times - peak.rt, intensity)
    return trace_of_peak


def _draw_traces(mz: float, traces: list[_DrawnTrace], axes: Any) -> None:
    """Draw the first trace, which is the fill's, in red over the others in grey.

    Each is scaled to a height of 1 at its apex, so that their shapes can be compared.
    """
    # Going backwards puts the first on top.
    for index in reversed(range(len(traces))):
        seconds_from_apex, intensity = traces[index]
        distance = np.abs(seconds_from_apex)
        is_near_apex = distance <= distance.max(initial=0) / _APEX_RANGE_DIVISOR
        apex_height = intensity[is_near_apex].max(initial=0)
        colour = RED if index == 0 else GREY
        axes.plot(seconds_from_apex, intensity / (apex_height or 1), color=colour, lw=1.2)
    axes.set(ylim=(0, 1.6), xlabel="seconds from the apex", title=f"m/z {mz:.4f}")
