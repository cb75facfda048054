"""Writing an alignment, in the format that each file's extension asks for."""

from collections.abc import Iterator
from datetime import datetime
from functools import cached_property

from msalign.core.consensus import Consensus, consensus_of
from msalign.core.workers import Workers
from msalign.errors import InputEmpty
from msalign.io.names import extension
from msalign.io.outputs import Chunk
from msalign.io.tables.alignment_out import long_table, wide_table
from msalign.io.tables.delimited_out import Delimited
from msalign.io.xml.consensus_out import consensus_xml
from msalign.model.alignment import Alignment

_FIXED_TIME = "1999-12-31T23:59:59"


class ResultWriter:
    """Each method yields one file's bytes."""

    def __init__(self, alignment: Alignment, workers: Workers, *, fixed_time: bool = False) -> None:
        self._alignment, self._workers = alignment, workers
        self._time = _FIXED_TIME if fixed_time else datetime.now().isoformat(timespec="seconds")

    @cached_property
    def _consensus(self) -> Consensus:
        return consensus_of(self._alignment)

    def main(self, path: str) -> Iterator[Chunk]:
        if extension(path) == "consensusxml":
            if not self._alignment.grouping.count:
                raise InputEmpty(f"{path}: consensusXML cannot hold a result without any group")
            return consensus_xml(self._alignment, self._consensus, self._time, self._workers)
        return wide_table(self._alignment, self._consensus, Delimited.for_path(path), self._workers)

    def long(self, path: str) -> Iterator[Chunk]:
        return long_table(self._alignment, Delimited.for_path(path), self._workers)
