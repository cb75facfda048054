"""Finding the scan that belongs to each feature of a run.

The tolerances are `mz_tol` in Da and `rt_tol` in seconds. An index of -1 stands for none.
`spectra.totals` is each scan's summed intensity. A feature's id is its text under TEXT_ID, or else
its number `feature_id`.
"""

from typing import NamedTuple

import numpy as np

from msalign.core.search.sorted_values import pairs_within
from msalign.model.alignment import Grouping
from msalign.model.arrays import Bools, Floats, Ints
from msalign.model.features import TEXT_ID, FeatureTable
from msalign.model.spectra import Spectra


class ScanList(NamedTuple):
    """One file's scans. NaN and "" stand for what it does not say."""

    spectra: Spectra
    # In seconds.
    rt: Floats
    precursor_mz: Floats
    # The feature that the file names for a scan.
    feature_id: list[str]
    # A number that may be a feature's id, or the scan's own.
    scan_number: list[str]


def match_scans(features: FeatureTable, scans: ScanList, mz_tol: float, rt_tol: float) -> Ints:
    """Return the index of each feature's scan, or -1.

    A scan that names a feature belongs to it alone. Any other may serve several features. Empty
    scans are not used. A feature gets the first of these that exists:

    1. the most intense scan that names it;
    2. the most intense scan whose precursor is within both tolerances;
    3. the scan without a precursor that is nearest in RT, within `rt_tol`.
    """
    named_feature = _named_features(features, scans, mz_tol, rt_tol)
    totals = scans.spectra.totals
    has_no_id = np.array([not name for name in scans.feature_id], bool)
    is_free = (named_feature < 0) & has_no_id & (totals > 0) & ~np.isnan(scans.rt)
    has_precursor = ~np.isnan(scans.precursor_mz)

    scan_of_feature = _nearest_in_rt(features.rt, scans.rt, is_free & ~has_precursor, rt_tol)
    by_precursor = _precursor_pairs(features, scans, is_free & has_precursor, mz_tol, rt_tol)
    named_scans = np.flatnonzero((named_feature >= 0) & (totals > 0))
    by_name = (named_feature[named_scans], named_scans)
    # Each kind of match overwrites the weaker ones before it.
    for feature, scan in (by_precursor, by_name):
        best_pair = Grouping(feature, len(features)).best(totals[scan])
        is_matched = best_pair >= 0
        scan_of_feature[is_matched] = scan[best_pair[is_matched]]
    return scan_of_feature


def _named_features(features: FeatureTable, scans: ScanList, mz_tol: float, rt_tol: float) -> Ints:
    """Return for each scan the index of the feature that it names, or -1.

    A scan's feature id is looked up whole, and then by its part after the last underscore. Without
    one, its scan number is taken for an id unless the feature's m/z or RT contradicts that.
    """
    named_feature = np.full(len(scans.rt), -1)
    if not any(scans.feature_id) and not any(scans.scan_number):
        return named_feature
    ids = zip(features.text(TEXT_ID).tolist(), features.feature_id.tolist(), strict=True)
    feature_of_id = {text or str(number): feature for feature, (text, number) in enumerate(ids)}
    for scan, (name, number) in enumerate(zip(scans.feature_id, scans.scan_number, strict=True)):
        if name in feature_of_id:
            named_feature[scan] = feature_of_id[name]
        elif name:
            last_part = name.rpartition("_")[2]
            named_feature[scan] = feature_of_id.get(last_part, -1)
        elif number in feature_of_id:
            # SCANS is a feature id in exports for GNPS, but a scan number elsewhere.
            feature = feature_of_id[number]
            is_off_in_mz = abs(features.mz[feature] - scans.precursor_mz[scan]) > mz_tol
            is_off_in_rt = abs(features.rt[feature] - scans.rt[scan]) > rt_tol
            if not is_off_in_mz and not is_off_in_rt:
                named_feature[scan] = feature
    return named_feature


def _precursor_pairs(
    features: FeatureTable, scans: ScanList, is_usable: Bools, mz_tol: float, rt_tol: float
) -> tuple[Ints, Ints]:
    """Return each pair of a feature and a usable scan whose precursor is within the tolerances."""
    usable = np.flatnonzero(is_usable)
    precursor_mz = scans.precursor_mz[usable]
    window, feature = pairs_within(features.mz, precursor_mz - mz_tol, precursor_mz + mz_tol)
    scan = usable[window]
    is_near = np.abs(features.rt[feature] - scans.rt[scan]) <= rt_tol
    return feature[is_near], scan[is_near]


def _nearest_in_rt(rt: Floats, scan_rt: Floats, is_usable: Bools, rt_tol: float) -> Ints:
    """Return for each `rt` the nearest usable scan, or -1 if that is beyond `rt_tol`."""
    scans = np.flatnonzero(is_usable)
    if not len(scans):
        return np.full(len(rt), -1)
    scans = scans[np.argsort(scan_rt[scans], kind="stable")]
    midpoints = (scan_rt[scans[1:]] + scan_rt[scans[:-1]]) / 2
    nearest = scans[np.searchsorted(midpoints, rt)]
    return np.where(np.abs(scan_rt[nearest] - rt) <= rt_tol, nearest, -1)
