"""join-align: align feature lists by score against a master list, as MZmine's join aligner does.

An *entry* is a feature, or a row of an input that is aligned already. It may join a *row* of the
result that lies in its *window*: its m/z, RT and mobility tolerances. The pair scores higher the
nearer they are.

1. `idle_filters` warns about filters that have no data to work with.
2. `rules` sets the window, and learns the RT warps if they are asked for.
3. `entries` prepares each part of the cohort, which is a range of m/z that can be aligned alone.
4. `sequential` or `base_list` decides in which order the inputs open and join rows.
5. In both, `filters` passes or fails each pair, and `accept` takes those left from the best down.

A *cohort* is the features of all inputs, in memory or on disk, and its `head` is a table that has
their samples and columns but no rows. `cohort.load` reads one part, which `for_work` strips of the
annotations that are not needed. `cohort.columns` runs a function on each part, on the workers, and
yields the *labels*: for each feature a number that the members of its group share.
"""

from functools import partial

import numpy as np

from msalign.core.cohort.features import Cohort, Part
from msalign.core.cohort.numbering import LabelledParts
from msalign.errors import IllegalParameter
from msalign.model.alignment import Alignment
from msalign.model.features import IDENTIFIERS, IDENTITY, MOBILITY, FeatureTable
from msalign.model.spectra import Scans
from msalign.params.declaration import as_record
from msalign.params.join_align import JoinAlignParameters
from msalign.runtime.workers import Lazy, Workers
from msalign.tools.join_align.base_list import join_to_base_lists
from msalign.tools.join_align.idle_filters import warn_about_idle_filters
from msalign.tools.join_align.rules import JoinRules, rules_for
from msalign.tools.join_align.sequential import join_in_sequence

# Each input costs a fixed price in each part, so a part should hold this many features of each.
_FEATURES_PER_INPUT = 1200


def join_cohort(
    cohort: Cohort,
    parameters: JoinAlignParameters,
    workers: Workers,
    scans: Scans | None = None,
    *,
    extends: bool = False,
) -> LabelledParts:
    """Align a cohort's features, and return their rows part by part, not yet numbered.

    `scans` are the features' spectra, for the spectra filter. `extends` says that the first input
    is an earlier result, whose rows must all be kept. The result yields for each part a label by
    entry, which those of one row share. The rows are to be ordered by RT.
    """
    if len(cohort.head.samples) < 2 and not cohort.head.members:
        raise IllegalParameter("join-align needs at least two feature lists; give more to -in")
    warn_about_idle_filters(cohort, parameters, scans)
    rules = rules_for(cohort, parameters, scans, workers)
    parts = _cut_into_parts(cohort, rules)
    annotations = [IDENTITY, IDENTIFIERS] if parameters.require_same_id else []

    def load_part(index: int) -> FeatureTable:
        return cohort.load(parts[index]).for_work(annotations, [MOBILITY], members=True)

    tables = Lazy(load_part, len(parts))
    if parameters.order == "sequential":
        labels = cohort.columns(workers, partial(join_in_sequence, rules), tables, "aligning")
    else:
        first_base = 0 if extends else None
        labels = join_to_base_lists(rules, cohort, tables, workers, first_base)

    empty_result = Alignment(
        features=cohort.head,
        group=np.empty(0, np.int64),
        tool="join-align",
        parameters=as_record(parameters),
        warps=rules.warps,
        window=rules.window,
        centred_on_members=True,
        tallest_charge=True,
        name=parameters.name,
    )
    return LabelledParts(cohort, parts, labels, empty_result, by_rt=True, extends=extends)


def _cut_into_parts(cohort: Cohort, rules: JoinRules) -> list[Part]:
    """Cut the cohort at m/z gaps that are wider than the tolerance, if the rules allow any cut.

    A row's mean stays between its members, so nothing ever matches across such a gap.
    """
    # Without a weight, m/z has no window. And `scans` looks up a feature's spectrum by its index in
    # the whole table, which a part would not keep.
    if not rules.window.mz_weight or rules.scans:
        return cohort.as_one_part()
    return cohort.parts(rules.window.mz, _FEATURES_PER_INPUT * len(cohort.head.samples))
