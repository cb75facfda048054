"""Numbers in table cells, with a decimal point or a decimal comma. Nothing is guessed."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from msalign.errors import InputCorrupt, quoted
from msalign.io.cells import Cells, join_columns, text_cells
from msalign.io.checks import refuse
from msalign.io.decimal import parse_double
from msalign.model.alignment import Grouping
from msalign.model.arrays import Bools, Bytes, Floats, Ints
from msalign.model.spectra import Spectra
from msalign.runtime.jit import kernel

MISSING = frozenset(
    ("", "na", "n/a", "#n/a", "nan", "-nan", "null", "none", "<na>", "-", "--", "---")
)
# In a column of numbers, these too.
_NO_NUMBER = MISSING | {"nd", "n.d.", "n/f", "nf", "<lod", "not found", "not identified"}
_OTHER_MARK = {".": ",", ",": "."}
_LIST_MARKS = np.isin(np.arange(256), list(b"[](),;: \t\r\n"))


def _pattern(decimal_mark: str) -> re.Pattern[str]:
    mark, other = re.escape(decimal_mark), re.escape(_OTHER_MARK[decimal_mark])
    whole = rf"(\d+|[1-9]\d{{0,2}}([{other} '\u2019\u00a0\u202f]\d{{3}})+)"
    return re.compile(rf"[+-]?({whole}({mark}\d*)?|{mark}\d+)([eE][+-]?\d+)?", re.ASCII)


_PATTERNS = {mark: _pattern(mark) for mark in ".,"}


def parse_cells(cells: Cells, place: Callable[[int], str], delimiter: str) -> Floats:
    """NaN for a missing value. All cells must use the same decimal mark."""
    return parse_batches(lambda: [(0, cells)], len(cells.starts), place, delimiter)


def parse_batches(
    batches: Callable[[], Iterable[tuple[int, Cells]]],
    count: int,
    place: Callable[[int], str],
    delimiter: str,
) -> Floats:
    """Like `parse_cells`, for `count` cells that come in batches, each with its first index."""
    values = np.empty(count)
    has_odd_number = False
    has_separator = False
    for first, cells in batches():
        parsed = values[first : first + len(cells.starts)]
        _parse_plain(cells.data, cells.starts, cells.ends, parsed)
        for text in set(cells.take(_unparsed(cells, parsed)).texts()):
            has_odd_number |= text.lower() not in _NO_NUMBER
            has_separator |= "," in text or text.count(".") > 1
    if not has_odd_number:
        return values

    def written() -> Iterator[tuple[int, str]]:
        for first, cells in batches():
            # Beside a separator, what was read as 1.234 may be a thousand times more.
            indices: Ints = np.arange(len(cells.starts))
            if not has_separator:
                indices = _unparsed(cells, values[first : first + len(cells.starts)])
            for index, text in zip(indices.tolist(), cells.take(indices).texts(), strict=True):
                if text.lower() not in _NO_NUMBER:
                    yield first + index, text.replace("\u2212", "-")

    digits = _digits(_decimal_mark(written(), place, delimiter))
    for index, text in written():
        values[index] = float(text.translate(digits))
    return values


def _unparsed(cells: Cells, values: Floats) -> Ints:
    """Return the cells that are not empty, and have no value yet."""
    return np.flatnonzero(np.isnan(values) & (cells.ends > cells.starts))


def rough_numbers(cells: Cells) -> tuple[Floats, Bools]:
    """For judging a column: each cell's likeliest value, and whether it is text instead."""
    values, is_text = np.empty(len(cells.starts)), np.zeros(len(cells.starts), bool)
    _parse_plain(cells.data, cells.starts, cells.ends, values)
    indices = _unparsed(cells, values)
    for index, text in zip(indices.tolist(), cells.take(indices).texts(), strict=True):
        if text.lower() not in _NO_NUMBER:
            text = text.replace("\u2212", "-")
            if mark := next((m for m in ",." if _PATTERNS[m].fullmatch(text)), None):
                values[index] = float(text.translate(_digits(mark)))
            is_text[index] = not mark
    return values, is_text


