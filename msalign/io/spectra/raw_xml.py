"""mzML and mzXML, through pyopenms."""

import os
import re
import threading
from typing import Any

import numpy as np

from msalign.errors import InputCorrupt
from msalign.io.files import limits
from msalign.io.files.source import Source
from msalign.io.xml.parser import GuardedParser, xml_encoding
from msalign.model.arrays import offsets_of
from msalign.model.run import Run
from msalign.model.spectra import Spectra

_LOADERS = {"mzML": "MzMLFile", "indexedmzML": "MzMLFile", "mzXML": "MzXMLFile"}
_SCAN_TIME = re.compile(rb"<cvParam[^>]*MS:1000016[^>]*>")
_OTHER_UNITS = {b"UO:0000028": 0.001, b'"millisecond"': 0.001, b"UO:0000032": 3600.0}
_SIGNS = {"POSITIVE": 1, "NEGATIVE": -1}
# pyopenms keeps global state, and is not made for threads.
_ONE_AT_A_TIME = threading.Lock()


def read_raw_xml(source: Source, ms_level: int) -> Run:
    root, factor = _survey(source)
    loader = _LOADERS[root]
    if not os.path.isfile(source.path):
        raise InputCorrupt(f"{source.path}: raw files are read twice, so this cannot be a pipe")
    with _ONE_AT_A_TIME:
        import pyopenms

        pyopenms.LogConfigHandler.getInstance().setLogLevel("NONE")
        experiment = pyopenms.MSExperiment()
        try:
            getattr(pyopenms, loader)().load(os.path.abspath(source.path), experiment)
        except (RuntimeError, ValueError) as error:
            cause = " ".join(str(error).split())[:200]
            raise InputCorrupt(f"{source.path}: not a valid raw file ({cause})") from error
        scans = [scan for scan in experiment if scan.getMSLevel() == ms_level]
        scans.sort(key=lambda scan: scan.getRT())
        run = _run_of(scans, experiment.size() - len(scans), source.path)
        return run._replace(rt=run.rt * factor, chromatograms=experiment.getNrChromatograms())


def _survey(source: Source) -> tuple[str, float]:
    """The root element's name, and the factor that makes pyopenms' times seconds.

    OpenMS's parser would expand entities, misses a cut in gzip, and knows only two units of time.
    """
    names: list[str] = []
    parser = GuardedParser(
        source.path, xml_encoding(source.head), lambda name, _: names.append(name), len, len
    )
    chunk = source.head
    while chunk and not names:
        for start in range(0, len(chunk), 4096):
            if not names:
                parser.feed(chunk[start : start + 4096])
        chunk = chunk if names else source.read(limits.MEBIBYTE)
    if not names or names[0] not in _LOADERS:
        raise InputCorrupt(f"{source.path}: this XML file is not mzML or mzXML")
    tail, time = chunk, _SCAN_TIME.search(chunk)
    while chunk := source.read(limits.MEBIBYTE):
        tail = tail[-1000:] + chunk
        time = time or _SCAN_TIME.search(tail)
    if not re.search(rf"</(\w+:)?{names[0]}\s*>".encode(), tail.replace(b"\0", b"")):
        raise InputCorrupt(f"{source.path}: the file ends too early; copy or make it again")
    return names[0], next((f for unit, f in _OTHER_UNITS.items() if time and unit in time[0]), 1.0)


def _run_of(scans: list[Any], other_scans: int, path: str) -> Run:
    peaks = [scan.get_peaks() for scan in scans]
    mz, intensity = (np.concatenate([[], *(pair[i] for pair in peaks)]) for i in (0, 1))
    starts = offsets_of(np.array([len(pair[0]) for pair in peaks], np.int64))
    rt = np.array([scan.getRT() for scan in scans], float)
    precursors = [scan.getPrecursors() for scan in scans]
    precursor_mz = np.array([found[0].getMZ() if found else np.nan for found in precursors], float)
    # Where the file does not say, pyopenms judges the fullest scan by its peak shapes.
    is_profile = (
        bool(scans) and scans[int(np.diff(starts).argmax())].getType(True).name == "PROFILE"
    )
    spectra = checked_spectra(Spectra(starts, mz, intensity), path)
    settings = [scan.getInstrumentSettings() for scan in scans]
    polarity = np.array([_SIGNS.get(setting.getPolarity().name, 0) for setting in settings], int)
    is_sim = np.array([setting.getScanMode().name == "SIM" for setting in settings], bool)
    return Run(spectra, rt, precursor_mz, is_profile, other_scans, polarity, is_sim)


def checked_spectra(spectra: Spectra, path: str) -> Spectra:
    """Refuse peaks that are no numbers, drop those without intensity, and sort the rest."""
    bad = ~(np.abs(spectra.mz) < 1e7) | ~(np.abs(spectra.intensity) < limits.LARGEST_NUMBER)
    owner = spectra.owner
    if bad.any():
        raise InputCorrupt(f"{path}: spectrum {owner[bad.argmax()] + 1} holds an impossible number")
    unsorted = (np.diff(spectra.mz) < 0) & (np.diff(owner) == 0)
    if unsorted.any() or not (spectra.intensity > 0).all():
        return Spectra.of_peaks(owner, spectra.mz, spectra.intensity, len(spectra.starts) - 1)
    return spectra
