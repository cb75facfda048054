"""Writing mzTab-M 2.0.

The file has three sections, whose tab-separated lines each start with a tag: the metadata (MTD,
with COM for comments), the small molecules (SML, under the header SMH), and the features (SMF,
under SFH). Each row of our result is one feature, and one small molecule with the same id.

In the format's terms a sample is an *assay* with one *ms_run*, and a class of samples is a *study
variable*. What the format has no column for goes into *optional* columns of the features.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any
from urllib.parse import quote

import numpy as np
from numpy.typing import NDArray

from msalign.io import output_formats
from msalign.io.cells import Cells, number_cells, text_cells
from msalign.io.files.names import made_distinct, names_raw_file
from msalign.io.files.outputs import Chunk
from msalign.io.spectra.mgf import one_line
from msalign.io.tables.alignment_out import Result, row_lines, tool_columns
from msalign.io.tables.delimited_out import Delimited
from msalign.io.tables.formulas import escape_formula
from msalign.io.tables.mztab_in import NAME_COMMENT, NULL, OPTIONAL_PREFIX
from msalign.model.aligned import AlignedTable
from msalign.model.arrays import TEXT, Floats
from msalign.model.columns import COUNT_COLUMNS, QUALITY_COLUMNS
from msalign.model.features import BEST_ION, IDENTIFIERS, IDENTITY, ROW_NAME, Sample
from msalign.model.history import ProcessingStep
from msalign.runtime.workers import Workers

_STYLE = Delimited("\t")

# Terms of the PSI-MS vocabulary, written as [vocabulary, accession, name, value].
_POLARITY_TERMS = {
    "positive": "[MS, MS:1000130, positive scan, ]",
    "negative": "[MS, MS:1000129, negative scan, ]",
}
_LABEL_FREE_TERM = "[MS, MS:1001834, LC-MS label-free quantitation analysis, ]"
_AREA_TERM = "[MS, MS:1001844, MS1 feature area, ]"
# The metadata that the format demands, and that are the same for every result.
_CONSTANT_METADATA = {
    "cv[1]-label": "MS",
    "cv[1]-full_name": "PSI-MS controlled vocabulary",
    "cv[1]-version": "4.1.49",
    "cv[1]-uri": "http://purl.obolibrary.org/obo/ms/psi-ms.obo",
    "database[1]": '[, , "no database", null]',
    "database[1]-prefix": NULL,
    "database[1]-version": "Unknown",
    "database[1]-uri": NULL,
    "small_molecule-quantification_unit": _AREA_TERM,
    "small_molecule_feature-quantification_unit": _AREA_TERM,
    "id_confidence_measure[1]": "[, , no confidence measure, ]",
}

# The format's columns of a small molecule, between the tag and the abundances.
_MOLECULE_TITLES = (
    "SML_ID",
    "SMF_ID_REFS",
    "database_identifier",
    "chemical_formula",
    "smiles",
    "inchi",
    "chemical_name",
    "uri",
    "theoretical_neutral_mass",
    "adduct_ions",
    "reliability",
    "best_id_confidence_measure",
    "best_id_confidence_value",
)
# The same for a feature.
_FEATURE_TITLES = (
    "SMF_ID",
    "SME_ID_REFS",
    "SME_ID_REF_ambiguity_code",
    "adduct_ion",
    "isotopomer",
    "exp_mass_to_charge",
    "charge",
    "retention_time_in_seconds",
    "retention_time_in_seconds_start",
    "retention_time_in_seconds_end",
)
# The optional columns that we write besides those of our tools.
_BASIC_OPTIONAL_NAMES = ("charge", "identity", "identifiers", "best_ion", "quality", ROW_NAME)
# The only way in which the format allows an ion to be named, like `[2M+Na]1+`.
_VALID_ION_NAME = re.compile(r"\[\d*M([+-]\w*)*\]\d*[+-]", re.ASCII)
# A character that the title of an optional column may not have.
_FORBIDDEN_IN_TITLE = re.compile(r"[^A-Za-z0-9_\-\[\]:]")


def _safe_text(text: str) -> str:
    """Return a text without tabs and line breaks, as mzTab has no quoting, and not as a formula."""
    return escape_formula(one_line(text))


def _line(*cells: str) -> bytes:
    """Return one line of the file. The first cell is its tag."""
    return ("\t".join(map(_safe_text, cells)) + "\n").encode(errors="replace")


def _numbered(name: str, count: int) -> list[str]:
    """Return `name[1]` to `name[count]`."""
    return [f"{name}[{number}]" for number in range(1, count + 1)]


def renamed_for_mztab(table: Result) -> Result:
    """Return the result with the user's columns under names that no optional column of ours has."""
    # An aligner's groups have no columns of the user's.
    if not isinstance(table, AlignedTable):
        return table
    our_names = [*_BASIC_OPTIONAL_NAMES, *tool_columns(table), *QUALITY_COLUMNS, *COUNT_COLUMNS]
    return replace(
        table,
        user_columns=output_formats.rename_clashing_columns(
            table.user_columns, our_names, output_formats.MZTAB
        ),
    )


