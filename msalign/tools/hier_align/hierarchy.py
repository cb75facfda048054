"""The default mode: MZmine's hierarchical clustering."""

import numpy as np

from msalign.core.linkage import Distances, agglomerate
from msalign.errors import IllegalParameter
from msalign.model.arrays import Floats, Ints
from msalign.model.features import FeatureTable
from msalign.model.spectra import Spectra
from msalign.model.tree import Tree
from msalign.model.warp import Warp
from msalign.params.hier_align import HierAlignParameters
from msalign.runtime.workers import Workers
from msalign.tools.hier_align.cosine import Cosines
from msalign.tools.hier_align.drift import correct_drift

_SAME_SAMPLE, _TOO_FAR, _TOO_UNLIKE = 1000.0, 100.0, 10.0
# Compatible pairs are nearer than this.
_LIMIT = 1.0
_CELLS_PER_TASK = 100_000


def link_by_tree(
    features: FeatureTable, spectra: Spectra, parameters: HierAlignParameters, workers: Workers
) -> tuple[Ints, Tree, Floats, tuple[Warp | None, ...]]:
    """A label per feature, the forest under the rows, the corrected RTs and the warps."""
    if parameters.min_score >= parameters.mz_weight + parameters.rt_weight:
        raise IllegalParameter(
            f"no pair can score above min_score {parameters.min_score:g} while the weights add up "
            f"to {parameters.mz_weight + parameters.rt_weight:g}; lower it"
        )
    cosines, rt = Cosines(spectra, parameters.mz_tol), features.rt
    warps: tuple[Warp | None, ...] = ()
    if parameters.warp.enabled:
        rt, warps = correct_drift(features, cosines, parameters.warp)
    order = np.lexsort((features.row, features.name_ranks[features.sample], rt))
    reach = np.searchsorted(rt[order], rt[order] + parameters.rt_tol * (1 + 1e-6), "right") - 1
    distances = _distances(features, rt, order, cosines, parameters, workers)
    tree, is_compatible = agglomerate(distances, reach, parameters.linkage, _LIMIT)
    label = np.empty(len(features), np.int64)
    label[order] = tree.labels(is_compatible)
    nodes = np.append(order, np.arange(tree.leaves, tree.leaves + len(tree.left)))
    return label, tree._replace(left=nodes[tree.left], right=nodes[tree.right]), rt, warps


def _distances(
    features: FeatureTable,
    rt: Floats,
    order: Ints,
    cosines: Cosines,
    parameters: HierAlignParameters,
    workers: Workers,
) -> Distances:
    def block(rows: Ints, columns: Ints) -> Floats:
        apart = np.abs(rt[rows, None] - rt[columns])
        same_sample = features.sample[rows, None] == features.sample[columns]
        far = apart > parameters.rt_tol
        if parameters.require_same_quantifier:
            far |= np.abs(features.mz[rows, None] - features.mz[columns]) > parameters.mz_tol
        score = parameters.rt_weight * (1 - apart / parameters.rt_tol)
        if parameters.mz_weight:
            score += parameters.mz_weight * cosines(rows, columns, ~(same_sample | far))
        distance = 1 - score / (parameters.mz_weight + parameters.rt_weight)
        distance[score <= parameters.min_score] = _TOO_UNLIKE
        distance[far] = _TOO_FAR
        distance[same_sample] = _SAME_SAMPLE
        return distance

    def distances(rows: Ints, columns: Ints) -> Floats:
        parts = np.array_split(order[rows], len(rows) * len(columns) // _CELLS_PER_TASK + 1)
        if len(parts) == 1:
            return block(parts[0], order[columns])
        return np.vstack(list(workers.map(lambda part: block(part, order[columns]), parts, "")))

    return distances
