"""Atomic outputs: all files of a run appear together, or none does.

Each output is written under a temporary name beside its final one. To *commit* is to rename them
all at the end, so a run that fails leaves earlier files whole.
"""

import contextlib
import os
import shutil
import signal
import sys
import tempfile
import threading
import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from types import TracebackType
from typing import IO, Any, BinaryIO

from msalign.errors import CannotWrite, IllegalParameter

STANDARD_OUTPUT = "-"
# A piece of a file's content: anything with the buffer protocol, such as bytes or an array.
Chunk = Any
# A temporary name repeats at most this many characters of the final one, so that it stays short.
_TEMPORARY_NAME_CHARACTERS = 40
# It also has this many random bytes, so that two runs do not choose the same.
_TEMPORARY_RANDOM_BYTES = 6
# Level 3 is thrice as fast as 6, and its files are 10 % larger.
_GZIP_LEVEL = 3
# zlib's code for a gzip header. That header has no time stamp, so equal content gives equal bytes.
_GZIP_WBITS = 31


@dataclass
class _ReservedFile:
    """Where an output is written, and where it ends up."""

    final_path: str
    # None for devices and pipes, which cannot be replaced and are written directly.
    temporary_path: str | None
    is_written: bool = False
    # What a device or pipe is to get at the commit, if it is held back.
    held_content: IO[bytes] | None = None


class Outputs:
    """The output files of one run, for use in a `with` block.

    Reserve the files before the work, and write them after it. Leaving the block without an error
    commits them.
    """

    def __init__(self) -> None:
        # For each file that must not be written, by its identity: what it is, in words.
        self._protected: dict[object, str] = {}
        # By the path as the user gave it.
        self._reserved: dict[str, _ReservedFile] = {}
        self._path_of_alias: dict[str, str] = {}
        self._new_folders: list[str] = []
        self._clean_ups: list[Callable[[], None]] = []
        self._holds_streams = False
        self._holding_folder: str | None = None

    def __enter__(self) -> "Outputs":
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        try:
            if error is None:
                self._commit()
        finally:
            self.discard()
            for reserved in self._reserved.values():
                if reserved.held_content:
                    # Closing a file on a full disk fails a second time.
                    with contextlib.suppress(OSError):
                        reserved.held_content.close()

    def hold_back_streams(self, folder: str = "") -> None:
        """Let standard output, pipes and devices get nothing before the commit.

        Their content waits in nameless files in `folder`, or else in the usual temporary one.
        """
        self._holds_streams = True
        self._holding_folder = folder or None

    def protect(self, path: str, role: str = "an input") -> None:
        """Refuse any later attempt to write to this file, under whatever name.

        `role` is what the error then calls the file.
        """
        self._protected[_file_identity(path)] = role

    def at_end(self, clean_up: Callable[[], None]) -> None:
        """Have this function called however the run ends."""
        self._clean_ups.append(clean_up)

    def check_unprotected(self, path: str) -> None:
        """Refuse a path that leads to a protected file, such as an input or another output."""
        if role := self._protected.get(_file_identity(path)):
            raise IllegalParameter(f"{path}: is also {role}; give this output another name")

    def make_folder(self, path: str) -> None:
        """Create a folder unless it exists. A new one is removed at the end if it is empty."""
        if not os.path.isdir(path):
            with _as_cannot_write(path):
                os.mkdir(path)
            self._new_folders.append(path)

    def alias(self, path: str, extension: str) -> str:
        """Return a name with this extension, under which `path` can be reserved and written.

        Writers choose a format by the extension, so this gives one to a name such as `out.dat`.
        """
        alias = f"{path}.{extension}"
        if path.endswith(".gz"):
            alias += ".gz"
        self._path_of_alias[alias] = path
        return alias

    def reserve(self, path: str) -> None:
        """Check that an output can be written, and create its empty temporary file."""
        path = self._path_of_alias.get(path, path)
        self.check_unprotected(path)
        self.protect(path, "another output")
        # A symbolic link stays, and the file behind it is replaced.
        final_path = os.path.realpath(path)
        if os.path.isdir(final_path):
            raise CannotWrite(f"{path}: is a folder; name a file")
        exists = os.path.exists(path)
        if exists and not os.access(path, os.W_OK):
            raise CannotWrite(f"{path}: is write-protected; choose another name")
        is_device_or_pipe = exists and not os.path.isfile(path)
        if path == STANDARD_OUTPUT or is_device_or_pipe:
            self._reserved[path] = _ReservedFile(path, temporary_path=None)
            return
        temporary_path = _temporary_path_beside(final_path)
        self._reserved[path] = _ReservedFile(final_path, temporary_path)
        with _as_cannot_write(path):
            # This catches a name that the file system would refuse only at the final rename.
            with contextlib.suppress(FileNotFoundError):
                os.lstat(final_path)
            open(temporary_path, "xb").close()

    def write(self, path: str, chunks: Iterable[Chunk]) -> None:
        """Write a reserved file, gzipped if its name ends in `.gz`."""
        path = self._path_of_alias.get(path, path)
        reserved = self._reserved[path]
        if path.lower().endswith(".gz"):
            chunks = _gzipped(chunks)
        with _as_cannot_write(path):
            if self._holds_streams and not reserved.temporary_path:
                reserved.held_content = tempfile.TemporaryFile(dir=self._holding_folder)  # noqa: SIM115
                reserved.held_content.writelines(chunks)
            else:
                with _open_for_writing(reserved) as file:
                    for chunk in chunks:
                        file.write(chunk)
                    file.flush()
        reserved.is_written = True

    def discard(self) -> None:
        """Remove whatever has not been committed. This is safe to call from a signal handler."""
        for reserved in self._reserved.values():
            if reserved.temporary_path:
                with contextlib.suppress(OSError):
                    os.unlink(reserved.temporary_path)
        for clean_up in self._clean_ups:
            clean_up()
        for folder in self._new_folders:
            # This fails, as it should, for a folder that holds committed files.
            with contextlib.suppress(OSError):
                os.rmdir(folder)

    def _commit(self) -> None:
        """Give every written file its final name, and the permissions of a file it replaces."""
        # A pipe may keep us waiting, so signals must still get through.
        for path, reserved in self._reserved.items():
            if reserved.held_content:
                with _as_cannot_write(path):
                    reserved.held_content.seek(0)
                    with _open_for_writing(reserved) as file:
                        shutil.copyfileobj(reserved.held_content, file)
                        file.flush()
        with _signals_held_back():
            for path, reserved in self._reserved.items():
                if reserved.temporary_path and reserved.is_written:
                    with contextlib.suppress(OSError):
                        shutil.copymode(reserved.final_path, reserved.temporary_path)
                    with _as_cannot_write(path):
                        os.replace(reserved.temporary_path, reserved.final_path)


