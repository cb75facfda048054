"""Writing a result, in the format that each file's extension asks for.

A result is an aligner's groups, or the aligned table of a step after linking. Either has a row for
each feature that was linked across the samples.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property, partial

import numpy as np

from msalign.core.aligned.columns import with_all_columns
from msalign.errors import InputEmpty, MissingParameter
from msalign.io import output_formats
from msalign.io.files.names import extension
from msalign.io.files.outputs import Chunk
from msalign.io.tables import exports, long_out, mztab_out, wide_out
from msalign.io.tables.alignment_out import Result, rendered
from msalign.io.tables.delimited_out import Delimited
from msalign.io.tables.imputation import Imputation
from msalign.io.xml.consensus_out import consensus_xml
from msalign.model.aligned import AlignedTable
from msalign.model.features import BEST_ION
from msalign.runtime.log import get_logger
from msalign.runtime.workers import Workers

log = get_logger(__name__)

# The time that outputs state with -test, so that two runs write the same bytes.
_FIXED_TIME = "1999-12-31T23:59:59"


def time_stamp(fixed: bool) -> str:
    """Return the local time in ISO format, or a constant one if it is to be `fixed`."""
    return _FIXED_TIME if fixed else datetime.now().isoformat(timespec="seconds")


def require_polarity(path: str, polarity: str) -> None:
    """Refuse to write an mzTab file while the polarity is unknown. Other formats need none."""
    if extension(path) == "mztab" and polarity not in ("positive", "negative"):
        raise MissingParameter(f"{path}: mzTab-M must state the polarity; give -polarity")


def with_result_columns(table: Result) -> Result:
    """Return the table with the annotations and quality columns that every output expects.

    An aligner's groups have them from the start. An aligned table gets them from its cells.
    """
    return with_all_columns(table) if isinstance(table, AlignedTable) else table


@dataclass(frozen=True)
class ResultWriter:
    """Formats one result for any number of files.

    Each public method yields the bytes of one file, in chunks. It writes nothing itself: the
    `path` only chooses the format, and names the file in messages.
    """

    table: Result
    workers: Workers
    # Whether to state a constant time of writing, as -test asks.
    fixed_time: bool = False
    # Only mzTab states it.
    polarity: str = "unknown"
    # Each sample's class, if the user gave any.
    classes: Sequence[str] = ()

    def main(self, path: str) -> Iterator[Chunk]:
        """Return the chunks of -out: consensusXML, mzTab, or for other extensions a wide table."""
        file_format = extension(path)
        if file_format in ("consensusxml", "mztab") and not len(self.table):
            raise InputEmpty(f"{path}: this format cannot hold a result without any group")
        if file_format == "consensusxml":
            return self._consensus_xml(path)
        if file_format == "mztab":
            return self._mztab(path)
        return self._wide(path)

    def long(self, path: str) -> Iterator[Chunk]:
        """Yield the long table, which has a line for each feature of each sample."""
        self._report_losses(path, output_formats.LONG)
        table = long_out.renamed_for_long(self.table)
        style = Delimited.for_path(path)
        yield style.line(long_out.long_header(table))
        yield from self._render(table, partial(long_out.long_lines, style=style))

    def gnps(self, path: str) -> Iterator[Chunk]:
        """Yield the quantification table for GNPS, which always has commas."""
        self._report_losses(path, output_formats.GNPS)
        table = self._complete_table
        style = Delimited(",")
        has_ions = bool((table.texts[BEST_ION] != "").any())
        yield exports.gnps_header(table.samples, has_ions, style)
        yield from self._render(table, partial(exports.gnps_lines, has_ions=has_ions, style=style))

    def metaboanalyst(self, path: str, impute: float = 0.0) -> Iterator[Chunk]:
        """Yield the table for MetaboAnalyst, with the samples in columns under their classes.

        `impute` is the fraction for `Imputation`.
        """
        self._report_losses(path, output_formats.METABOANALYST)
        # What little a failed run has would set the smallest value of most rows.
        is_sound = np.array([not sample.has_failed for sample in self.table.samples], bool)
        imputation = Imputation(impute, is_sound)
        if isinstance(self.table, AlignedTable):
            imputation.report(path, map(self.table.intensities, self.table.blocks()))
        style = Delimited.for_path(path)
        yield exports.metaboanalyst_header(self.table.samples, self.classes, style)
        # A table without positions has 0 for them throughout.
        lines = partial(
            exports.metaboanalyst_lines,
            style=style,
            has_mz=bool(self.table.mz.any()),
            has_rt=bool(self.table.rt.any()),
            imputation=imputation,
        )
        yield from self._render(self.table, lines)

    def _consensus_xml(self, path: str) -> Iterator[Chunk]:
        """Return the chunks of a consensusXML file. Rows without any cell are left out of it."""
        self._report_losses(path, output_formats.CONSENSUS_XML)
        table = self._complete_table
        empty_count = (table.sizes == 0).sum()
        if empty_count:
            log.warning(
                "consensusXML cannot hold the %d features without any intensity", empty_count
            )
            table = table.only(table.sizes > 0)
        return consensus_xml(table, time_stamp(self.fixed_time), self.workers)

    def _mztab(self, path: str) -> Iterator[Chunk]:
        """Yield mzTab-M's three sections: the metadata, the small molecules and the features."""
        require_polarity(path, self.polarity)
        self._report_losses(path, output_formats.MZTAB)
        table = mztab_out.renamed_for_mztab(self._complete_table)
        optional_names = mztab_out.optional_column_names(table)
        classes = self.classes or ["undefined"] * len(table.samples)
        yield from mztab_out.metadata_lines(table, classes, self.polarity, optional_names)

        yield mztab_out.molecule_header(classes)
        yield from self._render(table, partial(mztab_out.molecule_lines, classes=classes))

        yield mztab_out.feature_header(table, optional_names)
        feature_lines = partial(mztab_out.feature_lines, optional_names=optional_names)
        yield from self._render(table, feature_lines)

    def _wide(self, path: str) -> Iterator[Chunk]:
        """Yield the wide table, which has a line per row and a column per sample."""
        self._report_losses(path, output_formats.WIDE)
        table = wide_out.renamed_for_wide(self._complete_table)
        style = Delimited.for_path(path)
        yield style.line(wide_out.wide_header(table))
        yield from self._render(table, partial(wide_out.wide_lines, style=style))

    @cached_property
    def _complete_table(self) -> Result:
        """The result with its annotations and quality columns, worked out once for all files."""
        return with_result_columns(self.table)

    def _render(
        self, table: Result, format_lines: Callable[[Result, Workers], Iterator[Chunk]]
    ) -> Iterator[Chunk]:
        """Return the lines of all rows. `format_lines` gets them in batches if they are on disk."""
        return rendered(table, format_lines, self.workers)

    def _report_losses(self, path: str, output_format: str) -> None:
        """Log what this format cannot hold. Only the steps after linking promise to keep it all."""
        if isinstance(self.table, AlignedTable):
            output_formats.report_losses(self.table, path, output_format)
