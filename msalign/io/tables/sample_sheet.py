"""Sample sheets: a line per sample, with its class and its normalisation factor."""

import difflib
import logging
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import PurePosixPath
from typing import NamedTuple

import numpy as np

from msalign.errors import IncompatibleData, InputCorrupt, InputEmpty, listed, quoted
from msalign.io.cells import text_cells
from msalign.io.checks import refuse
from msalign.io.files.names import base_name, sample_name
from msalign.io.files.source import open_source
from msalign.io.tables.numbers import parse_cells
from msalign.io.tables.sheet import Sheet, header_key, read_sheet
from msalign.model.arrays import Bools, Floats
from msalign.model.curation import Design
from msalign.model.features import FeatureTable, Sample
from msalign.params.curate import CurateParameters

_NAME = ("Sample Name", "sample", "sample_id", "name", "filename", "file", "sampleMetadata")
_CLASS = ("Sample Group", "class", "group", "label", "condition", "sample_type")


_FACTOR = ("Normalization", "Normalisation")
# Columns that only some tools read, and so only those check.
_DETAILS = {
    "batch": ("batch", "batch_id"),
    "order": ("order", "injection_order", "run_order"),
    "type": ("type", "sample_type"),
}

_STARTED = ("started", "acquired", "acquisition_time")

log = logging.getLogger(__name__)


class SampleSheet(NamedTuple):
    path: str
    names: list[str]
    # None where the sheet has no such column.
    classes: list[str] | None
    factors: Floats | None
    details: dict[str, list[str]]

    def lines_for(self, samples: Sequence[Sample]) -> list[int]:
        """Each sample's line, or -1: by its file's path, else its name, else its run."""
        exact = {name: line for line, name in enumerate(self.names)}
        paths = {
            PurePosixPath(n.replace("\\", "/")).parts: i
            for n, i in exact.items()
            if base_name(n) != n
        }
        stems = defaultdict(list)
        for name, line in exact.items():
            stems[sample_name(name)].append(line)

        def line_of(sample: Sample) -> int:
            for path in (sample.path, sample.run):
                parts = PurePosixPath(path.replace("\\", "/")).parts
                if found := [paths[parts[i:]] for i in range(len(parts)) if parts[i:] in paths]:
                    return found[0]
            for name in (sample.name, sample_name(sample.run)):
                if name in exact or len(stems[name]) == 1:
                    return exact.get(name, *stems[name][:1] or [-1])
                if stems[name]:
                    raise IncompatibleData(
                        f"{self.path}: several lines fit {name}; name each as it is given to -in"
                    )
            return -1

        return list(map(line_of, samples))

    def required_lines(self, samples: Sequence[Sample]) -> list[int]:
        lines = self.lines_for(samples)
        if missing := [
            sample.name for sample, line in zip(samples, lines, strict=True) if line < 0
        ]:
            spare = [name for line, name in enumerate(self.names) if line not in set(lines)]
            raise IncompatibleData(
                f"{self.path}: has no line for {listed(missing)}; "
                f"{_nearest(missing, spare) or 'add them'}"
            )
        return lines

    def positions_in(self, samples: Sequence[Sample]) -> list[int]:
        """For each line, which of `samples` it means."""
        lines = self.lines_for(samples)
        position = {line: index for index, line in reversed(list(enumerate(lines)))}
        spare = [sample.name for sample, line in zip(samples, lines, strict=True) if line < 0]
        if unknown := [name for line, name in enumerate(self.names) if line not in position]:
            raise IncompatibleData(
                f"{self.path}: the input has no sample {listed(unknown)}; "
                f"{_nearest(unknown, spare) or 'keep one line for each sample'}"
            )
        if spare:
            log.info("%s: has no line for %s, which are left out", self.path, listed(spare))
        return [position[line] for line in range(len(self.names))]

    def classes_of(self, samples: Sequence[Sample]) -> list[str]:
        if self.classes is None:
            raise InputCorrupt(f"{self.path}: has no column for the class, such as Sample Group")
        return [self.classes[line] for line in self.required_lines(samples)]

    def placed(self, table: FeatureTable) -> FeatureTable:
        """With the batch and injection order of the samples that the sheet lists."""
        lines = self.lines_for(table.samples)
        batches, places = self.batches_and_order(lines)
        samples = (
            replace(sample, batch=batch, injection=None if np.isnan(place) else place)
            if line >= 0
            else sample
            for sample, line, batch, place in zip(
                table.samples, lines, batches, places.tolist(), strict=True
            )
        )
        return replace(table, samples=tuple(samples))

    def batches_and_order(self, lines: Sequence[int]) -> tuple[list[str], Floats]:
        """Of these lines. Without the columns there is one batch, and the order is NaN."""
        batches, order = (
            self.details.get(key, [""] * len(self.names)) for key in ("batch", "order")
        )
        texts = [order[line] for line in lines]
        places = parse_cells(
            text_cells(texts), lambda i: f"{self.path}: the order of {self.names[lines[i]]}", ","
        )
        return [batches[line] for line in lines], places


