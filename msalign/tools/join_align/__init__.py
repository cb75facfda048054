"""Score-based alignment against a master list, as MZmine's join aligner does it."""

import numpy as np

from msalign.core.consensus import number_groups
from msalign.core.neighbours import split_at_gaps
from msalign.core.workers import Workers
from msalign.errors import IllegalParameter, IncompatibleData, listed
from msalign.model.alignment import Alignment, Grouping
from msalign.model.arrays import Ints
from msalign.model.features import FeatureTable
from msalign.model.spectra import Scans
from msalign.model.window import Window
from msalign.params.declaration import as_record
from msalign.params.join_align import JoinAlignParameters
from msalign.tools.join_align.entries import entries_of
from msalign.tools.join_align.filters import PairFilters
from msalign.tools.join_align.orders import join_in_sequence, join_to_base_lists

_ENTRIES_PER_STRETCH = 60_000


def join_features(
    features: FeatureTable,
    parameters: JoinAlignParameters,
    workers: Workers,
    scans: Scans | None = None,
) -> Alignment:
    _check(features)
    window = window_of(parameters)
    entries = entries_of(features, window)
    filters = PairFilters(features, parameters, scans)
    stretches: list[Ints] = [np.arange(len(features))]
    if window.mz_weight:
        by_mz = np.argsort(entries.positions.mz)
        mz = entries.positions.mz[by_mz]
        # A row's mean stays between its members, so nothing ever matches across a wider gap.
        top = np.maximum(mz + window.mz_absolute, mz / (1 - window.mz_relative))
        parts = split_at_gaps(mz, top * (1 + 1e-9), len(mz) // _ENTRIES_PER_STRETCH + 1)
        stretches = [np.sort(by_mz[part]) for part in parts]
    join = join_in_sequence if parameters.order == "sequential" else join_to_base_lists
    founder = join(entries, stretches, window, filters, workers)
    return Alignment(
        features,
        _numbered(features, founder),
        "join-align",
        as_record(parameters),
        window=window,
        centred_on_members=True,
        name=parameters.name,
    )


def window_of(parameters: JoinAlignParameters) -> Window:
    in_percent = parameters.rt_tol_unit == "percent"
    return Window(
        parameters.mz_tol_abs,
        parameters.mz_tol_ppm * 1e-6,
        0.0 if in_percent else parameters.rt_tol,
        parameters.rt_tol / 100 if in_percent else 0.0,
        parameters.mobility_tol,
        parameters.mz_weight,
        parameters.rt_weight,
        parameters.mobility_weight if parameters.mobility_tol else 0.0,
    )


def _check(features: FeatureTable) -> None:
    if len(features.samples) < 2 and not features.members:
        raise IllegalParameter("join-align needs at least two feature lists; give more to -in")
    if features.members:
        rows = Grouping(features.members.parent, len(features))
        if rows.repeats(features.members.table.sample) or not rows.sizes.all():
            names = listed([sample.name for sample in features.samples])
            raise IncompatibleData(
                f"a row of an aligned input ({names}) is empty or holds a sample twice; "
                "join-align needs one feature per sample and row"
            )


def _numbered(features: FeatureTable, founder: Ints) -> Ints:
    """Groups from 1, by their members' mean RT and then m/z."""
    members = features.members_or_self()
    numbers = np.empty(len(features), np.int64)
    table = members.table
    numbers[members.parent] = number_groups(founder[members.parent], table.rt, table.mz)
    return numbers
