"""mzTab-M 2.0 out. Each group is one feature (SMF) and one small molecule (SML)."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any
from urllib.parse import quote

import numpy as np
from numpy.typing import NDArray

from msalign.io import room
from msalign.io.cells import Cells, number_cells, text_cells
from msalign.io.files.names import made_distinct, names_raw_file
from msalign.io.files.outputs import Chunk
from msalign.io.spectra.mgf import one_line
from msalign.io.tables.alignment_out import Result, group_lines, our_columns
from msalign.io.tables.delimited_out import Delimited
from msalign.io.tables.mztab_in import NAME_COMMENT, OPTIONAL_PREFIX
from msalign.io.tables.sheet import defused
from msalign.model.aligned import AlignedTable
from msalign.model.arrays import TEXT, Floats
from msalign.model.columns import COUNT_COLUMNS, QUALITY_COLUMNS
from msalign.model.features import BEST_ION, IDENTIFIERS, IDENTITY, ROW_NAME, Sample
from msalign.runtime.workers import Workers

NULL = "null"
_STYLE = Delimited("\t")
_POLARITIES = {
    "positive": "[MS, MS:1000130, positive scan, ]",
    "negative": "[MS, MS:1000129, negative scan, ]",
}
_AREA = "[MS, MS:1001844, MS1 feature area, ]"
_ADDUCT = re.compile(r"\[\d*M([+-]\w*)*\]\d*[+-]", re.ASCII)
_SML = (
    "SMH SML_ID SMF_ID_REFS database_identifier chemical_formula smiles inchi chemical_name uri "
    "theoretical_neutral_mass adduct_ions reliability best_id_confidence_measure "
    "best_id_confidence_value"
)
_SMF = (
    "SFH SMF_ID SME_ID_REFS SME_ID_REF_ambiguity_code adduct_ion isotopomer exp_mass_to_charge "
    "charge retention_time_in_seconds retention_time_in_seconds_start retention_time_in_seconds_end"
)


# Our optional columns that are not among a table's: a charge's sign or absence, and so on.
_OPTIONAL = ("charge", "identity", "identifiers", "best_ion", "quality", ROW_NAME)
_NOT_IN_A_TITLE = re.compile(r"[^A-Za-z0-9_\-\[\]:]")


def _line(*cells: str) -> bytes:
    return ("\t".join(defused(one_line(cell)) for cell in cells) + "\n").encode(errors="replace")


def _numbered(name: str, count: int) -> list[str]:
    return [f"{name}[{number + 1}]" for number in range(count)]


def _location(sample: Sample) -> str:
    """The format wants an address, or null. A bare file name is a relative one."""
    run = re.sub(r"^file:/*", "/", sample.run.replace("\\", "/"))
    if not names_raw_file(run):
        return NULL
    is_absolute = re.match(r"/|[A-Za-z]:/", run)
    return ("file:///" if is_absolute else "") + quote(run.lstrip("/"), "/:", errors="replace")


def fitted_to_mztab(table: Result) -> Result:
    """Return the table with the user's columns under names that none of ours has."""
    if not isinstance(table, AlignedTable):
        return table
    ours = [*_OPTIONAL, *our_columns(table), *QUALITY_COLUMNS, *COUNT_COLUMNS]
    return replace(table, user_columns=room.free_columns(table.user_columns, ours, room.MZTAB))


def _optional_columns(table: Result) -> dict[str, NDArray[Any]]:
    """Return what the format's own columns cannot hold."""
    columns = {
        "charge": table.charge,
        "identity": table.texts[IDENTITY],
        "identifiers": table.texts[IDENTIFIERS],
        "best_ion": table.texts[BEST_ION],
        "quality": table.quality,
    }
    if ROW_NAME in table.texts:
        columns[ROW_NAME] = table.texts[ROW_NAME]
    columns |= our_columns(table)
    return columns | {name: column.texts for name, column in table.user_columns.items()}


def optional_names(table: Result) -> list[str]:
    """Return the optional columns to write. Of ours, the empty ones are left out."""
    always = {"charge", "identity", *table.user_columns}
    return [
        name
        for name, values in _optional_columns(table).items()
        if name in always or (values != "" if values.dtype == TEXT else ~np.isnan(values)).any()
    ]


def _titles(names: Sequence[str]) -> list[str]:
    return made_distinct(OPTIONAL_PREFIX + _NOT_IN_A_TITLE.sub("_", name) for name in names)


