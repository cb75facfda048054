"""Writing an alignment, in the format that each file's extension asks for."""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

from msalign.core.aligned.columns import with_all_columns
from msalign.errors import InputEmpty, MissingParameter
from msalign.io import room
from msalign.io.files.names import extension
from msalign.io.files.outputs import Chunk
from msalign.io.tables import alignment_out, exports, mztab
from msalign.io.tables.alignment_out import Result
from msalign.io.tables.delimited_out import Delimited
from msalign.io.xml.consensus_out import consensus_xml
from msalign.model.aligned import AlignedTable
from msalign.model.features import BEST_ION
from msalign.runtime.workers import Workers

log = logging.getLogger(__name__)

_FIXED_TIME = "1999-12-31T23:59:59"


def time_stamp(fixed: bool) -> str:
    return _FIXED_TIME if fixed else datetime.now().isoformat(timespec="seconds")


def require_polarity(path: str, polarity: str) -> None:
    if extension(path) == "mztab" and polarity not in ("positive", "negative"):
        raise MissingParameter(f"{path}: mzTab-M must state the polarity; give -polarity")


@dataclass(frozen=True)
class ResultWriter:
    """The one writer of aligners' groups and aligned tables. Each method yields a file's bytes."""

    table: Result
    workers: Workers
    fixed_time: bool = False
    polarity: str = "unknown"
    # One per sample, if the user gave any.
    classes: Sequence[str] = ()

    @cached_property
    def _described(self) -> Result:
        return described(self.table)

    def _lines(
        self, table: Result, render: Callable[..., Iterator[Chunk]], *arguments: object
    ) -> Iterator[Chunk]:
        return alignment_out.rendered(
            table, lambda batch, workers: render(batch, *arguments, workers), self.workers
        )

    def _report_losses(self, path: str, layout: str) -> None:
        if isinstance(self.table, AlignedTable):
            room.report_losses(self.table, path, layout)

    def main(self, path: str) -> Iterator[Chunk]:
        if extension(path) in ("consensusxml", "mztab") and not len(self.table):
            raise InputEmpty(f"{path}: this format cannot hold a result without any group")
        if extension(path) == "consensusxml":
            return self._consensus_xml(path)
        if extension(path) == "mztab":
            return self._mztab(path)
        return self._wide(path)

    def _consensus_xml(self, path: str) -> Iterator[Chunk]:
        self._report_losses(path, room.CONSENSUS_XML)
        table = self._described
        if not table.sizes.all():
            count = (table.sizes == 0).sum()
            log.warning("consensusXML cannot hold the %d features without any intensity", count)
            table = table.only(table.sizes > 0)
        return consensus_xml(table, time_stamp(self.fixed_time), self.workers)

    def _mztab(self, path: str) -> Iterator[Chunk]:
        require_polarity(path, self.polarity)
        self._report_losses(path, room.MZTAB)
        table = mztab.fitted_to_mztab(self._described)
        optional = mztab.optional_names(table)
        classes = self.classes or ["undefined"] * len(table.samples)
        yield from mztab.metadata(table, classes, self.polarity, optional)
        yield mztab.molecule_header(classes)
        yield from self._lines(table, mztab.molecule_lines, classes)
        yield mztab.feature_header(table, optional)
        yield from self._lines(table, mztab.feature_lines, optional)

    def _wide(self, path: str) -> Iterator[Chunk]:
        self._report_losses(path, room.WIDE)
        table = alignment_out.fitted_to_wide(self._described)
        style = Delimited.for_path(path)
        columns = alignment_out.wide_columns(table, slice(0, 0))
        yield style.line([*dict(columns), *(sample.name for sample in table.samples)])
        yield from self._lines(table, alignment_out.wide_lines, style)

    def long(self, path: str) -> Iterator[Chunk]:
        self._report_losses(path, room.LONG)
        table = alignment_out.fitted_to_long(self.table)
        style = Delimited.for_path(path)
        yield style.line(dict(alignment_out.long_columns(table, slice(0, 0))))
        yield from self._lines(table, alignment_out.long_lines, style)

    def gnps(self, path: str) -> Iterator[Chunk]:
        self._report_losses(path, room.GNPS)
        table = self._described
        style = Delimited(",")
        has_ions = bool((table.texts[BEST_ION] != "").any())
        yield exports.gnps_header(table.samples, has_ions, style)
        yield from self._lines(table, exports.gnps_lines, has_ions, style)

    def metaboanalyst(self, path: str) -> Iterator[Chunk]:
        self._report_losses(path, room.METABOANALYST)
        style = Delimited.for_path(path)
        yield exports.metaboanalyst_header(self.table.samples, self.classes, style)
        yield from self._lines(self.table, exports.metaboanalyst_lines, style)


def described(table: Result) -> Result:
    """Return the table with the columns that an aligner's groups have from the start."""
    return with_all_columns(table) if isinstance(table, AlignedTable) else table
