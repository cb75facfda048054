"""Compare a stored file with the one that is written today.

Whatever has a new name is an addition, and allowed: a column, a meta value, a keyed line. So is a
processing step. Everything else must keep its name, its order, its count and its value.
"""

import math
import re
from itertools import zip_longest

NUMBER = re.compile(r"(-?\d+\.?\d*(?:e[+-]?\d+)?)")
# Numbers may differ in their last bits, as between processors, and spectra have eight digits.
RELATIVE_TOLERANCE = 1e-6
ABSOLUTE_TOLERANCE = 1e-9
STEP = "dataProcessing"


def differences(old, new, exemptions=()):
    """Yield a sentence for each way in which the tree `new` fails to keep the tree `old`."""
    if not are_alike(old.value, new.value):
        yield f"{old.value!r} became {new.value!r}"
    kept = without_additions(old, new, exemptions)
    expected = [child for child in old.children if not is_left_out(old, child, exemptions)]
    kept = [child for child in kept if not is_left_out(old, child, exemptions)]
    if change := first_change_of_names(expected, kept):
        yield change
        return
    for position, (stored, written) in enumerate(zip(expected, kept, strict=True), 1):
        for exemption in exemptions:
            if exemption.covers(old.name, stored.name):
                stored = exemption.expect(stored, written)
        for difference in differences(stored, written, exemptions):
            yield f"{stored.name} (item {position}): {difference}"


def is_left_out(parent, child, exemptions):
    """Tell whether a node is left out of the comparison."""
    return any(one.expect is None and one.covers(parent.name, child.name) for one in exemptions)


def needless(old, new, exemptions):
    """Return the exemptions without which the two trees agree as well."""
    return [
        exemption
        for exemption in exemptions
        if not any(differences(old, new, [other for other in exemptions if other != exemption]))
    ]


def are_alike(old, new):
    """Tell whether two texts are equal but for the last bits of their numbers."""
    if old == new:
        return True
    old, new = NUMBER.split(old), NUMBER.split(new)
    return old[::2] == new[::2] and all(map(are_close, old[1::2], new[1::2]))


def are_close(old, new):
    """Tell whether two numbers agree. Whole ones are ids or counts, and must be equal."""
    if old.isdigit() and new.isdigit():
        return old == new
    return math.isclose(
        float(old), float(new), rel_tol=RELATIVE_TOLERANCE, abs_tol=ABSOLUTE_TOLERANCE
    )


def without_additions(old, new, exemptions):
    """Return the children of `new` that stand for children of `old`."""
    known = {child.name for child in old.children}
    added = added_steps(old, new, exemptions)
    return [
        child
        for index, child in enumerate(new.children)
        if child.name in known and index not in added
    ]


def added_steps(old, new, exemptions):
    """Return the positions of the steps that remain once each stored one has taken its closest."""
    steps = {index: child for index, child in enumerate(new.children) if child.name == STEP}
    for stored in old.children:
        if stored.name == STEP and steps:
            faults = {
                index: len(list(differences(stored, step, exemptions)))
                for index, step in steps.items()
            }
            del steps[min(faults, key=faults.get)]
    return set(steps)


def first_change_of_names(old, new):
    """Say where two lists of nodes first differ in their names, if they do."""
    names = zip_longest((node.name for node in old), (node.name for node in new))
    for position, (expected, found) in enumerate(names, 1):
        if expected != found:
            return f"item {position} should be {expected!r}, but is {found!r}"
    return None
