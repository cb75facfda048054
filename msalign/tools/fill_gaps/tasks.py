"""What is known of a run before it is read. Positions are on the scale of its sample's list.

A *detection* is a cell that a feature finder has reported, a *fill* is one that gap filling has
measured, and a *gap* is a row without either. RTs are in seconds, and an `mz_scatter` is the
standard error of a row's m/z, as a share of it.
"""

from typing import NamedTuple

from msalign.model.arrays import Floats, Ints
from msalign.model.spectra import Spectra
from msalign.tools.fill_gaps.offsets import LandmarkPositions


class Values(NamedTuple):
    """Some cells of one sample that have a value."""

    row: Ints
    mz: Floats
    mz_scatter: Floats
    rt: Floats
    intensity: Floats
    # 0 if it is not known.
    charge: Ints


class GapPositions(NamedTuple):
    """Where one sample's gaps are expected. They are sorted by falling `detections`."""

    row: Ints
    mz: Floats
    mz_scatter: Floats
    rt: Floats
    # The standard error of that RT.
    rt_scatter: Floats
    # In how many other samples the row is detected.
    detections: Ints
    # For a GC row: the other ions that must be there too.
    qualifiers: Spectra


class RunTask(NamedTuple):
    path: str
    detected: Values
    # Those of an earlier gap filling.
    filled: Values
    gaps: GapPositions
    # Strong rows of the table, if the sample has too few detections to show its drift.
    landmarks: LandmarkPositions | None
    # Whether the rows are GC compounds.
    has_spectra: bool
    # The standard deviation of the RT shift that it may have, if its detections show none.
    unknown_drift: float
