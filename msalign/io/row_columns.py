"""Sorting the further columns of an aligned input into those of our tools and the user's own.

A reader first takes what it has a role for, such as the m/z and the samples. Of the other columns,
our tools' (quality columns, and those of curate and cluster) become values that a later step can
use or replace. The user's are passed on as they are written.
"""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from msalign.core.aligned import corrections
from msalign.core.aligned.columns import (
    unmarked_fills,
    without_derived_columns,
    without_unmarked_fills,
)
from msalign.errors import listed
from msalign.io.cells import text_cells
from msalign.io.tables.numbers import MISSING_WORDS, parse_leniently
from msalign.io.tables.sheet import header_key
from msalign.model import columns
from msalign.model.aligned import AlignedTable
from msalign.model.arrays import TEXT, Floats, Ints, Texts
from msalign.model.columns import UserColumn
from msalign.model.features import SEPARATOR
from msalign.runtime.log import get_logger

log = get_logger(__name__)

# Up to nine digits, since OpenMS's integers have 32 bits. With more digits or a leading zero, the
# text is a code and no number.
_INTEGER = re.compile(r"0|-?[1-9]\d{0,8}", re.ASCII)
# Such an integer with an optional fraction and exponent, or any longer number with a fraction.
_DECIMAL = re.compile(r"-?(0|[1-9]\d{0,8})(\.\d+)?([eE][+-]?\d\d?)?|-?[1-9]\d*\.\d+", re.ASCII)
# The words that our column `corrections` can hold.
_CORRECTION_WORDS = {corrections.NONE, *corrections.ALL_CORRECTIONS}
# A float holds every integer below this exactly.
_EXACT_INTEGER_LIMIT = 2**53


def user_column(texts: list[str]) -> UserColumn:
    """Return a column of texts, marked as "int" or "float" if all that are not empty are such."""
    distinct_texts = set(texts) - {""}
    array = np.array(texts, TEXT)
    if distinct_texts and all(map(_INTEGER.fullmatch, distinct_texts)):
        return UserColumn(array, "int")
    if distinct_texts and all(map(_DECIMAL.fullmatch, distinct_texts)):
        return UserColumn(array, "float")
    return UserColumn(array)


def with_input_columns(
    table: AlignedTable, found: Mapping[str, UserColumn], *, is_our_file: bool
) -> AlignedTable:
    """Return the table with the columns `found` in its input that have no role in reading it.

    `is_our_file` says that msalign wrote the input. Columns that can be worked out from the cells
    are dropped, so that they cannot go stale.
    """
    if is_our_file:
        found = _with_our_spelling(found)
    table = _with_sorted_columns(table, found, _names_of_tool_columns(table, found, is_our_file))

    unmarked_count = unmarked_fills(table).sum()
    if unmarked_count:
        log.warning(
            "%s: a wide table does not say which cells were filled, so %d count as detected; "
            "give the consensusXML or the long table that fill-gaps wrote",
            table.label,
            unmarked_count,
        )
    stated_sizes = _stated_row_sizes(table)
    if stated_sizes is not None and (table.sizes != stated_sizes).any():
        # Values were added or removed since we wrote the table, so its count of fills is void.
        _warn_of_added_samples(table, stated_sizes)
        table = without_unmarked_fills(table)
    return without_derived_columns(table)


def _with_sorted_columns(
    table: AlignedTable, input_columns: Mapping[str, UserColumn], tool_names: set[str]
) -> AlignedTable:
    """Return the table with the columns in `tool_names` as ours, and the rest as the user's.

    A column that should hold our numbers but holds text is the user's too.
    """
    texts = dict(table.texts)
    numbers = dict(table.numbers)
    user_columns = {}
    for name, column in input_columns.items():
        if name not in tool_names:
            user_columns[name] = column
        elif name in columns.TEXT_COLUMNS:
            texts[name] = _emptied_if_all_missing(column.texts)
        elif (values := _parse_tool_column(name, column.texts)) is not None:
            numbers[name] = values
        else:
            user_columns[name] = column
    return replace(table, texts=texts, numbers=numbers, user_columns=user_columns)


def _stated_row_sizes(table: AlignedTable) -> Floats | Ints | None:
    """Return how many values, detected or filled, each row of our wide table says that it has.

    Any other input gives None. Only a wide table has a `header`.
    """
    if not table.header or columns.DETECTION_COUNT not in table.numbers:
        return None
    return table.numbers[columns.DETECTION_COUNT] + table.numbers.get(columns.FILL_COUNT, 0)


