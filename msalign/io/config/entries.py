"""What each kind of parameter file is reduced to."""

from typing import NamedTuple


class Assignment(NamedTuple):
    # Sections joined by colons.
    key: str
    # None where the file leaves the value open.
    value: str | list[str] | None
    # The file, and the line if it is known.
    origin: str
    # Whether it is meant for all tools, so that this one need not know it.
    is_shared: bool = False
