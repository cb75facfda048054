"""Align the compounds of GC-MS runs into rows, by their spectra and RTs.

1. Give every compound a spectrum (`inputs`).
2. Form the rows. The classic mode cuts a hierarchical clustering, as MZmine's GC aligner does
   (`hierarchy`), by the `cosine` of the spectra and after an optional warp (`drift`). The adaptive
   mode (`adaptive`) assigns one run after another (`assignment`) to summaries of the `rows`, by a
   spectral `similarity` that allows for noise and knows `homologues`. It learns the drift
   (`adaptive_drift`), and joins a run's `slices` of one peak.
3. Quantify all compounds of a row on one ion, average their spectra (`quantify`), and warn if those
   are `changing`.
4. Warn of rows that look like one compound split in two (`split_rows`), by that same `similarity`.
"""

from dataclasses import replace

from msalign.core.cohort.groups import number_groups
from msalign.errors import IllegalParameter
from msalign.model.alignment import Alignment, Grouping
from msalign.model.features import FeatureTable
from msalign.model.spectra import Spectra
from msalign.model.window import MzTolerance, Window
from msalign.params.declaration import as_record
from msalign.params.hier_align import HierAlignParameters
from msalign.runtime.workers import Workers
from msalign.tools.hier_align.hierarchy import DISTANCE_LIMIT, link_by_tree
from msalign.tools.hier_align.inputs import spectra_of, unpacked
from msalign.tools.hier_align.quantify import quantify
from msalign.tools.hier_align.rows import tree_of_rows
from msalign.tools.hier_align.similarity import SpectralSimilarity, ion_prevalence
from msalign.tools.hier_align.split_rows import report_split_rows


def align_compounds(
    features: FeatureTable,
    parameters: HierAlignParameters,
    workers: Workers,
    *,
    with_tree: bool = False,
) -> Alignment:
    """Put the compounds of all runs in rows, and quantify each row's compounds on one ion.

    That ion is the row's *quantifier*. In the result, a compound's m/z is the quantifier's, and its
    intensity is its amount of that ion, as an area or a height like the input's. The rows are
    numbered from 1 by their mean RT. Of two compounds that the adaptive mode takes for one peak,
    the result has only the larger.

    `with_tree` asks for a dendrogram in the adaptive mode. The classic mode has one in any case.
    """
    # An input that is aligned already gives up its rows, and is aligned again run by run.
    features = unpacked(features)
    if len(features.samples) < 2:
        raise IllegalParameter("hier-align needs at least two samples; give more to -in")
    spectra, similarity = _spectra_and_similarity(features, parameters)

    # Each compound gets the `label` of its row. `drift` has the corrected RTs, and each run's warp.
    is_adaptive = parameters.mode == "adaptive"
    if is_adaptive:
        # SciPy's assignment is slow to import.
        from msalign.tools.hier_align.adaptive import link_adaptively, report_drift
        from msalign.tools.hier_align.slices import find_slices, without_slices

        label, drift, rt_scale = link_adaptively(features, similarity, parameters)
        pairs = find_slices(features, label, drift.rt, similarity, parameters.rt_tol)
        if len(pairs):
            features = without_slices(features, spectra, pairs, parameters)
            spectra, similarity = _spectra_and_similarity(features, parameters)
            label, drift, rt_scale = link_adaptively(features, similarity, parameters)
        report_drift(features, drift, rt_scale, similarity, parameters)
        tree = None
    else:
        label, tree, drift = link_by_tree(features, spectra, parameters, workers)
    group = number_groups(label, features.rt)
    rows = Grouping(group - 1, int(group.max(initial=0)))
    if with_tree and tree is None:
        tree = tree_of_rows(rows, features, similarity)

    # The adaptive mode avoids quantifiers that are strong in many spectra, such as m/z 73.
    prevalence = ion_prevalence(spectra) if is_adaptive else None
    noise = similarity.noise if is_adaptive and similarity else None
    quantities = quantify(features, spectra, rows, parameters, prevalence, noise)
    if tree is not None:
        # What never merged is joined in RT order at the greatest distance, to make it one tree.
        tree = tree.joined(drift.rt, DISTANCE_LIMIT)
    return Alignment(
        features=replace(features, mz=quantities.mz, intensity=quantities.intensity),
        group=group,
        tool="hier-align",
        parameters=as_record(parameters),
        warps=drift.warps,
        # The quality columns measure a row's members in RT alone.
        window=Window(MzTolerance(), parameters.rt_tol, mz_weight=0.0),
        name=parameters.name,
        tree=tree,
        spectra=quantities.spectra,
        split_groups=report_split_rows(features, rows, drift.rt, similarity, parameters),
    )


def _spectra_and_similarity(
    features: FeatureTable, parameters: HierAlignParameters
) -> tuple[Spectra, SpectralSimilarity | None]:
    """Return the spectra, and their similarity unless `mz_weight` leaves all to RT and amount."""
    spectra = spectra_of(features, parameters)
    if not parameters.mz_weight:
        return spectra, None
    return spectra, SpectralSimilarity(features, spectra, parameters.mz_tol)
