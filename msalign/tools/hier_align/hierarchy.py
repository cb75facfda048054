"""The classic mode: MZmine's hierarchical clustering of the compounds of all runs.

Two compounds are *compatible* if they are from different runs, within `rt_tol` of each other, and
score above `min_score`; with `require_same_quantifier`, their model ions must agree too. A row is a
highest node of the tree under which all pairs are compatible.

`features` has the compounds of all runs: `sample` is each one's run, `row` its place in that run's
list, and `mz` its model ion. RTs are in seconds. `cosines` gives a matrix of spectral cosines, in
the cells that a mask asks for. `drift` has each compound's corrected `rt`, and the warps if any.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from msalign.core.linkage.sweep import agglomerate
from msalign.errors import IllegalParameter
from msalign.model.arrays import Floats, Ints
from msalign.model.features import FeatureTable
from msalign.model.spectra import Spectra
from msalign.model.tree import Tree
from msalign.params.hier_align import HierAlignParameters
from msalign.runtime.workers import Workers
from msalign.tools.hier_align.cosine import Cosines
from msalign.tools.hier_align.drift import CorrectedRts, correct_drift

# Compatible pairs are nearer than this, so no row forms at or above it.
DISTANCE_LIMIT = 1.0
# MZmine's distance between compounds of one run.
_SAME_RUN_DISTANCE = 1000.0
# MZmine's distance if the RTs are too far apart, or the model ions where those must agree.
_OUT_OF_TOLERANCE_DISTANCE = 100.0
# MZmine's distance between compounds that score no more than min_score.
_LOW_SCORE_DISTANCE = 10.0
# Widens the RT window in which neighbours are sought, so that rounding loses none.
_ROUNDING_SLACK = 1 + 1e-6
# A matrix of distances is shared among the workers in parts of about so many cells.
_CELLS_PER_TASK = 100_000


class ClusteredCompounds(NamedTuple):
    # By compound: a number that it shares with the others of its row.
    label: Ints
    # The merges below DISTANCE_LIMIT, with the compounds as leaves.
    tree: Tree
    drift: CorrectedRts


def link_by_tree(
    features: FeatureTable, spectra: Spectra, parameters: HierAlignParameters, workers: Workers
) -> ClusteredCompounds:
    """Correct the drift if that is asked for, cluster the compounds, and cut the tree into rows."""
    best_score = parameters.mz_weight + parameters.rt_weight
    if parameters.min_score >= best_score:
        raise IllegalParameter(
            f"no pair can score above min_score {parameters.min_score:g} while the weights add up "
            f"to {best_score:g}; lower it"
        )
    cosines = Cosines(spectra, parameters.mz_tol)
    drift = CorrectedRts(features.rt, warps=())
    if parameters.warp.enabled:
        drift = correct_drift(features, cosines, parameters.warp)

    # The clustering sees the compounds by RT. Ties go by the run's name and the place in its list,
    # so that the order of the inputs does not matter.
    order = np.lexsort((features.row, features.name_ranks[features.sample], drift.rt))
    sorted_rt = drift.rt[order]
    # No compound after its `last_neighbour` is within `rt_tol`, so those need not be compared.
    window_ends = sorted_rt + parameters.rt_tol * _ROUNDING_SLACK
    last_neighbour = np.searchsorted(sorted_rt, window_ends, "right") - 1
    compound_distances = partial(_distance_matrix, features, drift.rt, cosines, parameters)

    def distances(rows: Ints, columns: Ints) -> Floats:
        return _in_parallel(compound_distances, order[rows], order[columns], workers)

    # `is_compatible` marks the merges under which all pairs are nearer than the limit.
    tree, is_compatible = agglomerate(distances, last_neighbour, parameters.linkage, DISTANCE_LIMIT)
    label = np.empty(len(features), np.int64)
    label[order] = tree.labels(is_compatible)
    # The leaves get the compounds' own indices back, and the merges keep their numbers.
    new_node = np.append(order, np.arange(tree.leaves, tree.node_count))
    tree = tree._replace(left=new_node[tree.left], right=new_node[tree.right])
    return ClusteredCompounds(label, tree, drift)


def _distance_matrix(
    features: FeatureTable,
    rt: Floats,
    cosines: Cosines,
    parameters: HierAlignParameters,
    rows: Ints,
    columns: Ints,
) -> Floats:
    """Return the distances from the compounds `rows` to the compounds `columns`.

    A pair scores mz_weight * cosine + rt_weight * (1 - RT difference / rt_tol), where `rt` has
    every compound's corrected RT. A compatible pair's distance is 1 - score / the best possible
    score, and any other pair has one of MZmine's fixed distances.
    """
    rt_difference = np.abs(rt[rows, None] - rt[columns])
    is_same_run = features.sample[rows, None] == features.sample[columns]
    is_too_far = rt_difference > parameters.rt_tol
    if parameters.require_same_quantifier:
        is_too_far |= np.abs(features.mz[rows, None] - features.mz[columns]) > parameters.mz_tol
    score = parameters.rt_weight * (1 - rt_difference / parameters.rt_tol)
    if parameters.mz_weight:
        score += parameters.mz_weight * cosines(rows, columns, ~(is_same_run | is_too_far))
    distance = 1 - score / (parameters.mz_weight + parameters.rt_weight)
    distance[score <= parameters.min_score] = _LOW_SCORE_DISTANCE
    distance[is_too_far] = _OUT_OF_TOLERANCE_DISTANCE
    distance[is_same_run] = _SAME_RUN_DISTANCE
    return distance


def _in_parallel(
    matrix_of: Callable[[Ints, Ints], Floats], rows: Ints, columns: Ints, workers: Workers
) -> Floats:
    """Return `matrix_of(rows, columns)`. The workers share the rows of a large one."""
    task_count = len(rows) * len(columns) // _CELLS_PER_TASK + 1
    if task_count == 1:
        return matrix_of(rows, columns)
    bands = np.array_split(rows, task_count)
    return np.vstack(list(workers.map(lambda band: matrix_of(band, columns), bands, "")))
