"""Finding the samples of a wide table, which has columns for each sample.

The sources count in this order:

1. The user's *choices* from -columns (`column_choices`).
2. The sample sheet (`listed_samples`).
3. The table's *layout*, the set of columns that one program writes. It names the samples' columns
   by a pattern (`sample_patterns`, `metabozen_samples`), or narrows down where they stand
   (`sample_places`).
4. The values, and last the titles, of the *candidates* that remain (`sample_columns`).

A *role* is what a column means to us, such as "mz". Columns are indexed from 0.
"""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from msalign.errors import InputCorrupt, listed, quoted
from msalign.io.options import ReadOptions
from msalign.io.tables.column_choices import (
    choices_for,
    columns_by_choices,
    columns_flag,
    is_excluded,
)
from msalign.io.tables.column_log import log_samples, warn_of_doubts
from msalign.io.tables.column_summaries import find_summaries
from msalign.io.tables.column_values import ColumnValues
from msalign.io.tables.column_verdicts import NOT_LISTED, Verdict
from msalign.io.tables.header_search import FoundLayout
from msalign.io.tables.known_layouts import METABOZEN_LAYOUTS
from msalign.io.tables.layout import WideSample
from msalign.io.tables.listed_samples import match_listed
from msalign.io.tables.metabozen_samples import metabozen_samples, without_trailing_notes
from msalign.io.tables.numbers import holds_number
from msalign.io.tables.preview import cells_at
from msalign.io.tables.roles import chosen_column, column_after_marker
from msalign.io.tables.sample_columns import is_scaled_table, judge_columns
from msalign.io.tables.sample_lines import SampleLine, line_of_names, may_hold_names, sample_details
from msalign.io.tables.sample_patterns import samples_by_pattern
from msalign.io.tables.sample_places import counted_columns, placed_candidates
from msalign.io.tables.sheet import Sheet
from msalign.runtime.log import get_logger

log = get_logger(__name__)


