"""From a file to its layout, its sheet of cells, and the meaning of each column.

A *layout* is the set of columns that one program writes. A *role* is what a column means to us,
such as "mz". A *wide* table has columns for each sample. The user's *choices* come from -columns,
and give a role's column by its name or by its position from 1. No numbers are kept yet.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from msalign.errors import InputCorrupt, quoted
from msalign.io.files.names import data_matrix_path
from msalign.io.files.source import Source
from msalign.io.options import ReadOptions
from msalign.io.tables import sections
from msalign.io.tables.column_choices import as_choice, columns_flag
from msalign.io.tables.free_layout import as_list_or_wide, with_guessed_positions
from msalign.io.tables.header import Header
from msalign.io.tables.header_search import FoundLayout, find_layout
from msalign.io.tables.known_layouts import METABOZEN_LAYOUTS, NAMES_ONLY, PLAIN_LIST
from msalign.io.tables.layout import TableLayout, WideSample
from msalign.io.tables.listed_samples import match_listed
from msalign.io.tables.numbers import SPREADSHEET_ERRORS, holds_number
from msalign.io.tables.positions import POSITIONS, among_known_titles
from msalign.io.tables.preview import cells_at
from msalign.io.tables.roles import find_role_columns
from msalign.io.tables.sample_lines import lines_above, split_off_lines_below
from msalign.io.tables.sample_places import statistic_titles
from msalign.io.tables.sheet import HeaderLine, Sheet, find_data_rows, header_key, make_sheet
from msalign.io.tables.wide_samples import WideTable
from msalign.io.units import TimeUnit
from msalign.model.arrays import Ints
from msalign.runtime.log import get_logger

log = get_logger(__name__)

# Names of a neutral mass in any layout, without case and punctuation.
_NEUTRAL_MASS_NAME = re.compile(r"neutral|^(calc|annotation)?mw$|molecularweight|monoisotopicmass")
# A GCxGC peak's two RTs in one cell, like `300 , 1.25`. The blank tells them from a decimal comma.
_TWO_RTS = re.compile(r"[\d.]+( +, *|, +)[\d.]+")


@dataclass(frozen=True)
class RecognisedTable:
    """A table's cells, and what they mean."""

    layout: TableLayout
    sheet: Sheet
    # The index of the column of each role that has one.
    columns: Mapping[str, int]
    # The unit that the layout or the header gives the RTs. Their range may yet overrule it.
    rt_unit: TimeUnit
    # Whether the file says that it is from negative mode.
    is_negative: bool
    # Whether this is MetaboZen's layout and is to be read as MetaboZen does: with every row, and
    # with names and numbers as they are.
    is_verbatim: bool
    # Each row's spectrum as text. It is empty if the table has no spectra.
    spectra: Sequence[str]
    # In a file with tagged lines, those outside the table, with tabs between their cells.
    other_lines: str

    # The samples of a wide table; none for any other.
    samples: list[WideSample]
    # The sheet that has their columns, row for row. Only Workflow4Metabolomics has a second one.
    intensity_sheet: Sheet
    # What the header calls each sample. That is a number if `other_lines` hold the names.
    sample_keys: Sequence[str]
    # The columns that have a word such as `Average` above their names, with that word.
    statistic_titles: Mapping[int, str]

    def take(self, rows: Ints) -> "RecognisedTable":
        """Return the table with only these rows."""
        spectra = [self.spectra[row] for row in rows] if self.spectra else ()
        return replace(
            self,
            sheet=self.sheet.take(rows),
            intensity_sheet=self.intensity_sheet.take(rows),
            spectra=spectra,
        )


class _TableBody(NamedTuple):
    """What a file holds besides its header."""

    sheet: Sheet
    # The tagged lines outside the table, with tabs between their cells.
    other_lines: str = ""
    # The spectra that stand in sections of their own, as texts.
    spectra: Sequence[str] = ()


