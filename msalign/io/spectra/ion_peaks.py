"""What gc-deconv reads: a raw run, or ion peaks with their elution profiles."""

import logging

import numpy as np

from msalign.errors import IncompatibleData, MissingParameter
from msalign.io.checks import check_measures, refuse
from msalign.io.files.source import Source, open_source
from msalign.io.spectra.runs import raw_format, read_run
from msalign.io.tables.sheet import header_key, read_sheet
from msalign.io.xml import layout
from msalign.io.xml.annotations import list_items
from msalign.io.xml.parser import looks_like_xml
from msalign.io.xml.records import Document, read_document
from msalign.model.arrays import Floats, Ints
from msalign.model.profiles import MEASURED, IonPeaks, Profiles
from msalign.model.run import Run

log = logging.getLogger(__name__)

_TRACE_KEYS = ("FWHM", "masstrace_centroid_mz")


def read_gc_input(path: str, raw_path: str, *, allow_profile: bool) -> Run | IonPeaks:
    with open_source(path) as source:
        head = source.head.replace(b"\0", b"")
        if b"<featureMap" in head[:4096]:
            if not raw_path:
                raise MissingParameter(
                    f"{path}: featureXML holds no elution profiles; add its run with -raw, or give "
                    "the run itself or MassTraceExtractor's consensusXML to -in"
                )
            document = read_document(source, layout.hull_layouts(_TRACE_KEYS))
            with open_source(raw_path) as raw:
                return _cut_from_run(document, path, read_run(raw, allow_profile))
        if raw_path:
            log.warning("%s: is not featureXML, so %s is not used", path, raw_path)
        if b"<consensusXML" in head[:4096]:
            return _mass_traces(read_document(source, layout.layouts(["spectrum"], False)), path)
        if looks_like_xml(source.head) or raw_format(source):
            return read_run(source, allow_profile)
        return _peak_table(source)


def _ion_peaks(mz: Floats, owner: Ints, rt: Floats, intensity: Floats) -> IonPeaks:
    times, scan = np.unique(rt, return_inverse=True)
    used, owner = np.unique(owner, return_inverse=True)
    order = np.lexsort((scan, owner))
    kind = np.full(len(rt), MEASURED)
    return IonPeaks(
        times,
        mz[used],
        Profiles.of_points(owner[order], scan[order], intensity[order], kind, times),
    )


def _mass_traces(document: Document, path: str) -> IonPeaks:
    """MassTraceExtractor's consensusXML: an element per point of a trace."""
    numbers = document.records.numbers
    is_trace = numbers[:, layout.KIND] == layout.RECORD
    owner, points = (np.cumsum(is_trace) - 1)[~is_trace], numbers[~is_trace]
    mz = numbers[is_trace, layout.MZ]
    rt, intensity = points[:, layout.RT], points[:, layout.INTENSITY]
    check_measures(mz[owner], rt, intensity, lambda point: f"{path}: trace {owner[point] + 1}")
    maps = document.root.findall("mapList/map")
    if document.records.texts or (len(maps) > 1 and len(set(points[:, layout.MAP].tolist())) > 1):
        raise IncompatibleData(
            f"{path}: holds components or mixes several runs; give one run's mass traces"
        )
    return _ion_peaks(mz, owner, rt, intensity)


def _peak_table(source: Source) -> IonPeaks:
    """A line per ion peak, with lists of RTs and intensities."""

    def is_header(cells: list[str]) -> bool:
        keys = set(map(header_key, cells))
        return {"mz", "intensity"} <= keys and bool(keys & {"rtmin", "rt"})

    sheet = read_sheet(source, is_header, "the columns mz, rt_min and intensity; is it a raw run?")
    mz = sheet.numbers([sheet.find("mz") or 0])[:, 0]
    in_minutes = sheet.find("rt_min") is not None
    if (run := sheet.find("sample", "run")) is not None and len(set(sheet.texts(run))) > 1:
        raise IncompatibleData(f"{source.path}: mixes several runs; give a file for each")
    (rt, counts), (intensity, heights) = (
        sheet.number_lists(sheet.find(*names) or 0) for names in (("rt_min", "rt"), ("intensity",))
    )
    refuse(counts != heights, sheet.place, lambda _: "its RT and intensity lists differ in length")
    if len(sheet) and counts.max() < 2:
        raise IncompatibleData(f"{source.path}: holds no elution profiles; give the raw run")
    owner = np.repeat(np.arange(len(sheet)), counts)
    check_measures(mz[owner], rt, intensity, lambda point: sheet.place(int(owner[point])))
    return _ion_peaks(mz, owner, rt * (60 if in_minutes else 1), intensity)


def _cut_from_run(document: Document, path: str, run: Run) -> IonPeaks:
    boxes = _boxes(document, path)
    by_mz, scans = np.argsort(run.spectra.mz, kind="stable"), run.spectra.owner
    sorted_mz = run.spectra.mz[by_mz]
    masses, firsts, profiles = [], [], []
    for low, high, start_rt, end_rt in boxes:
        # Files round their numbers, and a hull of one m/z has no width at all.
        first, end = np.searchsorted(run.rt, [start_rt - 1e-3, end_rt + 1e-3])
        points = by_mz[slice(*np.searchsorted(sorted_mz, [low * (1 - 1e-6), high * (1 + 1e-6)]))]
        points = points[(scans[points] >= first) & (scans[points] < end)]
        if len(points):
            heights = run.spectra.intensity[points]
            masses.append(np.average(run.spectra.mz[points], weights=heights))
            firsts.append(first)
            profiles.append(np.bincount(scans[points] - first, heights, end - first).astype(float))
    if len(masses) < len(boxes) / 2:
        raise IncompatibleData(
            f"{path}: most of its traces have no signal in -raw; is it the right run?"
        )
    if len(masses) < len(boxes):
        log.warning("%s: %d traces have no signal in -raw", path, len(boxes) - len(masses))
    return IonPeaks(run.rt, np.array(masses), Profiles.of_arrays(firsts, profiles))


def _boxes(document: Document, path: str) -> list[tuple[float, float, float, float]]:
    """The m/z and RT range of each mass trace: its hull's, or else one guessed from the FWHM."""
    numbers = document.records.numbers
    meta = {
        (row, _TRACE_KEYS[target - layout.FIRST_TEXT]): value
        for target, rows, values in document.records.texts
        for row, value in zip(rows.tolist(), values(), strict=True)
    }
    is_feature = numbers[:, layout.KIND] == layout.RECORD
    # A hull is a row without values, followed by its points.
    openers = np.flatnonzero(is_feature | np.isnan(numbers[:, layout.RT])).tolist()
    boxes = []
    for row, following in zip(openers, [*openers[1:], len(numbers)], strict=True):
        mz, rt = numbers[row + 1 : following, layout.MZ], numbers[row + 1 : following, layout.RT]
        if len(mz):
            boxes.append((mz.min(), mz.max(), rt.min(), rt.max()))
        elif is_feature[row] and (following == len(numbers) or is_feature[following]):
            try:
                reach = 1.5 * float(meta[row, "FWHM"])
                traces = [float(x) for x in list_items(meta.get((row, _TRACE_KEYS[1]), ""))]
            except (KeyError, ValueError):
                raise IncompatibleData(
                    f"{path}: a feature has neither a convex hull nor an FWHM; export hulls, or "
                    "give the raw run to -in"
                ) from None
            centre = numbers[row, layout.RT]
            for trace in traces or [numbers[row, layout.MZ]]:
                boxes.append((trace - 0.25, trace + 0.25, centre - reach, centre + reach))
    return boxes
