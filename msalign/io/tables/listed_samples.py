"""Finding the columns of a table that a sample sheet lists.

Before the table is seen, it is not known which of the sheet's columns holds the samples' names. So
the *listed names* are the texts of each that may, and the one that matches best counts.
"""

from collections import defaultdict
from collections.abc import Sequence

from msalign.io.tables.column_names import amount_rank, without_amount_words
from msalign.io.tables.name_matching import match_names

ListedNames = Sequence[Sequence[str]]


def match_listed(listed_names: ListedNames, titles: Sequence[str]) -> dict[int, str]:
    """Return the sample's name for each of the `titles` that the sheet lists, by its index.

    That is the title itself, or the name in a title like `Area: a`. A single match counts only if
    the sheet has one line, since it may be chance.
    """
    if not listed_names:
        return {}
    best: dict[int, str] = {}
    for names_by_index in _ways_to_read(titles):
        indices = list(names_by_index)
        names = list(names_by_index.values())
        for listed in listed_names:
            matches = match_names(listed, names)
            if len(matches) > len(best) and (len(matches) > 1 or len(listed) == 1):
                best = {indices[match]: names[match] for match in sorted(matches)}
    return best


def _ways_to_read(titles: Sequence[str]) -> list[dict[int, str]]:
    """Return the titles as they are, and then the names within each kind, the areas first."""
    by_affix: defaultdict[str, dict[int, str]] = defaultdict(dict)
    for index, title in enumerate(titles):
        name = without_amount_words(title)
        if name != title:
            by_affix[title.replace(name, " ", 1)][index] = name
    kinds = [by_affix[affix] for affix in sorted(by_affix, key=amount_rank)]
    return [dict(enumerate(titles)), *kinds]
