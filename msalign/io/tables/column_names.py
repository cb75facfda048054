"""What a column's title hints at: a run, a summary of samples, or another measure.

A title is the weakest evidence. It never settles alone whether a column is a sample, so the lists
here need not be complete: a word that they lack costs a warning at most.
"""

import re
from functools import lru_cache

from msalign.model.columns import OUR_COLUMNS

# Words for a summary of samples, which by its values looks much like a sample.
_SUMMARY_WORD = re.compile(
    r"means?|median|average|avg|sum|max|maximum|min|minimum|sd|stde?v|stddev|variance|iqr"
)
# The same for words that samples have too, like `Std_1`. They count only among other known words.
_EVERYDAY_SUMMARY_WORD = re.compile(r"total|std|sem?|range|diff|av")
# Words for the amount itself, which many programs add to each sample's name.
_AMOUNT_WORD = re.compile(r"peak|areas?|heights?|intensit(y|ies)|abundances?|raw|into|intb|maxo")
# Words for amounts that were worked out from the measured ones.
_DERIVED_WORD = re.compile(
    r"norm(ali[sz]ed)?|corr(ected)?|scaled|imputed|conc(entration)?|rel(ative)?|log\d*|ln"
)
# Words for anything else. Samples may have them too: `RT_1` may be room temperature.
_MEASURE_WORD = re.compile(
    r"""
    # Tests.
    [pq]val(ue)?s?|padj|fdr|fold|foldchange|(log\d*)?fc|log\d+|tstat|anova|ttest|vip|rsd|cv
    |d?ratio|percent|value
    # Positions and their errors.
    |(mz|rt)(min|max|med|mean|cor)?|mass|mw|retention|d?ccs|mobility|width|fwhm|ppm|mda|error
    # Counts and numbers.
    |counts?|number|id|index|unnamed|npeaks|detections?|detected|missing|results
    # Identifications and their quality.
    |scores?\d*|similarity|matche?s?|rating|status|snr|formula|annotations?|identifications?
    |description|identifiers?|adducts?|isotop(es?|ic)|pcgroup|kegg|hmdb|pubchem|metlin|inchi(key)?
    |smiles|taxid
    """,
    re.VERBOSE,
)
# The same for words that samples often have, like `no_cells`. They count only among known words.
_EVERYDAY_MEASURE_WORD = re.compile(
    r"rank|pep|pif|time|rtime|ri|charge|polarity|parent|num|no|nr|ids|row|peakidx|frequency|filled"
    r"|candidates|found|ms[12n]?|msms|level|dot|product|quality|sn|reliability|ions?|cluster|clique"
    r"|partners|fragmentation|modifications?|database|uri|search|engine|cas|cid|metabolite|compound"
    r"|feature|name|group|class|type|label|species|tags?|flags?|notes?|comments?|checked|include"
)
_KNOWN_WORDS = (
    _SUMMARY_WORD,
    _EVERYDAY_SUMMARY_WORD,
    _AMOUNT_WORD,
    _MEASURE_WORD,
    _EVERYDAY_MEASURE_WORD,
)
# Whole titles that are the symbol of a count, a test's result or a charge, or R's for no title.
_MEASURE_TITLE = re.compile(r"(?i:|[npqtz])|X(\.\d+)?|\.{3}\d+")
# Those of our tools' columns that are no everyday word.
_OUR_NAMES = {name for name in OUR_COLUMNS if "_" in name}
# Compound Discoverer adds the file's number, as in `a.raw (F1)`.
_RAW_FILE_EXTENSION = re.compile(r"(?i)\.(mzx?ml|mzdata|raw|wiff|cdf|lcd|d)(?: \(F\d+\))?$")
_BLANK_OR_QC = re.compile(r"(?i)blank|blanc|blk|solvent|wash|pool|(?<![a-z])qc")
_CONTROL_WORD = re.compile(r"(blank|blanc|blk|solvent|wash|pool|pooled|qc)\d*")
# The words for the amount at the start or the end of a title, as in `Area: a` or `a Peak height`.
_AMOUNT = rf"(?:(?:sum.)?total.area|{_AMOUNT_WORD.pattern}|{_DERIVED_WORD.pattern})"
_AMOUNT_AROUND_NAME = re.compile(
    rf"(?i)(?:\[?{_AMOUNT}[\]\s:._-]+)*(?P<name>.+?)(?: \(F\d+\))?(?:(?!\.raw)[\s:._-]+{_AMOUNT})*"
)

# The results of `amount_rank`.
AREA = 0
PLAIN_AMOUNT = 1
HEIGHT = 2
DERIVED_AMOUNT = 3
NO_AMOUNT = 4