def metadata(
    table: Result, classes: Sequence[str], polarity: str, optional: Sequence[str]
) -> Iterator[bytes]:
    samples = table.samples
    items = {"mzTab-version": "2.0.0-M", "mzTab-ID": table.name or table.history[-1].software}
    for number, step in enumerate(reversed(table.history), 1):
        software = f'"{step.software}"' if "," in step.software else step.software
        items[f"software[{number}]"] = f"[, , {software}, {step.version}]"
        for setting, (key, value) in enumerate(step.parameters.items(), 1):
            items[f"software[{number}]-setting[{setting}]"] = f"{key} = {value}"
    items["quantification_method"] = "[MS, MS:1001834, LC-MS label-free quantitation analysis, ]"
    for number, sample in enumerate(samples, 1):
        items[f"ms_run[{number}]-location"] = _location(sample)
        items[f"ms_run[{number}]-scan_polarity[1]"] = _POLARITIES[polarity]
    for number, sample in enumerate(samples, 1):
        items[f"assay[{number}]"] = sample.name
        items[f"assay[{number}]-ms_run_ref"] = f"ms_run[{number}]"
    for number, name in enumerate(dict.fromkeys(classes), 1):
        assays = (f"assay[{index + 1}]" for index, label in enumerate(classes) if label == name)
        items[f"study_variable[{number}]"] = name
        items[f"study_variable[{number}]-assay_refs"] = "|".join(assays)
        items[f"study_variable[{number}]-description"] = name
    items |= {
        "cv[1]-label": "MS",
        "cv[1]-full_name": "PSI-MS controlled vocabulary",
        "cv[1]-version": "4.1.49",
        "cv[1]-uri": "http://purl.obolibrary.org/obo/ms/psi-ms.obo",
        "database[1]": '[, , "no database", null]',
        "database[1]-prefix": NULL,
        "database[1]-version": "Unknown",
        "database[1]-uri": NULL,
        "small_molecule-quantification_unit": _AREA,
        "small_molecule_feature-quantification_unit": _AREA,
        "id_confidence_measure[1]": "[, , no confidence measure, ]",
    }
    for key, value in items.items():
        yield _line("MTD", key, value)
    yield _line("COM", "The format allows no unknown charge, so an unknown one is written as 1.")
    for name, title in zip(optional, _titles(optional), strict=True):
        if title != OPTIONAL_PREFIX + name:
            yield _line("COM", NAME_COMMENT.format(title=title, name=name))


def molecule_header(classes: Sequence[str]) -> bytes:
    count = len(set(classes))
    statistics = (
        _numbered(f"abundance_{kind}study_variable", count) for kind in ("", "variation_")
    )
    assays = _numbered("abundance_assay", len(classes))
    return b"\n" + _line(*_SML.split(), *assays, *(name for names in statistics for name in names))


def molecule_lines(table: Result, classes: Sequence[str], workers: Workers) -> Iterator[Chunk]:
    def columns(groups: slice) -> list[Cells | str]:
        number, values = number_cells(table.number[groups]), table.intensities(groups)
        identities = table.texts[IDENTITY][groups].tolist()
        # A bar would announce several candidates, each with an entry in every other column.
        names = text_cells(defused(one_line(n.replace("|", "; "))) or NULL for n in identities)
        abundances = np.hstack([values, *_class_statistics(values, classes)])
        cells: list[Cells | str] = [
            "SML",
            number,
            number,
            NULL,
            NULL,
            NULL,
            NULL,
            names,
            NULL,
            NULL,
        ]
        cells += [_adducts(table, groups), NULL, NULL, NULL]
        return [*cells, _STYLE.matrix(abundances, absent=NULL)]

    return group_lines(table, _STYLE, workers, columns)


def feature_header(table: Result, optional: Sequence[str]) -> bytes:
    count = len(table.samples)
    marks = (
        [f"{assay}_filled" for assay in _numbered("opt_assay", count)] if table.has_marks else []
    )
    assays = _numbered("abundance_assay", count)
    return b"\n" + _line(*_SMF.split(), *assays, *_titles(optional), *marks)


def feature_lines(table: Result, optional: Sequence[str], workers: Workers) -> Iterator[Chunk]:
    held = _optional_columns(table)

    def columns(groups: slice) -> list[Cells | str]:
        charge = np.maximum(np.abs(table.charge[groups]), 1)
        cells: list[Cells | str] = [
            *("SMF", number_cells(table.number[groups]), NULL, NULL),
            *(_adducts(table, groups), NULL),
            *map(number_cells, (table.mz[groups], charge, table.rt[groups])),
            *(NULL, NULL, _STYLE.matrix(table.intensities(groups), absent=NULL)),
            *(_cells_or_null(held[name][groups]) for name in optional),
        ]
        if table.has_marks:
            cells.append(_STYLE.matrix(np.nan_to_num(table.filled_marks(groups)).astype(np.int8)))
        return cells

    return group_lines(table, _STYLE, workers, columns)


def _cells_or_null(values: NDArray[Any]) -> Cells:
    if values.dtype == TEXT:
        return text_cells(defused(one_line(text)) or NULL for text in values.tolist())
    return _STYLE.matrix(values[:, None], absent=NULL)


def _adducts(table: Result, groups: slice) -> Cells:
    ions = table.texts[BEST_ION][groups].tolist()
    return text_cells(ion if _ADDUCT.fullmatch(ion) else NULL for ion in ions)


def _class_statistics(values: Floats, classes: Sequence[str]) -> tuple[Floats, Floats]:
    """Each class's mean and coefficient of variation in percent, over its present values."""
    means, variations = [], []
    for name in dict.fromkeys(classes):
        of_class = values[:, [label == name for label in classes]]
        count = (~np.isnan(of_class)).sum(axis=1)
        with np.errstate(divide="ignore", invalid="ignore"):
            means.append(np.nansum(of_class, axis=1) / count)
            variance = np.nansum((of_class - means[-1][:, None]) ** 2, axis=1) / (count - 1)
            variations.append(100 * np.sqrt(variance) / means[-1])
    return np.column_stack(means), np.column_stack(variations)
