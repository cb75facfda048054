"""Finding a scan's tallest point near an m/z. A *point* is one centroid, by its index in the run.

A search reads tens of points for every gap, so the m/z axis is cut into *bins*, and a table says
where each bin starts in each scan.
"""

from typing import NamedTuple

import numpy as np

from msalign.model.arrays import Floats, Ints
from msalign.model.spectra import Spectra
from msalign.runtime.jit import helper, kernel

NO_POINT = -1


class PointIndex(NamedTuple):
    """A run's points, which are sorted by scan and m/z, and where its bins start."""

    spectra: Spectra
    bins_per_da: float
    # By bin and scan: the first point that is not in an earlier bin.
    first_point: Ints

    @classmethod
    def of(cls, spectra: Spectra) -> "PointIndex":
        """Index spectra with about one bin for each point of a scan."""
        scan_count = len(spectra.sizes)
        bin_count = len(spectra.mz) // scan_count + 1
        bins_per_da = bin_count / float(spectra.mz.max(initial=1.0))
        index = cls(spectra, bins_per_da, np.empty((bin_count, scan_count), np.int32))
        _write_first_points(index)
        return index


@helper
def _bin_of(index: PointIndex, mz: float) -> int:
    return int(min(max(mz * index.bins_per_da, 0.0), len(index.first_point) - 1))


@kernel
def _write_first_points(index: PointIndex) -> None:
    spectra = index.spectra
    for scan in range(len(spectra.starts) - 1):
        point, end = spectra.starts[scan], spectra.starts[scan + 1]
        for number in range(len(index.first_point)):
            while point < end and _bin_of(index, spectra.mz[point]) < number:
                point += 1
            index.first_point[number, scan] = point


@helper
def tallest_point(index: PointIndex, scan: int, mz: float, tolerance: float) -> int:
    """Return a scan's tallest point within `tolerance` Da of `mz`, or NO_POINT."""
    spectra = index.spectra
    tallest = NO_POINT
    first = index.first_point[_bin_of(index, mz - tolerance), scan]
    for point in range(first, spectra.starts[scan + 1]):
        if spectra.mz[point] > mz + tolerance:
            break
        if spectra.mz[point] >= mz - tolerance and (
            tallest == NO_POINT or spectra.intensity[point] > spectra.intensity[tallest]
        ):
            tallest = point
    return tallest


def tallest_points(index: PointIndex, scans: Ints, mz: Floats, tolerance: Floats) -> Ints:
    """Return the `tallest_point` for each scan, with its own m/z and tolerance."""
    points = np.empty(len(scans), np.int64)
    _write_tallest_points(index, scans, mz, tolerance, points)
    return points


@kernel
def _write_tallest_points(
    index: PointIndex, scans: Ints, mz: Floats, tolerance: Floats, points: Ints
) -> None:
    for item in range(len(points)):
        points[item] = tallest_point(index, scans[item], mz[item], tolerance[item])
