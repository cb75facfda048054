"""Mascot generic format, in and out."""

from collections.abc import Mapping

from msalign.errors import InputCorrupt, quoted
from msalign.io.spectra.entries import Entry
from msalign.io.tables.sheet import header_key
from msalign.model.arrays import Floats


def mgf_entries(text: str, path: str) -> list[Entry]:
    entries: list[Entry] = []
    entry = None
    for number, raw in enumerate(text.split("\n"), 1):
        line, place = raw.strip(), f"{path}: line {number}"
        if not line or line[0] in "#;!/":
            continue
        if line[0].isdigit() and entry:
            mz, intensity, *_ = [*line.split(), "", ""]
            entry.add_peak(mz, intensity, place)
        elif line.upper() == "BEGIN IONS" and not entry:
            entry = Entry(place)
        elif line.upper() == "END IONS" and entry:
            entries.append(entry)
            entry = None
        elif "=" not in line:
            raise InputCorrupt(f"{place}: {quoted(line)} does not belong here in an MGF file")
        elif entry:
            name, _, value = line.partition("=")
            entry.fields[header_key(name)] = value.strip()
    if entry:
        raise InputCorrupt(f"{entry.place}: BEGIN IONS has no END IONS; is the file cut off?")
    return entries


def one_line(value: object) -> str:
    return " ".join(str(value).split())


def peak_lines(mz: Floats, intensity: Floats) -> str:
    pairs = zip(mz.tolist(), intensity.tolist(), strict=True)
    return "".join(f"{position:.10g} {height:.8g}\n" for position, height in pairs)


def mgf_entry(fields: Mapping[str, object], mz: Floats, intensity: Floats) -> bytes:
    head = "".join(f"{name}={one_line(value)}\n" for name, value in fields.items())
    return f"BEGIN IONS\n{head}{peak_lines(mz, intensity)}END IONS\n\n".encode(errors="replace")
