"""What a feature's meta values and identifications say: adducts, identity, mobility, isotopes."""

import logging
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from msalign.errors import InputCorrupt, quoted
from msalign.io.checks import Place, check_range
from msalign.io.options import MOBILITY_KEYS, ReadOptions
from msalign.io.row_columns import user_column
from msalign.io.tables.numbers import number_lists, spectra_of_texts
from msalign.io.xml import layout
from msalign.io.xml.identifications import PARAM_TYPES, repaired
from msalign.io.xml.records import Document
from msalign.model.arrays import Floats, Ints, Texts, no_texts
from msalign.model.columns import OUR_COLUMNS, UserColumn
from msalign.model.features import (
    ADDUCT,
    ADDUCT_GROUP,
    AREA,
    BEST_ION,
    IDENTIFIERS,
    IDENTITY,
    ISOTOPES,
    LINKED_GROUPS,
    MOBILITY,
    RECORDED,
    ROW_NAME,
    ROW_SPECTRUM,
    SEPARATOR,
    SPECTRUM,
    TEXT_ID,
    Sample,
)
from msalign.model.identifications import Node
from msalign.model.spectra import Spectra

log = logging.getLogger(__name__)

_CARRIED = (ADDUCT, ADDUCT_GROUP, BEST_ION, LINKED_GROUPS, IDENTITY, IDENTIFIERS, RECORDED)
FILLED_MAPS, MEMBER_ROWS = "filled_maps", "member_rows"
# Keys that are read for an identity or a GC component, but that a user's column may have too.
_EVERYDAY_KEYS = (AREA, "label", "sum_formula")
# The targets of a UserParam with any other name, counted on from those of the named ones.
_OTHER_NAME, _OTHER_TYPE, _OTHER_VALUE = range(3)
_TRACE_MZ, _TRACE_INTENSITY = "masstrace_centroid_mz", "masstrace_intensity"


def meta_keys(options: ReadOptions) -> list[str]:
    keys = [
        *_CARRIED,
        SPECTRUM,
        FILLED_MAPS,
        ROW_NAME,
        *_EVERYDAY_KEYS,
        *_mobility_keys(options),
    ]
    return list(dict.fromkeys(keys + [_TRACE_MZ, _TRACE_INTENSITY] * options.isotopes))


def column_keys(options: ReadOptions) -> list[str] | None:
    """Return the further keys of a consensus element that is to be passed on whole."""
    if not options.keeps_columns:
        return None
    keys = (MEMBER_ROWS, ROW_SPECTRUM, *OUR_COLUMNS)
    return [key for key in keys if key not in meta_keys(options)]


def reserved_keys() -> set[str]:
    """Return the keys under which a user's column would be read back as something else."""
    keys = {*meta_keys(ReadOptions()), MEMBER_ROWS, ROW_SPECTRUM}
    return keys.difference(_EVERYDAY_KEYS)


def _mobility_keys(options: ReadOptions) -> Sequence[str]:
    return [options.mobility_key] if options.mobility_key else MOBILITY_KEYS


def list_items(value: str) -> list[str]:
    """The items of a UserParam's list; any other value is one item."""
    value = value.strip()
    if not (value.startswith("[") and value.endswith("]")):
        return [value] if value else []
    return [item.strip().replace(r"\|", ",") for item in value[1:-1].split(",") if item.strip()]


