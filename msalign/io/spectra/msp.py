"""NIST's MSP and AMDIS's ELU, which share a layout; MSP out."""

import re
from collections.abc import Mapping

from msalign.errors import InputCorrupt, quoted
from msalign.io.spectra.entries import Entry
from msalign.io.spectra.mgf import one_line, peak_lines
from msalign.io.tables.sheet import header_key
from msalign.model.arrays import Floats

# In `(57,31 )(58,88 N0.3)`, a letter marks an ion that AMDIS doubts.
_BRACKETED = re.compile(r"\(\s*([^\s,()]+)[\s,]+([^\s,()]+)\s*([A-Za-z][^()]*)?\)")
_COMMENT = re.compile(r'"[^"]*"')


def msp_entries(text: str, path: str) -> list[Entry]:
    entries: list[Entry] = []
    # Of the entry at hand: how many more peaks it promises; None before its `Num Peaks`.
    expected: int | None = 0
    for number, raw in enumerate(text.split("\n"), 1):
        line, place = raw.strip(), f"{path}: line {number}"
        if not line or line.startswith(("#", "//")):
            continue
        if line[0].isdigit() or line[0] == "(" or line == "RE":
            # Before the peaks, ELU has lines with the elution profile.
            if expected is not None and entries:
                expected -= _add_peaks(entries[-1], line, place)
            elif not (entries and is_amdis(entries[-1])):
                raise InputCorrupt(f"{place}: peaks stand before `Num Peaks`")
            continue
        name, colon, value = line.partition(":")
        if not colon:
            raise InputCorrupt(f"{place}: {quoted(line)} is neither `field: value` nor a peak")
        key = header_key(name)
        # Further fields may stand between the count and the first peak.
        if expected is not None and (not expected or entries[-1].mz or key == "name"):
            _check_complete(entries, expected)
            entries.append(Entry(place))
            expected = None
        entries[-1].fields.setdefault(key, value.strip())
        if key in ("numpeaks", "numfeatures") and value.strip():
            expected = int(entries[-1].number(name))
    _check_complete(entries, expected)
    return entries


def is_amdis(entry: Entry) -> bool:
    return entry.text("Name").startswith("|")


def amdis_tags(entry: Entry) -> dict[str, str]:
    """`|RT5.51|OR1` as {"RT": "5.51", "OR": "1"}."""
    return {tag[:2]: tag[2:] for tag in entry.text("Name").split("|")}


def _check_complete(entries: list[Entry], expected: int | None) -> None:
    if expected != 0:
        raise InputCorrupt(f"{entries[-1].place}: this entry's peaks do not match its `Num Peaks`")


def _add_peaks(entry: Entry, line: str, place: str) -> int:
    """Returns how many the line lists."""
    if line[0] == "(":
        found = _BRACKETED.findall(line)
        for mz, intensity, doubt in found:
            if not doubt:
                entry.add_peak(mz, intensity, place)
        return len(found)
    count = 0
    for part in filter(str.strip, _COMMENT.sub("", line).split(";")):
        words = re.split(r"[\s:]+|,\s", part.strip().rstrip(","))
        words = words[0].split(",") if len(words) == 1 else words
        # A word after one pair is an annotation, not the start of another pair.
        words = words[:2] if len(words) > 2 and not words[2][:1].isdigit() else words
        for mz, intensity in zip(words[0::2], [*words[1::2], ""], strict=False):
            entry.add_peak(mz, intensity, place)
            count += 1
    return count


def msp_entry(fields: Mapping[str, object], mz: Floats, intensity: Floats) -> bytes:
    head = "".join(f"{name}: {one_line(value)}\n" for name, value in fields.items())
    return f"{head}Num Peaks: {len(mz)}\n{peak_lines(mz, intensity)}\n".encode(errors="replace")
