"""MetaboZen's method: cluster the rows, and then the parents again until nothing merges.

In each *round* the rows are put in a tree, the tree is cut into clusters, and each cluster gets a
parent. The exact mode builds one tree over all rows. The fast mode builds one for each *block* of
rows along the RT. Rows are always handled in rank order, from the most intense.

A *row* is one ion across the samples, a *cluster* is the rows of one compound, and its *parent* is
the member that stands for it. The trees are by average linkage on the distance 1 - R + alpha * (1 -
exp(-rho / tau)). R is the correlation of two rows' log intensities over the samples, and rho their
root-mean-square RT difference. RTs are in seconds. In a `Tree`, merge k joins the nodes `left[k]`
and `right[k]`, and is itself node k + the number of leaves.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from msalign.errors import listed
from msalign.model.aligned import AlignedTable
from msalign.model.arrays import Floats, Ints
from msalign.model.tree import Tree
from msalign.params.cluster import ClusterParameters
from msalign.runtime.log import get_logger
from msalign.runtime.workers import Workers
from msalign.tools.cluster.cut import leaders_of, parents_of
from msalign.tools.cluster.distance import SampleRows
from msalign.tools.cluster.upgma import average_linkage

log = get_logger(__name__)

# This mode holds so many matrices of the size of the intensities, beside the distances.
MATRIX_COPIES = 16
# The memory that the program itself takes.
_PROGRAM_BYTES = 300 << 20
# The distances get at least one part in so many of the memory limit.
_LEAST_PART_FOR_DISTANCES = 10
# A cut between blocks may move by one part in so many of a block, to reach a wide RT gap.
_CUT_LEEWAY_PART = 8


class _BlockTree(NamedTuple):
    """A tree, and the table's row for each of its leaves."""

    rows: Ints
    tree: Tree


