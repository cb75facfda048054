"""Parsing the numbers in table cells, with a decimal point or a decimal comma. Nothing is guessed.

A kernel parses the *plain* numbers, which are like `-1.25e3`. All other cells go to Python: words
for a missing value, and numbers with a decimal comma or thousands separators. A number like `1,234`
can be read in two ways, so the cells that are parsed together decide on one decimal mark.

A `place` argument turns the index of a cell or text into the start of an error message.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from msalign.errors import InputCorrupt, quoted
from msalign.io.cells import Cells, join_columns, text_cells
from msalign.io.checks import Place, refuse
from msalign.io.decimal import parse_double
from msalign.model.alignment import Grouping
from msalign.model.arrays import Bools, Bytes, Floats, Ints
from msalign.model.spectra import Spectra
from msalign.runtime.jit import kernel
from msalign.runtime.log import get_logger

log = get_logger(__name__)

# What stands for a missing value in any column, in lower case.
MISSING_WORDS = frozenset(
    ("", "na", "n/a", "#n/a", "nan", "-nan", "null", "none", "<na>", "-", "--", "---")
)
# What a spreadsheet writes where a formula has failed.
SPREADSHEET_ERRORS = ("#DIV/0!", "#VALUE!", "#NUM!")
# What stands for a missing value in a column of numbers, where words for "not detected" count too.
_MISSING_NUMBERS = MISSING_WORDS | {
    "nd",
    "n.d.",
    "n/f",
    "nf",
    "<lod",
    "<loq",
    "blq",
    "bloq",
    "not found",
    "not identified",
    *map(str.lower, SPREADSHEET_ERRORS),
}

# Of point and comma, the one that is not the decimal mark may separate thousands.
_OTHER_MARK = {".": ",", ",": "."}
# So may a blank, two kinds of apostrophe, and two kinds of no-break space.
_THOUSANDS_SEPARATORS = " '\u2019\u00a0\u202f"
_TYPOGRAPHIC_MINUS = "\u2212"
_BLANK = ord(" ")
# For each of the 256 bytes, whether it stands between the numbers of a list.
_IS_LIST_SEPARATOR = np.isin(np.arange(256), list(b"[](),;: \t\r\n"))
# A spectrum's m/z values and intensities must be below this, so that they fit a float32.
_MAX_PEAK_VALUE = 1e38

# A cell's index, and its text.
_IndexedText = tuple[int, str]


def _number_pattern(decimal_mark: str) -> re.Pattern[str]:
    """Return the pattern of a number with this decimal mark, and optional thousands separators."""
    mark = re.escape(decimal_mark)
    separator = f"[{re.escape(_OTHER_MARK[decimal_mark])}{_THOUSANDS_SEPARATORS}]"
    whole_part = rf"(\d+|[1-9]\d{{0,2}}({separator}\d{{3}})+)"
    exponent = r"[eE][+-]?\d+"
    return re.compile(rf"[+-]?({whole_part}({mark}\d*)?|{mark}\d+)({exponent})?", re.ASCII)


# By decimal mark: the pattern of a number,
_NUMBER_PATTERNS = {mark: _number_pattern(mark) for mark in ".,"}
# and the translation that turns the mark into a point and removes the thousands separators.
_TO_PLAIN = {
    mark: str.maketrans(mark, ".", _OTHER_MARK[mark] + _THOUSANDS_SEPARATORS) for mark in ".,"
}


def holds_number(texts: list[str]) -> bool:
    """Tell whether any of the texts looks like a number, with either decimal mark."""
    return any(re.fullmatch(r"[+-]?\d[\d.,]*([eE][+-]?\d+)?", text) for text in texts)


def parse_cells(cells: Cells, place: Place, delimiter: str) -> Floats:
    """Return each cell's number, or NaN for a missing one. Any other text is an error.

    All cells must use the same decimal mark. If they leave it open, the table's `delimiter` helps:
    beside semicolons, a comma is a decimal mark.
    """
    return parse_batches(lambda: [(0, cells)], len(cells.starts), place, delimiter)


def parse_batches(
    batches: Callable[[], Iterable[tuple[int, Cells]]], count: int, place: Place, delimiter: str
) -> Floats:
    """Return the numbers of `count` cells like `parse_cells`, without holding all cells at once.

    `batches()` yields pairs of a batch's first index and its cells. It is called once if all
    numbers are plain. Otherwise a second pass finds the decimal mark, and a third one converts.
    """
    values = np.empty(count)
    needs_python = False
    may_separate_thousands = False
    for first, cells in batches():
        batch_values = values[first : first + len(cells.starts)]
        _parse_plain(cells.data, cells.starts, cells.ends, batch_values)
        for text in set(cells.take(_unparsed_cells(cells, batch_values)).texts()):
            needs_python |= text.lower() not in _MISSING_NUMBERS
            may_separate_thousands |= "," in text or text.count(".") > 1
    if not needs_python:
        if delimiter == ";" and not (values >= 1000).any():
            _warn_if_points_separate_thousands(batches(), place)
        return values

    def texts_for_python() -> Iterator[_IndexedText]:
        for first, cells in batches():
            indices: Ints
            if may_separate_thousands:
                # What the kernel has read as 1.234 may then be a thousand times more.
                indices = np.arange(len(cells.starts))
            else:
                indices = _unparsed_cells(cells, values[first : first + len(cells.starts)])
            for index, text in _stated_texts(cells, indices):
                yield first + index, text

    to_plain = _TO_PLAIN[_decide_decimal_mark(texts_for_python(), place, delimiter)]
    for index, text in texts_for_python():
        values[index] = float(text.translate(to_plain))
    return values


def _warn_if_points_separate_thousands(batches: Iterable[tuple[int, Cells]], place: Place) -> None:
    """Warn of cells like `949` beside `2.680`, if all have one of these two forms.

    No format for decimals drops the zeros of the first and keeps that of the second.
    """
    has_whole_number = False
    example = None
    for first, cells in batches:
        for index, text in _stated_texts(cells, np.arange(len(cells.starts))):
            if text.isdigit():
                has_whole_number |= text != "0"
            elif not _NUMBER_PATTERNS[","].fullmatch(text):
                return
            elif text.endswith("0"):
                example = example or (first + index, text)
    if has_whole_number and example:
        index, text = example
        log.warning(
            "%s: the point in %s is read as a decimal mark; if it separates thousands, save the "
            "table without such separators",
            place(index),
            quoted(text),
        )


def parse_leniently(cells: Cells) -> tuple[Floats, Bools]:
    """Return each cell's likeliest number, and whether the cell holds other text instead.

    This is for judging what a column holds, so nothing is an error. Text and missing values are
    NaN. Each cell is read alone: as a plain number, else with a decimal comma, else with a point.
    """
    values = np.empty(len(cells.starts))
    is_text = np.zeros(len(cells.starts), bool)
    _parse_plain(cells.data, cells.starts, cells.ends, values)
    for index, text in _stated_texts(cells, _unparsed_cells(cells, values)):
        if _NUMBER_PATTERNS[","].fullmatch(text):
            values[index] = float(text.translate(_TO_PLAIN[","]))
        elif _NUMBER_PATTERNS["."].fullmatch(text):
            values[index] = float(text.translate(_TO_PLAIN["."]))
        else:
            is_text[index] = True
    return values, is_text


def _unparsed_cells(cells: Cells, values: Floats) -> Ints:
    """Return the indices of the cells that are not empty, and whose value is still NaN."""
    return np.flatnonzero(np.isnan(values) & (cells.ends > cells.starts))


def _stated_texts(cells: Cells, indices: Ints) -> Iterator[_IndexedText]:
    """Yield those of the cells `indices` that do not stand for a missing number, with ASCII `-`."""
    for index, text in zip(indices.tolist(), cells.take(indices).texts(), strict=True):
        if text.lower() not in _MISSING_NUMBERS:
            yield index, text.replace(_TYPOGRAPHIC_MINUS, "-")


def _decide_decimal_mark(texts: Iterable[_IndexedText], place: Place, delimiter: str) -> str:
    """Return the decimal mark, "." or ",", with which all of these cells are to be read.

    A cell like `1,5` demands one mark. One like `1,234` is ambiguous, and is an error if its mark
    would have to be a thousands separator while no cell like `1,234.5` shows that there are any.
    Text that is no number, and cells that demand different marks, are errors too.
    """
    # For each mark, the first cell that demands it, and the first ambiguous cell that has it.
    demanding: dict[str, _IndexedText] = {}
    ambiguous: dict[str, _IndexedText] = {}
    has_thousands_separators = False
    for index, text in texts:
        fitting = [mark for mark, pattern in _NUMBER_PATTERNS.items() if pattern.fullmatch(text)]
        if not fitting:
            raise InputCorrupt(f"{place(index)}: {quoted(text)} is not a number")
        if len(fitting) == 1:
            demanding.setdefault(fitting[0], (index, text))
            has_thousands_separators |= _OTHER_MARK[fitting[0]] in text
        else:
            for mark in set(text) & set(".,"):
                ambiguous.setdefault(mark, (index, text))

    if len(demanding) == 2:
        (_, earlier_text), (index, text) = sorted(demanding.values())
        raise InputCorrupt(
            f"{place(index)}: {quoted(text)} and the earlier {quoted(earlier_text)} "
            "use different decimal marks; use one throughout"
        )
    if demanding:
        [decimal_mark] = demanding
    elif delimiter == ";" and "," in ambiguous:
        decimal_mark = ","
    else:
        decimal_mark = "."

    other_mark = _OTHER_MARK[decimal_mark]
    if other_mark in ambiguous and not has_thousands_separators:
        index, text = ambiguous[other_mark]
        raise InputCorrupt(
            f"{place(index)}: {quoted(text)} could hold a decimal mark or a thousands "
            "separator; save the table with decimal points and without thousands separators"
        )
    return decimal_mark


@kernel
def _parse_plain(data: Bytes, starts: Ints, ends: Ints, values: Floats) -> None:
    """Write to `values[i]` the plain number in `data[starts[i]:ends[i]]`, or else NaN.

    Blanks before the number are skipped.
    """
    for cell in range(len(values)):
        start, end = starts[cell], ends[cell]
        while start < end and data[start] == _BLANK:
            start += 1
        values[cell] = parse_double(data, start, end)


def holds_list(cells: Cells) -> Bools:
    """Tell which cells start with a bracket, like `[61.2, 62.0]`."""
    has_bytes = cells.ends > cells.starts
    is_list = np.zeros(len(has_bytes), bool)
    is_list[has_bytes] = cells.data[cells.starts[has_bytes]] == ord("[")
    return is_list


def list_means(cells: Cells, indices: Ints, place: Place) -> Floats:
    """Return the mean of the known numbers in each cell's list, or NaN if it has none.

    The cells are a selection from a table. `indices` holds the index by which `place` knows each.
    """
    numbers, counts = number_lists(cells.texts(), lambda cell: place(int(indices[cell])))
    cell_of_number = np.repeat(np.arange(len(counts)), counts)
    return Grouping(cell_of_number, len(counts)).known_mean(numbers)


def number_lists(texts: Sequence[str], place: Place) -> tuple[Floats, Ints]:
    """Return the numbers of all texts in one array, and how many of them each text has.

    A text lists numbers with decimal points, between any brackets, commas, semicolons, colons or
    blanks, as in `[1.5, 2]`.
    """
    # A blank after each text ends its last number.
    lines = join_columns([text_cells(texts), " "], len(texts))
    # The changes between separators and other bytes are in turn a number's start and its end.
    edges = np.flatnonzero(np.diff(_IS_LIST_SEPARATOR[lines.data], prepend=True))
    numbers = Cells(lines.data, starts=edges[0::2].copy(), ends=edges[1::2].copy())
    # Text i has the numbers from `offsets[i]` up to `offsets[i + 1]`.
    offsets = np.searchsorted(numbers.starts, lines.offsets)

    def place_of_number(number: int) -> str:
        return place(int(offsets.searchsorted(number, "right")) - 1)

    return parse_cells(numbers, place_of_number, delimiter=","), np.diff(offsets)


def spectra_of_texts(texts: Sequence[str], place: Place) -> Spectra:
    """Return a spectrum for each text of m/z and intensity pairs, or an empty one if it is missing.

    The pairs are written like `57:100 71:35` or like `57 100;71 35`.
    """
    # In the second style, a blank between two digits becomes the colon of the first.
    texts = [text if ":" in text else re.sub(r"(?<=\d) (?=\d)", ":", text) for text in texts]
    texts = ["" if text.lower() in MISSING_WORDS else text for text in texts]
    numbers, number_counts = number_lists(texts, place)
    peak_counts = np.array([text.count(":") for text in texts], np.int64)
    refuse(
        number_counts != 2 * peak_counts,
        place,
        lambda _: "a spectrum must be like `57:100 71:35.5`",
    )

    spectrum_of_peak = np.repeat(np.arange(len(texts)), peak_counts)
    is_valid_number = (numbers >= 0) & (numbers < _MAX_PEAK_VALUE)
    is_valid_peak = is_valid_number[0::2] & is_valid_number[1::2]
    refuse(
        ~is_valid_peak,
        lambda peak: place(int(spectrum_of_peak[peak])),
        lambda _: "the spectrum has an impossible peak",
    )
    return Spectra.of_peaks(
        spectrum_of_peak, mz=numbers[0::2], intensity=numbers[1::2], count=len(texts)
    )
