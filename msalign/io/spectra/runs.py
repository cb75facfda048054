"""Reading raw runs of any format, and finding the run that belongs to each sample."""

import logging
import os
import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from msalign.core.spectra.series import one_series
from msalign.errors import IncompatibleData, InputCorrupt, InputEmpty, listed
from msalign.io.files import limits
from msalign.io.files.names import sample_name
from msalign.io.files.source import Source, open_source
from msalign.io.spectra import andi
from msalign.io.spectra.jcamp import is_jcamp, read_jcamp
from msalign.io.spectra.raw_xml import read_raw_xml
from msalign.model.features import Sample
from msalign.model.run import Run
from msalign.runtime.log import get_logger

log = get_logger(__name__)

# The first bytes of netCDF-4, which is HDF5 inside.
_HDF5_SIGNATURE = b"\x89HDF"
# The root's start tag. The group is `mzML` or `mzXML`.
_RAW_XML_ROOT = re.compile(rb"<(?:indexed)?(mzX?ML)[\s>]")
# Gap filling refuses a run with fewer MS1 scans.
_MIN_SCANS = 3
# An error lists this many of the runs, and of the samples, when none of them match.
_NAMES_LISTED = 3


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
        raise InputEmpty(f"{path}: has under three {scans} with peaks; is it the right run?")
    return run


def run_paths_of_samples(
    samples: Sequence[Sample], paths: Sequence[str], *, absolute: bool = False
) -> list[str]:
    """Return for each sample the one of `paths` that is its raw run, or "" if none is.

    Samples without a run and runs without a sample draw warnings; it is an error if nothing
    matches. Set `absolute` for workers on other machines, which may have other working folders.
    """
    paths_of_name: dict[str, list[str]] = defaultdict(list)
    for path in dict.fromkeys(paths):
        paths_of_name[sample_name(path)].append(path)
    whole_names = {sample.name for sample in samples}
    whole_names |= {sample_name(sample.run) for sample in samples}
    run_paths = [_run_of_sample(sample, paths_of_name, whole_names) for sample in samples]

    samples_without_run = [
        sample.name for sample, path in zip(samples, run_paths, strict=True) if not path
    ]
    used_paths = set(run_paths)
    unused_paths = [path for path in paths if path not in used_paths]
    if not any(run_paths):
        raise IncompatibleData(
            f"no run is named like a sample: the runs are {listed(unused_paths, _NAMES_LISTED)}, "
            f"and the samples {listed(samples_without_run, _NAMES_LISTED)}"
        )
    if samples_without_run:
        log.warning("no run is given for %s, which stay unfilled", listed(samples_without_run))
    if unused_paths:
        log.warning("no sample is named like %s, which are not used", listed(unused_paths))
    if absolute:
        return [os.path.abspath(path) if path else "" for path in run_paths]
    return run_paths


def _run_of_sample(
    sample: Sample, paths_of_name: dict[str, list[str]], whole_names: set[str]
) -> str:
    """Return the path of a sample's run, or "". `paths_of_name` has the runs by their bare names.

    A run fits if it has the sample's name; else that of the run which the sample's list names;
    else the longest start of the sample's name, as `run1` for `run1_features`. Such a start must
    not be among `whole_names`, which are those of all samples and of the runs that they name.
    """
    separators = re.finditer(r"[\W_]", sample.name)
    name_starts = [sample.name[: separator.start()] for separator in separators]
    free_starts = [start for start in reversed(name_starts) if start not in whole_names]
    for name in (sample.name, sample_name(sample.run), *free_starts):
        if name in paths_of_name:
            paths = paths_of_name[name]
            if len(paths) > 1:
                raise IncompatibleData(
                    f"{listed(paths)} all fit the sample {sample.name}; give one"
                )
            return paths[0]
    return ""
