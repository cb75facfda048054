"""Finding the header of a feature table, and with it the table's layout.

The first line that fits a known layout is the header. The user's *choices* from -columns can make
a line fit: they give the column of a *role*, such as "mz", by its name or by its position from 1.
One -columns serves all inputs, so a file that it does not suit is read without it.
"""

import logging
import re
from collections.abc import Mapping
from typing import NamedTuple

from msalign.errors import IllegalParameter, quoted
from msalign.io.files.names import sample_name
from msalign.io.files.source import Source
from msalign.io.options import ReadOptions
from msalign.io.tables.header import Header
from msalign.io.tables.header_advice import header_advice
from msalign.io.tables.known_layouts import CLUSTER_TABLE, METABOZEN, NAMES_ONLY
from msalign.io.tables.layout import NUMBER_ROLES, SAMPLE_ROLES, TEXT_ROLES, TableLayout
from msalign.io.tables.sheet import HeaderLine, NoHeader, find_header, header_key

log = logging.getLogger(__name__)

# A line with more cells than this is slow to compare with every layout, so it is first checked
# for being plain data.
_MANY_CELLS = 50
# A first character that no number has.
_START_OF_WORD = re.compile(r"[^\d.+-]")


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
    """Return a table's header and layout, or raise an error that suggests a -columns."""
    choices = options.columns
    _refuse_unknown_roles(choices)
    search = _HeaderSearch(options)
    try:
        header_line = find_header(source, search.try_line, search.advice)
    except NoHeader:
        if options.needs_rt or "mz" in choices or "rt" in choices:
            raise
        return _find_table_of_names(source, choices, frozenset(options.known_samples))

    layout = search.layout
    assert layout is not None
    if search.uses_choices:
        return FoundLayout(header_line, layout, choices)
    if choices and not layout.is_ours:
        log.warning("%s: -columns does not fit it, and it is read as %s", source.path, layout.name)
    return FoundLayout(header_line, layout, choices={})


def _refuse_unknown_roles(choices: Mapping[str, str]) -> None:
    known_roles = (*NUMBER_ROLES, *TEXT_ROLES, *SAMPLE_ROLES)
    for role in choices:
        if role not in known_roles:
            raise IllegalParameter(f"-columns: {quoted(role)} is none of {', '.join(known_roles)}")


class _HeaderSearch:
    """Examines a file's lines one after another, until one fits a layout."""

    def __init__(self, options: ReadOptions) -> None:
        self._options = options
        self._choices = options.columns
        self._optional_roles = () if options.needs_mz else ("mz",)
        self._lines_tried: list[Header] = []
        # The keys of all their cells, since a layout may need a title above its header.
        self._keys_above: set[str] = set()
        # The result: the layout of the line that fits, and whether -columns applies to the file.
        self.layout: TableLayout | None = None
        self.uses_choices = False

    def try_line(self, cells: list[str]) -> bool:
        """Tell whether a line is the header. If so, set `layout` and `uses_choices`."""
        if not self._choices and _is_long_line_of_numbers(cells):
            return False
        header = Header(cells, self._keys_above)
        self._lines_tried.append(header)
        own_layout = self._layout_without_choices(header)
        chosen_layout = self._layout_with_choices(header)
        self._keys_above.update(map(header_key, cells))

        self.uses_choices = chosen_layout is not None
        if own_layout and chosen_layout:
            # Our own tables never take -columns.
            self.uses_choices = not (
                own_layout.is_ours or _positions_contradict(header, own_layout, self._choices)
            )
        self.layout = chosen_layout if self.uses_choices else own_layout
        return self.layout is not None

    def _layout_without_choices(self, header: Header) -> TableLayout | None:
        """Return the layout that a header has by itself, or None."""
        layout = header.find_layout((), self._optional_roles)
        if layout and layout.is_ours:
            return layout
        # If a sample sheet names the samples, MetaboZen's layout needs no `rt_<sample>` columns.
        options = self._options
        sheet_names_samples = options.like_metabozen and options.known_samples and not self._choices
        if sheet_names_samples and header.has_all("name", "mzmed", "rtmed"):
            return CLUSTER_TABLE if header.has_all(*CLUSTER_TABLE.signature) else METABOZEN
        return layout

    def _layout_with_choices(self, header: Header) -> TableLayout | None:
        """Return the layout that a header has with -columns; None if it lacks a chosen column."""
        if self._choices and header.has_chosen_columns(self._choices):
            return header.find_layout(self._choices, self._optional_roles)
        return None

    def advice(self) -> str:
        """Return what the likeliest of the lines lacked, for the error if none has fitted."""
        return header_advice(self._lines_tried, self._choices, self._optional_roles)


def _is_long_line_of_numbers(cells: list[str]) -> bool:
    """Tell whether a line has very many cells and no word in any but the first, as data do."""
    return len(cells) > _MANY_CELLS and not any(map(_START_OF_WORD.match, cells[1:]))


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


def _find_table_of_names(
    source: Source, choices: Mapping[str, str], known_samples: frozenset[str]
) -> FoundLayout:
    """Find the header of a table that has only row names and intensities.

    That is the first line with one of the sample sheet's `known_samples` after its first cell, or
    without a sheet the first line with two names.
    """

    def is_header(cells: list[str]) -> bool:
        if known_samples:
            return any(
                cell in known_samples or sample_name(cell) in known_samples for cell in cells[1:]
            )
        return sum(1 for cell in cells if cell) > 1

    wanted = "a column of names and one for each sample of -samples"
    header_line = find_header(source, is_header, wanted)
    if header_line.names[0] not in known_samples:
        # The first column names the rows, unless the user has chosen another.
        choices = {"id": "1", **choices}
    return FoundLayout(header_line, NAMES_ONLY, choices)
