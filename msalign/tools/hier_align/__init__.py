"""Align GC-MS compounds: by hierarchical clustering, as MZmine's GC aligner does, or adaptively."""

import logging
from dataclasses import replace

import numpy as np

from msalign.core.cohort.groups import number_groups
from msalign.errors import IllegalParameter, IncompatibleData, listed
from msalign.model.alignment import Alignment, Grouping
from msalign.model.arrays import Floats
from msalign.model.features import SPECTRUM, FeatureTable
from msalign.model.identifications import Identifications
from msalign.model.spectra import Spectra
from msalign.model.tree import Tree
from msalign.model.window import MzTolerance, Window
from msalign.params.declaration import as_record
from msalign.params.hier_align import HierAlignParameters
from msalign.runtime.workers import Workers
from msalign.tools.hier_align.hierarchy import link_by_tree
from msalign.tools.hier_align.likeness import Likeness, common_shares
from msalign.tools.hier_align.quantify import quantify
from msalign.tools.hier_align.rows import split_pairs

log = logging.getLogger(__name__)

# Rows look split up to this multiple of rt_tol apart, if together they have half of the runs.
_SPLIT_REACH = 3.0


def align_compounds(
    features: FeatureTable,
    parameters: HierAlignParameters,
    workers: Workers,
    *,
    with_tree: bool = False,
) -> Alignment:
    """The default mode has a tree in any case."""
    if features.members:
        features = features.annotated_members()
        samples = tuple(replace(s, identifications=Identifications()) for s in features.samples)
        features = replace(features, samples=samples)
    spectra, is_adaptive = _spectra(features, parameters), parameters.mode == "adaptive"
    likeness = Likeness(features, spectra, parameters.mz_tol) if parameters.mz_weight else None
    tree = None
    if is_adaptive:
        # SciPy's assignment is slow to import.
        from msalign.tools.hier_align.adaptive import link_adaptively

        label, (rt, warps) = link_adaptively(features, likeness, parameters)
    else:
        label, tree, rt, warps = link_by_tree(features, spectra, parameters, workers)
    group = number_groups(label, features.rt)
    rows = Grouping(group - 1, int(group.max(initial=0)))
    if with_tree and not tree:
        tree = _tree_of(rows, features, likeness)
    found = quantify(
        features, spectra, rows, parameters, common_shares(spectra) if is_adaptive else None
    )
    return Alignment(
        replace(features, mz=found.mz, intensity=found.intensity),
        group,
        "hier-align",
        as_record(parameters),
        warps,
        Window(MzTolerance(), parameters.rt_tol, mz_weight=0.0),
        name=parameters.name,
        tree=tree and tree.joined(rt, 1.0),
        spectra=found.spectra,
        split_groups=_split_groups(features, rows, rt, likeness, parameters),
    )


def _spectra(features: FeatureTable, parameters: HierAlignParameters) -> Spectra:
    """Each feature's spectrum; one that has only an m/z is a spectrum of one ion."""
    if len(features.samples) < 2:
        raise IllegalParameter("hier-align needs at least two samples; give more to -in")
    spectra = features.spectrum(SPECTRUM)
    if len(lone := np.flatnonzero((spectra.sizes == 0) & (features.mz > 0))):
        peaks = (np.append(spectra.owner, lone), np.append(spectra.mz, features.mz[lone]))
        spectra = Spectra.of_peaks(
            *peaks, np.append(spectra.intensity, np.ones(len(lone))), len(features)
        )
    has_any = np.bincount(features.sample, spectra.sizes, len(features.samples)) > 0
    lacking = np.flatnonzero(~has_any & (features.sample_sizes > 0))
    if len(lacking) and (
        parameters.mz_weight or (parameters.warp.enabled and parameters.mode == "classic")
    ):
        raise IncompatibleData(
            f"no spectra or m/z values in {listed([features.samples[i].name for i in lacking])}; "
            "to align by RT alone give -algorithm:mz_weight 0 -algorithm:min_score 0, and no warp"
        )
    return spectra


def _split_groups(
    features: FeatureTable,
    rows: Grouping,
    rt: Floats,
    likeness: Likeness | None,
    parameters: HierAlignParameters,
) -> tuple[tuple[int, int], ...]:
    reach = parameters.rt_tol * (_SPLIT_REACH if likeness else 1)
    pairs = split_pairs(features, rows, rt, likeness, reach)
    found = sorted(
        (a + 1, b + 1)
        for a, b in pairs
        if 2 * (rows.sizes[a] + rows.sizes[b]) > len(features.samples)
    )
    if found:
        log.warning(
            "%d pairs of rows look split, with like spectra and no run in common: %s; %s",
            len(found),
            listed([f"{one} and {other}" for one, other in found], 5),
            "try -algorithm:mode adaptive"
            if parameters.mode == "classic"
            else "a wider rt_tol joins them",
        )
    return tuple(found)


def _tree_of(rows: Grouping, features: FeatureTable, likeness: Likeness | None) -> Tree:
    """In each row, the members join its strongest one from the most to the least alike."""
    each, strongest = np.arange(len(features)), rows.best(features.intensity)[rows.label]
    distance = np.clip(1 - likeness(each, strongest), 0, 1) if likeness else each * 0.0
    return Tree.of_stars(rows.label, each == strongest, distance)