def _digits(mark: str) -> dict[int, int | None]:
    return str.maketrans(mark, ".", _OTHER_MARK[mark] + " '\u2019\u00a0\u202f")


def holds_list(cells: Cells) -> Bools:
    """Tell which cells are like `[61.2, 62.0]`."""
    is_list = cells.ends > cells.starts
    is_list[is_list] = cells.data[cells.starts[is_list]] == ord("[")
    return is_list


def list_means(cells: Cells, indices: Ints, place: Callable[[int], str]) -> Floats:
    """Return the mean of each cell's list. `place` knows the cells by their `indices`."""
    items, counts = number_lists(cells.texts(), lambda cell: place(int(indices[cell])))
    return Grouping(np.repeat(np.arange(len(counts)), counts), len(counts)).known_mean(items)


def number_lists(texts: Sequence[str], place: Callable[[int], str]) -> tuple[Floats, Ints]:
    """The numbers in texts that list several, with decimal points; and how many each has."""
    lines = join_columns([text_cells(texts), " "], len(texts))
    edges = np.flatnonzero(np.diff(_LIST_MARKS[lines.data], prepend=True))
    cells = Cells(lines.data, edges[0::2].copy(), edges[1::2].copy())
    firsts = np.searchsorted(cells.starts, lines.offsets)
    values = parse_cells(
        cells, lambda item: place(int(firsts.searchsorted(item, "right")) - 1), ","
    )
    return values, np.diff(firsts)


def spectra_of_texts(texts: Sequence[str], place: Callable[[int], str]) -> Spectra:
    """From pairs like `57:100 71:35` or `57 100;71 35`."""
    texts = [text if ":" in text else re.sub(r"(?<=\d) (?=\d)", ":", text) for text in texts]
    texts = ["" if text.lower() in MISSING else text for text in texts]
    values, counts = number_lists(texts, place)
    pairs = np.array([text.count(":") for text in texts], np.int64)
    refuse(counts != 2 * pairs, place, lambda _: "a spectrum must be like `57:100 71:35.5`")
    owner = np.repeat(np.arange(len(texts)), pairs)
    fine = (values >= 0) & (values < 1e38)
    bad = ~(fine[0::2] & fine[1::2])
    refuse(
        bad, lambda peak: place(int(owner[peak])), lambda _: "the spectrum has an impossible peak"
    )
    return Spectra.of_peaks(owner, values[0::2], values[1::2], len(texts))


def _decimal_mark(
    written: Iterable[tuple[int, str]], place: Callable[[int], str], delimiter: str
) -> str:
    # For each decimal mark: a cell that demands it, and one such as 1,234 that has it as either.
    demands: dict[str, tuple[int, str]] = {}
    unclear: dict[str, tuple[int, str]] = {}
    groups_thousands = False
    for index, text in written:
        fitting = [mark for mark, pattern in _PATTERNS.items() if pattern.fullmatch(text)]
        if not fitting:
            raise InputCorrupt(f"{place(index)}: {quoted(text)} is not a number")
        if len(fitting) == 1:
            demands.setdefault(fitting[0], (index, text))
            groups_thousands |= _OTHER_MARK[fitting[0]] in text
        else:
            for mark in set(text) & set(".,"):
                unclear.setdefault(mark, (index, text))
    if len(demands) == 2:
        (_, earlier), (index, text) = sorted(demands.values())
        raise InputCorrupt(
            f"{place(index)}: {quoted(text)} and the earlier {quoted(earlier)} "
            "use different decimal marks; use one throughout"
        )
    mark = next(iter(demands), "," if delimiter == ";" and "," in unclear else ".")
    if _OTHER_MARK[mark] in unclear and not groups_thousands:
        index, text = unclear[_OTHER_MARK[mark]]
        raise InputCorrupt(
            f"{place(index)}: {quoted(text)} could hold a decimal mark or a thousands "
            "separator; save the table with decimal points and without thousands separators"
        )
    return mark


@kernel
def _parse_plain(data: Bytes, starts: Ints, ends: Ints, values: Floats) -> None:
    for cell in range(len(values)):
        start, end = starts[cell], ends[cell]
        while start < end and data[start] == 32:
            start += 1
        values[cell] = parse_double(data, start, end)
