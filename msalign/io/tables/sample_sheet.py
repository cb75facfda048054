"""Sample sheets: a line per sample, with its class, batch, injection order and Normalization.

Only the column of names is needed. A name may be a sample's, its raw file's, or the path of its
input. A *line* is an index into the sheet's samples, from 0.
"""

import difflib
import logging
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from itertools import chain
from pathlib import PurePosixPath
from typing import NamedTuple

import numpy as np

from msalign.errors import IncompatibleData, InputCorrupt, InputEmpty, listed, quoted
from msalign.io.cells import text_cells
from msalign.io.checks import find_repeats, refuse
from msalign.io.files.names import base_name, sample_name
from msalign.io.files.source import open_source
from msalign.io.tables.numbers import parse_cells
from msalign.io.tables.sheet import Sheet, header_key, read_sheet
from msalign.model.arrays import Bools, Floats
from msalign.model.curation import Design
from msalign.model.features import FeatureTable, Sample
from msalign.params.curate import CurateParameters

log = logging.getLogger(__name__)

# The titles that each column may have, the preferred first. Case and punctuation do not count.
_NAME_TITLES = ("Sample Name", "sample", "sample_id", "name", "filename", "file", "sampleMetadata")
_CLASS_TITLES = ("Sample Group", "class", "group", "label", "condition", "sample_type")
_FACTOR_TITLES = ("Normalization", "Normalisation")
# The same for the columns that only some tools read, and so only those check.
_DETAIL_TITLES = {
    "batch": ("batch", "batch_id"),
    "order": ("order", "injection_order", "run_order"),
    "type": ("type", "sample_type"),
}
# The same for the times at which the runs started, which can stand in for the order.
_START_TIME_TITLES = ("started", "acquired", "acquisition_time")

# Stands for the line of a sample that the sheet does not list.
_NO_LINE = -1
# An error suggests a name as a misspelling from this similarity on, by difflib's ratio from 0 to 1.
_MIN_NAME_SIMILARITY = 0.8


class SampleSheet(NamedTuple):
    """A sample sheet's columns, each with an entry for every line."""

    path: str
    names: list[str]
    # None if the sheet has no such column.
    classes: list[str] | None
    # What each sample's intensities are to be multiplied by; None without such a column.
    factors: Floats | None
    # Those of the columns "batch", "order" and "type" that the sheet has, as unchecked texts.
    details: dict[str, list[str]]

    @property
    def name_columns(self) -> tuple[tuple[str, ...], ...]:
        """The texts of each column that may hold the samples' names, the likeliest first."""
        return (tuple(self.names),)

    def lines_for(self, samples: Sequence[Sample]) -> list[int]:
        """Return each sample's line, or -1 if it has none."""
        finder = _LineFinder(self.path, self.names)
        return [finder.line_of(sample) for sample in samples]

    def required_lines(self, samples: Sequence[Sample]) -> list[int]:
        """Return each sample's line. A sample without one is an error."""
        lines = self.lines_for(samples)
        unlisted = _unlisted_samples(samples, lines)
        if unlisted:
            advice = _suggest_spelling(unlisted[0], self._unmatched_names(lines)) or "add them"
            raise IncompatibleData(f"{self.path}: has no line for {listed(unlisted)}; {advice}")
        return lines

    def sample_of_each_line(self, samples: Sequence[Sample]) -> list[int]:
        """Return for each line the index of the first of the `samples` that it means.

        A line without a sample is an error. Samples without a line are only named in the log.
        """
        lines = self.lines_for(samples)
        unlisted = _unlisted_samples(samples, lines)
        unmatched = self._unmatched_names(lines)
        if unmatched:
            advice = _suggest_spelling(unmatched[0], unlisted) or "keep one line for each sample"
            raise IncompatibleData(
                f"{self.path}: the input has no sample {listed(unmatched)}; {advice}"
            )
        if unlisted:
            log.info("%s: has no line for %s, which are left out", self.path, listed(unlisted))
        sample_by_line: dict[int, int] = {}
        for index, line in enumerate(lines):
            sample_by_line.setdefault(line, index)
        return [sample_by_line[line] for line in range(len(self.names))]

    def _unmatched_names(self, matched_lines: Sequence[int]) -> list[str]:
        """Return the names on all other lines."""
        matched = set(matched_lines)
        return [name for line, name in enumerate(self.names) if line not in matched]

    def classes_of(self, samples: Sequence[Sample]) -> list[str]:
        """Return each sample's class. The sheet must have classes, and a line for every sample."""
        if self.classes is None:
            raise InputCorrupt(f"{self.path}: has no column for the class, such as Sample Group")
        return [self.classes[line] for line in self.required_lines(samples)]

    def with_batches_and_order(self, table: FeatureTable) -> FeatureTable:
        """Return the table with the batch and injection order of each sample that has a line."""
        lines = self.lines_for(table.samples)
        batches, order = self.batches_and_order(lines)
        samples = list(table.samples)
        for index, line in enumerate(lines):
            if line != _NO_LINE:
                injection = None if np.isnan(order[index]) else float(order[index])
                samples[index] = replace(samples[index], batch=batches[index], injection=injection)
        return replace(table, samples=tuple(samples))

    def batches_and_order(self, lines: Sequence[int]) -> tuple[list[str], Floats]:
        """Return the batch and the place in the injection order on each of these lines.

        Without a column for it, the batch is "" throughout. An order that is not given is NaN.
        """

        def place(index: int) -> str:
            return f"{self.path}: the order of {self.names[lines[index]]}"

        order = parse_cells(text_cells(self.detail("order", lines)), place, delimiter=",")
        return self.detail("batch", lines), order

    def detail(self, key: str, lines: Sequence[int]) -> list[str]:
        """Return the "batch", "order" or "type" on these lines; "" without such a column."""
        if key not in self.details:
            return [""] * len(lines)
        return [self.details[key][line] for line in lines]


