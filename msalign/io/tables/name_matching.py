"""Telling which of a sample sheet's names means which sample or column of a table."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence

from msalign.io.files.names import stated_sample_name


def match_names(listed: Sequence[str], titles: Sequence[str]) -> dict[int, int]:
    """Return for each of the `titles` that is `listed` the index of its name, by its own index.

    Names are compared as they are, then without a file's folder and extension, and then as R
    would have changed them. A form that several of the remaining listed names share matches none.
    """
    matches: dict[int, int] = {}
    forms: tuple[Callable[[str], str], ...] = (str, stated_sample_name, _as_r_name)
    for form in forms:
        taken = set(matches.values())
        names_by_form = defaultdict(list)
        for index, name in enumerate(listed):
            if name and index not in taken:
                names_by_form[form(name)].append(index)
        if not names_by_form:
            break
        for index, title in enumerate(titles):
            fitting = names_by_form.get(form(title), []) if title else []
            if index not in matches and len(fitting) == 1:
                matches[index] = fitting[0]
    return matches


def _as_r_name(name: str) -> str:
    """Return a sample's name as R writes it in a header: `10-a b` becomes `X10.a.b`."""
    with_points = re.sub(r"[^\w.]", ".", stated_sample_name(name))
    return with_points if with_points[:1].isalpha() else f"X{with_points}"
