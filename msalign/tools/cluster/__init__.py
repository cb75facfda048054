"""Group the ions of one compound and name a parent ion: as MetaboZen does, or adaptively."""

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from msalign.core.aligned.columns import with_columns, without_unmarked_fills
from msalign.errors import IncompatibleData, InputCorrupt, listed, quoted
from msalign.model import columns
from msalign.model.aligned import AlignedTable
from msalign.model.arrays import TEXT, Floats, Ints, Texts
from msalign.model.clusters import Clusters
from msalign.model.ion_rules import IonRules
from msalign.model.tree import Tree
from msalign.params.cluster import ClusterParameters
from msalign.params.declaration import as_record
from msalign.runtime.budget import MemoryLimit
from msalign.runtime.workers import Workers
from msalign.tools.cluster.adaptive import group_ions
from msalign.tools.cluster.cut import leaders_of, parents_of
from msalign.tools.cluster.distance import SampleRows
from msalign.tools.cluster.evidence import FEWEST_FOR_A_CORRELATION
from msalign.tools.cluster.labels import label_ions
from msalign.tools.cluster.upgma import average_linkage

log = logging.getLogger(__name__)

# What the program itself takes, and how many copies of the intensity matrix's size it holds.
_BASE_BYTES, _MATRIX_COPIES = 300 << 20, 16
# The same in adaptive mode, and what the pairs and links of one row take there.
_ADAPTIVE_MATRIX_COPIES = 7
_ADAPTIVE_ROW_BYTES = 2500


def cluster_ions(
    whole: AlignedTable,
    parameters: ClusterParameters,
    memory: MemoryLimit,
    workers: Workers,
    polarity: str = "unknown",
    rules: IonRules | None = None,
    samples: Sequence[int] | None = None,
) -> Clusters:
    """Group a table's rows by compound. With `samples`, only those take part, in that order."""
    _check(whole)
    table = whole if samples is None else whole.of_samples(samples)
    memory.expect(_least_bytes(whole, table, parameters), table.label)
    if len(table.samples) < FEWEST_FOR_A_CORRELATION:
        log.warning("with under three samples no correlation is defined, so it plays no part")
    present, totals = (
        (~np.isnan(table.intensity_matrix)).sum(axis=1),
        np.nansum(table.intensity_matrix, axis=1),
    )
    by_rank = np.argsort(-totals / np.maximum(present, 1), kind="stable")
    labels: dict[str, Texts | Floats] = {}
    if parameters.mode == "adaptive":
        parent, tree, labels = group_ions(
            table, by_rank, rules or IonRules(0, (), ()), polarity, workers
        )
    else:
        parent, tree = _by_tree(table, by_rank, parameters, memory.limit, workers)
    cluster = np.empty(len(totals), np.int64)
    cluster[by_rank] = np.cumsum(parent[by_rank] == by_rank) - 1
    cluster = cluster[parent]
    if rules and polarity != "unknown" and not labels:
        labels = label_ions(table, cluster, rules, polarity, parameters.labels)
    added = {
        columns.CLUSTER_ID: cluster,
        columns.PARENT: np.array(table.names, TEXT)[parent],
        columns.CLUSTER_SIZE: np.bincount(cluster)[cluster],
        **_earlier_labels(whole, cluster),
        **labels,
    }
    result = with_columns(whole, added).after("cluster", as_record(parameters))
    compared = replace(
        result,
        samples=table.samples,
        cells=table.cells,
        stated_mz=table.stated_mz,
        stated_rt=table.stated_rt,
    )
    if len(table.samples) < len(whole.samples):
        compared = without_unmarked_fills(compared)
    return Clusters(result, compared, cluster, parent, by_rank, tree, labels)


def _earlier_labels(table: AlignedTable, cluster: Ints) -> dict[str, Texts | Floats]:
    """Return an earlier run's labels, emptied in the clusters that are no longer the same."""
    if columns.CLUSTER_ID not in table.numbers:
        return {}
    earlier = np.unique(table.numbers[columns.CLUSTER_ID], return_inverse=True)[1]
    shared = np.unique(earlier * len(table) + cluster, return_inverse=True)[1]
    shared_size = np.bincount(shared)[shared]
    is_same = shared_size == np.bincount(cluster)[cluster]
    is_same &= shared_size == np.bincount(earlier)[earlier]
    labels: dict[str, Texts | Floats] = {}
    for name in columns.ION_LABELS:
        if name in table.texts:
            labels[name] = np.where(is_same, table.texts[name], "")
        elif name in table.numbers:
            labels[name] = np.where(is_same, table.numbers[name], np.nan)
    return labels


def _check(table: AlignedTable) -> None:
    """Refuse rows that the result could not name, and intensities that have no logarithm."""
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
    """Return the memory that a mode cannot do without. The tree's distances take what is left."""
    matrix_bytes = 8 * len(table) * len(table.samples)
    tables = whole.nbytes + (table.cells.nbytes if table is not whole else 0)
    if parameters.mode == "adaptive":
        return tables + _ADAPTIVE_MATRIX_COPIES * matrix_bytes + _ADAPTIVE_ROW_BYTES * len(table)
    return tables + _MATRIX_COPIES * matrix_bytes