class _LineFinder:
    """Finds the line of a sheet that means a sample."""

    def __init__(self, sheet_path: str, names: list[str]) -> None:
        self._sheet_path = sheet_path
        self._line_by_name = {name: line for line, name in enumerate(names)}
        # The names that include a folder, by the parts of their paths.
        self._line_by_path: dict[tuple[str, ...], int] = {}
        # All names, without their folders and extensions.
        self._lines_by_stem: defaultdict[str, list[int]] = defaultdict(list)
        for name, line in self._line_by_name.items():
            if base_name(name) != name:
                self._line_by_path[_path_parts(name)] = line
            self._lines_by_stem[sample_name(name)].append(line)

    def line_of(self, sample: Sample) -> int:
        """Return a sample's line, or -1 if it has none.

        The line is sought by the end of the sample's path, then of its raw file's. After that it is
        sought by the sample's name and then its raw file's, each exactly and then as a stem. A stem
        that several lines have is an error.
        """
        for path in (sample.path, sample.run):
            parts = _path_parts(path)
            # The longest end of the path is tried first.
            for start in range(len(parts)):
                if parts[start:] in self._line_by_path:
                    return self._line_by_path[parts[start:]]
        for name in (sample.name, sample_name(sample.run)):
            if name in self._line_by_name:
                return self._line_by_name[name]
            lines = self._lines_by_stem[name]
            if len(lines) > 1:
                raise IncompatibleData(
                    f"{self._sheet_path}: several lines fit {name}; name each as it is given to -in"
                )
            if lines:
                return lines[0]
        return _NO_LINE


def _path_parts(path: str) -> tuple[str, ...]:
    """Return the folders and the file name in a path that was written on any system."""
    return PurePosixPath(path.replace("\\", "/")).parts


def _unlisted_samples(samples: Sequence[Sample], lines: Sequence[int]) -> list[str]:
    """Return the names of the samples for which no line was found."""
    return [sample.name for sample, line in zip(samples, lines, strict=True) if line == _NO_LINE]


def _suggest_spelling(name: str, candidates: list[str]) -> str:
    """Return a question that names the candidate most like `name`, or "" if none is close."""
    candidate_by_key = {header_key(candidate): candidate for candidate in candidates}
    closest = difflib.get_close_matches(
        header_key(name), candidate_by_key, n=1, cutoff=_MIN_NAME_SIMILARITY
    )
    return f"is {name} meant to be {candidate_by_key[closest[0]]}?" if closest else ""


def design_of(
    samples: Sequence[Sample], sheet: SampleSheet | None, parameters: CurateParameters
) -> Design:
    """Return what curate needs to know of each sample, in the order of `samples`.

    A sample is a blank or a QC if its class or its type is among the parameters' words for those.
    One that fits both is a blank. Without a sheet, all are ordinary samples of one batch.
    """
    names = [sample.name for sample in samples]
    if sheet is None:
        sheet = SampleSheet(path="", names=names, classes=None, factors=None, details={})
    lines = sheet.required_lines(samples)
    classes = [sheet.classes[line] if sheet.classes else "" for line in lines]
    types = sheet.detail("type", lines)

    is_blank = _has_class_or_type(classes, types, parameters.blank_classes)
    is_qc = _has_class_or_type(classes, types, parameters.qc_classes) & ~is_blank
    _warn_of_unmarked_controls(sheet.path, classes, is_control=is_qc | is_blank)
    batches, order = sheet.batches_and_order(lines)
    return Design(
        names=names,
        classes=classes,
        is_qc=is_qc,
        is_blank=is_blank,
        batches=batches,
        order=order,
        factors=None if sheet.factors is None else sheet.factors[lines],
    )


def _has_class_or_type(classes: list[str], types: list[str], words: str) -> Bools:
    """Tell which samples have a class or type among `words` like "qc,pool", in any case."""
    wanted = {word.strip().casefold() for word in words.split(",")} - {""}
    return np.array(
        [
            sample_class.casefold() in wanted or sample_type.casefold() in wanted
            for sample_class, sample_type in zip(classes, types, strict=True)
        ]
    )


