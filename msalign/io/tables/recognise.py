"""From a file to its dialect, its sheet and the meaning of each column."""

import fnmatch
import logging
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice

import numpy as np

from msalign.errors import IllegalParameter, InputCorrupt, listed, quoted
from msalign.io.files.names import companion_of, sample_name
from msalign.io.files.source import Source
from msalign.io.options import ReadOptions
from msalign.io.tables import sections
from msalign.io.tables.column_names import stem
from msalign.io.tables.dialect import NUMBER_ROLES, OURS, SAMPLE_ROLES, TEXT_ROLES, Dialect
from msalign.io.tables.dialects import METABOZEN_LAYOUTS, NAMES_ONLY, PLAIN
from msalign.io.tables.header import (
    Header,
    SampleColumns,
    patterned_samples,
    unit_in,
)
from msalign.io.tables.own_samples import metabozen_samples, without_notes_at_the_end
from msalign.io.tables.rows import Reading
from msalign.io.tables.sample_columns import (
    class_counts,
    sample_columns,
    warn_of_sample_like_columns,
)
from msalign.io.tables.sheet import (
    NoHeader,
    Sheet,
    data_rows,
    find_header,
    header_key,
    holds_number,
    make_sheet,
)
from msalign.io.units import TimeUnit
from msalign.model.arrays import Ints

log = logging.getLogger(__name__)

_LONG_LINE, _WORD = 50, re.compile(r"[^\d.+-]")
_NEUTRAL = re.compile(r"neutral|^(calc|annotation)?mw$|molecularweight|monoisotopicmass")


@dataclass(frozen=True)
class Recognised:
    dialect: Dialect
    sheet: Sheet
    # The column of each role that has one.
    columns: Mapping[str, int]
    rt_unit: TimeUnit
    # For a wide table: the samples, whose columns are those of `sample_sheet`, row for row.
    samples: SampleColumns
    sample_sheet: Sheet
    # Each row's spectrum as text, if there are any.
    spectra: Sequence[str] = ()
    is_negative: bool = False
    # The samples as the header calls them, and the file's lines outside the table.
    sample_keys: Sequence[str] = ()
    remarks: str = ""
    # The columns with a word such as Average above their names, and that word.
    statistics: Mapping[int, str] = field(default_factory=dict)

    def take(self, rows: Ints) -> "Recognised":
        spectra = [self.spectra[row] for row in rows] if self.spectra else ()
        return replace(
            self,
            sheet=self.sheet.take(rows),
            sample_sheet=self.sample_sheet.take(rows),
            spectra=spectra,
        )


def recognise(source: Source, options: ReadOptions) -> Recognised:
    reading, index, header, dialect, chosen = _find_layout(source, options)
    source.release()
    sheet, remarks, spectra = _sheet(reading, index, header, dialect, chosen)
    columns = _roles(sheet, dialect, chosen, options)
    if any(role not in columns and dialect.samples_after for role in ("mz", "rt")):
        raise InputCorrupt(f"{source.path}: in this {dialect.name}, the samples must come last")
    sample_sheet, samples = sheet, list[tuple[str, Mapping[str, int]]]()
    statistics: dict[int, str] = {}
    is_named = bool(chosen.keys() & SAMPLE_ROLES)
    if dialect.is_wide and not is_named and (companion := companion_of(source.path)):
        sample_sheet = sections.data_matrix(companion, sheet)
        samples = [(name, {"intensity": i}) for i, name in enumerate(sample_sheet.header) if i]
    elif is_named or "intensity" not in columns:
        above = [line for line in islice(reading.head(), index) if any(line)]
        statistics = _statistics(dialect, above)
        samples = _samples(sheet, dialect, columns, chosen, above, options)
        if not samples:
            raise InputCorrupt(
                f"{source.path}: this {dialect.name} has no column of non-negative numbers that "
                "could be a sample; name one with -columns intensity=NAME or first_sample=NAME"
            )
    elif dialect is PLAIN and "intensity" not in chosen and "sample" not in columns:
        others = [column for column in range(len(sheet.header)) if column not in columns.values()]
        warn_of_sample_like_columns(sheet, others, columns["intensity"])
    sample_keys = [key for key, _ in samples]
    if dialect.sample_names:
        names = dict(re.findall(f"(?im)^{dialect.sample_names}", remarks.replace("\n", "\t\n")))
        samples = [(names.get(key, key), roles) for key, roles in samples]
    _check_meaning(sheet, dialect, columns, chosen)
    unit = dialect.rt_unit
    if (
        unit != OURS
        and "rt" in columns
        and (stated := unit_in(sheet.header[columns["rt"]], header))
    ):
        unit = TimeUnit(stated, "as stated")
    if "spectrum" in columns:
        spectra = sheet.texts(columns["spectrum"])
    elif spectra and len(spectra) != len(sheet):
        log.warning(
            "%s: has %d spectra for %d peaks, so they are not used",
            source.path,
            len(spectra),
            len(sheet),
        )
        spectra = []
    is_negative = _is_negative(sheet, dialect, remarks)
    return Recognised(
        dialect=dialect,
        sheet=sheet,
        columns=columns,
        rt_unit=unit,
        samples=samples,
        sample_sheet=sample_sheet,
        spectra=spectra,
        is_negative=is_negative,
        sample_keys=sample_keys,
        remarks=remarks,
        statistics=statistics,
    )


