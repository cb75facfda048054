"""Sample sheets: a line per sample, with its class, batch, injection order and Normalization.

Only a column of names is needed. A *line* is an index into the sheet's samples, from 0.

1. `sheet_columns` reads the columns from a file or a DataFrame.
2. `sheet_roles` gives them their roles, by `sheet_titles`, `sheet_kinds` and their values.
3. `sheet_names` chooses the column of names once the samples are known, and finds their lines.
4. `sheet_values` reads those lines' classes, order and factors; `sheet_times` reads start times.
5. `sheet_design` makes curate's design of them.

Each method warns only of the roles that it uses.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from msalign.errors import IncompatibleData, InputCorrupt, listed, quoted
from msalign.io.tables.name_matching import match_names
from msalign.io.tables.sheet_columns import SheetColumns, columns_of_frame, read_sheet_columns
from msalign.io.tables.sheet_design import design_of_sheet, design_of_table
from msalign.io.tables.sheet_exclusions import excluded_lines
from msalign.io.tables.sheet_names import (
    NO_LINE,
    file_column,
    match_samples,
    possible_name_columns,
    suggest_spelling,
)
from msalign.io.tables.sheet_roles import find_roles
from msalign.io.tables.sheet_titles import Certainty, meanings_of_title
from msalign.io.tables.sheet_values import (
    batches_on,
    blank_class_error,
    classes_on,
    order_on,
    read_factors,
    warn_of_doubts,
    warn_of_misspellings,
)
from msalign.model.aligned import AlignedTable
from msalign.model.curation import Design
from msalign.model.features import FeatureTable, Sample
from msalign.params.curate import CurateParameters
from msalign.runtime.log import get_logger

log = get_logger(__name__)

_EXCLUDES_ALL = "excludes every run; empty the cells of those to keep"


class SampleSheet:
    """A sample sheet whose columns have their roles."""

    def __init__(self, columns: SheetColumns) -> None:
        self.path = columns.path
        self.roles = find_roles(columns)
        # What each line's intensities are to be multiplied by; None without such a column.
        self.factors = read_factors(self.roles)
        self._name_columns = possible_name_columns(columns, taken=self.roles.used_columns())
        # The likeliest column of names, until samples have been matched.
        self._names = self._name_columns[0]
        self._is_logged = False

    @property
    def names(self) -> list[str]:
        """The name on each line."""
        return self._names.texts

    @property
    def name_columns(self) -> tuple[tuple[str, ...], ...]:
        """The texts of each column that may hold the samples' names, the likeliest first."""
        return tuple(tuple(column.texts) for column in self._name_columns)

    @property
    def classes(self) -> list[str] | None:
        """The class on each line, or None if the sheet has no such column."""
        if self.roles.classes is None:
            return None
        return classes_on(self.roles, range(len(self.names)), self.names)

    @property
    def has_other_uses(self) -> bool:
        """Whether the sheet gives types, batches, the order or raw files, beside any classes."""
        roles = self.roles
        return bool(roles.types or roles.batch or roles.has_order or file_column(roles.sheet))

    def lines_for(self, samples: Sequence[Sample]) -> list[int]:
        """Return each sample's line, or -1 if it has none. This chooses the column of names."""
        match = match_samples(self.roles.sheet, self._name_columns, samples)
        self._names = match.column
        if not self._is_logged:
            self._is_logged = True
            log.info("%s: %s", self.path, self.roles.describe(self._names))
            if match.doubt:
                log.warning("%s: %s", self.path, match.doubt)
        return match.lines

    def files_of(self, samples: Sequence[Sample]) -> list[str]:
        """Return the raw file that the sheet gives each sample, or ""."""
        column = file_column(self.roles.sheet)
        if column is None:
            return [""] * len(samples)
        return ["" if line == NO_LINE else column.texts[line] for line in self.lines_for(samples)]

    def without_excluded_lines(self) -> "SampleSheet":
        """Return the sheet without the lines that the column `exclude` marks."""
        sheet = self.roles.sheet
        kept = sorted(set(range(len(sheet))) - excluded_lines(sheet))
        if len(kept) == len(sheet):
            return self
        if not kept:
            raise IncompatibleData(f"{self.path}: {_EXCLUDES_ALL}")
        columns = [
            replace(column, texts=[column.texts[line] for line in kept]) for column in sheet.columns
        ]
        labels = [sheet.line_labels[line] for line in kept]
        return SampleSheet(replace(sheet, columns=columns, line_labels=labels))

    def without_excluded_runs(self, table: AlignedTable) -> AlignedTable:
        """Return the table without the runs that the column `exclude` marks."""
        excluded = excluded_lines(self.roles.sheet)
        lines = self.lines_for(table.samples)
        kept = [index for index, line in enumerate(lines) if line not in excluded]
        if len(kept) == len(lines):
            return table
        if not kept:
            raise IncompatibleData(f"{self.path}: {_EXCLUDES_ALL}")
        names = [
            sample.name
            for sample, line in zip(table.samples, lines, strict=True)
            if line in excluded
        ]
        log.info("%s: excludes %s", self.path, listed(names, len(names)))
        return table.of_samples(kept)

    def required_lines(self, samples: Sequence[Sample]) -> list[int]:
        """Return each sample's line. A sample without one is an error."""
        lines = self.lines_for(samples)
        unlisted = _unlisted_samples(samples, lines)
        if unlisted:
            advice = self._advice_on(unlisted, self._unmatched_names(lines))
            raise IncompatibleData(f"{self.path}: has no line for {listed(unlisted)}; {advice}")
        return lines

    def _advice_on(self, unlisted: list[str], unmatched: list[str]) -> str:
        """Return what to do about samples without a line, given the names without a sample."""
        if match_names([column.title for column in self.roles.sheet.columns], unlisted):
            return "it has a column for each sample, so transpose it"
        if not unmatched:
            return "add them"
        return suggest_spelling(unlisted[0], unmatched) or (
            f"add them, or correct the names in {self._names.label} that fit no sample, such as "
            f"{quoted(unmatched[0])}"
        )

    def sample_of_each_line(self, samples: Sequence[Sample]) -> list[int]:
        """Return for each line the index of the first of the `samples` that it means.

        A line without a sample is an error. Samples without a line are only named in the log.
        This is for a tool that goes on to use all `classes` and `factors`, so both are checked.
        """
        lines = self.lines_for(samples)
        unlisted = _unlisted_samples(samples, lines)
        unmatched = self._unmatched_names(lines)
        if unmatched:
            advice = suggest_spelling(unmatched[0], unlisted) or "keep one line for each sample"
            raise IncompatibleData(
                f"{self.path}: the input has no sample {listed(unmatched)}; {advice}"
            )
        if unlisted:
            log.info("%s: has no line for %s, which are left out", self.path, listed(unlisted))
        self._checked_classes(range(len(self.names)))
        warn_of_doubts(self.roles, "factor")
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
        self.require_classes()
        return self._checked_classes(self.required_lines(samples))

    def offers_classes(self, samples: Sequence[Sample]) -> bool:
        """Tell whether a column is titled as the class, or a likely one serves all samples."""
        column = self.roles.classes
        if column is None:
            return False
        if any(each.certainty == Certainty.NAMED for each in meanings_of_title(column.title)):
            return True
        return all(line != NO_LINE and column.texts[line] for line in self.lines_for(samples))

    def require_classes(self) -> None:
        """Refuse a sheet without classes, and warn if another column could hold them."""
        warn_of_doubts(self.roles, "class")
        if self.roles.classes is None:
            raise InputCorrupt(f"{self.path}: has no column for the class, such as Sample Group")

    def _checked_classes(self, lines: Sequence[int]) -> list[str]:
        """Return the classes on these lines. An empty one is an error if the sheet has any."""
        classes = classes_on(self.roles, lines, [self.names[line] for line in lines])
        if self.roles.classes and "" in classes:
            raise blank_class_error(self.roles, lines[classes.index("")])
        warn_of_doubts(self.roles, "class")
        warn_of_misspellings(self.path, classes, "classes")
        return classes

    def with_batches_and_order(self, table: FeatureTable) -> FeatureTable:
        """Return the table with the batch and injection order of each sample that has a line."""
        all_lines = self.lines_for(table.samples)
        indices = [index for index, line in enumerate(all_lines) if line != NO_LINE]
        lines = [all_lines[index] for index in indices]
        batches = batches_on(self.roles, lines)
        order = order_on(self.roles, lines)
        warn_of_doubts(self.roles, "batch", "order")
        samples = list(table.samples)
        for index, batch, place in zip(indices, batches, order.tolist(), strict=True):
            injection = None if np.isnan(place) else place
            samples[index] = replace(samples[index], batch=batch, injection=injection)
        return replace(table, samples=tuple(samples))


def _unlisted_samples(samples: Sequence[Sample], lines: Sequence[int]) -> list[str]:
    """Return the names of the samples for which no line was found."""
    return [sample.name for sample, line in zip(samples, lines, strict=True) if line == NO_LINE]


def read_sample_sheet(path: str) -> SampleSheet:
    """Read a sample sheet from a text file or a workbook."""
    return SampleSheet(read_sheet_columns(path))


def sample_sheet_of_frame(frame: Any) -> SampleSheet:
    """Return the sample sheet in a pandas DataFrame, whose names are in a column or the index."""
    return SampleSheet(columns_of_frame(frame, path="samples"))


def design_of(
    samples: Sequence[Sample], sheet: SampleSheet | None, parameters: CurateParameters
) -> Design:
    """Return what curate needs to know of each sample, in the order of `samples`.

    With a sheet, that alone counts. Without one, the design is what the table states in each
    sample's `details`.
    """
    if sheet is None:
        return design_of_table(samples, parameters)
    return design_of_sheet(sheet.roles, sheet.required_lines(samples), samples, parameters)
