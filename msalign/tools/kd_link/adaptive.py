"""The adaptive mode: learn a model for each fraction, and link by likelihood."""

import math

import numpy as np

from msalign.core.adaptive.learning import Hints
from msalign.core.adaptive.study import Rules, learn_study
from msalign.core.cohort.features import Cohort, Reach
from msalign.core.tolerance import MzTolerance
from msalign.model.arrays import Ints
from msalign.params.kd_link import KdLinkParameters
from msalign.runtime.workers import Workers
from msalign.tools.kd_link.method import Method

# A sweep pays a fixed price for each sample, so a part should hold this many features of each.
_FEATURES_PER_SAMPLE = 1200


def prepare_adaptive(
    cohort: Cohort, fraction_of: Ints, given: KdLinkParameters, workers: Workers
) -> Method:
    link = given.link
    tolerance = (
        None if math.isnan(link.mz_tol) else MzTolerance(link.mz_tol, given.mz_unit == "ppm")
    )
    hints = Hints(tolerance, link.rt_tol, given.warp.enabled)
    rules = Rules(link.charge_merging, link.adduct_merging, link.mobility_tol / 100)
    studies = [
        learn_study(cohort, np.flatnonzero(fraction_of == fraction).tolist(), hints, rules, workers)
        for fraction in range(int(fraction_of.max()) + 1)
    ]
    reach = Reach(*np.max([study.reach for study in studies], axis=0).tolist())
    parts = cohort.parts(reach, _FEATURES_PER_SAMPLE * len(fraction_of))
    return Method(
        parts,
        lambda index: cohort.load(parts[index]),
        [study.link for study in studies],
        tuple(studies[fraction].warp_of(sample) for sample, fraction in enumerate(fraction_of)),
        max(study.model.window for study in studies),
    )