def _warn_of_added_samples(table: AlignedTable, stated_sizes: Floats | Ints) -> None:
    """Warn if the values beyond each row's stated number all lie in the table's last columns.

    The user has then appended columns of numbers, which may not be meant as samples. At least one
    row must differ from its stated size. A row's cells are ordered by sample.
    """
    has_all_stated_values = (stated_sizes > 0) & (stated_sizes <= table.sizes)
    if not has_all_stated_values.all():
        return
    first_surplus_cells = table.starts[:-1] + stated_sizes.astype(np.int64)
    has_surplus = stated_sizes < table.sizes
    last_counted_sample = table.cells.sample[first_surplus_cells - 1].max()
    first_added_sample = table.cells.sample[first_surplus_cells[has_surplus]].min()
    if last_counted_sample < first_added_sample:
        log.warning(
            "%s: the added columns %s are read as samples; move those that are none in front "
            "of aligned_features_n",
            table.label,
            listed([sample.name for sample in table.samples[first_added_sample:]]),
        )


def _with_our_spelling(input_columns: Mapping[str, UserColumn]) -> Mapping[str, UserColumn]:
    """Undo a change of the whole header's style, as from `qc_rsd_after` to `QC RSD after`."""
    absent_by_key = {
        header_key(name): name for name in columns.OUR_COLUMNS if name not in input_columns
    }
    # Each of our names is given out once, to the first column that looks like it.
    new_names = {name: absent_by_key.pop(header_key(name), name) for name in input_columns}
    # One word alone, such as `Ion`, may well be the user's. So it takes a name of several words.
    is_restyled = any(new != old and "_" in new for old, new in new_names.items())
    if not is_restyled:
        return input_columns
    return {new_names[name]: column for name, column in input_columns.items()}


def _names_of_tool_columns(
    table: AlignedTable, input_columns: Mapping[str, UserColumn], is_our_file: bool
) -> set[str]:
    """Return the names under which a column of this input is one of our tools'.

    A user's column may be called `ion` too. So a tool's names count only if there is evidence that
    the tool has run: the table's history, or two of its typical columns together.
    """
    names: set[str] = set()
    if is_our_file:
        names.update(columns.QUALITY_COLUMNS, columns.COUNT_COLUMNS)
    corrections_column = input_columns.get(columns.CORRECTIONS)
    if corrections_column is not None and _lists_corrections(corrections_column.texts):
        names.add(columns.CORRECTIONS)
    was_curated = any(step.software == "msalign curate" for step in table.history)
    if was_curated or {columns.PRESENCE, columns.RSD_AFTER} <= input_columns.keys():
        names.update(columns.CURATE_COLUMNS)
    if {columns.CLUSTER_ID, columns.PARENT} <= input_columns.keys():
        names.update(columns.CLUSTER_COLUMNS)
    return names


def _lists_corrections(texts: Texts) -> bool:
    """Tell whether a column holds our words for corrections, like `drift|sheet`, and no others."""
    words = set()
    for text in set(texts.tolist()):
        words.update(text.lower().split(SEPARATOR))
    words.discard("")
    return bool(words) and words <= _CORRECTION_WORDS


def _emptied_if_all_missing(texts: Texts) -> Texts:
    """Return the texts, or empty ones if all are like `NA`, which R writes into an empty column."""
    # `none` is a real value of the column `corrections`.
    missing_words = MISSING_WORDS - {corrections.NONE}
    is_all_missing = {text.lower() for text in texts.tolist()} <= missing_words
    return np.zeros_like(texts) if is_all_missing else texts


def _parse_tool_column(name: str, texts: Texts) -> Floats | Ints | None:
    """Return the values of one of our columns of numbers, or None if it holds any other text.

    A column of counts or ids comes as integers, unless a value is missing or not whole.
    """
    values, is_text = parse_leniently(text_cells(texts.tolist()))
    if is_text.any():
        return None
    if name not in columns.INTEGER_COLUMNS:
        return values
    are_integers = (np.abs(values) < _EXACT_INTEGER_LIMIT).all() and (values % 1 == 0).all()
    return values.astype(np.int64) if are_integers else values
