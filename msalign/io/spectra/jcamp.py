"""Reading JCAMP-DX runs, as ChemStation and OpenChrom export them.

The file is a series of records, `##LABEL=value`, and `$$` starts a comment. Each scan has a record
with its time, and then one with a table of m/z and intensity pairs. The standard ends a file with
`##END=`, but OpenChrom does not, so a cut is also looked for by the last scan's `##NPOINTS`.
"""

import codecs
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from msalign.errors import InputCorrupt, quoted
from msalign.io.files import limits
from msalign.io.files.source import Source
from msalign.io.files.text import decode
from msalign.io.spectra.peak_checks import checked_spectra
from msalign.io.tables.numbers import number_lists
from msalign.io.tables.sheet import header_key
from msalign.io.units import SECONDS_PER_MINUTE
from msalign.model.arrays import Ints, offsets_of
from msalign.model.run import Run
from msalign.model.spectra import Spectra
from msalign.runtime.log import get_logger

log = get_logger(__name__)

# With a decimal point or comma.
_NUMBER = r"\+?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?"
# Such as `12.5`, `T=12.5` or `12.5 min`.
_TIME = re.compile(rf"(?i)(T\s*=)?\s*(?P<number>{_NUMBER})\s*(?P<unit>s|sec\w*|min\w*)?\.?")
_PAGE_WITH_TIME = re.compile(r"(?i)T\s*=")
_COMMENT = re.compile(r"\$\$.*")
# The labels of the records that hold a scan's peaks.
_TABLE_LABELS = ("xydata", "datatable", "peaktable", "xypoints")
# Those of the records that come first in a scan.
_OPENING_LABELS = ("scannumber", "page", "retentiontime", "npoints")
_CUT_OFF = "this JCAMP-DX file is cut off or holds no scans; export it again"


class _Scan(NamedTuple):
    # In seconds.
    time: float
    # The text of its m/z and intensity pairs, and what these are to be multiplied by.
    pairs: str
    mz_factor: float
    intensity_factor: float
    # What its `##NPOINTS` says, or -1.
    stated_points: int


class _Reader:
    """Gathers the scans from a file's records. What a record sets holds for those after it."""

    def __init__(self, path: str) -> None:
        self.path = path
        self.scans: list[_Scan] = []
        self.is_profile = False
        self.has_ended = False
        # Whether a scan has begun whose table is yet to come.
        self.is_in_scan = False
        self._time: float | None = None
        self._stated_points = -1
        self._seconds_per_unit = 1.0
        # NTUPLES lists factors in the order of these symbols: m/z, intensity and time.
        self._symbols = ["X", "Y", "T"]
        self._factors = {"X": 1.0, "Y": 1.0}

    def read(self, label: str, value: str) -> None:
        """Take in one record."""
        # Only `##END NTUPLES=` may follow the end of a whole file.
        self.has_ended = label == "end" or (self.has_ended and label == "endntuples")
        self.is_in_scan |= label in _OPENING_LABELS
        if label in _TABLE_LABELS:
            self._add_scan(value)
            return
        line = value.strip().partition("\n")[0].strip()
        if label == "retentiontime" or (label == "page" and _PAGE_WITH_TIME.match(line)):
            self._time = self._seconds(line) if line else self._time
        elif label == "npoints":
            self._stated_points = int(line) if line.isdecimal() else -1
        elif label == "units":
            says_minutes = re.search(r"(?i)\bmin", value)
            self._seconds_per_unit = SECONDS_PER_MINUTE if says_minutes else 1.0
        elif label == "symbol":
            self._symbols = [symbol.strip().upper() for symbol in line.split(",")]
        elif label == "factor":
            for symbol, text in zip(self._symbols, line.split(","), strict=False):
                self._factors[symbol] = self._factor(text.strip())
        elif label in ("xfactor", "yfactor"):
            self._factors[label[0].upper()] = self._factor(line)
        elif label in ("datatype", "dataformat", "ntuples"):
            self.is_profile |= re.search("(?i)continu|profile", line) is not None
        elif label == "end":
            # Factors hold within their block.
            self._factors = {"X": 1.0, "Y": 1.0}

    def _seconds(self, text: str) -> float:
        time = _TIME.fullmatch(text)
        if not time or not np.isfinite(number := float(time["number"].replace(",", "."))):
            raise InputCorrupt(
                f"{self.path}: scan {len(self.scans) + 1}: {quoted(text)} is not a time; export "
                "the run again"
            )
        if not time["unit"]:
            return number * self._seconds_per_unit
        return number * (SECONDS_PER_MINUTE if time["unit"].lower().startswith("min") else 1.0)

    def _factor(self, text: str) -> float:
        if not text:
            return 1.0
        if not re.fullmatch(f"(?i){_NUMBER}", text) or not (
            factor := float(text.replace(",", "."))
        ):
            raise InputCorrupt(
                f"{self.path}: the factor {quoted(text)} is not a number above 0; export the run "
                "again"
            )
        return factor

    def _add_scan(self, table: str) -> None:
        form, _, pairs = table.partition("\n")
        if self._time is None or "XY..XY" not in form.upper():
            raise InputCorrupt(
                f"{self.path}: scan {len(self.scans) + 1} lacks a time or (XY..XY) pairs; export "
                "the run as mzML"
            )
        factors = self._factors
        self.scans.append(_Scan(self._time, pairs, factors["X"], factors["Y"], self._stated_points))
        self._time = None
        self._stated_points = -1
        self.is_in_scan = False


