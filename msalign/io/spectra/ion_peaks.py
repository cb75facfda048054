"""Reading gc-deconv's input: a raw run, or ion peaks that another program has picked.

An *ion peak* is the chromatographic peak of one m/z. Its *elution profile* is its intensity at each
scan. Ion peaks come from MassTraceExtractor's consensusXML, from a table, or from featureXML
together with its raw run (see `feature_traces`).
"""

import numpy as np

from msalign.errors import IncompatibleData, MissingParameter
from msalign.io.checks import check_measures, refuse
from msalign.io.files import limits
from msalign.io.files.source import Source, open_source
from msalign.io.spectra.feature_traces import cut_ion_peaks, read_hulls
from msalign.io.spectra.runs import raw_format, read_run
from msalign.io.tables.sheet import header_key, read_sheet
from msalign.io.units import SECONDS_PER_MINUTE
from msalign.io.xml import layout
from msalign.io.xml.parser import looks_like_xml
from msalign.io.xml.records import read_document
from msalign.model.arrays import Floats, Ints
from msalign.model.profiles import MEASURED, IonPeaks, Profiles
from msalign.model.run import Run
from msalign.runtime.log import get_logger

log = get_logger(__name__)


def read_gc_input(path: str, raw_path: str, *, allow_profile: bool) -> Run | IonPeaks:
    """Return the raw run or the ion peaks in a file, whose content tells its format.

    Only featureXML needs `raw_path`, the run that its features were found in. A run of profile
    spectra is refused unless `allow_profile` is set.
    """
    with open_source(path) as source:
        # Without its zero bytes, UTF-16 can be searched like ASCII.
        head = source.head.replace(b"\0", b"")[: limits.SIGNATURE_BYTES]
        if b"<featureMap" in head:
            if not raw_path:
                raise MissingParameter(
                    f"{path}: featureXML holds no elution profiles; add its run with -raw, or give "
                    "the run itself or MassTraceExtractor's consensusXML to -in"
                )
            document = read_hulls(source)
            with open_source(raw_path) as raw_source:
                return cut_ion_peaks(document, path, read_run(raw_source, allow_profile))
        if raw_path:
            log.warning("%s: is not featureXML, so %s is not used", path, raw_path)
        if b"<consensusXML" in head:
            return _read_mass_traces(source)
        if looks_like_xml(source.head) or raw_format(source):
            return read_run(source, allow_profile)
        return _read_peak_table(source)


def _read_mass_traces(source: Source) -> IonPeaks:
    """Return the ion peaks in MassTraceExtractor's consensusXML.

    There, each consensus element is one mass trace, and its members are the trace's points.
    """
    path = source.path
    # A `spectrum` is asked for only because it gives away gc-deconv's own components.
    document = read_document(source, layout.layouts(["spectrum"], subordinates=False))
    # This has a row for each trace, followed by one for each of its points.
    numbers = document.records.numbers
    is_trace = numbers[:, layout.KIND] == layout.RECORD
    trace_mz = numbers[is_trace, layout.MZ]
    points = numbers[~is_trace]
    trace_of_point = (np.cumsum(is_trace) - 1)[~is_trace]
    rt = points[:, layout.RT]
    intensity = points[:, layout.INTENSITY]

    def place(point: int) -> str:
        return f"{path}: trace {trace_of_point[point] + 1}"

    check_measures(trace_mz[trace_of_point], rt, intensity, place)
    holds_components = bool(document.records.texts)
    lists_several_runs = len(document.root.findall("mapList/map")) > 1
    mixes_runs = lists_several_runs and len(set(points[:, layout.MAP].tolist())) > 1
    if holds_components or mixes_runs:
        raise IncompatibleData(
            f"{path}: holds components or mixes several runs; give one run's mass traces"
        )
    return _ion_peaks_of_points(trace_mz, trace_of_point, rt, intensity)


def _read_peak_table(source: Source) -> IonPeaks:
    """Return the ion peaks of a table with a line for each: its m/z, and two lists of numbers.

    The lists are its intensities and their RTs, as `rt_min` in minutes or as `rt` in seconds.
    """
    sheet = read_sheet(
        source, _is_peak_table_header, "the columns mz, rt_min and intensity; is it a raw run?"
    )
    # The header is known to have these columns, so each `or 0` only rules out None for mypy.
    peak_mz = sheet.numbers([sheet.find("mz") or 0])[:, 0]
    run_column = sheet.find("sample", "run")
    if run_column is not None and len(set(sheet.texts(run_column))) > 1:
        raise IncompatibleData(f"{source.path}: mixes several runs; give a file for each")
    rt, rt_counts = sheet.number_lists(sheet.find("rt_min", "rt") or 0)
    intensity, intensity_counts = sheet.number_lists(sheet.find("intensity") or 0)
    refuse(
        rt_counts != intensity_counts,
        sheet.place,
        lambda _: "its RT and intensity lists differ in length",
    )
    if len(sheet) and rt_counts.max() < 2:
        raise IncompatibleData(f"{source.path}: holds no elution profiles; give the raw run")
    peak_of_point = np.repeat(np.arange(len(sheet)), rt_counts)

    def place(point: int) -> str:
        return sheet.place(int(peak_of_point[point]))

    check_measures(peak_mz[peak_of_point], rt, intensity, place)
    if sheet.find("rt_min") is not None:
        rt = rt * SECONDS_PER_MINUTE
    return _ion_peaks_of_points(peak_mz, peak_of_point, rt, intensity)


def _is_peak_table_header(cells: list[str]) -> bool:
    keys = set(map(header_key, cells))
    return "mz" in keys and "intensity" in keys and ("rtmin" in keys or "rt" in keys)


def _ion_peaks_of_points(
    peak_mz: Floats, peak_of_point: Ints, rt: Floats, intensity: Floats
) -> IonPeaks:
    """Return ion peaks from their points in any order, each with an RT in s and an intensity.

    `peak_of_point` indexes `peak_mz`. Peaks without points are dropped. The run's scans are not
    known, so the distinct RTs are taken for them.
    """
    scan_times, scan_of_point = np.unique(rt, return_inverse=True)
    kept_peaks, kept_peak_of_point = np.unique(peak_of_point, return_inverse=True)
    order = np.lexsort((scan_of_point, kept_peak_of_point))
    kinds = np.full(len(rt), MEASURED)
    profiles = Profiles.of_points(
        kept_peak_of_point[order], scan_of_point[order], intensity[order], kinds, scan_times
    )
    return IonPeaks(scan_times, peak_mz[kept_peaks], profiles)
