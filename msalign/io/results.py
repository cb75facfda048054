"""Writing an alignment, in the format that each file's extension asks for."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime

from msalign.core.cohort.groups import GroupTable
from msalign.errors import InputEmpty, MissingParameter
from msalign.io.files.names import extension
from msalign.io.files.outputs import Chunk
from msalign.io.tables import alignment_out, exports, mztab
from msalign.io.tables.delimited_out import Delimited
from msalign.io.xml.consensus_out import consensus_xml
from msalign.model.features import BEST_ION
from msalign.runtime.workers import Workers

_FIXED_TIME = "1999-12-31T23:59:59"


def time_stamp(fixed: bool) -> str:
    return _FIXED_TIME if fixed else datetime.now().isoformat(timespec="seconds")


def require_polarity(path: str, polarity: str) -> None:
    if extension(path) == "mztab" and polarity not in ("positive", "negative"):
        raise MissingParameter(f"{path}: mzTab-M must state the polarity; give -polarity")


@dataclass(frozen=True)
class ResultWriter:
    """Each method yields one file's bytes."""

    groups: GroupTable
    workers: Workers
    fixed_time: bool = False
    polarity: str = "unknown"
    # One per sample, if the user gave any.
    classes: Sequence[str] = ()

    def _lines(self, render: Callable[..., Iterator[Chunk]], *arguments: object) -> Iterator[Chunk]:
        return self.groups.rendered(
            lambda batch, workers: render(batch, *arguments, workers), self.workers
        )

    def main(self, path: str) -> Iterator[Chunk]:
        groups, style = self.groups, Delimited.for_path(path)
        samples = groups.members.samples
        if extension(path) in ("consensusxml", "mztab") and not len(groups):
            raise InputEmpty(f"{path}: this format cannot hold a result without any group")
        if extension(path) == "consensusxml":
            yield from consensus_xml(self.groups, time_stamp(self.fixed_time), self.workers)
        elif extension(path) == "mztab":
            require_polarity(path, self.polarity)
            classes = self.classes or ["undefined"] * len(samples)
            yield from mztab.metadata(groups.alignment, classes, self.polarity)
            yield mztab.molecule_header(classes)
            yield from self._lines(mztab.molecule_lines, classes)
            yield mztab.feature_header(classes)
            yield from self._lines(mztab.feature_lines)
        else:
            columns = alignment_out.wide_columns(groups, slice(0, 0))
            yield style.line([*dict(columns), *(sample.name for sample in samples)])
            yield from self._lines(alignment_out.wide_lines, style)

    def long(self, path: str) -> Iterator[Chunk]:
        style = Delimited.for_path(path)
        yield style.line(dict(alignment_out.long_columns(self.groups, slice(0, 0))))
        yield from self._lines(alignment_out.long_lines, style)

    def gnps(self) -> Iterator[Chunk]:
        style = Delimited(",")
        has_ions = bool((self.groups.texts[BEST_ION] != "").any())
        yield exports.gnps_header(self.groups.members.samples, has_ions, style)
        yield from self._lines(exports.gnps_lines, has_ions, style)

    def metaboanalyst(self, path: str) -> Iterator[Chunk]:
        style, samples = Delimited.for_path(path), self.groups.members.samples
        yield exports.metaboanalyst_header(samples, self.classes, style)
        yield from self._lines(exports.metaboanalyst_lines, style)