def stop_signals() -> list[int]:
    """Return the signals that end a run. A hang-up is one unless it is ignored, as under nohup."""
    signals: list[int] = [signal.SIGINT, signal.SIGTERM]
    # Windows has none.
    hang_up = getattr(signal, "SIGHUP", None)
    if hang_up and signal.getsignal(hang_up) != signal.SIG_IGN:
        signals.append(hang_up)
    return signals


def _file_identity(path: str) -> object:
    """Return a value that is equal for all names of one file, whether it exists yet or not."""
    if path == STANDARD_OUTPUT:
        return path
    try:
        status = os.stat(path)
    except OSError:
        return os.path.realpath(path)
    return status.st_dev, status.st_ino


def _temporary_path_beside(final_path: str) -> str:
    """Return a hidden, random name in the same folder, from which a rename is atomic."""
    folder, name = os.path.split(final_path)
    random_part = os.urandom(_TEMPORARY_RANDOM_BYTES).hex()
    return os.path.join(folder, f".{name[:_TEMPORARY_NAME_CHARACTERS]}.{random_part}.tmp")


def _open_for_writing(reserved: _ReservedFile) -> contextlib.AbstractContextManager[BinaryIO]:
    """Open the temporary file, or else the device or pipe. Standard output is not closed after."""
    if reserved.final_path == STANDARD_OUTPUT:
        return contextlib.nullcontext(sys.stdout.buffer)
    return open(reserved.temporary_path or reserved.final_path, "wb")


def _gzipped(chunks: Iterable[Chunk]) -> Iterator[bytes]:
    compressor = zlib.compressobj(_GZIP_LEVEL, wbits=_GZIP_WBITS)
    yield from map(compressor.compress, chunks)
    yield compressor.flush()


@contextlib.contextmanager
def _as_cannot_write(path: str) -> Iterator[None]:
    """Turn the block's file system errors into CannotWrite. A closed pipe has its own exit code."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        lacks_folder = isinstance(error, FileNotFoundError)
        advice = "create its folder first" if lacks_folder else "earlier files are unchanged"
        name = "standard output" if path == STANDARD_OUTPUT else path
        raise CannotWrite(f"{name}: cannot write: {error.strerror or error}; {advice}") from error


@contextlib.contextmanager
def _signals_held_back() -> Iterator[None]:
    """Put off stop signals until the block ends, so that they cannot leave half of it done."""
    # Only the main thread may set handlers, and only it is interrupted by them.
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    received: list[int] = []

    def note_signal(number: int, _frame: object) -> None:
        received.append(number)

    earlier_handlers = {number: signal.signal(number, note_signal) for number in stop_signals()}
    try:
        yield
    finally:
        for number, handler in earlier_handlers.items():
            signal.signal(number, handler)
        if received:
            signal.raise_signal(received[0])
