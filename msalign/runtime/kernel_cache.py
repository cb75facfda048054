"""Compiled kernels on disk.

numba's own cache does not suit job scripts. It ignores a read-only folder, its index can mix up
the entries of jobs that start together, it misses changes to inlined helpers, and loading from it
imports the whole compiler. Here each kernel is one file, named after all that it depends on.
"""

import contextlib
import hashlib
import os
import pickle
import sys
import tempfile
import zlib
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult

# The permission bits that let other users write to a folder.
_OTHERS_MAY_WRITE = 0o022
# A file starts with a CRC-32 of the rest, which has so many bytes.
_CHECKSUM_BYTES = 4


def cache_folders() -> Iterator[Path]:
    """Yield the folders to read kernels from. The first that can be written takes new ones."""
    if chosen := os.environ.get("MSALIGN_CACHE_DIR") or os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen) / "msalign-kernels"
        return
    yield Path(__file__).parent.parent / "__pycache__" / "kernels"
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    if os.path.isdir(os.path.dirname(home)):
        yield Path(home) / "msalign"
    with contextlib.suppress(OSError, AttributeError):
        shared = Path(tempfile.gettempdir()) / f"msalign-kernels-{os.getuid()}"
        shared.mkdir(0o700, exist_ok=True)
        # Kernels are code, so a folder that someone else could fill is not trusted.
        if shared.lstat().st_uid == os.getuid() and not shared.lstat().st_mode & _OTHERS_MAY_WRITE:
            yield shared


@cache
def _source_digest(module: str) -> bytes:
    """Return a hash of all the source that a module's kernels are compiled from."""
    files = sorted(_source_files(module, set()))
    return hashlib.sha256(b"".join(Path(file).read_bytes() for file in files)).digest()


def _source_files(module: str, found: set[str]) -> set[str]:
    """Add to `found` a module's file, and those from which it imports helpers and tuples."""
    namespace = vars(sys.modules[module])
    if namespace["__file__"] not in found:
        found.add(namespace["__file__"])
        for value in list(namespace.values()):
            is_compiled_in = hasattr(value, "py_func") or hasattr(value, "_fields")
            if is_compiled_in and value.__module__.startswith("msalign."):
                _source_files(value.__module__, found)
    return found


def _checksum(data: bytes) -> bytes:
    return zlib.crc32(data).to_bytes(_CHECKSUM_BYTES)


class KernelCache(NullCache):
    """One kernel's files, behind the interface that numba expects of a cache.

    `give_up` is called if numba's private names have changed, so that nothing can be saved.
    """

    def __init__(self, function: Any, give_up: Callable[[], None]) -> None:
        self._module = function.__module__
        self._name = function.__name__
        self._give_up = give_up
        self._rebuild = CompileResult._rebuild

    def replace_that_of(self, dispatcher: Any) -> None:
        """Become the cache of a function that numba has wrapped."""
        if not isinstance(dispatcher._cache, NullCache):
            raise TypeError("numba keeps its cache elsewhere")
        dispatcher._cache = self

    def _file_name(self, signature: Any, codegen: Any) -> str:
        """Return a name that changes with the source, the argument types, the CPU and versions."""
        versions = sys.version, numba.__version__, bool(numba.config.BOUNDSCHECK)
        key = repr((self._module, str(signature), codegen.magic_tuple(), versions)).encode()
        digest = hashlib.sha256(key + _source_digest(self._module)).hexdigest()
        return f"{self._name}-{digest[:24]}.kernel"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Return the compiled kernel for these argument types, or None if no folder has it."""
        for folder in cache_folders():
            # A missing or damaged file means compiling again.
            with contextlib.suppress(Exception):
                # Kernels that allocate nothing run without the compiler having been set up.
                data = (folder / self._file_name(sig, target_context.codegen())).read_bytes()
                # Damaged machine code would abort the process, so it must not be tried.
                checksum, code = data[:_CHECKSUM_BYTES], data[_CHECKSUM_BYTES:]
                if checksum == _checksum(code):
                    return self._rebuild(target_context, *pickle.loads(code))
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        """Write a compiled kernel whole and then rename it, so that no job sees half a file."""
        try:
            if cres.library.has_dynamic_globals:
                return
            name = self._file_name(sig, cres.codegen)
            data = serialize.dumps(cres._reduce())
        except (AttributeError, TypeError):
            return self._give_up()
        for folder in cache_folders():
            temporary = folder / f"{name}.{os.urandom(6).hex()}"
            try:
                folder.mkdir(parents=True, exist_ok=True)
                temporary.write_bytes(_checksum(data) + data)
                temporary.replace(folder / name)
                return
            except OSError:
                with contextlib.suppress(OSError):
                    temporary.unlink()
