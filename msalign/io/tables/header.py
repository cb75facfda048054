"""Telling a header's dialect and the roles of its columns; or what it lacks."""

import re
from collections.abc import Collection, Mapping
from functools import cached_property

from msalign.errors import InputCorrupt, quoted
from msalign.io.tables.column_names import is_no_sample
from msalign.io.tables.dialect import SAMPLE_ROLES, Dialect, Names
from msalign.io.tables.dialects import DIALECTS, PLAIN, UNTIMED_CLUSTERS
from msalign.io.tables.sheet import header_key, holds_number
from msalign.model.columns import ION_LABELS

_UNIT = re.compile(
    r"(?i)(?:[^a-z]|rt|time)(?:(ms|msec)|(s|sec|secs|seconds)|(min|mins|minutes))\W*$"
)
# Words in the names of columns that may have a role, the likeliest first.
_HINTS = {
    "mz": ("mz", "mass", "precursor", "ion", "mw"),
    "rt": ("rt", "retention", "time", "apex"),
    "intensity": ("area", "intens", "height", "abund", "signal", "volume", "response"),
}
_ROLE_WORDS = {"mz": "m/z", "rt": "RT", "intensity": "intensity"}
SampleColumns = list[tuple[str, Mapping[str, int]]]


class Header:
    """A line that may be a header, and the keys of all cells above it."""

    def __init__(self, cells: list[str], titles: Collection[str] = ()) -> None:
        self.cells, self._titles = cells, titles

    @cached_property
    def _keys(self) -> set[str]:
        return set(map(header_key, self.cells))

    def has(self, *names: str) -> bool:
        return any(header_key(name) in self._keys for name in names)

    def names_for(self, dialect: Dialect, role: str) -> Names:
        names = dialect.columns.get(role, ())
        # Beside `rtmax`, `rtmin` is where a peak starts.
        ends = role == "rt" and self.has("rtmax")
        return tuple(name for name in names if not ends or header_key(name) != "rtmin")

    def has_choices(self, chosen: Mapping[str, str]) -> bool:
        return all(
            0 < int(name) <= len(self.cells) if name.isdecimal() else self.has(name)
            for role, name in chosen.items()
            if role != "samples"
        )

    def is_data(self, chosen: Mapping[str, str]) -> bool:
        position = chosen.get("rt", "")
        return position.isdecimal() and holds_number([self.cells[int(position) - 1]])

    def dialect(self, chosen: Collection[str], optional: Collection[str]) -> Dialect | None:
        """`chosen` roles have a column by -columns, and `optional` ones need none."""
        return next((d for d in DIALECTS if self.cells and self._fits(d, chosen, optional)), None)

    def _fits(self, dialect: Dialect, chosen: Collection[str], optional: Collection[str]) -> bool:
        if dialect.tags and self.cells[0].upper() != dialect.tags[0]:
            return False
        # TextExporter's other kinds of lines have an m/z and an RT too.
        if dialect.is_wide and re.fullmatch("#[A-Z]+", self.cells[0]):
            return False
        if not all(map(self.has, dialect.signature)):
            return False
        if dialect.samples_under and not any(
            header_key(title) in self._titles for title in dialect.samples_under
        ):
            return False
        if dialect is PLAIN and set(SAMPLE_ROLES) & set(chosen):
            return False
        needed = {"mz", "rt"}
        if not (dialect.per_sample or dialect.samples_after or dialect.is_wide):
            needed.add("intensity")
        if dialect.generic:
            needed -= set(chosen)
        if dialect is PLAIN or dialect.has_total_ion_peaks:
            needed -= set(optional)
        lacking = {role for role in needed if not self.has(*self.names_for(dialect, role))}
        if lacking - ({"rt"} & dialect.per_sample.keys()):
            return False
        if dialect is UNTIMED_CLUSTERS:
            return self._has_samples_after(dialect)
        if dialect.samples_after:
            return self.has(*dialect.samples_after)
        samples = patterned_samples(self.cells, dialect) if dialect.per_sample else []
        return not dialect.per_sample or (bool(samples) and lacking <= samples[0][1].keys())

    def _has_samples_after(self, dialect: Dialect) -> bool:
        """If the columns were moved about, the marker no longer tells where the samples are."""
        keys = list(map(header_key, self.cells))
        marker = header_key(dialect.samples_after[0])
        after = Header(self.cells[keys.index(marker) + 1 :] if marker in keys else [])
        starts_with_sample = bool(after.cells) and after.cells[0] not in ION_LABELS
        return starts_with_sample and not after.has(*dialect.signature, "mzmed", "rtmed")

    def advice(self, chosen: Mapping[str, str], optional: Collection[str]) -> tuple[int, str]:
        """How much this looks like a header, and the -columns that would make it one."""
        roles = [role for role in _HINTS if role not in optional and role not in chosen]
        lacking = [role for role in roles if not self.has(*self.names_for(PLAIN, role))]
        guesses = {role: self._likeliest(role) for role in lacking}
        if not guesses.get("intensity", True) and len(lacking) > 1 and len(self.cells) > 3:
            del guesses["intensity"]
        if absent := [name for name in chosen.values() if not self.has_choices({"": name})]:
            return 3 - len(lacking), f"the column {quoted(absent[0])}; check -columns"
        choices = ",".join(
            f"{role}={name or 'NAME'}" for role, name in {**chosen, **guesses}.items()
        )
        words = " or ".join(_ROLE_WORDS[role] for role in guesses)
        note = ". A neutral mass is not an m/z, and matches only its like" * (
            "mass" in choices.lower()
        )
        likeness = 2 * (3 - len(lacking)) + sum(map(bool, guesses.values()))
        return (
            likeness,
            f"a known column for the {words}; give -columns '{choices}', or positions from 1{note}",
        )

    def _likeliest(self, role: str) -> str:
        found = (name for hint in _HINTS[role] for name in self.cells if hint in header_key(name))
        return next((name for name in found if len(name) < 60), "")


def unit_in(name: str, header: Header) -> str:
    """The unit that an RT column's name states, or nothing."""
    match = None if header.has("rtmax") and header_key(name) == "rtmin" else _UNIT.search(name)
    return ("ms", "s", "min")[(match.lastindex or 0) - 1] if match else ""


def timed_samples(header: list[str]) -> list[str]:
    """MetaboZen's samples: the columns that have a companion `rt_<name>`."""
    names = {name.casefold() for name in header}
    return [name for name in header if name and f"rt_{name}".casefold() in names]


def patterned_samples(header: list[str], dialect: Dialect) -> SampleColumns:
    """Each sample's name, and its own column of each role."""
    samples: dict[str, dict[str, int]] = {}
    if "intensity" not in dialect.per_sample:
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
            if dialect.rt_unit.basis == "assumed" and role == "intensity":
                # So loose a pattern also fits `mean intensity`.
                matches = [(name, i) for name, i in matches if not is_no_sample(name)]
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
