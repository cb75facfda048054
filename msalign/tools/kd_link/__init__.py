"""kd-link: link corresponding LC-MS features across runs.

The `classic` mode gives the groups of OpenMS's FeatureLinkerUnlabeledKD:

1. `anchors` finds the features that match across samples beyond doubt.
2. `rt_correction` fits each sample's RT warp to them.
3. `candidates` lets every feature, as a centre, choose the nearest feature of each other sample.
   `metric` defines what is near.
4. `greedy` takes the best of those groups, again and again. `isolated`, `boxes` and `blocks` spare
   it most of the work, and change no group.
5. `misplaced` warns if neighbouring compounds seem to be mixed up.

The `adaptive` mode learns drift and scatter from the data, and links by likelihood. In both modes,
`fractions` keeps the runs of different fractions apart.
"""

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
from msalign.runtime.log import get_logger
from msalign.runtime.workers import Workers
from msalign.tools.kd_link.adaptive import link_adaptively
from msalign.tools.kd_link.classic import link_classically
from msalign.tools.kd_link.fractions import number_fractions

log = get_logger(__name__)


def link_cohort(
    cohort: Cohort,
    parameters: KdLinkParameters,
    workers: Workers,
    fractions: Sequence[object] | None = None,
    *,
    extends: bool = False,
    exact_warps: bool = True,
) -> LabelledParts:
    """Link a cohort's features, and return their groups part by part, not yet numbered.

    A *cohort* is the features of all inputs, and its `head` a table that has their samples and
    columns but no rows. A *part* is a range of m/z that can be linked on its own.

    With `fractions`, one for each sample, only samples with equal ones are linked. `extends` says
    that the first input is an earlier result. Without `exact_warps`, the result's warps are thinned
    out, to be looked at but not applied. The result yields for each part a label by feature, which
    the members of a group share. Its `empty_result` has the RT warps and the tolerances that were
    used.
    """
    sample_count = len(cohort.head.samples)
    if sample_count < 2:
        raise IllegalParameter("kd-link needs at least two feature lists; give more to -in")
    fraction_of = number_fractions(fractions, sample_count)
    if MOBILITY in cohort.head.numbers and parameters.mode == "classic":
        log.warning(
            "classic mode ignores the inputs' ion mobilities; -algorithm:mode adaptive uses them"
        )
    empty_result = Alignment(
        features=cohort.head,
        group=np.empty(0, np.int64),
        tool="kd-link",
        parameters=as_record(parameters),
        fractions=() if fractions is None else tuple(fraction_of.tolist()),
        centred_on_members=extends,
    )
    if parameters.mode == "adaptive":
        labelled = link_adaptively(cohort, empty_result, fraction_of, parameters, workers)
    else:
        labelled = link_classically(
            cohort, empty_result, fraction_of, parameters, workers, exact_warps=exact_warps
        )
    return replace(labelled, extends=extends)
