"""Classic mode's RT correction: a LOWESS warp for each sample, fitted to its anchors.

An *anchor* is a set of features that clearly match across samples, and their mean RT is the
*target* of each. A *warp* maps a sample's own RTs to corrected ones, in seconds. `fraction_of` is
each sample's fraction, from 0; an anchor stays within one fraction.

Anchors are found part by part, a *part* being a range of m/z, while warps are fitted sample by
sample. So the RTs are regrouped twice, each time through a `ColumnStore`. That takes pieces that
are sorted by their column `key`, returns ranges of that key, and goes to disk if it must.

A *cohort* is the features of all inputs, in memory or on disk. `cohort.load` reads one part,
ordered by sample. `cohort.columns` and `results_and_columns` run a function on each item, on the
workers, and yield what it returns, in order. *Columns* are arrays of one length, by name.
"""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from msalign.core.cohort.features import Cohort, Part
from msalign.core.drift.warp import MIN_ANCHORS, fit_warp, thinned, warped
from msalign.errors import listed
from msalign.model.alignment import Grouping
from msalign.model.arrays import Floats, Ints, stable_order
from msalign.model.features import FeatureTable, Sample
from msalign.model.warp import Warp
from msalign.params.kd_link import KdLinkParameters
from msalign.params.lowess import LowessParameters
from msalign.runtime.log import get_logger
from msalign.runtime.stores import Columns, ColumnStore
from msalign.runtime.workers import Lazy, Workers
from msalign.tools.kd_link.anchors import anchor_targets
from msalign.tools.kd_link.fractions import split_by_fraction

log = get_logger(__name__)

# The warning about samples without a warp names at most so many.
_MOST_NAMES = 50


class RtsByPart(NamedTuple):
    """The corrected RTs of all features, in a store whose key is the index of their part."""

    store: ColumnStore

    def of_part(self, index: int) -> Floats:
        """Return the corrected RTs of a part's features, in the part's order."""
        return self.store.read(index, index + 1)["rt"]


class RtCorrection(NamedTuple):
    # By sample; None for one with too few anchors, which keeps its RTs.
    warps: tuple[Warp | None, ...]
    rts: RtsByPart


def correct_rts(
    cohort: Cohort,
    parts: Sequence[Part],
    fraction_of: Ints,
    parameters: KdLinkParameters,
    workers: Workers,
    exact_warps: bool,
) -> RtCorrection:
    """Find the anchors, fit each sample's warp, and apply it to the sample's features.

    Without `exact_warps`, the warps are thinned out once they have been applied.
    """
    by_sample = _find_anchors(cohort, parts, fraction_of, parameters, workers)
    sample_ranges = _sample_ranges(cohort, workers)

    def load_samples(index: int) -> tuple[range, Columns]:
        samples = sample_ranges[index]
        return samples, by_sample.read(samples.start, samples.stop)

    results = cohort.results_and_columns(
        workers,
        work=partial(_warp_samples, parameters.LOWESS, exact_warps),
        items=Lazy(load_samples, len(sample_ranges)),
        label="fitting warps",
    )
    warps: list[Warp | None] = []
    by_part = cohort.new_store()
    for warps_of_range, corrected in results:
        warps += warps_of_range
        by_part.append(corrected)
    by_sample.clear()
    _warn_about_unwarped(cohort.head.samples, warps, fraction_of)
    return RtCorrection(tuple(warps), RtsByPart(by_part))


def _find_anchors(
    cohort: Cohort,
    parts: Sequence[Part],
    fraction_of: Ints,
    parameters: KdLinkParameters,
    workers: Workers,
) -> ColumnStore:
    """Return the `_anchor_columns` of all parts, in a store from which they are read by sample."""

    def load_part(index: int) -> tuple[int, FeatureTable]:
        return index, cohort.load(parts[index]).for_work()

    by_sample = cohort.new_store()
    work = partial(_anchor_columns, fraction_of, parameters)
    for columns in cohort.columns(workers, work, Lazy(load_part, len(parts)), "finding anchors"):
        by_sample.append(columns)
    return by_sample


def _anchor_columns(
    fraction_of: Ints, parameters: KdLinkParameters, numbered_part: tuple[int, FeatureTable]
) -> Columns:
    """Find a part's anchors, and return what the warps need to know of each of its features.

    That is its sample as the `key`, its `row` in its file, its `rt`, its `target` RT (NaN if it is
    in no anchor), and the index of its `part`.
    """
    part_index, part = numbered_part
    targets = np.empty(len(part))
    for fraction, features, indices in split_by_fraction(part, fraction_of):
        samples_in_fraction = int((fraction_of == fraction).sum())
        targets[indices] = anchor_targets(features, samples_in_fraction, parameters)
    return {
        "key": part.sample,
        "row": part.row,
        "rt": part.rt,
        "target": targets,
        "part": np.full(len(part), part_index, np.int32),
    }


def _sample_ranges(cohort: Cohort, workers: Workers) -> list[range]:
    """Cut the samples into ranges with about equally many features, each to be one work unit."""
    # The units must keep all workers busy, and fit in memory.
    features_per_unit = min(len(cohort) // workers.pieces + 1, cohort.budget.part)
    unit_of_sample = np.cumsum(cohort.sample_sizes) // features_per_unit
    first_samples = np.flatnonzero(np.diff(unit_of_sample, prepend=-1)).tolist()
    bounds = [*first_samples, len(unit_of_sample)]
    return [range(first, end) for first, end in pairwise(bounds)]


def _warp_samples(
    lowess: LowessParameters, exact_warps: bool, unit: tuple[range, Columns]
) -> tuple[list[Warp | None], Columns]:
    """Fit and apply the warps of a range of samples, given the `_anchor_columns` of their features.

    Return the samples' warps, and each feature's corrected `rt` with its part's index as the `key`.
    """
    samples, columns = unit
    sample_in_range = columns["key"] - samples.start
    target = columns["target"]
    rt = columns["rt"].copy()
    warps = []
    for features in Grouping(sample_in_range, len(samples)).items():
        anchors = features[~np.isnan(target[features])]
        # In file order, so that the fit does not depend on how the work was split.
        anchors = anchors[stable_order(columns["row"][anchors])]
        warp = fit_warp(rt[anchors], target[anchors], lowess)
        rt[features] = warped(warp, rt[features])
        if warp and not exact_warps:
            warp = thinned(warp)
        warps.append(warp)
    # The next store needs the RTs sorted by part. Within a part they go by sample, as its own
    # features do.
    order = stable_order(columns["part"].astype(np.int64) * len(samples) + sample_in_range)
    return warps, {"key": columns["part"][order], "rt": rt[order]}


def _warn_about_unwarped(
    samples: Sequence[Sample], warps: Sequence[Warp | None], fraction_of: Ints
) -> None:
    """Name the samples that got no warp. One that is alone in its fraction needs none."""
    needs_warp = np.bincount(fraction_of)[fraction_of] > 1
    names = [
        sample.name
        for sample, warp, is_needed in zip(samples, warps, needs_warp, strict=True)
        if is_needed and not warp
    ]
    if names:
        log.warning(
            "too few anchors (%d are needed) to correct the RTs of %s; they are linked "
            "uncorrected. Wider warp tolerances or a lower warp:min_rel_cc_size find more.",
            MIN_ANCHORS,
            listed(names, most=_MOST_NAMES),
        )
