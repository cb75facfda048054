"""The further columns of an aligned input: which are our tools', and which the user's own."""

import logging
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
from msalign.io.tables.numbers import MISSING, rough_numbers
from msalign.io.tables.sheet import header_key
from msalign.model import columns
from msalign.model.aligned import AlignedTable
from msalign.model.arrays import TEXT, Floats, Ints, Texts
from msalign.model.columns import UserColumn
from msalign.model.features import SEPARATOR

log = logging.getLogger(__name__)

# With a leading zero or more digits, it is a code. OpenMS's integers have 32 bits.
_INTEGER = re.compile(r"0|-?[1-9]\d{0,8}", re.ASCII)
_DECIMAL = re.compile(r"-?(0|[1-9]\d{0,8})(\.\d+)?([eE][+-]?\d\d?)?|-?[1-9]\d*\.\d+", re.ASCII)
_CORRECTIONS = {corrections.NONE, corrections.DRIFT, corrections.PQN, corrections.SHEET}


def user_column(texts: list[str]) -> UserColumn:
    """Return a table's column, with the type that all of its values have."""
    values = set(texts) - {""}
    array = np.array(texts, TEXT)
    if values and all(map(_INTEGER.fullmatch, values)):
        return UserColumn(array, "int")
    if values and all(map(_DECIMAL.fullmatch, values)):
        return UserColumn(array, "float")
    return UserColumn(array)


def with_input_columns(
    table: AlignedTable, found: Mapping[str, UserColumn], *, is_our_file: bool
) -> AlignedTable:
    """Return the table with the columns that its reader has found no role for."""
    if is_our_file:
        found = _with_our_spelling(found)
    ours = _our_names(table, found, is_our_file)
    texts = dict(table.texts)
    numbers = dict(table.numbers)
    user_columns = {}
    for name, column in found.items():
        if name in ours and name in columns.TEXT_COLUMNS:
            texts[name] = _without_missing(column.texts)
        elif name in ours and (values := _numbers(name, column.texts)) is not None:
            numbers[name] = values
        else:
            user_columns[name] = column
    table = replace(table, texts=texts, numbers=numbers, user_columns=user_columns)
    if count := unmarked_fills(table).sum():
        log.warning(
            "%s: a wide table does not say which cells were filled, so %d count as detected; "
            "give the consensusXML or the long table that fill-gaps wrote",
            table.label,
            count,
        )
    if not _counts_fit(table):
        table = without_unmarked_fills(table)
    return without_derived_columns(table)


def _counts_fit(table: AlignedTable) -> bool:
    """Tell whether a wide table of ours has the values that it counts, and warn of added ones."""
    if not table.header or columns.DETECTION_COUNT not in table.numbers:
        return True
    stated = table.numbers[columns.DETECTION_COUNT] + table.numbers.get(columns.FILL_COUNT, 0)
    if (table.sizes == stated).all():
        return True
    is_counted = (stated > 0) & (stated <= table.sizes)
    if is_counted.all():
        # The sample of each row's last counted cell, and that of its first further one.
        ends = table.starts[:-1] + stated.astype(np.int64)
        last_counted = table.cells.sample[ends - 1].max()
        first_added = table.cells.sample[ends[stated < table.sizes]].min()
        if last_counted < first_added:
            log.warning(
                "%s: the added columns %s are read as samples; move those that are none in front "
                "of aligned_features_n",
                table.label,
                listed([sample.name for sample in table.samples[first_added:]]),
            )
    return False


def _with_our_spelling(found: Mapping[str, UserColumn]) -> Mapping[str, UserColumn]:
    """Undo a change of the whole header's style, as from `qc_rsd_after` to `QC RSD after`."""
    by_key = {header_key(name): name for name in columns.OUR_COLUMNS if name not in found}
    spelt = {name: by_key.pop(header_key(name), name) for name in found}
    # One word alone, such as `Ion`, may well be the user's.
    is_restyled = any(ours != name and "_" in ours for name, ours in spelt.items())
    return {spelt[name]: column for name, column in found.items()} if is_restyled else found


def _our_names(table: AlignedTable, found: Mapping[str, UserColumn], is_our_file: bool) -> set[str]:
    """A user's column may be called `ion` too, so a tool's columns count only all together."""
    names: set[str] = set()
    if is_our_file:
        names.update(columns.QUALITY_COLUMNS, columns.COUNT_COLUMNS)
    if columns.CORRECTIONS in found:
        texts = set(found[columns.CORRECTIONS].texts.tolist())
        words = set(SEPARATOR.join(texts).lower().split(SEPARATOR)) - {""}
        if words and words <= _CORRECTIONS:
            names.add(columns.CORRECTIONS)
    was_curated = any(step.software == "msalign curate" for step in table.history)
    if was_curated or {columns.PRESENCE, columns.RSD_AFTER} <= found.keys():
        names.update(columns.CURATE_COLUMNS)
    if {columns.CLUSTER_ID, columns.PARENT} <= found.keys():
        names.update(columns.CLUSTER_COLUMNS)
    return names


def _without_missing(texts: Texts) -> Texts:
    """R writes NA into a text column that is empty throughout."""
    is_missing = {text.lower() for text in texts.tolist()} <= MISSING - {corrections.NONE}
    return np.zeros_like(texts) if is_missing else texts


def _numbers(name: str, texts: Texts) -> Floats | Ints | None:
    """Return the values of one of our columns of numbers; None if it holds anything else."""
    values, is_text = rough_numbers(text_cells(texts.tolist()))
    if is_text.any():
        return None
    if (
        name in columns.INTEGER_COLUMNS
        and (np.abs(values) < 2**53).all()
        and not (values % 1).any()
    ):
        return values.astype(np.int64)
    return values
