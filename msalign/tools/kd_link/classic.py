"""The classic mode: correct the RTs and then link greedily, as OpenMS does.

The cohort is cut into *parts*, ranges of m/z that no link can cross, which are linked on their own.

A *cohort* is the features of all inputs, in memory or on disk, and its `head` is a table that has
their samples and columns but no rows. `cohort.load` reads one part, which `for_work` strips of the
annotations that are not needed. `cohort.columns` runs a function on each part, on the workers, and
yields the *labels*: for each feature a number that the members of its group share.
"""

from dataclasses import replace
from functools import partial

from msalign.core.cohort.features import Cohort, Part
from msalign.core.cohort.numbering import LabelledParts
from msalign.model.alignment import Alignment
from msalign.model.arrays import Ints
from msalign.model.features import ADDUCT, CORRECTED_RT, FeatureTable
from msalign.model.window import MzTolerance, Window
from msalign.params.kd_link import KdLinkParameters
from msalign.runtime.workers import Lazy, Workers
from msalign.tools.kd_link.fractions import link_fractions, samples_by_fraction
from msalign.tools.kd_link.greedy import link_greedily
from msalign.tools.kd_link.misplaced import warn_if_many_are_misplaced
from msalign.tools.kd_link.rt_correction import correct_rts

# In features. A smaller part costs more to hand to a thread than to link.
_SMALLEST_PART = 15_000


def link_classically(
    cohort: Cohort,
    empty_result: Alignment,
    fraction_of: Ints,
    parameters: KdLinkParameters,
    workers: Workers,
    *,
    exact_warps: bool,
) -> LabelledParts:
    """Fit the RT warps at once, and link each part when its labels are asked for.

    `fraction_of` is each sample's fraction, from 0. `empty_result` describes the result without any
    rows; it gains the linking window and the warps, which are thinned out unless `exact_warps`. A
    *warp* is a LOWESS curve from a sample's RTs to corrected ones, fitted to its *anchors*:
    features that clearly match across samples. Within each fraction, every feature then proposes a
    group of the nearest feature of each other sample, and the largest and tightest is taken, again
    and again. A warning follows if many features lie much nearer to another group than to their
    own.
    """
    parts = _cut_into_parts(cohort, parameters)
    correction = None
    if parameters.warp.enabled:
        correction = correct_rts(cohort, parts, fraction_of, parameters, workers, exact_warps)

    # Not `correction`, whose warps would then be sent to every worker.
    corrected_rts = correction.rts if correction else None

    def load_part(index: int) -> FeatureTable:
        features = cohort.load(parts[index])
        rt = corrected_rts.of_part(index) if corrected_rts else features.rt
        return replace(features.for_work([ADDUCT]), numbers={CORRECTED_RT: rt})

    # Intensity differences are scaled by the top intensity of the whole fraction, not of a part.
    linkers = [
        partial(link_greedily, parameters, float(cohort.top_intensity[samples].max()))
        for samples in samples_by_fraction(fraction_of)
    ]
    link_part = partial(link_fractions, fraction_of, linkers)
    labels = cohort.columns(workers, link_part, Lazy(load_part, len(parts)), "linking")

    warps = correction.warps if correction else (None,) * len(fraction_of)
    mz_tolerance = MzTolerance.in_unit(parameters.link.mz_tol, parameters.mz_unit)
    window = Window(mz_tolerance, parameters.link.rt_tol)
    return LabelledParts(
        cohort,
        parts,
        labels=warn_if_many_are_misplaced(labels),
        empty_result=replace(empty_result, warps=warps, window=window),
    )


def _cut_into_parts(cohort: Cohort, parameters: KdLinkParameters) -> list[Part]:
    """Return about `nr_partitions` parts, cut at gaps that neither a link nor an anchor spans."""
    widest_mz_tol = parameters.link.mz_tol
    if parameters.warp.enabled:
        widest_mz_tol = max(widest_mz_tol, parameters.warp.mz_tol)
    size = max(len(cohort) // parameters.nr_partitions, _SMALLEST_PART)
    return cohort.parts(MzTolerance.in_unit(widest_mz_tol, parameters.mz_unit), size)