@dataclass(frozen=True)
class WideTable:
    """A table that has columns for each sample, before it is known which."""

    found: FoundLayout
    sheet: Sheet
    # The columns that have a role already.
    role_columns: Mapping[str, int]
    # The lines above and below the header.
    lines: Sequence[SampleLine]
    options: ReadOptions

    def samples(self) -> list[WideSample]:
        """Return the samples. There must be at least one."""
        layout = self.found.layout
        if layout in METABOZEN_LAYOUTS and not self.found.has_chosen_samples:
            samples = metabozen_samples(self.sheet, layout, self._names_for_metabozen())
        elif layout.per_sample and not self.found.has_chosen_samples:
            samples = self._samples_by_pattern()
        elif layout.is_ours:
            samples = self._our_samples()
        else:
            samples = self._samples_by_evidence()
        if not samples:
            raise InputCorrupt(
                f"{self.sheet.path}: this {layout.name} has no column of non-negative numbers that "
                "could be a sample; name one with -columns intensity=NAME or first_sample=NAME"
            )
        details = sample_details(self.lines, [sample.columns["intensity"] for sample in samples])
        if details[0]:
            log.info("%s: describes its samples by %s", self.sheet.path, listed(list(details[0])))
        return [
            sample._replace(details=own_details)
            for sample, own_details in zip(samples, details, strict=True)
        ]

    def _names_for_metabozen(self) -> list[str]:
        """Return the only samples for cluster, which as in MetaboZen are the sheet's; else none."""
        if not self.options.like_metabozen or not self.options.listed_names:
            return []
        names = max(
            self.options.listed_names,
            key=lambda names: sum(name.casefold() in self.sheet.folded_titles for name in names),
        )
        # The table may spell them otherwise, as without their extensions.
        titles = list(self._listed.values())
        is_respelt = len(titles) == len(names) and set(titles) != set(names)
        return titles if is_respelt else list(names)

    @cached_property
    def _listed(self) -> dict[int, str]:
        """The name of the sample in each column that the sample sheet lists."""
        return self._listed_among(self.sheet.header)

    def _listed_among(self, titles: Sequence[str]) -> dict[int, str]:
        """Return the listed names by column, from the `titles` or a line that has more of them."""
        is_free = np.ones(len(titles), bool)
        is_free[list(self.role_columns.values())] = False
        for column in np.flatnonzero(is_free).tolist():
            is_free[column] = not is_excluded(self.sheet, column, self.found.choices)

        def listed_in(cells: Sequence[str]) -> tuple[tuple[bool, int, bool], dict[int, str]]:
            texts = cells_at(cells, range(len(titles)))
            free_texts = [text if free else "" for text, free in zip(texts, is_free, strict=True)]
            names = match_listed(self.options.listed_names, free_texts)
            has_words = not all(map(str.isdecimal, names.values()))
            are_whole = all(texts[column] == name for column, name in names.items())
            return (has_words, len(names), are_whole), names

        # Bare numbers may match by chance, and always do on a line like `Injection order`. Of
        # equally many names, whole ones count before those in titles like `Height: a`.
        lines = [line.cells for line in self.lines if may_hold_names(line)]
        return max(map(listed_in, [titles, *lines]), key=lambda match: match[0])[1]

    def _values_of(self, columns: Sequence[int]) -> ColumnValues:
        positions = [self.role_columns[role] for role in ("mz", "rt") if role in self.role_columns]
        return ColumnValues(self.sheet, columns, positions)

    def _samples_by_pattern(self) -> list[WideSample]:
        """Return the samples that the layout's pattern finds, and any others that the sheet lists.

        A column like `Mean Peak area` fits the pattern too, and is known by its values.
        """
        samples = {
            sample.columns["intensity"]: sample
            for sample in samples_by_pattern(self.sheet.header, self.found.layout)
            if not is_excluded(self.sheet, sample.columns["intensity"], self.found.choices)
        }
        names = {column: sample.name for column, sample in samples.items()}
        if self.found.layout.header_tag:
            return list(samples.values())

        titles = [names.get(column, title) for column, title in enumerate(self.sheet.header)]
        listed_names = self._listed_among(titles)
        for column, name in listed_names.items():
            if column in samples:
                samples[column] = samples[column]._replace(name=name)
            elif name not in names.values():
                samples[column] = WideSample(name, {"intensity": column})
        summaries = find_summaries(self._values_of(list(names)), names, listed_names)
        if summaries:
            titles = [self.sheet.header[column] for column in sorted(summaries)]
            log.info(
                "%s: not samples, but worked out from them: %s", self.sheet.path, listed(titles)
            )
        return [samples[column] for column in sorted(samples) if column not in summaries]

    def _our_samples(self) -> list[WideSample]:
        """Return the samples of our wide table: all that follows its marker, less what was added.

        Columns beyond those that its counts cover are judged by their values.
        """
        first = column_after_marker(self.sheet, self.found.layout)
        in_range = columns_by_choices(self.sheet, {}, self.role_columns.values(), first)
        columns = without_trailing_notes(self.sheet, in_range)
        counted = counted_columns(self.sheet, columns)
        if len(counted) < len(columns):
            titles = {column: self.sheet.header[column] for column in columns}
            verdicts = judge_columns(
                self._values_of(columns), titles, {*counted, *self._listed} & set(columns)
            )
            added = [c for c in columns if not verdicts[c].is_sample and not verdicts[c].doubt]
            if added:
                log.info("%s: not samples: %s", self.sheet.path, listed([titles[c] for c in added]))
            columns = [column for column in columns if column not in added]
        return [WideSample(self.sheet.header[column], {"intensity": column}) for column in columns]

    def _samples_by_evidence(self) -> list[WideSample]:
        """Return the samples among the candidates, and log what is left out or in doubt."""
        candidates = self._candidates()
        titles = self._titles_of(candidates)
        _refuse_unnamed_columns(self.sheet, titles, self.role_columns)
        values = self._values_of(candidates)
        certain = self._certain_columns(candidates, values)
        if not certain and is_scaled_table(values, candidates):
            raise InputCorrupt(
                f"{self.sheet.path}: has many negative values, as logarithms or scaled values do; "
                "give a table of the non-negative intensities as they were measured"
            )
        verdicts = judge_columns(values, titles, certain)
        verdicts = self._with_what_is_stated(verdicts)
        columns = [column for column, verdict in verdicts.items() if verdict.is_sample]
        if not columns:
            return []

        names = [titles[column] for column in columns]
        passed_over = {*self.role_columns.values(), *filter(values.is_text, candidates)}
        self._check_repeated_names(columns, names, passed_over)
        log_samples(self.sheet.path, titles, verdicts)
        warn_of_doubts(self.sheet, titles, verdicts, passed_over, self.found.choices)
        return [
            WideSample(name, {"intensity": column})
            for column, name in zip(columns, names, strict=True)
        ]

    def _candidates(self) -> list[int]:
        """Return the columns that may be samples: by -columns, or by the layout and the sheet."""
        choices = self.found.choices
        first = column_after_marker(self.sheet, self.found.layout)
        in_range = columns_by_choices(self.sheet, choices, self.role_columns.values(), first)
        placed = placed_candidates(self.found, self.sheet, self.role_columns, in_range)
        if self.found.has_chosen_samples:
            return placed
        # Where the layout has several blocks with the samples' names, it has chosen among them.
        placed_titles = {self.sheet.header[column] for column in placed}
        further = [c for c in self._listed if self.sheet.header[c] not in placed_titles]
        return sorted({*placed, *further})

    def _titles_of(self, candidates: list[int]) -> dict[int, str]:
        """Return the candidates' titles. Those that repeat give way to a line of distinct names."""
        titles = {column: self.sheet.header[column] for column in candidates}
        counts = Counter(titles.values())
        repeated = [column for column in candidates if counts[titles[column]] > 1]
        line = line_of_names(self.lines, repeated) if repeated else None
        if line and not self._listed.keys() & set(repeated):
            log.info("%s: the samples' names are those on line %d", self.sheet.path, line.number)
            titles.update(zip(repeated, cells_at(line.cells, repeated), strict=True))
        return titles | {c: name for c, name in self._listed.items() if c in titles}

    def _certain_columns(self, candidates: list[int], values: ColumnValues) -> set[int]:
        """Return the candidates that are samples whatever their titles and values suggest."""
        choices = self.found.choices
        certain = self._listed.keys() & set(candidates)
        chosen: Collection[int] = ()
        if "last_sample" in choices or "samples" in choices:
            chosen = candidates
        elif "first_sample" in choices:
            chosen = {chosen_column(self.sheet, choices["first_sample"])} & set(candidates)
        elif column_after_marker(self.sheet, self.found.layout):
            # The real positions stand before the marker, so these are samples with such names.
            chosen = [column for column in candidates if self.sheet.keys[column] in ("mz", "rt")]
        return certain | {column for column in chosen if not values.is_text(column)}

    def _with_what_is_stated(self, verdicts: dict[int, Verdict]) -> dict[int, Verdict]:
        """Return the verdicts as `first_sample` or the sample sheet changes them.

        `first_sample` keeps every column in doubt. Beside the sheet's samples, only a clear one is
        kept, and that is in doubt.
        """
        if self.found.has_chosen_samples:
            return {
                column: verdict._replace(is_sample=True) if verdict.is_merely_unlike else verdict
                for column, verdict in verdicts.items()
            }
        if not self._listed:
            return verdicts
        stated = {}
        for column, verdict in verdicts.items():
            if column in self._listed:
                stated[column] = verdict
            elif verdict.is_clear:
                stated[column] = verdict._replace(doubt=NOT_LISTED)
            else:
                # It would have been a sample without the sheet, so its loss is worth a warning.
                doubt = NOT_LISTED if verdict.is_sample else ""
                stated[column] = verdict._replace(is_sample=False, doubt=doubt)
        return stated

    def _check_repeated_names(
        self, columns: list[int], names: list[str], passed_over: Collection[int]
    ) -> None:
        """Refuse a plain table in which every name repeats, and warn if some do."""
        counts = Counter(names)
        repeated = [name for name, count in counts.items() if count > 1]
        if not repeated:
            return
        path = self.sheet.path
        if self.found.layout.is_generic and set(counts.values()) == {2}:
            first_block = [columns[names.index(name)] for name in counts]
            choices = choices_for(self.sheet, first_block, passed_over) or {}
            flag = columns_flag(self.sheet, {**self.found.choices, **choices})
            raise InputCorrupt(
                f"{path}: two sample columns have one name, such as {quoted(repeated[0])}; rename "
                f"them, or read the first of each with {flag}"
            )
        log.warning(
            "%s: several columns are called %s, and each is read as a sample of its own; give "
            "them distinct names",
            path,
            listed(list(map(quoted, repeated))),
        )


def _refuse_unnamed_columns(
    sheet: Sheet, titles: Mapping[int, str], role_columns: Mapping[str, int]
) -> None:
    """Refuse candidates that hold numbers but have no title, since they may be samples.

    An unnamed column before all that have a role only numbers the rows, and is no error.
    """
    first_role_column = min(role_columns.values(), default=0)
    unnamed = [
        str(column + 1)
        for column, title in titles.items()
        if not title and column > first_role_column and holds_number(sheet.texts(column))
    ]
    if unnamed and sheet.is_turned:
        raise InputCorrupt(
            f"{sheet.path}: {len(unnamed)} of its lines have numbers but no sample's name; name or "
            "delete them"
        )
    if unnamed:
        raise InputCorrupt(f"{sheet.path}: column {listed(unnamed)} has no name; name or delete it")
