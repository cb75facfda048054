"""Which columns of a wide table are samples: the one place where evidence decides that."""

import logging
from collections import defaultdict
from collections.abc import Collection, Sequence
from itertools import groupby

import numpy as np

from msalign.errors import InputCorrupt, listed, quoted
from msalign.io.tables.column_names import is_no_sample, may_be_a_measure, names_a_run, stem
from msalign.io.tables.sheet import Sheet
from msalign.io.units import SENTINELS
from msalign.model.arrays import Bools, Floats

log = logging.getLogger(__name__)

# So many cells are evidence enough, from rows spread over the table.
_CELLS, _FEWEST_ROWS = 400_000, 200
_MOST_DOUBTED = 40
# With fewer rows than these, a pattern in a column may be chance.
_ROWS_FOR_A_PATTERN, _ROWS_FOR_A_CORRELATION = 5, 20
# Samples of one study have typical values within the first factor; none is the second below all.
_ALIKE, _FAR_BELOW = 10, 100
# Samples mostly agree on which rows are strong. A column stands out if they do and it does not.
_AGREEING, _UNRELATED = 0.6, 0.3


class _ColumnValues:
    """The values of the candidate columns. `positions` are the m/z and RT columns."""

    def __init__(self, sheet: Sheet, candidates: Sequence[int], positions: Sequence[int]) -> None:
        count = min(len(sheet), max(_FEWEST_ROWS, _CELLS // max(len(candidates), 1)))
        rows = sheet.take(np.linspace(0, len(sheet) - 1, count).astype(int))
        values, is_text = rows.rough_numbers(candidates)
        self.values = dict(
            zip(candidates, np.where(np.isin(values, SENTINELS), np.nan, values).T, strict=True)
        )
        # A stray word among numbers is an error that the parser will place, not an annotation.
        self.is_text = dict(
            zip(candidates, is_text.sum(0) > np.isfinite(values).sum(0), strict=True)
        )
        self._positions = rows.rough_numbers(positions)[0].T
        self._levels = {column: _level(values) for column, values in self.values.items()}

    def is_empty(self, column: int) -> bool:
        return bool(np.isnan(self.values[column]).all())

    def level(self, columns: Sequence[int]) -> float:
        return _level(np.array([self._levels[column] for column in columns]))

    def is_alike(self, columns: Sequence[int], level: float) -> bool:
        return 1 / _ALIKE <= self.level(columns) / level <= _ALIKE

    def is_other_measure(self, column: int, level: float) -> bool:
        """Negative, a probability, a row number or a position."""
        values = self.values[column]
        if (values < 0).any() or (
            level > _FAR_BELOW and 0 < np.fmax.reduce(values, initial=0) <= 1
        ):
            return True
        if len(values) < _ROWS_FOR_A_PATTERN or self.is_empty(column):
            return False
        steps = np.diff(values)
        is_numbering = values[0] in (0, 1) and steps.min() > 0 and np.ptp(steps) <= 1
        copies = (
            np.abs(values - p * factor) < 0.02 * values
            for p in self._positions
            for factor in (1, 60, 1 / 60)
        )
        return bool(is_numbering or any(copy.all() for copy in copies))

    def is_summary(self, column: int, others: Sequence[int]) -> bool:
        if len(others) < 2 or len(values := self.values[column]) < _ROWS_FOR_A_PATTERN:
            return False
        matrix = np.array([self.values[other] for other in others])
        total, count = np.nansum(matrix, 0), np.maximum((matrix > 0).sum(0), 1)
        summaries = (total, total / len(others), total / count)
        varies = (np.fmax.reduce(matrix) > 1.01 * np.fmin.reduce(matrix)).any()
        return bool(varies and any(np.allclose(values, found, 1e-3) for found in summaries))

    def stands_out(self, column: int, others: Sequence[int], *, is_apart: bool) -> bool:
        if self.is_empty(column) or not others or not (self.values[column] > 0).any():
            return False
        matrix, level = np.array([self.values[other] for other in others]), self.level(others)
        if np.fmax.reduce(self.values[column]) * _FAR_BELOW < level:
            return True
        is_alike = self.is_alike([column], level)
        if len(others) < 3 or matrix.shape[1] < _ROWS_FOR_A_CORRELATION:
            return is_apart and not is_alike
        if is_alike and not is_apart:
            return False
        typical = _agreement(matrix[len(others) // 2], np.nansum(matrix[: len(others) // 2], 0))
        return (
            typical > _AGREEING
            and _agreement(self.values[column], np.nansum(matrix, 0)) < _UNRELATED
        )


def _level(values: Floats) -> float:
    return float(np.median(values[values > 0])) if (values > 0).any() else np.nan


def _agreement(one: Floats, other: Floats) -> float:
    both: Bools = (one > 0) & (other > 0)
    if both.sum() < _ROWS_FOR_A_PATTERN:
        return np.nan
    x, y = np.log(one[both]), np.log(other[both])
    return float(np.corrcoef(x, y)[0, 1]) if np.ptp(x) and np.ptp(y) else 0.0


def sample_columns(
    sheet: Sheet, candidates: Sequence[int], positions: Sequence[int], certain: Collection[int] = ()
) -> list[int]:
    """Those of `candidates` that are samples. Numbers in a `certain` column always are."""
    evidence, header = _ColumnValues(sheet, candidates, positions), sheet.header
    numeric = [column for column in candidates if not evidence.is_text[column]]
    unknown = [c for c in numeric if c in certain or not is_no_sample(header[c])]
    series = defaultdict(list)
    for column in unknown:
        series[stem(header[column])].append(column)
    names = {header[column] for column in unknown}
    plain = [c for c in unknown if c in certain or not may_be_a_measure(header[c])]
    # Of several kinds of numbers, the intensities are the largest.
    kinds = [plain or unknown, *(columns for columns in series.values() if len(columns) > 1)]
    level = float(np.fmax.reduce([evidence.level(columns) for columns in kinds]))

    def is_vouched_for(column: int) -> bool:
        return (
            column in certain
            or names_a_run(header[column])
            or len(series[stem(header[column])]) > 1
        )

    def is_sample(column: int) -> bool:
        name = header[column]
        if column in certain:
            return True
        if may_be_a_measure(name):
            belongs_to_another = name.partition("_")[2] in names or name.rpartition("_")[0] in names
            is_numbered = any(map(str.isdigit, name)) or len(name) == 1
            if (
                belongs_to_another
                or not is_numbered
                or not evidence.is_alike(series[stem(name)], level)
            ):
                return False
        return is_vouched_for(column) or not evidence.is_other_measure(column, level)

    blocks = _blocks([column for column in unknown if is_sample(column)])
    blocks = [
        b for b in blocks if not all(evidence.is_empty(c) and not is_vouched_for(c) for c in b)
    ] or (blocks if not len(sheet) else [])
    chosen, largest = (
        [column for block in blocks for column in block],
        max(blocks, key=len, default=[]),
    )
    doubted = [column for column in chosen if not is_vouched_for(column)]
    # Among very many samples with free names, a foreign column stands at an end.
    if len(doubted) > _MOST_DOUBTED:
        doubted = doubted[: _MOST_DOUBTED // 2] + doubted[-_MOST_DOUBTED // 2 :]
    for column in doubted:
        others, rest = ([c for c in among if c != column] for among in (chosen, largest))
        if evidence.is_summary(column, others):
            chosen = others
        elif evidence.stands_out(column, rest or others, is_apart=column not in largest):
            raise InputCorrupt(_unlike(sheet, column, rest or others))
    if chosen:
        left_out = [header[c] for c in candidates if c not in set(chosen) and header[c]]
        log.info(
            "%s: %d samples, from %s to %s%s",
            *(sheet.path, len(chosen), header[chosen[0]], header[chosen[-1]]),
            f"; not samples: {listed(left_out, 20)}" if left_out else "",
        )
    return chosen


def _unlike(sheet: Sheet, column: int, samples: list[int]) -> str:
    # A bare number would be taken for a position.
    first, last = (
        str(c + 1) if sheet.header[c].isdecimal() else sheet.header[c]
        for c in (samples[0], samples[-1])
    )
    choice = f"give -columns 'first_sample={first},last_sample={last}'"
    advice = f"{choice} to leave it out, or a range that includes it"
    if samples[0] < column < samples[-1]:
        advice = f"{choice} if it is one of them, or else delete it"
    return (
        f"{sheet.path}: the column {quoted(sheet.header[column])} is unlike the samples; {advice}"
    )


def _blocks(columns: list[int]) -> list[list[int]]:
    runs = groupby(enumerate(columns), lambda pair: pair[1] - pair[0])
    return [[column for _, column in run] for _, run in runs]


def class_counts(sheet: Sheet, total: int, columns: list[int]) -> int:
    """How many of XCMS's leading columns count samples per class, instead of being samples."""
    values = sheet.rough_numbers([total, *columns])[0]
    room = values[:, 0].copy()
    for count, counts in enumerate(values[:, 1:].T):
        room -= counts
        if not (len(counts) and ((counts == np.round(counts)) & (counts >= 0) & (room >= 0)).all()):
            return count
    return len(columns)


def warn_of_sample_like_columns(sheet: Sheet, candidates: Sequence[int], intensity: int) -> None:
    """In a list with one intensity, which may be only a summary of the samples beside it."""
    unknown = [
        c
        for c in candidates
        if not is_no_sample(sheet.header[c]) and not may_be_a_measure(sheet.header[c])
    ]
    if len(unknown) > 1:
        evidence = _ColumnValues(sheet, [intensity, *unknown], [])
        level = evidence.level([intensity])
        alike = [
            sheet.header[c]
            for c in unknown
            if not evidence.is_text[c] and evidence.is_alike([c], level)
        ]
        if len(alike) > 1:
            log.warning(
                "%s: is read as one sample, with the intensity %s; if %s are samples, give "
                "-columns 'first_sample=%s,last_sample=%s'",
                *(sheet.path, quoted(sheet.header[intensity]), listed(alike), alike[0], alike[-1]),
            )
