"""The report of kd-link, join-align and hier-align: its plots, and its table of samples.

`survey` measures the alignment, and `alignment_findings` judges it. A feature is *matched* if its
group has a tenth of the samples, and at least two. Plots and the table number the samples from 1.
Each `_draw_` function draws on the matplotlib `axes` that it gets.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from msalign.core.cohort.table import GroupTable
from msalign.model.arrays import Bools, Ints
from msalign.report.alignment_findings import (
    SampleChecks,
    ToleranceUse,
    alignment_findings,
    check_samples,
    tolerance_uses,
)
from msalign.report.page import BLUE, GREY, MAX_ROWS_UNFOLDED, RED, figure, heading, page, table
from msalign.report.plots import class_legend, draw_pca, draw_sizes, draw_tree, whole_number_ticks
from msalign.report.survey import DIFFERENCE_EDGES, Survey, survey_alignment

# Drift curves fade as the samples get more numerous. With this many they are half opaque,
_SAMPLES_AT_HALF_OPACITY = 3
# and they never have less than this opacity, on a scale from 0 to 1.
_MIN_OPACITY = 0.08
_SAMPLE_AXIS_LABEL = "sample, as numbered below"


def alignment_report(groups: GroupTable, classes: Sequence[str] = ()) -> bytes:
    """Return the HTML report on an aligner's groups. `classes` colour the samples in the PCA."""
    alignment = groups.alignment
    survey = survey_alignment(groups)
    checks = check_samples(groups, survey)
    tolerances = tolerance_uses(alignment.window, survey.scatter)
    findings = alignment_findings(groups, survey, checks, tolerances)
    blocks = [
        heading("Drift and scatter"),
        figure(
            "Each sample's drift, before any correction. Red samples are named above.",
            partial(_draw_drift, survey, checks.stands_out),
        ),
        figure(
            "Differences between linked features after any RT correction; tolerances in red.",
            *(partial(_draw_differences, use) for use in tolerances),
        ),
        heading("Groups and samples"),
        figure(
            "Each sample's m/z bias; and the samples by their log intensities. "
            f"{class_legend(classes)}",
            partial(_draw_bias, checks),
            partial(draw_pca, survey.intensities, classes),
        ),
        figure(
            "Group sizes; and per sample, the features in groups of at least "
            f"{survey.well_filled_size}.",
            partial(draw_sizes, groups.sizes, "samples in the group"),
            partial(_draw_matches, survey, groups.member_sizes, checks.stands_out),
        ),
    ]
    if alignment.tree:
        blocks.append(figure("The dendrogram.", partial(draw_tree, alignment.tree)))
    blocks.append(_sample_table(checks, groups.member_sizes))
    return page(alignment.tool, findings, blocks, alignment.parameters)


def _draw_drift(survey: Survey, stands_out: Bools, axes: Any) -> None:
    """Draw each sample's mean RT shift from its groups along the RT, red if it `stands_out`."""
    bin_rt = (survey.rt_bin_edges[1:] + survey.rt_bin_edges[:-1]) / 2
    fading = _SAMPLES_AT_HALF_OPACITY / (len(stands_out) + _SAMPLES_AT_HALF_OPACITY)
    opacity = max(_MIN_OPACITY, fading)
    # The red curves come last, so that they lie on top.
    for sample in np.argsort(stands_out, kind="stable"):
        counts = survey.samples.count_in_rt_bin[sample]
        has_features = counts > 0
        mean_shift = survey.samples.shift_sum_in_rt_bin[sample, has_features] / counts[has_features]
        style = {"color": RED} if stands_out[sample] else {"color": BLUE, "alpha": opacity}
        axes.plot(bin_rt[has_features], mean_shift, lw=1, **style)
    axes.set(xlabel="RT (s)", ylabel="own RT less the group's (s)")


def _draw_differences(use: ToleranceUse, axes: Any) -> None:
    """Draw the histogram of linked features' differences, with the tolerance at -1 and 1."""
    axes.stairs(use.pair_counts, DIFFERENCE_EDGES, fill=True, color=BLUE)
    for tolerance_edge in (-1, 1):
        axes.axvline(tolerance_edge, color=RED, lw=1)
    axes.set(xlabel=f"{use.dimension} difference, in units of {use.tolerance_text}", ylabel="pairs")


def _draw_bias(checks: SampleChecks, axes: Any) -> None:
    """Draw each sample's m/z bias in ppm, red if it is large."""
    sample_numbers = np.arange(len(checks.names)) + 1
    axes.axhline(0, color=GREY, lw=1)
    axes.scatter(sample_numbers, checks.mz_bias, s=14, c=np.where(checks.has_large_bias, RED, BLUE))
    axes.set(xlabel=_SAMPLE_AXIS_LABEL, ylabel="m/z bias (ppm)")
    whole_number_ticks(axes.xaxis)


def _draw_matches(survey: Survey, feature_counts: Ints, stands_out: Bools, axes: Any) -> None:
    """Draw each sample's number of features and of matched ones, and mark it if it `stands_out`."""
    bar_edges = np.arange(len(feature_counts) + 1) + 0.5
    axes.stairs(feature_counts, bar_edges, fill=True, color=GREY, label="all")
    axes.stairs(survey.samples.matched_count, bar_edges, fill=True, color=BLUE, label="matched")
    axes.plot(np.flatnonzero(stands_out) + 1, feature_counts[stands_out], "v", color=RED)
    axes.set(xlabel=_SAMPLE_AXIS_LABEL, ylabel="features")
    whole_number_ticks(axes.xaxis)
    axes.legend(frameon=False, ncols=2, loc="lower center", bbox_to_anchor=(0.5, 1))


def _sample_table(checks: SampleChecks, feature_counts: Ints) -> str:
    """Return the HTML table with each sample's figures, and `check` for those that stand out."""
    stands_out = checks.stands_out
    rows = [
        (
            sample + 1,
            name,
            feature_counts[sample],
            f"{checks.matched_share[sample]:.0%}",
            f"{checks.rt_error[sample]:.2g} s",
            f"{checks.mz_bias[sample]:+.1f} ppm",
            "check" if stands_out[sample] else "",
        )
        for sample, name in enumerate(checks.names)
    ]
    header = ("Number", "Sample", "Features", "Matched", "Mean RT error", "m/z bias", "")
    return table("Samples", header, rows, unfolded=len(rows) <= MAX_ROWS_UNFOLDED)
