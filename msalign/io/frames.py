"""pandas DataFrames in and out. They follow the rules and the layouts of our tables.

A wide frame has a line per row of a result and a column per sample. A long frame has a line for
each value. pandas is imported only when a frame is made.
"""

import contextlib
import io
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from msalign.io import output_formats
from msalign.io.clusters_out import ShownSamples, cluster_columns
from msalign.io.files.source import Source
from msalign.io.options import ReadOptions
from msalign.io.results import with_result_columns
from msalign.io.tables.alignment_out import OutputColumn, Result
from msalign.io.tables.features import read_table
from msalign.io.tables.long_out import long_columns, renamed_for_long
from msalign.io.tables.wide_out import renamed_for_wide, wide_columns
from msalign.model.aligned import AlignedTable
from msalign.model.arrays import TEXT
from msalign.model.clusters import Clusters
from msalign.model.columns import CLUSTER_ID, CLUSTER_ROW_NAME, PARENT, UserColumn
from msalign.model.features import FILLED, FeatureTable


def is_frame(value: object) -> bool:
    """Tell whether a value is a pandas DataFrame, without importing pandas."""
    return any(
        base.__name__ == "DataFrame" and base.__module__.startswith("pandas")
        for base in type(value).__mro__
    )


def read_frame(frame: Any, name: str, options: ReadOptions) -> FeatureTable | AlignedTable:
    """Read a DataFrame by writing it as tab-separated text for the table reader.

    `name` stands in for a file's name: in messages, and as the name of a single sample.
    """
    # An unnamed index of integers only numbers the rows. Any other one becomes the first column.
    has_row_labels = frame.index.name is not None or frame.index.dtype.kind not in "iu"
    data = frame.to_csv(sep="\t", index=has_row_labels).encode()
    table = read_table(Source(name, io.BufferedReader(io.BytesIO(data))), options)
    if isinstance(table, AlignedTable):
        return replace(table, origin=replace(table.origin, name=name, run=name))
    if len(table.samples) > 1:
        return table
    return replace(table, samples=(replace(table.samples[0], name=name, run=name),))


def group_frame(table: Result, long: bool) -> Any:
    """Return a result as a DataFrame, with the columns of our long or else our wide table."""
    all_rows = slice(0, len(table))
    sample_names = [sample.name for sample in table.samples]
    if long:
        columns = long_columns(renamed_for_long(table), all_rows, _with_own_type)
        # The column `sample` comes as indices.
        return _make_frame(
            (name, np.array(sample_names, TEXT)[values] if name == "sample" else values)
            for name, values in columns
        )
    columns = wide_columns(renamed_for_wide(with_result_columns(table)), all_rows, _with_own_type)
    columns += zip(sample_names, table.intensities(all_rows).T, strict=True)
    return _make_frame(columns)


def cluster_frame(clusters: Clusters, long: bool) -> Any:
    """Return cluster's result as a DataFrame: with a line per value if `long`, else per row."""
    if long:
        return _make_frame(_long_cluster_columns(clusters).items())
    return _make_frame(cluster_columns(clusters, ShownSamples.of(clusters, None), _with_own_type))


def _long_cluster_columns(clusters: Clusters) -> dict[str, NDArray[Any]]:
    """Return columns with an entry for each row and sample that has an intensity.

    An entry has its row's cluster, labels and user's columns, and the sample's own measures. Where
    the samples have no m/z or RT of their own, it has the row's.
    """
    table = clusters.compared
    row, sample = np.nonzero(~np.isnan(table.intensity_matrix))
    by_row = {
        CLUSTER_ROW_NAME: np.array(table.names, TEXT),
        CLUSTER_ID: clusters.cluster,
        PARENT: table.texts[PARENT],
        **clusters.labels,
    }
    columns = {name: values[row] for name, values in by_row.items()}

    sample_names = np.array([each_sample.name for each_sample in table.samples], TEXT)
    columns["sample"] = sample_names[sample]
    columns["mz"] = table.mz[row] if table.mz_matrix is None else table.mz_matrix[row, sample]
    columns["rt"] = table.rt[row] if table.rt_matrix is None else table.rt_matrix[row, sample]
    columns["intensity"] = table.intensity_matrix[row, sample]
    columns[FILLED] = table.filled_marks(slice(0, len(table)))[row, sample].astype(np.int8)

    for name, column in output_formats.rename_clashing_columns(
        table.user_columns, columns, output_formats.LONG
    ).items():
        columns[name] = _with_own_type(column)[row]
    return columns


def _with_own_type(column: UserColumn) -> NDArray[Any]:
    """Return a user's column as numbers if it holds numbers, and else as texts.

    An empty cell among numbers is NaN, so integers with gaps become floats.
    """
    is_empty = column.texts == ""
    # A file may state a type that its values do not have.
    with contextlib.suppress(ValueError, OverflowError):
        if column.kind == "int" and not is_empty.any():
            return column.texts.astype(np.int64)
        if column.kind in ("int", "float"):
            return np.where(is_empty, "nan", column.texts).astype(float)
    return column.texts


def _make_frame(columns: Iterable[OutputColumn]) -> Any:
    """Return a DataFrame of (name, values) pairs, in which names may repeat."""
    import pandas as pd

    names = []
    values_by_position = {}
    for position, (name, values) in enumerate(columns):
        names.append(name)
        values_by_position[position] = _for_pandas(values)
    return pd.DataFrame(values_by_position).set_axis(names, axis=1)


def _for_pandas(values: NDArray[Any] | None) -> Any:
    """Return a column in a form that pandas takes: NaN for an empty one, and texts as a list."""
    if values is None:
        return np.nan
    if values.dtype == TEXT:
        return values.tolist()
    return values
