"""The argument `strict` of the public functions."""

import functools
from collections.abc import Callable
from typing import ParamSpec, TypeVar

from msalign.params.common import CommonSettings
from msalign.params.declaration import parse_argument
from msalign.runtime.strict import counting_warnings

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def is_strict(strict: object) -> bool:
    """Return `strict` as a truth value, in which a text such as "no" means what it says."""
    if isinstance(strict, str):
        return bool(parse_argument(CommonSettings, "strict", strict))
    return bool(strict)


def obeying_strict(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Make a function raise an error after any warning, if its keyword `strict` is on."""

    @functools.wraps(function)
    def obeying(*positional: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        if not is_strict(keywords.get("strict")):
            return function(*positional, **keywords)
        with counting_warnings(strict=True):
            return function(*positional, **keywords)

    return obeying
