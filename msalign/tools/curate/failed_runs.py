"""Finding the runs that have failed, before anything is fitted to them.

A run is compared with its *peers*: a QC with the QCs of its batch, and a sample with the samples.
Their *profile* is each row's median log intensity. A run's *level* is its median distance from the
profile, and its *scatter* is how far its rows typically are from that level. All are natural
logarithms. Blanks are not judged, since they are meant to be empty.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from msalign.core.statistics import row_medians
from msalign.errors import listed
from msalign.model.aligned import AlignedTable
from msalign.model.arrays import TINY, Bools, Floats, Ints
from msalign.model.curation import Design
from msalign.runtime.log import get_logger
from msalign.tools.curate.statistics import sampled_signal

log = get_logger(__name__)

# A run is judged only among so many peers, itself included, and on so many rows.
_FEWEST_PEERS = 3
_FEWEST_ROWS = 5
# The profile leaves out the runs with under this share of a strong run's total signal.
_LEAST_SHARE_FOR_PROFILE = 0.1
# A strong run is one at this percentile, so that it is sound even if half of its peers are not.
_STRONG_PERCENTILE = 75
# A run lacks its values if it has under this share of those that its peers have.
_LEAST_SHARE_OF_VALUES = 0.5

# A QC disagrees with the others if its scatter is this multiple of theirs,
_QC_SCATTER_MULTIPLE = 5
# and also above this, which is about 25 %.
_LEAST_QC_SCATTER = 0.22
# From one sound QC to the next, the level may change by this multiple of the usual step,
_STEP_MULTIPLE = 6
# but always by the first of these factors, and never by more than the second.
_STEP_FACTORS = (1.6, 4.0)
# So many samples on each side of a step show whether the instrument's response changed there.
_SAMPLES_BESIDE_A_STEP = 3

# Samples differ far more than QCs do. One has failed if it is weaker than its peers by this factor,
_EMPTY_FACTOR = 30
# or by this one if it also lacks its values or disagrees with them,
_WEAK_FACTOR = 8
# which takes this multiple of their scatter.
_SAMPLE_SCATTER_MULTIPLE = 3
# This factor is enough for a sample that has under the following share of its peers' values.
_HALF_EMPTY_FACTOR = 2
_FEW_VALUES_SHARE = 0.25
# Without classes to go by, more than this share of weak samples may be another tissue or material.
_MOST_FAILED_SHARE = 0.25


class _Measures(NamedTuple):
    """How some peers compare with their profile. Each array has a value for each of them."""

    # Minus infinity for a run without any of the profile's rows.
    level: Floats
    scatter: Floats
    # The logarithm of its total signal, less that of the typical peer's.
    total: Floats
    lacks_values: Bools
    lacks_most_values: Bools


def find_failed_runs(table: AlignedTable, design: Design) -> Bools:
    """Tell which QCs and samples have failed."""
    logs = np.log(sampled_signal(table))
    batches = np.array(design.batches)
    is_failed = np.zeros(len(batches), bool)
    for batch in dict.fromkeys(design.batches):
        in_batch = batches == batch
        samples = np.flatnonzero(design.is_study_sample & in_batch)
        is_failed[samples] = _judged(_failed_samples, logs, samples, design.is_study_sample)
    is_failed = _without_weak_classes(is_failed, design)

    for batch in dict.fromkeys(design.batches):
        in_batch = batches == batch
        qcs = np.flatnonzero(design.is_qc & in_batch)
        is_failed[qcs] = _judged(_failed_qcs, logs, qcs, design.is_qc)
        sound_qcs = qcs[~is_failed[qcs]]
        samples = np.flatnonzero(design.is_study_sample & in_batch & ~is_failed)
        is_failed[sound_qcs] = _qcs_off_level(logs, sound_qcs, samples, design.order)
    is_failed |= _dry_qcs(logs, design, is_sound_sample=design.is_study_sample & ~is_failed)
    # A run that failed in an earlier curation was not corrected with the others.
    return is_failed | [sample.has_failed for sample in table.samples]


def _judged(
    judge: Callable[[_Measures], Bools], logs: Floats, runs: Ints, is_of_kind: Bools
) -> Bools:
    """Judge the `runs` of one batch. If they are too few, all of their kind are their peers."""
    peers = runs if len(runs) >= _FEWEST_PEERS else np.flatnonzero(is_of_kind)
    measures = _measure(logs[:, peers]) if len(runs) else None
    if measures is None:
        return np.zeros(len(runs), bool)
    return judge(measures)[np.isin(peers, runs)]


def _measure(logs: Floats) -> _Measures | None:
    """Compare peers, by row and run, with their profile. Return None if there is too little."""
    if logs.shape[1] < _FEWEST_PEERS:
        return None
    totals = np.nansum(np.exp(logs), axis=0)
    is_strong = totals >= _LEAST_SHARE_FOR_PROFILE * np.percentile(totals, _STRONG_PERCENTILE)
    is_common = np.isfinite(logs[:, is_strong]).mean(axis=1) >= _LEAST_SHARE_OF_VALUES
    if is_common.sum() < _FEWEST_ROWS:
        return None
    distances = logs[is_common].T - row_medians(logs[is_common][:, is_strong])
    level = row_medians(distances)
    value_counts = np.isfinite(distances).sum(axis=1)
    value_shares = value_counts / np.median(value_counts[is_strong])
    return _Measures(
        level=np.nan_to_num(level, nan=-np.inf),
        scatter=np.nan_to_num(row_medians(np.abs(distances - level[:, None]))),
        total=np.log(totals + TINY) - np.log(np.median(totals[is_strong]) + TINY),
        lacks_values=value_shares < _LEAST_SHARE_OF_VALUES,
        lacks_most_values=value_shares < _FEW_VALUES_SHARE,
    )


def _failed_samples(measures: _Measures) -> Bools:
    """Tell which samples are nearly empty, or weak and also unlike their peers."""
    # The level misses a run whose weak rows are absent, and the total one with a single huge row.
    weakness = -np.minimum(measures.level, measures.total)
    disagrees = measures.scatter > _SAMPLE_SCATTER_MULTIPLE * np.median(measures.scatter)
    is_unlike = disagrees | measures.lacks_values
    is_failed = (weakness > np.log(_EMPTY_FACTOR)) | ((weakness > np.log(_WEAK_FACTOR)) & is_unlike)
    return is_failed | ((weakness > np.log(_HALF_EMPTY_FACTOR)) & measures.lacks_most_values)


def _without_weak_classes(is_failed: Bools, design: Design) -> Bools:
    """Clear the classes in which most samples seem to have failed. They are another material.

    So is a lone run with a class of its own, such as a standard, unless every class is that small.
    Very many weak samples in a study without classes only draw a warning.
    """
    classes = np.array(design.classes)
    names, sizes = np.unique(classes[design.is_study_sample], return_counts=True)
    is_many = is_failed.sum() > max(_MOST_FAILED_SHARE * sizes.sum(), _FEWEST_PEERS)
    if is_many and len(names) == 1:
        log.warning(
            "%s are far weaker than the other samples, but too many to be called failed; give them "
            "a class of their own, or remove them by a sheet column exclude",
            listed([design.names[run] for run in np.flatnonzero(is_failed)]),
        )
        return np.zeros_like(is_failed)
    is_failed = is_failed.copy()
    for name, size in zip(names, sizes, strict=True):
        is_member = design.is_study_sample & (classes == name)
        if 2 * is_failed[is_member].sum() > size and len(names) > 1 and sizes.max() > 1:
            is_failed[is_member] = False
    return is_failed


def _failed_qcs(measures: _Measures) -> Bools:
    """Tell which QCs lack their values or disagree with the others, whatever their level."""
    usual_scatter = _lower_median(measures.scatter[~measures.lacks_values])
    limit = max(_QC_SCATTER_MULTIPLE * usual_scatter, _LEAST_QC_SCATTER)
    return measures.lacks_values | (measures.scatter > limit)


def _dry_qcs(logs: Floats, design: Design, is_sound_sample: Bools) -> Bools:
    """Tell which QCs are far weaker beside their batch's samples than the study's QCs usually are.

    This needs no sound QC in the batch, so it finds one of two, or a vial that was dry for all.
    """
    is_dry = np.zeros(len(design.names), bool)
    if not is_sound_sample.any():
        return is_dry
    is_common = np.isfinite(logs[:, is_sound_sample]).mean(axis=1) >= _LEAST_SHARE_OF_VALUES
    if is_common.sum() < _FEWEST_ROWS:
        return is_dry
    common = logs[is_common]
    levels = row_medians(common.T - row_medians(common[:, is_sound_sample]))
    batches = np.array(design.batches)
    offsets = {}
    for qc in np.flatnonzero(design.is_qc & ~np.isnan(levels)):
        samples = np.flatnonzero(is_sound_sample & (batches == batches[qc]) & ~np.isnan(levels))
        if len(samples):
            nearest = samples[np.abs(design.order[samples] - design.order[qc]).argsort()]
            # The samples beside it share a loss of the instrument's response.
            beside = np.median(levels[nearest[:_SAMPLES_BESIDE_A_STEP]])
            offsets[qc] = levels[qc] - min(beside, np.median(levels[samples]))
    if offsets:
        usual = np.percentile(list(offsets.values()), _STRONG_PERCENTILE, method="higher")
        # The batch's weakest samples may make a QC look strong, which sets no standard.
        limit = min(float(usual), 0) - np.log(_WEAK_FACTOR)
        is_dry[[qc for qc, offset in offsets.items() if offset < limit]] = True
    return is_dry


def _lower_median(values: Floats) -> float:
    """Return the lower of the middle values, which is sound even if the upper half is not."""
    return float(np.sort(values)[(len(values) - 1) // 2])


def _qcs_off_level(logs: Floats, qcs: Ints, samples: Ints, order: Floats) -> Bools:
    """Tell which of a batch's `qcs` have a level that drift cannot explain.

    Drift is gradual, or else the `samples` share it. So the QCs are followed in both directions
    from a sound one, and each is compared with the last that was sound. Without an injection
    `order`, each is compared with the first.
    """
    is_off = np.zeros(len(qcs), bool)
    measures = _measure(logs[:, qcs])
    if measures is None:
        return is_off
    has_order = not np.isnan(order[qcs]).any()
    in_turn = np.argsort(order[qcs], kind="stable")
    levels = measures.level[in_turn]
    usual_step = _lower_median(np.abs(np.diff(levels)))
    limit = np.clip(_STEP_MULTIPLE * usual_step, *np.log(_STEP_FACTORS))
    start = _sound_qc(levels, limit)
    response = _Response(logs, samples, order)

    for path in (range(start + 1, len(qcs)), range(start - 1, -1, -1)):
        sound = start
        for current in path:
            step = levels[current] - levels[sound]
            earlier, later = order[qcs[in_turn[[sound, current]]]]
            if abs(step) > limit and not response.shares(step, earlier, later):
                is_off[in_turn[current]] = True
            elif has_order:
                sound = current
    return is_off


def _sound_qc(levels: Floats, limit: float) -> int:
    """Return the index of the QC to start from: one that has most others within `limit` of it.

    A failure can make a run far weaker, but not far stronger. So if two QCs are far above that one,
    the search goes on among those.
    """
    neighbour_counts = (np.abs(levels[:, None] - levels) <= limit).sum(axis=1)
    commonest = int(np.lexsort((levels, neighbour_counts))[-1])
    far_above = np.flatnonzero(levels > levels[commonest] + np.log(max(_STEP_FACTORS)))
    if len(far_above) < 2:
        return commonest
    return int(far_above[_sound_qc(levels[far_above], limit)])


class _Response:
    """The instrument's response over a batch, as the levels of its sound `samples` show it."""

    def __init__(self, logs: Floats, samples: Ints, order: Floats) -> None:
        self._order = order[samples]
        sample_logs = logs[:, samples]
        self._levels = row_medians(sample_logs.T - row_medians(sample_logs))

    def shares(self, step: float, sound: float, current: float) -> bool:
        """Tell whether the samples make at least half of a `step` between two places in the order.

        Those at and beyond each place are compared, or failing any, those nearest to it.
        """
        if len(self._order) < 2 or np.isnan([sound, current]).any():
            return False
        direction = np.sign(current - sound)
        sample_step = self._level_at(current, direction) - self._level_at(sound, -direction)
        return bool(2 * sample_step / step > 1)

    def _level_at(self, place: float, outwards: float) -> float:
        distances = (self._order - place) * outwards
        is_beyond = distances > 0
        chosen = np.flatnonzero(is_beyond) if is_beyond.any() else np.abs(distances).argsort()[:1]
        nearest = chosen[np.abs(distances[chosen]).argsort()[:_SAMPLES_BESIDE_A_STEP]]
        return float(row_medians(self._levels[None, nearest])[0])
