"""Opening inputs: gzip, limits on their size, and the errors of the file system."""

import gzip
import os
import stat
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from io import BufferedReader

from msalign.errors import InputCorrupt, InputEmpty, InputNotFound, InputUnreadable
from msalign.io.files import limits

# So many bytes are read at once when a file is opened, for telling formats apart.
_HEAD_BYTES = 1 << 16
_GZIP_SIGNATURE = b"\x1f\x8b"
# A gzipped file that inflates beyond this many MiB is measured before more of it is kept.
_MEBIBYTES_BEFORE_MEASURING = 128


class _CountingFile:
    """Stands between gzip and a file, and counts the compressed bytes that gzip takes."""

    def __init__(self, file: BufferedReader) -> None:
        self._file = file
        self.bytes_read = 0

    def read(self, size: int) -> bytes:
        data = self._file.read(size)
        self.bytes_read += len(data)
        return data


class Source:
    """A file's content, inflated if it is gzipped. It is read once, so pipes work too.

    `head` holds the first bytes, and `read` goes on after them. `size_on_disk` is in bytes, and 0
    for anything but a regular file.
    """

    def __init__(self, path: str, file: BufferedReader, size_on_disk: int = 0) -> None:
        self.path = path
        self._size_on_disk = size_on_disk
        self._content: bytes | None = None
        # Bytes of content that have been read so far.
        self._bytes_delivered = 0
        # Its count stays 0 unless the file is gzipped.
        self._compressed = _CountingFile(file)
        self._stream: BufferedReader | gzip.GzipFile = file
        if file.peek(len(_GZIP_SIGNATURE)).startswith(_GZIP_SIGNATURE):
            self._stream = gzip.GzipFile(fileobj=self._compressed, mode="rb")  # type: ignore[call-overload]
        self.head = self.read(_HEAD_BYTES)

    def read(self, size: int) -> bytes:
        """Return the next `size` bytes, or fewer at the end."""
        buffer = memoryview(bytearray(size))
        count = self.read_into(buffer)
        return bytes(buffer[:count])

    def read_into(self, buffer: memoryview) -> int:
        """Fill the buffer with the next bytes, and return their number. Refuse a gzip bomb."""
        count = self._stream.readinto(buffer)
        self._bytes_delivered += count
        compressed_bytes = self._compressed.bytes_read
        allowed_bytes = max(limits.GZIP_GRACE_BYTES, compressed_bytes * limits.GZIP_RATIO)
        if compressed_bytes and self._bytes_delivered > allowed_bytes:
            raise InputCorrupt(
                f"{self.path}: inflates more than {limits.GZIP_RATIO}-fold, as no real input does; "
                "unpack it yourself if it is genuine"
            )
        return count

    def whole(self, limit: int) -> bytes:
        """Return all of the content, `head` included. Refuse more than `limit` bytes.

        This may be called again, so that a second reader can try what a first one has refused.
        """
        if self._content is None:
            self._content = self._read_to_end(limit)
        return self._content

    def release(self) -> None:
        """Free what `whole` holds. The content cannot be read again."""
        self._content = b""

    def _read_to_end(self, limit: int) -> bytes:
        """Return `head` and all that follows it. Refuse more than `limit` bytes."""
        self._check_size(self._size_on_disk, limit)
        parts = [self.head]
        size = len(self.head)
        while part := self.read(limits.MEBIBYTE):
            parts.append(part)
            size += len(part)
            self._check_size(size, limit)
            # A pipe cannot be opened a second time to be measured.
            is_gzip_on_disk = self._compressed.bytes_read > 0 and self._size_on_disk > 0
            if is_gzip_on_disk and len(parts) == _MEBIBYTES_BEFORE_MEASURING:
                self._check_inflated_size(limit)
        return b"".join(parts)

    def _check_inflated_size(self, limit: int) -> None:
        """Inflate the file separately without keeping it, and refuse more than `limit` bytes."""
        with gzip.open(self.path) as stream:
            while stream.read(limits.MEBIBYTE):
                self._check_size(stream.tell(), limit)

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
        # The file may well exist. The test of access below reports this.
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
    """Open an input for a `with` block, in which errors of gzip and the file system become ours.

    A file of nothing but blanks is refused, unless it `may_be_empty`.
    """
    require_readable(path)
    try:
        with open(path, "rb") as file:
            status = os.fstat(file.fileno())
            size_on_disk = status.st_size if stat.S_ISREG(status.st_mode) else 0
            source = Source(path, file, size_on_disk)
            head_is_whole_file = len(source.head) < _HEAD_BYTES
            if not may_be_empty and head_is_whole_file and not source.head.strip():
                raise InputEmpty(f"{path}: the file is empty; make it again or leave it out")
            yield source
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputCorrupt(
            f"{path}: the gzip data is damaged or cut off ({error}); copy the file again"
        ) from error
    except OSError as error:
        raise InputUnreadable(f"{path}: cannot read it: {error.strerror or error}") from error
