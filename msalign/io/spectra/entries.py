"""What MGF, MSP and ELU files have in common: entries of named fields and a peak list."""

import math
import re
from dataclasses import dataclass, field

from msalign.errors import InputCorrupt, quoted
from msalign.io.tables.sheet import header_key

_NUMBER = r"[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d+)?"


@dataclass
class Entry:
    # The file and line.
    place: str
    # By `header_key`.
    fields: dict[str, str] = field(default_factory=dict)
    mz: list[float] = field(default_factory=list)
    intensity: list[float] = field(default_factory=list)

    def text(self, *names: str) -> str:
        """The first of these fields that has a value."""
        return next(filter(None, (self.fields.get(header_key(name)) for name in names)), "")

    def number(self, *names: str, is_amount: bool = False) -> float:
        """The number that the field starts with, or the middle of a range; NaN if it is absent."""
        text = self.text(*names)
        match = re.match(rf"({_NUMBER})(?:-({_NUMBER}))?(?![\d.,:'])", text)
        if text and (not match or abs(float(match[1].replace(",", "."))) > 1e38):
            raise InputCorrupt(f"{self.place}: {names[0]} {quoted(text)} is not a number")
        if is_amount and re.match(r"[1-9]\d{0,2}[, ]\d{3}(?!\d)", text):
            raise InputCorrupt(
                f"{self.place}: {names[0]} {quoted(text)} could hold a decimal mark or a thousands "
                "separator; write a decimal point and no separators"
            )
        ends = [float(end.replace(",", ".")) for end in match.groups() if end] if match else []
        return sum(ends) / len(ends) if ends else math.nan

    def add_peak(self, mz: str, intensity: str, place: str) -> None:
        try:
            values = float(mz.replace(",", ".")), float(intensity.replace(",", "."))
        except ValueError:
            values = math.nan, math.nan
        if not (0 <= values[0] < 1e7 and 0 <= values[1] < 1e38):
            raise InputCorrupt(
                f"{place}: {quoted(f'{mz} {intensity}')} is not an m/z and intensity"
            )
        self.mz.append(values[0])
        self.intensity.append(values[1])
