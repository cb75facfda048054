"""Opening inputs: gzip, and the errors of the file system."""

import gzip
import os
import stat
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from io import BufferedReader

from msalign.errors import InputCorrupt, InputEmpty, InputNotFound, InputUnreadable
from msalign.io.files import limits

# A gzipped file that inflates beyond this is measured before more of it is kept.
_MEBIBYTES_ON_TRUST = 128


class _CountingFile:
    def __init__(self, file: BufferedReader) -> None:
        self._file, self.count = file, 0

    def read(self, size: int) -> bytes:
        data = self._file.read(size)
        self.count += len(data)
        return data


class Source:
    """A file's content, inflated if it is gzipped. It is read once, so pipes work too."""

    def __init__(self, path: str, file: BufferedReader, size_on_disk: int = 0) -> None:
        self.path, self._size_on_disk = path, size_on_disk
        self._whole: bytes | None = None
        self._stream: BufferedReader | gzip.GzipFile = file
        self._packed = _CountingFile(file)
        self._delivered = 0
        if file.peek(2)[:2] == b"\x1f\x8b":
            self._stream = gzip.GzipFile(fileobj=self._packed, mode="rb")  # type: ignore[call-overload]
        # The first bytes, for telling formats apart. `read` goes on after them.
        self.head = self.read(1 << 16)

    def read(self, size: int) -> bytes:
        buffer = bytearray(size)
        return bytes(memoryview(buffer)[: self.read_into(memoryview(buffer))])

    def read_into(self, buffer: memoryview) -> int:
        count = self._stream.readinto(buffer)
        self._delivered += count
        allowed = max(limits.GZIP_GRACE_BYTES, self._packed.count * limits.GZIP_RATIO)
        if self._packed.count and self._delivered > allowed:
            raise InputCorrupt(
                f"{self.path}: inflates more than {limits.GZIP_RATIO}-fold, as no real input does; "
                "unpack it yourself if it is genuine"
            )
        return count

    def whole(self, limit: int) -> bytes:
        """May be called again, so that a second reader can try what a first one has refused."""
        if self._whole is None:
            self._check_size(self._size_on_disk, limit)
            parts, size = [self.head], len(self.head)
            while part := self.read(limits.MEBIBYTE):
                parts.append(part)
                size += len(part)
                self._check_size(size, limit)
                if len(parts) == _MEBIBYTES_ON_TRUST and self._packed.count and self._size_on_disk:
                    self._check_inflated_size(limit)
            self._whole = b"".join(parts)
        return self._whole

    def release(self) -> None:
        """Free what `whole` holds. The content cannot be read again."""
        self._whole = b""

    def _check_inflated_size(self, limit: int) -> None:
        with gzip.open(self.path) as again:
            while again.read(limits.MEBIBYTE):
                self._check_size(again.tell(), limit)

    def _check_size(self, size: int, limit: int) -> None:
        if size > limit:
            raise InputCorrupt(
                f"{self.path}: larger than the {limit // limits.MEBIBYTE} MiB allowed for "
                "such a file; check that it is the right one"
            )


def require_readable(path: str) -> None:
    """Fail now, before any work, if `path` could not be opened later."""
    try:
        os.stat(path)
    except PermissionError:
        pass
    except (OSError, ValueError):
        hint = "no file matches this pattern" if "*" in path else "check the name"
        raise InputNotFound(f"{path}: no such file; {hint}") from None
    if os.path.isdir(path):
        raise InputUnreadable(f"{path}: is a folder; name the files in it")
    if not os.access(path, os.R_OK):
        raise InputUnreadable(f"{path}: permission denied; make the file readable")


@contextmanager
def open_source(path: str, *, may_be_empty: bool = False) -> Iterator[Source]:
    require_readable(path)
    try:
        with open(path, "rb") as file:
            status = os.fstat(file.fileno())
            source = Source(path, file, status.st_size * stat.S_ISREG(status.st_mode))
            if not may_be_empty and not source.head.strip() and len(source.head) < 1 << 16:
                raise InputEmpty(f"{path}: the file is empty; make it again or leave it out")
            yield source
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputCorrupt(
            f"{path}: the gzip data is damaged or cut off ({error}); copy the file again"
        ) from error
    except OSError as error:
        raise InputUnreadable(f"{path}: cannot read it: {error.strerror or error}") from error
