"""The adaptive mode: learn a model for each fraction, and link by likelihood.

The method itself is in `core.adaptive`, where a *study* is what was learned about some samples:
their RT drift, their biases, the scatter that remains, and a *window* of m/z and RT tolerances. Its
`link` gives each feature a group, the probability that this is right, and that of its best other
option. Only samples of one fraction are linked. A *part* is a range of m/z that can be linked on
its own.

A *cohort* is the features of all inputs, in memory or on disk, and its `head` is a table that has
their samples and columns but no rows. `cohort.load` reads one part, which `for_work` strips of the
annotations that are not needed. `cohort.columns` runs a function on each part, on the workers, and
yields the *labels*: for each feature a number that the members of its group share.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from msalign.core.adaptive.model import Hints, LinkRules
from msalign.core.adaptive.study import learn_study
from msalign.core.cohort.features import Cohort
from msalign.core.cohort.numbering import LabelledParts
from msalign.model.alignment import Alignment
from msalign.model.arrays import Ints
from msalign.model.features import ADDUCT, MOBILITY, FeatureTable
from msalign.model.window import MzTolerance
from msalign.params.declaration import is_auto
from msalign.params.kd_link import KdLinkParameters
from msalign.runtime.workers import Lazy, Workers
from msalign.tools.kd_link.fractions import link_fractions, samples_by_fraction

# Each sample costs a fixed price in each part, so a part should hold this many features of each.
_FEATURES_PER_SAMPLE = 1200


def link_adaptively(
    cohort: Cohort,
    empty_result: Alignment,
    fraction_of: Ints,
    parameters: KdLinkParameters,
    workers: Workers,
) -> LabelledParts:
    """Learn from the cohort at once, and link each part when its labels are asked for.

    `fraction_of` is each sample's fraction, from 0. `empty_result` describes the result without any
    rows; it gains the learned RT warps, and the window of the fraction whose m/z tolerance is
    widest in Da.
    """
    hints = _hints_of(parameters)
    studies = [
        learn_study(cohort, samples.tolist(), hints, workers)
        for samples in samples_by_fraction(fraction_of)
    ]

    # No link of any fraction may cross a cut between two parts.
    absolute, ppm = np.max([study.raw_mz_tolerance for study in studies], axis=0).tolist()
    parts = cohort.parts(MzTolerance(absolute, ppm), _FEATURES_PER_SAMPLE * len(fraction_of))

    def load_part(index: int) -> FeatureTable:
        return cohort.load(parts[index]).for_work([ADDUCT], [MOBILITY])

    link_part = partial(link_fractions, fraction_of, [study.link for study in studies])
    labels = cohort.columns(workers, link_part, Lazy(load_part, len(parts)), "linking")

    warps = tuple(studies[fraction].warp_of(sample) for sample, fraction in enumerate(fraction_of))
    window = max(study.model.window for study in studies)
    return LabelledParts(cohort, parts, labels, replace(empty_result, warps=warps, window=window))


def _hints_of(parameters: KdLinkParameters) -> Hints:
    """Return what the parameters tell the learning. A tolerance of `auto` arrives here as NaN."""
    link = parameters.link
    mz_tolerance = None
    if not is_auto(link.mz_tol):
        mz_tolerance = MzTolerance.in_unit(link.mz_tol, parameters.mz_unit)
    # The parameter is in percent, and the rule takes a share.
    rules = LinkRules(link.charge_merging, link.adduct_merging, link.mobility_tol / 100)
    return Hints(mz_tolerance, link.rt_tol, parameters.warp.enabled, rules)
