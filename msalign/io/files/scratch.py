"""Temporary files for arrays that do not fit in memory.

A run has one scratch folder. Each set of columns that is saved gets a folder inside it, with a file
in NumPy's .npy format for each column.
"""

import os
import shutil
import tempfile
import threading
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from msalign.errors import CannotWrite
from msalign.runtime.stores import Columns

# Random bytes in the name of a set's folder, so that workers need not agree on names.
_FOLDER_NAME_BYTES = 8
# A thread may add a file while the scratch folder is being removed, so that is tried this often.
_REMOVAL_ATTEMPTS = 3


class _ColumnFile(NamedTuple):
    path: str
    dtype: Any
    # The size of the .npy header, after which the values start.
    header_bytes: int


class SavedColumns:
    """Named one-dimensional arrays on disk. Making this writes them into the new `folder`."""

    def __init__(self, folder: str, columns: Columns) -> None:
        self._folder = folder
        self._files: dict[str, _ColumnFile] = {}
        os.mkdir(folder)
        for number, (name, values) in enumerate(columns.items()):
            path = os.path.join(folder, f"{number}.npy")
            np.save(path, values, allow_pickle=False)
            header_bytes = os.path.getsize(path) - values.nbytes
            self._files[name] = _ColumnFile(path, values.dtype, header_bytes)

    def read(self, name: str, start: int, end: int) -> NDArray[Any]:
        """Return a copy of a column's values from index `start` up to `end`."""
        file = self._files[name]
        first_byte = file.header_bytes + start * file.dtype.itemsize
        # The file is not mapped, since mapped pages would count as this process's memory.
        return np.fromfile(file.path, file.dtype, count=end - start, offset=first_byte)

    def search(self, name: str, values: NDArray[Any]) -> NDArray[Any]:
        """Return `np.searchsorted` of the values in a sorted column, without reading all of it."""
        file = self._files[name]
        column = np.memmap(file.path, file.dtype, mode="r", offset=file.header_bytes)
        return np.searchsorted(column, values)

    def remove(self) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)


class Scratch:
    """A run's scratch folder. It is made on first use, in `parent` or the system's temporary one.

    `folder` is only given for a worker's copy, which uses a scratch folder that exists.
    """

    def __init__(self, parent: str = "", folder: str = "") -> None:
        self._parent = parent
        self._folder = folder
        self._lock = threading.Lock()
        if parent and not folder and not (os.path.isdir(parent) and os.access(parent, os.W_OK)):
            raise CannotWrite(f"{parent}: -tmp_dir must be a folder that exists and can be written")

    def __reduce__(self) -> tuple[type, tuple[str, str]]:
        """Pickle this with its folder, which is made now, so that all workers use the same."""
        return Scratch, (self._parent, self.folder())

    def folder(self) -> str:
        """Return the scratch folder's path, and make the folder if this is its first use."""
        with self._lock:
            if not self._folder:
                parent = os.path.abspath(self._parent) if self._parent else None
                self._folder = tempfile.mkdtemp(prefix="msalign-", dir=parent)
        return self._folder

    def save(self, columns: Columns) -> SavedColumns:
        """Write named arrays to disk, and return the handle with which to read them."""
        try:
            folder = os.path.join(self.folder(), os.urandom(_FOLDER_NAME_BYTES).hex())
            return SavedColumns(folder, columns)
        except OSError as error:
            raise CannotWrite(
                f"{self._parent or 'the temporary folder'}: cannot write temporary files "
                f"({error.strerror or error}); give -tmp_dir a place with more room"
            ) from error

    def remove(self) -> None:
        """Delete the folder. This is safe to call from a signal handler, while threads write."""
        for _ in range(_REMOVAL_ATTEMPTS):
            if self._folder and os.path.exists(self._folder):
                shutil.rmtree(self._folder, ignore_errors=True)
