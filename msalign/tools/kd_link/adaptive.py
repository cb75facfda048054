"""The adaptive mode: learn a model for each fraction, and link by likelihood."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from msalign.core.adaptive.model import Hints, LinkRules
from msalign.core.adaptive.study import learn_study
from msalign.core.cohort.features import Cohort
from msalign.core.cohort.numbering import LabelledParts
from msalign.model.alignment import Alignment
from msalign.model.arrays import Ints
from msalign.model.features import ADDUCT, MOBILITY
from msalign.model.window import MzTolerance
from msalign.params.kd_link import KdLinkParameters
from msalign.runtime.workers import Lazy, Workers
from msalign.tools.kd_link.fractions import link_fractions

# A sweep pays a fixed price for each sample, so a part should hold this many features of each.
_FEATURES_PER_SAMPLE = 1200


def link_adaptively(
    cohort: Cohort,
    about: Alignment,
    fraction_of: Ints,
    parameters: KdLinkParameters,
    workers: Workers,
) -> LabelledParts:
    link, unit = parameters.link, parameters.mz_unit
    tolerance = None if math.isnan(link.mz_tol) else MzTolerance.in_unit(link.mz_tol, unit)
    rules = LinkRules(link.charge_merging, link.adduct_merging, link.mobility_tol / 100)
    hints = Hints(tolerance, link.rt_tol, parameters.warp.enabled, rules)
    studies = [
        learn_study(cohort, np.flatnonzero(fraction_of == fraction).tolist(), hints, workers)
        for fraction in range(int(fraction_of.max()) + 1)
    ]
    reach = MzTolerance(*np.max([study.reach for study in studies], axis=0).tolist())
    parts = cohort.parts(reach, _FEATURES_PER_SAMPLE * len(fraction_of))
    tables = Lazy(lambda i: cohort.load(parts[i]).for_work([ADDUCT], [MOBILITY]), len(parts))
    work = partial(link_fractions, fraction_of, [study.link for study in studies])
    warps = tuple(studies[fraction].warp_of(sample) for sample, fraction in enumerate(fraction_of))
    about = replace(about, warps=warps, window=max(study.model.window for study in studies))
    return LabelledParts(cohort, parts, cohort.columns(workers, work, tables, "linking"), about)
