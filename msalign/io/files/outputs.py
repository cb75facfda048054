"""Atomic outputs: all files of a run appear together, or none does."""

import contextlib
import os
import shutil
import signal
import sys
import threading
import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from types import TracebackType
from typing import Any, BinaryIO

from msalign.errors import CannotWrite, IllegalParameter

STANDARD_OUTPUT = "-"
# Anything with the buffer protocol.
Chunk = Any


@dataclass
class _Target:
    final: str
    # None for devices and pipes, which cannot be replaced and are written directly.
    temporary: str | None
    written: bool = False


class Outputs:
    """Reserve files before the work, write them after it, and leave the block to commit them."""

    def __init__(self) -> None:
        self._protected: dict[object, str] = {}
        self._targets: dict[str, _Target] = {}
        self._aliases: dict[str, str] = {}
        self._new_folders: list[str] = []
        self._clean_ups: list[Callable[[], None]] = []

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

    def protect(self, path: str, role: str = "an input") -> None:
        """Refuse any later attempt to write to this file, under whatever name."""
        self._protected[_identity(path)] = role

    def at_end(self, clean_up: Callable[[], None]) -> None:
        """Have this called however the run ends."""
        self._clean_ups.append(clean_up)

    def check_unprotected(self, path: str) -> None:
        if role := self._protected.get(_identity(path)):
            raise IllegalParameter(f"{path}: is also {role}; give this output another name")

    def make_folder(self, path: str) -> None:
        if not os.path.isdir(path):
            with _as_cannot_write(path):
                os.mkdir(path)
            self._new_folders.append(path)

    def alias(self, path: str, extension: str) -> str:
        """A name with this extension, under which `path` can be reserved and written."""
        self._aliases[name := f"{path}.{extension}" + ".gz" * path.endswith(".gz")] = path
        return name

    def reserve(self, path: str) -> None:
        path = self._aliases.get(path, path)
        self.check_unprotected(path)
        self.protect(path, "another output")
        final = os.path.realpath(path)
        if os.path.isdir(final):
            raise CannotWrite(f"{path}: is a folder; name a file")
        if os.path.exists(path) and not os.access(path, os.W_OK):
            raise CannotWrite(f"{path}: is write-protected; choose another name")
        if path == STANDARD_OUTPUT or (os.path.exists(path) and not os.path.isfile(path)):
            self._targets[path] = _Target(path, None)
            return
        folder, name = os.path.split(final)
        temporary = os.path.join(folder, f".{name[:40]}.{os.urandom(6).hex()}.tmp")
        self._targets[path] = _Target(final, temporary)
        with _as_cannot_write(path):
            # Catches a name that the file system would refuse only at the final rename.
            with contextlib.suppress(FileNotFoundError):
                os.lstat(final)
            open(temporary, "xb").close()

    def write(self, path: str, chunks: Iterable[Chunk]) -> None:
        """Write a reserved file, gzipped if its name ends in `.gz`."""
        path = self._aliases.get(path, path)
        target = self._targets[path]
        if path.lower().endswith(".gz"):
            chunks = _gzipped(chunks)
        with _as_cannot_write(path), _open(target) as file:
            for chunk in chunks:
                file.write(chunk)
            file.flush()
        target.written = True

    def discard(self) -> None:
        """Remove whatever has not been committed. Safe to call from a signal handler."""
        for target in self._targets.values():
            if target.temporary:
                with contextlib.suppress(OSError):
                    os.unlink(target.temporary)
        for clean_up in self._clean_ups:
            clean_up()
        for folder in self._new_folders:
            with contextlib.suppress(OSError):
                os.rmdir(folder)

    def _commit(self) -> None:
        with _uninterrupted():
            for path, target in self._targets.items():
                if target.temporary and target.written:
                    with contextlib.suppress(OSError):
                        shutil.copymode(target.final, target.temporary)
                    with _as_cannot_write(path):
                        os.replace(target.temporary, target.final)


def stop_signals() -> list[int]:
    """Those that end a run. Under nohup, a hang-up does not."""
    hang_up = getattr(signal, "SIGHUP", None)
    is_heeded = hang_up and signal.getsignal(hang_up) != signal.SIG_IGN
    return [signal.SIGINT, signal.SIGTERM, *([hang_up] if hang_up and is_heeded else [])]


def _identity(path: str) -> object:
    if path == STANDARD_OUTPUT:
        return path
    try:
        status = os.stat(path)
    except OSError:
        return os.path.realpath(path)
    return status.st_dev, status.st_ino


def _open(target: _Target) -> contextlib.AbstractContextManager[BinaryIO]:
    if target.final == STANDARD_OUTPUT:
        return contextlib.nullcontext(sys.stdout.buffer)
    return open(target.temporary or target.final, "wb")


def _gzipped(chunks: Iterable[Chunk]) -> Iterator[bytes]:
    # zlib's gzip header has no time stamp. Level 3 is thrice as fast as 6, and 10 % larger.
    compressor = zlib.compressobj(3, wbits=31)
    yield from map(compressor.compress, chunks)
    yield compressor.flush()


@contextlib.contextmanager
def _as_cannot_write(path: str) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        missing = isinstance(error, FileNotFoundError)
        advice = "create its folder first" if missing else "earlier files are unchanged"
        name = "standard output" if path == STANDARD_OUTPUT else path
        raise CannotWrite(f"{name}: cannot write: {error.strerror or error}; {advice}") from error


@contextlib.contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold signals back, so that they cannot leave half of the files renamed."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[int] = []
    handlers = {
        number: signal.signal(number, lambda received, _: caught.append(received))
        for number in stop_signals()
    }
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if caught:
            signal.raise_signal(caught[0])