def find_parents(
    table: AlignedTable,
    by_rank: Ints,
    parameters: ClusterParameters,
    memory_limit: int,
    workers: Workers,
) -> tuple[Ints, Tree]:
    """Return the row of each row's parent, and the first round's tree with heights from 0 to 1."""
    intensity = table.intensity_matrix
    sample_rt = _sample_rts(table)
    is_usable = np.asarray(~np.isnan(intensity).all(axis=1) & ~np.isnan(sample_rt).all(axis=1))
    if not is_usable.all():
        names = [table.names[row] for row in np.flatnonzero(~is_usable)]
        log.warning("without any intensity or any RT, and so left alone: %s", listed(names))
    spare_bytes = memory_limit - _PROGRAM_BYTES - MATRIX_COPIES * intensity.nbytes
    distance_bytes = max(spare_bytes, memory_limit // _LEAST_PART_FOR_DISTANCES)
    clusterer = _Clusterer(
        table=table,
        sample_rt=sample_rt,
        abundance=np.nansum(intensity, axis=1) / len(table.samples),
        parameters=parameters,
    )

    parent = np.arange(len(table))
    rows = by_rank[is_usable[by_rank]]
    first_trees: list[_BlockTree] = []
    extra_rounds = parameters.recursive_safety_limit if parameters.recursive_clustering else 0
    for round_number in range(1 + extra_rounds):
        new_parent = np.arange(len(table))
        new_parent[rows], trees = clusterer.run_round(rows, round_number, distance_bytes, workers)
        if not first_trees:
            first_trees = trees
        parent = new_parent[parent]
        row_count = len(rows)
        rows = rows[new_parent[rows] == rows]
        log.debug("round %d: %d clusters", round_number + 1, len(rows))
        if len(rows) in (row_count, 1):
            break
    else:
        if parameters.recursive_clustering:
            log.warning("recursive_safety_limit was reached while clusters were still merging")
    forest = _as_one_forest(first_trees, len(table), largest_distance=2 + parameters.alpha)
    # The separate trees are joined in RT order at the greatest height, to make one.
    return parent, forest.joined(table.rt, 1.0)


def _sample_rts(table: AlignedTable) -> Floats:
    """Return the RTs by row and sample; without any, the row's own where it has an intensity."""
    if table.rt_matrix is not None:
        return table.rt_matrix
    log.info("the input has no RTs per sample, so each feature's own RT stands in for them")
    return np.where(np.isnan(table.intensity_matrix), np.nan, table.rt[:, None])


@dataclass(frozen=True)
class _Clusterer:
    table: AlignedTable
    # By row and sample, in seconds.
    sample_rt: Floats
    # By row: its mean intensity, in which a missing value is 0.
    abundance: Floats
    parameters: ClusterParameters

    def run_round(
        self, rows: Ints, round_number: int, distance_bytes: int, workers: Workers
    ) -> tuple[Ints, list[_BlockTree]]:
        """Return the row of the parent of each of these rows, and the trees that were built."""
        if self.parameters.mode == "exact":
            parents, tree = self._cluster_block(rows, distance_bytes, workers)
            return parents, [_BlockTree(rows, tree)]
        blocks = _rt_blocks(self.table.rt[rows], self.parameters.block_size, round_number)
        bytes_per_thread = distance_bytes // workers.count
        results = workers.map(
            lambda block: self._cluster_block(rows[block], bytes_per_thread, Workers(inline=True)),
            blocks,
            "blocks",
        )
        parents = np.empty(len(rows), np.int64)
        trees = []
        for block, (block_parents, tree) in zip(blocks, results, strict=True):
            parents[block] = block_parents
            trees.append(_BlockTree(rows[block], tree))
        return parents, trees

    def _cluster_block(
        self, rows: Ints, distance_bytes: int, workers: Workers
    ) -> tuple[Ints, Tree]:
        """Build and cut the tree of some rows. Returns the row of each one's parent, and the tree.

        The tree joins rows that correlate and co-elute. A subtree is a cluster if enough of its
        rows elute with its *leader*, the best-ranked. A member that elutes too far from that is
        split off. The parent is the most abundant member, or a heavier one nearly as abundant.
        """
        parameters = self.parameters
        sample_rt = self.sample_rt[rows]
        features = SampleRows.of(
            self.table.intensity_matrix[rows], sample_rt, parameters.alpha, parameters.tau
        )
        tree = average_linkage(features, distance_bytes, workers)
        leader = leaders_of(tree, sample_rt, parameters.rt_1sWindow, parameters.frac_peaks)

        rt = self.table.rt[rows]
        tolerance = parameters.cluster_outlier_1sWidth
        is_near = (rt[leader] - tolerance <= rt) & (rt <= rt[leader] + tolerance)
        leader = np.where(is_near, leader, np.arange(len(rows)))
        parents = parents_of(
            leader,
            mz=self.table.mz[rows],
            abundance=self.abundance[rows],
            least_share=parameters.parent_mz_check_intensity_frac,
        )
        return rows[parents], tree


def _rt_blocks(rt: Floats, size: int, round_number: int) -> list[Ints]:
    """Cut rows into blocks of about `size` along the RT, at the widest gaps near even steps.

    Each block is the sorted indices into `rt`. Every other round shifts the steps by half a block,
    so that rows which a cut has parted can meet.
    """
    if len(rt) <= size:
        return [np.arange(len(rt))]
    order = np.argsort(rt, kind="stable")
    gaps = np.diff(rt[order])
    leeway = size // _CUT_LEEWAY_PART
    first_step = size // 2 if round_number % 2 else size
    cuts = []
    for step in range(first_step, len(rt) - leeway - 1, size):
        widest_gap = step - leeway + int(gaps[step - leeway : step + leeway + 1].argmax())
        cuts.append(widest_gap + 1)
    return [np.sort(block) for block in np.split(order, cuts)]


def _as_one_forest(trees: list[_BlockTree], row_count: int, largest_distance: float) -> Tree:
    """Return the blocks' trees as a forest of all rows, with heights over `largest_distance`."""
    lefts, rights = [], []
    node_count = row_count
    for rows, tree in trees:
        new_node = np.append(rows, node_count + np.arange(len(tree.left)))
        lefts.append(new_node[tree.left])
        rights.append(new_node[tree.right])
        node_count += len(tree.left)
    heights = np.concatenate([tree.height for _, tree in trees]) / largest_distance
    forest, _ = Tree(row_count, np.concatenate(lefts), np.concatenate(rights), heights).by_height()
    return forest
