"""Finding the header of a feature table, and with it the table's layout.

The first line that fits a known layout is the header. The user's *choices* from -columns can make
a line fit: they give the column of a *role*, such as "mz", by its name or by its position from 1.
One -columns serves all inputs, so a file that it does not suit is read without it.

A table in which no line fits is *free*. Its numbers and the sample sheet then show where its header
is (`free_header`), and which way it lies (`orientation`).
"""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from msalign.errors import IllegalParameter, listed, quoted
from msalign.io.files.source import Source
from msalign.io.options import ReadOptions
from msalign.io.tables import orientation
from msalign.io.tables.formulas import unescape_formula
from msalign.io.tables.free_header import find_free_header
from msalign.io.tables.header import Header
from msalign.io.tables.known_layouts import CLUSTER_TABLE, METABOZEN, NAMES_ONLY, PLAIN_LIST
from msalign.io.tables.layout import (
    FIRST_FEATURE,
    NOT_SAMPLES,
    NUMBER_ROLES,
    SAMPLE_ROLES,
    TEXT_ROLES,
    TableLayout,
)
from msalign.io.tables.listed_samples import match_listed
from msalign.io.tables.numbers import MISSING_WORDS
from msalign.io.tables.positions import may_have_mz
from msalign.io.tables.preview import Preview
from msalign.io.tables.rows import TableText, possible_splits
from msalign.io.tables.sheet import HeaderLine, header_key, header_line_in, no_header_error
from msalign.io.tables.turning import turned
from msalign.runtime.log import get_logger

log = get_logger(__name__)

# A line with more cells than this is slow to compare with every layout, so it is first checked
# for being plain data.
_MANY_CELLS = 50
# A first character that no number has.
_START_OF_WORD = re.compile(r"[^\d.+-]")
# After so many such long lines without a header, there is none that fits a layout.
_MAX_LONG_LINES = 40
# Another sheet of a workbook may be the table too if it has so many columns of numbers.
_MIN_COLUMNS_OF_TABLE = 4


class FoundLayout(NamedTuple):
    """The layout of a file's table."""

    header_line: HeaderLine
    layout: TableLayout
    # The choices that apply to this file. There are none if it is read without -columns.
    choices: Mapping[str, str]

    @property
    def has_chosen_samples(self) -> bool:
        """Whether -columns says which columns are the samples."""
        return any(role in self.choices for role in SAMPLE_ROLES)


def find_layout(source: Source, options: ReadOptions) -> FoundLayout:
    """Return a table's header and layout. That of a free table is `NAMES_ONLY` for now."""
    _refuse_unknown_roles(options.columns)
    search = _HeaderSearch(options)
    splits = []
    found = None
    for table_text in possible_splits(source, options.worksheet):
        splits.append(table_text)
        if found := search.known_layout_in(table_text):
            break
    if found is None:
        found = _find_free_table(splits, options)
    elif options.samples_in == "rows":
        log.warning(
            "%s: -samples_in does not fit it, and it is read as %s", source.path, found.layout.name
        )
    if found is None:
        raise no_header_error(source.path, splits, _what_is_wanted(search, options.columns))

    is_free = found.layout is NAMES_ONLY
    if options.columns and not found.choices and not found.layout.is_ours and not is_free:
        log.warning(
            "%s: -columns does not fit it, and it is read as %s", source.path, found.layout.name
        )
    _log_worksheet(found.header_line.table_text, options.worksheet)
    return found


