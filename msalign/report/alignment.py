"""The report of kd-link, join-align and hier-align."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from msalign.core.cohort.groups import GroupTable
from msalign.errors import listed
from msalign.model.arrays import Bools, Floats
from msalign.model.window import Window
from msalign.report.page import BLUE, GREY, RED, Finding, figure, heading, page, table
from msalign.report.plots import class_legend, components_panel, draw_sizes, draw_tree
from msalign.report.survey import EDGES, WIDE_ERRORS, Survey

# A sample stands out with less than this of the typical matched share, or this multiple of its
# RT error. A tolerance is tight if this share of linked pairs differs by over 80 % of it.
_FEW_MATCHES, _LARGE_ERROR, _CROWDED_EDGE = 0.75, 2.5, 0.04
_MANY_SPLIT, _MANY_WIDE = 0.05, 0.02
# An m/z bias matters beyond this many ppm and this multiple of the median error.
_LEAST_BIAS, _LARGE_BIAS = 2.0, 3.0


def alignment_report(groups: GroupTable, classes: Sequence[str] = ()) -> bytes:
    survey = Survey(groups)
    about, names = groups.alignment, [sample.name for sample in groups.members.samples]
    matched = survey.matched / np.maximum(groups.member_sizes, 1)
    error = survey.rt_error / np.maximum(survey.matched, 1)
    has_features = groups.member_sizes > 0
    few = matched < _FEW_MATCHES * np.median(matched[has_features])
    off = error > max(_LARGE_ERROR * float(np.median(error[has_features])), 0.1)
    dimensions = list(_dimensions(about.window))
    biased = np.abs(survey.mz_bias) > max(_LEAST_BIAS, _LARGE_BIAS * survey.mz_scatter)
    findings = [
        *_causes(groups, survey, biased, few & has_features),
        *_sample_findings(names, matched, error, few, off, has_features),
        *(
            _tolerance_finding(name, width, survey.share_near_edge(row))
            for row, name, width in dimensions
        ),
        *_group_findings(groups, survey),
    ]
    is_odd = few | off | biased | ~has_features

    def draw_drift(axes: Any) -> None:
        rt = (survey.rt_edges[1:] + survey.rt_edges[:-1]) / 2
        for sample in np.argsort(is_odd, kind="stable"):
            seen = survey.binned[sample] > 0
            style = (
                {"color": RED}
                if is_odd[sample]
                else {"color": BLUE, "alpha": max(0.08, 3 / (len(names) + 3))}
            )
            axes.plot(
                rt[seen], survey.shifts[sample, seen] / survey.binned[sample, seen], lw=1, **style
            )
        axes.set(xlabel="RT (s)", ylabel="own RT less the group's (s)")

    def draw_matches(axes: Any) -> None:
        edges = np.arange(len(names) + 1) + 0.5
        axes.stairs(groups.member_sizes, edges, fill=True, color=GREY, label="all")
        axes.stairs(survey.matched, edges, fill=True, color=BLUE, label="matched")
        axes.plot(np.flatnonzero(is_odd) + 1, groups.member_sizes[is_odd], "v", color=RED)
        axes.set(xlabel="sample, as numbered below", ylabel="features")
        axes.xaxis.get_major_locator().set_params(integer=True)
        axes.legend(frameon=False, ncols=2, loc="lower center", bbox_to_anchor=(0.5, 1))

    def draw_bias(axes: Any) -> None:
        axes.axhline(0, color=GREY, lw=1)
        axes.scatter(np.arange(len(names)) + 1, survey.mz_bias, s=14, c=np.where(biased, RED, BLUE))
        axes.set(xlabel="sample, as numbered below", ylabel="m/z bias (ppm)")
        axes.xaxis.get_major_locator().set_params(integer=True)

    columns = (names, groups.member_sizes, matched, error, survey.mz_bias, is_odd)
    rows = zip(range(1, len(names) + 1), *columns, strict=True)
    blocks = [
        heading("Drift and scatter"),
        figure(
            "Each sample's drift, before any correction. Red samples are named above.", draw_drift
        ),
        figure(
            "Differences between linked features after any RT correction; tolerances in red.",
            *(
                _histogram(survey.differences[row], f"{name} difference, in units of {width}")
                for row, name, width in dimensions
            ),
        ),
        heading("Groups and samples"),
        figure(
            "Each sample's m/z bias; and the samples by their log intensities. "
            f"{class_legend(classes)}",
            draw_bias,
            components_panel(survey.intensities, classes),
        ),
        figure(
            f"Group sizes; and per sample, the features in groups of at least {survey.least_size}.",
            lambda axes: draw_sizes(axes, groups.sizes, "samples in the group"),
            draw_matches,
        ),
        *(
            [figure("The dendrogram.", lambda axes: draw_tree(axes, about.tree))]
            if about.tree
            else []
        ),
        table(
            "Samples",
            ("Number", "Sample", "Features", "Matched", "Mean RT error", "m/z bias", ""),
            (
                (
                    n,
                    name,
                    size,
                    f"{share:.0%}",
                    f"{e:.2g} s",
                    f"{bias:+.1f} ppm",
                    "check" * bool(odd),
                )
                for n, name, size, share, e, bias, odd in rows
            ),
            shown=len(names) <= 30,
        ),
    ]
    return page(about.tool, findings, blocks, about.parameters)


def _dimensions(window: Window | None) -> Iterator[tuple[int, str, str]]:
    """The row in the survey, the name and the tolerance in words."""
    if window and window.mz_weight:
        widths = {"ppm": window.mz.ppm, "Da": window.mz.absolute}
        yield 0, "m/z", " or ".join(f"{w:.3g} {unit}" for unit, w in widths.items() if w) or "0"
    if window and window.rt_weight:
        percent = 100 * window.rt_relative
        yield 1, "RT", f"{percent:.3g} %" if percent else f"{window.rt_absolute:.3g} s"


def _histogram(counts: Floats, label: str) -> Any:
    def draw(axes: Any) -> None:
        axes.stairs(counts, EDGES, fill=True, color=BLUE)
        for edge in (-1, 1):
            axes.axvline(edge, color=RED, lw=1)
        axes.set(xlabel=label, ylabel="pairs")

    return draw


def _sample_findings(
    names: list[str], matched: Floats, error: Floats, few: Bools, off: Bools, has_features: Bools
) -> Iterator[Finding]:
    typical_share, typical_error = np.median(matched[has_features]), np.median(error[has_features])
    if not has_features.all():
        yield Finding(
            f"No features in {listed([names[i] for i in np.flatnonzero(~has_features)], 20)}.", True
        )
    if (few := few & has_features).any():
        worst = listed([f"{names[i]} ({matched[i]:.0%})" for i in np.flatnonzero(few)], 20)
        yield Finding(
            f"Aligned badly, or unlike the others: {worst}. "
            f"A typical sample has {typical_share:.0%} of its features matched.",
            True,
        )
    if off.any():
        worst = listed([f"{names[i]} ({error[i]:.2g} s)" for i in np.flatnonzero(off)], 20)
        yield Finding(
            f"RTs agree badly with the others': {worst}. "
            f"The typical error is {typical_error:.2g} s.",
            True,
        )
    if typical_share < 0.2:
        yield Finding(
            f"Only {typical_share:.0%} of a typical sample's features are matched. "
            "Check the tolerances, and that all RTs are in the same unit.",
            True,
        )
    elif not few.any() and not off.any():
        yield Finding(
            f"No sample stands out. A typical one has {typical_share:.0%} of its features matched, "
            f"within {typical_error:.2g} s."
        )


def _causes(groups: GroupTable, survey: Survey, biased: Bools, few: Bools) -> Iterator[Finding]:
    names, about = [sample.name for sample in groups.members.samples], groups.alignment
    if biased.any():
        worst = listed(
            [f"{names[i]} ({survey.mz_bias[i]:+.1f} ppm)" for i in np.flatnonzero(biased)], 20
        )
        remedy = (
            "Adaptive mode has allowed for it"
            if "close_rival" in groups.numbers
            else "Recalibrate, or use kd-link's adaptive mode"
        )
        yield Finding(f"A mass offset from the typical sample: {worst}. {remedy}.", True)
    inputs = about.features.members_or_self().parent_sample
    if any(about.warps) and (
        unwarped := [names[i] for i in np.flatnonzero(few) if not about.warps[inputs[i]]]
    ):
        yield Finding(
            "Left without an RT correction, for lack of matching features: "
            f"{listed(unwarped, 20)}. In adaptive mode a blank borrows one, if -samples has the "
            "columns batch and order.",
            True,
        )


def _tolerance_finding(name: str, width: str, share: float) -> Finding:
    evidence = f"{share:.1%} of linked pairs differ by more than four fifths of it"
    if share > _CROWDED_EDGE:
        remedy = "Widen it, or correct the drift." if name == "RT" else "Widen it."
        return Finding(
            f"The {name} tolerance of {width} cuts into the scatter: {evidence}. {remedy}", True
        )
    return Finding(f"The {name} tolerance of {width} leaves room for the scatter: {evidence}.")


def _group_findings(groups: GroupTable, survey: Survey) -> Iterator[Finding]:
    complete = int((groups.sizes == len(groups.members.samples)).sum())
    yield Finding(
        f"{len(groups):,} rows: {complete:,} have every sample, "
        f"and {(groups.sizes == 1).sum():,} only one."
    )
    if not groups.alignment.spectra:
        split = survey.split
        advice = " The command msalign explain tells why." if split else ""
        yield Finding(
            f"{split:,} rows ({split / len(groups):.1%}) look split: another row lies within the "
            f"scatter and shares no sample with them.{advice}",
            split > _MANY_SPLIT * len(groups),
        )
        if survey.wide > _MANY_WIDE * (groups.sizes > 1).sum():
            yield Finding(
                f"{survey.wide:,} rows are far wider than the scatter: over {WIDE_ERRORS} times "
                f"the median m/z error of {survey.mz_scatter:.2g} ppm. They mix different ions; "
                "narrow the m/z tolerance.",
                True,
            )
    elif pairs := groups.alignment.split_groups:
        rt = dict(zip(groups.number.tolist(), groups.rt.tolist(), strict=True))
        named = listed([f"{a} and {b} ({rt[a]:.1f} and {rt[b]:.1f} s)" for a, b in pairs], 100)
        yield Finding(
            f"These rows look split, with like spectra and no run in common: {named}.", True
        )
    if "close_rival" in groups.numbers:
        contested = int(groups.numbers["close_rival"].sum())
        yield Finding(f"{contested:,} rows have a member that nearly went elsewhere.")
