"""pandas DataFrames in and out. They follow the rules and the layouts of our tables."""

import contextlib
import io
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from msalign.io import room
from msalign.io.clusters_out import Shown, cluster_columns
from msalign.io.files.source import Source
from msalign.io.options import ReadOptions
from msalign.io.results import described
from msalign.io.tables.alignment_out import (
    Result,
    fitted_to_long,
    fitted_to_wide,
    long_columns,
    wide_columns,
)
from msalign.io.tables.features import read_table
from msalign.model.aligned import AlignedTable
from msalign.model.arrays import TEXT
from msalign.model.clusters import Clusters
from msalign.model.columns import CLUSTER_ID, CLUSTER_ROW_NAME, PARENT, UserColumn
from msalign.model.features import FILLED, FeatureTable


def is_frame(value: object) -> bool:
    return any(
        kind.__name__ == "DataFrame" and kind.__module__.startswith("pandas")
        for kind in type(value).__mro__
    )


def read_frame(frame: Any, name: str, options: ReadOptions) -> FeatureTable | AlignedTable:
    has_labels = frame.index.name is not None or frame.index.dtype.kind not in "iu"
    data = frame.to_csv(sep="\t", index=has_labels).encode()
    table = read_table(Source(name, io.BufferedReader(io.BytesIO(data))), options)
    if isinstance(table, AlignedTable):
        return replace(table, origin=replace(table.origin, name=name, run=name))
    if len(table.samples) > 1:
        return table
    return replace(table, samples=(replace(table.samples[0], name=name, run=name),))


def _typed(column: UserColumn) -> NDArray[Any]:
    """Return a user's column of numbers as such, with NaN where it is empty."""
    is_empty = column.texts == ""
    with contextlib.suppress(ValueError, OverflowError):
        if column.kind == "int" and not is_empty.any():
            return column.texts.astype(np.int64)
        if column.kind in ("int", "float"):
            return np.where(is_empty, "nan", column.texts).astype(float)
    return column.texts


def _frame(columns: Iterable[tuple[str, Any]]) -> Any:
    import pandas as pd

    names, values = zip(*columns, strict=True)
    plain = (
        v.tolist() if getattr(v, "dtype", None) == TEXT else np.nan if v is None else v
        for v in values
    )
    return pd.DataFrame(dict(enumerate(plain))).set_axis(list(names), axis=1)


def group_frame(table: Result, long: bool) -> Any:
    everything = slice(0, len(table))
    names = [sample.name for sample in table.samples]
    if long:
        columns = long_columns(fitted_to_long(table), everything, _typed)
        return _frame(
            (key, np.array(names, TEXT)[values] if key == "sample" else values)
            for key, values in columns
        )
    columns = wide_columns(fitted_to_wide(described(table)), everything, _typed)
    return _frame([*columns, *zip(names, table.intensities(everything).T, strict=True)])


def cluster_frame(clusters: Clusters, long: bool) -> Any:
    table = clusters.compared
    if not long:
        return _frame(cluster_columns(clusters, Shown.of(clusters, None), _typed))
    row, sample = np.nonzero(~np.isnan(table.intensity_matrix))
    by_row = {
        CLUSTER_ROW_NAME: np.array(table.names, TEXT),
        CLUSTER_ID: clusters.cluster,
        PARENT: table.texts[PARENT],
        **clusters.labels,
    }
    columns = {name: values[row] for name, values in by_row.items()} | {
        "sample": np.array([sample.name for sample in table.samples], TEXT)[sample],
        "mz": table.mz[row] if table.mz_matrix is None else table.mz_matrix[row, sample],
        "rt": table.rt[row] if table.rt_matrix is None else table.rt_matrix[row, sample],
        "intensity": table.intensity_matrix[row, sample],
        FILLED: table.filled_marks(slice(0, len(table)))[row, sample].astype(np.int8),
    }
    user_columns = room.free_columns(table.user_columns, columns, room.LONG)
    columns |= {name: _typed(column)[row] for name, column in user_columns.items()}
    return _frame(columns.items())
