"""Measures of each row of a matrix in which NaN is missing. A row without values gives NaN."""

import numpy as np

from msalign.model.arrays import Bools, Floats
from msalign.model.curation import Design

_FEWEST_FOR_AN_RSD = 3


def mean_of(values: Floats) -> Floats:
    count = np.isfinite(values).sum(axis=1)
    return np.nansum(values, axis=1) / np.where(count, count, np.nan)


def median_of(values: Floats) -> Floats:
    count, each = np.isfinite(values).sum(axis=1), np.arange(len(values))
    if not values.shape[1]:
        return np.full(len(values), np.nan)
    ordered = np.sort(values, axis=1)
    return (ordered[each, (count - 1) // 2] + ordered[each, count // 2]) / 2


def rsd_of(values: Floats) -> Floats:
    count, mean = np.isfinite(values).sum(axis=1), mean_of(values)
    freedom = np.where(count >= _FEWEST_FOR_AN_RSD, count - 1, np.nan)
    return np.sqrt(np.nansum((values - mean[:, None]) ** 2, axis=1) / freedom) / mean


def study_classes(design: Design) -> list[Bools]:
    """The samples of each class, other than QCs and blanks; failing those, the QCs."""
    is_study = ~design.is_qc & ~design.is_blank
    is_study, classes = is_study if is_study.any() else ~design.is_blank, np.array(design.classes)
    return [is_study & (classes == name) for name in np.unique(classes[is_study])]


def blank_ratios(values: Floats, design: Design) -> Floats:
    """The highest class mean over the blanks' mean; NaN if the blanks have no signal."""
    highest = np.fmax.reduce([mean_of(values[:, chosen]) for chosen in study_classes(design)])
    blanks = np.nansum(values[:, design.is_blank], axis=1) / max(design.is_blank.sum(), 1)
    return np.nan_to_num(highest) / np.where(blanks > 0, blanks, np.nan)


def presence(is_detected: Bools, design: Design) -> Floats:
    return np.max([is_detected[:, chosen].mean(axis=1) for chosen in study_classes(design)], axis=0)


def quotient_factors(values: Floats, design: Design) -> Floats:
    """What undoes each sample's median quotient to the QCs' median profile, or else to the
    samples'. NaN for a sample that shares no row with that profile. Blanks stay as they are."""
    references = values[:, design.is_qc if design.is_qc.any() else ~design.is_blank]
    profile = np.where(np.isfinite(references).mean(axis=1) >= 0.5, median_of(references), np.nan)
    return np.where(design.is_blank, 1.0, 1 / median_of((values / profile[:, None]).T))
