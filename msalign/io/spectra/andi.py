"""ANDI-MS netCDF, the exchange format of GC-MS instruments."""

import io
import logging
from typing import Any

import numpy as np

from msalign.errors import InputCorrupt
from msalign.io.files import limits
from msalign.io.files.source import Source
from msalign.io.spectra.raw_xml import checked_spectra
from msalign.model.arrays import Floats, offsets_of, ranges
from msalign.model.run import Run
from msalign.model.spectra import Spectra

log = logging.getLogger(__name__)

_NO_VALUE = -9999
SIGNATURE = b"CDF"
_NEEDED = ("scan_acquisition_time", "scan_index", "mass_values", "intensity_values")


def read_andi(source: Source) -> Run:
    from scipy.io import netcdf_file

    path = source.path
    try:
        file = netcdf_file(io.BytesIO(source.whole(limits.TABLE_BYTES)), mmap=False)
    except (ValueError, TypeError, IndexError, KeyError, OverflowError, MemoryError) as error:
        raise InputCorrupt(
            f"{path}: the netCDF data is damaged or cut off; copy it again"
        ) from error
    if missing := [name for name in _NEEDED if name not in file.variables]:
        raise InputCorrupt(
            f"{path}: has no {missing[0]}, so it is not an ANDI mass spectrometry file"
        )
    rt, index, mz, intensity = (_scaled(file.variables[name]) for name in _NEEDED)
    first = index.astype(np.int64)
    counts = np.diff(first, append=len(mz))
    if "point_count" in file.variables:
        counts = file.variables["point_count"].data.astype(np.int64)
    if (
        len(rt) == len(first) == len(counts)
        and (is_missing := (first < 0) | (rt == _NO_VALUE)).any()
    ):
        log.warning("%s: %d scans are marked as missing", path, is_missing.sum())
        rt, first, counts = rt[~is_missing], first[~is_missing], counts[~is_missing]
        if "point_count" not in file.variables:
            counts = np.diff(first, append=len(mz))
    unit = bytes(getattr(file.variables[_NEEDED[0]], "units", b"")).lower()
    rt = rt * (
        60 if unit.startswith(b"min") else 0.001 if unit.startswith((b"ms", b"milli")) else 1
    )
    sizes_agree = len(rt) == len(first) == len(counts) and len(mz) == len(intensity)
    if (
        not sizes_agree
        or counts.sum(dtype=float) > len(mz)
        or ((counts < 0) | (first * counts < 0) | (first + counts > len(mz))).any()
    ):
        raise InputCorrupt(f"{path}: its scan index does not fit its peaks; export it again")
    if not np.isfinite(rt).all():
        raise InputCorrupt(f"{path}: a scan has no time; export it again")
    order = np.argsort(rt, kind="stable")
    points = ranges(first[order], counts[order])
    spectra = checked_spectra(
        Spectra(offsets_of(counts[order]), mz[points], intensity[points]), path
    )
    is_profile = b"continuum" in bytes(getattr(file, "experiment_type", b"")).lower()
    return Run(spectra, rt[order], np.full(len(rt), np.nan), is_profile)


def _scaled(variable: Any) -> Floats:
    factor, offset = getattr(variable, "scale_factor", 1.0), getattr(variable, "add_offset", 0.0)
    return variable.data.astype(float).ravel() * (float(factor) or 1.0) + float(offset)
