"""cluster: group the rows that are ions of one compound, pick a parent ion, and name the ions.

The default mode is MetaboZen's, and `metabozen` leads through it:

1. `distance` compares two rows by their correlation over the samples and by their RTs.
2. `upgma` builds the average-linkage tree, or `upgma_on_demand` if memory is short.
3. `cut` takes the subtrees that co-elute as clusters, and picks their parents.
4. `labels` names the ions of each cluster.

The adaptive mode learns from the table, and `adaptive` leads through it:

1. `relations` finds the co-eluting pairs with a known mass difference.
2. `odds` learns from those what the `pair_measures` say, and `links` scores all pairs.
3. `growth` lets groups grow from the strongest ions.
4. `readings` finds each group's neutral mass, and so names its ions.

Both modes share `isotopes` and `ion_forms`. Rows are *ranked* by their mean observed intensity.

A *row* of the aligned table is one ion across the samples, and its *cells* are its values. A
cluster's *parent* is the member that stands for it. *Labels* are the columns that name a row: its
ion form, isotope, monoisotopic peak and neutral mass, and in the adaptive mode the confidence and
evidence of its grouping.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from msalign.core.aligned.columns import with_columns, without_unmarked_fills
from msalign.errors import IncompatibleData, InputCorrupt, quoted
from msalign.model import columns
from msalign.model.aligned import AlignedTable
from msalign.model.arrays import TEXT, Floats, Ints, Texts
from msalign.model.clusters import Clusters
from msalign.model.ion_rules import IonRules
from msalign.params.cluster import ClusterParameters
from msalign.params.declaration import as_record
from msalign.runtime.budget import MemoryLimit
from msalign.runtime.log import get_logger
from msalign.runtime.workers import Workers
from msalign.tools.cluster import metabozen
from msalign.tools.cluster.adaptive import group_ions
from msalign.tools.cluster.labels import label_ions
from msalign.tools.cluster.pair_measures import FEWEST_FOR_A_CORRELATION

log = get_logger(__name__)

# The adaptive mode holds so many matrices of the size of the intensities.
_ADAPTIVE_MATRIX_COPIES = 7
# The memory that the pairs and links of one row take there.
_ADAPTIVE_ROW_BYTES = 2500
_NO_RULES = IonRules(margin=0, isotopes=(), ions=())


def cluster_ions(
    whole: AlignedTable,
    parameters: ClusterParameters,
    memory: MemoryLimit,
    workers: Workers,
    polarity: str = "unknown",
    rules: IonRules | None = None,
    samples: Sequence[int] | None = None,
) -> Clusters:
    """Group a table's rows by compound, and return it with each row's cluster, parent and labels.

    With `samples`, only those are compared, in that order. The `rules` say which isotopes and
    adducts there are; no ion is named without them and a `polarity`. That is `positive`, `negative`
    or `unknown`. Clusters are numbered from 0, and the result's `tree` is a dendrogram of the rows.
    """
    _check_table(whole)
    table = whole if samples is None else whole.of_samples(samples)
    memory.expect(_least_bytes(whole, table, parameters), table.label)
    if len(table.samples) < FEWEST_FOR_A_CORRELATION:
        log.warning("with under three samples no correlation is defined, so it plays no part")
    by_rank = _strongest_first(table)

    labels: dict[str, Texts | Floats] = {}
    if parameters.mode == "adaptive":
        parent, tree, labels = group_ions(table, by_rank, rules or _NO_RULES, polarity, workers)
        cluster = _cluster_numbers(parent, by_rank)
    else:
        parent, tree = metabozen.find_parents(table, by_rank, parameters, memory.limit, workers)
        cluster = _cluster_numbers(parent, by_rank)
        if rules and polarity != "unknown":
            labels = label_ions(table, cluster, rules, polarity, parameters.labels)

    added = {
        columns.CLUSTER_ID: cluster,
        columns.PARENT: np.array(table.names, TEXT)[parent],
        columns.CLUSTER_SIZE: np.bincount(cluster)[cluster],
        **_earlier_labels(whole, cluster),
        **labels,
    }
    result = with_columns(whole, added).after("cluster", as_record(parameters))
    return Clusters(
        table=result,
        compared=_with_samples_of(result, table),
        cluster=cluster,
        parent=parent,
        by_rank=by_rank,
        tree=tree,
        labels=labels,
    )


def _check_table(table: AlignedTable) -> None:
    """Refuse a table that is not aligned, has blank or repeated names, or negative intensities."""
    if len(table.samples) == 1 and len(table.cells) > len(table):
        raise IncompatibleData(
            f"{table.label}: is not aligned across samples; run kd-link or join-align first"
        )
    counts = Counter(table.names)
    for row, name in enumerate(table.names):
        if not name or counts[name] > 1:
            raise InputCorrupt(
                f"{table.place(row)}: the name {quoted(name)} is blank or not unique"
            )
    if (is_negative := table.cells.intensity < 0).any():
        row = int(table.starts.searchsorted(is_negative.argmax(), "right")) - 1
        raise InputCorrupt(f"{table.place(row)}: an intensity is negative; give raw intensities")


def _least_bytes(whole: AlignedTable, table: AlignedTable, parameters: ClusterParameters) -> int:
    """Return the memory that a mode cannot do without. The tree's distances take what is left.

    `table` is the part of the `whole` input that is compared.
    """
    matrix_bytes = np.dtype(float).itemsize * len(table) * len(table.samples)
    tables = whole.nbytes + (table.cells.nbytes if table is not whole else 0)
    if parameters.mode == "adaptive":
        return tables + _ADAPTIVE_MATRIX_COPIES * matrix_bytes + _ADAPTIVE_ROW_BYTES * len(table)
    return tables + metabozen.MATRIX_COPIES * matrix_bytes


def _strongest_first(table: AlignedTable) -> Ints:
    """Return the rows by falling mean intensity over the samples that have them."""
    observed = (~np.isnan(table.intensity_matrix)).sum(axis=1)
    means = np.nansum(table.intensity_matrix, axis=1) / np.maximum(observed, 1)
    return np.argsort(-means, kind="stable")


def _cluster_numbers(parent: Ints, by_rank: Ints) -> Ints:
    """Return each row's cluster, given its parent's row. They count up by their parents' rank."""
    is_parent = parent[by_rank] == by_rank
    number_if_parent = np.empty(len(parent), np.int64)
    number_if_parent[by_rank] = np.cumsum(is_parent) - 1
    return number_if_parent[parent]


