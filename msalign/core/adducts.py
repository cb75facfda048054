"""Adducts as OpenMS's decharger writes them: formulas such as `H1Na1` or `H-1O-1`."""

import re
from collections import Counter
from functools import lru_cache

import numpy as np

from msalign.model.arrays import Ints, Texts

# A count is negative only if digits follow; a bare trailing sign is a charge.
_ELEMENT = re.compile(r"((?:\(\d{1,3}\))?[A-Z][a-z]*)(-?\d{1,9})?")
_FORMULA = re.compile(rf"((?:{_ELEMENT.pattern})+)(?:\+\d*|-\d*)?")


@lru_cache(maxsize=4096)
def _composition(formula: str) -> tuple[tuple[str, int], ...] | None:
    match = _FORMULA.fullmatch(formula.strip())
    if not match:
        return None
    counts: Counter[str] = Counter()
    for element, count in _ELEMENT.findall(match[1]):
        counts[element] += int(count or 1)
    return tuple(sorted((element, count) for element, count in counts.items() if count))


def is_formula(text: str) -> bool:
    return _composition(text) is not None


def adduct_codes(formulas: Texts) -> Ints:
    """Equal numbers for equal formulas, and 0 for none. Other text equals only itself."""
    codes = np.zeros(len(formulas), np.int32)
    present = np.flatnonzero(formulas != "")
    known: dict[object, int] = {}
    codes[present] = [
        known.setdefault(_composition(text) or text, len(known) + 1)
        for text in formulas[present].tolist()
    ]
    return codes


def ion_name(formula: str, charge: int) -> str:
    """`H1Na1` with charge 2 is `[M+H+Na]2+`. Text that is no formula stays as it is."""
    composition = _composition(formula)
    if composition is None:
        return formula
    terms = "".join(f"{_signed(count)}{element}" for element, count in composition)
    return f"[M{terms}]{_signed(charge)[1:]}{_signed(charge)[0]}"


def _signed(count: int) -> str:
    return ("+" if count > 0 else "-") + (str(abs(count)) if abs(count) != 1 else "")
