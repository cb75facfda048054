"""Measures of each row of a matrix by row and sample, in which NaN is missing.

A row without values gives NaN. A *class* is given as a mask over the samples.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from msalign.model.aligned import AlignedTable
from msalign.model.arrays import Bools, Floats, Ints
from msalign.model.curation import Design
from msalign.params.curate import CurateParameters

# The scatter of two values says too little.
_FEWEST_FOR_AN_RSD = 3
# A smaller class says too little of whether a row is real.
SMALLEST_SOUND_CLASS = 3
# Whole runs are judged on about so many values, but on at least so many rows.
_SAMPLED_CELLS = 500_000
_FEWEST_SAMPLED_ROWS = 300


class RowStatistics(NamedTuple):
    """What the first filters go by, for each row."""

    blank_ratio: Floats
    presence: Floats
    # The same without the classes of one or two runs, if there are others.
    presence_in_large_classes: Floats
    # In how many sound runs it is detected, and in how many that are QCs or study samples. A filled
    # cell is no detection.
    detections: Ints
    study_detections: Ints


def mean_of(values: Floats) -> Floats:
    """Return the mean of each row's values that are not missing."""
    count = np.isfinite(values).sum(axis=1)
    return np.nansum(values, axis=1) / np.where(count, count, np.nan)


def rsd_of(values: Floats) -> Floats:
    """Return each row's sample standard deviation over its mean; NaN if it has too few values."""
    count = np.isfinite(values).sum(axis=1)
    mean = mean_of(values)
    squares = np.nansum((values - mean[:, None]) ** 2, axis=1)
    degrees_of_freedom = np.where(count >= _FEWEST_FOR_AN_RSD, count - 1, np.nan)
    return np.sqrt(squares / degrees_of_freedom) / mean


def d_ratios(table: AlignedTable, design: Design, held_out_qcs: Floats) -> Floats:
    """Return each row's SD in the QCs over that in the study samples; NaN with too few values."""
    study_sds = np.concatenate(
        [_sd_of(signal(table, rows)[:, design.is_study_sample]) for rows in table.blocks()]
    )
    # Samples that do not vary at all, as a sole internal standard's do, give no ratio.
    return _sd_of(held_out_qcs) / np.where(study_sds > 0, study_sds, np.nan)


def _sd_of(values: Floats) -> Floats:
    return rsd_of(values) * mean_of(values)


def study_classes(design: Design) -> dict[str, Bools]:
    """Return the classes of the study samples by name. Without such samples, the QCs stand in."""
    is_counted = design.is_study_sample
    if not is_counted.any():
        is_counted = ~design.is_blank
    class_names = np.array(design.classes)
    return {
        name: is_counted & (class_names == name) for name in sorted(set(class_names[is_counted]))
    }


def blank_ratios(values: Floats, design: Design) -> Floats:
    """Return how many times stronger each row is in its best class than in the blanks.

    Each sample is set against the blanks of its own batch, and each kind of blank counts alone, so
    the ratio is that to the strongest kind. A missing value is 0 on both sides. The ratio is NaN if
    the blanks have no signal in the batches in which the class has any.
    """
    if not design.is_blank.any():
        return np.full(len(values), np.nan)
    values = np.nan_to_num(values)
    classes = study_classes(design).values()
    kinds = np.array(design.blank_kinds)
    _, batch = np.unique(design.batches, return_inverse=True)
    in_batch = np.eye(batch.max() + 1, dtype=bool)[batch]
    # By kind of blank, row and batch.
    blank_means = [
        values @ _blank_weights(in_batch, design.is_blank & (kinds == kind))
        for kind in set(kinds[design.is_blank])
    ]
    ratios = np.full((len(classes), len(values)), np.inf)
    for index, is_member in enumerate(classes):
        sums = values[:, is_member] @ in_batch[is_member]
        # A batch in which the class lacks the row says nothing of where the row comes from.
        sizes = in_batch[is_member].sum(axis=0) * (sums > 0)
        in_samples = sums.sum(axis=1)
        in_blanks = np.max([(means * sizes).sum(axis=1) for means in blank_means], axis=0)
        np.divide(in_samples, in_blanks, out=ratios[index], where=in_blanks > 0)
        ratios[index, in_samples == 0] = 0
    best = ratios.max(axis=0)
    return np.where(values[:, design.is_blank].any(axis=1) & np.isfinite(best), best, np.nan)