def _optional_columns(table: Result) -> dict[str, NDArray[Any]]:
    """Return by name all that the format's own columns cannot hold, such as a charge's sign."""
    columns = {
        "charge": table.charge,
        "identity": table.texts[IDENTITY],
        "identifiers": table.texts[IDENTIFIERS],
        "best_ion": table.texts[BEST_ION],
        "quality": table.quality,
    }
    if ROW_NAME in table.texts:
        columns[ROW_NAME] = table.texts[ROW_NAME]
    columns |= tool_columns(table)
    columns |= {name: column.texts for name, column in table.user_columns.items()}
    return columns


def optional_column_names(table: Result) -> list[str]:
    """Return the names of the optional columns to write.

    The charge, the identity and the user's columns always are. Our others must have some value.
    """
    always_written = {"charge", "identity", *table.user_columns}
    return [
        name
        for name, values in _optional_columns(table).items()
        if name in always_written or _has_any_value(values)
    ]


def _has_any_value(values: NDArray[Any]) -> bool:
    is_present = values != "" if values.dtype == TEXT else ~np.isnan(values)
    return bool(is_present.any())


def _optional_titles(names: Sequence[str]) -> list[str]:
    """Return a distinct title like `opt_global_my_note` for each optional column's name."""
    return made_distinct(OPTIONAL_PREFIX + _FORBIDDEN_IN_TITLE.sub("_", name) for name in names)


def metadata_lines(
    table: Result, classes: Sequence[str], polarity: str, optional_names: Sequence[str]
) -> Iterator[bytes]:
    """Yield the metadata section. `classes` holds each sample's class."""
    metadata = {
        "mzTab-version": "2.0.0-M",
        "mzTab-ID": table.name or table.history[-1].software,
        **_software_metadata(table.history),
        "quantification_method": _LABEL_FREE_TERM,
        **_sample_metadata(table.samples, polarity),
        **_class_metadata(classes),
        **_CONSTANT_METADATA,
    }
    for key, value in metadata.items():
        yield _line("MTD", key, value)
    yield _line("COM", "The format allows no unknown charge, so an unknown one is written as 1.")
    # A name that had to be changed for its title is kept in a comment, from which we read it back.
    for name, title in zip(optional_names, _optional_titles(optional_names), strict=True):
        if title != OPTIONAL_PREFIX + name:
            yield _line("COM", NAME_COMMENT.format(title=title, name=name))


def _software_metadata(history: Sequence[ProcessingStep]) -> dict[str, str]:
    """Return each step's program and settings, the newest step first."""
    metadata = {}
    for number, step in enumerate(reversed(history), 1):
        # A comma would end the name within the brackets.
        software = f'"{step.software}"' if "," in step.software else step.software
        metadata[f"software[{number}]"] = f"[, , {software}, {step.version}]"
        for setting, (key, value) in enumerate(step.parameters.items(), 1):
            metadata[f"software[{number}]-setting[{setting}]"] = f"{key} = {value}"
    return metadata


def _sample_metadata(samples: Sequence[Sample], polarity: str) -> dict[str, str]:
    """Return an ms_run for each sample, and then an assay for each that refers to its run."""
    metadata = {}
    for number, sample in enumerate(samples, 1):
        metadata[f"ms_run[{number}]-location"] = _raw_file_address(sample)
        metadata[f"ms_run[{number}]-scan_polarity[1]"] = _POLARITY_TERMS[polarity]
    for number, sample in enumerate(samples, 1):
        metadata[f"assay[{number}]"] = sample.name
        metadata[f"assay[{number}]-ms_run_ref"] = f"ms_run[{number}]"
    return metadata


def _raw_file_address(sample: Sample) -> str:
    """Return a sample's raw file as a URI, or null if it is unknown. A bare name stays relative."""
    path = re.sub(r"^file:/*", "/", sample.run.replace("\\", "/"))
    if not names_raw_file(path):
        return NULL
    address = quote(path.lstrip("/"), safe="/:", errors="replace")
    is_absolute = re.match(r"/|[A-Za-z]:/", path)
    return "file:///" + address if is_absolute else address


def _class_metadata(classes: Sequence[str]) -> dict[str, str]:
    """Return a study variable for each class, which refers to the assays of its samples."""
    assays_by_class: dict[str, list[str]] = {}
    for number, name in enumerate(classes, 1):
        assays_by_class.setdefault(name, []).append(f"assay[{number}]")
    metadata = {}
    for number, (name, assays) in enumerate(assays_by_class.items(), 1):
        metadata[f"study_variable[{number}]"] = name
        metadata[f"study_variable[{number}]-assay_refs"] = "|".join(assays)
        metadata[f"study_variable[{number}]-description"] = name
    return metadata


