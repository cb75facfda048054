"""Errors are worded for the command line. This rewords their advice for Python callers."""

import functools
import inspect
import re
from collections.abc import Callable, Sequence
from typing import ParamSpec, TypeVar

from msalign.errors import MsalignError
from msalign.params.common import column_pairs

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

# One or more parameters of the method, such as `-algorithm:mz_weight 0 -algorithm:min_score 0`.
_METHOD_FLAGS = re.compile(r"(?<!\S)-algorithm:[\w:]+ \w+(?: -algorithm:[\w:]+ \w+)*")
_METHOD_FLAG = re.compile(r"-algorithm:(?P<key>[\w:]+) (?P<value>\w+)")
# `-columns` with its choices, such as `-columns 'mz=Mass,rt=2'` or `-columns first_sample=NAME`.
_COLUMNS_FLAG = re.compile(
    r"(?<!\S)-columns (?:'(?P<quoted>.*?)'(?=$|[,;. ])|(?P<bare>\w+=NAME(?: or \w+=NAME)*))"
)
# Any other flag. A file's name may hold the same letters, but not as a word of its own.
_FLAG = re.compile(r"(?<!\S)-(?P<name>[a-z_]+)(?=$|[\s,;:])")
_NO_SHEET_ARGUMENT = "-samples or -columns"
_UNKNOWN_KEY = re.compile(r"unknown parameter '(?P<key>\w+)'; .*")
_READING_ARGUMENTS = ("columns", "rt_unit", "worksheet", "samples_in")
_ALIGNERS = "with kd-link or join-align"
_LIST_OF_KEYS = "-write_config lists the known ones"


def advising_arguments(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Make a public function's errors name its arguments in place of flags."""
    arguments = list(inspect.signature(function).parameters)

    @functools.wraps(function)
    def advising(*positional: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        try:
            return function(*positional, **keywords)
        except MsalignError as error:
            message = for_python(str(error), arguments)
            if function.__name__ == "curate":
                # Only so does read_features take every table that curate takes.
                message = message.replace(
                    "read_features(..., ", "read_features(..., needs_rt=False, "
                )
            error.args = (message,)
            raise

    return advising


def for_python(message: str, arguments: Sequence[str]) -> str:
    """Return a message with its flags replaced by the `arguments` of the function that failed.

    What only `read_features` takes is advised as a call of it, whose result any function accepts.
    """

    def reading(keyword: str) -> str:
        return keyword if "columns" in arguments else f"read_features(..., {keyword})"

    def columns(match: re.Match[str]) -> str:
        alternatives = [match["quoted"]] if match["quoted"] else match["bare"].split(" or ")
        return " or ".join(reading(f"columns={dict(column_pairs(text))}") for text in alternatives)

    def argument(match: re.Match[str]) -> str:
        name = match["name"]
        if name == "in":
            return f"`{arguments[0]}`"
        if name in ("force", "strict") and name in arguments:
            return f"{name}=True"
        if name in arguments:
            return f"`{name}`"
        if name in _READING_ARGUMENTS:
            return f"read_features' `{name}`"
        return match[0]

    def misplaced_key(match: re.Match[str]) -> str:
        key = match["key"]
        if key in arguments or key in _READING_ARGUMENTS:
            keyword = f"{key}=..." if key in arguments else reading(f"{key}=...")
            return f"{key} is an argument of its own; give {keyword}"
        return match[0]

    message = _UNKNOWN_KEY.sub(misplaced_key, message)
    message = message.replace(_ALIGNERS, "with kd_link or join_align")
    if "samples" not in arguments:
        message = message.replace(_NO_SHEET_ARGUMENT, "-columns")
    message = message.replace(_LIST_OF_KEYS, "the manual's parameters.md lists the known ones")
    message = _METHOD_FLAGS.sub(_parameters, message)
    message = _COLUMNS_FLAG.sub(columns, message)
    return _FLAG.sub(argument, message)


def _parameters(match: re.Match[str]) -> str:
    """Return flags of the method as the argument `parameters`."""
    values = {
        key: int(value) if value.isdecimal() else value
        for key, value in _METHOD_FLAG.findall(match[0])
    }
    return f"parameters={values}"