def _earlier_labels(table: AlignedTable, cluster: Ints) -> dict[str, Texts | Floats]:
    """Return an earlier run's labels, emptied in the clusters that are no longer the same."""
    if columns.CLUSTER_ID not in table.numbers:
        return {}
    earlier = np.unique(table.numbers[columns.CLUSTER_ID], return_inverse=True)[1]
    # A row's earlier and new cluster are the same if their overlap is as large as either.
    overlap = np.unique(earlier * len(table) + cluster, return_inverse=True)[1]
    overlap_size = np.bincount(overlap)[overlap]
    is_same = overlap_size == np.bincount(cluster)[cluster]
    is_same &= overlap_size == np.bincount(earlier)[earlier]
    labels: dict[str, Texts | Floats] = {}
    for name in columns.ION_LABELS:
        if name in table.texts:
            labels[name] = np.where(is_same, table.texts[name], "")
        elif name in table.numbers:
            labels[name] = np.where(is_same, table.numbers[name], np.nan)
    return labels


def _with_samples_of(result: AlignedTable, compared: AlignedTable) -> AlignedTable:
    """Return the result's rows and columns with only the samples that were compared."""
    table = replace(
        result,
        samples=compared.samples,
        cells=compared.cells,
        stated_mz=compared.stated_mz,
        stated_rt=compared.stated_rt,
    )
    return without_unmarked_fills(table) if len(table.samples) < len(result.samples) else table
