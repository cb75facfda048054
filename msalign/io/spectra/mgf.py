"""Reading and writing Mascot generic format (MGF).

An entry stands between `BEGIN IONS` and `END IONS`. It has `NAME=value` fields, and then a line
with the m/z and the intensity of each peak.
"""

from collections.abc import Mapping

from msalign.errors import InputCorrupt, quoted
from msalign.io.spectra.entries import Entry
from msalign.io.tables.sheet import header_key
from msalign.model.arrays import Floats

# A line that starts with one of these is a comment.
_COMMENT_MARKS = "#;!/"


def mgf_entries(text: str, path: str) -> list[Entry]:
    """Return a file's entries. Fields outside any entry are passed over. `path` is for errors."""
    entries: list[Entry] = []
    open_entry = None
    for line_number, raw_line in enumerate(text.split("\n"), 1):
        line = raw_line.strip()
        if not line or line[0] in _COMMENT_MARKS:
            continue
        place = f"{path}: line {line_number}"
        if line[0].isdigit() and open_entry:
            # Any further word, such as a charge, is passed over.
            words = line.split()
            intensity = words[1] if len(words) > 1 else ""
            open_entry.add_peak(words[0], intensity, place)
        elif line.upper() == "BEGIN IONS" and not open_entry:
            open_entry = Entry(place)
        elif line.upper() == "END IONS" and open_entry:
            entries.append(open_entry)
            open_entry = None
        elif "=" not in line:
            raise InputCorrupt(f"{place}: {quoted(line)} does not belong here in an MGF file")
        elif open_entry:
            name, _, value = line.partition("=")
            open_entry.fields[header_key(name)] = value.strip()
    if open_entry:
        raise InputCorrupt(f"{open_entry.place}: BEGIN IONS has no END IONS; is the file cut off?")
    return entries


def one_line(value: object) -> str:
    """Return a value as text, with one blank in place of each run of blanks, tabs and line ends."""
    return " ".join(str(value).split())


def peak_lines(mz: Floats, intensity: Floats) -> str:
    """Return a line for each peak, with its m/z to 10 significant digits and its intensity to 8."""
    peaks = zip(mz.tolist(), intensity.tolist(), strict=True)
    return "".join(f"{peak_mz:.10g} {height:.8g}\n" for peak_mz, height in peaks)


def mgf_entry(fields: Mapping[str, object], mz: Floats, intensity: Floats) -> bytes:
    """Return one entry with these fields and peaks as UTF-8, with a blank line after it."""
    field_lines = "".join(f"{name}={one_line(value)}\n" for name, value in fields.items())
    text = f"BEGIN IONS\n{field_lines}{peak_lines(mz, intensity)}END IONS\n\n"
    return text.encode(errors="replace")