def _find_layout(
    source: Source, options: ReadOptions
) -> tuple[Reading, int, Header, Dialect, dict[str, str]]:
    """Also returns the choices of -columns, or none if the file is known without them."""
    chosen, optional = dict(options.columns), set() if options.needs_mz else {"mz"}
    roles = (*NUMBER_ROLES, *TEXT_ROLES, *SAMPLE_ROLES)
    if unknown := [role for role in chosen if role not in roles]:
        raise IllegalParameter(f"-columns: {quoted(unknown[0])} is none of {', '.join(roles)}")
    titles: set[str] = set()
    seen: list[Header] = []
    found: list[tuple[Dialect, dict[str, str]]] = []

    def is_header(cells: list[str]) -> bool:
        # A long line of numbers after a name is data, and would be slow to examine.
        if not chosen and len(cells) > _LONG_LINE and not any(map(_WORD.match, cells[1:])):
            return False
        seen.append(header := Header(cells, titles))
        unaided = header.dialect((), optional)
        if options.like_metabozen and not chosen and options.known_samples:
            unaided = _metabozen_layout(header, unaided)
        aided = header.dialect(chosen, optional) if chosen and header.has_choices(chosen) else None
        if unaided and (
            unaided.rt_unit == OURS or not aided or _is_for_another(header, unaided, chosen)
        ):
            found.append((unaided, {}))
        elif aided:
            found.append((aided, chosen))
        titles.update(map(header_key, cells))
        return bool(found)

    def wanted() -> str:
        advice = (header.advice(chosen, optional) for header in seen or [Header([])])
        return max(advice, key=lambda pair: pair[0])[1]

    try:
        reading, index, cells = find_header(source, is_header, wanted)
    except NoHeader:
        if options.needs_rt or chosen.keys() & {"mz", "rt"}:
            raise
        return _names_only(source, chosen, frozenset(options.known_samples))
    dialect, used = found[0]
    if chosen and not used and dialect.rt_unit != OURS:
        log.warning("%s: -columns does not fit it, and it is read as %s", source.path, dialect.name)
    return reading, index, Header(cells), dialect, used


def _metabozen_layout(header: Header, dialect: Dialect | None) -> Dialect | None:
    """With a sheet that names the samples, MetaboZen's layout needs no RT columns."""
    has_keys = all(map(header.has, ("name", "mzmed", "rtmed")))
    if not has_keys or (dialect and dialect.rt_unit == OURS):
        return dialect
    return next(
        layout for layout in METABOZEN_LAYOUTS[1:] if all(map(header.has, layout.signature))
    )


def _names_only(
    source: Source, chosen: dict[str, str], samples: frozenset[str]
) -> tuple[Reading, int, Header, Dialect, dict[str, str]]:
    def is_header(cells: list[str]) -> bool:
        if samples:
            return any(cell in samples or sample_name(cell) in samples for cell in cells[1:])
        return sum(map(bool, cells)) > 1

    wanted = "a column of names and one for each sample of -samples"
    reading, index, cells = find_header(source, is_header, lambda: wanted)
    return (
        reading,
        index,
        Header(cells),
        NAMES_ONLY,
        chosen if cells[0] in samples else {"id": "1"} | chosen,
    )


