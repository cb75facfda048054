"""Finding the header of a *free* table, which is one whose header fits no known layout.

Above its data, such a table may have a title, and lines with the samples' classes, batches or
injection order. The header is the line that names the samples. The sample sheet shows which that
is. Without one, it is the line with the most distinct names over the columns of numbers.
"""

from collections.abc import Sequence

import numpy as np

from msalign.io.tables.listed_samples import ListedNames, match_listed
from msalign.io.tables.numbers import holds_number
from msalign.io.tables.preview import Preview, cells_at, parse_lines
from msalign.io.tables.sample_lines import is_sample_property

# The header is among so many of the lines that reach across the table.
_MAX_LINES_AT_TOP = 40
# Another line is the header if it has titles for so many columns that the line of names lacks.
_MORE_TITLES = 2


def find_free_header(preview: Preview, listed_names: ListedNames) -> int | None:
    """Return the index of the header's line, or None if the text is no table of numbers."""
    columns = preview.numeric_columns
    if not columns:
        return None
    top_lines = [
        line
        for line in range(len(preview.lines))
        if _reaches_across(preview.lines[line], preview.cells_of(line), columns)
    ][:_MAX_LINES_AT_TOP]
    if not top_lines:
        return None
    cells_by_line = {line: preview.cells_of(line) for line in top_lines}
    numbers, is_text = parse_lines(list(cells_by_line.values()), columns)
    has_more_text = is_text.sum(axis=1) > (~np.isnan(numbers)).sum(axis=1)
    text_lines = [line for line, is_so in zip(top_lines, has_more_text, strict=True) if is_so]

    def merit(line: int) -> tuple[int, int, bool, bool]:
        cells = cells_by_line[line]
        names = set(cells_at(cells, columns)) - {""}
        is_labelled = any(map(is_sample_property, cells[: max(columns[0], 1)]))
        return (
            len(match_listed(listed_names, cells)),
            len(names),
            line in text_lines,
            not is_labelled,
        )

    # The samples may go by numbers, so the first line counts even if it has no text.
    names_line = max(sorted({top_lines[0], *text_lines}), key=merit)
    return _line_of_other_titles(preview, names_line, top_lines)


def _reaches_across(written: Sequence[str], cells: Sequence[str], columns: Sequence[int]) -> bool:
    """Tell whether a line has cells over at least half of these columns, as no title does."""
    is_comment = bool(written) and written[0].startswith("# ")
    filled_count = sum(map(bool, cells_at(cells, columns)))
    return len(written) > 1 and not is_comment and 2 * filled_count >= len(columns)


def _line_of_other_titles(preview: Preview, names_line: int, top_lines: Sequence[int]) -> int:
    """Return the `names_line`, unless another has the titles of the columns that it leaves out.

    That is so where the samples' names stand above a header with nothing or one word over them.
    """
    untitled = [column for column, cell in enumerate(preview.cells_of(names_line)) if not cell]
    lines = range(top_lines[-1] + 1)
    numbers, is_text = parse_lines([preview.lines[line] for line in lines], preview.numeric_columns)
    for line in lines:
        is_data = (~np.isnan(numbers[line])).sum() > is_text[line].sum()
        titles = list(filter(None, cells_at(preview.lines[line], untitled)))
        if len(titles) >= _MORE_TITLES and not is_data and not holds_number(titles):
            return line
    return names_line
