"""File names: their formats, and the sample names that derive from them."""

import os
import re
from collections.abc import Iterable, Sequence

from msalign.errors import IllegalParameter

# Parts of regular expressions: the extensions of raw runs, and those of all known formats.
_RAW_EXTENSIONS = "mzML|mzXML|mzData|raw|wiff|d|cdf|lcd"
_EXTENSIONS = (
    f"featureXML|consensusXML|xml|csv|tsv|tab|txt|xlsx|mzTab|msp|mgf|elu|jdx|{_RAW_EXTENSIONS}"
)
# A known extension and `.gz`, each optional, at the end of a name. One character is always left.
_SUFFIX = re.compile(rf"(?<=.)(\.({_EXTENSIONS}))?(\.gz)?$", re.IGNORECASE)
# A root, a drive, a home folder, the working folder or the scheme of a URL.
_START_OF_PATH = re.compile(r"(|[A-Za-z]:|~|\.\.?|[a-z]+:/)[/\\]")


def base_name(path: str) -> str:
    """Return the last part of a path or URL that was written on any system."""
    return re.split(r"[/\\]", path.rstrip("/\\"))[-1]


def sample_name(path: str) -> str:
    """Return the file's name without its format's and `.gz` extensions."""
    return _SUFFIX.sub("", base_name(path), count=1)


def stated_sample_name(text: str) -> str:
    """Return the sample that a table or sheet means by a name, which may be that of a file.

    Only a text with a known extension, or one that starts as paths do, loses its folder. So
    `runs/a.mzML` is `a`, and `10 mg/kg A` stays whole.
    """
    name = sample_name(text)
    is_path = name != base_name(text) or _START_OF_PATH.match(text)
    return name if is_path else text


def extension(path: str) -> str:
    """Return the format's extension in lower case and without the dot, looking past `.gz`."""
    name = base_name(path).lower().removesuffix(".gz")
    return name.rpartition(".")[2] if "." in name else ""


def made_distinct(names: Iterable[str]) -> list[str]:
    """Return the names with `_2`, `_3` and so on after repeats, skipping names that are taken."""
    names = list(names)
    taken = set(names)
    last_number = dict.fromkeys(names, 0)
    distinct_names = []
    for name in names:
        last_number[name] += 1
        if last_number[name] == 1:
            distinct_names.append(name)
            continue
        while (numbered_name := f"{name}_{last_number[name]}") in taken:
            last_number[name] += 1
        taken.add(numbered_name)
        distinct_names.append(numbered_name)
    return distinct_names


def require_format(path: str, formats: Sequence[str], role: str) -> None:
    """Refuse an output whose extension is none of `formats`. `role` is what the error calls it.

    Standard output, which is `-`, always passes.
    """
    if path != "-" and extension(path) not in map(str.lower, formats):
        allowed = ", ".join(f".{name}" for name in formats)
        raise IllegalParameter(f"{path}: the name of {role} must end in one of {allowed}")


def raw_file_in(name: str) -> str:
    """Return a name without what MZmine appends to a raw file's: `a.mzML filtered` is `a.mzML`."""
    return re.sub(rf"(?i)(\.(?:{_RAW_EXTENSIONS})) [^/\\]*$", r"\1", name)


def names_raw_file(name: str) -> bool:
    """Tell whether a name ends in the extension of a raw run, such as `.mzML` or `.raw`."""
    return re.fullmatch(_RAW_EXTENSIONS, extension(name), re.IGNORECASE) is not None


def data_matrix_path(path: str) -> str:
    """Return the path of the dataMatrix file for a variableMetadata file, or "" for any other.

    Workflow4Metabolomics keeps the features in the one, and their intensities in the other beside
    it. If no spelling of that name exists, the usual one is returned.
    """
    folder, name = os.path.split(path)
    match = re.search("(?i)variable_?Metadata", name)
    if not match:
        return ""
    candidates = [
        os.path.join(folder, name.replace(match[0], spelling))
        for spelling in ("dataMatrix", "DataMatrix", "datamatrix")
    ]
    for candidate in candidates:
        if os.path.isfile(candidate):
            return candidate
    return candidates[0]
