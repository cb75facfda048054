"""What the title of a sample sheet's column says about its role.

Titles are compared by their keys, so case, blanks and punctuation do not count. A title only
proposes a role. `sheet_roles` checks the column's values before it is used.
"""

import re
from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple

from msalign.io.tables.name_matching import plain_letters
from msalign.io.tables.sheet import header_key


class Certainty(Enum):
    """How much a title says."""

    # It names the role, like `class`.
    NAMED = auto()
    # It usually has the role, like `treatment` or `plate`.
    USUAL = auto()
    # It more often means something else, like `time`. Only the values can tell.
    POSSIBLE = auto()


class TitleMeaning(NamedTuple):
    """The role that a title proposes."""

    role: str
    certainty: Certainty
    # Of several columns for one role, that with the lowest rank is preferred.
    rank: int


# Parts of the patterns below: words for a run, for a running number, and for a time.
_RUN = "(inj|injection|run|acq|acquisition|acquired|analysis|analytical|measurement|ms|lcms)"
_NUMBER = "(id|no|nr|num|number|index)"
_TIME = "(date|time|dateandtime|datetime|timestamp)"

# Each entry has a role, a certainty, and patterns of keys with the preferred first.
_TITLES = (
    ("name", Certainty.NAMED, ("samplename", "sample", "sampleid", "name", "filename", "file")),
    ("name", Certainty.NAMED, ("samplemetadata", "samples|names|files|id|localsampleid")),
    ("name", Certainty.NAMED, (f"(samp|sample|file|msassay|{_RUN})(name|id)s?",)),
    ("name", Certainty.NAMED, ("(raw|derived|ms)?(spectral)?(data)?file(name|path)?",)),
    ("class", Certainty.NAMED, ("samplegroup", "class", "group", "label", "condition")),
    ("class", Certainty.NAMED, ("(sample|study|treatment|experimental)(class|group|condition)",)),
    ("class", Certainty.NAMED, ("classes|groups|conditions|(class|group)(id|name|label)",)),
    (
        "class",
        Certainty.USUAL,
        ("(treatment|genotype|phenotype|diagnosis)(name)?|category|factors",),
    ),
    ("class", Certainty.USUAL, (r"(class|group|condition)\d",)),
    ("type", Certainty.NAMED, ("type", "sampletype", f"(samp|file|qc|{_RUN})type|(sample)?role")),
    ("batch", Certainty.NAMED, ("batch", "batchid", f"{_RUN}?batch(es|name|{_NUMBER})?")),
    ("batch", Certainty.USUAL, (f"{_RUN}?plate(name|{_NUMBER})?",)),
    ("order", Certainty.NAMED, ("order", "injectionorder", "runorder")),
    ("order", Certainty.NAMED, (f"(sample)?{_RUN}(order|sequence|seq)|orderof{_RUN}",)),
    ("order", Certainty.POSSIBLE, (f"(inj|injection|run|seq|sequence){_NUMBER}?|sampleorder",)),
    ("order", Certainty.POSSIBLE, ("time",)),
    ("started", Certainty.NAMED, ("started", "acquired", "acquisitiontime")),
    ("started", Certainty.USUAL, (f"({_RUN}|{_RUN}?start){_TIME}|{_TIME}(of)?{_RUN}",)),
    ("started", Certainty.POSSIBLE, (_TIME,)),
    ("factor", Certainty.NAMED, ("normalization", "normalisation")),
)
_RANKED_PATTERNS = [
    (re.compile(pattern), role, certainty)
    for role, certainty, patterns in _TITLES
    for pattern in patterns
]
# What GNPS and ISA-Tab put around a title. The first two mark a factor of the study.
_WRAPPED = re.compile(
    r"(?:(?P<factor>attribute|factor.?value)|characteristics|parameter.?value|comment)"
    r"[ ]?[_.\[](?P<title>.+)",
    re.IGNORECASE,
)
# Words in the titles of columns that sort the samples, but not into classes.
_NO_CLASS = re.compile(
    r"(?<![a-z])(rep|replicates?|batch|plate|order|vial|well|position|pos|rack|tray|method|path|"
    r"vol|volume|date|operator|instrument|polarity|mode|comments?|notes?|ref|accession|unit|qc|"
    r"normali[sz]\w*)(?![a-z])"
)


@lru_cache(maxsize=4096)
def meanings_of_title(title: str) -> tuple[TitleMeaning, ...]:
    """Return all that a title may mean, the likeliest first."""
    wrapped = _WRAPPED.fullmatch(title.strip())
    key = header_key(wrapped["title"] if wrapped else title)
    # A wrapped title ranks after all plain ones.
    first_rank = len(_RANKED_PATTERNS) if wrapped else 0
    meanings = [
        TitleMeaning(role, certainty, rank)
        for rank, (pattern, role, certainty) in enumerate(_RANKED_PATTERNS, first_rank)
        if pattern.fullmatch(key)
    ]
    if wrapped and wrapped["factor"] and may_title_a_class(title):
        meanings.append(TitleMeaning("class", Certainty.USUAL, 2 * len(_RANKED_PATTERNS)))
    return tuple(meanings)


def role_of_title(title: str) -> str:
    """Return the role that a title stands for, or "" if the title alone does not tell.

    The roles are "name", "class", "type", "batch", "order", "started" and "factor".
    """
    meanings = meanings_of_title(title)
    return next((each.role for each in meanings if each.certainty != Certainty.POSSIBLE), "")


def may_title_a_class(title: str) -> bool:
    """Tell whether a title leaves open that its column holds classes. `Replicate` does not."""
    return not _NO_CLASS.search(spaced_words(title))


def spaced_words(text: str) -> str:
    """Return a text's words in lower case, between blanks: `PooledQC_2` is `pooled qc 2`."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=QC)(?=[A-Z][a-z])", " ", plain_letters(text))
    return " ".join(re.findall(r"[^\W\d_]+|\d+", parted.casefold()))