def _blank_weights(in_batch: Bools, is_of_kind: Bools) -> Floats:
    """Return by run and batch the weights in the mean of the batch's blanks of one kind.

    `in_batch` is by run and batch. A batch without such blanks gets those of all batches.
    """
    is_counted = in_batch & is_of_kind[:, None]
    is_counted[:, ~is_counted.any(axis=0)] = is_of_kind[:, None]
    return np.asarray(is_counted / is_counted.sum(axis=0))


def presence(is_present: Bools, classes: Iterable[Bools]) -> Floats:
    """Return each row's highest share of values in any class."""
    return np.max([is_present[:, is_member].mean(axis=1) for is_member in classes], axis=0)


def presence_classes(design: Design, parameters: CurateParameters) -> list[Bools]:
    """Return the sets of runs that can each keep a row.

    The classes under `min_class_size` count as one, if together they are large enough. If no set
    is, all study samples count as one.
    """
    classes = list(study_classes(design).values())
    sets = [is_member for is_member in classes if is_member.sum() >= parameters.min_class_size]
    small = [is_member for is_member in classes if is_member.sum() < parameters.min_class_size]
    if small and (not sets or np.sum(small) >= parameters.min_class_size):
        sets.append(np.any(small, axis=0))
    if parameters.presence_in_qcs and design.is_qc.sum() >= parameters.min_class_size:
        sets.append(design.is_qc)
    return sets


def signal(table: AlignedTable, rows: slice) -> Floats:
    """Return some rows' intensities by row and sample, with NaN for a 0 as for a missing one."""
    values = table.intensities(rows)
    values[values == 0] = np.nan
    return values


def signal_of_samples(table: AlignedTable, is_chosen: Bools) -> Floats:
    """Return the `signal` of all rows in the chosen samples."""
    return np.concatenate([signal(table, rows)[:, is_chosen] for rows in table.blocks()])


def signal_of_rows(table: AlignedTable, is_chosen: Bools) -> Floats:
    """Return the `signal` of the chosen rows in all samples."""
    chosen = table.only(is_chosen)
    return signal(chosen, slice(0, len(chosen)))


def sampled_signal(table: AlignedTable) -> Floats:
    """Return the `signal` of an even choice of rows, which is enough to judge whole runs by."""
    wanted_rows = max(_SAMPLED_CELLS // len(table.samples), _FEWEST_SAMPLED_ROWS)
    return signal_of_rows(table, np.arange(len(table)) % (len(table) // wanted_rows + 1) == 0)


def row_statistics(
    table: AlignedTable, design: Design, parameters: CurateParameters
) -> RowStatistics:
    """Measure all rows, a block at a time to save memory."""
    sets = presence_classes(design, parameters)
    large_sets = [is_member for is_member in sets if is_member.sum() >= SMALLEST_SOUND_CLASS]
    is_counted = design.is_study_sample | design.is_qc
    result = RowStatistics(
        blank_ratio=np.empty(len(table)),
        presence=np.empty(len(table)),
        presence_in_large_classes=np.empty(len(table)),
        detections=np.empty(len(table), np.int64),
        study_detections=np.empty(len(table), np.int64),
    )
    for rows in table.blocks():
        values = signal(table, rows)
        cells = table.cells.of_rows(rows)
        # The cells are the table's values, and `marks` tells which come from gap filling.
        without_fills = np.where(cells.marks(), 0.0, cells.intensity)
        is_detected = cells.matrix(without_fills, len(table.samples), add_up=True) > 0
        is_present = is_detected if parameters.presence_of == "detected" else values > 0
        result.blank_ratio[rows] = blank_ratios(values, design)
        result.presence[rows] = presence(is_present, sets)
        result.presence_in_large_classes[rows] = presence(is_present, large_sets or sets)
        result.detections[rows] = is_detected[:, ~design.is_failed].sum(axis=1)
        result.study_detections[rows] = is_detected[:, is_counted].sum(axis=1)
    return result
