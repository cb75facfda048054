"""Reading ANDI-MS netCDF, the exchange format of GC-MS instruments.

The file keeps the points of all scans in two long arrays, `mass_values` and `intensity_values`.
Per scan it has a time, the index of its first point and, as a rule, its number of points.
"""

import io
from typing import Any, NamedTuple

import numpy as np

from msalign.errors import InputCorrupt
from msalign.io.files import limits
from msalign.io.files.source import Source
from msalign.io.spectra.peak_checks import checked_spectra
from msalign.model.arrays import Floats, Ints, offsets_of, ranges
from msalign.model.run import Run
from msalign.model.spectra import Spectra
from msalign.runtime.log import get_logger

log = get_logger(__name__)

# The first bytes of a classic netCDF file.
SIGNATURE = b"CDF"
# The time of a scan that is marked as missing.
_NO_VALUE = -9999
_TIME_VARIABLE = "scan_acquisition_time"
_REQUIRED_VARIABLES = (_TIME_VARIABLE, "scan_index", "mass_values", "intensity_values")


class _ScanIndex(NamedTuple):
    """Each scan's time in the file's unit, and where its points are in the long arrays."""

    time: Floats
    first_point: Ints
    point_count: Ints

    def has_equal_lengths(self) -> bool:
        return len(self.time) == len(self.first_point) == len(self.point_count)


def read_andi(source: Source) -> Run:
    """Return the file's scans in the order of their RTs, which are in seconds."""
    path = source.path
    file = _open_netcdf(source)
    time, first_point, mz, intensity = (
        _scaled_values(file.variables[name]) for name in _REQUIRED_VARIABLES
    )
    scans = _index_of_present_scans(file, time, first_point.astype(np.int64), len(mz), path)
    rt = scans.time * _seconds_per_unit(file.variables[_TIME_VARIABLE])
    if len(mz) != len(intensity) or not _index_fits(scans, len(mz)):
        raise InputCorrupt(f"{path}: its scan index does not fit its peaks; export it again")
    if not np.isfinite(rt).all():
        raise InputCorrupt(f"{path}: a scan has no time; export it again")

    by_rt = np.argsort(rt, kind="stable")
    point_counts = scans.point_count[by_rt]
    points = ranges(scans.first_point[by_rt], point_counts)
    spectra = Spectra(offsets_of(point_counts), mz[points], intensity[points])
    return Run(
        spectra=checked_spectra(spectra, path),
        rt=rt[by_rt],
        precursor_mz=np.full(len(rt), np.nan),
        is_profile=b"continuum" in bytes(getattr(file, "experiment_type", b"")).lower(),
    )


def _open_netcdf(source: Source) -> Any:
    """Return SciPy's view of the file. Refuse one that is damaged or lacks an ANDI variable."""
    from scipy.io import netcdf_file

    try:
        file = netcdf_file(io.BytesIO(source.whole(limits.TABLE_BYTES)), mmap=False)
    except (ValueError, TypeError, IndexError, KeyError, OverflowError, MemoryError) as error:
        raise InputCorrupt(
            f"{source.path}: the netCDF data is damaged or cut off; copy it again"
        ) from error
    for name in _REQUIRED_VARIABLES:
        if name not in file.variables:
            raise InputCorrupt(
                f"{source.path}: has no {name}, so it is not an ANDI mass spectrometry file"
            )
    return file


def _scaled_values(variable: Any) -> Floats:
    """Return a variable's values times its `scale_factor` plus its `add_offset`, if it has them.

    A factor of 0 counts as none.
    """
    factor = float(getattr(variable, "scale_factor", 1.0)) or 1.0
    offset = float(getattr(variable, "add_offset", 0.0))
    return variable.data.astype(float).ravel() * factor + offset


def _index_of_present_scans(
    file: Any, time: Floats, first_point: Ints, total_points: int, path: str
) -> _ScanIndex:
    """Return the index of the scans, without those that are marked as missing.

    Where the file states no point counts, a scan's points end where the next scan's start.
    """
    states_counts = "point_count" in file.variables
    if states_counts:
        point_count = file.variables["point_count"].data.astype(np.int64)
    else:
        point_count = np.diff(first_point, append=total_points)
    scans = _ScanIndex(time, first_point, point_count)
    if not scans.has_equal_lengths():
        # The caller refuses this.
        return scans
    is_missing = (first_point < 0) | (time == _NO_VALUE)
    if not is_missing.any():
        return scans
    log.warning("%s: %d scans are marked as missing", path, is_missing.sum())
    scans = _ScanIndex(time[~is_missing], first_point[~is_missing], point_count[~is_missing])
    if states_counts:
        return scans
    return scans._replace(point_count=np.diff(scans.first_point, append=total_points))


def _index_fits(scans: _ScanIndex, total_points: int) -> bool:
    """Tell whether the scans' points all lie within the `total_points` that the file has."""
    if not scans.has_equal_lengths() or scans.point_count.sum(dtype=float) > total_points:
        return False
    # A scan without points may start anywhere.
    starts_too_early = scans.first_point * scans.point_count < 0
    ends_too_late = scans.first_point + scans.point_count > total_points
    return not ((scans.point_count < 0) | starts_too_early | ends_too_late).any()


def _seconds_per_unit(time_variable: Any) -> float:
    """Return the length in seconds of the unit that the variable states; 1 if it states none."""
    unit = bytes(getattr(time_variable, "units", b"")).lower()
    if unit.startswith(b"min"):
        return 60.0
    if unit.startswith((b"ms", b"milli")):
        return 0.001
    return 1.0