def _find_free_table(splits: Sequence[TableText], options: ReadOptions) -> FoundLayout | None:
    """Return the header of a table that fits no layout as it lies, or None if there is no table.

    Of several delimiters or worksheets, the one that gives the most columns of numbers counts.
    """
    previews = sorted(map(Preview, splits), key=_merit_as_table, reverse=True)
    line_index = find_free_header(previews[0], options.listed_names) if previews else None
    if line_index is None:
        return None
    preview = previews[0]
    choices = dict(options.columns)
    first_feature = choices.pop(FIRST_FEATURE, "")
    if first_feature and not Header(preview.cells_of(line_index)).has_chosen_column(first_feature):
        return None
    is_in_rows = options.samples_in == "rows" or bool(first_feature)
    # Choosing a column for anything but the rows' names says that the table lies as usual.
    if options.samples_in == "auto" and not is_in_rows and not choices.keys() - {"id"}:
        is_in_rows = orientation.has_samples_in_rows(preview, line_index, options.listed_names)
    if is_in_rows:
        header_line = turned(preview, line_index, options.listed_names, first_feature)
    else:
        names = list(map(unescape_formula, preview.lines[line_index]))
        header_line = HeaderLine(preview.table_text, line_index, names)
    if not Header(header_line.names).has_chosen_columns(choices):
        return None
    return FoundLayout(header_line, NAMES_ONLY, choices)


def _merit_as_table(preview: Preview) -> tuple[bool, int]:
    """Rank a worksheet, or a text under one delimiter, by how many numbers it has."""
    count = len(preview.numeric_columns)
    if preview.table_text.worksheet:
        return count >= _MIN_COLUMNS_OF_TABLE, count * len(preview.body)
    # Names hold blanks and numbers, so splitting at blanks comes last.
    return count > 0 and preview.table_text.delimiter != " " and _is_regular(preview), count


