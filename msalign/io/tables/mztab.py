"""mzTab-M 2.0 out. Each group is one feature (SMF) and one small molecule (SML)."""

import re
from collections.abc import Iterator, Sequence
from urllib.parse import quote

import numpy as np

from msalign.core.cohort.groups import GroupTable
from msalign.io.cells import Cells, number_cells, text_cells
from msalign.io.files.names import names_raw_file
from msalign.io.files.outputs import Chunk
from msalign.io.spectra.mgf import one_line
from msalign.io.tables.alignment_out import group_lines
from msalign.io.tables.delimited_out import Delimited
from msalign.io.tables.sheet import defused
from msalign.model.alignment import Alignment
from msalign.model.arrays import Floats
from msalign.model.features import BEST_ION, IDENTITY, Sample
from msalign.runtime.workers import Workers
from msalign.version import VERSION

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


# What the format's own columns cannot hold: a charge's sign or absence, and a feature's names.
_OPTIONAL = ("opt_global_charge", "opt_global_identity")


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


def metadata(alignment: Alignment, classes: Sequence[str], polarity: str) -> Iterator[bytes]:
    samples = alignment.members.samples
    items = {
        "mzTab-version": "2.0.0-M",
        "mzTab-ID": alignment.name or f"msalign {alignment.tool}",
        "software[1]": f"[, , msalign {alignment.tool}, {VERSION}]",
    }
    for number, (key, value) in enumerate(alignment.parameters.items(), 1):
        items[f"software[1]-setting[{number}]"] = f"{key} = {value}"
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


def molecule_header(classes: Sequence[str]) -> bytes:
    count = len(set(classes))
    statistics = (
        _numbered(f"abundance_{kind}study_variable", count) for kind in ("", "variation_")
    )
    assays = _numbered("abundance_assay", len(classes))
    return b"\n" + _line(*_SML.split(), *assays, *(name for names in statistics for name in names))


def molecule_lines(table: GroupTable, classes: Sequence[str], workers: Workers) -> Iterator[Chunk]:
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


def feature_header(classes: Sequence[str]) -> bytes:
    return b"\n" + _line(*_SMF.split(), *_numbered("abundance_assay", len(classes)), *_OPTIONAL)


def feature_lines(table: GroupTable, workers: Workers) -> Iterator[Chunk]:
    def columns(groups: slice) -> list[Cells | str]:
        charge = np.maximum(np.abs(table.charge[groups]), 1)
        return [
            *("SMF", number_cells(table.number[groups]), NULL, NULL),
            *(_adducts(table, groups), NULL),
            *map(number_cells, (table.mz[groups], charge, table.rt[groups])),
            *(NULL, NULL, _STYLE.matrix(table.intensities(groups), absent=NULL)),
            number_cells(table.charge[groups]),
            text_cells(
                defused(one_line(name)) or NULL for name in table.texts[IDENTITY][groups].tolist()
            ),
        ]

    return group_lines(table, _STYLE, workers, columns)


def _adducts(table: GroupTable, groups: slice) -> Cells:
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
