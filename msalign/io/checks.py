"""What every reader demands of the numbers and ids that it has read.

All arrays have a value per feature. An error names the first feature that fails a check.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from msalign.errors import InputCorrupt
from msalign.io.files import limits
from msalign.model.arrays import Bools, Floats, Ints
from msalign.runtime.log import get_logger

log = get_logger(__name__)

# Turns a feature's index into the start of a message, such as `a.csv: line 12`.
Place = Callable[[int], str]


def refuse(bad: Bools, place: Place, problem: Callable[[int], str]) -> None:
    """Raise an error for the first feature that is `bad`, if there is any.

    `place` and `problem` get that feature's index, and say where it is and what is wrong with it.
    """
    if bad.any():
        first = int(bad.argmax())
        raise InputCorrupt(f"{place(first)}: {problem(first)}")


def check_measures(mz: Floats, rt: Floats, intensity: Floats, place: Place) -> None:
    """Refuse an m/z, RT or intensity that is missing or out of range, and a negative m/z."""
    check_range("m/z", mz, place)
    check_range("RT", rt, place)
    check_range("intensity", intensity, place)
    refuse_negative_mz(mz, place)


def refuse_negative_mz(mz: Floats, place: Place) -> None:
    refuse(mz < 0, place, lambda feature: f"the m/z {mz[feature]:g} is negative")


def check_range(name: str, values: Floats, place: Place) -> None:
    """Refuse values that are NaN or too large. `name` is what the error calls them."""
    # This needs no copy of the values, which may be many. It is NaN if any value is.
    largest_magnitude = max(values.max(initial=0), -values.min(initial=0))
    if largest_magnitude <= limits.LARGEST_NUMBER:
        return
    refuse(np.isnan(values), place, lambda _: f"the {name} is missing; add it or drop the feature")
    is_too_large = np.abs(values) > limits.LARGEST_NUMBER
    refuse(is_too_large, place, lambda feature: f"the {name} {values[feature]:g} is out of range")


def checked_charges(charge: Floats, place: Place) -> Ints:
    """Return the charges as integers, with 0 (unknown) for NaN. Refuse fractions and huge ones."""
    charge = np.where(np.isnan(charge), 0, charge)
    is_invalid = (charge != np.round(charge)) | (np.abs(charge) > limits.LARGEST_CHARGE)
    refuse(
        is_invalid,
        place,
        lambda feature: f"the charge {charge[feature]:g} is not a small whole number",
    )
    return charge.astype(np.int32)


def find_repeats(values: ArrayLike) -> Bools:
    """Tell for each value whether an earlier one is equal to it."""
    values = np.asarray(values)
    _, first_occurrences = np.unique(values, return_index=True)
    is_repeat = np.ones(len(values), bool)
    is_repeat[first_occurrences] = False
    return is_repeat


def distinct_ids(ids: Ints, present: Bools, path: str) -> Ints:
    """Return the ids, with the lowest unused ones from 1 for those that are absent or repeated.

    `present` tells which features have an id. Of several with one id, the first keeps it. If any
    id changes, a warning names the file `path`.
    """
    sorted_ids = np.sort(ids)
    has_repeats = (sorted_ids[1:] == sorted_ids[:-1]).any()
    if present.all() and not has_repeats:
        return ids

    kept_ids, first_occurrences = np.unique(ids[present], return_index=True)
    needs_new_id = np.ones(len(ids), bool)
    needs_new_id[np.flatnonzero(present)[first_occurrences]] = False
    new_count = needs_new_id.sum()
    unused_ids = np.setdiff1d(np.arange(1, len(ids) + 1, dtype=np.uint64), kept_ids)
    ids = ids.copy()
    ids[needs_new_id] = unused_ids[:new_count]
    log.warning(
        "%s: %d features have no numeric id or repeat one, and get new ids; the row column of "
        "-out_long still finds them",
        path,
        new_count,
    )
    return ids
