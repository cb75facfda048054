"""cluster's results: the table, consensusXML and the dendrogram."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from msalign.core.cohort.groups import group_table
from msalign.io.cells import number_cells
from msalign.io.files.outputs import Chunk, Outputs
from msalign.io.tables.cdt import write_dendrogram
from msalign.io.tables.delimited_out import Delimited
from msalign.io.tables.sample_sheet import SampleSheet
from msalign.io.xml.consensus_out import consensus_xml
from msalign.model.alignment import Alignment, Grouping
from msalign.model.arrays import TEXT, Floats, Ints, Texts
from msalign.model.matrix import Clusters
from msalign.runtime.workers import Workers

log = logging.getLogger(__name__)

# In a larger cluster only the parent's row lists the members, or the table would be quadratic.
_LONGEST_REPEATED_LIST = 100
_CELLS_PER_BATCH = 200_000


def _normalised(clusters: Clusters, samples: SampleSheet | None) -> Floats:
    factors = 1.0 if samples is None or samples.factors is None else samples.factors
    return clusters.matrix.intensity * factors


def _member_lists(clusters: Clusters) -> list[str]:
    names, by_rank = clusters.matrix.names, clusters.by_rank
    groups = Grouping(clusters.cluster[by_rank], int(clusters.cluster.max()) + 1)
    members = np.split(by_rank[groups.order], groups.starts[1:-1])
    lists = [";".join(names[index] for index in ions.tolist()) for ions in members]
    shown = (groups.sizes[clusters.cluster] <= _LONGEST_REPEATED_LIST) | (
        clusters.parent == np.arange(len(names))
    )
    return [
        lists[cluster] if show else ""
        for cluster, show in zip(clusters.cluster, shown, strict=True)
    ]


def cluster_columns(clusters: Clusters, samples: SampleSheet | None) -> list[tuple[str, Any]]:
    matrix, intensity = clusters.matrix, _normalised(clusters, samples)
    filled, names = np.nan_to_num(intensity), matrix.names
    rt = matrix.sample_rt if matrix.sample_rt is not None else matrix.rt[:, None]
    timed = (~np.isnan(rt)).sum(axis=1)
    classes = np.array((samples.classes if samples else None) or [])
    means = {
        f"{name}_mean": filled[:, classes == name].mean(axis=1)
        for name in dict.fromkeys(classes.tolist())
    }
    columns: list[tuple[str, list[str] | Texts | Floats | Ints]] = [
        ("name", names),
        ("cluster_id", clusters.cluster),
        ("parent_peak", [names[index] for index in clusters.parent.tolist()]),
        ("cluster", _member_lists(clusters)),
        ("clust_size", np.bincount(clusters.cluster)[clusters.cluster]),
        ("intensity_mean", filled.mean(axis=1)),
        ("rt_mean", np.nansum(rt, axis=1) / np.where(timed, timed, np.nan)),
        *(column for column in matrix.columns if column[0] not in {*means, *clusters.labels}),
        *means.items(),
    ]
    for prefix, values in (("", intensity), ("rt_", matrix.sample_rt), ("mz_", matrix.sample_mz)):
        if values is not None:
            columns += [
                (prefix + name, values[:, index]) for index, name in enumerate(matrix.samples)
            ]
    columns += clusters.labels.items()
    return columns


def cluster_table(
    clusters: Clusters, samples: SampleSheet | None, style: Delimited, *, parents_only: bool = False
) -> Iterator[Chunk]:
    columns, names = cluster_columns(clusters, samples), clusters.matrix.names
    yield style.line(name for name, _ in columns)
    rows = sorted(range(len(names)), key=names.__getitem__)
    rows = [row for row in rows if clusters.parent[row] == row] if parents_only else rows
    step = max(1, _CELLS_PER_BATCH // len(columns))
    for batch in (rows[first : first + step] for first in range(0, len(rows), step)):
        cells = [
            style.cells(column[row] for row in batch)
            if isinstance(column, list) or column.dtype == TEXT
            else number_cells(column[batch])
            for _, column in columns
        ]
        yield style.lines(cells, len(batch))


def cluster_xml(clusters: Clusters, time_stamp: str, workers: Workers) -> Iterator[Chunk]:
    """The input's rows under their own ids, with the clusters as meta values."""
    table, names = clusters.matrix.as_table(), np.array(clusters.matrix.names, TEXT)
    rows = group_table(Alignment(table, np.arange(len(table)) + 1, "cluster", clusters.parameters))
    added: dict[str, Texts | Floats | Ints] = {
        "name": names,
        "parent_peak": names[clusters.parent],
        "cluster_id": clusters.cluster,
        "clust_size": np.bincount(clusters.cluster)[clusters.cluster],
        **clusters.labels,
    }
    rows = replace(
        rows,
        number=table.feature_id,
        texts={
            **rows.texts,
            **{key: values for key, values in added.items() if values.dtype == TEXT},
        },
        numbers={
            **rows.numbers,
            **{key: values for key, values in added.items() if values.dtype != TEXT},
        },
    )
    if not rows.sizes.all():
        log.warning(
            "consensusXML cannot hold the %d features without any intensity",
            (rows.sizes == 0).sum(),
        )
    return consensus_xml(rows.only(rows.sizes > 0), time_stamp, workers)


def write_cluster_tree(
    outputs: Outputs, path: str, clusters: Clusters, samples: SampleSheet | None
) -> None:
    matrix, intensity = clusters.matrix, _normalised(clusters, samples)
    parts = zip(
        matrix.names, clusters.cluster.tolist(), matrix.mz.tolist(), matrix.rt.tolist(), strict=True
    )
    names = [f"{name} cluster {cluster} m/z {mz:.4f} {rt:.1f} s" for name, cluster, mz, rt in parts]
    levels = np.log10(np.where(intensity == 0, 1, intensity)).round(4)
    write_dendrogram(outputs, path, clusters.tree, (matrix.names, names), matrix.samples, levels)
