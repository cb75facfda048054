"""Reading NIST's MSP and AMDIS's ELU, which share a layout, and writing MSP.

An entry has `name: value` fields, of which `Num Peaks` promises the number of its peaks, and then
those peaks. Nothing marks its end. In ELU, an entry's name is a list of tags, as in `|RT5.51|OR1`.
"""

import re
from collections.abc import Mapping

from msalign.errors import InputCorrupt, quoted
from msalign.io.spectra.entries import Entry
from msalign.io.spectra.mgf import one_line, peak_lines
from msalign.io.tables.sheet import header_key
from msalign.model.arrays import Floats

# One peak of a line like `(57,31 )(58,88 N0.3)`. The groups are its m/z, its intensity and a flag
# that starts with a letter, with which AMDIS marks an ion that it doubts.
_BRACKETED_PEAK = re.compile(r"\(\s*([^\s,()]+)[\s,]+([^\s,()]+)\s*([A-Za-z][^()]*)?\)")
# A peak's annotation.
_QUOTED_TEXT = re.compile(r'"[^"]*"')
# A comma counts only with a blank after it, since it may be a decimal comma.
_NUMBER_SEPARATOR = re.compile(r"[\s:]+|,\s")
_PEAK_COUNT_KEYS = ("numpeaks", "numfeatures")


def msp_entries(text: str, path: str) -> list[Entry]:
    """Return a file's entries. Of a repeated field the first value counts. `path` is for errors."""
    entries: list[Entry] = []
    # How many more peaks the last entry has promised; None before its `Num Peaks`.
    peaks_due: int | None = 0
    for line_number, raw_line in enumerate(text.split("\n"), 1):
        line = raw_line.strip()
        if not line or line.startswith(("#", "//")):
            continue
        place = f"{path}: line {line_number}"
        if line[0].isdigit() or line[0] == "(" or line == "RE":
            if entries and peaks_due is not None:
                peaks_due -= _add_peaks(entries[-1], line, place)
            # Before the peaks, ELU has `RE` and lines with the elution profile, which are not read.
            elif not (entries and is_amdis(entries[-1])):
                raise InputCorrupt(f"{place}: peaks stand before `Num Peaks`")
            continue
        name, colon, value = line.partition(":")
        if not colon:
            raise InputCorrupt(f"{place}: {quoted(line)} is neither `field: value` nor a peak")
        key = header_key(name)
        if _starts_entry(key, entries, peaks_due):
            _check_complete(entries, peaks_due)
            entries.append(Entry(place))
            peaks_due = None
        entries[-1].fields.setdefault(key, value.strip())
        if key in _PEAK_COUNT_KEYS and value.strip():
            if not entries[-1].fields[key]:
                raise InputCorrupt(f"{place}: `{name}` is repeated after an empty one; delete that")
            peaks_due = int(entries[-1].number(name))
    _check_complete(entries, peaks_due)
    return entries


def _starts_entry(key: str, entries: list[Entry], peaks_due: int | None) -> bool:
    """Tell whether a field with this key starts a new entry, or belongs to the last of `entries`.

    `peaks_due` is how many peaks that one still owes, or None before its `Num Peaks`.
    """
    if peaks_due is None:
        return False
    if peaks_due == 0:
        return True
    # Further fields may stand between the count and the first peak, but a name may not.
    has_peaks = bool(entries[-1].mz)
    return has_peaks or key == "name"


def _check_complete(entries: list[Entry], peaks_due: int | None) -> None:
    """Refuse a last entry without `Num Peaks`, or with more or fewer peaks than that promises."""
    if peaks_due != 0:
        raise InputCorrupt(f"{entries[-1].place}: this entry's peaks do not match its `Num Peaks`")


def is_amdis(entry: Entry) -> bool:
    """Tell whether an entry is from AMDIS's ELU, whose names are lists of tags."""
    return entry.text("Name").startswith("|")


def amdis_tags(entry: Entry) -> dict[str, str]:
    """Return the two-letter tags of an ELU name: `|RT5.51|OR1` has "RT": "5.51" and "OR": "1"."""
    return {tag[:2]: tag[2:] for tag in entry.text("Name").split("|")}


def _add_peaks(entry: Entry, line: str, place: str) -> int:
    """Append a line's peaks to the entry, and return how many the line lists.

    Ions that AMDIS doubts are counted, but not appended. `place` names the line in errors.
    """
    if line[0] == "(":
        peaks = _BRACKETED_PEAK.findall(line)
        for mz, intensity, doubt_flag in peaks:
            if not doubt_flag:
                entry.add_peak(mz, intensity, place)
        return len(peaks)
    peak_count = 0
    for part in _QUOTED_TEXT.sub("", line).split(";"):
        if not part.strip():
            continue
        words = _number_words(part)
        # A last m/z without its intensity is paired with "", which `add_peak` refuses.
        for mz, intensity in zip(words[0::2], [*words[1::2], ""], strict=False):
            entry.add_peak(mz, intensity, place)
            peak_count += 1
    return peak_count


def _number_words(text: str) -> list[str]:
    """Split a text such as `57 31`, `57:31 58:88` or `57,31` into m/z and intensity in turn."""
    words = _NUMBER_SEPARATOR.split(text.strip().rstrip(","))
    if len(words) == 1:
        # With no other separator, the comma is one.
        words = words[0].split(",")
    # A word after one pair is an annotation, and not the start of another pair.
    if len(words) > 2 and not words[2][:1].isdigit():
        return words[:2]
    return words


def msp_entry(fields: Mapping[str, object], mz: Floats, intensity: Floats) -> bytes:
    """Return one entry with these fields and peaks as UTF-8, with a blank line after it."""
    field_lines = "".join(f"{name}: {one_line(value)}\n" for name, value in fields.items())
    text = f"{field_lines}Num Peaks: {len(mz)}\n{peak_lines(mz, intensity)}\n"
    return text.encode(errors="replace")
