"""Reading raw runs of any format."""

import logging
import re

import numpy as np

from msalign.core.spectra.series import one_series
from msalign.errors import IncompatibleData, InputCorrupt, InputEmpty
from msalign.io.files import limits
from msalign.io.files.source import Source, open_source
from msalign.io.spectra import andi
from msalign.io.spectra.jcamp import is_jcamp, read_jcamp
from msalign.io.spectra.raw_xml import read_raw_xml
from msalign.model.run import Run
from msalign.runtime.log import get_logger

log = get_logger(__name__)

# The first bytes of netCDF-4, which is HDF5 inside.
_HDF5_SIGNATURE = b"\x89HDF"
# The root's start tag. The group is `mzML` or `mzXML`.
_RAW_XML_ROOT = re.compile(rb"<(?:indexed)?(mzX?ML)[\s>]")
# Gap filling refuses a run with fewer MS1 scans.
_MIN_SCANS = 3


def raw_format(source: Source) -> str:
    """Return the name of the file's format if it is a raw run, and else ""."""
    if source.head.startswith((andi.SIGNATURE, _HDF5_SIGNATURE)):
        return "ANDI netCDF"
    if is_jcamp(source.head):
        return "JCAMP-DX"
    # Without its zero bytes, UTF-16 can be searched like ASCII.
    root = _RAW_XML_ROOT.search(source.head[: limits.SIGNATURE_BYTES].replace(b"\0", b""))
    return root[1].decode() if root else ""


def read_raw(source: Source) -> Run:
    """Return all MS1 scans of a raw run in any of the formats that we read."""
    if source.head.startswith(_HDF5_SIGNATURE):
        raise InputCorrupt(
            f"{source.path}: is netCDF-4, not ANDI; convert it with `nccopy -k classic`"
        )
    if is_jcamp(source.head):
        return read_jcamp(source)
    if source.head.startswith(andi.SIGNATURE):
        return andi.read_andi(source)
    return read_raw_xml(source, ms_level=1)


def read_run(
    source: Source, allow_profile: bool, polarity: str = "unknown", log_level: int = logging.INFO
) -> Run:
    """Return one series of like MS1 scans with rising RTs, or refuse a run that has none.

    The scans are those of `polarity`, or if that is unknown of the commoner one. They must be
    centroided unless `allow_profile` is set. Scans of other MS levels are counted in a message at
    `log_level`.
    """
    path = source.path
    run = read_raw(source)
    if run.chromatograms and not len(run.rt):
        raise IncompatibleData(
            f"{path}: holds chromatograms but no scans; convert it with --simAsSpectra"
        )
    if (run.other_scans or run.light_spectra) and not len(run.rt):
        raise IncompatibleData(f"{path}: has no MS1 scans; give a run with full scans")
    if run.other_scans:
        log.log(log_level, "%s: %d scans are not MS1 and are left out", path, run.other_scans)
    if run.light_spectra:
        log.info("%s: %d UV or other spectra of light are left out", path, run.light_spectra)
    if run.is_profile and not allow_profile:
        raise IncompatibleData(
            f"{path}: holds profile spectra; centroid them first, or give -force to take their "
            "points for peaks"
        )
    run = one_series(run, path, polarity)
    if (np.diff(run.rt) <= 0).any():
        raise IncompatibleData(f"{path}: several scans have the same RT, or none; export it again")
    return run


def read_run_for_filling(path: str, polarity: str, allow_profile: bool) -> Run:
    """Return a file's MS1 scans for gap filling, as `read_run` does. Refuse too few of them.

    MS2 scans are usual in these runs, so only a detailed log counts them.
    """
    with open_source(path) as source:
        run = read_run(source, allow_profile, polarity, log_level=logging.DEBUG)
    if len(run.rt) < _MIN_SCANS or not len(run.spectra.mz):
        scans = "MS1 scans" if polarity == "unknown" else f"{polarity} MS1 scans"
        question = "is it the right run" + ("" if polarity == "unknown" else ", and -polarity")
        raise InputEmpty(f"{path}: has under three {scans} with peaks; {question}?")
    return run
