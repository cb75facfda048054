"""Link LC-MS features across runs: as OpenMS's FeatureLinkerUnlabeledKD does, or adaptively."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from msalign.core.cohort.features import Cohort
from msalign.core.cohort.numbering import Links, Plan
from msalign.errors import IllegalParameter
from msalign.model.alignment import Alignment
from msalign.model.arrays import Floats, Ints
from msalign.model.features import ADDUCT, MOBILITY, FeatureTable
from msalign.params.declaration import as_record
from msalign.params.kd_link import KdLinkParameters
from msalign.runtime.workers import Lazy, Workers
from msalign.tools.kd_link.adaptive import prepare_adaptive
from msalign.tools.kd_link.classic import prepare_classic
from msalign.tools.kd_link.method import fraction_rows


def plan_links(
    cohort: Cohort,
    given: KdLinkParameters,
    workers: Workers,
    fractions: Sequence[object] | None = None,
    *,
    extends: bool = False,
    exact_warps: bool = True,
) -> Plan:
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
    if given.mode == "adaptive":
        method = prepare_adaptive(cohort, fraction_of, given, workers)
    else:
        method = prepare_classic(cohort, fraction_of, given, workers, exact_warps)
    tables = Lazy(
        lambda index: method.load(index).for_work([ADDUCT], [MOBILITY, *method.columns]),
        len(method.parts),
    )
    links = workers.distribute(partial(_link_part, fraction_of, method.linkers), tables, "linking")
    about = Alignment(
        cohort.head,
        np.empty(0, np.int64),
        "kd-link",
        as_record(given),
        method.warps,
        method.window,
        tuple(fraction_of.tolist()) if fractions else (),
        centred_on_members=extends,
    )
    return Plan(cohort, method.parts, links, about, extends=extends)


def _link_part(
    fraction_of: Ints, linkers: Sequence[Callable[[FeatureTable], Links]], part: FeatureTable
) -> Links:
    label = np.empty(len(part), np.int64)
    numbers: dict[str, Floats] = {}
    for fraction, table, rows in fraction_rows(part, fraction_of):
        links = linkers[fraction](table)
        label[rows] = rows[links.label]
        for key, values in links.numbers.items():
            numbers.setdefault(key, np.full(len(part), np.nan))[rows] = values
    return Links(label, numbers)
