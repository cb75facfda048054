"""Sample sheets: a line per sample, with its class and its normalisation factor."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from msalign.errors import IncompatibleData, InputCorrupt, InputEmpty, listed, quoted
from msalign.io.checks import refuse
from msalign.io.files.names import sample_name
from msalign.io.files.source import open_source
from msalign.io.tables.sheet import header_key, read_sheet
from msalign.model.arrays import Floats
from msalign.model.features import Sample

_NAME = ("Sample Name", "sample", "sample_id", "name", "filename", "file")
_CLASS = ("Sample Group", "class", "group", "label", "condition", "sample_type")


class SampleSheet(NamedTuple):
    path: str
    names: list[str]
    # None where the sheet has no such column.
    classes: list[str] | None
    factors: Floats | None

    def positions_in(self, samples: Sequence[Sample]) -> list[int]:
        """For each line, which of `samples` it means."""
        known = {sample_name(sample.run): index for index, sample in enumerate(samples)}
        known |= {sample.name: index for index, sample in enumerate(samples)}
        found = [known.get(name, known.get(sample_name(name), -1)) for name in self.names]
        if unknown := [name for name, index in zip(self.names, found, strict=True) if index < 0]:
            raise IncompatibleData(f"{self.path}: the input has no sample {listed(unknown)}")
        if len(set(found)) < len(found):
            raise IncompatibleData(f"{self.path}: two lines mean the same sample; keep one")
        return found

    def classes_of(self, samples: Sequence[Sample]) -> list[str]:
        if self.classes is None:
            raise InputCorrupt(f"{self.path}: has no column for the class, such as Sample Group")
        stems = dict(zip(map(sample_name, self.names), self.classes, strict=True))
        known = stems | dict(zip(self.names, self.classes, strict=True))
        found = [known.get(s.name) or known.get(sample_name(s.run), "") for s in samples]
        if missing := [s.name for s, label in zip(samples, found, strict=True) if not label]:
            raise IncompatibleData(f"{self.path}: has no line for {listed(missing)}; add them")
        return found


def read_sample_sheet(path: str) -> SampleSheet:
    names, others = (set(map(header_key, x)) for x in (_NAME, (*_CLASS, "Normalization")))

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
    classes, factor, factors = (
        sheet.find(*_CLASS),
        sheet.find("Normalization", "Normalisation"),
        None,
    )
    if factor is not None:
        factors = sheet.numbers([factor])[:, 0]
        bad = ~((factors > 0) & np.isfinite(factors))
        refuse(bad, sheet.place, lambda _: "Normalization must be a number above 0")
    return SampleSheet(path, samples, None if classes is None else filled(classes), factors)
