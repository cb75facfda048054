"""Building large text files column by column, without a Python object per value."""

from collections.abc import Iterable, Sequence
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

_COMMA, _NULL = b",n"


class Cells(NamedTuple):
    """Byte strings: cell i is `data[starts[i]:ends[i]]`."""

    data: Bytes
    starts: Ints
    ends: Ints

    def take(self, indices: Ints) -> "Cells":
        # A whole file's positions are stored narrow, but kernels are compiled for one type.
        starts = self.starts[indices].astype(np.int64, copy=False)
        ends = self.ends[indices].astype(np.int64, copy=False)
        return Cells(self.data, starts, ends)

    def texts(self) -> list[str]:
        """The cells as text, without surrounding blanks."""
        view, spans = self.data.data, zip(self.starts.tolist(), self.ends.tolist(), strict=True)
        return [str(view[start:end], "utf-8").strip() for start, end in spans]

    def only(self, keep: Bools) -> "Cells":
        """The other cells become empty."""
        return Cells(self.data, self.starts, np.where(keep, self.ends, self.starts))


class Lines(NamedTuple):
    """Byte strings that lie back to back: line i is `data[offsets[i]:offsets[i + 1]]`."""

    data: Bytes
    offsets: Ints

    def merged(self, boundaries: Ints) -> Cells:
        """One cell for each run of lines between two boundaries."""
        return Cells(self.data, self.offsets[boundaries[:-1]], self.offsets[boundaries[1:]])


def number_cells(values: NDArray[Any]) -> Cells:
    """Each number in the fewest digits that read back exactly; NaN is an empty cell."""
    text = orjson.dumps(np.ascontiguousarray(values), option=orjson.OPT_SERIALIZE_NUMPY)
    cells = Cells(np.frombuffer(text, np.uint8), *np.empty((2, len(values)), np.int64))
    _find_numbers(*cells)
    return cells


def text_cells(texts: Iterable[str]) -> Cells:
    encoded = [text.encode(errors="replace") for text in texts]
    offsets = offsets_of(np.fromiter(map(len, encoded), np.int64, len(encoded)))
    return Cells(np.frombuffer(b"".join(encoded), np.uint8), offsets[:-1], offsets[1:])


def join_columns(columns: Sequence[Cells | str], count: int) -> Lines:
    """Line i is every column's cell i in turn; a string is the same in every line."""
    cells = [text_cells([column]) if isinstance(column, str) else column for column in columns]
    lengths = np.zeros(count, np.int64)
    for column in cells:
        lengths += column.ends - column.starts
    offsets = offsets_of(lengths)
    data, cursors = np.empty(offsets[-1], np.uint8), offsets[:-1].copy()
    for column in cells:
        # One array type means one compiled kernel.
        source = column.data.view()
        source.flags.writeable = False
        _append(data, cursors, source, column.starts, column.ends)
    data.flags.writeable = False
    return Lines(data, offsets)


@kernel
def _find_numbers(json_list: Bytes, starts: Ints, ends: Ints) -> None:
    at = 1
    for cell in range(len(starts)):
        starts[cell] = at
        while at < len(json_list) - 1 and json_list[np.uint64(at)] != _COMMA:
            at += 1
        ends[cell] = starts[cell] if json_list[starts[cell]] == _NULL else at
        at += 1


@intrinsic
def _copy(_: Any, target: Any, source: Any) -> Any:
    """As many bytes as both have. For short cells, C's memcpy is far quicker than a loop."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        to, of = (
            context.make_array(kind)(context, builder, array)
            for kind, array in zip(signature.args, arguments, strict=True)
        )
        count = builder.select(builder.icmp_signed("<", to.nitems, of.nitems), to.nitems, of.nitems)
        cgutils.raw_memcpy(builder, to.data, of.data, count, 1)
        return context.get_dummy_value()

    return types.void(target, source), generate


@kernel
def _append(out: Bytes, cursors: Ints, data: Bytes, starts: Ints, ends: Ints) -> None:
    """Copy a cell to each line's cursor, and move the cursor on. A lone cell goes to all."""
    step = 1 if len(starts) > 1 else 0
    for line in range(len(cursors)):
        start, length = starts[line * step], ends[line * step] - starts[line * step]
        _copy(out[cursors[line] : cursors[line] + length], data[start : start + length])
        cursors[line] += length


def spectrum_texts(spectra: Spectra) -> list[str]:
    pairs = zip(spectra.mz.tolist(), spectra.intensity.tolist(), strict=True)
    peaks = [f"{mz:.10g}:{intensity:.8g}" for mz, intensity in pairs]
    starts = spectra.starts.tolist()
    return [" ".join(peaks[starts[i] : starts[i + 1]]) for i in range(len(starts) - 1)]