def recognise(source: Source, options: ReadOptions) -> RecognisedTable:
    """Split a table into cells, and find its layout, the roles of its columns, and its samples."""
    found = find_layout(source, options)
    layout = found.layout
    # The text is decoded, so the file's bytes can be freed.
    source.release()
    body = _read_body(found)
    sheet = body.sheet
    lines = []
    if layout.guesses_samples or (
        layout.per_sample and not layout.header_tag and not layout.is_ours
    ):
        sheet, lines_below = split_off_lines_below(sheet)
        lines = lines_above(found.header_line) + lines_below
        body = body._replace(sheet=sheet)
    if layout is NAMES_ONLY:
        found = with_guessed_positions(found, sheet, options)
    if found.layout is PLAIN_LIST:
        found = as_list_or_wide(found, sheet, options)
    layout = found.layout

    columns = _role_columns(found, sheet, options)
    samples, intensity_sheet = _find_samples(WideTable(found, sheet, columns, lines, options))
    if "mz" not in options.columns:
        _warn_of_neutral_mass(found, sheet, columns)
    _refuse_two_dimensional_gc(sheet, columns)
    _warn_of_spreadsheet_errors(found)
    spectra = _spectrum_texts(body, columns)
    return RecognisedTable(
        layout=layout,
        sheet=sheet,
        columns=columns,
        rt_unit=_rt_unit(found, sheet, columns),
        is_negative=_states_negative_mode(layout, body),
        is_verbatim=options.like_metabozen and layout in METABOZEN_LAYOUTS,
        spectra=spectra,
        other_lines=body.other_lines,
        samples=_with_stated_names(samples, layout, body.other_lines),
        intensity_sheet=intensity_sheet,
        sample_keys=[sample.name for sample in samples],
        statistic_titles=statistic_titles(found),
    )


def _role_columns(found: FoundLayout, sheet: Sheet, options: ReadOptions) -> dict[str, int]:
    """Return the column of each role. A sample that the sheet lists has none, whatever its name."""
    layout = found.layout
    columns = find_role_columns(sheet, layout, found.choices, options.mobility_key)
    # The header has both positions. So if one was not found, it stands behind the samples' marker.
    if layout.samples_after and ("mz" not in columns or "rt" not in columns):
        raise InputCorrupt(f"{sheet.path}: in this {layout.name}, the samples must come last")
    if layout.is_generic:
        header = Header(sheet.header)
        for role in sorted(POSITIONS.keys() & columns.keys() - found.choices.keys()):
            keys = dict.fromkeys(map(header_key, header.names_for(layout, role)))
            titled = [sheet.keys.index(key) for key in keys if key in sheet.keys]
            if len(titled) > 1:
                columns[role] = among_known_titles(sheet, role, titled)
    if not layout.guesses_samples:
        return columns
    listed_columns = match_listed(options.listed_names, sheet.header)
    return {
        role: column
        for role, column in columns.items()
        if column not in listed_columns or role in ("mz", "rt", *found.choices)
    }


def _find_samples(table: WideTable) -> tuple[list[WideSample], Sheet]:
    """Return a table's samples, and the sheet that has their columns.

    A table with one intensity column has none, unless -columns chooses samples in it.
    Workflow4Metabolomics keeps its samples in a second file.
    """
    sheet = table.sheet
    if not table.found.has_chosen_samples:
        if table.found.layout.guesses_samples and (matrix_path := data_matrix_path(sheet.path)):
            matrix = sections.read_data_matrix(matrix_path, sheet)
            columns = range(1, len(matrix.header))
            return [WideSample(matrix.header[c], {"intensity": c}) for c in columns], matrix
        if "intensity" in table.role_columns:
            return [], sheet
    return table.samples(), sheet


def _read_body(found: FoundLayout) -> _TableBody:
    """Split the lines that belong to a header into a sheet, and set the rest of the file aside."""
    layout = found.layout
    table_text, header_index, header = found.header_line
    if layout.header_tag:
        rows = table_text.rows(skipped_lines=0)
        data_rows, other_lines = sections.split_tagged_lines(table_text.path, rows, layout)
        return _TableBody(make_sheet(table_text, header, rows, data_rows), other_lines=other_lines)

    spectra: Sequence[str] = ()
    if layout.has_sections:
        spectra = sections.section_spectra(table_text)
        table_text = sections.cut_after_table(table_text, header_index)
    if _is_data_line(header, found.choices):
        header = [f"column {number}" for number in range(1, len(header) + 1)]
        rows = table_text.rows(skipped_lines=header_index)
    else:
        rows = table_text.rows_below(header_index, header)
    if layout.guesses_samples:
        header = _with_titles_from_above(header, found.header_line)
    sheet = make_sheet(table_text, header, rows, find_data_rows(rows))
    return _TableBody(sheet, spectra=spectra)


def _is_data_line(cells: list[str], choices: Mapping[str, str]) -> bool:
    """Tell whether the line that was taken for the header is the first of a table without one.

    That is so if the RT is chosen by its position, and the line has a number there.
    """
    position = choices.get("rt", "")
    return position.isdecimal() and holds_number([cells[int(position) - 1]])


