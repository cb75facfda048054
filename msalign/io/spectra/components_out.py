"""Writing gc-deconv's components, and hier-align's consensus spectra.

A *component* is a compound that gc-deconv has found in one run, with its spectrum. Its *model ion*
is the ion whose elution profile it has, and its height and area are that ion's. A *fallback* is a
component that could not be deconvolved. Outputs number the components from 1.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from msalign.core.cohort.groups import group_table
from msalign.core.cohort.table import GroupTable
from msalign.core.spectra.siloxanes import looks_like_bleed
from msalign.io.cells import number_cells, spectrum_texts
from msalign.io.files.names import extension
from msalign.io.files.outputs import Chunk
from msalign.io.spectra.mgf import mgf_entry
from msalign.io.spectra.msp import msp_entry
from msalign.io.tables.delimited_out import Delimited
from msalign.io.units import SECONDS_PER_MINUTE
from msalign.io.xml.consensus_out import consensus_xml
from msalign.model.alignment import Alignment
from msalign.model.arrays import TEXT
from msalign.model.features import AREA, IDENTITY, RECORDED, SPECTRUM, FeatureTable, Members, Sample
from msalign.model.profiles import Components
from msalign.model.spectra import Spectra
from msalign.runtime.workers import Workers
from msalign.version import VERSION

_BLEED = "bleed"


def component_file(
    path: str, components: Components, sample: Sample, parameters: Mapping[str, str], time: str
) -> Iterator[Chunk]:
    """Return the bytes of a run's components, in the format that the extension of `path` names.

    Only consensusXML records the tool's `parameters` and the `time` stamp.
    """
    file_format = extension(path)
    if file_format == "consensusxml":
        groups = _as_groups(components, sample, parameters)
        return consensus_xml(groups, time, Workers(inline=True))
    if file_format == "mgf":
        return _component_mgf(components, sample)
    if file_format == "msp":
        return _component_msp(components, sample)
    return _component_table(components, Delimited.for_path(path))


def _text_columns(components: Components) -> dict[str, Sequence[str]]:
    """Return by name each component's spectrum as text, and for a SIM run its recorded masses."""
    columns: dict[str, Sequence[str]] = {SPECTRUM: spectrum_texts(components.spectra)}
    if components.recorded:
        columns[RECORDED] = components.recorded
    return columns


def _component_table(components: Components, style: Delimited) -> Iterator[Chunk]:
    """Yield a CSV or TSV file with a line for each component. RTs are in seconds."""
    count = len(components.rt)
    number_columns = {
        "component": np.arange(count) + 1,
        "rt": components.rt,
        "model_mz": components.model_mz,
        "height": components.height,
        "area": components.area,
        "fallback": components.fallback.astype(int),
    }
    text_columns = _text_columns(components)
    yield style.line([*number_columns, *text_columns, _BLEED])
    cells = [number_cells(values) for values in number_columns.values()]
    cells += [style.cells(texts) for texts in text_columns.values()]
    cells.append(number_cells(looks_like_bleed(components.spectra).astype(int)))
    yield style.lines(cells, count)


def _component_mgf(components: Components, sample: Sample) -> Iterator[Chunk]:
    """Yield an MGF file with an entry for each component, whose PEPMASS is its model ion."""
    # This line also keeps the file of a run without components from being empty.
    yield f"COM=msalign gc-deconv {VERSION}\n".encode()
    for index, rt in enumerate(components.rt.tolist()):
        fields = {
            "TITLE": _component_name(index, sample, rt),
            "FEATURE_ID": index + 1,
            "SCANS": index + 1,
            "MSLEVEL": 1,
            "PEPMASS": components.model_mz[index],
            "RTINSECONDS": rt,
            **_amount_fields(components, index),
        }
        yield mgf_entry(fields, *components.spectra.peaks(index))


def _component_msp(components: Components, sample: Sample) -> Iterator[Chunk]:
    """Yield an MSP file with an entry for each component."""
    if not len(components.rt):
        # This keeps the file from being empty.
        yield f"# msalign gc-deconv {VERSION}\n".encode()
    is_bleed = looks_like_bleed(components.spectra)
    for index, rt in enumerate(components.rt.tolist()):
        fields = {
            "NAME": _component_name(index, sample, rt),
            "RETENTIONTIME": rt / SECONDS_PER_MINUTE,
            "MODELION": components.model_mz[index],
            **_amount_fields(components, index),
        }
        marks = {
            "fallback: not deconvolved": components.fallback[index],
            "looks like column bleed": is_bleed[index],
        }
        if any(marks.values()):
            fields["COMMENT"] = "; ".join(mark for mark, applies in marks.items() if applies)
        yield msp_entry(fields, *components.spectra.peaks(index))


def _component_name(index: int, sample: Sample, rt: float) -> str:
    return f"component {index + 1} of {sample.name} at {rt:.1f} s"


def _amount_fields(components: Components, index: int) -> dict[str, object]:
    """Return the fields for a component's height and area, and a SIM run's recorded masses."""
    fields: dict[str, object] = {"HEIGHT": components.height[index], "AREA": components.area[index]}
    if components.recorded:
        fields[RECORDED.upper()] = components.recorded[index]
    return fields


def _as_groups(components: Components, sample: Sample, parameters: Mapping[str, str]) -> GroupTable:
    """Return the components in the shape that the consensusXML writer takes from an aligner.

    Each component is a group at its model ion, and the ions of its spectrum are its members.
    """
    spectra = components.spectra
    component_of_ion = spectra.owner
    ions = FeatureTable.of_sample(
        sample, mz=spectra.mz, rt=components.rt[component_of_ion], intensity=spectra.intensity
    )
    features = FeatureTable.of_sample(
        sample,
        mz=components.model_mz,
        rt=components.rt,
        intensity=components.height,
        members=Members(ions, parent=component_of_ion, parent_sample=np.zeros(1, int)),
    )
    group_numbers = np.arange(len(features)) + 1
    alignment = Alignment(features, group_numbers, "gc-deconv", parameters, name=sample.label)
    return replace(
        group_table(alignment),
        texts={key: np.array(texts, TEXT) for key, texts in _text_columns(components).items()},
        numbers={
            AREA: components.area,
            "fallback": components.fallback.astype(int),
            _BLEED: looks_like_bleed(spectra).astype(int),
        },
    )


def consensus_msp(table: GroupTable, spectra: Spectra) -> Iterator[Chunk]:
    """Yield an MSP file with the consensus spectrum of each of hier-align's groups in `table`.

    `spectra` is indexed by a group's number less 1. It also has those that a filter has dropped.
    """
    for row, number in enumerate(table.number.tolist()):
        rt = table.rt[row]
        fields = {
            "NAME": table.texts[IDENTITY][row] or f"row {number} at {rt:.1f} s",
            "ID": number,
            "RETENTIONTIME": rt / SECONDS_PER_MINUTE,
            "QUANTMASS": table.mz[row],
            "AREA": table.intensity[row],
        }
        yield msp_entry(fields, *spectra.peaks(number - 1))
