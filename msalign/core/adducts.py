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
    """Return a formula's elements in sorted order with their net counts; None if it is none."""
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
    """Return a number for each text: equal for equal formulas, and 0 for an empty text.

    A text that is no formula equals only itself.
    """
    codes = np.zeros(len(formulas), np.int32)
    present = np.flatnonzero(formulas != "")
    known: dict[object, int] = {}
    codes[present] = [
        known.setdefault(_composition(text) or text, len(known) + 1)
        for text in formulas[present].tolist()
    ]
    return codes


def ion_name(formula: str, charge: int) -> str:
    """Return an adduct's usual name: `H1Na1` with charge 2 is `[M+H+Na]2+`.

    A text that is no formula stays as it is.
    """
    composition = _composition(formula)
    if composition is None:
        return formula
    terms = "".join(f"{_sign(count)}{_amount(count)}{element}" for element, count in composition)
    return f"[M{terms}]{_amount(charge)}{_sign(charge)}"


def _sign(count: int) -> str:
    return "+" if count > 0 else "-"


def _amount(count: int) -> str:
    """Return a count without its sign, as a formula writes it: nothing for one."""
    return "" if abs(count) == 1 else str(abs(count))
