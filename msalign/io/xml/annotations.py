"""What meta values and identifications say of features: adducts, identity, mobility, isotopes.

A *meta value* is a <UserParam> element, and its *key* is its name. A *row* is one feature or
consensus element, counted from 0 in the file's order. The document's number matrix has more rows
than that, since the members inside them (see `layout`) have their own; those are *matrix rows*.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from typing import Any

import numpy as np

from msalign.errors import InputCorrupt, quoted
from msalign.io.checks import Place, check_range
from msalign.io.options import ReadOptions
from msalign.io.row_columns import user_column
from msalign.io.tables.numbers import number_lists, spectra_of_texts
from msalign.io.xml import layout
from msalign.io.xml.identities import database_identifiers, identity_names
from msalign.io.xml.meta_keys import (
    AMBIGUOUS_KEYS,
    ANNOTATION_KEYS,
    COMPOUND_LABEL,
    SUM_FORMULA,
    TRACE_INTENSITY,
    TRACE_MZ,
    column_keys,
    meta_keys,
    mobility_keys,
)
from msalign.io.xml.records import Document
from msalign.io.xml.values import list_items, repair_encoding, valid_param_type
from msalign.model.arrays import Floats, Ints, Texts, no_texts
from msalign.model.columns import OUR_COLUMNS, UserColumn
from msalign.model.features import (
    AREA,
    IDENTIFIERS,
    IDENTITY,
    ISOTOPES,
    MOBILITY,
    ROW_NAME,
    ROW_SPECTRUM,
    SEPARATOR,
    SPECTRUM,
    TEXT_ID,
    Sample,
)
from msalign.model.spectra import Spectra
from msalign.runtime.log import get_logger

log = get_logger(__name__)


class Annotations:
    """Turns the meta values of a document, which was read with `options`, into columns.

    `row_of_matrix_row` gives the row that each matrix row is, or lies inside. `place(row)` names a
    row in error messages.
    """

    def __init__(
        self, document: Document, options: ReadOptions, row_of_matrix_row: Ints, place: Place
    ) -> None:
        self.place = place
        self._document = document
        self._options = options
        self._row_of_matrix_row = row_of_matrix_row
        self._row_count = int(row_of_matrix_row.max(initial=-1)) + 1
        # The keys that were asked for. The n-th has its texts under the target FIRST_TEXT + n.
        self._keys = meta_keys(options) + (column_keys(options) or [])
        targets = {texts.target for texts in document.records.texts}
        # Those of them that occur in the file.
        self._present_keys = {
            key for target, key in enumerate(self._keys, layout.FIRST_TEXT) if target in targets
        }

    def table_columns(self, sample: Sample) -> dict[str, Any]:
        """Return the arguments of the file's `FeatureTable` that come from meta values.

        They are `meta`, `numbers` and `spectra`. For gc-deconv's components there is `intensity`
        too, since their amount is the area. `sample` describes the file and has its peptides.
        """
        meta = {key: self._texts(key) for key in ANNOTATION_KEYS if key in self._present_keys}
        if ROW_NAME in self._present_keys:
            meta[TEXT_ID] = self._texts(ROW_NAME)
        self._add_identities(meta, sample)

        numbers = {}
        keys = [key for key in mobility_keys(self._options) if key in self._present_keys]
        if keys:
            numbers[MOBILITY] = self._first_number(keys)

        spectra = {}
        if self._options.isotopes:
            patterns = self._isotope_patterns()
            if len(patterns.mz):
                spectra[ISOTOPES] = patterns
        if ROW_SPECTRUM in self._present_keys:
            spectra[ROW_SPECTRUM] = self._spectra(ROW_SPECTRUM)

        columns: dict[str, Any] = {"meta": meta, "numbers": numbers, "spectra": spectra}
        holds_gc_components = {SPECTRUM, AREA} <= self._present_keys
        if holds_gc_components:
            spectra[SPECTRUM] = self._spectra(SPECTRUM)
            columns["intensity"] = self._first_number([AREA])
            check_range(AREA, columns["intensity"], self.place)
        return columns

    def list_numbers(self, key: str, blocks: Sequence[slice]) -> Iterator[tuple[Ints, Floats]]:
        """Yield the items of a key whose values are lists of numbers, for each block of rows.

        A block gives two arrays: each item's row, counted from the block's first, and its value.
        """
        texts = self._texts(key)
        for rows in blocks:
            block_texts = texts[rows].tolist() if key in self._present_keys else []
            yield self._parse_lists(block_texts, first_row=rows.start)

    def _parse_lists(self, texts: list[str], first_row: int) -> tuple[Ints, Floats]:
        """Return the index of each number's text, and the numbers. `first_row` is for errors."""
        items, counts = number_lists(texts, lambda row: self.place(first_row + row))
        return np.repeat(np.arange(len(texts)), counts), items

    def other_columns(self, skipped: Collection[str]) -> dict[str, UserColumn]:
        """Return the meta values that are to be passed on as columns of text, by key.

        They are those with unknown keys, those that a user's column may be named like, and our
        tools' columns, except the `skipped` ones and the ion mobility, which `table_columns` has.
        """
        columns = self._columns_of_unknown_keys()
        for key in (*AMBIGUOUS_KEYS, *OUR_COLUMNS):
            if key in self._present_keys and key not in skipped and key != MOBILITY:
                columns[key] = user_column(self._texts(key).tolist())
        return columns

    def _columns_of_unknown_keys(self) -> dict[str, UserColumn]:
        """Return a column for each key that occurs in the file but was not asked for by name.

        A column has the type that all its values state, or `string` if they differ.
        """
        # These follow the keys that were asked for, as in `layout.OTHER_PARAM_ATTRIBUTES`.
        name_target = layout.FIRST_TEXT + len(self._keys)
        rows, keys = self._values_of_target(name_target)
        _, types = self._values_of_target(name_target + 1)
        _, values = self._values_of_target(name_target + 2)
        if not len(keys) == len(types) == len(values):
            log.warning("a UserParam lacks its type or value, so unknown meta values are left out")
            return {}
        texts_of_key: dict[str, Texts] = {}
        types_of_key = defaultdict(set)
        for row, key, param_type, value in zip(rows.tolist(), keys, types, values, strict=True):
            if key not in texts_of_key:
                texts_of_key[key] = no_texts(self._row_count)
            texts_of_key[key][row] = value
            if value:
                types_of_key[key].add(valid_param_type(param_type))
        columns = {}
        for key, texts in texts_of_key.items():
            stated_types = types_of_key[key]
            column_type = stated_types.pop() if len(stated_types) == 1 else "string"
            columns[key] = UserColumn(texts, column_type)
        return columns

    def _values_of_target(self, target: int) -> tuple[Ints, list[str]]:
        """Return the row of each text that was stored under this target, and the texts."""
        encoding = self._document.encoding
        row_parts: list[Ints] = [np.zeros(0, np.int32)]
        values: list[str] = []
        for texts in self._document.records.texts:
            if texts.target == target:
                row_parts.append(self._row_of_matrix_row[texts.rows])
                values.extend(repair_encoding(value, encoding) for value in texts.decode())
        return np.concatenate(row_parts), values

    def _texts(self, key: str) -> Texts:
        """Return each row's value of a key; "" where it has none."""
        texts = no_texts(self._row_count)
        if key in self._present_keys:
            rows, values = self._values_of_target(layout.FIRST_TEXT + self._keys.index(key))
            texts[rows] = values
        return texts

    def _spectra(self, key: str) -> Spectra:
        """Return each row's spectrum, from a key whose values are lists of `mz:intensity`."""
        return spectra_of_texts(self._texts(key).tolist(), self.place)

    def _parse_numbers(self, key: str, row: int, text: str) -> list[float]:
        """Return the one or several numbers in a row's value. Words and infinities are errors."""
        try:
            numbers = [float(item) for item in list_items(text)]
        except ValueError:
            numbers = None
        if numbers is None or np.isinf(numbers).any():
            raise InputCorrupt(f"{self.place(row)}: {key} {quoted(text)} is not a number")
        return numbers

    def _first_number(self, keys: list[str]) -> Floats:
        """Return for each row the first number of the first of these keys that it has; else NaN."""
        values = np.full(self._row_count, np.nan)
        # Going backwards, an earlier key overwrites a later one.
        for key in reversed(keys):
            for row, text in enumerate(self._texts(key).tolist()):
                if numbers := self._parse_numbers(key, row, text):
                    values[row] = numbers[0]
        return values

    def _add_identities(self, meta: dict[str, Texts], sample: Sample) -> None:
        """Add the names and database ids from labels and identifications to the `meta` columns."""
        names_of_row: dict[int, list[str]] = defaultdict(list)
        identifiers_of_row: dict[int, list[str]] = defaultdict(list)
        has_labels = {COMPOUND_LABEL, SUM_FORMULA} <= self._present_keys
        if has_labels and not sample.made_by.startswith("msalign"):
            labels = self._texts(COMPOUND_LABEL)
            # Without a formula, a label is only the name of a mass trace.
            for row in np.flatnonzero(self._texts(SUM_FORMULA) != "").tolist():
                names_of_row[row].append(labels[row])
        for row, peptides in sample.identifications.by_row.items():
            for peptide in peptides:
                names_of_row[row] += identity_names(peptide.node)
                identifiers_of_row[row] += database_identifiers(peptide.node)
        self._extend_column(meta, IDENTITY, names_of_row)
        self._extend_column(meta, IDENTIFIERS, identifiers_of_row)

    def _extend_column(
        self, meta: dict[str, Texts], key: str, items_of_row: dict[int, list[str]]
    ) -> None:
        """Append items to the rows' texts in `meta[key]`, without empty items and repeats.

        The column is only made if there is something to put into it.
        """
        for row, new_items in items_of_row.items():
            if not any(new_items):
                continue
            if key not in meta:
                meta[key] = no_texts(self._row_count)
            items = [*meta[key][row].split(SEPARATOR), *new_items]
            distinct_items = dict.fromkeys(item for item in items if item)
            meta[key][row] = SEPARATOR.join(distinct_items)

    def _isotope_patterns(self) -> Spectra:
        """Return each row's isotope pattern: its mass traces, or else its subordinate features.

        A single peak is no pattern, and gives an empty spectrum.
        """
        patterns = self._subordinate_peaks()
        mz_lists = self._texts(TRACE_MZ).tolist()
        intensity_lists = self._texts(TRACE_INTENSITY).tolist()
        for row, mz_list in enumerate(mz_lists):
            has_several_traces = "," in mz_list
            if has_several_traces:
                mz = self._parse_numbers(TRACE_MZ, row, mz_list)
                intensity = self._parse_numbers(TRACE_INTENSITY, row, intensity_lists[row])
                if len(intensity) != len(mz):
                    raise InputCorrupt(f"{self.place(row)}: its mass trace lists differ in length")
                patterns[row] = (mz, intensity)
        spectra = Spectra.of_lists(patterns)
        # An index of -1 takes an empty spectrum.
        return spectra.take(np.where(spectra.sizes > 1, np.arange(self._row_count), -1))

    def _subordinate_peaks(self) -> list[tuple[list[float], list[float]]]:
        """Return for each row the m/z values and the intensities of its subordinate features."""
        peaks: list[tuple[list[float], list[float]]] = [([], []) for _ in range(self._row_count)]
        # In consensusXML the members are samples, and not isotopes.
        if self._document.root.tag == "featureMap":
            numbers = self._document.records.numbers
            for member in np.flatnonzero(numbers[:, layout.KIND] == layout.MEMBER).tolist():
                mz, intensity = peaks[self._row_of_matrix_row[member]]
                mz.append(numbers[member, layout.MZ])
                intensity.append(numbers[member, layout.INTENSITY])
        return peaks
