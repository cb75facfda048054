"""Giving a run's scans to its features."""

from typing import NamedTuple

import numpy as np

from msalign.model.alignment import Grouping
from msalign.model.arrays import Floats, Ints, ranges
from msalign.model.features import TEXT_ID, FeatureTable
from msalign.model.spectra import Spectra


class ScanList(NamedTuple):
    """One file's scans. NaN and "" stand for what it does not say."""

    spectra: Spectra
    rt: Floats
    precursor_mz: Floats
    # The feature that the file names for a scan; and a number that may be one, or a scan's own.
    feature_id: list[str]
    scan_number: list[str]


def match_scans(features: FeatureTable, scans: ScanList, mz_tol: float, rt_tol: float) -> Ints:
    """Each feature's scan, or -1.

    A scan that names a feature belongs to it alone. Another goes to all features within the
    tolerances of its precursor, and the most intense wins; without a precursor, the nearest in RT.
    """
    owner = _named_features(features, scans, mz_tol, rt_tol)
    totals = scans.spectra.totals
    unnamed = np.array([not name for name in scans.feature_id], bool)
    free = (owner < 0) & unnamed & (totals > 0) & ~np.isnan(scans.rt)
    scan_of = _nearest_in_rt(features.rt, scans.rt, free & np.isnan(scans.precursor_mz), rt_tol)
    fragments = np.flatnonzero(free & ~np.isnan(scans.precursor_mz))
    by_mz, precursors = np.argsort(features.mz), scans.precursor_mz[fragments]
    first = np.searchsorted(features.mz[by_mz], precursors - mz_tol)
    counts = np.searchsorted(features.mz[by_mz], precursors + mz_tol, side="right") - first
    feature, scan = by_mz[ranges(first, counts)], np.repeat(fragments, counts)
    near = np.abs(features.rt[feature] - scans.rt[scan]) <= rt_tol
    named = np.flatnonzero((owner >= 0) & (totals > 0))
    for chosen_features, chosen_scans in ((feature[near], scan[near]), (owner[named], named)):
        best = Grouping(chosen_features, len(features)).best(totals[chosen_scans])
        scan_of[best >= 0] = chosen_scans[best[best >= 0]]
    return scan_of


def _named_features(features: FeatureTable, scans: ScanList, mz_tol: float, rt_tol: float) -> Ints:
    owner = np.full(len(scans.rt), -1)
    if not any(scans.feature_id) and not any(scans.scan_number):
        return owner
    names = zip(features.text(TEXT_ID).tolist(), features.feature_id.tolist(), strict=True)
    index = {text or str(number): position for position, (text, number) in enumerate(names)}
    for scan, (name, number) in enumerate(zip(scans.feature_id, scans.scan_number, strict=True)):
        if name:
            owner[scan] = index.get(name, index.get(name.rpartition("_")[2], -1))
        elif (found := index.get(number, -1)) >= 0:
            # SCANS is a feature id in exports for GNPS, but a scan number elsewhere.
            off_in_mz = abs(features.mz[found] - scans.precursor_mz[scan]) > mz_tol
            if not (off_in_mz or abs(features.rt[found] - scans.rt[scan]) > rt_tol):
                owner[scan] = found
    return owner


def _nearest_in_rt(rt: Floats, scan_rt: Floats, usable: np.ndarray, rt_tol: float) -> Ints:
    scans = np.flatnonzero(usable)
    if not len(scans):
        return np.full(len(rt), -1)
    scans = scans[np.argsort(scan_rt[scans], kind="stable")]
    nearest = scans[np.searchsorted((scan_rt[scans[1:]] + scan_rt[scans[:-1]]) / 2, rt)]
    return np.where(np.abs(scan_rt[nearest] - rt) <= rt_tol, nearest, -1)
