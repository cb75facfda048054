"""explain's page: the features near a position, and the groups that they are in."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from msalign.core.drift.shifts import smooth_warp
from msalign.core.drift.warp import apply_warp
from msalign.model.alignment import Grouping
from msalign.model.arrays import Floats, Ints
from msalign.model.features import FeatureTable
from msalign.report.page import Finding, figure, heading, page, table
from msalign.report.plots import COLOURS, colour

# Follows the drift of a run, but not that of single compounds.
_SPAN = 0.15


def _corrected_rts(result: FeatureTable, chosen: Ints) -> Floats:
    """A result stores no warps, but its well-filled rows give them again."""
    inside = result.members_or_self()
    members, sizes = inside.table, np.bincount(inside.parent)[inside.parent]
    rt, is_anchor = members.rt.copy(), sizes >= max(2, len(members.samples) / 2)
    for features in Grouping(members.sample, len(members.samples)).items():
        anchors = features[is_anchor[features]]
        if warp := smooth_warp(members.rt[anchors], result.rt[inside.parent[anchors]], _SPAN):
            rt[features] = apply_warp(warp, rt[features])
    return rt[chosen]


def neighbourhood_report(result: FeatureTable, rows: list[int], lines: Iterable[str]) -> bytes:
    """`rows` are the nearest first, and `lines` explain them."""
    inside = result.members_or_self()
    members, chosen = inside.table, np.flatnonzero(np.isin(inside.parent, rows))
    rank = [rows.index(row) for row in inside.parent[chosen].tolist()]
    rt, level = _corrected_rts(result, chosen), np.log10(np.maximum(members.intensity[chosen], 1))
    style = {
        "c": list(map(colour, rank)),
        "s": 12 + 25 * (level - level.min()),
        "alpha": 0.7,
        "lw": 0,
    }

    def draw_masses(axes: Any) -> None:
        axes.scatter(rt, members.mz[chosen], **style)
        axes.set(xlabel="corrected RT (s)", ylabel="m/z")
        axes.ticklabel_format(useOffset=False)

    def draw_samples(axes: Any) -> None:
        axes.scatter(rt, members.sample[chosen] + 1, **style)
        axes.set(xlabel="corrected RT (s)", ylabel="sample, as numbered below")
        axes.yaxis.get_major_locator().set_params(integer=True)

    legend = " ".join(
        f"{hue.capitalize()}: group {result.feature_id[row]}."
        for hue, row in zip(COLOURS, rows, strict=False)
    )
    nearest, *others = (
        " ".join(text.replace("\n  - ", "; ").split()) for text in "\n".join(lines).split("\n\n")
    )
    cells = (
        (
            members.sample[i] + 1,
            members.samples[members.sample[i]].name,
            result.feature_id[inside.parent[i]],
            f"{members.mz[i]:.5f}",
            f"{members.rt[i]:.1f}",
            f"{corrected:.1f}",
            f"{members.intensity[i]:.3g}",
        )
        for i, corrected in zip(chosen.tolist(), rt, strict=True)
    )
    blocks = [
        heading("Neighbourhood"),
        figure(f"Larger dots are stronger features. {legend}", draw_masses, draw_samples, height=4),
        table("Why its neighbours are apart", (), zip(others), shown=True),
        table(
            "Features",
            ("Number", "Sample", "Group", "m/z", "RT (s)", "Corrected", "Intensity"),
            cells,
        ),
    ]
    return page("explain", [Finding(nearest)], blocks, result.samples[0].parameters)
