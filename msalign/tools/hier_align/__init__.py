"""Align GC-MS compounds by hierarchical clustering, as MZmine's GC aligner does."""

import logging
from dataclasses import replace

import numpy as np

from msalign.core.cohort.groups import number_groups
from msalign.core.linkage import Distances, agglomerate
from msalign.errors import IllegalParameter, IncompatibleData, listed
from msalign.model.alignment import Alignment, Grouping
from msalign.model.arrays import Floats, Ints
from msalign.model.features import SPECTRUM, FeatureTable
from msalign.model.identifications import Identifications
from msalign.model.spectra import Spectra
from msalign.model.warp import Warp
from msalign.model.window import Window
from msalign.params.declaration import as_record
from msalign.params.hier_align import HierAlignParameters
from msalign.runtime.workers import Workers
from msalign.tools.hier_align.cosine import Cosines
from msalign.tools.hier_align.drift import correct_drift
from msalign.tools.hier_align.quantify import quantify

log = logging.getLogger(__name__)

_SAME_SAMPLE, _TOO_FAR, _TOO_UNLIKE = 1000.0, 100.0, 10.0
# Compatible pairs are nearer than this.
_LIMIT = 1.0
_CELLS_PER_TASK = 100_000


def align_compounds(
    features: FeatureTable, given: HierAlignParameters, workers: Workers
) -> Alignment:
    if features.members:
        features = features.annotated_members()
        features = replace(
            features,
            samples=tuple(replace(s, identifications=Identifications()) for s in features.samples),
        )
    spectra = _spectra(features, given)
    cosines, rt = Cosines(spectra, given.mz_tol), features.rt
    warps: tuple[Warp | None, ...] = ()
    if given.warp.enabled:
        rt, warps = correct_drift(features, cosines, given.warp)
    order = np.lexsort((features.row, features.name_ranks[features.sample], rt))
    reach = np.searchsorted(rt[order], rt[order] + given.rt_tol * (1 + 1e-6), "right") - 1
    distances = _distances(features, rt, order, cosines, given, workers)
    tree, is_compatible = agglomerate(distances, reach, given.linkage, _LIMIT)
    label = np.empty(len(features), np.int64)
    label[order] = tree.labels(is_compatible)
    group = number_groups(label, features.rt)
    rows = Grouping(group - 1, int(group.max(initial=0)))
    found = quantify(
        features, spectra, rows, (given.mz_tol, given.rt_tol), given.preferred_quantifiers()
    )
    nodes = np.append(order, np.arange(tree.leaves, tree.leaves + len(tree.left)))
    return Alignment(
        replace(features, mz=found.mz, intensity=found.intensity),
        group,
        "hier-align",
        as_record(given),
        warps,
        Window(0.0, 0.0, given.rt_tol, mz_weight=0.0),
        name=given.name,
        tree=tree._replace(left=nodes[tree.left], right=nodes[tree.right]).joined(rt, _LIMIT),
        spectra=found.spectra,
    )


def _spectra(features: FeatureTable, given: HierAlignParameters) -> Spectra:
    """Each feature's spectrum; one that has only an m/z is a spectrum of one ion."""
    if len(features.samples) < 2:
        raise IllegalParameter("hier-align needs at least two samples; give more to -in")
    if given.min_score >= given.mz_weight + given.rt_weight:
        raise IllegalParameter(
            f"no pair can score above min_score {given.min_score:g} while the weights add up to "
            f"{given.mz_weight + given.rt_weight:g}; lower it"
        )
    own = features.spectrum(SPECTRUM)
    lone = np.flatnonzero((own.sizes == 0) & (features.mz > 0))
    peaks = (np.append(own.owner, lone), np.append(own.mz, features.mz[lone]))
    spectra = Spectra.of_peaks(*peaks, np.append(own.intensity, np.ones(len(lone))), len(features))
    has_any = np.bincount(features.sample, spectra.sizes, len(features.samples)) > 0
    lacking = np.flatnonzero(~has_any & (features.sample_sizes > 0))
    if len(lacking) and (given.mz_weight or given.warp.enabled):
        raise IncompatibleData(
            f"no spectra or m/z values in {listed([features.samples[i].name for i in lacking])}; "
            "to align by RT alone give -algorithm:mz_weight 0 -algorithm:min_score 0, and no warp"
        )
    return spectra


def _distances(
    features: FeatureTable,
    rt: Floats,
    order: Ints,
    cosines: Cosines,
    given: HierAlignParameters,
    workers: Workers,
) -> Distances:
    def block(rows: Ints, columns: Ints) -> Floats:
        apart = np.abs(rt[rows, None] - rt[columns])
        same_sample = features.sample[rows, None] == features.sample[columns]
        far = apart > given.rt_tol
        if given.require_same_quantifier:
            far |= np.abs(features.mz[rows, None] - features.mz[columns]) > given.mz_tol
        score = given.rt_weight * (1 - apart / given.rt_tol)
        if given.mz_weight:
            score += given.mz_weight * cosines(rows, columns, ~(same_sample | far))
        distance = 1 - score / (given.mz_weight + given.rt_weight)
        distance[score <= given.min_score] = _TOO_UNLIKE
        distance[far] = _TOO_FAR
        distance[same_sample] = _SAME_SAMPLE
        return distance

    def distances(rows: Ints, columns: Ints) -> Floats:
        parts = np.array_split(order[rows], len(rows) * len(columns) // _CELLS_PER_TASK + 1)
        if len(parts) == 1:
            return block(parts[0], order[columns])
        return np.vstack(list(workers.map(lambda part: block(part, order[columns]), parts, "")))

    return distances