def _is_for_another(header: Header, dialect: Dialect, chosen: Mapping[str, str]) -> bool:
    """Positions fit any table. They are not meant for one that has its m/z and RT elsewhere."""
    if not all(chosen.get(role, "").isdecimal() for role in ("mz", "rt")):
        return False
    return not all(
        Header([header.cells[int(chosen[role]) - 1]]).has(*dialect.columns.get(role, ()))
        for role in ("mz", "rt")
    )


def _sheet(
    reading: Reading, index: int, header: Header, dialect: Dialect, chosen: Mapping[str, str]
) -> tuple[Sheet, str, list[str]]:
    """The table, the file's tagged other lines, and the spectra that stand apart from the table."""
    cells, spectra = header.cells, list[str]()
    if dialect.tags:
        rows = reading.rows(0)
        lines, remarks = sections.tagged_lines(reading.path, rows, dialect)
        return make_sheet(reading, cells, rows, lines), remarks, spectra
    if dialect.has_sections:
        reading, spectra = sections.table_section(reading, index)
    if header.is_data(chosen):
        cells, index = [f"column {position + 1}" for position in range(len(cells))], index - 1
    rows = reading.rows_below(index, cells)
    sheet = make_sheet(reading, cells, rows, data_rows(rows))
    if dialect.is_wide and len(sheet) > 1:
        # Some programs write the samples' classes below the header.
        first = sheet.cells.take(sheet.first_cells[0] + np.arange(len(sheet.header))).texts()
        if not holds_number(first) and sum(map(bool, first)) < len(first) - 1:
            sheet = sheet.take(np.arange(1, len(sheet)))
    return sheet, "", spectra


def _roles(
    sheet: Sheet, dialect: Dialect, chosen: Mapping[str, str], options: ReadOptions
) -> dict[str, int]:
    # A sample may be called anything, also `mz`.
    known = replace(sheet, header=sheet.header[: _after_marker(sheet, dialect) or None])
    header = Header(known.header)
    names = {
        role: header.names_for(dialect, role) for role in dialect.columns if role not in chosen
    }
    columns = {role: known.find(*candidates) for role, candidates in names.items()}
    if dialect.samples_after and dialect.is_wide and columns.get("ion") is None:
        columns["ion"] = sheet.find(*names.get("ion", ()))
    for role in dialect.may_be_text:
        if (column := columns.get(role)) is not None and sheet.rough_numbers([column])[1].any():
            del columns[role]
    if options.mobility_key and (dialect.rt_unit != OURS or sheet.find(options.mobility_key)):
        columns["mobility"] = sheet.find(options.mobility_key)
    columns |= {
        role: _chosen_column(sheet, name)
        for role, name in chosen.items()
        if role not in SAMPLE_ROLES
    }
    return {role: column for role, column in columns.items() if column is not None}


def _chosen_column(sheet: Sheet, name: str) -> int:
    if name.isdecimal():
        if int(name) > len(sheet.header):
            raise IllegalParameter(f"{sheet.path}: has no column {name}; check -columns")
        return int(name) - 1
    return sheet.header.index(name) if sheet.header.count(name) == 1 else sheet.find(name) or 0


def _after_marker(sheet: Sheet, dialect: Dialect) -> int:
    markers = [key for key in map(header_key, dialect.samples_after) if key in sheet.keys]
    return sheet.keys.index(markers[0]) + 1 if markers else 0