def _is_regular(preview: Preview) -> bool:
    """Tell whether the first line that is split has as many cells as the data, give or take one."""
    widths = [len(cells) for cells in preview.lines if len(cells) > 1]
    return any(abs(width - preview.width) <= 1 for width in widths[: max(len(widths) // 2, 1)])


def _what_is_wanted(search: "_HeaderSearch", choices: Mapping[str, str]) -> str:
    """Return the end of the sentence "The file has no header line with ..."."""
    for role, choice in choices.items():
        if not any(line.has_chosen_columns({role: choice}) for line in search.lines_tried):
            return f"the column {quoted(choice)}; check -columns"
    if choices:
        return "the columns of -columns above columns of numbers"
    return (
        "titles above columns of numbers; if it has no titles, give its columns' positions, as in "
        "-columns 'mz=1,rt=2,intensity=3'"
    )


def _log_worksheet(table_text: TableText, chosen: str) -> None:
    """Say which sheet of a workbook is read. That is a warning if another has a table too."""
    path = table_text.path
    if chosen and not table_text.worksheet:
        log.warning("%s: is no workbook, so -worksheet has no effect on it", path)
    if not table_text.other_worksheets:
        return
    name = quoted(table_text.worksheet)
    rivals = [
        quoted(other)
        for other, start in table_text.other_worksheets.items()
        if len(Preview(TableText(path, start, "\t")).numeric_columns) >= _MIN_COLUMNS_OF_TABLE
    ]
    if rivals and not chosen:
        log.warning(
            "%s: its sheet %s is read, and not %s; choose one, as with -worksheet %s",
            path,
            name,
            listed(rivals, len(rivals)),
            name,
        )
    others = [quoted(other) for other in table_text.other_worksheets]
    if chosen or len(rivals) < len(others):
        log.info(
            "%s: its sheet %s is read; the others are %s", path, name, listed(others, len(others))
        )


def _refuse_unknown_roles(choices: Mapping[str, str]) -> None:
    known_roles = (*NUMBER_ROLES, *TEXT_ROLES, *SAMPLE_ROLES, NOT_SAMPLES, FIRST_FEATURE)
    for role in choices:
        if role not in known_roles:
            raise IllegalParameter(f"-columns: {quoted(role)} is none of {', '.join(known_roles)}")


class _HeaderSearch:
    """Examines a file's lines one after another, until one fits a layout."""

    def __init__(self, options: ReadOptions) -> None:
        self._options = options
        self._choices = options.columns
        # A tool for GC takes a list by its RTs alone, and is not to guess an m/z for it.
        self._takes_list_without_mz = options.needs_rt and not options.needs_mz
        self._optional_roles = () if options.needs_mz else ("mz",)
        self.lines_tried: list[Header] = []
        # The keys of all their cells, since a layout may need a title above its header.
        self._keys_above: set[str] = set()
        self._long_lines = 0
        # The result: the layout of the line that fits, and whether -columns applies to the file.
        self._layout: TableLayout | None = None
        self._uses_choices = False

    def known_layout_in(self, table_text: TableText) -> FoundLayout | None:
        """Return the first line of a text that fits a layout, or None."""
        self._long_lines = 0
        header_line = header_line_in(table_text, self._try_line)
        if header_line is None or self._layout is None:
            return None
        return FoundLayout(header_line, self._layout, self._choices if self._uses_choices else {})

    def _try_line(self, cells: list[str]) -> bool:
        """Tell whether a line is the header. If so, set `_layout` and `_uses_choices`."""
        self._long_lines += len(cells) > _MANY_CELLS
        if self._long_lines > _MAX_LONG_LINES and len(cells) > _MANY_CELLS:
            return False
        if not self._choices and _is_long_line_of_numbers(cells):
            return False
        header = Header(cells, self._keys_above)
        self.lines_tried.append(header)
        own_layout = self._layout_without_choices(header)
        chosen_layout = self._layout_with_choices(header)
        self._keys_above.update(map(header_key, cells))

        self._uses_choices = chosen_layout is not None
        if own_layout and chosen_layout:
            # Our own tables never take -columns.
            self._uses_choices = not (
                own_layout.is_ours or _positions_contradict(header, own_layout, self._choices)
            )
        self._layout = chosen_layout if self._uses_choices else own_layout
        return self._layout is not None

    def _layout_without_choices(self, header: Header) -> TableLayout | None:
        """Return the layout that a header has by itself, or None."""
        layout = self._find_layout(header, {})
        if layout and layout.is_ours:
            return layout
        # If a sample sheet names the samples, MetaboZen's layout needs no `rt_<sample>` columns.
        options = self._options
        is_open = options.like_metabozen and not self._choices
        if is_open and header.has_all("name", "mzmed", "rtmed") and _lists_titles(options, header):
            return CLUSTER_TABLE if header.has_all(*CLUSTER_TABLE.signature) else METABOZEN
        return layout

    def _layout_with_choices(self, header: Header) -> TableLayout | None:
        """Return the layout that a header has with -columns; None if it lacks a chosen column."""
        # The choices for a table with samples in rows apply once it is turned.
        is_for_rows = FIRST_FEATURE in self._choices or self._options.samples_in == "rows"
        if self._choices and not is_for_rows and header.has_chosen_columns(self._choices):
            return self._find_layout(header, self._choices)
        return None

    def _find_layout(self, header: Header, choices: Mapping[str, str]) -> TableLayout | None:
        """Return a header's layout with these choices.

        A plain list without a known m/z is left to be free, and so is any table that may have one.
        """
        layout = header.find_layout(choices, self._optional_roles)
        if layout is None or self._takes_list_without_mz or not self._optional_roles:
            return layout
        if layout is PLAIN_LIST or may_have_mz(header.cells):
            return header.find_layout(choices, ())
        return layout


def _lists_titles(options: ReadOptions, header: Header) -> bool:
    """Tell whether the sample sheet lists any of a header's cells."""
    return bool(match_listed(options.listed_names, header.cells))


def _is_long_line_of_numbers(cells: list[str]) -> bool:
    """Tell whether a line has very many cells and no word in any but the first, as data do."""
    words = (cell for cell in cells[1:] if _START_OF_WORD.match(cell))
    return len(cells) > _MANY_CELLS and all(word.lower() in MISSING_WORDS for word in words)


def _positions_contradict(header: Header, layout: TableLayout, choices: Mapping[str, str]) -> bool:
    """Tell whether m/z and RT are both chosen by position, and the layout has either elsewhere.

    Positions fit any table. If they contradict a known layout, they are meant for another input.
    """
    if not all(choices.get(role, "").isdecimal() for role in ("mz", "rt")):
        return False
    for role in ("mz", "rt"):
        name_at_position = header.cells[int(choices[role]) - 1]
        if header_key(name_at_position) not in map(header_key, layout.columns.get(role, ())):
            return True
    return False
