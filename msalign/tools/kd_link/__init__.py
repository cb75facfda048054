"""Link LC-MS features across runs: as OpenMS's FeatureLinkerUnlabeledKD does, or adaptively."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from msalign.core.cohort.features import Cohort
from msalign.core.cohort.numbering import LabelledParts
from msalign.errors import IllegalParameter
from msalign.model.alignment import Alignment
from msalign.model.features import MOBILITY
from msalign.params.declaration import as_record
from msalign.params.kd_link import KdLinkParameters
from msalign.runtime.workers import Workers
from msalign.tools.kd_link.adaptive import link_adaptively
from msalign.tools.kd_link.classic import link_classically

log = logging.getLogger(__name__)


def link_cohort(
    cohort: Cohort,
    parameters: KdLinkParameters,
    workers: Workers,
    fractions: Sequence[object] | None = None,
    *,
    extends: bool = False,
    exact_warps: bool = True,
) -> LabelledParts:
    """With `fractions` (one per sample), only samples with equal ones are linked.

    Without `exact_warps`, the result's warps are thinned out, to be looked at but not applied.
    """
    count = len(cohort.head.samples)
    if count < 2:
        raise IllegalParameter("kd-link needs at least two feature lists; give more to -in")
    if fractions is not None and len(fractions) != count:
        raise IllegalParameter(f"{len(fractions)} fractions for {count} samples")
    distinct = list(dict.fromkeys([0] * count if fractions is None else fractions))
    fraction_of = np.array(
        [distinct.index(fraction) for fraction in ([0] * count if fractions is None else fractions)]
    )
    if MOBILITY in cohort.head.numbers and parameters.mode == "classic":
        log.warning(
            "classic mode ignores the inputs' ion mobilities; -algorithm:mode adaptive uses them"
        )
    about = Alignment(
        cohort.head,
        np.empty(0, np.int64),
        "kd-link",
        as_record(parameters),
        fractions=tuple(fraction_of.tolist()) if fractions is not None else (),
        centred_on_members=extends,
    )
    if parameters.mode == "adaptive":
        labelled = link_adaptively(cohort, about, fraction_of, parameters, workers)
    else:
        labelled = link_classically(cohort, about, fraction_of, parameters, workers, exact_warps)
    return replace(labelled, extends=extends)
