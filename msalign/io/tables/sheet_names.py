"""Which column of a sample sheet names the samples, and which of its lines means which sample.

A name may be a sample's, its raw file's, or the path of its input.
"""

import difflib
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from pathlib import PurePosixPath
from typing import NamedTuple

from msalign.errors import IncompatibleData, InputCorrupt, quoted
from msalign.io.checks import find_repeats
from msalign.io.files.names import base_name, sample_name, stated_sample_name
from msalign.io.tables.name_matching import match_names
from msalign.io.tables.sheet import header_key
from msalign.io.tables.sheet_columns import SheetColumn, SheetColumns
from msalign.io.tables.sheet_titles import meanings_of_title, role_of_title
from msalign.model.features import Sample

# Stands for the line of a sample that the sheet does not list.
NO_LINE = -1
# The same for a sample that several lines fit.
_SEVERAL_LINES = -2
# An error suggests a name as a misspelling from this similarity on, by difflib's ratio from 0 to 1.
_MIN_NAME_SIMILARITY = 0.8
# The title of a column of raw files, in lower case and without blanks.
_FILE_KEY = re.compile(r"(raw|ms|mzml)?(spectral)?(data)?file(name|path)?")
# A measurement such as a weight, which names no sample.
_FRACTION = re.compile(r"-?\d*[.,]\d+")


class NameMatch(NamedTuple):
    """The column that names some samples, and each sample's line or `NO_LINE`."""

    column: SheetColumn
    lines: list[int]
    # Why another column could have been meant, or "".
    doubt: str = ""


def possible_name_columns(sheet: SheetColumns, taken: Collection[SheetColumn]) -> list[SheetColumn]:
    """Return the columns that may hold the names, the likeliest first. It is an error if none may.

    Their texts are distinct and not blank. Those with a title for names come first. The others
    must not be `taken` by another role, and must neither count the lines nor hold measurements.
    """
    titled = _titled_columns(sheet)
    sound = [column for column in titled if not _fault(sheet, column)]
    others = [
        column
        for column in sheet.columns
        if column not in titled and column not in taken and not _fault(sheet, column)
        if not counts_lines(column.texts) and not any(map(_FRACTION.fullmatch, column.texts))
    ]
    texts = [column for column in others if not all(map(str.isdigit, column.texts))]
    numbers = [column for column in others if column not in texts]
    if sound or texts or (numbers and not titled):
        return sound + texts + numbers

    first = (titled or sheet.columns)[0]
    if titled or first not in taken:
        if fault := _fault(sheet, first):
            raise InputCorrupt(fault)
        # Nothing else is left, so the samples are called 1, 2, 3 and so on.
        return [first]
    raise InputCorrupt(
        f"{sheet.path}: has no column of the samples' names; give it a line for each sample, with "
        "the name under the title Sample Name"
    )


def file_column(sheet: SheetColumns) -> SheetColumn | None:
    """Return the column of the samples' raw files: `file`, or else the first with such a title."""
    columns = [column for column in sheet.columns if _FILE_KEY.fullmatch(header_key(column.title))]
    return min(columns, key=lambda column: header_key(column.title) != "file", default=None)


def counts_lines(texts: Sequence[str]) -> bool:
    """Tell whether the texts are 1, 2, 3 and so on, or the same from 0."""
    start = 0 if texts[0] == "0" else 1
    return all(text == str(number) for number, text in enumerate(texts, start))


def _titled_columns(sheet: SheetColumns) -> list[SheetColumn]:
    """Return the columns that are titled as names, and then an untitled first one of texts."""
    titled = [column for column in sheet.columns if role_of_title(column.title) == "name"]
    titled.sort(key=lambda column: meanings_of_title(column.title)[0].rank)
    first = sheet.columns[0]
    if first.is_untitled and any(text and not text.isdigit() for text in first.texts):
        titled.append(first)
    return titled


def _fault(sheet: SheetColumns, column: SheetColumn) -> str:
    """Return the message on a column's first blank or repeated name, or "" if it has none."""
    if "" in column.texts:
        return f"{sheet.place(column.texts.index(''))}: {column.label} is blank; fill it in"
    if len(set(column.texts)) == len(column.texts):
        return ""
    line = int(find_repeats(column.texts).argmax())
    return (
        f"{sheet.place(line)}: the sample {quoted(column.texts[line])} is listed twice in "
        f"{column.label}; keep one line for each sample, under the name that the input gives it"
    )


