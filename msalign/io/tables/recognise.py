"""From a file to its dialect, its sheet and the meaning of each column."""

import logging
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

import numpy as np

from msalign.errors import IllegalParameter, InputCorrupt, listed, quoted
from msalign.io.files.source import Source
from msalign.io.options import ReadOptions
from msalign.io.tables.dialects import (
    DIALECTS,
    FIRST_SAMPLE,
    NUMBER_ROLES,
    PLAIN,
    TEXT_ROLES,
    Dialect,
)
from msalign.io.tables.rows import Reading, Rows
from msalign.io.tables.sheet import (
    Sheet,
    data_rows,
    find_header,
    header_key,
    holds_number,
    make_sheet,
)

_WANTED = (
    "columns for m/z, RT and intensity; name them with -columns mz=NAME,rt=NAME,intensity=NAME, "
    "or by position from 1"
)

log = logging.getLogger(__name__)

# The other numeric columns that XCMS and cluster put into MetaboZen's layout.
_NOT_A_SAMPLE = re.compile(
    r"(mz|rt)(med|min|max|_.*)|name|npeaks|peakidx|charge|clust(er|er_id|_size)|.*_(mean|peak)"
    r"|neutral_mass|Unnamed:.*|",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Recognised:
    dialect: Dialect
    sheet: Sheet
    # The column of each role that has one.
    columns: Mapping[str, int]
    # For a table with columns per sample: each sample's name, and its own column of each role.
    samples: list[tuple[str, Mapping[str, int]]]


def recognise(source: Source, options: ReadOptions) -> Recognised:
    chosen, optional = dict(options.columns), set() if options.needs_mz else {"mz"}
    roles = (*NUMBER_ROLES, *TEXT_ROLES, FIRST_SAMPLE)
    if unknown := [role for role in chosen if role not in roles]:
        raise IllegalParameter(f"-columns: {quoted(unknown[0])} is none of {', '.join(roles)}")

    def dialect_of(cells: list[str]) -> Dialect | None:
        header = _Header(cells)
        if cells and all(map(header.has_choice, chosen.values())):
            return next(
                (
                    d
                    for d in DIALECTS
                    if header.fits(d, {*chosen, *optional} if d.generic else set())
                ),
                None,
            )
        return None

    reading, index, cells = find_header(source, dialect_of, _WANTED)
    dialect = _with_choices(dialect_of(cells) or PLAIN, chosen, options.mobility_key)
    has_header = not _Header(cells).is_data(chosen)
    if not has_header:
        cells = [f"column {position + 1}" for position in range(len(cells))]
    rows = reading.rows(0 if dialect.tags else index + has_header)
    lines, names = _tagged(source.path, rows, dialect) if dialect.tags else (data_rows(rows), {})
    sheet = make_sheet(reading, cells, rows, lines)
    # A sample may be called anything, also `mz`.
    known = replace(sheet, header=sheet.header[: _first_sample(sheet, dialect)])
    columns = {role: known.find(*names) for role, names in dialect.columns.items()}
    columns |= {role: _chosen_column(sheet, name) for role, name in chosen.items()}
    found = {role: column for role, column in columns.items() if column is not None}
    if not {"mz", "rt"} - optional <= found.keys():
        raise InputCorrupt(f"{source.path}: in this {dialect.name}, the samples must come last")
    samples = _patterned_samples(sheet.header, dialect)
    if samples and "intensity" not in dialect.per_sample:
        warn_of_untimed(sheet)
    if FIRST_SAMPLE in found or dialect.samples_after:
        samples = _listed_samples(sheet, dialect, found, _line_above(reading, index))
    if not samples and "intensity" not in found:
        raise InputCorrupt(f"{source.path}: this {dialect.name} has no intensities of any sample")
    return Recognised(
        dialect, sheet, found, [(names.get(key, key), roles) for key, roles in samples]
    )


def _with_choices(dialect: Dialect, chosen: Mapping[str, str], mobility_key: str) -> Dialect:
    columns = dict(dialect.columns) | dict.fromkeys(chosen, ())
    if mobility_key and "mobility" not in chosen:
        columns["mobility"] = (mobility_key,)
    if "intensity" in chosen or FIRST_SAMPLE in chosen:
        return replace(dialect, columns=columns, per_sample={}, samples_after=())
    return replace(dialect, columns=columns)


class _Header:
    """A line that may be a header."""

    def __init__(self, cells: list[str]) -> None:
        self._cells = cells

    @cached_property
    def _keys(self) -> set[str]:
        return set(map(header_key, self._cells))

    def _has(self, *names: str) -> bool:
        return any(header_key(name) in self._keys for name in names)

    def has_choice(self, name: str) -> bool:
        return 0 < int(name) <= len(self._cells) if name.isdecimal() else self._has(name)

    def is_data(self, chosen: Mapping[str, str]) -> bool:
        position = chosen.get("rt", "")
        return position.isdecimal() and holds_number([self._cells[int(position) - 1]])

    def fits(self, dialect: Dialect, chosen: set[str]) -> bool:
        """`chosen` are the roles that need no column under the dialect's names."""
        if dialect.tags and self._cells[0].upper() != dialect.tags[0]:
            return False
        if not all(map(self._has, dialect.signature)) or self._has(*dialect.excluded):
            return False
        needed = ["mz", "rt"]
        if not (dialect.per_sample or dialect.samples_after or FIRST_SAMPLE in chosen):
            needed.append("intensity")
        if not all(role in chosen or self._has(*dialect.columns.get(role, ())) for role in needed):
            return False
        if dialect.samples_after:
            return self._has(*dialect.samples_after)
        return not dialect.per_sample or bool(_patterned_samples(self._cells, dialect))


def _chosen_column(sheet: Sheet, name: str) -> int | None:
    if name.isdecimal() and int(name) > len(sheet.header):
        raise IllegalParameter(f"{sheet.path}: has no column {name}; check -columns")
    return int(name) - 1 if name.isdecimal() else sheet.find(name)


def _tagged(path: str, rows: Rows, dialect: Dialect) -> tuple[np.ndarray, dict[str, str]]:
    """The data lines, and the sample names that other lines give."""
    filled = np.flatnonzero(np.diff(rows.offsets))
    tags = np.array([tag.upper() for tag in rows.cells.take(rows.offsets[filled]).texts()], object)
    is_data, names = tags == dialect.tags[1], {}
    known = {*dialect.tags, *(tag[1:] for tag in tags if tag.startswith("#"))}
    for row, tag in zip(filled[~is_data].tolist(), tags[~is_data], strict=True):
        line = "\t".join(rows.texts(row))
        if line.strip() and tag not in known and not tag.startswith("#"):
            raise InputCorrupt(
                f"{path}: line {rows.lines[row]}: unknown kind of line {quoted(tag)}"
            )
        if dialect.sample_names and (match := re.match(dialect.sample_names, line, re.IGNORECASE)):
            names[match[1]] = match[2]
    return filled[is_data], names


def timed_samples(header: list[str]) -> list[str]:
    """MetaboZen's samples: the columns that have a companion `rt_<name>`."""
    names = {name.casefold() for name in header}
    return [name for name in header if name and f"rt_{name}".casefold() in names]


def warn_of_untimed(sheet: Sheet) -> None:
    """A sample whose RT column is missing would otherwise drop out unseen."""
    timed = set(timed_samples(sheet.header))
    if untimed := [
        name
        for column, name in enumerate(sheet.header)
        if name not in timed
        and not _NOT_A_SAMPLE.fullmatch(name)
        and holds_number(sheet.texts(column))
    ]:
        log.warning(
            "%s: not taken as samples, for lack of rt_ columns: %s", sheet.path, listed(untimed)
        )


def _patterned_samples(header: list[str], dialect: Dialect) -> list[tuple[str, Mapping[str, int]]]:
    samples: dict[str, dict[str, int]] = {}
    if dialect.per_sample and "intensity" not in dialect.per_sample:
        timed = set(timed_samples(header))
        samples = {
            name: {"intensity": column} for column, name in enumerate(header) if name in timed
        }
    for role, patterns in dialect.per_sample.items():
        for pattern in patterns:
            # R turns the blanks in a header into points.
            compiled = re.compile(pattern.replace(" ", "[ ._]"), re.IGNORECASE)
            matches = [
                (m[1], i) for i, name in enumerate(header) if (m := compiled.fullmatch(name))
            ]
            for sample, column in matches:
                if role in samples.get(sample, ()):
                    raise InputCorrupt(
                        f"two columns are called {quoted(header[column])}; rename one"
                    )
                if role == "intensity" or sample in samples:
                    samples.setdefault(sample, {})[role] = column
            if matches:
                break
    return list(samples.items())


def _line_above(reading: Reading, index: int) -> list[str]:
    return next((line for line in reversed(list(islice(reading.head(), index))) if any(line)), [])


def _first_sample(sheet: Sheet, dialect: Dialect) -> int:
    markers = [key for key in map(header_key, dialect.samples_after) if key in sheet.keys]
    return sheet.keys.index(markers[0]) + 1 if markers else len(sheet.keys)


def _listed_samples(
    sheet: Sheet, dialect: Dialect, found: Mapping[str, int], above: list[str]
) -> list[tuple[str, Mapping[str, int]]]:
    first = found.get(FIRST_SAMPLE, _first_sample(sheet, dialect))
    trailing, statistics = (set(map(header_key, x)) for x in (dialect.trailing, dialect.statistics))
    others = {column for role, column in found.items() if role != FIRST_SAMPLE}
    columns = [
        column
        for column in range(first, len(sheet.header))
        if sheet.keys[column] not in trailing
        and column not in others
        and not (column < len(above) and header_key(above[column]) in statistics)
    ]
    if unnamed := [str(column + 1) for column in columns if not sheet.header[column]]:
        raise InputCorrupt(f"{sheet.path}: column {listed(unnamed)} has no name; name or delete it")
    if dialect.counts_within and FIRST_SAMPLE not in found:
        columns = columns[_class_counts(sheet, sheet.find(dialect.counts_within) or 0, columns) :]
    return [(sheet.header[column], {"intensity": column}) for column in columns]


def _class_counts(sheet: Sheet, total: int, columns: list[int]) -> int:
    """How many of the leading columns count samples per class, instead of being samples."""
    values = sheet.numbers([total, *columns])
    room = values[:, 0].copy()
    for count, counts in enumerate(values[:, 1:].T):
        room -= counts
        if not (len(counts) and ((counts == np.round(counts)) & (counts >= 0) & (room >= 0)).all()):
            return count
    return len(columns)
