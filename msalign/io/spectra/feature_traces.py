"""Cutting the ion peaks that a featureXML file outlines out of their raw run.

A feature has one *mass trace* for each of its isotopes. featureXML holds no intensities over time,
but at most each trace's convex hull in RT and m/z. The hull's *box* is the rectangle around it, and
the run's points inside that box make the trace's elution profile.
"""

from typing import NamedTuple

import numpy as np

from msalign.errors import IncompatibleData
from msalign.io.files.source import Source
from msalign.io.xml import layout
from msalign.io.xml.meta_keys import TRACE_MZ
from msalign.io.xml.records import Document, read_document
from msalign.io.xml.values import list_items
from msalign.model.profiles import IonPeaks, Profiles
from msalign.model.run import Run
from msalign.runtime.log import get_logger

log = get_logger(__name__)

# The meta values that give boxes to a feature without hulls: its peak width, and its traces' m/z.
_FWHM = "FWHM"
_META_KEYS = (_FWHM, TRACE_MZ)
# Such a box extends this many FWHMs to either side of the feature's RT,
_GUESSED_HALF_WIDTH_FWHMS = 1.5
# and this many Th to either side of the trace's m/z.
_GUESSED_HALF_WIDTH_MZ = 0.25
# Files round their numbers, and a hull of one m/z has no width at all. So every box is widened
# by this many seconds,
_RT_MARGIN = 1e-3
# and by this share of its m/z, which is 1 ppm.
_RELATIVE_MZ_MARGIN = 1e-6


class _TraceBox(NamedTuple):
    """The range of a mass trace in m/z, and in RT in seconds."""

    low_mz: float
    high_mz: float
    start_rt: float
    end_rt: float


def read_hulls(source: Source) -> Document:
    """Read featureXML with all that `cut_ion_peaks` needs."""
    return read_document(source, layout.hull_layouts(_META_KEYS))


def cut_ion_peaks(document: Document, path: str, run: Run) -> IonPeaks:
    """Return an ion peak for each mass trace in the document that has signal in the run.

    Its profile is the sum of the intensities in the trace's box at each scan, and its m/z is their
    intensity-weighted mean. If most traces have no signal, the run is refused as the wrong one.
    """
    boxes = _trace_boxes(document, path)
    scan_of_point = run.spectra.owner
    points_by_mz = np.argsort(run.spectra.mz, kind="stable")
    sorted_mz = run.spectra.mz[points_by_mz]
    peak_mz = []
    first_scans = []
    profiles = []
    for box in boxes:
        rt_range = [box.start_rt - _RT_MARGIN, box.end_rt + _RT_MARGIN]
        mz_range = [box.low_mz * (1 - _RELATIVE_MZ_MARGIN), box.high_mz * (1 + _RELATIVE_MZ_MARGIN)]
        first_scan, end_scan = np.searchsorted(run.rt, rt_range)
        low, high = np.searchsorted(sorted_mz, mz_range)
        points = points_by_mz[low:high]
        points = points[(scan_of_point[points] >= first_scan) & (scan_of_point[points] < end_scan)]
        if not len(points):
            continue
        intensity = run.spectra.intensity[points]
        profile = np.bincount(
            scan_of_point[points] - first_scan, weights=intensity, minlength=end_scan - first_scan
        )
        peak_mz.append(np.average(run.spectra.mz[points], weights=intensity))
        first_scans.append(first_scan)
        profiles.append(profile.astype(float))
    if len(profiles) < len(boxes) / 2:
        raise IncompatibleData(
            f"{path}: most of its traces have no signal in -raw; is it the right run?"
        )
    if len(profiles) < len(boxes):
        log.warning("%s: %d traces have no signal in -raw", path, len(boxes) - len(profiles))
    return IonPeaks(run.rt, np.array(peak_mz), Profiles.of_arrays(first_scans, profiles))


def _trace_boxes(document: Document, path: str) -> list[_TraceBox]:
    """Return the box of each hull, and boxes guessed from the FWHM for features that have none.

    The document's numbers have a row for each feature. For each of its hulls there follows a row
    without values, and then a row for each of the hull's points.
    """
    numbers = document.records.numbers
    meta_values = _meta_values(document)
    is_feature = numbers[:, layout.KIND] == layout.RECORD
    feature_and_hull_rows = np.flatnonzero(is_feature | np.isnan(numbers[:, layout.RT])).tolist()
    next_rows = [*feature_and_hull_rows[1:], len(numbers)]
    boxes = []
    for row, next_row in zip(feature_and_hull_rows, next_rows, strict=True):
        points = numbers[row + 1 : next_row]
        is_followed_by_hull = next_row < len(numbers) and not is_feature[next_row]
        if len(points):
            mz = points[:, layout.MZ]
            rt = points[:, layout.RT]
            boxes.append(_TraceBox(mz.min(), mz.max(), rt.min(), rt.max()))
        elif is_feature[row] and not is_followed_by_hull:
            boxes += _guessed_boxes(
                feature_mz=numbers[row, layout.MZ],
                feature_rt=numbers[row, layout.RT],
                fwhm_text=meta_values.get((row, _FWHM), ""),
                trace_mz_text=meta_values.get((row, TRACE_MZ), ""),
                path=path,
            )
    return boxes


def _meta_values(document: Document) -> dict[tuple[int, str], str]:
    """Return the features' values of _META_KEYS, by their row in the document's numbers and key."""
    values = {}
    for texts in document.records.texts:
        key = _META_KEYS[texts.target - layout.FIRST_TEXT]
        for row, value in zip(texts.rows.tolist(), texts.decode(), strict=True):
            values[row, key] = value
    return values


def _guessed_boxes(
    feature_mz: float, feature_rt: float, fwhm_text: str, trace_mz_text: str, path: str
) -> list[_TraceBox]:
    """Return a box around each m/z that a feature lists for its traces, or else around its own.

    The texts are the feature's meta values, or "" if it lacks them. One without an FWHM is refused.
    """
    try:
        half_width_rt = _GUESSED_HALF_WIDTH_FWHMS * float(fwhm_text)
        trace_mz = [float(item) for item in list_items(trace_mz_text)]
    except ValueError:
        raise IncompatibleData(
            f"{path}: a feature has neither a convex hull nor an FWHM; export hulls, or "
            "give the raw run to -in"
        ) from None
    return [
        _TraceBox(
            low_mz=mz - _GUESSED_HALF_WIDTH_MZ,
            high_mz=mz + _GUESSED_HALF_WIDTH_MZ,
            start_rt=feature_rt - half_width_rt,
            end_rt=feature_rt + half_width_rt,
        )
        for mz in trace_mz or [feature_mz]
    ]