def is_jcamp(head: bytes) -> bool:
    """Tell whether a file's first bytes are those of JCAMP-DX."""
    start = head.removeprefix(codecs.BOM_UTF8).lstrip().upper()
    return start.startswith((b"##TITLE", b"##JCAMP"))


def read_jcamp(source: Source) -> Run:
    """Return the file's scans in the order of their RTs, which are in seconds.

    The file's times are seconds, unless a value or a `##UNITS` record before it says minutes.
    """
    path = source.path
    reader = _Reader(path)
    for label, value in _records(source):
        reader.read(label, value)
    scans = reader.scans
    if not scans or (reader.is_in_scan and not reader.has_ended):
        raise InputCorrupt(f"{path}: {_CUT_OFF}")

    # In the numbers, m/z values and intensities take turns.
    numbers, number_counts = number_lists(
        [scan.pairs for scan in scans], lambda scan: f"{path}: scan {scan + 1}"
    )
    if (number_counts % 2).any():
        raise InputCorrupt(f"{path}: {_CUT_OFF}")
    sizes = number_counts // 2
    _check_point_counts(reader, sizes)
    spectra = Spectra(
        starts=offsets_of(sizes),
        mz=numbers[0::2] * np.repeat([scan.mz_factor for scan in scans], sizes),
        intensity=numbers[1::2] * np.repeat([scan.intensity_factor for scan in scans], sizes),
    )
    run = Run(
        spectra=checked_spectra(spectra, path),
        rt=np.array([scan.time for scan in scans]),
        precursor_mz=np.full(len(scans), np.nan),
        is_profile=reader.is_profile,
    )
    return run.take(np.argsort(run.rt, kind="stable"))


def _check_point_counts(reader: _Reader, sizes: Ints) -> None:
    """Refuse a file whose scans lack points that they state, and warn if it may be cut off."""
    stated = np.array([scan.stated_points for scan in reader.scans])
    if len(stated) > 1 and (stated[1:] < 0).all():
        # A single count stands in the header, and is not the first scan's.
        stated[0] = -1
    if not reader.has_ended and sizes[-1] < stated[-1]:
        raise InputCorrupt(f"{reader.path}: {_CUT_OFF}")
    disagrees = (stated >= 0) & (sizes != stated)
    if disagrees.any():
        scan = disagrees.argmax()
        raise InputCorrupt(
            f"{reader.path}: scan {scan + 1} has {sizes[scan]} points where ##NPOINTS says "
            f"{stated[scan]}; export the run again"
        )
    if not reader.has_ended and stated[-1] < 0:
        log.warning(
            "%s: has neither ##END nor ##NPOINTS, so it may be cut off at %.1f s",
            reader.path,
            reader.scans[-1].time,
        )


def _records(source: Source) -> Iterator[tuple[str, str]]:
    """Yield each record's label, in lower case without blanks and punctuation, and its value."""
    text = _COMMENT.sub("", decode(source.whole(limits.TABLE_BYTES), source.path))
    records = text.split("##")[1:]
    # The text is as large as the file.
    del text
    for record in records:
        label, _, value = record.partition("=")
        yield header_key(label), value
