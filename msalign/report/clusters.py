"""cluster's report: findings, the dendrogram, cluster sizes, and the strongest clusters as spectra.

Each row of the clustered table is an *ion*. A *cluster* holds the ions of one compound, and its
*parent* is the ion that stands for it. `clusters.compared` is the table with only the samples that
took part, and `clusters.labels` has columns that say what each ion is.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from msalign.errors import listed
from msalign.model.arrays import TINY, Bools, Floats, Ints
from msalign.model.clusters import Clusters
from msalign.report.page import BLUE, MAX_NAMES_LISTED, RED, Finding, figure, heading, page, table
from msalign.report.plots import draw_sizes, draw_tree

# With fewer samples, unrelated ions often correlate by chance.
_MIN_SAMPLES = 6
# An ion in fewer samples has no correlation, so that RT and presence alone decide for it.
_MIN_SAMPLES_PER_ION = 3
# A cluster with more ions is a concern.
_MAX_CLUSTER_SIZE = 50
# The table lists this many of the largest clusters.
_CLUSTERS_LISTED = 15
# This many clusters are drawn as spectra,
_SPECTRA_DRAWN = 5
# of those with at least this many ions.
_MIN_IONS_DRAWN = 3
# In each spectrum, this many of the strongest ions are numbered and listed.
_IONS_LISTED = 15
# The ends of a spectrum's logarithmic axis, in percent of its strongest ion.
_AXIS_RANGE_PERCENT = (0.01, 300)


def cluster_report(clusters: Clusters) -> bytes:
    """Return the HTML report on cluster's result."""
    sizes = np.bincount(clusters.cluster)
    findings = list(_findings(clusters, sizes))
    blocks = [
        heading("Clusters"),
        figure(
            "The dendrogram; in the default mode, that of the first round.",
            partial(draw_tree, clusters.tree),
        ),
        figure("Cluster sizes.", partial(draw_sizes, sizes, "ions in the cluster")),
        _largest_clusters_table(clusters, sizes),
    ]
    # Only the adaptive mode states its evidence.
    if "evidence" in clusters.labels:
        blocks.append(heading("The strongest groups as spectra"))
        # Clusters rank as their best ions do.
        ranked = dict.fromkeys(clusters.cluster[clusters.by_rank].tolist())
        large_enough = [cluster for cluster in ranked if sizes[cluster] >= _MIN_IONS_DRAWN]
        for cluster in large_enough[:_SPECTRA_DRAWN]:
            blocks += _spectrum_blocks(clusters, cluster)
    return page("cluster", findings, blocks, clusters.table.history[-1].parameters)


def _findings(clusters: Clusters, sizes: Ints) -> Iterator[Finding]:
    """Yield what the clusters are like, and what weakens them. `sizes` counts each one's ions."""
    ions = clusters.compared
    yield Finding(
        f"{len(ions):,} features form {len(sizes):,} clusters, "
        f"of which {(sizes == 1).sum():,} have one ion."
    )
    yield Finding(
        f"The largest cluster has {sizes.max():,} ions.",
        is_concern=bool(sizes.max() > _MAX_CLUSTER_SIZE),
    )
    # By ion and sample.
    is_present = ~np.isnan(ions.intensity_matrix)
    rare_ion_count = int((is_present.sum(axis=1) < _MIN_SAMPLES_PER_ION).sum())
    yield Finding(
        f"{rare_ion_count:,} features are in under three samples, "
        "so that RT and presence alone decide for them.",
        is_concern=rare_ion_count > len(ions) / 2,
    )
    if len(ions.samples) < _MIN_SAMPLES:
        yield Finding(
            f"With {len(ions.samples)} samples, unrelated ions often correlate by chance.",
            is_concern=True,
        )
    if ions.rt_matrix is None:
        yield Finding(
            "The input has no RTs per sample; consensusXML or the long table would.",
            is_concern=True,
        )
    ions_per_sample = is_present.sum(axis=0)
    has_few_ions = ions_per_sample < np.median(ions_per_sample) / 2
    if has_few_ions.any():
        names = [ions.samples[sample].name for sample in np.flatnonzero(has_few_ions)]
        yield Finding(
            f"Under half the typical number of features in {listed(names, MAX_NAMES_LISTED)}.",
            is_concern=True,
        )
    if "ion" in clusters.labels:
        is_labelled = (clusters.labels["ion"] != "") | (clusters.labels["isotope"] != "")
        yield Finding(f"{is_labelled.sum():,} ions are labelled as an isotope, adduct or fragment.")


def _largest_clusters_table(clusters: Clusters, sizes: Ints) -> str:
    """Return the HTML table of the clusters with the most ions, each with its parent's position."""
    ions = clusters.compared
    parent_of_cluster = np.zeros(len(sizes), int)
    parent_of_cluster[clusters.cluster] = clusters.parent
    rows = []
    for cluster in np.argsort(-sizes, kind="stable")[:_CLUSTERS_LISTED]:
        parent = parent_of_cluster[cluster]
        position = (f"{ions.mz[parent]:.4f}", f"{ions.rt[parent]:.1f}")
        rows.append((cluster, sizes[cluster], ions.names[parent], *position))
    header = ("Cluster", "Ions", "Parent", "m/z", "RT (s)")
    return table("The largest clusters", header, rows, unfolded=True)


def _spectrum_blocks(clusters: Clusters, cluster: int) -> list[str]:
    """Return a figure of a cluster as a spectrum, and a table of what its strongest ions are.

    An ion's height is the sum of its intensities over the samples.
    """
    all_ions = clusters.compared
    labels = clusters.labels
    ions = np.flatnonzero(clusters.cluster == cluster)
    parent = clusters.parent[ions[0]]
    heights = np.nansum(all_ions.intensity_matrix[ions], axis=1)
    strongest_first = np.argsort(-heights, kind="stable")
    ions = ions[strongest_first]
    percent = 100 * heights[strongest_first] / max(heights.max(), TINY)

    mass = f", of neutral mass {labels['neutral_mass'][parent]:.4f}" if "ion" in labels else ""
    caption = (
        f"Cluster {clusters.cluster[parent]} at {all_ions.rt[parent]:.1f} s{mass}. Red: the parent."
    )
    spectrum = partial(_draw_spectrum, all_ions.mz[ions], percent, ions == parent)
    label_names = [name for name in ("ion", "isotope", "confidence", "evidence") if name in labels]
    rows = []
    for number, ion in enumerate(ions[:_IONS_LISTED], 1):
        ion_labels = [labels[name][ion] for name in label_names]
        rows.append((number, all_ions.names[ion], f"{all_ions.mz[ion]:.4f}", *ion_labels))
    return [
        figure(caption, spectrum, height=2.4),
        table("Its ions", ("", "Name", "m/z", *label_names), rows, unfolded=True),
    ]


def _draw_spectrum(mz: Floats, percent: Floats, is_parent: Bools, axes: Any) -> None:
    """Draw ions, given from the strongest down, on matplotlib axes. The first few are numbered."""
    bottom = _AXIS_RANGE_PERCENT[0]
    axes.vlines(mz, bottom, percent, np.where(is_parent, RED, BLUE).tolist())
    for index in range(min(len(mz), _IONS_LISTED)):
        top = max(percent[index], bottom)
        axes.text(mz[index], top, index + 1, ha="center", va="bottom", size=8)
    axes.set(xlabel="m/z", ylabel="% of the strongest", yscale="log", ylim=_AXIS_RANGE_PERCENT)
