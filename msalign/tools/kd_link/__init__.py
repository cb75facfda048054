"""Link LC-MS features across runs: as OpenMS's FeatureLinkerUnlabeledKD does, or adaptively."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from msalign.core.cohort.features import Cohort
from msalign.core.cohort.numbering import LabelledParts
from msalign.errors import IllegalParameter
from msalign.model.alignment import Alignment
from msalign.params.declaration import as_record
from msalign.params.kd_link import KdLinkParameters
from msalign.runtime.workers import Workers
from msalign.tools.kd_link.adaptive import link_adaptively
from msalign.tools.kd_link.classic import link_classically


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
    distinct = list(dict.fromkeys(fractions or [0]))
    fraction_of = np.array([distinct.index(fraction) for fraction in fractions or [0] * count])
    about = Alignment(
        cohort.head,
        np.empty(0, np.int64),
        "kd-link",
        as_record(parameters),
        fractions=tuple(fraction_of.tolist()) if fractions else (),
        centred_on_members=extends,
    )
    if parameters.mode == "adaptive":
        labelled = link_adaptively(cohort, about, fraction_of, parameters, workers)
    else:
        labelled = link_classically(cohort, about, fraction_of, parameters, workers, exact_warps)
    return replace(labelled, extends=extends)
