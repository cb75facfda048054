"""Reading mzML and mzXML runs, through pyopenms.

A file is read twice. We look through it first, since OpenMS's parser would expand entities, misses
a cut in gzip, and knows only two units of time. Then pyopenms loads it.
"""

import os
import re
import threading
from typing import Any

import numpy as np

from msalign.errors import InputCorrupt
from msalign.io.files import limits
from msalign.io.files.source import Source
from msalign.io.spectra.peak_checks import checked_spectra
from msalign.io.xml.parser import GuardedParser, xml_encoding
from msalign.model.arrays import offsets_of
from msalign.model.run import Run
from msalign.model.spectra import Spectra

# The class of pyopenms that loads a file, by the name of its root element.
_LOADER_OF_ROOT = {"mzML": "MzMLFile", "indexedmzML": "MzMLFile", "mzXML": "MzXMLFile"}
# mzML's tag for a scan's start time.
_SCAN_TIME_TAG = re.compile(rb"<cvParam[^>]*MS:1000016[^>]*>")
# The seconds in each unit that pyopenms takes for seconds, by its accession or name in that tag.
_SECONDS_PER_UNKNOWN_UNIT = {b"UO:0000028": 0.001, b'"millisecond"': 0.001, b"UO:0000032": 3600.0}
_SIGN_OF_POLARITY = {"POSITIVE": 1, "NEGATIVE": -1}
# Our parser gets this many bytes at a time, so that it stops soon after the root's start tag.
_HEADER_PIECE_BYTES = 4096
# This many bytes of a chunk are searched again with the next, since a tag may straddle the two.
_CHUNK_OVERLAP_BYTES = 1000
# An error quotes at most this many characters of OpenMS's message.
_MAX_QUOTED_CAUSE = 200
# pyopenms keeps global state, and is not made for threads.
_PYOPENMS_LOCK = threading.Lock()


def read_raw_xml(source: Source, ms_level: int) -> Run:
    """Return the file's scans of one MS level in the order of their RTs, which are in seconds."""
    root_name, last_chunk = _read_root_name(source)
    to_seconds = _check_end_and_find_time_unit(source, root_name, last_chunk)
    if not os.path.isfile(source.path):
        raise InputCorrupt(f"{source.path}: raw files are read twice, so this cannot be a pipe")
    with _PYOPENMS_LOCK:
        experiment = _load_experiment(source.path, _LOADER_OF_ROOT[root_name])
        scans = [scan for scan in experiment if scan.getMSLevel() == ms_level]
        scans.sort(key=lambda scan: scan.getRT())
        run = _run_of_scans(scans, source.path)
        return run._replace(
            rt=run.rt * to_seconds,
            other_scans=experiment.size() - len(scans),
            chromatograms=experiment.getNrChromatograms(),
        )


def _read_root_name(source: Source) -> tuple[str, bytes]:
    """Return the name of the root element, and the chunk of the file in which it was found.

    What stands before the root passes our parser's guards. Other formats are refused.
    """
    element_names: list[str] = []
    parser = GuardedParser(
        source.path,
        xml_encoding(source.head),
        start=lambda name, _attributes: element_names.append(name),
        end=lambda _name: None,
        text=lambda _text: None,
    )
    chunk = source.head
    while chunk and not element_names:
        for start in range(0, len(chunk), _HEADER_PIECE_BYTES):
            parser.feed(chunk[start : start + _HEADER_PIECE_BYTES])
            if element_names:
                break
        if not element_names:
            chunk = source.read(limits.MEBIBYTE)
    if not element_names or element_names[0] not in _LOADER_OF_ROOT:
        raise InputCorrupt(f"{source.path}: this XML file is not mzML or mzXML")
    return element_names[0], chunk


def _check_end_and_find_time_unit(source: Source, root_name: str, last_chunk: bytes) -> float:
    """Read on from `last_chunk`, and refuse a file that lacks the root's end tag at its end.

    Returns the factor that makes pyopenms' times seconds, by the unit of the first scan's time.
    """
    recent_bytes = last_chunk
    time_tag = _SCAN_TIME_TAG.search(recent_bytes)
    while chunk := source.read(limits.MEBIBYTE):
        recent_bytes = recent_bytes[-_CHUNK_OVERLAP_BYTES:] + chunk
        if not time_tag:
            time_tag = _SCAN_TIME_TAG.search(recent_bytes)
    end_tag = rf"</(\w+:)?{root_name}\s*>".encode()
    # Without its zero bytes, UTF-16 can be searched like ASCII.
    if not re.search(end_tag, recent_bytes.replace(b"\0", b"")):
        raise InputCorrupt(f"{source.path}: the file ends too early; copy or make it again")
    for unit, seconds in _SECONDS_PER_UNKNOWN_UNIT.items():
        if time_tag and unit in time_tag[0]:
            return seconds
    return 1.0


def _load_experiment(path: str, loader_name: str) -> Any:
    """Return pyopenms' `MSExperiment` of a file, loaded silently by the class of this name."""
    import pyopenms

    pyopenms.LogConfigHandler.getInstance().setLogLevel("NONE")
    experiment = pyopenms.MSExperiment()
    try:
        loader = getattr(pyopenms, loader_name)()
        loader.load(os.path.abspath(path), experiment)
    except (RuntimeError, ValueError) as error:
        cause = " ".join(str(error).split())[:_MAX_QUOTED_CAUSE]
        raise InputCorrupt(f"{path}: not a valid raw file ({cause})") from error
    return experiment


def _run_of_scans(scans: list[Any], path: str) -> Run:
    """Return pyopenms' `MSSpectrum` objects as a run, with their RTs as pyopenms gives them."""
    spectra = _joined_peaks(scans)
    is_profile = False
    if scans:
        # Where the file does not say, pyopenms judges the scan by its peak shapes.
        fullest_scan = scans[int(spectra.sizes.argmax())]
        is_profile = fullest_scan.getType(True).name == "PROFILE"
    settings = [scan.getInstrumentSettings() for scan in scans]
    signs = [_SIGN_OF_POLARITY.get(setting.getPolarity().name, 0) for setting in settings]
    return Run(
        spectra=checked_spectra(spectra, path),
        rt=np.array([scan.getRT() for scan in scans], float),
        precursor_mz=np.array([_precursor_mz(scan) for scan in scans], float),
        is_profile=is_profile,
        polarity=np.array(signs, int),
        is_sim=np.array([setting.getScanMode().name == "SIM" for setting in settings], bool),
    )


def _joined_peaks(scans: list[Any]) -> Spectra:
    """Return the peaks of pyopenms' scans in flat arrays, not yet checked or sorted."""
    peaks = [scan.get_peaks() for scan in scans]
    # The empty first part makes the arrays float64, and allows for a run without scans.
    return Spectra(
        starts=offsets_of(np.array([len(mz) for mz, _ in peaks], np.int64)),
        mz=np.concatenate([np.empty(0), *(mz for mz, _ in peaks)]),
        intensity=np.concatenate([np.empty(0), *(intensity for _, intensity in peaks)]),
    )


def _precursor_mz(scan: Any) -> float:
    """Return the m/z of a scan's first precursor, or NaN if it has none."""
    precursors = scan.getPrecursors()
    return precursors[0].getMZ() if precursors else np.nan
