"""pandas DataFrames in and out. They follow the rules and the layouts of our tables."""

import io
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from msalign.core.cohort.groups import GroupTable
from msalign.io.clusters_out import cluster_columns
from msalign.io.files.source import Source
from msalign.io.options import ReadOptions
from msalign.io.tables.alignment_out import long_columns, wide_columns
from msalign.io.tables.features import read_table_features
from msalign.model.arrays import TEXT
from msalign.model.features import FeatureTable
from msalign.model.matrix import Clusters


def is_frame(value: object) -> bool:
    return any(
        kind.__name__ == "DataFrame" and kind.__module__.startswith("pandas")
        for kind in type(value).__mro__
    )


def read_frame(frame: Any, name: str, options: ReadOptions) -> FeatureTable:
    has_labels = frame.index.name is not None or frame.index.dtype.kind not in "iu"
    data = frame.to_csv(sep="\t", index=has_labels).encode()
    table = read_table_features(Source(name, io.BufferedReader(io.BytesIO(data))), options)
    if len(table.samples) > 1:
        return table
    return replace(table, samples=(replace(table.samples[0], name=name, run=name),))


def _frame(columns: Iterable[tuple[str, Any]]) -> Any:
    import pandas as pd

    names, values = zip(*columns, strict=True)
    plain = (
        v.tolist() if getattr(v, "dtype", None) == TEXT else np.nan if v is None else v
        for v in values
    )
    return pd.DataFrame(dict(enumerate(plain))).set_axis(list(names), axis=1)


def group_frame(table: GroupTable, long: bool) -> Any:
    everything, names = slice(0, len(table)), [sample.name for sample in table.members.samples]
    if long:
        columns = long_columns(table, everything)
        return _frame(
            (key, np.array(names, TEXT)[values] if key == "sample" else values)
            for key, values in columns
        )
    return _frame(
        [
            *wide_columns(table, everything),
            *zip(names, table.intensities(everything).T, strict=True),
        ]
    )


def cluster_frame(clusters: Clusters, long: bool) -> Any:
    matrix, columns = clusters.matrix, cluster_columns(clusters, None)
    if not long:
        return _frame(columns)
    row, sample = np.nonzero(~np.isnan(matrix.intensity))
    kept = ("name", "cluster_id", "parent_peak", *clusters.labels)
    mz, rt = (
        centre[row] if cells is None else cells[row, sample]
        for centre, cells in ((matrix.mz, matrix.sample_mz), (matrix.rt, matrix.sample_rt))
    )
    measures = {
        "sample": np.array(matrix.samples, TEXT)[sample],
        "mz": mz,
        "rt": rt,
        "intensity": matrix.intensity[row, sample],
    }
    return _frame(
        [*((key, np.asarray(dict(columns[::-1])[key])[row]) for key in kept), *measures.items()]
    )
