"""Raw runs of any format, and which sample each belongs to."""

import logging
import os
import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from msalign.core.spectra.series import one_series
from msalign.errors import IncompatibleData, InputCorrupt, InputEmpty, listed
from msalign.io.files.names import sample_name
from msalign.io.files.source import Source, open_source
from msalign.io.spectra import andi
from msalign.io.spectra.jcamp import is_jcamp, read_jcamp
from msalign.io.spectra.raw_xml import read_raw_xml
from msalign.model.features import Sample
from msalign.model.run import Run

log = logging.getLogger(__name__)

_HDF5 = b"\x89HDF"


def raw_format(source: Source) -> str:
    """The kind of raw run that this is, or nothing."""
    if source.head.startswith((andi.SIGNATURE, _HDF5)):
        return "ANDI netCDF"
    if is_jcamp(source.head):
        return "JCAMP-DX"
    match = re.search(rb"<(?:indexed)?(mzX?ML)[\s>]", source.head[:4096].replace(b"\0", b""))
    return match[1].decode() if match else ""


def read_raw(source: Source) -> Run:
    """The MS1 scans."""
    if source.head.startswith(_HDF5):
        raise InputCorrupt(
            f"{source.path}: is netCDF-4, not ANDI; convert it with `nccopy -k classic`"
        )
    if is_jcamp(source.head):
        return read_jcamp(source)
    return (
        andi.read_andi(source)
        if source.head.startswith(andi.SIGNATURE)
        else read_raw_xml(source, 1)
    )


def read_run(
    source: Source, allow_profile: bool, polarity: str = "unknown", level: int = logging.WARNING
) -> Run:
    """One series of centroided MS1 scans. Other levels are logged at `level`."""
    path, run = source.path, read_raw(source)
    if run.chromatograms and not len(run.rt):
        raise IncompatibleData(
            f"{path}: holds chromatograms but no scans; convert it with --simAsSpectra"
        )
    if run.other_scans and not len(run.rt):
        raise IncompatibleData(f"{path}: has no MS1 scans; give a run with full scans")
    if run.other_scans:
        log.log(level, "%s: %d scans are not MS1 and are left out", path, run.other_scans)
    if run.is_profile and not allow_profile:
        raise IncompatibleData(
            f"{path}: holds profile spectra; centroid them first, or give -force to take their "
            "points for peaks"
        )
    run = one_series(run, path, polarity)
    if (np.diff(run.rt) <= 0).any():
        raise IncompatibleData(f"{path}: several scans have the same RT, or none; export it again")
    return run


def read_run_file(path: str, polarity: str, allow_profile: bool) -> Run:
    with open_source(path) as source:
        run = read_run(source, allow_profile, polarity, logging.DEBUG)
    if len(run.rt) < 3 or not len(run.spectra.mz):
        kind = "" if polarity == "unknown" else f" {polarity}"
        raise InputEmpty(
            f"{path}: has under three{kind} MS1 scans with peaks; is it the right run?"
        )
    return run


def runs_of(
    samples: Sequence[Sample], paths: Sequence[str], *, absolute: bool = False
) -> list[str]:
    """Each sample's run, or nothing: by its name, else by the run that its list names, else by the
    start of its name, as in `run1_features`."""
    by_name, chosen = defaultdict(list), []
    for path in dict.fromkeys(paths):
        by_name[sample_name(path)].append(path)
    names = {name for sample in samples for name in (sample.name, sample_name(sample.run))}
    for sample in samples:
        starts = [sample.name[: mark.start()] for mark in re.finditer(r"[\W_]", sample.name)]
        tried = [sample.name, sample_name(sample.run), *(s for s in starts[::-1] if s not in names)]
        found = next((by_name[name] for name in tried if name in by_name), [""])
        if len(found) > 1:
            raise IncompatibleData(f"{listed(found)} all fit the sample {sample.name}; give one")
        chosen.append(found[0])
    lacking = [sample.name for sample, path in zip(samples, chosen, strict=True) if not path]
    spare = [path for path in paths if path not in set(chosen)]
    if not any(chosen):
        raise IncompatibleData(
            f"no run is named like a sample: the runs are {listed(spare, 3)}, and the samples "
            f"{listed(lacking, 3)}"
        )
    if lacking:
        log.warning("no run is given for %s, which stay unfilled", listed(lacking))
    if spare:
        log.warning("no sample is named like %s, which are not used", listed(spare))
    # A worker on another machine may have another working folder.
    return [os.path.abspath(path) if path and absolute else path for path in chosen]
