"""Where arrays go that do not fit in memory."""

from collections.abc import Mapping
from typing import Any, Protocol

from numpy.typing import NDArray

Columns = Mapping[str, NDArray[Any]]


class Saved(Protocol):
    def read(self, name: str, start: int, end: int) -> NDArray[Any]:
        """A copy of part of a column."""
        ...

    def search(self, name: str, values: NDArray[Any]) -> NDArray[Any]:
        """`searchsorted` on a sorted column."""
        ...

    def remove(self) -> None: ...


class Storage(Protocol):
    def save(self, columns: Columns) -> Saved: ...
