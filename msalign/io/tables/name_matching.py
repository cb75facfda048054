"""Telling which of a sample sheet's names means which sample or column of a table."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Sequence

from msalign.io.files.names import raw_file_in, stated_sample_name

# Turns a name into the form in which it is compared.
_Form = Callable[[str], str]


def match_names(listed: Sequence[str], titles: Sequence[str]) -> dict[int, int]:
    """Return for each of the `titles` that is `listed` the index of its name, by its own index.

    Names are compared as they are, then without a file's folder and extension, and then as R
    would have changed those on one side. A form that several of the remaining listed names share
    matches none.
    """
    # Only one side at a time gets R's form, since `ER+` and `ER-` would both be `ER.`.
    forms: tuple[tuple[_Form, _Form], ...] = (
        (str, str),
        (stated_sample_name, stated_sample_name),
        (_as_run_name, _as_stem),
        (_as_r_name, _as_stem),
        (_as_stem, _as_r_name),
    )
    matches: dict[int, int] = {}
    for form_of_listed, form_of_title in forms:
        taken = set(matches.values())
        names_by_form = defaultdict(list)
        for index, name in enumerate(listed):
            if name and index not in taken:
                names_by_form[form_of_listed(name)].append(index)
        if not names_by_form:
            break
        for index, title in enumerate(titles):
            if title and index not in matches:
                fitting = names_by_form.get(form_of_title(title), [])
                if len(fitting) == 1:
                    matches[index] = fitting[0]
    return matches


def plain_letters(text: str) -> str:
    """Return a text with one spelling for characters that look alike.

    macOS stores `ü` as two characters, and some keyboards type wide letters or no-break spaces.
    """
    return unicodedata.normalize("NFKC", text)


def _as_stem(name: str) -> str:
    return stated_sample_name(plain_letters(name))


def _as_run_name(name: str) -> str:
    """Return the run in a column's title that was copied into a sheet.

    MZmine's `a.mzML Peak area` and Compound Discoverer's `Area: a.raw (F1)` both give `a`.
    """
    return _as_stem(raw_file_in(re.sub(r"^(Norm\. )?Area: ", "", name)))


def _as_r_name(name: str) -> str:
    """Return a sample's name as R writes it in a header: `10-a b` becomes `X10.a.b`."""
    stem = _as_stem(name)
    prefix = "" if stem[:1].isalpha() else "X"
    return prefix + re.sub(r"[^\w.]", ".", stem)
