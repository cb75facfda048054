"""What every reader demands of the numbers and ids that it has read."""

import logging
from collections.abc import Callable

import numpy as np

from msalign.errors import InputCorrupt
from msalign.io.files import limits
from msalign.model.arrays import Bools, Floats, Ints

log = logging.getLogger(__name__)

# Names the file and the place of the feature with this index.
Place = Callable[[int], str]


def refuse(bad: Bools, place: Place, problem: Callable[[int], str]) -> None:
    if bad.any():
        first = int(bad.argmax())
        raise InputCorrupt(f"{place(first)}: {problem(first)}")


def check_measures(mz: Floats, rt: Floats, intensity: Floats, place: Place) -> None:
    for name, values in (("m/z", mz), ("RT", rt), ("intensity", intensity)):
        check_range(name, values, place)
    refuse(mz < 0, place, lambda i: f"the m/z {mz[i]:g} is negative")


def check_range(name: str, values: Floats, place: Place) -> None:
    # Without a copy of the values, which may be many. NaN fails this too.
    if max(values.max(initial=0), -values.min(initial=0)) <= limits.LARGEST_NUMBER:
        return
    refuse(np.isnan(values), place, lambda _: f"the {name} is missing; add it or drop the feature")
    too_large = np.abs(values) > limits.LARGEST_NUMBER
    refuse(too_large, place, lambda i: f"the {name} {values[i]:g} is out of range")


def checked_charges(charge: Floats, place: Place) -> Ints:
    """Whole numbers, with 0 for those that are absent."""
    charge = np.where(np.isnan(charge), 0, charge)
    bad = (charge != np.round(charge)) | (np.abs(charge) > limits.LARGEST_CHARGE)
    refuse(bad, place, lambda i: f"the charge {charge[i]:g} is not a small whole number")
    return charge.astype(np.int32)


def distinct_ids(ids: Ints, present: Bools, path: str) -> Ints:
    """Give features whose id is absent or repeated the lowest unused ones."""
    ordered = np.sort(ids)
    if present.all() and not (ordered[1:] == ordered[:-1]).any():
        return ids
    kept, first = np.unique(ids[present], return_index=True)
    renew = np.ones(len(ids), bool)
    renew[np.flatnonzero(present)[first]] = False
    ids = ids.copy()
    ids[renew] = np.setdiff1d(np.arange(1, len(ids) + 1, dtype=np.uint64), kept)[: renew.sum()]
    log.warning(
        "%s: %d features have no numeric id or repeat one, and get new ids; the row column of "
        "-out_long still finds them",
        path,
        renew.sum(),
    )
    return ids
