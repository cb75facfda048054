"""Expected failures. Each carries the exit code that OpenMS's TOPP tools use for it."""

# A message quotes at most so many characters of a value, so that it stays one line.
_LONGEST_QUOTE = 60


class MsalignError(Exception):
    """A failure whose message is one line for the user: the file, place, cause and remedy."""

    exit_code = 8


class InputNotFound(MsalignError):
    exit_code = 1


class InputUnreadable(MsalignError):
    exit_code = 2


class InputCorrupt(MsalignError):
    exit_code = 3


class InputEmpty(MsalignError):
    exit_code = 4


class CannotWrite(MsalignError):
    exit_code = 5


class IllegalParameter(MsalignError):
    exit_code = 6


class MissingParameter(MsalignError):
    exit_code = 7


class IncompatibleData(MsalignError):
    exit_code = 11


class UnexpectedResult(MsalignError):
    exit_code = 13


def quoted(text: str) -> str:
    """Quote a user's value for a message, short and on one line."""
    if len(text) > _LONGEST_QUOTE:
        text = text[: _LONGEST_QUOTE - len("...")] + "..."
    return repr(text)


def listed(names: list[str], most: int = 8) -> str:
    """Name the first few of many things in a message."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more
