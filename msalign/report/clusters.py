"""cluster's report."""

import numpy as np

from msalign.errors import listed
from msalign.model.matrix import Clusters
from msalign.report.page import Finding, figure, heading, page, table
from msalign.report.plots import draw_sizes, draw_tree

_FEW_SAMPLES, _LARGE_CLUSTER = 6, 50


def cluster_report(clusters: Clusters) -> bytes:
    matrix, sizes = clusters.matrix, np.bincount(clusters.cluster)
    parents = np.zeros(len(sizes), int)
    parents[clusters.cluster] = clusters.parent
    present = ~np.isnan(matrix.intensity)
    sparse, per_sample = int((present.sum(axis=1) < 3).sum()), present.sum(axis=0)
    findings = [
        Finding(
            f"{len(matrix.mz):,} features form {len(sizes):,} clusters, "
            f"of which {(sizes == 1).sum():,} have one ion."
        ),
        Finding(
            f"The largest cluster has {sizes.max():,} ions.", bool(sizes.max() > _LARGE_CLUSTER)
        ),
        Finding(
            f"{sparse:,} features are in under three samples, "
            "so that RT and presence alone decide for them.",
            sparse > len(matrix.mz) / 2,
        ),
    ]
    if len(matrix.samples) < _FEW_SAMPLES:
        findings.append(
            Finding(
                f"With {len(matrix.samples)} samples, unrelated ions often correlate by chance.",
                True,
            )
        )
    if matrix.sample_rt is None:
        findings.append(
            Finding("The input has no RTs per sample; consensusXML or the long table would.", True)
        )
    if thin := [matrix.samples[i] for i in np.flatnonzero(per_sample < np.median(per_sample) / 2)]:
        findings.append(
            Finding(f"Under half the typical number of features in {listed(thin, 20)}.", True)
        )
    if clusters.labels:
        named = (clusters.labels["ion"] != "") | (clusters.labels["isotope"] != "")
        findings.append(
            Finding(f"{named.sum():,} ions are labelled as an isotope, adduct or fragment.")
        )
    largest = [(c, parents[c]) for c in np.argsort(-sizes, kind="stable")[:15]]
    blocks = [
        heading("Clusters"),
        figure("The dendrogram of the first round.", lambda axes: draw_tree(axes, clusters.tree)),
        figure("Cluster sizes.", lambda axes: draw_sizes(axes, sizes, "ions in the cluster")),
        table(
            "The largest clusters",
            ("Cluster", "Ions", "Parent", "m/z", "RT (s)"),
            (
                (c, sizes[c], matrix.names[p], f"{matrix.mz[p]:.4f}", f"{matrix.rt[p]:.1f}")
                for c, p in largest
            ),
            shown=True,
        ),
    ]
    return page("cluster", findings, blocks, clusters.parameters)