@lru_cache(maxsize=4096)
def words_of(title: str) -> tuple[str, ...]:
    """Return the words of a title in lower case: `meanArea (%)` has mean, area and percent."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title).casefold()
    # `m/z`, `S/N`, `tR` and `p-value` are one word each.
    text = re.sub(r"^t r(?![a-z])", "tr", text)
    text = re.sub(r"(?<![a-z])(?:(m)[/._ ](z)|(s)[/.](n))(?![a-z])", r"\1\2\3\4", text)
    text = re.sub(r"\b([pq])[\W_]val", r"\1val", text)
    # In Skyline's `Sum Total Area`, the sum is over a molecule's ions and not over samples.
    text = re.sub(r"(?<=.[\W_])sum[\W_]total[\W_]area", "area", text)
    # After a number, `min` is the time point of a sample.
    text = re.sub(r"(?<=\d)[\W_]min(?![a-z])", "min", text)
    return tuple(re.findall(r"[^\W_]+", text.replace("%", " percent")))


def _has_word(title: str, word: re.Pattern[str]) -> bool:
    """Tell whether a title has such a word, or is one with capitals inside, like `PubChem`."""
    return any(map(word.fullmatch, (*words_of(title), title.casefold())))


def _has_only_known_words(title: str) -> bool:
    words = words_of(title)
    return bool(words) and all(
        any(known.fullmatch(word) for known in _KNOWN_WORDS) for word in words
    )


@lru_cache(maxsize=4096)
def hints_at_summary(title: str) -> bool:
    """Tell whether a title is like `mean_QC`, or like `Total area` without any sample's name."""
    if _RAW_FILE_EXTENSION.search(title):
        return False
    is_bare_amount = _has_only_known_words(title) and not hints_at_measure(title)
    return is_bare_amount or _has_word(title, _SUMMARY_WORD)


@lru_cache(maxsize=4096)
def hints_at_measure(title: str) -> bool:
    """Tell whether a title suggests something other than an amount, as `p-value` and `CCS` do."""
    if _RAW_FILE_EXTENSION.search(title):
        return False
    if title in _OUR_NAMES or _MEASURE_TITLE.fullmatch(title) or _has_word(title, _MEASURE_WORD):
        return True
    return _has_only_known_words(title) and _has_word(title, _EVERYDAY_MEASURE_WORD)


def hints_at_no_sample(title: str) -> bool:
    """Tell whether a title hints at a summary or at another measure."""
    return hints_at_summary(title) or hints_at_measure(title)


def hints_at_run(title: str) -> bool:
    """Tell whether a title is that of a raw file, a blank or a QC, and of nothing else."""
    name = without_amount_words(title)
    if _RAW_FILE_EXTENSION.search(name):
        return True
    return _BLANK_OR_QC.search(name) is not None and not hints_at_no_sample(title)


def has_control_word(title: str) -> bool:
    """Tell whether a title has a word like `blank` or `QC3`, and not only such letters."""
    return _has_word(title, _CONTROL_WORD)


def is_plainly_a_run(title: str) -> bool:
    """Tell whether a title is a raw file's, or has a word like `blank` and says nothing else."""
    words = [word for word in words_of(title) if not word.isdecimal() and len(word) > 1]
    is_control = bool(words) and all(_CONTROL_WORD.fullmatch(word) for word in words)
    return is_control or _RAW_FILE_EXTENSION.search(without_amount_words(title)) is not None


def without_amount_words(title: str) -> str:
    """Return the sample's name in a title like `Area: a` or `a Peak height`."""
    match = _AMOUNT_AROUND_NAME.fullmatch(title)
    return match["name"] if match else title


def amount_rank(affix: str) -> int:
    """Rank what the words around the samples' names say of their columns, the best amount as 0.

    Areas come first, then other amounts and columns without such words, then heights, then derived
    amounts, and last what is no amount.
    """
    if _has_word(affix, _DERIVED_WORD):
        return DERIVED_AMOUNT
    if words_of(affix) and hints_at_measure(affix.strip(" _.:-")):
        return NO_AMOUNT
    if _has_word(affix, re.compile("heights?|maxo")):
        return HEIGHT
    return AREA if _has_word(affix, re.compile("areas?|into")) else PLAIN_AMOUNT


def series_key(title: str) -> str:
    """Return what the names of a series share: `Liver_12` and `liver_B` give `liver_0`."""
    return re.sub(r"\d+|(?<=[ _-])[a-h]$|^[a-z]$", "0", title.casefold())