def _samples(
    sheet: Sheet,
    dialect: Dialect,
    roles: Mapping[str, int],
    chosen: Mapping[str, str],
    above: list[list[str]],
    options: ReadOptions,
) -> SampleColumns:
    header, is_named = sheet.header, bool(chosen.keys() & SAMPLE_ROLES)
    if dialect in METABOZEN_LAYOUTS and not is_named:
        return metabozen_samples(sheet, dialect, _after_marker(sheet, dialect), options)
    if dialect.per_sample and not is_named:
        return patterned_samples(header, dialect)
    first = (
        _chosen_column(sheet, chosen["first_sample"])
        if "first_sample" in chosen
        else _after_marker(sheet, dialect)
    )
    last = (
        _chosen_column(sheet, chosen["last_sample"]) if "last_sample" in chosen else len(header) - 1
    )
    pattern, taken = chosen.get("samples", "*").casefold(), set(roles.values())
    columns = [
        c
        for c in range(first, last + 1)
        if c not in taken and fnmatch.fnmatchcase(header[c].casefold(), pattern)
    ]
    if dialect.rt_unit == OURS:
        columns = without_notes_at_the_end(sheet, columns)
        return [(header[column], {"intensity": column}) for column in columns]
    statistics = _statistics(dialect, above)
    columns = [column for column in columns if column not in statistics]
    if dialect.samples_under and not is_named:
        columns = _under_title(header, dialect, above)
    if dialect.counts_within and not is_named:
        columns = columns[class_counts(sheet, sheet.find(dialect.counts_within) or 0, columns) :]
    if dialect.samples_after and not is_named:
        # A sample that was moved to the front still belongs to its numbered series.
        stems = {
            stem(header[column])
            for column in columns
            if stem(header[column]) != header[column].casefold()
        }
        columns = [c for c in range(first) if c not in taken and stem(header[c]) in stems] + columns
    certain = {
        c
        for c in columns
        if header[c] in options.known_samples or (c == first and "first_sample" in chosen)
    }
    if chosen.keys() & {"last_sample", "samples"}:
        certain = set(columns)
    elif dialect.samples_after:
        certain |= {c for c in columns if sheet.keys[c] in ("mz", "rt")}
    if unnamed := [
        str(c + 1)
        for c in columns
        if not header[c] and c > min(taken, default=0) and holds_number(sheet.texts(c))
    ]:
        raise InputCorrupt(f"{sheet.path}: column {listed(unnamed)} has no name; name or delete it")
    positions = [roles[role] for role in ("mz", "rt") if role in roles]
    columns = sample_columns(sheet, columns, positions, certain)
    if len({header[column] for column in columns}) < len(columns) and dialect.generic:
        raise InputCorrupt(
            f"{sheet.path}: two sample columns have one name; rename one, or choose with -columns"
        )
    return [(header[column], {"intensity": column}) for column in columns]


def _statistics(dialect: Dialect, above: list[list[str]]) -> dict[int, str]:
    words = set(map(header_key, dialect.statistics))
    line = above[-1] if above and words else []
    return {column: text.strip() for column, text in enumerate(line) if header_key(text) in words}


def _under_title(header: list[str], dialect: Dialect, above: list[list[str]]) -> list[int]:
    """Progenesis repeats its samples in blocks, each with a title over its first column."""
    for title in map(header_key, dialect.samples_under):
        for keys in ([header_key(cell) for cell in line] for line in above):
            if title in keys:
                first = keys.index(title)
                end = next(
                    (c for c in range(first + 1, len(keys)) if keys[c] not in ("", title)),
                    len(header),
                )
                block = range(first, end)
                repeated = [c for c in block if header.count(header[c]) > 1]
                names = [header[c] for c in repeated]
                # Otherwise columns have moved away from their titles.
                is_whole = len(set(names)) == len(names) and {
                    n for n in header if n and header.count(n) > 1
                } <= set(names)
                return (repeated or list(block)) if is_whole else []
    return []


def _check_meaning(
    sheet: Sheet, dialect: Dialect, columns: Mapping[str, int], chosen: Mapping[str, str]
) -> None:
    if "mz" in columns:
        name = sheet.header[columns["mz"]]
        is_listed = "mz" not in chosen and header_key(name) in map(header_key, dialect.neutral)
        if is_listed or _NEUTRAL.search(header_key(name)):
            log.warning(
                "%s: %s is, as a rule, a neutral mass and not an m/z; it matches only other "
                "neutral masses",
                *(sheet.path, quoted(name)),
            )
    first_rts = (
        sheet.take(np.arange(min(len(sheet), 1))).texts(columns["rt"]) if "rt" in columns else []
    )
    if "2nddimensiontimes" in sheet.keys or any(
        re.fullmatch(r"[\d.]+( +, *|, +)[\d.]+", rt) for rt in first_rts
    ):
        raise InputCorrupt(
            f"{sheet.path}: is a GCxGC table with two RTs per peak; msalign aligns on one only"
        )


def _is_negative(sheet: Sheet, dialect: Dialect, remarks: str) -> bool:
    if not dialect.polarity:
        return False
    name, pattern = dialect.polarity
    if not name:
        return bool(re.search(pattern, remarks)) and "positive scan" not in remarks
    column = sheet.find(name)
    return column is not None and all(re.search(pattern, text) for text in sheet.texts(column))
