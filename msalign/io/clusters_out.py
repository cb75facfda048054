"""cluster's results: the table, consensusXML and the dendrogram."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from msalign.core.aligned import corrections
from msalign.core.aligned.columns import count_columns, row_annotations
from msalign.io import room
from msalign.io.files.outputs import Chunk, Outputs
from msalign.io.tables.alignment_out import WIDE_TEXTS, Converter, as_written, our_columns
from msalign.io.tables.cdt import write_dendrogram
from msalign.io.tables.delimited_out import Delimited
from msalign.io.tables.dialects import METABOZEN_LAYOUTS
from msalign.io.tables.own_samples import SAMPLE_PREFIXES
from msalign.io.tables.sample_sheet import SampleSheet
from msalign.io.tables.sheet import header_key
from msalign.model import columns as names
from msalign.model.aligned import AlignedTable
from msalign.model.alignment import Grouping
from msalign.model.arrays import TEXT, Floats, Texts
from msalign.model.clusters import Clusters

# In a larger cluster only the parent's row lists the members, or the table would be quadratic.
_LONGEST_REPEATED_LIST = 100
_CELLS_PER_BATCH = 200_000
Columns = list[tuple[str, NDArray[Any]]]


class Shown(NamedTuple):
    """The samples that took part, as cluster's table and heat map show them."""

    table: AlignedTable
    # By row and sample, after the sheet's Normalization.
    intensity: Floats
    classes: list[str]

    @classmethod
    def of(cls, clusters: Clusters, sheet: SampleSheet | None, *, force: bool = False) -> "Shown":
        table = clusters.compared
        intensity = table.intensity_matrix
        factors = sheet.factors if sheet and sheet.factors is not None else np.ones(1)
        if (factors != 1).any() and corrections.takes_sheet_factors(table, force=force):
            intensity = intensity * factors
            table = corrections.with_corrections(table, [corrections.SHEET])
        return cls(table, intensity, (sheet.classes if sheet else None) or [])


def _member_lists(clusters: Clusters) -> Texts:
    row_names = clusters.table.names
    by_rank = clusters.by_rank
    groups = Grouping(clusters.cluster[by_rank], int(clusters.cluster.max()) + 1)
    members = np.split(by_rank[groups.order], groups.starts[1:-1])
    lists = [";".join(row_names[index] for index in ions.tolist()) for ions in members]
    is_parent = clusters.parent == np.arange(len(row_names))
    is_shown = (groups.sizes[clusters.cluster] <= _LONGEST_REPEATED_LIST) | is_parent
    pairs = zip(clusters.cluster.tolist(), is_shown.tolist(), strict=True)
    return np.array([lists[cluster] if shown else "" for cluster, shown in pairs], TEXT)


def cluster_columns(clusters: Clusters, shown: Shown, convert: Converter = as_written) -> Columns:
    """Return MetaboZen's columns, with all that the input says of its rows in between."""
    table = shown.table
    zero_filled = np.nan_to_num(shown.intensity)
    rt = table.rt[:, None] if table.rt_matrix is None else table.rt_matrix
    timed = (~np.isnan(rt)).sum(axis=1)
    first: Columns = [
        (names.CLUSTER_ROW_NAME, np.array(table.names, TEXT)),
        (names.CLUSTER_ID, clusters.cluster),
        (names.PARENT, table.texts[names.PARENT]),
        ("cluster", _member_lists(clusters)),
        (names.CLUSTER_SIZE, table.numbers[names.CLUSTER_SIZE]),
        ("intensity_mean", zero_filled.mean(axis=1)),
        ("rt_mean", np.nansum(rt, axis=1) / np.where(timed, timed, np.nan)),
    ]
    classes = np.array(shown.classes)
    means: Columns = [
        (f"{name}_mean", zero_filled[:, classes == name].mean(axis=1))
        for name in dict.fromkeys(shown.classes)
    ]
    counts = count_columns(table)
    last: Columns = [(name, counts[name]) for name in names.COUNT_COLUMNS if name in counts]
    last += _sample_columns(shown)
    last += clusters.labels.items()
    if _has_metabozen_layout(table):
        # An earlier run's means give way to those of today's classes.
        kept = {key: each for key, each in table.user_columns.items() if key not in dict(means)}
        table = replace(table, user_columns=kept)
    return [*first, *_passed_on(table, [*first, *means, *last], convert), *means, *last]


