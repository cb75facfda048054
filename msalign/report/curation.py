"""curate's report: what each step left, and the samples before and after the corrections.

A `Design` has each sample's class, batch and place in the injection order. A row's *QC RSD* is the
relative standard deviation of its intensities in the QC samples, as a fraction. Each `_draw_`
function draws on the matplotlib `axes` that it gets.
"""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from msalign.errors import listed
from msalign.model.arrays import Floats
from msalign.model.columns import RSD_AFTER, RSD_BEFORE
from msalign.model.curation import Curation, Design
from msalign.report.page import BLUE, GREY, MAX_NAMES_LISTED, Finding, figure, page, table
from msalign.report.plots import class_colours, class_legend, draw_pca

# It is a concern if the corrections raise the median QC RSD by more than this factor.
_MAX_RSD_RISE = 1.1
# The histograms of the QC RSDs end at this many percent. Larger ones count in the last bin.
_MAX_RSD_PERCENT = 100
# They have this many bins.
_RSD_BIN_COUNT = 50


def curation_report(curation: Curation, parameters: Mapping[str, str]) -> bytes:
    """Return the HTML report on curate's result."""
    findings = list(_step_findings(curation))
    blocks = [table("Rows left after each step", ("Step", "Rows"), curation.steps, unfolded=True)]
    if len(curation.before):
        blocks += _sample_figures(curation)
    rsd_before = np.asarray(curation.table.numbers[RSD_BEFORE], float)
    rsd_after = np.asarray(curation.table.numbers[RSD_AFTER], float)
    if np.isfinite([rsd_before, rsd_after]).any():
        findings.append(_rsd_finding(rsd_before, rsd_after))
        histograms = partial(_draw_rsds, rsd_before, rsd_after)
        blocks.append(figure("QC RSD of the kept rows: grey before, blue after.", histograms))
    return page("curate", findings, blocks, parameters)


def _step_findings(curation: Curation) -> Iterator[Finding]:
    """Yield how many rows are left, and a concern for each warning and for outlying QCs."""
    _, rows_at_start = curation.steps[0]
    _, rows_at_end = curation.steps[-1]
    yield Finding(f"{rows_at_end:,} of {rows_at_start:,} rows are left.")
    for note in curation.notes:
        yield Finding(f"{note[0].upper()}{note[1:]}.")
    for warning in curation.warnings:
        yield Finding(f"{warning[0].upper()}{warning[1:]}.", is_concern=True)
    if curation.outlying_qcs:
        yield Finding(
            f"Unlike the other QCs: {listed(curation.outlying_qcs, MAX_NAMES_LISTED)}. If an "
            "injection failed, mark it in the sheet's column exclude.",
            is_concern=True,
        )


def _rsd_finding(rsd_before: Floats, rsd_after: Floats) -> Finding:
    """Return how the median of the rows' QC RSDs has changed; a concern if it has clearly risen."""
    before, after = np.nanmedian([rsd_before, rsd_after], axis=1)
    return Finding(
        f"The kept rows' median QC RSD goes from {before:.1%} to {after:.1%}, on held-out QCs.",
        is_concern=after > _MAX_RSD_RISE * before,
    )


def _sample_figures(curation: Curation) -> list[str]:
    """Return the HTML figures of the samples' total signal and of their PCA, before and after."""
    design = curation.design
    classes = [_class_label(design, sample) for sample in range(len(design.classes))]
    # Blanks and failed runs would take the first principal component for themselves.
    not_blank = np.flatnonzero(~design.is_blank & ~design.is_failed)
    pca_classes = [classes[sample] for sample in not_blank]
    return [
        figure(
            "Total signal of up to 1,000 kept rows, before and after. Lines part batches. "
            f"{class_legend(classes)}",
            partial(_draw_totals, design, classes, curation.before),
            partial(_draw_totals, design, classes, curation.after),
        ),
        figure(
            f"PCA without the blanks, before and after. {class_legend(pca_classes)}",
            partial(draw_pca, curation.before[:, not_blank], pca_classes),
            partial(draw_pca, curation.after[:, not_blank], pca_classes),
        ),
    ]


def _class_label(design: Design, sample: int) -> str:
    """Return what the legends call a sample's class."""
    if design.is_failed[sample]:
        return "failed"
    if design.is_qc[sample]:
        return "QC"
    if design.is_blank[sample]:
        return "blank"
    return design.classes[sample] or "sample"


def _draw_totals(design: Design, classes: list[str], intensities: Floats, axes: Any) -> None:
    """Draw each sample's sum of `intensities`, which are by row and sample, in injection order."""
    _, batch = np.unique(design.batches, return_inverse=True)
    # The order may start again in each batch. So batches are sorted by their first injections and
    # then by name, and the samples within each by theirs.
    first_injection = np.array(
        [design.order[batch == index].min() for index in range(batch.max() + 1)]
    )
    samples = np.lexsort((design.order, batch, first_injection[batch]))
    colour_of_sample = class_colours(classes)
    colours = [colour_of_sample[sample] for sample in samples]
    totals = np.nansum(intensities, axis=0)
    axes.scatter(np.arange(len(samples)) + 1, totals[samples], s=12, c=colours)
    # Positions count from 1, so a line between the indices i and i + 1 is at i + 1.5.
    for last_of_batch in np.flatnonzero(np.diff(batch[samples])):
        axes.axvline(last_of_batch + 1.5, color=GREY, lw=0.6)
    lacks_order = np.isnan(design.order).all()
    axes.set(xlabel="sample" if lacks_order else "injection", ylabel="total", ylim=0)


def _draw_rsds(rsd_before: Floats, rsd_after: Floats, axes: Any) -> None:
    """Draw the histograms of the rows' QC RSDs in percent, one over the other."""
    for rsd, colour in ((rsd_before, GREY), (rsd_after, BLUE)):
        percent = np.minimum(100 * rsd[np.isfinite(rsd)], _MAX_RSD_PERCENT)
        counts, edges = np.histogram(percent, bins=_RSD_BIN_COUNT, range=(0, _MAX_RSD_PERCENT))
        axes.stairs(counts, edges, fill=True, color=colour, alpha=0.7)
    axes.set(xlabel="RSD in %, capped at 100", ylabel="rows")
