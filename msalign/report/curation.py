"""curate's report: what each step left, and the samples before and after."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from msalign.errors import listed
from msalign.model.arrays import Floats
from msalign.model.columns import RSD_AFTER, RSD_BEFORE
from msalign.model.curation import Curation, Design
from msalign.report.page import BLUE, GREY, Finding, figure, page, table
from msalign.report.plots import class_legend, colour, components_panel


def curation_report(curation: Curation, parameters: Mapping[str, str]) -> bytes:
    design, steps, columns = curation.design, curation.steps, curation.table.numbers
    findings = [Finding(f"{steps[-1][1]:,} of {steps[0][1]:,} rows are left.")]
    findings += [Finding(f"{text[0].upper()}{text[1:]}.", True) for text in curation.warnings]
    if curation.outlying_qcs:
        findings.append(
            Finding(
                f"Unlike the other QCs: {listed(curation.outlying_qcs, 20)}. If an injection "
                "failed, give it another class.",
                True,
            )
        )
    blocks = [table("Rows left after each step", ("Step", "Rows"), steps, shown=True)]
    labels = [
        "QC" if is_qc else "blank" if is_blank else name or "sample"
        for name, is_qc, is_blank in zip(design.classes, design.is_qc, design.is_blank, strict=True)
    ]
    both, legend = (curation.before, curation.after), class_legend(labels)
    if len(curation.before):
        totals = (partial(_draw_totals, design, labels, values) for values in both)
        caption = "Total signal of up to 1,000 kept rows, before and after. Lines part batches."
        blocks.append(figure(f"{caption} {legend}", *totals))
        # Blanks would take the first component for themselves.
        chosen = np.flatnonzero(~design.is_blank)
        shown = [labels[index] for index in chosen]
        panels = (components_panel(values[:, chosen], shown) for values in both)
        blocks.append(
            figure(f"PCA without the blanks, before and after. {class_legend(shown)}", *panels)
        )
    rsds = [np.asarray(columns[key], float) for key in (RSD_BEFORE, RSD_AFTER)]
    if np.isfinite(rsds).any():
        before, after = np.nanmedian(rsds, axis=1)
        text = (
            f"The kept rows' median QC RSD goes from {before:.1%} to {after:.1%}, on held-out QCs."
        )
        findings.append(Finding(text, after > 1.1 * before))
        blocks.append(
            figure("QC RSD of the kept rows: grey before, blue after.", partial(_draw_rsds, rsds))
        )
    return page("curate", findings, blocks, parameters)


def _draw_totals(design: Design, labels: list[str], values: Floats, axes: Any) -> None:
    # The order may start again in each batch.
    _, batch = np.unique(design.batches, return_inverse=True)
    starts = np.array([design.order[batch == index].min() for index in range(batch.max() + 1)])
    order, distinct = np.lexsort((design.order, batch, starts[batch])), list(dict.fromkeys(labels))
    colours = [colour(distinct.index(labels[index])) for index in order]
    axes.scatter(np.arange(len(order)) + 1, np.nansum(values, axis=0)[order], s=12, c=colours)
    for edge in np.flatnonzero(np.diff(batch[order])):
        axes.axvline(edge + 1.5, color=GREY, lw=0.6)
    axes.set(
        xlabel="sample" if np.isnan(design.order).all() else "injection", ylabel="total", ylim=0
    )


def _draw_rsds(rsds: list[Floats], axes: Any) -> None:
    for values, hue in zip(rsds, (GREY, BLUE), strict=True):
        percent = np.minimum(100 * values[np.isfinite(values)], 100)
        axes.stairs(*np.histogram(percent, 50, (0, 100)), fill=True, color=hue, alpha=0.7)
    axes.set(xlabel="RSD in %, capped at 100", ylabel="rows")