def _warn_of_unmarked_controls(path: str, classes: list[str], is_control: Bools) -> None:
    """Warn of classes like `QC_2` that sound like QCs or blanks, but do not count as such."""
    ordinary = {name for name, control in zip(classes, is_control, strict=True) if not control}
    suspects = sorted(
        name for name in ordinary if re.search(r"(?i)(?<![a-z])(qc|pool|blank)", name)
    )
    if suspects:
        log.warning(
            "%s: %s count as ordinary samples; qc_classes and blank_classes can name them",
            path,
            listed(suspects),
        )


def read_sample_sheet(path: str) -> SampleSheet:
    """Read a sample sheet. Its names must be distinct, and no name or class may be blank."""
    with open_source(path) as source:
        sheet = read_sheet(source, _is_header, "the columns Sample Name and Sample Group")
    if not len(sheet):
        raise InputEmpty(f"{path}: lists no samples")

    # The header was found by this column, so it is there.
    names = _required_texts(sheet, sheet.find(*_NAME_TITLES) or 0)
    refuse(
        find_repeats(names),
        sheet.place,
        lambda line: f"the sample {quoted(names[line])} is listed twice",
    )
    class_column = sheet.find(*_CLASS_TITLES)
    factor_column = sheet.find(*_FACTOR_TITLES)
    factors = None if factor_column is None else _read_factors(sheet, factor_column)
    classes = None if class_column is None else _required_texts(sheet, class_column)

    detail_columns = {key: sheet.find(*titles) for key, titles in _DETAIL_TITLES.items()}
    _warn_of_misspelt_titles(sheet, read_columns={factor_column, *detail_columns.values()})
    _warn_of_misspelt_classes(path, classes or [])
    details = {}
    if order := _order_from_start_times(sheet):
        details["order"] = order
    # A column of the order itself replaces that.
    for key, column in detail_columns.items():
        if column is not None:
            details[key] = sheet.texts(column)
    return SampleSheet(path, names, classes, factors, details)


def _is_header(cells: list[str]) -> bool:
    """Tell whether a line is a sample sheet's header.

    It must have a title for the names. As a word like `name` may stand in any table, that title
    must be `Sample Name`, or stand alone, or come with another title that we know.
    """
    keys = set(map(header_key, cells))
    if keys.isdisjoint(map(header_key, _NAME_TITLES)):
        return False
    other_titles = chain(_CLASS_TITLES, _FACTOR_TITLES, *_DETAIL_TITLES.values())
    has_other_title = not keys.isdisjoint(map(header_key, other_titles))
    return has_other_title or len(cells) == 1 or "samplename" in keys


def _required_texts(sheet: Sheet, column: int) -> list[str]:
    """Return a column's texts. A blank one is an error."""
    texts = sheet.texts(column)
    is_blank = np.array([not text for text in texts])
    refuse(is_blank, sheet.place, lambda _: f"{quoted(sheet.header[column])} is blank; fill it in")
    return texts


def _read_factors(sheet: Sheet, column: int) -> Floats:
    """Return the factors in the column `Normalization`, which must all be finite and positive."""
    factors = sheet.numbers([column])[:, 0]
    is_valid = (factors > 0) & np.isfinite(factors)
    refuse(~is_valid, sheet.place, lambda _: "Normalization must be a number above 0")
    return factors


def _order_from_start_times(sheet: Sheet) -> list[str]:
    """Return each line's rank by its run's start time, from 1 and as text like an order column's.

    Equal times get one rank. The list is empty unless a column has an ISO time on every line.
    """
    column = sheet.find(*_START_TIME_TITLES)
    if column is None:
        return []
    try:
        times = [datetime.fromisoformat(text).timestamp() for text in sheet.texts(column)]
    except ValueError:
        return []
    _, ranks = np.unique(times, return_inverse=True)
    return [str(rank + 1) for rank in ranks]


def _warn_of_misspelt_titles(sheet: Sheet, read_columns: set[int | None]) -> None:
    """Warn of other columns whose titles sound like a normalisation, a batch or an order."""
    for column, title in enumerate(sheet.header):
        if column not in read_columns and re.search(r"(?i)normali[sz]|batch|order", title):
            log.warning(
                "%s: the column %s is not read; the names are Normalization, batch and order",
                sheet.path,
                quoted(title),
            )


def _warn_of_misspelt_classes(path: str, classes: list[str]) -> None:
    """Warn of classes that differ only in case, blanks and underscores."""
    spellings_by_key = defaultdict(list)
    for name in dict.fromkeys(classes):
        spellings_by_key[re.sub(r"[\s_]", "", name.casefold())].append(name)
    for spellings in spellings_by_key.values():
        if len(spellings) > 1:
            log.warning(
                "%s: %s are different classes; is that meant?", path, " and ".join(spellings)
            )
