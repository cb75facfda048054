"""What MGF, MSP and ELU files have in common: entries of named fields and a peak list."""

import math
import re
from dataclasses import dataclass, field

from msalign.errors import InputCorrupt, quoted
from msalign.io.spectra.peak_checks import IMPOSSIBLE_MZ
from msalign.io.tables.sheet import header_key

# With a decimal point or a decimal comma.
_NUMBER = r"[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d+)?"
# A number, or a range such as `12.5-13`. It must not go on as in `1.2.3`, `5:30` or `1'000`.
_NUMBER_OR_RANGE = re.compile(rf"({_NUMBER})(?:-({_NUMBER}))?(?![\d.,:'])")
# Such as `1,234` or `1 234`.
_POSSIBLE_THOUSANDS = re.compile(r"[1-9]\d{0,2}[, ]\d{3}(?!\d)")
# No field's value or intensity may be beyond this, which is near the end of float32.
_TOO_LARGE = 1e38


@dataclass
class Entry:
    """One spectrum of a file, with its fields."""

    # For messages: the file, and the line on which the entry starts.
    place: str
    # The values by `header_key`, which is a field's name without case, blanks and punctuation.
    fields: dict[str, str] = field(default_factory=dict)
    # The peaks, in the file's order.
    mz: list[float] = field(default_factory=list)
    intensity: list[float] = field(default_factory=list)

    def text(self, *names: str) -> str:
        """Return the value of the first of these fields that has one, or ""."""
        for name in names:
            if value := self.fields.get(header_key(name)):
                return value
        return ""

    def number(self, *names: str, is_amount: bool = False) -> float:
        """Return the number in the first of these fields that has a value, or NaN if none has.

        The value must start with a number, or with a range, whose middle is returned. An area or
        a height, for which `is_amount` is set, is refused if it might have a thousands separator.
        """
        text = self.text(*names)
        if not text:
            return math.nan
        match = _NUMBER_OR_RANGE.match(text)
        if not match or abs(_parse_decimal(match[1])) > _TOO_LARGE:
            raise InputCorrupt(f"{self.place}: {names[0]} {quoted(text)} is not a number")
        if is_amount and _POSSIBLE_THOUSANDS.match(text):
            raise InputCorrupt(
                f"{self.place}: {names[0]} {quoted(text)} could hold a decimal mark or a thousands "
                "separator; write a decimal point and no separators"
            )
        bounds = [_parse_decimal(bound) for bound in match.groups() if bound]
        return sum(bounds) / len(bounds)

    def add_peak(self, mz_text: str, intensity_text: str, place: str) -> None:
        """Append a peak. Anything but two numbers from 0 up is an error, which names `place`."""
        try:
            mz = _parse_decimal(mz_text)
            intensity = _parse_decimal(intensity_text)
        except ValueError:
            mz = intensity = math.nan
        if not (0 <= mz < IMPOSSIBLE_MZ and 0 <= intensity < _TOO_LARGE):
            pair = f"{mz_text} {intensity_text}"
            raise InputCorrupt(f"{place}: {quoted(pair)} is not an m/z and intensity")
        self.mz.append(mz)
        self.intensity.append(intensity)


def _parse_decimal(text: str) -> float:
    """Return a number that is written with a decimal point or a decimal comma."""
    return float(text.replace(",", "."))