def _has_metabozen_layout(table: AlignedTable) -> bool:
    return any(table.origin.format == layout.name for layout in METABOZEN_LAYOUTS)


def _sample_columns(shown: Shown) -> Columns:
    table = shown.table
    marks = None
    if table.cells.marks().any():
        marks = np.nan_to_num(table.filled_marks(slice(0, len(table)))).astype(np.int8)
    blocks = {
        "": shown.intensity,
        SAMPLE_PREFIXES["rt"]: table.rt_matrix,
        SAMPLE_PREFIXES["mz"]: table.mz_matrix,
        SAMPLE_PREFIXES["filled"]: marks,
    }
    return [
        (prefix + sample.name, values[:, index])
        for prefix, values in blocks.items()
        if values is not None
        for index, sample in enumerate(table.samples)
    ]


def _passed_on(table: AlignedTable, others: Columns, convert: Converter) -> Columns:
    """Return the rows' positions and annotations. MetaboZen's layout keeps their order."""
    columns: dict[str, NDArray[Any]] = {"mzmed": table.mz, "rtmed": table.rt}
    stated = table.header if _has_metabozen_layout(table) else ()
    if table.charge.any() or ("charge" in stated and "charge" not in table.user_columns):
        columns["charge"] = table.charge
    texts = row_annotations(table)
    for name, key in WIDE_TEXTS.items():
        if (texts[key] != "").any():
            columns[name] = texts[key]
    if table.quality.any():
        columns["quality"] = table.quality
    written = [name for name, _ in others]
    columns |= {name: each for name, each in our_columns(table).items() if name not in written}
    prefixes = ("", *SAMPLE_PREFIXES.values())
    samples = {prefix + sample.name for prefix in prefixes for sample in table.samples}
    ours = [*columns, *(name for name in written if name not in samples)]
    user_columns = room.free_columns(table.user_columns, ours, room.CLUSTERS, samples=samples)
    columns |= {name: convert(column) for name, column in user_columns.items()}
    place = {name: index for index, name in enumerate(stated)}
    place = {header_key(name): index for name, index in place.items()} | place
    return sorted(columns.items(), key=lambda column: place.get(column[0], len(stated)))


def cluster_table(
    clusters: Clusters, columns: Columns, style: Delimited, *, parents_only: bool = False
) -> Iterator[Chunk]:
    row_names = clusters.table.names
    yield style.line(name for name, _ in columns)
    rows = sorted(range(len(row_names)), key=row_names.__getitem__)
    rows = [row for row in rows if clusters.parent[row] == row] if parents_only else rows
    step = max(1, _CELLS_PER_BATCH // len(columns))
    for first in range(0, len(rows), step):
        batch = np.array(rows[first : first + step])
        yield style.lines([style.column(values[batch]) for _, values in columns], len(batch))


def with_row_names(table: AlignedTable) -> AlignedTable:
    """Return the table as cluster writes it to consensusXML, with each row's `name`."""
    texts = {names.CLUSTER_ROW_NAME: np.array(table.names, TEXT), **table.texts}
    return replace(table, texts=texts)


def write_cluster_tree(outputs: Outputs, path: str, clusters: Clusters, shown: Shown) -> None:
    table = shown.table
    parts = zip(
        table.names, clusters.cluster.tolist(), table.mz.tolist(), table.rt.tolist(), strict=True
    )
    labels = [
        f"{name} cluster {cluster} m/z {mz:.4f} {rt:.1f} s" for name, cluster, mz, rt in parts
    ]
    levels = np.log10(np.where(shown.intensity == 0, 1, shown.intensity)).round(4)
    samples = [sample.name for sample in table.samples]
    write_dendrogram(outputs, path, clusters.tree, (table.names, labels), samples, levels)
