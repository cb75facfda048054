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
from msalign.model.window import MzTolerance, Window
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
    features: FeatureTable, parameters: HierAlignParameters, workers: Workers
) -> Alignment:
    if features.members:
        features = features.annotated_members()
        features = replace(
            features,
            samples=tuple(replace(s, identifications=Identifications()) for s in features.samples),
        )
    spectra = _spectra(features, parameters)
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
    group = number_groups(label, features.rt)
    rows = Grouping(group - 1, int(group.max(initial=0)))
    found = quantify(
        features,
        spectra,
        rows,
        (parameters.mz_tol, parameters.rt_tol),
        parameters.preferred_quantifiers(),
    )
    nodes = np.append(order, np.arange(tree.leaves, tree.leaves + len(tree.left)))
    return Alignment(
        replace(features, mz=found.mz, intensity=found.intensity),
        group,
        "hier-align",
        as_record(parameters),
        warps,
        Window(MzTolerance(), parameters.rt_tol, mz_weight=0.0),
        name=parameters.name,
        tree=tree._replace(left=nodes[tree.left], right=nodes[tree.right]).joined(rt, _LIMIT),
        spectra=found.spectra,
    )


def _spectra(features: FeatureTable, parameters: HierAlignParameters) -> Spectra:
    """Each feature's spectrum; one that has only an m/z is a spectrum of one ion."""
    if len(features.samples) < 2:
        raise IllegalParameter("hier-align needs at least two samples; give more to -in")
    if parameters.min_score >= parameters.mz_weight + parameters.rt_weight:
        raise IllegalParameter(
            f"no pair can score above min_score {parameters.min_score:g} while the weights add up "
            f"to {parameters.mz_weight + parameters.rt_weight:g}; lower it"
        )
    listed_spectra = features.spectrum(SPECTRUM)
    lone = np.flatnonzero((listed_spectra.sizes == 0) & (features.mz > 0))
    peaks = (np.append(listed_spectra.owner, lone), np.append(listed_spectra.mz, features.mz[lone]))
    spectra = Spectra.of_peaks(
        *peaks, np.append(listed_spectra.intensity, np.ones(len(lone))), len(features)
    )
    has_any = np.bincount(features.sample, spectra.sizes, len(features.samples)) > 0
    lacking = np.flatnonzero(~has_any & (features.sample_sizes > 0))
    if len(lacking) and (parameters.mz_weight or parameters.warp.enabled):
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
