"""gc-deconv's components, and hier-align's consensus spectra, out."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from msalign.core.cohort.groups import GroupTable, group_table
from msalign.io.cells import number_cells, spectrum_texts
from msalign.io.files.names import extension
from msalign.io.files.outputs import Chunk
from msalign.io.spectra.mgf import mgf_entry
from msalign.io.spectra.msp import msp_entry
from msalign.io.tables.delimited_out import Delimited
from msalign.io.xml.consensus_out import consensus_xml
from msalign.model.alignment import Alignment
from msalign.model.arrays import TEXT
from msalign.model.features import AREA, IDENTITY, RECORDED, SPECTRUM, FeatureTable, Members, Sample
from msalign.model.profiles import Components
from msalign.model.spectra import Spectra
from msalign.runtime.workers import Workers
from msalign.version import VERSION


def component_file(
    path: str, components: Components, sample: Sample, parameters: Mapping[str, str], time: str
) -> Iterator[Chunk]:
    kind = extension(path)
    if kind == "consensusxml":
        return consensus_xml(
            _as_consensus(components, sample, parameters), time, Workers(inline=True)
        )
    if kind in ("msp", "mgf"):
        return _entries(components, sample, kind)
    return _table(components, Delimited.for_path(path))


def _texts(components: Components) -> dict[str, Sequence[str]]:
    recorded = {RECORDED: components.recorded} if components.recorded else {}
    return {SPECTRUM: spectrum_texts(components.spectra), **recorded}


def _table(components: Components, style: Delimited) -> Iterator[Chunk]:
    count = len(components.rt)
    texts = _texts(components)
    yield style.line(["component", "rt", "model_mz", "height", "area", "fallback", *texts])
    numbers = (components.rt, components.model_mz, components.height, components.area)
    columns = [number_cells(x) for x in (np.arange(count) + 1, *numbers, components.fallback * 1)]
    yield style.lines([*columns, *map(style.cells, texts.values())], count)


def _entries(components: Components, sample: Sample, kind: str) -> Iterator[Chunk]:
    # Also keeps the file of a run without components from being empty.
    yield f"{'COM=' if kind == 'mgf' else '# '}msalign gc-deconv {VERSION}\n".encode() * (
        kind == "mgf" or not len(components.rt)
    )
    for index, rt in enumerate(components.rt.tolist()):
        name = f"component {index + 1} of {sample.name} at {rt:.1f} s"
        mz, peaks = components.model_mz[index], components.spectra.peaks(index)
        sizes = {"HEIGHT": components.height[index], "AREA": components.area[index]}
        sizes |= {RECORDED.upper(): components.recorded[index]} if components.recorded else {}
        if kind == "mgf":
            fields = {"TITLE": name, "FEATURE_ID": index + 1, "SCANS": index + 1, "MSLEVEL": 1}
            yield mgf_entry(fields | {"PEPMASS": mz, "RTINSECONDS": rt} | sizes, *peaks)
        else:
            fields = {"NAME": name, "RETENTIONTIME": rt / 60, "MODELION": mz} | sizes
            note = {"COMMENT": "fallback: not deconvolved"} if components.fallback[index] else {}
            yield msp_entry(fields | note, *peaks)


def _as_consensus(
    components: Components, sample: Sample, parameters: Mapping[str, str]
) -> GroupTable:
    """A component per element, with its ions as members."""
    spectra, owner = components.spectra, components.spectra.owner
    ions = FeatureTable.of_sample(sample, spectra.mz, components.rt[owner], spectra.intensity)
    table = FeatureTable.of_sample(
        sample,
        components.model_mz,
        components.rt,
        components.height,
        members=Members(ions, owner, np.zeros(1, int)),
    )
    group = np.arange(len(table)) + 1
    return replace(
        group_table(Alignment(table, group, "gc-deconv", parameters, name=sample.label)),
        texts={key: np.array(texts, TEXT) for key, texts in _texts(components).items()},
        numbers={AREA: components.area, "fallback": components.fallback * 1},
    )


def consensus_msp(table: GroupTable, spectra: Spectra) -> Iterator[Chunk]:
    """`spectra` has one per group, also for those that a filter dropped."""
    for index, number in enumerate(table.number.tolist()):
        rt = table.rt[index]
        fields = {
            "NAME": table.texts[IDENTITY][index] or f"row {number} at {rt:.1f} s",
            "ID": number,
            "RETENTIONTIME": rt / 60,
            "QUANTMASS": table.mz[index],
            "AREA": table.intensity[index],
        }
        yield msp_entry(fields, *spectra.peaks(number - 1))
