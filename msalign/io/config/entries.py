"""What each kind of parameter file is reduced to: a list of assignments."""

from typing import NamedTuple


class Assignment(NamedTuple):
    """One key and its value as a file states them, not yet checked."""

    # The sections and the name, joined by colons, such as `algorithm:link:rt_tol`.
    key: str
    # None where the file leaves the value open.
    value: str | list[str] | None
    # For messages: the file, and the line if it is known.
    origin: str
    # Whether it is meant for all tools, so that this one need not know it.
    is_shared: bool = False
