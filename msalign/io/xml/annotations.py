"""What a feature's meta values and identifications say: adducts, identity, mobility, isotopes."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from msalign.errors import InputCorrupt, quoted
from msalign.io.checks import Place, check_range
from msalign.io.options import MOBILITY_KEYS, ReadOptions
from msalign.io.tables.numbers import number_lists, spectra_of_texts
from msalign.io.xml import layout
from msalign.io.xml.identifications import repaired
from msalign.io.xml.records import Document
from msalign.model.arrays import Floats, Ints, Texts, no_texts
from msalign.model.features import (
    ADDUCT,
    ADDUCT_GROUP,
    AREA,
    BEST_ION,
    CLOSE_RIVAL,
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
    WINDOWED,
)
from msalign.model.identifications import Identifications, Node
from msalign.model.spectra import Spectra

_CARRIED = (ADDUCT, ADDUCT_GROUP, BEST_ION, LINKED_GROUPS, IDENTITY, IDENTIFIERS, RECORDED)
FILLED_MAPS, MEMBER_ROWS = "filled_maps", "member_rows"
_REOPENED = (MEMBER_ROWS, ROW_SPECTRUM, CLOSE_RIVAL, *WINDOWED)
_TRACE_MZ, _TRACE_INTENSITY = "masstrace_centroid_mz", "masstrace_intensity"


def meta_keys(options: ReadOptions) -> list[str]:
    keys = [
        *_CARRIED,
        SPECTRUM,
        AREA,
        FILLED_MAPS,
        ROW_NAME,
        "label",
        "sum_formula",
        *_mobility_keys(options),
        *_REOPENED * options.reopens,
    ]
    return list(dict.fromkeys(keys + [_TRACE_MZ, _TRACE_INTENSITY] * options.isotopes))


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
        self._document, self._options, self._row_of, self._place = document, options, row_of, place
        self._keys, self._count = meta_keys(options), int(row_of.max(initial=-1)) + 1
        self._present = {self._keys[t - layout.FIRST_TEXT] for t, *_ in document.records.texts}

    def columns(self, identifications: Identifications) -> dict[str, Any]:
        """The columns of the file's table that come from meta values."""
        meta = {key: self._texts(key) for key in _CARRIED if key in self._present}
        if ROW_NAME in self._present:
            meta[TEXT_ID] = self._texts(ROW_NAME)
        self._add_identities(meta, identifications)
        keys = [key for key in _mobility_keys(self._options) if key in self._present]
        columns: dict[str, Any] = {
            "meta": meta,
            "numbers": {MOBILITY: self._first_number(keys)} if keys else {},
            "spectra": {},
        }
        if self._options.isotopes and len((patterns := self._isotopes()).mz):
            columns["spectra"][ISOTOPES] = patterns
        for key in self._present.intersection([CLOSE_RIVAL, *WINDOWED]):
            columns["numbers"][key] = self._first_number([key])
        if ROW_SPECTRUM in self._present:
            texts = self._texts(ROW_SPECTRUM).tolist()
            columns["spectra"][ROW_SPECTRUM] = spectra_of_texts(texts, self._place)
        # gc-deconv's components.
        if {SPECTRUM, AREA} <= self._present:
            texts = self._texts(SPECTRUM).tolist()
            columns["spectra"][SPECTRUM] = spectra_of_texts(texts, self._place)
            columns["intensity"] = self._first_number([AREA])
            check_range(AREA, columns["intensity"], self._place)
        return columns

    def lists(self, key: str) -> tuple[Ints, Floats]:
        """The items of a list of numbers that rows may have, each with its row."""
        texts = self._texts(key).tolist() if key in self._present else []
        items, counts = number_lists(texts, self._place)
        return np.repeat(np.arange(len(texts)), counts), items

    def _texts(self, key: str) -> Texts:
        texts, encoding = no_texts(self._count), self._document.encoding
        for target, rows, values in self._document.records.texts:
            if self._keys[target - layout.FIRST_TEXT] == key:
                texts[self._row_of[rows]] = [repaired(value, encoding) for value in values()]
        return texts

    def _numbers(self, key: str, row: int, text: str) -> list[float]:
        try:
            values = [float(item) for item in list_items(text)]
        except ValueError:
            values = [np.inf]
        if np.isinf(values).any():
            raise InputCorrupt(f"{self._place(row)}: {key} {quoted(text)} is not a number")
        return values

    def _first_number(self, keys: list[str]) -> Floats:
        values = np.full(self._count, np.nan)
        for key in reversed(keys):
            for row, text in enumerate(self._texts(key).tolist()):
                if found := self._numbers(key, row, text):
                    values[row] = found[0]
        return values

    def _add_identities(self, meta: dict[str, Texts], identifications: Identifications) -> None:
        found: dict[str, dict[int, list[str]]] = {IDENTITY: {}, IDENTIFIERS: {}}
        # Without a formula, a label is only the name of a mass trace.
        if {"label", "sum_formula"} <= self._present:
            labels = self._texts("label")
            for row in np.flatnonzero(self._texts("sum_formula") != "").tolist():
                found[IDENTITY][row] = [labels[row]]
        for row, peptides in identifications.by_row.items():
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
                    raise InputCorrupt(f"{self._place(row)}: its mass trace lists differ in length")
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