def _with_titles_from_above(header: list[str], header_line: HeaderLine) -> list[str]:
    """Fill the header's empty cells from the line above, as a header of two merged lines needs."""
    if all(header[1:]) or not (lines := lines_above(header_line)):
        return header
    above = cells_at(lines[-1].cells, range(len(header)))
    return header[:1] + [own or other for own, other in zip(header[1:], above[1:], strict=True)]


def _with_stated_names(
    samples: list[WideSample], layout: TableLayout, other_lines: str
) -> list[WideSample]:
    """Return the samples under the names that the lines outside the table give their numbers."""
    if not layout.sample_name_pattern:
        return samples
    # A tab at each line's end stops a name that is the last cell.
    lines = other_lines.replace("\n", "\t\n")
    name_by_key = dict(re.findall(f"(?im)^{layout.sample_name_pattern}", lines))
    return [sample._replace(name=name_by_key.get(sample.name, sample.name)) for sample in samples]


def _warn_of_neutral_mass(found: FoundLayout, sheet: Sheet, columns: Mapping[str, int]) -> None:
    """Warn if the column that is read as the m/z holds a neutral mass, by its layout or name."""
    if "mz" not in columns:
        return
    name = sheet.header[columns["mz"]]
    key = header_key(name)
    neutral_keys = map(header_key, found.layout.neutral_mass_columns)
    is_neutral_by_layout = "mz" not in found.choices and key in neutral_keys
    if is_neutral_by_layout or _NEUTRAL_MASS_NAME.search(key):
        log.warning(
            "%s: %s is, as a rule, a neutral mass and not an m/z; it matches only other "
            "neutral masses; if that is meant, give %s",
            sheet.path,
            quoted(name),
            columns_flag(sheet, {**found.choices, "mz": as_choice(sheet, columns["mz"])}),
        )


def _warn_of_spreadsheet_errors(found: FoundLayout) -> None:
    """Warn of cells like `#DIV/0!` in another program's table. As numbers, they are missing."""
    table_text = found.header_line.table_text
    if found.layout.is_ours or "!" not in table_text.text:
        return
    counts = {error: table_text.text.count(error) for error in SPREADSHEET_ERRORS}
    if errors := [f"{error} ({count} times)" for error, count in counts.items() if count]:
        log.warning(
            "%s: has %s, which is read as a missing value; mend the formulas, or empty those cells",
            table_text.path,
            " and ".join(errors),
        )


def _refuse_two_dimensional_gc(sheet: Sheet, columns: Mapping[str, int]) -> None:
    """Refuse a table with LECO's `2nd Dimension Time (s)`, or with two RTs in its first RT cell."""
    first_rt = ""
    if "rt" in columns and len(sheet):
        [first_rt] = sheet.take(np.arange(1)).texts(columns["rt"])
    if "2nddimensiontimes" in sheet.keys or _TWO_RTS.fullmatch(first_rt):
        raise InputCorrupt(
            f"{sheet.path}: is a GCxGC table with two RTs per peak; msalign aligns on one only"
        )


def _rt_unit(found: FoundLayout, sheet: Sheet, columns: Mapping[str, int]) -> TimeUnit:
    """Return the unit that the RT column's name states, or else the layout's."""
    if not found.layout.is_ours and "rt" in columns:
        header = Header(found.header_line.names)
        if stated := header.stated_rt_unit(sheet.header[columns["rt"]]):
            return TimeUnit(stated, "as stated")
    return found.layout.rt_unit


def _spectrum_texts(body: _TableBody, columns: Mapping[str, int]) -> Sequence[str]:
    """Return each row's spectrum, from its column or else from the file's sections; or nothing.

    The sections are matched to the rows by their order, so there must be equally many.
    """
    sheet = body.sheet
    if "spectrum" in columns:
        return sheet.texts(columns["spectrum"])
    if body.spectra and len(body.spectra) != len(sheet):
        log.warning(
            "%s: has %d spectra for %d peaks, so they are not used",
            sheet.path,
            len(body.spectra),
            len(sheet),
        )
        return ()
    return body.spectra


def _states_negative_mode(layout: TableLayout, body: _TableBody) -> bool:
    """Tell whether a file says that all of its data are from negative mode."""
    if layout.negative_mode is None:
        return False
    column_name, pattern = layout.negative_mode
    if not column_name:
        # An mzTab file may list runs of both polarities.
        has_negative_runs = re.search(pattern, body.other_lines) is not None
        return has_negative_runs and "positive scan" not in body.other_lines
    column = body.sheet.find(column_name)
    if column is None:
        return False
    return all(re.search(pattern, text) for text in body.sheet.texts(column))