def match_samples(
    sheet: SheetColumns, candidates: Sequence[SheetColumn], samples: Sequence[Sample]
) -> NameMatch:
    """Return the one of the `candidates` that names the most samples, or the first of equals.

    It is an error if a column with a blank or repeated name would have named more of them.
    """
    matches = [NameMatch(column, _lines_of(samples, column.texts)) for column in candidates]
    sample_keys = {header_key(sample.name) for sample in samples}

    def merit(match: NameMatch) -> tuple[int, int]:
        # If no column fits, the error is to be about the one that nearly does.
        near_count = len(sample_keys.intersection(map(header_key, match.column.texts)))
        return _count_of_named(match.lines), near_count if min(match.lines, default=0) < 0 else 0

    best = max(matches, key=merit)
    if min(best.lines, default=0) < 0:
        for column in _titled_columns(sheet):
            if column not in candidates:
                named = _count_of_named(_lines_of(samples, column.texts))
                if named > _count_of_named(best.lines):
                    raise InputCorrupt(_fault(sheet, column))
    if _SEVERAL_LINES in best.lines:
        name = samples[best.lines.index(_SEVERAL_LINES)].name
        raise IncompatibleData(
            f"{sheet.path}: several lines fit {name}; name each as it is given to -in"
        )
    return best._replace(doubt=_doubt_about(sheet, best, matches))


def _count_of_named(lines: Sequence[int]) -> int:
    """Return how many samples the lines tell apart."""
    return len({line for line in lines if line >= 0}) + lines.count(_SEVERAL_LINES)


def _doubt_about(sheet: SheetColumns, best: NameMatch, matches: Sequence[NameMatch]) -> str:
    """Return a message if a column with as good a title names as many samples, on other lines."""
    titled = _titled_columns(sheet)
    for rival in matches:
        is_as_good = rival.column in titled or best.column not in titled
        names_as_many = _count_of_named(rival.lines) == _count_of_named(best.lines)
        if is_as_good and names_as_many and rival.lines != best.lines:
            return (
                f"the names are taken from {best.column.label}, but {rival.column.label} fits the "
                "samples too; remove the column that is not meant"
            )
    return ""


def _lines_of(samples: Sequence[Sample], names: list[str]) -> list[int]:
    """Return each sample's line among these names, or `NO_LINE` or `_SEVERAL_LINES`."""
    finder = _LineFinder(names)
    lines = [finder.line_of(sample) for sample in samples]
    # The names that are left may have been changed by R, or be paths without an extension.
    for spellings in (names, [_without_plain_folder(name) for name in names]):
        taken = set(lines)
        free_names = ["" if line in taken else name for line, name in enumerate(spellings)]
        unlisted = [index for index, line in enumerate(lines) if line == NO_LINE]
        matches = match_names(free_names, [samples[index].name for index in unlisted])
        uses = Counter(matches.values())
        for position, line in matches.items():
            # R gives `ER+` and `ER-` one name, which then means neither.
            if uses[line] == 1:
                lines[unlisted[position]] = line
    return lines


def _without_plain_folder(name: str) -> str:
    """Return `raw/a` as `a`. A name with a blank, like `10 mg/kg A`, stays whole."""
    return name if " " in name else sample_name(name)


class _LineFinder:
    """Finds the line of a sheet that has a sample's path, name or raw file."""

    def __init__(self, names: list[str]) -> None:
        self._line_by_name = {name: line for line, name in enumerate(names) if name}
        # The names that include a folder, by the parts of their paths.
        self._line_by_path: dict[tuple[str, ...], int] = {}
        # All names, without the folders and extensions of files.
        self._lines_by_stem: defaultdict[str, list[int]] = defaultdict(list)
        for name, line in self._line_by_name.items():
            if base_name(name) != name:
                self._line_by_path[_path_parts(name)] = line
            self._lines_by_stem[stated_sample_name(name)].append(line)

    def line_of(self, sample: Sample) -> int:
        """Return a sample's line, or `NO_LINE` or `_SEVERAL_LINES`.

        The line is sought by the end of the sample's path, then of its raw file's. After that it is
        sought by the sample's name and then its raw file's, each exactly and then as a stem.
        """
        for path in (sample.path, sample.run) if self._line_by_path else ():
            parts = _path_parts(path)
            # The longest end of the path is tried first.
            for start in range(len(parts)):
                if parts[start:] in self._line_by_path:
                    return self._line_by_path[parts[start:]]
        for name in (sample.name, stated_sample_name(sample.run)):
            if name in self._line_by_name:
                return self._line_by_name[name]
            if lines := self._lines_by_stem[name]:
                return lines[0] if len(lines) == 1 else _SEVERAL_LINES
        return NO_LINE


def _path_parts(path: str) -> tuple[str, ...]:
    """Return the folders and the file name in a path that was written on any system."""
    return PurePosixPath(path.replace("\\", "/")).parts


def suggest_spelling(name: str, candidates: list[str]) -> str:
    """Return a question that names the candidate most like `name`, or "" if none is close."""
    candidate_by_key = {header_key(candidate): candidate for candidate in candidates}
    closest = difflib.get_close_matches(
        header_key(name), candidate_by_key, n=1, cutoff=_MIN_NAME_SIMILARITY
    )
    return f"is {name} meant to be {candidate_by_key[closest[0]]}?" if closest else ""
