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
# pyopenms keeps global state, and is not made for threads.
_ONE_AT_A_TIME = threading.Lock()


def read_raw_xml(source: Source, ms_level: int) -> Run:
    loader = _LOADERS[_checked_root(source)]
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
        return _run_of(scans, experiment.size() - len(scans), source.path)


def _checked_root(source: Source) -> str:
    """The root element's name. OpenMS's parser would expand entities, and misses a cut in gzip."""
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
    tail = chunk
    while chunk := source.read(limits.MEBIBYTE):
        tail = tail[-1000:] + chunk
    if not re.search(rf"</(\w+:)?{names[0]}\s*>".encode(), tail.replace(b"\0", b"")):
        raise InputCorrupt(f"{source.path}: the file ends too early; copy or make it again")
    return names[0]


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
    return Run(spectra, rt, precursor_mz, is_profile, other_scans)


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