def _by_tree(
    table: AlignedTable,
    by_rank: Ints,
    parameters: ClusterParameters,
    memory: int,
    workers: Workers,
) -> tuple[Ints, Tree]:
    """MetaboZen's parents, and the first round's tree."""
    present, rt = ~np.isnan(table.intensity_matrix), _sample_rts(table)
    totals = np.nansum(table.intensity_matrix, axis=1)
    usable = np.asarray(present.any(axis=1) & ~np.isnan(rt).all(axis=1))
    if not usable.all():
        names = [table.names[index] for index in np.flatnonzero(~usable)]
        log.warning("without any intensity or any RT, and so left alone: %s", listed(names))
    budget = max(
        memory - _BASE_BYTES - _MATRIX_COPIES * table.intensity_matrix.nbytes, memory // 10
    )
    rounds = _Rounds(table, rt, totals / len(table.samples), parameters, budget, workers)
    parent, current = np.arange(len(totals)), by_rank[usable[by_rank]]
    trees: list[tuple[Ints, Tree]] = []
    for number in range(1 + parameters.recursive_safety_limit * parameters.recursive_clustering):
        step = np.arange(len(totals))
        step[current], forest = rounds.run(current, number)
        trees = trees or forest
        parent, before = step[parent], len(current)
        current = current[step[current] == current]
        log.debug("round %d: %d clusters", number + 1, len(current))
        if len(current) in (before, 1):
            break
    else:
        if parameters.recursive_clustering:
            log.warning("recursive_safety_limit was reached while clusters were still merging")
    return parent, _one_tree(trees, len(totals), 2 + parameters.alpha).joined(table.rt, 1.0)


def _sample_rts(table: AlignedTable) -> Floats:
    if table.rt_matrix is not None:
        return table.rt_matrix
    log.warning("the input has no RTs per sample, so each feature's own RT stands in for them")
    return np.where(np.isnan(table.intensity_matrix), np.nan, table.rt[:, None])


class _Rounds:
    def __init__(
        self,
        table: AlignedTable,
        rt: Floats,
        abundance: Floats,
        parameters: ClusterParameters,
        memory: int,
        workers: Workers,
    ) -> None:
        self._table, self._rt, self._abundance = table, rt, abundance
        self._parameters, self._memory, self._workers = parameters, memory, workers

    def run(self, chosen: Ints, number: int) -> tuple[Ints, list[tuple[Ints, Tree]]]:
        """The parents of features in rank order; and each block's features and tree."""
        if self._parameters.mode == "exact":
            parents, tree = self._block(chosen, self._memory, self._workers)
            return parents, [(chosen, tree)]
        blocks = _rt_blocks(self._table.rt[chosen], self._parameters.block_size, number)
        share = self._memory // self._workers.count
        results = self._workers.map(
            lambda block: self._block(chosen[block], share, Workers(inline=True)), blocks, "blocks"
        )
        parents, forest = np.empty(len(chosen), np.int64), []
        for block, (found, tree) in zip(blocks, results, strict=True):
            parents[block] = found
            forest.append((chosen[block], tree))
        return parents, forest

    def _block(self, chosen: Ints, memory: int, workers: Workers) -> tuple[Ints, Tree]:
        parameters, table, rt = self._parameters, self._table, self._rt[chosen]
        features = SampleRows.of(
            table.intensity_matrix[chosen], rt, parameters.alpha, parameters.tau
        )
        tree = average_linkage(features, memory, workers)
        leader = leaders_of(tree, rt, parameters.rt_1sWindow, parameters.frac_peaks)
        centre, width = table.rt[chosen], parameters.cluster_outlier_1sWidth
        is_near = (centre[leader] - width <= centre) & (centre <= centre[leader] + width)
        leader = np.where(is_near, leader, np.arange(len(chosen)))
        share = parameters.parent_mz_check_intensity_frac
        return chosen[parents_of(leader, table.mz[chosen], self._abundance[chosen], share)], tree


def _rt_blocks(rt: Floats, size: int, round_number: int) -> list[Ints]:
    """Cut at the widest gaps near even steps. Every other round shifts them, to mend the cuts."""
    order = np.argsort(rt, kind="stable")
    gaps, slack = np.diff(rt[order]), size // 8
    steps = range(size // 2 if round_number % 2 else size, len(rt) - slack - 1, size)
    cuts = [
        step - slack + int(gaps[step - slack : step + slack + 1].argmax()) + 1 for step in steps
    ]
    return [np.sort(block) for block in np.split(order, cuts if len(rt) > size else [])]


def _one_tree(forest: list[tuple[Ints, Tree]], count: int, top: float) -> Tree:
    """The blocks' trees as one forest over all features, with heights as shares of `top`."""
    left, right, first = [], [], count
    for leaves, tree in forest:
        nodes = np.append(leaves, first + np.arange(len(tree.left)))
        left.append(nodes[tree.left])
        right.append(nodes[tree.right])
        first += len(tree.left)
    heights = np.concatenate([tree.height for _, tree in forest]) / top
    return Tree(count, np.concatenate(left), np.concatenate(right), heights).by_height()[0]
