"""Finding the samples of a layout that names their columns by a pattern, like `<sample> Peak area`.

A sample may have a column for each of several *roles*, such as "intensity", "rt" and "filled".
"""

import re

from msalign.errors import InputCorrupt, quoted
from msalign.io.tables.column_names import hints_at_summary
from msalign.io.tables.layout import TableLayout, WideSample


def names_with_rt_column(header: list[str]) -> list[str]:
    """Return MetaboZen's samples: the names for which the header also has `rt_<name>`."""
    folded_names = {name.casefold() for name in header}
    return [name for name in header if name and f"rt_{name}".casefold() in folded_names]


def samples_by_pattern(header: list[str], layout: TableLayout) -> list[WideSample]:
    """Return the samples that have an intensity column, each with its own column of each role.

    A layout lists its patterns for the intensity first. If it has none, it is MetaboZen's, where
    the intensity is under the sample's bare name. Two columns for one sample and role are an error.
    """
    columns_by_sample: dict[str, dict[str, int]] = {}
    if "intensity" not in layout.per_sample:
        sample_names = set(names_with_rt_column(header))
        for column, name in enumerate(header):
            if name in sample_names:
                columns_by_sample[name] = {"intensity": column}

    for role in layout.per_sample:
        for sample, column in _matching_columns(header, layout, role):
            if role == "intensity":
                columns_by_sample.setdefault(sample, {})
            if sample not in columns_by_sample:
                continue
            if role in columns_by_sample[sample]:
                raise InputCorrupt(f"two columns are called {quoted(header[column])}; rename one")
            columns_by_sample[sample][role] = column
    return [WideSample(name, columns) for name, columns in columns_by_sample.items()]


def _is_statistic(name: str) -> bool:
    """Tell whether what would be a sample's name is one word like `mean`."""
    return name.isalpha() and hints_at_summary(name)


def _matching_columns(header: list[str], layout: TableLayout, role: str) -> list[tuple[str, int]]:
    """Return the (sample, column) pairs of the first of a role's patterns that fits any column."""
    # Only a layout of no particular program has to assume its RT unit. Its pattern is so loose that
    # it also fits `mean intensity`.
    has_loose_pattern = role == "intensity" and layout.rt_unit.basis == "assumed"
    for pattern in layout.per_sample[role]:
        # R turns the blanks in a header into points.
        compiled = re.compile(pattern.replace(" ", "[ ._]"), re.IGNORECASE)
        pairs = []
        for column, name in enumerate(header):
            match = compiled.fullmatch(name)
            if match and not (has_loose_pattern and _is_statistic(match[1])):
                pairs.append((match[1], column))
        if pairs:
            return pairs
    return []
