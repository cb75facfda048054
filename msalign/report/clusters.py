"""cluster's report."""

from typing import Any

import numpy as np

from msalign.errors import listed
from msalign.model.arrays import TINY, Ints
from msalign.model.clusters import Clusters
from msalign.report.page import BLUE, RED, Finding, figure, heading, page, table
from msalign.report.plots import draw_sizes, draw_tree

_FEW_SAMPLES, _LARGE_CLUSTER = 6, 50
_SPECTRA, _NUMBERED_IONS = 5, 15


def cluster_report(clusters: Clusters) -> bytes:
    rows, sizes = clusters.compared, np.bincount(clusters.cluster)
    parents = np.zeros(len(sizes), int)
    parents[clusters.cluster] = clusters.parent
    present = ~np.isnan(rows.intensity_matrix)
    sparse, per_sample = int((present.sum(axis=1) < 3).sum()), present.sum(axis=0)
    findings = [
        Finding(
            f"{len(rows.mz):,} features form {len(sizes):,} clusters, "
            f"of which {(sizes == 1).sum():,} have one ion."
        ),
        Finding(
            f"The largest cluster has {sizes.max():,} ions.", bool(sizes.max() > _LARGE_CLUSTER)
        ),
        Finding(
            f"{sparse:,} features are in under three samples, "
            "so that RT and presence alone decide for them.",
            sparse > len(rows.mz) / 2,
        ),
    ]
    if len(rows.samples) < _FEW_SAMPLES:
        findings.append(
            Finding(
                f"With {len(rows.samples)} samples, unrelated ions often correlate by chance.",
                True,
            )
        )
    if rows.rt_matrix is None:
        findings.append(
            Finding("The input has no RTs per sample; consensusXML or the long table would.", True)
        )
    if thin := [
        rows.samples[i].name for i in np.flatnonzero(per_sample < np.median(per_sample) / 2)
    ]:
        findings.append(
            Finding(f"Under half the typical number of features in {listed(thin, 20)}.", True)
        )
    if "ion" in clusters.labels:
        named = (clusters.labels["ion"] != "") | (clusters.labels["isotope"] != "")
        findings.append(
            Finding(f"{named.sum():,} ions are labelled as an isotope, adduct or fragment.")
        )
    largest = [(c, parents[c]) for c in np.argsort(-sizes, kind="stable")[:15]]
    blocks = [
        heading("Clusters"),
        figure(
            "The dendrogram; in the default mode, that of the first round.",
            lambda axes: draw_tree(axes, clusters.tree),
        ),
        figure("Cluster sizes.", lambda axes: draw_sizes(axes, sizes, "ions in the cluster")),
        table(
            "The largest clusters",
            ("Cluster", "Ions", "Parent", "m/z", "RT (s)"),
            (
                (c, sizes[c], rows.names[p], f"{rows.mz[p]:.4f}", f"{rows.rt[p]:.1f}")
                for c, p in largest
            ),
            shown=True,
        ),
    ]
    if "evidence" in clusters.labels:
        blocks.append(heading("The strongest groups as spectra"))
        ranked = dict.fromkeys(clusters.cluster[clusters.by_rank].tolist())
        for group in [c for c in ranked if sizes[c] > 2][:_SPECTRA]:
            blocks += _spectrum(clusters, np.flatnonzero(clusters.cluster == group))
    return page("cluster", findings, blocks, clusters.table.history[-1].parameters)


def _spectrum(clusters: Clusters, ions: Ints) -> list[str]:
    """The strongest ions are numbered, and a table says what they are."""
    rows, labels, parent = clusters.compared, clusters.labels, clusters.parent[ions[0]]
    heights = np.nansum(rows.intensity_matrix[ions], axis=1)
    order = np.argsort(-heights, kind="stable")
    ions, heights = ions[order], 100 * heights[order] / max(heights.max(), TINY)

    def draw(axes: Any) -> None:
        axes.vlines(rows.mz[ions], 0.01, heights, [RED if i == parent else BLUE for i in ions])
        for number, (ion, height) in enumerate(
            zip(ions[:_NUMBERED_IONS], heights, strict=False), 1
        ):
            axes.text(rows.mz[ion], max(height, 0.01), number, ha="center", va="bottom", size=8)
        axes.set(xlabel="m/z", ylabel="% of the strongest", yscale="log", ylim=(0.01, 300))

    keys = [key for key in ("ion", "isotope", "confidence", "evidence") if key in labels]
    lines = (
        (number, rows.names[ion], f"{rows.mz[ion]:.4f}", *(labels[key][ion] for key in keys))
        for number, ion in enumerate(ions[:_NUMBERED_IONS], 1)
    )
    mass = f", of neutral mass {labels['neutral_mass'][parent]:.4f}" if "ion" in labels else ""
    caption = (
        f"Cluster {clusters.cluster[parent]} at {rows.rt[parent]:.1f} s{mass}. Red: the parent."
    )
    return [
        figure(caption, draw, height=2.4),
        table("Its ions", ("", "Name", "m/z", *keys), lines, shown=True),
    ]