class Annotations:
    def __init__(
        self, document: Document, options: ReadOptions, row_of: Ints, place: Place
    ) -> None:
        self.place = place
        self._document = document
        self._options = options
        self._row_of = row_of
        self._count = int(row_of.max(initial=-1)) + 1
        self._keys = meta_keys(options) + (column_keys(options) or [])
        targets = {target - layout.FIRST_TEXT for target, *_ in document.records.texts}
        self._present = {key for index, key in enumerate(self._keys) if index in targets}

    def columns(self, sample: Sample) -> dict[str, Any]:
        """The columns of the file's table that come from meta values."""
        meta = {key: self._texts(key) for key in _CARRIED if key in self._present}
        if ROW_NAME in self._present:
            meta[TEXT_ID] = self._texts(ROW_NAME)
        self._add_identities(meta, sample)
        keys = [key for key in _mobility_keys(self._options) if key in self._present]
        columns: dict[str, Any] = {
            "meta": meta,
            "numbers": {MOBILITY: self._first_number(keys)} if keys else {},
            "spectra": {},
        }
        if self._options.isotopes and len((patterns := self._isotopes()).mz):
            columns["spectra"][ISOTOPES] = patterns
        if ROW_SPECTRUM in self._present:
            texts = self._texts(ROW_SPECTRUM).tolist()
            columns["spectra"][ROW_SPECTRUM] = spectra_of_texts(texts, self.place)
        # gc-deconv's components.
        if {SPECTRUM, AREA} <= self._present:
            texts = self._texts(SPECTRUM).tolist()
            columns["spectra"][SPECTRUM] = spectra_of_texts(texts, self.place)
            columns["intensity"] = self._first_number([AREA])
            check_range(AREA, columns["intensity"], self.place)
        return columns

    def lists(self, key: str, blocks: Sequence[slice]) -> Iterator[tuple[Ints, Floats]]:
        """Yield the items of the rows' lists of numbers, each with its row within the block."""
        texts = self._texts(key)
        for rows in blocks:
            yield self._items(texts[rows].tolist() if key in self._present else [], rows.start)

    def _items(self, texts: list[str], first_row: int) -> tuple[Ints, Floats]:
        items, counts = number_lists(texts, lambda row: self.place(first_row + row))
        return np.repeat(np.arange(len(texts)), counts), items

    def other_columns(self, skipped: Collection[str]) -> dict[str, UserColumn]:
        """Return the meta values that `columns` does not turn into something else."""
        found = self._unnamed_columns()
        for key in (*_EVERYDAY_KEYS, *OUR_COLUMNS):
            if key in self._present and key not in skipped and key != MOBILITY:
                found[key] = user_column(self._texts(key).tolist())
        return found

    def _unnamed_columns(self) -> dict[str, UserColumn]:
        rows, names = self._values(len(self._keys) + _OTHER_NAME)
        kinds = self._values(len(self._keys) + _OTHER_TYPE)[1]
        values = self._values(len(self._keys) + _OTHER_VALUE)[1]
        if not len(names) == len(kinds) == len(values):
            log.warning("a UserParam lacks its type or value, so unknown meta values are left out")
            return {}
        texts: dict[str, Texts] = {}
        kinds_of = defaultdict(set)
        for row, name, kind, value in zip(rows.tolist(), names, kinds, values, strict=True):
            if name not in texts:
                texts[name] = no_texts(self._count)
            texts[name][row] = value
            if value:
                kinds_of[name].add(kind if kind in PARAM_TYPES else "string")
        return {
            name: UserColumn(column, kinds_of[name].pop() if len(kinds_of[name]) == 1 else "string")
            for name, column in texts.items()
        }

    def _values(self, index: int) -> tuple[Ints, list[str]]:
        """Return all values of the key with this index, and the row of each."""
        rows: list[Ints] = [np.zeros(0, np.int32)]
        texts: list[str] = []
        for target, records, values in self._document.records.texts:
            if target == layout.FIRST_TEXT + index:
                rows.append(self._row_of[records])
                texts += (repaired(value, self._document.encoding) for value in values())
        return np.concatenate(rows), texts

    def _texts(self, key: str) -> Texts:
        texts = no_texts(self._count)
        if key in self._present:
            rows, values = self._values(self._keys.index(key))
            texts[rows] = values
        return texts

    def _numbers(self, key: str, row: int, text: str) -> list[float]:
        try:
            values = [float(item) for item in list_items(text)]
        except ValueError:
            values = [np.inf]
        if np.isinf(values).any():
            raise InputCorrupt(f"{self.place(row)}: {key} {quoted(text)} is not a number")
        return values

    def _first_number(self, keys: list[str]) -> Floats:
        values = np.full(self._count, np.nan)
        for key in reversed(keys):
            for row, text in enumerate(self._texts(key).tolist()):
                if found := self._numbers(key, row, text):
                    values[row] = found[0]
        return values

    def _add_identities(self, meta: dict[str, Texts], sample: Sample) -> None:
        found: dict[str, dict[int, list[str]]] = {IDENTITY: {}, IDENTIFIERS: {}}
        # Without a formula, a label is only the name of a mass trace.
        if {"label", "sum_formula"} <= self._present and not sample.made_by.startswith("msalign"):
            labels = self._texts("label")
            for row in np.flatnonzero(self._texts("sum_formula") != "").tolist():
                found[IDENTITY][row] = [labels[row]]
        for row, peptides in sample.identifications.by_row.items():
            for peptide in peptides:
                found[IDENTITY].setdefault(row, []).extend(_names(peptide.node))
                found[IDENTIFIERS].setdefault(row, []).extend(_listed(peptide.node, "identifier"))
        for key, by_row in found.items():
            for row, names in by_row.items():
                if any(names):
                    texts = (
                        meta[key] if key in meta else meta.setdefault(key, no_texts(self._count))
                    )
                    names = [*texts[row].split(SEPARATOR), *names]
                    texts[row] = SEPARATOR.join(dict.fromkeys(filter(None, names)))

    def _isotopes(self) -> Spectra:
        """From the mass trace lists, else from subordinate features. One peak is no pattern."""
        numbers = self._document.records.numbers
        patterns: list[tuple[list[float], list[float]]] = [([], []) for _ in range(self._count)]
        if self._document.root.tag == "featureMap":
            for inner in np.flatnonzero(numbers[:, layout.KIND] == layout.MEMBER).tolist():
                patterns[self._row_of[inner]][0].append(numbers[inner, layout.MZ])
                patterns[self._row_of[inner]][1].append(numbers[inner, layout.INTENSITY])
        lists = zip(
            *(self._texts(key).tolist() for key in (_TRACE_MZ, _TRACE_INTENSITY)), strict=True
        )
        for row, (positions, heights) in enumerate(lists):
            if "," in positions:
                mz = self._numbers(_TRACE_MZ, row, positions)
                patterns[row] = mz, self._numbers(_TRACE_INTENSITY, row, heights)
                if len(patterns[row][1]) != len(mz):
                    raise InputCorrupt(f"{self.place(row)}: its mass trace lists differ in length")
        spectra = Spectra.of_lists(patterns)
        return spectra.take(np.where(spectra.sizes > 1, np.arange(self._count), -1))


def _hits(peptide: Node) -> list[Node]:
    return [child for child in peptide.children if child.tag == "PeptideHit"]


def _names(peptide: Node) -> Iterable[str]:
    """The best hit's sequence; for small molecules, every candidate's description."""
    hits = [hit for hit in _hits(peptide) if hit.attributes["sequence"]]
    if not hits:
        return _listed(peptide, "description")
    sign = 1 if peptide.attributes["higher_score_better"] in ("true", "1") else -1

    def merit(hit: Node) -> float:
        try:
            return sign * float(hit.attributes["score"])
        except ValueError:
            return -np.inf

    return [max(hits, key=merit).attributes["sequence"]]


def _listed(peptide: Node, name: str) -> list[str]:
    params = (param.attributes for hit in _hits(peptide) for param in hit.children)
    items = (
        item
        for param in params
        if param["name"] == name
        for item in (list_items(param["value"]) if "List" in param["type"] else [param["value"]])
    )
    return [item for item in items if item != "null"]
