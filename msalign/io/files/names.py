"""File names: their formats, and the sample names that derive from them."""

import os
import re
from collections.abc import Iterable, Sequence

from msalign.errors import IllegalParameter

_RAW_EXTENSIONS = "mzML|mzXML|mzData|raw|wiff|d|cdf|lcd"
_EXTENSIONS = (
    f"featureXML|consensusXML|xml|csv|tsv|tab|txt|xlsx|mzTab|msp|mgf|elu|jdx|{_RAW_EXTENSIONS}"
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


def raw_file_in(name: str) -> str:
    """Without what MZmine appends to a raw file's name, such as ` filtered`."""
    return re.sub(rf"(?i)(\.(?:{_RAW_EXTENSIONS})) [^/\\]*$", r"\1", name)


def names_raw_file(name: str) -> bool:
    return re.fullmatch(_RAW_EXTENSIONS, extension(name), re.IGNORECASE) is not None


def companion_of(path: str) -> str:
    """Workflow4Metabolomics keeps the samples of a variableMetadata in a dataMatrix beside it."""
    folder, name = os.path.split(path)
    if not (match := re.search("(?i)variable_?Metadata", name)):
        return ""
    names = (name.replace(match[0], word) for word in ("dataMatrix", "DataMatrix", "datamatrix"))
    paths = [os.path.join(folder, other) for other in names]
    return next(filter(os.path.isfile, paths), paths[0])