def design_of(
    samples: Sequence[Sample], sheet: SampleSheet | None, parameters: CurateParameters
) -> Design:
    names = [sample.name for sample in samples]
    sheet, unknown = (
        sheet or SampleSheet("", names, None, None, {}),
        [""] * len(sheet.names if sheet else names),
    )
    lines = sheet.required_lines(samples)
    classes, kinds = (
        [column[line] for line in lines]
        for column in (sheet.classes or unknown, sheet.details.get("type", unknown))
    )

    def marked(words: str) -> Bools:
        wanted = {word.strip().casefold() for word in words.split(",")} - {""}
        return np.array(
            [
                not wanted.isdisjoint(map(str.casefold, pair))
                for pair in zip(classes, kinds, strict=True)
            ]
        )

    is_blank = marked(parameters.blank_classes)
    is_qc, factors = marked(parameters.qc_classes) & ~is_blank, sheet.factors
    others = {
        name for name, is_either in zip(classes, is_qc | is_blank, strict=True) if not is_either
    }
    if odd := sorted(name for name in others if re.search(r"(?i)(?<![a-z])(qc|pool|blank)", name)):
        log.warning(
            "%s: %s count as ordinary samples; qc_classes and blank_classes can name them",
            sheet.path,
            listed(odd),
        )
    return Design(
        names,
        classes,
        is_qc,
        is_blank,
        *sheet.batches_and_order(lines),
        None if factors is None else factors[lines],
    )


def _ranks_of_times(sheet: Sheet) -> dict[str, list[str]]:
    """An order from a column of ISO times, if there is one."""
    try:
        column = sheet.find(*_STARTED)
        times = (
            []
            if column is None
            else [datetime.fromisoformat(t).timestamp() for t in sheet.texts(column)]
        )
    except ValueError:
        return {}
    return (
        {"order": [str(rank + 1) for rank in np.unique(times, return_inverse=True)[1]]}
        if times
        else {}
    )


def _nearest(names: list[str], others: list[str]) -> str:
    by_key = {header_key(other): other for other in others}
    close = difflib.get_close_matches(header_key(names[0]), by_key, 1, 0.8)
    return f"is {names[0]} meant to be {by_key[close[0]]}?" if close else ""


def _warn_of_near_misses(sheet: Sheet, used: set[int | None], classes: list[str]) -> None:
    for column, name in enumerate(sheet.header):
        if column not in used and re.search(r"(?i)normali[sz]|batch|order", name):
            log.warning(
                "%s: the column %s is not read; the names are Normalization, batch and order",
                sheet.path,
                quoted(name),
            )
    spellings = defaultdict(list)
    for name in dict.fromkeys(classes):
        spellings[re.sub(r"[\s_]", "", name.casefold())].append(name)
    for names in spellings.values():
        if len(names) > 1:
            log.warning(
                "%s: %s are different classes; is that meant?", sheet.path, " and ".join(names)
            )


def read_sample_sheet(path: str) -> SampleSheet:
    names, others = (
        set(map(header_key, x)) for x in (_NAME, (*_CLASS, *_FACTOR, *sum(_DETAILS.values(), ())))
    )

    def is_header(cells: list[str]) -> bool:
        keys = set(map(header_key, cells))
        return bool(keys & names) and (
            bool(keys & others) or len(cells) == 1 or "samplename" in keys
        )

    with open_source(path) as source:
        sheet = read_sheet(source, is_header, "the columns Sample Name and Sample Group")
    if not len(sheet):
        raise InputEmpty(f"{path}: lists no samples")

    def filled(column: int) -> list[str]:
        texts = sheet.texts(column)
        blank = np.array([not text for text in texts])
        refuse(blank, sheet.place, lambda _: f"{quoted(sheet.header[column])} is blank; fill it in")
        return texts

    samples = filled(sheet.find(*_NAME) or 0)
    repeated = np.ones(len(samples), bool)
    repeated[np.unique(samples, return_index=True)[1]] = False
    refuse(repeated, sheet.place, lambda row: f"the sample {quoted(samples[row])} is listed twice")
    classes, factor, factors = sheet.find(*_CLASS), sheet.find(*_FACTOR), None
    if factor is not None:
        factors = sheet.numbers([factor])[:, 0]
        bad = ~((factors > 0) & np.isfinite(factors))
        refuse(bad, sheet.place, lambda _: "Normalization must be a number above 0")
    labels = None if classes is None else filled(classes)
    columns = {key: sheet.find(*titles) for key, titles in _DETAILS.items()}
    _warn_of_near_misses(sheet, {factor, *columns.values()}, labels or [])
    details = {key: sheet.texts(column) for key, column in columns.items() if column is not None}
    return SampleSheet(path, samples, labels, factors, _ranks_of_times(sheet) | details)
