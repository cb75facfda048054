"""Reading JCAMP-DX runs, as ChemStation and OpenChrom export them.

The file is a series of records, `##LABEL=value`, and `$$` starts a comment. Each scan has a record
with its time, and then one with a table of m/z and intensity pairs.
"""

import codecs
import re
from collections.abc import Iterator

import numpy as np

from msalign.errors import InputCorrupt
from msalign.io.files import limits
from msalign.io.files.source import Source
from msalign.io.files.text import decode
from msalign.io.spectra.peak_checks import checked_spectra
from msalign.io.tables.numbers import number_lists
from msalign.io.tables.sheet import header_key
from msalign.io.units import SECONDS_PER_MINUTE
from msalign.model.arrays import offsets_of
from msalign.model.run import Run
from msalign.model.spectra import Spectra

# Such as `12.5`, `T=12.5` or `12.5 min`. The groups are the number and any `min`.
_TIME = re.compile(r"(?i)\s*(?:T\s*=)?\s*([\d.]+(?:e[+-]?\d+)?)\s*(min)?")
_COMMENT = re.compile(r"\$\$.*")
# The labels of the records that hold a scan's peaks.
_TABLE_LABELS = ("xydata", "datatable", "peaktable")


def is_jcamp(head: bytes) -> bool:
    """Tell whether a file's first bytes are those of JCAMP-DX."""
    start = head.removeprefix(codecs.BOM_UTF8).lstrip().upper()
    return start.startswith((b"##TITLE", b"##JCAMP"))


def read_jcamp(source: Source) -> Run:
    """Return the file's scans in the order of their RTs, which are in seconds.

    The file's times are seconds, unless a value or a `##UNITS` record before it says minutes.
    """
    path = source.path
    scan_times: list[float] = []
    peak_tables: list[str] = []
    # That of the scan whose table comes next.
    next_time = None
    seconds_per_unit = 1.0
    is_at_end = False
    for label, value in _records(source):
        # A whole file ends with `##END=`, which only `##END NTUPLES=` may follow.
        is_at_end = label == "end" or (is_at_end and label == "endntuples")
        if label == "units" and "minute" in value.lower():
            seconds_per_unit = SECONDS_PER_MINUTE
        elif label == "retentiontime" or (label == "page" and "=" in value):
            if time := _TIME.match(value):
                number, says_minutes = time.groups()
                factor = SECONDS_PER_MINUTE if says_minutes else seconds_per_unit
                next_time = float(number) * factor
        elif label in _TABLE_LABELS:
            table_form, _, pairs = value.partition("\n")
            if next_time is None or "XY..XY" not in table_form.upper():
                raise InputCorrupt(
                    f"{path}: scan {len(scan_times) + 1} lacks a time or (XY..XY) pairs; export "
                    "the run as mzML"
                )
            scan_times.append(next_time)
            peak_tables.append(pairs)
            next_time = None

    # In the numbers, m/z values and intensities take turns.
    numbers, numbers_per_scan = number_lists(peak_tables, lambda scan: f"{path}: scan {scan + 1}")
    if not is_at_end or not scan_times or (numbers_per_scan % 2).any():
        raise InputCorrupt(
            f"{path}: this JCAMP-DX file is cut off or holds no scans; export it again"
        )
    spectra = Spectra(offsets_of(numbers_per_scan // 2), numbers[0::2].copy(), numbers[1::2].copy())
    run = Run(
        spectra=checked_spectra(spectra, path),
        rt=np.array(scan_times),
        precursor_mz=np.full(len(scan_times), np.nan),
    )
    return run.take(np.argsort(scan_times, kind="stable"))


def _records(source: Source) -> Iterator[tuple[str, str]]:
    """Yield each record's label, in lower case without blanks and punctuation, and its value."""
    text = _COMMENT.sub("", decode(source.whole(limits.TABLE_BYTES), source.path))
    records = text.split("##")[1:]
    # The text is as large as the file.
    del text
    for record in records:
        label, _, value = record.partition("=")
        yield header_key(label), value
