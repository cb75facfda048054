"""Reading the texts that describe a table's rows: ids, identities, identifiers and ions.

An *identity* is a compound's name or a peptide's sequence. *Identifiers* are database ids or
structures, such as an InChIKey. A *role* is what a column means to us, such as "identity".
"""

import re

import numpy as np

from msalign.io.tables.numbers import MISSING_WORDS
from msalign.io.tables.recognise import RecognisedTable
from msalign.model.arrays import TEXT, Ints, Texts
from msalign.model.features import ADDUCT, BEST_ION, IDENTIFIERS, IDENTITY, RECORDED, SEPARATOR

# For each role of annotations, their key in `FeatureTable.meta`.
_KEY_BY_ROLE = {
    "identity": IDENTITY,
    "identifiers": IDENTIFIERS,
    "ion": BEST_ION,
    "adduct": ADDUCT,
    "recorded_mz": RECORDED,
}
# An ion's name, like `[M+H]+` or `[2M+Ca]2+`.
_ION_NAME = re.compile(r"\[\d*M[^\[\]]*\]\d*[+-]")
# A numeric id must be below this, to fit 64 bits.
_ID_LIMIT = 2**64
# No such id has more digits. Longer texts are not even converted.
_MAX_ID_DIGITS = 20


def read_annotations(table: RecognisedTable) -> dict[str, Texts]:
    """Return each kind of annotation that any row has, with "" for the rows without it."""
    annotations = {}
    for role, key in _KEY_BY_ROLE.items():
        if role not in table.columns:
            continue
        texts = _meaningful_texts(table, table.columns[role])
        if role in ("ion", "adduct") and not table.layout.is_ours:
            texts = [_bare_ion_name(text) for text in texts]
        elif role == "identifiers":
            texts = _with_other_identifiers(table, texts)
        if any(texts):
            annotations[key] = np.array(texts, TEXT)

    # A program that marks a match as unknown or unsure may still give its identifiers.
    if IDENTIFIERS in annotations and table.layout.no_identity and "identity" in table.columns:
        if IDENTITY in annotations:
            annotations[IDENTIFIERS][annotations[IDENTITY] == ""] = ""
        else:
            annotations[IDENTIFIERS][:] = ""
    return annotations


def _meaningful_texts(table: RecognisedTable, column: int) -> list[str]:
    """Return a column's texts, with "" for those like `NA` or the layout's `Unknown`."""
    texts = table.sheet.texts(column)
    distinct_texts = set(texts)
    meaningless = {text for text in distinct_texts if text.lower() in MISSING_WORDS}
    if table.layout.no_identity:
        no_identity = re.compile(table.layout.no_identity, re.IGNORECASE)
        meaningless.update(text for text in distinct_texts if no_identity.match(text))
    return ["" if text in meaningless else text for text in texts]


def _bare_ion_name(text: str) -> str:
    """Return the ion in a text like `ION=[M+H]+` or `[M+Na]+ 180.06`, if it names just one."""
    ions = _ION_NAME.findall(text)
    return ions[0] if len(ions) == 1 else text


def _with_other_identifiers(table: RecognisedTable, identifiers: list[str]) -> list[str]:
    """Return each row's identifier joined with those in the layout's other columns for them.

    All kinds count, since the file that a row is to be matched with may hold just one of them.
    """
    columns = [table.sheet.find(name) for name in table.layout.columns.get("identifiers", ())]
    other_kinds = [_meaningful_texts(table, column) for column in columns if column is not None]
    joined = []
    for row_identifiers in zip(identifiers, *other_kinds, strict=True):
        distinct = dict.fromkeys(filter(None, row_identifiers))
        joined.append(SEPARATOR.join(distinct))
    return joined


def read_ids(table: RecognisedTable) -> tuple[Ints | None, Texts | None]:
    """Return the rows' ids as (numbers, None) if all are whole numbers, and else as (None, texts).

    Both are None if the table has no ids.
    """
    texts = table.sheet.texts(table.columns["id"]) if "id" in table.columns else []
    if not any(texts):
        return None, None
    if all(map(_is_numeric_id, texts)):
        return np.array([int(text) for text in texts], np.uint64), None
    return None, np.array(texts, TEXT)


def _is_numeric_id(text: str) -> bool:
    has_only_digits = text.isascii() and text.isdigit()
    return has_only_digits and len(text) <= _MAX_ID_DIGITS and int(text) < _ID_LIMIT
