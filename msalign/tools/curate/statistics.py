"""Measures of each row of a matrix by row and sample, in which NaN is missing.

A row without values gives NaN. A *class* is given as a mask over the samples.
"""

from typing import NamedTuple

import numpy as np

from msalign.model.aligned import AlignedTable
from msalign.model.arrays import Bools, Floats, Ints
from msalign.model.curation import Design

# The scatter of two values says too little.
_FEWEST_FOR_AN_RSD = 3


class RowStatistics(NamedTuple):
    """What the first filters go by, for each row."""

    blank_ratio: Floats
    presence: Floats
    # In how many samples it is detected. A filled cell is no detection.
    detections: Ints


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


def study_classes(design: Design) -> list[Bools]:
    """Return the classes of the samples that are neither QCs nor blanks; failing those, of QCs."""
    is_study = ~design.is_qc & ~design.is_blank
    if not is_study.any():
        is_study = ~design.is_blank
    class_names = np.array(design.classes)
    return [is_study & (class_names == name) for name in np.unique(class_names[is_study])]


def blank_ratios(values: Floats, classes: list[Bools], is_blank: Bools) -> Floats:
    """Return the highest class mean over the blanks' mean; NaN if the blanks have no signal.

    In the blanks' mean a missing value is 0, while a class's mean leaves it out.
    """
    highest = np.fmax.reduce([mean_of(values[:, is_member]) for is_member in classes])
    blank_mean = np.nansum(values[:, is_blank], axis=1) / max(is_blank.sum(), 1)
    return np.nan_to_num(highest) / np.where(blank_mean > 0, blank_mean, np.nan)


def presence(is_detected: Bools, classes: list[Bools]) -> Floats:
    """Return each row's highest share of detections in any class."""
    return np.max([is_detected[:, is_member].mean(axis=1) for is_member in classes], axis=0)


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


def row_statistics(table: AlignedTable, design: Design) -> RowStatistics:
    """Measure all rows, a block at a time to save memory."""
    classes = study_classes(design)
    result = RowStatistics(
        blank_ratio=np.empty(len(table)),
        presence=np.empty(len(table)),
        detections=np.empty(len(table), np.int64),
    )
    for rows in table.blocks():
        cells = table.cells.of_rows(rows)
        # The cells are the table's values, and `marks` tells which come from gap filling.
        without_fills = np.where(cells.marks(), 0.0, cells.intensity)
        is_detected = cells.matrix(without_fills, len(table.samples), add_up=True) > 0
        result.blank_ratio[rows] = blank_ratios(signal(table, rows), classes, design.is_blank)
        result.presence[rows] = presence(is_detected, classes)
        result.detections[rows] = is_detected.sum(axis=1)
    return result