def molecule_header(classes: Sequence[str]) -> bytes:
    """Return a blank line and the header of the small molecules, given each sample's class."""
    class_count = len(set(classes))
    return b"\n" + _line(
        "SMH",
        *_MOLECULE_TITLES,
        *_numbered("abundance_assay", len(classes)),
        *_numbered("abundance_study_variable", class_count),
        *_numbered("abundance_variation_study_variable", class_count),
    )


def molecule_lines(table: Result, workers: Workers, classes: Sequence[str]) -> Iterator[Chunk]:
    """Return a small molecule's line for each row, in chunks.

    It ends in each sample's intensity, each class's mean, and each class's variation.
    """

    def format_columns(rows: slice) -> list[Cells | str]:
        """Return the columns for some rows, with null in those that we know nothing of."""
        ids = number_cells(table.number[rows])
        # A bar would announce several candidates, each with an entry in every other column.
        names = [name.replace("|", "; ") for name in table.texts[IDENTITY][rows].tolist()]
        known_columns = {
            "SML_ID": ids,
            "SMF_ID_REFS": ids,
            "chemical_name": _texts_or_null(names),
            "adduct_ions": _ion_names(table, rows),
        }
        intensities = table.intensities(rows)
        means, variations = _class_statistics(intensities, classes)
        return [
            "SML",
            *(known_columns.get(title, NULL) for title in _MOLECULE_TITLES),
            _STYLE.matrix(np.hstack([intensities, means, variations]), absent=NULL),
        ]

    return row_lines(table, _STYLE, workers, format_columns)


def _class_statistics(intensities: Floats, classes: Sequence[str]) -> tuple[Floats, Floats]:
    """Return the mean intensity and its coefficient of variation in percent, by row and class.

    `intensities` are by row and sample, and `classes` holds each sample's class. Absent values
    (NaN) do not count. The classes come in order of appearance.
    """
    means = []
    variations = []
    for name in dict.fromkeys(classes):
        in_class = intensities[:, [sample_class == name for sample_class in classes]]
        present_count = (~np.isnan(in_class)).sum(axis=1)
        # Too few values give NaN, which is written as null.
        with np.errstate(divide="ignore", invalid="ignore"):
            mean = np.nansum(in_class, axis=1) / present_count
            variance = np.nansum((in_class - mean[:, None]) ** 2, axis=1) / (present_count - 1)
            variations.append(100 * np.sqrt(variance) / mean)
        means.append(mean)
    return np.column_stack(means), np.column_stack(variations)


def feature_header(table: Result, optional_names: Sequence[str]) -> bytes:
    """Return a blank line and the header of the features."""
    sample_count = len(table.samples)
    titles = [
        *_FEATURE_TITLES,
        *_numbered("abundance_assay", sample_count),
        *_optional_titles(optional_names),
    ]
    if table.has_marks:
        titles += [f"{assay}_filled" for assay in _numbered("opt_assay", sample_count)]
    return b"\n" + _line("SFH", *titles)


def feature_lines(
    table: Result, workers: Workers, optional_names: Sequence[str]
) -> Iterator[Chunk]:
    """Return a feature's line for each row, in chunks.

    After the format's columns come each sample's intensity, the optional columns, and if the
    result marks gap-filled values, a 1 or 0 for each sample.
    """
    optional_columns = _optional_columns(table)

    def format_columns(rows: slice) -> list[Cells | str]:
        """Return the columns for some rows, with null in those that we know nothing of."""
        known_columns = {
            "SMF_ID": number_cells(table.number[rows]),
            "adduct_ion": _ion_names(table, rows),
            "exp_mass_to_charge": number_cells(table.mz[rows]),
            # The format demands a positive charge. An optional column has the true one.
            "charge": number_cells(np.maximum(np.abs(table.charge[rows]), 1)),
            "retention_time_in_seconds": number_cells(table.rt[rows]),
        }
        columns: list[Cells | str] = [
            "SMF",
            *(known_columns.get(title, NULL) for title in _FEATURE_TITLES),
            _STYLE.matrix(table.intensities(rows), absent=NULL),
            *(_values_or_null(optional_columns[name][rows]) for name in optional_names),
        ]
        if table.has_marks:
            is_filled = np.nan_to_num(table.filled_marks(rows)).astype(np.int8)
            columns.append(_STYLE.matrix(is_filled))
        return columns

    return row_lines(table, _STYLE, workers, format_columns)


def _texts_or_null(texts: list[str]) -> Cells:
    return text_cells(_safe_text(text) or NULL for text in texts)


def _values_or_null(values: NDArray[Any]) -> Cells:
    """Return a column of texts or numbers as it is written, with null for "" and NaN."""
    if values.dtype == TEXT:
        return _texts_or_null(values.tolist())
    return _STYLE.matrix(values[:, None], absent=NULL)


def _ion_names(table: Result, rows: slice) -> Cells:
    """Return the ion of each of these rows, or null where it has none that the format allows."""
    ions = table.texts[BEST_ION][rows].tolist()
    return text_cells(ion if _VALID_ION_NAME.fullmatch(ion) else NULL for ion in ions)
