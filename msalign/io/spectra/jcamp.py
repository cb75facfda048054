"""JCAMP-DX runs, as ChemStation and OpenChrom export them: a page of pairs for each scan."""

import re

import numpy as np

from msalign.errors import InputCorrupt
from msalign.io.files import limits
from msalign.io.files.source import Source
from msalign.io.files.text import decode
from msalign.io.spectra.raw_xml import checked_spectra
from msalign.io.tables.numbers import number_lists
from msalign.io.tables.sheet import header_key
from msalign.model.arrays import offsets_of
from msalign.model.run import Run
from msalign.model.spectra import Spectra

_TIME = re.compile(r"(?i)\s*(?:T\s*=)?\s*([\d.]+(?:e[+-]?\d+)?)\s*(min)?")


def is_jcamp(head: bytes) -> bool:
    return head.removeprefix(b"\xef\xbb\xbf").lstrip().upper().startswith((b"##TITLE", b"##JCAMP"))


def read_jcamp(source: Source) -> Run:
    """Times are seconds unless a value or the file's units say minutes."""
    path, times, tables = source.path, list[float](), list[str]()
    time, factor, is_ended = None, 1.0, False
    for record in re.sub(r"\$\$.*", "", decode(source.whole(limits.TABLE_BYTES), path)).split("##")[
        1:
    ]:
        label, _, value = record.partition("=")
        key = header_key(label)
        is_ended = key == "end" or (is_ended and key == "endntuples")
        if key == "units" and "minute" in value.lower():
            factor = 60.0
        elif (key == "retentiontime" or (key == "page" and "=" in value)) and (
            match := _TIME.match(value)
        ):
            time = float(match[1]) * (60 if match[2] else factor)
        elif key in ("xydata", "datatable", "peaktable"):
            form, _, pairs = value.partition("\n")
            if time is None or "XY..XY" not in form.upper():
                raise InputCorrupt(
                    f"{path}: scan {len(times) + 1} lacks a time or (XY..XY) pairs; export the "
                    "run as mzML"
                )
            times.append(time)
            tables.append(pairs)
            time = None
    values, counts = number_lists(tables, lambda scan: f"{path}: scan {scan + 1}")
    if not is_ended or not times or (counts % 2).any():
        raise InputCorrupt(
            f"{path}: this JCAMP-DX file is cut off or holds no scans; export it again"
        )
    spectra = checked_spectra(
        Spectra(offsets_of(counts // 2), values[0::2].copy(), values[1::2].copy()), path
    )
    return Run(spectra, np.array(times), np.full(len(times), np.nan)).take(
        np.argsort(times, kind="stable")
    )
