"""Writing the results of the cluster tool: its table, matrix, consensusXML and dendrogram.

cluster groups the rows (ions) of an aligned table into compounds. The best-ranked row of a cluster
is its parent. The table has a line per row, in the layout of the program MetaboZen.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from msalign.core.aligned import corrections
from msalign.core.aligned.columns import count_columns, row_annotations
from msalign.errors import listed
from msalign.io import output_formats
from msalign.io.files.outputs import Chunk, Outputs
from msalign.io.tables.alignment_out import (
    ANNOTATION_COLUMNS,
    UserColumnConverter,
    as_text,
    tool_columns,
)
from msalign.io.tables.cdt import LeafData, write_dendrogram
from msalign.io.tables.delimited_out import Delimited
from msalign.io.tables.known_layouts import METABOZEN_LAYOUTS
from msalign.io.tables.matrix_out import compound_names, matrix_table
from msalign.io.tables.metabozen_samples import SAMPLE_PREFIXES
from msalign.io.tables.sample_sheet import SampleSheet
from msalign.io.tables.sheet import header_key
from msalign.model.aligned import AlignedTable
from msalign.model.alignment import Grouping
from msalign.model.arrays import TEXT, Bools, Floats, Texts
from msalign.model.clusters import Clusters
from msalign.model.columns import CLUSTER_ID, CLUSTER_ROW_NAME, CLUSTER_SIZE, COUNT_COLUMNS, PARENT
from msalign.runtime.log import get_logger
from msalign.runtime.workers import Workers

log = get_logger(__name__)

# In a cluster with more rows than this, only the parent's line lists the members. Otherwise the
# table's size would be quadratic in the cluster's.
_MAX_REPEATED_MEMBERS = 100
# About so many cells are formatted at a time, which bounds the memory for writing.
_CELLS_PER_BATCH = 200_000

# Each column's name, and its values with one for each row.
NamedColumns = list[tuple[str, NDArray[Any]]]


class ShownSamples(NamedTuple):
    """The samples that took part in the clustering, as the table and the heat map show them."""

    # All rows, with only those samples.
    table: AlignedTable
    # By row and sample, multiplied by the sample sheet's Normalization. NaN is absent.
    intensity: Floats
    # Each sample's class. The list is empty if the sample sheet gives none.
    classes: list[str]

    @classmethod
    def of(
        cls, clusters: Clusters, sheet: SampleSheet | None, *, force: bool = False
    ) -> "ShownSamples":
        """Apply the classes and Normalization factors of a sheet that has a line per sample.

        Factors that an earlier step has applied are applied again only with `force`.
        """
        table = clusters.compared
        intensity = table.intensity_matrix
        if sheet is None:
            return cls(table, intensity, classes=[])
        has_factors = sheet.factors is not None and (sheet.factors != 1).any()
        if has_factors and corrections.takes_sheet_factors(table, force=force):
            intensity = intensity * np.asarray(sheet.factors)
            table = corrections.with_corrections(table, [corrections.SHEET])
        return cls(table, intensity, classes=sheet.classes or [])


def cluster_columns(
    clusters: Clusters, shown: ShownSamples, convert: UserColumnConverter = as_text
) -> NamedColumns:
    """Return all columns of cluster's table, with values in the order of the input's rows.

    They are MetaboZen's columns, with all that the input says of its rows in between. `convert`
    turns each of the user's own columns into an array.
    """
    table = shown.table
    zero_filled = np.nan_to_num(shown.intensity)
    leading: NamedColumns = [
        (CLUSTER_ROW_NAME, np.array(table.names, TEXT)),
        (CLUSTER_ID, clusters.cluster),
        (PARENT, table.texts[PARENT]),
        ("cluster", _member_lists(clusters)),
        (CLUSTER_SIZE, table.numbers[CLUSTER_SIZE]),
        ("intensity_mean", zero_filled.mean(axis=1)),
        ("rt_mean", _mean_rts(table)),
    ]
    class_means = _class_means(zero_filled, shown.classes)

    counts = count_columns(table)
    trailing: NamedColumns = [(name, counts[name]) for name in COUNT_COLUMNS if name in counts]
    trailing += _per_sample_columns(shown)
    trailing += clusters.labels.items()

    if _has_metabozen_layout(table):
        # The class means of an earlier run give way to this run's.
        user_columns = {
            name: column for name, column in table.user_columns.items() if name not in class_means
        }
        table = replace(table, user_columns=user_columns)
    computed_names = [*dict(leading), *class_means, *dict(trailing)]
    passed_on = _passed_on_columns(table, computed_names, convert)
    return [*leading, *passed_on, *class_means.items(), *trailing]


def _member_lists(clusters: Clusters) -> Texts:
    """Return for each row the names of its cluster's rows, best-ranked first, like `a;b;c`.

    In a very large cluster, all rows but the parent get an empty text.
    """
    row_names = clusters.table.names
    by_rank = clusters.by_rank
    cluster_count = int(clusters.cluster.max()) + 1
    grouping = Grouping(clusters.cluster[by_rank], cluster_count)
    rows_by_cluster = np.split(by_rank[grouping.order], grouping.starts[1:-1])
    list_by_cluster = []
    for rows in rows_by_cluster:
        list_by_cluster.append(";".join(row_names[row] for row in rows.tolist()))

    is_parent = clusters.parent == np.arange(len(row_names))
    is_in_small_cluster = grouping.sizes[clusters.cluster] <= _MAX_REPEATED_MEMBERS
    shows_list = is_in_small_cluster | is_parent
    list_by_row = [
        list_by_cluster[cluster] if is_shown else ""
        for cluster, is_shown in zip(clusters.cluster.tolist(), shows_list.tolist(), strict=True)
    ]
    return np.array(list_by_row, TEXT)


def _mean_rts(table: AlignedTable) -> Floats:
    """Return the mean of each row's known RTs in the samples, in seconds; NaN if none is known.

    If the table has no RTs by sample at all, this is the row's own RT.
    """
    rt = table.rt[:, None] if table.rt_matrix is None else table.rt_matrix
    known_count = (~np.isnan(rt)).sum(axis=1)
    return np.nansum(rt, axis=1) / np.where(known_count > 0, known_count, np.nan)


def _class_means(intensity: Floats, classes: list[str]) -> dict[str, Floats]:
    """Return a column `<class>_mean` for each class, from intensities by row and sample."""
    class_of_sample = np.array(classes)
    return {
        f"{name}_mean": intensity[:, class_of_sample == name].mean(axis=1)
        for name in dict.fromkeys(classes)
    }


def _has_metabozen_layout(table: AlignedTable) -> bool:
    """Tell whether the table was read from MetaboZen's layout, which cluster's table has too."""
    return any(table.origin.format == layout.name for layout in METABOZEN_LAYOUTS)


def _per_sample_columns(shown: ShownSamples) -> NamedColumns:
    """Return the samples' intensities, then their RTs, m/z values and marks of filled cells.

    Each kind is a block with a column per sample. A kind that the table lacks is left out.
    """
    table = shown.table
    is_filled = None
    if table.cells.marks().any():
        all_rows = slice(0, len(table))
        is_filled = np.nan_to_num(table.filled_marks(all_rows)).astype(np.int8)
    matrix_by_prefix = {
        "": shown.intensity,
        SAMPLE_PREFIXES["rt"]: table.rt_matrix,
        SAMPLE_PREFIXES["mz"]: table.mz_matrix,
        SAMPLE_PREFIXES["filled"]: is_filled,
    }
    columns: NamedColumns = []
    for prefix, matrix in matrix_by_prefix.items():
        if matrix is not None:
            for index, sample in enumerate(table.samples):
                columns.append((prefix + sample.name, matrix[:, index]))
    return columns


def _passed_on_columns(
    table: AlignedTable, computed_names: list[str], convert: UserColumnConverter
) -> NamedColumns:
    """Return what the input says of its rows: positions, annotations and further columns.

    `computed_names` are the names of the output's other columns. A column of our tools with such
    a name is left out, and one of the user's is renamed. An input in MetaboZen's layout keeps the
    order of its columns.
    """
    input_header = table.header if _has_metabozen_layout(table) else ()
    columns = _position_and_annotation_columns(table, input_header)
    for name, values in tool_columns(table).items():
        if name not in computed_names:
            columns[name] = values

    per_sample_names: set[str] = set()
    for prefix in ("", *SAMPLE_PREFIXES.values()):
        per_sample_names.update(prefix + sample.name for sample in table.samples)
    our_names = [*columns, *(name for name in computed_names if name not in per_sample_names)]
    user_columns = output_formats.rename_clashing_columns(
        table.user_columns, our_names, output_formats.CLUSTERS, samples=per_sample_names
    )
    for name, column in user_columns.items():
        columns[name] = convert(column)
    return _in_header_order(columns, input_header)


def _position_and_annotation_columns(
    table: AlignedTable, input_header: tuple[str, ...]
) -> dict[str, NDArray[Any]]:
    """Return the rows' m/z and RT, and their charge, annotations and quality if any row has one.

    A charge column of the `input_header` is kept even if all of its charges are unknown.
    """
    columns: dict[str, NDArray[Any]] = {"mzmed": table.mz, "rtmed": table.rt}
    input_has_charges = "charge" in input_header and "charge" not in table.user_columns
    if table.charge.any() or input_has_charges:
        columns["charge"] = table.charge
    annotations = row_annotations(table)
    for name, key in ANNOTATION_COLUMNS.items():
        if (annotations[key] != "").any():
            columns[name] = annotations[key]
    if table.quality.any():
        columns["quality"] = table.quality
    return columns


def _in_header_order(columns: dict[str, NDArray[Any]], header: tuple[str, ...]) -> NamedColumns:
    """Return the columns in the order of `header`. Those that it lacks follow in their own."""
    position_by_name = {name: position for position, name in enumerate(header)}
    # Our `charge` may have been `Charge` in the input. An exact name comes first.
    position_by_key = {header_key(name): position for name, position in position_by_name.items()}
    positions = position_by_key | position_by_name
    names = sorted(columns, key=lambda name: positions.get(name, len(header)))
    return [(name, columns[name]) for name in names]


def cluster_table(
    clusters: Clusters, columns: NamedColumns, style: Delimited, *, parents_only: bool = False
) -> Iterator[Chunk]:
    """Yield the bytes of cluster's table: the header, and the rows sorted by their names."""
    yield style.line(name for name, _ in columns)
    row_names = clusters.table.names
    rows = sorted(range(len(row_names)), key=row_names.__getitem__)
    if parents_only:
        rows = [row for row in rows if clusters.parent[row] == row]
    rows_per_batch = max(1, _CELLS_PER_BATCH // len(columns))
    for first in range(0, len(rows), rows_per_batch):
        batch = np.array(rows[first : first + rows_per_batch])
        yield style.lines([style.column(values[batch]) for _, values in columns], len(batch))


def compound_matrix(
    clusters: Clusters,
    shown: ShownSamples,
    is_study_sample: Bools,
    path: str,
    workers: Workers,
    *,
    impute: float,
) -> Iterator[Chunk]:
    """Return the bytes of the matrix, in which each cluster's parent stands for its compound.

    The log counts the other rows, and gives the names that are lost with them.
    """
    is_parent = clusters.parent == np.arange(len(clusters.parent))
    if not is_parent.all():
        log.info("%s: leaves out the %d rows that are no parent ions", path, (~is_parent).sum())
    names = compound_names(shown.table)
    if lost_names := sorted(set(names.tolist()) - {"", *names[is_parent].tolist()}):
        log.info("%s: lacks the names %s, which no parent ion has", path, listed(lost_names))
    parents = shown.table.only(is_parent)
    intensity = shown.intensity[is_parent]
    return matrix_table(parents, is_study_sample, path, workers, impute=impute, intensity=intensity)


def with_row_names(table: AlignedTable) -> AlignedTable:
    """Return the table as cluster writes it to consensusXML, with each row's `name`."""
    texts = {CLUSTER_ROW_NAME: np.array(table.names, TEXT), **table.texts}
    return replace(table, texts=texts)


def write_cluster_tree(
    outputs: Outputs, path: str, clusters: Clusters, shown: ShownSamples
) -> None:
    """Write the dendrogram of the rows, with a heat map of log10 intensities, as CDT and GTR."""
    table = shown.table
    rows = zip(
        table.names, clusters.cluster.tolist(), table.mz.tolist(), table.rt.tolist(), strict=True
    )
    labels = [f"{name} cluster {cluster} m/z {mz:.4f} {rt:.1f} s" for name, cluster, mz, rt in rows]
    # An intensity of 0 has no logarithm, and is shown as 0.
    log_intensity = np.log10(np.where(shown.intensity == 0, 1, shown.intensity)).round(4)
    leaves = LeafData(
        ids=table.names,
        labels=labels,
        column_names=[sample.name for sample in table.samples],
        values=log_intensity,
    )
    write_dendrogram(outputs, path, clusters.tree, leaves)
