"""Temporary files: a folder per run, with each column in NumPy's .npy format."""

import os
import shutil
import tempfile
import threading
from typing import Any

import numpy as np
from numpy.typing import NDArray

from msalign.errors import CannotWrite
from msalign.runtime.stores import Columns


class SavedColumns:
    def __init__(self, folder: str, columns: Columns) -> None:
        self._folder = folder
        # Per column: its file, its type, and where its values start.
        self._files: dict[str, tuple[str, Any, int]] = {}
        os.mkdir(folder)
        for number, (name, values) in enumerate(columns.items()):
            path = os.path.join(folder, f"{number}.npy")
            np.save(path, values, allow_pickle=False)
            self._files[name] = path, values.dtype, os.path.getsize(path) - values.nbytes

    def read(self, name: str, start: int, end: int) -> NDArray[Any]:
        # Not mapped: mapped pages would count as this process's memory.
        path, dtype, offset = self._files[name]
        return np.fromfile(path, dtype, end - start, offset=offset + start * dtype.itemsize)

    def search(self, name: str, values: NDArray[Any]) -> NDArray[Any]:
        path, dtype, offset = self._files[name]
        return np.searchsorted(np.memmap(path, dtype, "r", offset), values)

    def remove(self) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)


class Scratch:
    """The folder is made on first use, in `parent` or else the system's temporary folder."""

    def __init__(self, parent: str = "", folder: str = "") -> None:
        self._parent, self._folder, self._lock = parent, folder, threading.Lock()
        if not folder and parent and not (os.path.isdir(parent) and os.access(parent, os.W_OK)):
            raise CannotWrite(f"{parent}: -tmp_dir must be a folder that exists and can be written")

    def __reduce__(self) -> tuple[type, tuple[str, str]]:
        """Workers use the same folder."""
        return Scratch, (self._parent, self.folder())

    def folder(self) -> str:
        with self._lock:
            self._folder = self._folder or tempfile.mkdtemp(
                prefix="msalign-", dir=os.path.abspath(self._parent) if self._parent else None
            )
        return self._folder

    def save(self, columns: Columns) -> SavedColumns:
        try:
            return SavedColumns(os.path.join(self.folder(), os.urandom(8).hex()), columns)
        except OSError as error:
            raise CannotWrite(
                f"{self._parent or 'the temporary folder'}: cannot write temporary files "
                f"({error.strerror or error}); give -tmp_dir a place with more room"
            ) from error

    def remove(self) -> None:
        """Safe to call from a signal handler, while threads still write."""
        for _ in range(3):
            if self._folder and os.path.exists(self._folder):
                shutil.rmtree(self._folder, ignore_errors=True)
