"""The kinds of run that a class or type can stand for: QC, blank, standard or study sample.

QCs and blanks are the *controls*.
"""

import re
from functools import lru_cache

from msalign.io.tables.numbers import MISSING_WORDS
from msalign.io.tables.sheet_titles import spaced_words

QC = "QC"
BLANK = "blank"
STANDARD = "standard"
STUDY = "sample"

# For each kind, the pattern of a text's words.
_PATTERNS = {
    QC: re.compile(r"(pool(ed)? ?)?(qcs?|quality ?control|pool(ed)?)( ?pool(ed)?)?( samples?)?"),
    # `Blank control` is no blank: it is a common name for the untreated group.
    BLANK: re.compile(r"(?!no[nt]? )(.+ )?blanks?( samples?)?"),
    STANDARD: re.compile(r"(std|standard|cal|calibra[a-z]+)s?( .+)?|solvent|wash"),
    STUDY: re.compile(r"((study|biological|real) )?(sample|subject)s?|unknown|analyte|study"),
}
# Words that suggest a control wherever they stand, as in `QC_2` or `dQC`.
_QC_WORD = re.compile(r"(?<![a-z])([a-z]?qc|pool|quality ?control)")
_BLANK_WORD = re.compile(r"(?<![a-z])(blank|blanc(?![a-z])|blk(?![a-z]))")


@lru_cache(maxsize=4096)
def kind_of(text: str) -> str:
    """Return the kind of run that a whole text means, or "" if it is a class like `treated`."""
    words = spaced_words(text)
    return next((kind for kind, pattern in _PATTERNS.items() if pattern.fullmatch(words)), "")


def is_control(text: str) -> bool:
    """Tell whether a class or type means a QC or a blank."""
    return kind_of(text) in (QC, BLANK)


def suggested_kind(text: str) -> str:
    """Return the control that a part of a text like `batch1_QC03` suggests, or ""."""
    words = spaced_words(text)
    if _BLANK_WORD.search(words):
        return BLANK
    return QC if _QC_WORD.search(words) else ""


def is_missing(text: str) -> bool:
    """Tell whether a cell is empty or says so, like `NA`. `none` may be a treatment."""
    return text.casefold() in MISSING_WORDS - {"none", "null", "-"}
