"""Telling which of the known layouts a header line has.

A *role* is what a column means to us, such as "mz". The user's *choices* come from -columns, and
give a role's column by its name or by its position from 1. Names are compared by their *keys*,
which lack case, blanks and punctuation.
"""

import re
from collections import Counter
from collections.abc import Collection, Mapping
from functools import cached_property

from msalign.io.tables.known_layouts import CLUSTER_TABLE_WITHOUT_RTS, LAYOUTS, PLAIN_LIST
from msalign.io.tables.layout import NOT_SAMPLES, SAMPLE_ROLES, Names, TableLayout
from msalign.io.tables.sample_patterns import samples_by_pattern
from msalign.io.tables.sheet import header_key
from msalign.model.columns import ION_LABELS

# A unit at the end of a name, as in `RT [min]` or `rtsec`. Each group is named after its unit.
_UNIT_AT_END = re.compile(
    r"(?i)(?:[^a-z]|rt|time)"
    r"(?:(?P<ms>ms|msec)|(?P<s>s|sec|secs|seconds)|(?P<min>min|mins|minutes))\W*$"
)


class Header:
    """The cells of a line that may be a header, and the keys of the cells in the lines above."""

    def __init__(self, cells: list[str], keys_above: Collection[str] = ()) -> None:
        self.cells = cells
        self._keys_above = keys_above

    @cached_property
    def _keys(self) -> Counter[str]:
        return Counter(map(header_key, self.cells))

    def has_any(self, *names: str) -> bool:
        return any(header_key(name) in self._keys for name in names)

    def has_all(self, *names: str) -> bool:
        return all(header_key(name) in self._keys for name in names)

    def has_chosen_column(self, choice: str) -> bool:
        """Tell whether there is a column of this name, or at this position from 1."""
        if choice.isdecimal():
            return 0 < int(choice) <= len(self.cells)
        return self.has_any(choice)

    def has_chosen_columns(self, choices: Mapping[str, str]) -> bool:
        """Tell whether every column that -columns asks for is there."""
        # The choices for these two are patterns, and no columns.
        return all(
            self.has_chosen_column(choice)
            for role, choice in choices.items()
            if role not in ("samples", NOT_SAMPLES)
        )

    def has_role(self, layout: TableLayout, role: str) -> bool:
        """Tell whether a column has one of the names that the layout knows for this role."""
        return self.has_any(*self.names_for(layout, role))

    def names_for(self, layout: TableLayout, role: str) -> Names:
        """Return the names that a role's column may have in this header, the preferred first."""
        names = layout.columns.get(role, ())
        if role == "rt":
            return tuple(name for name in names if not self._is_peak_start(name))
        return names

    def _is_peak_start(self, name: str) -> bool:
        """Tell whether a name is `rtmin` beside an `rtmax`. It then is not the RT in minutes."""
        return self.has_any("rtmax") and header_key(name) == "rtmin"

    def stated_rt_unit(self, name: str) -> str | None:
        """Return the unit that the name of the RT column states: "ms", "s", "min" or None."""
        if self._is_peak_start(name):
            return None
        match = _UNIT_AT_END.search(name)
        return match.lastgroup if match else None

    def find_layout(
        self, chosen_roles: Collection[str], optional_roles: Collection[str]
    ) -> TableLayout | None:
        """Return the first known layout that fits, or None.

        The `chosen_roles` have a column by -columns, and the tool can do without `optional_roles`.
        """
        if not self.cells:
            return None
        for layout in LAYOUTS:
            if self._fits(layout, chosen_roles, optional_roles):
                return layout
        return None

    def _fits(
        self, layout: TableLayout, chosen_roles: Collection[str], optional_roles: Collection[str]
    ) -> bool:
        """Tell whether the header has a layout's signature, its needed roles and its samples."""
        if not self._has_signature(layout):
            return False
        # Choosing samples with -columns says that the table is wide.
        if layout is PLAIN_LIST and any(role in chosen_roles for role in SAMPLE_ROLES):
            return False
        if "intensity" not in chosen_roles and self._repeats_intensity(layout):
            return False

        needed_roles = _needed_roles(layout, chosen_roles, optional_roles)
        lacking_roles = {role for role in needed_roles if not self.has_role(layout, role)}
        # If the samples have RTs of their own, those can stand in for the row's.
        replaceable_roles = {"rt"} if "rt" in layout.per_sample else set()
        if not lacking_roles <= replaceable_roles:
            return False

        if layout is CLUSTER_TABLE_WITHOUT_RTS:
            return self._samples_follow_marker(layout)
        # In another program's table, the marker may have been deleted.
        if layout.samples_after and layout.is_ours:
            return self.has_any(*layout.samples_after)
        if layout.per_sample:
            samples = samples_by_pattern(self.cells, layout)
            return bool(samples) and lacking_roles <= samples[0].columns.keys()
        return True

    def _repeats_intensity(self, layout: TableLayout) -> bool:
        """Tell whether a word like `Peak Height` stands over three or more columns."""
        return any(self._keys[header_key(name)] > 2 for name in layout.columns.get("intensity", ()))

    def _has_signature(self, layout: TableLayout) -> bool:
        """Tell whether the line has the tag, the columns and the title that mark a layout."""
        first_cell = self.cells[0]
        if layout.header_tag and first_cell.upper() != layout.header_tag:
            return False
        # The headers of TextExporter's other kinds of lines have an m/z and an RT too.
        if layout.guesses_samples and re.fullmatch("#[A-Z]+", first_cell):
            return False
        if not self.has_all(*layout.signature):
            return False
        if layout.samples_under:
            return any(header_key(title) in self._keys_above for title in layout.samples_under)
        return True

    def _samples_follow_marker(self, layout: TableLayout) -> bool:
        """Tell whether the samples of cluster's table still come right after its marker column.

        If the columns were moved about, an ion label follows the marker, or one of the table's
        leading columns stands somewhere behind it.
        """
        keys = [header_key(cell) for cell in self.cells]
        marker = header_key(layout.samples_after[0])
        if marker not in keys:
            return False
        following = self.cells[keys.index(marker) + 1 :]
        if not following or following[0] in ION_LABELS:
            return False
        return not Header(following).has_any(*layout.signature, "mzmed", "rtmed")


def _needed_roles(
    layout: TableLayout, chosen_roles: Collection[str], optional_roles: Collection[str]
) -> set[str]:
    """Return the roles that must have a column under one of the layout's own names.

    Those are the m/z and the RT, and for a table without sample columns the intensity.
    """
    needed = {"mz", "rt"}
    has_sample_columns = layout.per_sample or layout.samples_after or layout.guesses_samples
    if not has_sample_columns:
        needed.add("intensity")
    if layout.is_generic:
        needed -= set(chosen_roles)
    # Only these layouts may list GC compounds, which can do without an m/z.
    if layout is PLAIN_LIST or layout.has_total_ion_peaks:
        needed -= set(optional_roles)
    return needed
