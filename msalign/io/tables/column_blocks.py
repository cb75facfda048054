"""Finding a second block of columns that repeats the samples' names, such as their heights or RTs.

A *block* is a set of columns whose titles share an *affix*: a start like `Area: ` or an end like
`_rt`. What is left of a title is its *core*. Two blocks with the same cores may be two measures of
the same samples, or two groups of samples, as `a_day1` and `a_day7` are. Their affixes and their
values tell which. Columns are given by their index in the sheet.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import combinations
from typing import NamedTuple

import numpy as np

from msalign.core.statistics import row_medians
from msalign.io.tables.column_names import DERIVED_AMOUNT, NO_AMOUNT, PLAIN_AMOUNT, amount_rank
from msalign.io.tables.column_values import ColumnValues, correlations, resemblances
from msalign.model.arrays import Floats

# Where a title may be cut into an affix and a core.
_SEPARATOR = re.compile(r"[\W_]+")
# An affix has at most so many words.
_MAX_AFFIX_WORDS = 3
# Only so many of the largest blocks are compared with each other.
_MAX_BLOCKS = 40
# Two blocks have the same cores if the smaller one shares this much of its own.
_MIN_SHARED_CORES = 0.8
# So many pairs of columns are enough to compare two blocks.
_PAIRS_COMPARED = 50
# One measure of a sample follows another from sample to sample with a correlation above this.
_MIN_TRACKING = 0.9
# With noise of its own it may reach only this, as replicates of one subject do too.
_MIN_LOOSE_TRACKING = 0.5
# Blocks whose levels are further apart than this factor are hardly replicates of each other.
_REPLICATE_FACTOR = 2
# A column is a multiple of another if the logarithms of their ratios span less than this.
_MULTIPLE_TOLERANCE = 0.01


class Repeat(NamedTuple):
    """A block that repeats the names of the samples in another."""

    columns: list[int]
    # The block with the samples' intensities.
    samples: list[int]
    # Whether the columns are to be left out, and whether that is beyond doubt.
    is_left_out: bool
    is_sure: bool


class _Block(NamedTuple):
    # It is empty for the block of all whole titles.
    affix: str
    column_by_core: dict[str, int]


def find_repeats(values: ColumnValues, titles: Mapping[int, str]) -> Iterator[Repeat]:
    """Yield the blocks that repeat another, or may, among the columns with these `titles`."""
    settled: set[int] = set()
    compared: set[frozenset[int]] = set()
    for first, second in _pairs_of_blocks(titles):
        cores = [core for core in first.column_by_core if core in second.column_by_core]
        columns = frozenset(
            block.column_by_core[core] for block in (first, second) for core in cores
        )
        if len(columns) < 2 * len(cores) or columns & settled or columns in compared:
            continue
        compared.add(columns)
        repeat = _judge(values, first, second, cores)
        # A few samples of a large design may well follow each other.
        if repeat and (repeat.is_left_out or 2 * len(columns) > len(titles)):
            settled.update(repeat.columns)
            yield repeat


def _pairs_of_blocks(titles: Mapping[int, str]) -> list[tuple[_Block, _Block]]:
    """Return the pairs of blocks that have the same cores, those with the most first."""
    # The key tells an affix at the start from an equal one at the end.
    by_affix: defaultdict[tuple[str, str], dict[str, int]] = defaultdict(dict)
    for column, title in titles.items():
        cuts = [
            cut for cut in _SEPARATOR.finditer(title) if 0 < cut.start() < cut.end() < len(title)
        ]
        for cut in cuts[:_MAX_AFFIX_WORDS]:
            by_affix[title[: cut.end()], ""][title[cut.end() :]] = column
        for cut in cuts[-_MAX_AFFIX_WORDS:]:
            by_affix["", title[cut.start() :]][title[: cut.start()]] = column
    blocks = [_Block("".join(affix), cores) for affix, cores in by_affix.items() if len(cores) > 1]
    blocks.sort(key=lambda block: (-len(block.column_by_core), -len(block.affix)))
    whole_titles = _Block("", {title: column for column, title in titles.items()})

    pairs = []
    for first, second in combinations([whole_titles, *blocks[:_MAX_BLOCKS]], 2):
        shared = len(first.column_by_core.keys() & second.column_by_core.keys())
        smaller = min(len(first.column_by_core), len(second.column_by_core))
        if shared > 1 and shared >= _MIN_SHARED_CORES * smaller:
            pairs.append((shared, first, second))
    pairs.sort(key=lambda pair: -pair[0])
    return [(first, second) for _, first, second in pairs]


def _judge(values: ColumnValues, first: _Block, second: _Block, cores: list[str]) -> Repeat | None:
    """Tell whether one of two blocks with these common `cores` repeats the other."""

    def columns_of(block: _Block) -> list[int]:
        return [block.column_by_core[core] for core in cores]

    def preference(block: _Block) -> tuple[int, float]:
        level = np.nan_to_num(values.level(columns_of(block)))
        return amount_rank(block.affix), -level if first.affix else len(block.affix)

    main, other = sorted((first, second), key=preference)
    samples = columns_of(main)
    columns = columns_of(other)
    main_rank = amount_rank(main.affix)
    other_rank = amount_rank(other.affix)
    # Cores like `1` or `B` only count replicates, so that sharing them says little.
    are_names = any(len(core) > 1 and not core.isdecimal() for core in cores)

    is_other_measure = (
        other_rank > max(main_rank, PLAIN_AMOUNT) or main_rank < other_rank == PLAIN_AMOUNT
    )
    if not is_other_measure and not are_names:
        return None

    paired = _PairedColumns(values, samples[:_PAIRS_COMPARED], columns[:_PAIRS_COMPARED])
    if is_other_measure:
        # The affixes say that these are different measures. The values must not deny it.
        is_other_amount = PLAIN_AMOUNT < other_rank < DERIVED_AMOUNT and main_rank < PLAIN_AMOUNT
        is_tracking = paired.is_tracking and (are_names or len(cores) > 2)
        is_unlike = not paired.is_alike if other_rank == DERIVED_AMOUNT else paired.is_foreign
        if is_other_amount or is_tracking or (are_names and is_unlike):
            is_sure = is_other_amount or (other_rank == NO_AMOUNT and paired.is_foreign)
            whole_block = list(other.column_by_core.values()) if other.affix else columns
            return Repeat(whole_block, samples, is_left_out=True, is_sure=is_sure)
    if not are_names:
        return None
    if paired.is_multiple or (not first.affix and paired.is_foreign):
        return Repeat(columns, samples, is_left_out=True, is_sure=False)
    is_lower_copy = paired.is_loosely_tracking and not paired.has_replicate_level
    may_be_derived = is_other_measure and other_rank == DERIVED_AMOUNT
    if is_lower_copy or may_be_derived or (paired.is_tracking and not first.affix):
        return Repeat(columns, samples, is_left_out=False, is_sure=False)
    return None


class _PairedColumns:
    """How the `columns` of one block compare with the `samples` of the same names."""

    def __init__(self, values: ColumnValues, samples: list[int], columns: list[int]) -> None:
        sample_logs = values.logs(samples)
        column_logs = values.logs(columns)
        likeness = list(resemblances(values, columns, samples).values())
        # Whether most of them look like samples, and whether most look nothing like them.
        self.is_alike = _mostly([each.is_alike for each in likeness])
        self.is_foreign = _mostly([not each.is_alike and not each.is_related for each in likeness])

        # Whether each is high or low in the very rows where its own sample is.
        tracking = correlations(_departures(sample_logs), _departures(column_logs))
        self.is_tracking = _mostly((tracking > _MIN_TRACKING).tolist())
        self.is_loosely_tracking = _mostly((tracking > _MIN_LOOSE_TRACKING).tolist())
        ratios = column_logs - sample_logs
        spans = np.fmax.reduce(ratios, axis=1, initial=-np.inf) - np.fmin.reduce(
            ratios, axis=1, initial=np.inf
        )
        # Whether each is its sample times a factor, as after a normalisation.
        self.is_multiple = self.is_tracking and bool((spans < _MULTIPLE_TOLERANCE).all())
        offset = np.abs(np.log(values.level(columns) / values.level(samples)))
        self.has_replicate_level = bool(offset < np.log(_REPLICATE_FACTOR))


def _departures(logs: Floats) -> Floats:
    """Return each value less the mean of its row. `logs` are by column and row."""
    centred = logs - row_medians(logs)[:, None]
    counts = (~np.isnan(centred)).sum(axis=0)
    return np.asarray(centred - np.nansum(centred, axis=0) / counts.clip(1))


def _mostly(findings: list[bool]) -> bool:
    return 2 * sum(findings) > len(findings)
