"""File names: their formats, and the sample names that derive from them."""

import re
from collections.abc import Iterable, Sequence

from msalign.errors import IllegalParameter

_EXTENSIONS = (
    "featureXML|consensusXML|xml|csv|tsv|tab|txt|xlsx|mzTab|msp|mgf|elu|"
    "mzML|mzXML|mzData|raw|wiff|d|cdf"
)
_SUFFIX = re.compile(rf"(?<=.)(\.({_EXTENSIONS}))?(\.gz)?$", re.IGNORECASE)


def base_name(path: str) -> str:
    """The last part of a path or URL written on any system."""
    return re.split(r"[/\\]", path.rstrip("/\\"))[-1]


def sample_name(path: str) -> str:
    """The file name without its format and `.gz` extensions."""
    return _SUFFIX.sub("", base_name(path), count=1)


def extension(path: str) -> str:
    """The format's extension in lower case, looking past `.gz`."""
    name = base_name(path).lower().removesuffix(".gz")
    return name.rpartition(".")[2] if "." in name else ""


def made_distinct(names: Iterable[str]) -> list[str]:
    """Repeats get `_2`, `_3` and so on, skipping names that are taken."""
    names = list(names)
    taken, counts, result = set(names), dict.fromkeys(names, 0), []
    for name in names:
        counts[name] += 1
        distinct = name
        if counts[name] > 1:
            while (distinct := f"{name}_{counts[name]}") in taken:
                counts[name] += 1
            taken.add(distinct)
        result.append(distinct)
    return result


def require_format(path: str, formats: Sequence[str], role: str) -> None:
    """Refuse an output whose extension names none of `formats`."""
    if path != "-" and extension(path) not in map(str.lower, formats):
        allowed = ", ".join(f".{name}" for name in formats)
        raise IllegalParameter(f"{path}: the name of {role} must end in one of {allowed}")
