"""Many short texts in one byte array, for reading and writing large files.

A Python string for each value of a large table would be slow and take much memory. So a column's
cells are held as positions in one array of UTF-8 bytes, and a kernel joins such columns into lines.
"""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import orjson
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from msalign.model.arrays import Bools, Bytes, Ints, offsets_of
from msalign.model.spectra import Spectra
from msalign.runtime.jit import kernel

_COMMA = ord(",")
# The first letter of `null`, which JSON has in place of a number that is not finite.
_START_OF_NULL = ord("n")


class Cells(NamedTuple):
    """Byte strings anywhere in one array: cell i is `data[starts[i]:ends[i]]`."""

    data: Bytes
    starts: Ints
    ends: Ints

    def take(self, indices: Ints) -> "Cells":
        """Return the cells with these indices, without copying their bytes."""
        # A whole file's positions are stored in 32 bits, but kernels are compiled for one type.
        starts = self.starts[indices].astype(np.int64, copy=False)
        ends = self.ends[indices].astype(np.int64, copy=False)
        return Cells(self.data, starts, ends)

    def texts(self) -> list[str]:
        """Return the cells as Python strings, without surrounding blanks."""
        buffer = self.data.data
        spans = zip(self.starts.tolist(), self.ends.tolist(), strict=True)
        return [str(buffer[start:end], "utf-8").strip() for start, end in spans]

    def only(self, keep: Bools) -> "Cells":
        """Return as many cells, of which those where `keep` is false are empty."""
        return Cells(self.data, self.starts, np.where(keep, self.ends, self.starts))


class Lines(NamedTuple):
    """Byte strings that lie back to back: line i is `data[offsets[i]:offsets[i + 1]]`."""

    data: Bytes
    offsets: Ints

    def merged(self, boundaries: Ints) -> Cells:
        """Return cells of several lines: cell i has those from `boundaries[i]` up to the next."""
        return Cells(self.data, self.offsets[boundaries[:-1]], self.offsets[boundaries[1:]])


def number_cells(values: NDArray[Any]) -> Cells:
    """Return each number in the fewest digits that read back exactly. NaN is an empty cell."""
    # orjson formats a whole array in one call, as a list like `[1.5,null,2.0]`.
    text = orjson.dumps(np.ascontiguousarray(values), option=orjson.OPT_SERIALIZE_NUMPY)
    json_list = np.frombuffer(text, np.uint8)
    starts, ends = np.empty((2, len(values)), np.int64)
    _locate_list_items(json_list, starts, ends)
    return Cells(json_list, starts, ends)


def text_cells(texts: Iterable[str]) -> Cells:
    """Return a cell for each text."""
    encoded = [text.encode(errors="replace") for text in texts]
    lengths = np.fromiter(map(len, encoded), np.int64, len(encoded))
    offsets = offsets_of(lengths)
    data = np.frombuffer(b"".join(encoded), np.uint8)
    return Cells(data, starts=offsets[:-1], ends=offsets[1:])


def spectrum_texts(spectra: Spectra) -> list[str]:
    """Return each spectrum as a text of m/z and intensity pairs, like `57:100 71:35.5`."""
    peaks = zip(spectra.mz.tolist(), spectra.intensity.tolist(), strict=True)
    peak_texts = [f"{mz:.10g}:{intensity:.8g}" for mz, intensity in peaks]
    return [" ".join(peak_texts[start:end]) for start, end in pairwise(spectra.starts.tolist())]


def join_columns(columns: Sequence[Cells | str], count: int) -> Lines:
    """Return `count` lines, of which line i is cell i of every column in turn.

    A string among the columns is the same in every line. Nothing is put between the columns, so
    delimiters and line ends are given as such strings.
    """
    as_cells = [text_cells([column]) if isinstance(column, str) else column for column in columns]
    line_lengths = np.zeros(count, np.int64)
    for column in as_cells:
        line_lengths += column.ends - column.starts
    offsets = offsets_of(line_lengths)

    data = np.empty(offsets[-1], np.uint8)
    cursors = offsets[:-1].copy()
    for column in as_cells:
        # numba would compile the kernel twice, for writable and for read-only arrays.
        read_only = column.data.view()
        read_only.flags.writeable = False
        _append_column(data, cursors, read_only, column.starts, column.ends)
    data.flags.writeable = False
    return Lines(data, offsets)


@kernel
def _locate_list_items(json_list: Bytes, starts: Ints, ends: Ints) -> None:
    """Write to `starts` and `ends` where each item of a list like `[1.5,null,2.0]` lies.

    An item that is `null` gets no length.
    """
    closing_bracket = len(json_list) - 1
    position = 1
    for item in range(len(starts)):
        start = position
        # An unsigned index spares numba the test for a negative one.
        while position < closing_bracket and json_list[np.uint64(position)] != _COMMA:
            position += 1
        starts[item] = start
        ends[item] = start if json_list[start] == _START_OF_NULL else position
        position += 1


@intrinsic
def _copy_bytes(_: Any, target: Any, source: Any) -> Any:
    """Copy the byte array `source` to `target` inside a kernel, as far as the shorter one goes.

    This calls C's memcpy, which for short cells is far quicker than a loop. Like every numba
    intrinsic, the function gets the arguments' types and returns a signature and a code generator.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        target_array = context.make_array(signature.args[0])(context, builder, arguments[0])
        source_array = context.make_array(signature.args[1])(context, builder, arguments[1])
        target_is_shorter = builder.icmp_signed("<", target_array.nitems, source_array.nitems)
        count = builder.select(target_is_shorter, target_array.nitems, source_array.nitems)
        cgutils.raw_memcpy(builder, target_array.data, source_array.data, count, itemsize=1)
        return context.get_dummy_value()

    return types.void(target, source), generate


@kernel
def _append_column(out: Bytes, cursors: Ints, data: Bytes, starts: Ints, ends: Ints) -> None:
    """Copy cell i, `data[starts[i]:ends[i]]`, to `out` at `cursors[i]`, and advance that cursor.

    There is a cursor for each line. A column of a single cell gives that cell to every line.
    """
    # A stride of 0 stays on the single cell, without a test in the loop.
    stride = 1 if len(starts) > 1 else 0
    for line in range(len(cursors)):
        cell = line * stride
        start = starts[cell]
        length = ends[cell] - start
        _copy_bytes(out[cursors[line] : cursors[line] + length], data[start : start + length])
        cursors[line] += length
