"""The page of `msalign explain`: the features near a position, and the groups that they are in.

The `result` was read back as features: it has a row for each group, at the group's centre. Its
*members* are the linked features, and `members.parent` has the row of each. RTs are in seconds.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from msalign.core.drift.shifts import smooth_warp
from msalign.core.drift.warp import apply_warp
from msalign.model.alignment import Grouping
from msalign.model.arrays import Floats, Ints
from msalign.model.features import FeatureTable
from msalign.report.page import Finding, figure, heading, page, table
from msalign.report.plots import COLOUR_NAMES, colour, whole_number_ticks

# The share of a sample's anchors in each local fit of its warp. This follows the drift of a run,
# but not that of single compounds.
_WARP_SPAN = 0.15
# The area of the weakest feature's dot, in square points,
_SMALLEST_DOT_AREA = 12
# and what each tenfold intensity adds to it.
_DOT_AREA_PER_DECADE = 25


def neighbourhood_report(result: FeatureTable, rows: list[int], lines: Iterable[str]) -> bytes:
    """Return the HTML page on these rows, which come the nearest first.

    `lines` is the text in which `explanation.explain` describes them.
    """
    shown_members = np.flatnonzero(np.isin(result.members_or_self().parent, rows))
    corrected_rt = _corrected_rts(result)[shown_members]
    on_nearest, *on_neighbours = _paragraphs(lines)
    blocks = [
        heading("Neighbourhood"),
        _member_figure(result, rows, shown_members, corrected_rt),
        table(
            "Why its neighbours are apart",
            header=(),
            rows=[(paragraph,) for paragraph in on_neighbours],
            unfolded=True,
        ),
        _member_table(result, shown_members, corrected_rt),
    ]
    return page("explain", [Finding(on_nearest)], blocks, result.samples[0].parameters)


def _corrected_rts(result: FeatureTable) -> Floats:
    """Return every member's RT without its sample's drift.

    A result stores no warps, so they are fitted again. A sample's *anchors* are its features in
    rows that have half of the samples, and at least two. Its warp leads from their RTs to those of
    their rows. With too few anchors, its RTs stay as they are.
    """
    members = result.members_or_self()
    features = members.table
    size_of_row = np.bincount(members.parent)
    is_anchor = size_of_row[members.parent] >= max(2, len(features.samples) / 2)
    rt = features.rt.copy()
    for sample_features in Grouping(features.sample, len(features.samples)).items():
        anchors = sample_features[is_anchor[sample_features]]
        row_rt = result.rt[members.parent[anchors]]
        if warp := smooth_warp(features.rt[anchors], row_rt, _WARP_SPAN):
            rt[sample_features] = apply_warp(warp, rt[sample_features])
    return rt


def _paragraphs(lines: Iterable[str]) -> list[str]:
    """Return each part between blank lines as one line, with `;` before the items of its list."""
    parts = "\n".join(lines).split("\n\n")
    return [" ".join(part.replace("\n  - ", "; ").split()) for part in parts]


def _member_figure(
    result: FeatureTable, rows: list[int], shown_members: Ints, corrected_rt: Floats
) -> str:
    """Return the HTML figure of some members by m/z and by sample, along their `corrected_rt`.

    A dot's colour tells which of `rows` it is in, and its area grows with its log intensity.
    """
    members = result.members_or_self()
    features = members.table
    colours = [colour(rows.index(row)) for row in members.parent[shown_members].tolist()]
    log_intensity = np.log10(np.maximum(features.intensity[shown_members], 1))
    areas = _SMALLEST_DOT_AREA + _DOT_AREA_PER_DECADE * (log_intensity - log_intensity.min())
    dot_style = {"c": colours, "s": areas, "alpha": 0.7, "lw": 0}

    def draw_by_mz(axes: Any) -> None:
        axes.scatter(corrected_rt, features.mz[shown_members], **dot_style)
        axes.set(xlabel="corrected RT (s)", ylabel="m/z")
        axes.ticklabel_format(useOffset=False)

    def draw_by_sample(axes: Any) -> None:
        axes.scatter(corrected_rt, features.sample[shown_members] + 1, **dot_style)
        axes.set(xlabel="corrected RT (s)", ylabel="sample, as numbered below")
        whole_number_ticks(axes.yaxis)

    legend = " ".join(
        f"{colour_name.capitalize()}: group {result.feature_id[row]}."
        for colour_name, row in zip(COLOUR_NAMES, rows, strict=False)
    )
    caption = f"Larger dots are stronger features. {legend}"
    return figure(caption, draw_by_mz, draw_by_sample, height=4)


def _member_table(result: FeatureTable, shown_members: Ints, corrected_rt: Floats) -> str:
    """Return the HTML table of some members. `corrected_rt` has a value for each of them."""
    members = result.members_or_self()
    features = members.table
    lines = [
        (
            features.sample[member] + 1,
            features.samples[features.sample[member]].name,
            result.feature_id[members.parent[member]],
            f"{features.mz[member]:.5f}",
            f"{features.rt[member]:.1f}",
            f"{rt:.1f}",
            f"{features.intensity[member]:.3g}",
        )
        for member, rt in zip(shown_members.tolist(), corrected_rt, strict=True)
    ]
    header = ("Number", "Sample", "Group", "m/z", "RT (s)", "Corrected", "Intensity")
    return table("Features", header, lines)
