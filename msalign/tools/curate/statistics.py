"""Measures of each row of a matrix in which NaN is missing. A row without values gives NaN."""

import numpy as np

from msalign.core.statistics import row_medians
from msalign.model.aligned import AlignedTable
from msalign.model.arrays import Bools, Floats, Ints
from msalign.model.curation import Design

_FEWEST_FOR_AN_RSD = 3


def mean_of(values: Floats) -> Floats:
    count = np.isfinite(values).sum(axis=1)
    return np.nansum(values, axis=1) / np.where(count, count, np.nan)


def rsd_of(values: Floats) -> Floats:
    count, mean = np.isfinite(values).sum(axis=1), mean_of(values)
    freedom = np.where(count >= _FEWEST_FOR_AN_RSD, count - 1, np.nan)
    return np.sqrt(np.nansum((values - mean[:, None]) ** 2, axis=1) / freedom) / mean


def study_classes(design: Design) -> list[Bools]:
    """The samples of each class, other than QCs and blanks; failing those, the QCs."""
    is_study = ~design.is_qc & ~design.is_blank
    is_study, classes = is_study if is_study.any() else ~design.is_blank, np.array(design.classes)
    return [is_study & (classes == name) for name in np.unique(classes[is_study])]


def blank_ratios(values: Floats, classes: list[Bools], is_blank: Bools) -> Floats:
    """The highest class mean over the blanks' mean; NaN if the blanks have no signal."""
    highest = np.fmax.reduce([mean_of(values[:, chosen]) for chosen in classes])
    blanks = np.nansum(values[:, is_blank], axis=1) / max(is_blank.sum(), 1)
    return np.nan_to_num(highest) / np.where(blanks > 0, blanks, np.nan)


def presence(is_detected: Bools, classes: list[Bools]) -> Floats:
    return np.max([is_detected[:, chosen].mean(axis=1) for chosen in classes], axis=0)


def signal(table: AlignedTable, rows: slice) -> Floats:
    """Return some rows' intensities by sample. A 0 is kept in the result, but is no signal."""
    values = table.intensities(rows)
    values[values == 0] = np.nan
    return values


def signal_of_samples(table: AlignedTable, is_chosen: Bools) -> Floats:
    return np.concatenate([signal(table, rows)[:, is_chosen] for rows in table.blocks()])


def signal_of_rows(table: AlignedTable, is_chosen: Bools) -> Floats:
    chosen = table.only(is_chosen)
    return signal(chosen, slice(0, len(chosen)))


def row_statistics(table: AlignedTable, design: Design) -> tuple[Floats, Floats, Ints]:
    """Return each row's blank ratio, its presence, and in how many samples it is detected."""
    classes = study_classes(design)
    ratios = np.empty(len(table))
    shares = np.empty(len(table))
    detections = np.empty(len(table), np.int64)
    for rows in table.blocks():
        cells = table.cells.of_rows(rows)
        detected = np.where(cells.marks(), 0.0, cells.intensity)
        is_detected = cells.matrix(detected, len(table.samples), add_up=True) > 0
        ratios[rows] = blank_ratios(signal(table, rows), classes, design.is_blank)
        shares[rows] = presence(is_detected, classes)
        detections[rows] = is_detected.sum(axis=1)
    return ratios, shares, detections


def quotient_factors(table: AlignedTable, is_used: Bools, design: Design) -> Floats:
    """Return what undoes each sample's median quotient to the reference profile, over some rows.

    The profile is the median of the QCs, or else of the samples. A sample that shares no row with
    it gets NaN, and blanks stay as they are.
    """
    is_reference = design.is_qc if design.is_qc.any() else ~design.is_blank
    quotients = np.empty((len(table.samples), is_used.sum()))
    count = 0
    for rows in table.blocks():
        values = signal(table, rows)[is_used[rows]]
        references = values[:, is_reference]
        is_common = np.isfinite(references).mean(axis=1) >= 0.5
        profile = row_medians(references[is_common])
        quotients[:, count : count + len(profile)] = values[is_common].T / profile
        count += len(profile)
    medians = np.concatenate([row_medians(of_sample[None, :count]) for of_sample in quotients])
    return np.where(design.is_blank, 1.0, 1 / medians)
