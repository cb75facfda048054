"""Lists of compounds with spectra (MSP, MGF, ELU) as feature tables."""

import logging
import math
import os
import re
from typing import NamedTuple

import numpy as np

from msalign.io.checks import check_measures
from msalign.io.files import limits
from msalign.io.files.names import sample_name
from msalign.io.files.source import Source
from msalign.io.files.text import decode, marked_encoding
from msalign.io.options import ReadOptions
from msalign.io.spectra.entries import Entry
from msalign.io.spectra.mgf import mgf_entries
from msalign.io.spectra.msp import amdis_tags, is_amdis, msp_entries
from msalign.model.arrays import TEXT
from msalign.model.features import IDENTITY, SPECTRUM, FeatureTable, Sample
from msalign.model.spectra import Spectra

log = logging.getLogger(__name__)

_MGF = re.compile(r"(?im)^\s*BEGIN IONS\s*$")
_MSP = re.compile(r"(?im)^\s*num ?peaks\s*:")
# What programs call a compound that they have not identified.
_NO_NAME = re.compile(r"(?i)(unknown|(peak|component|compound|row) ?#?\d+)\b")


class _Compound(NamedTuple):
    rt: float
    # NaN where the file does not say.
    mz: float
    abundance: float
    name: str
    # Whether the abundance is that of all ions, not of the one at `mz`.
    is_total: bool = False


def holds_compounds(source: Source) -> bool:
    head = source.head.decode(marked_encoding(source.head) or "latin-1", errors="replace")
    head = head.replace("\r", "\n")
    return bool(_MGF.search(head) or _MSP.search(head)) or source.path.lower().endswith(
        (".msp", ".mgf")
    )


def read_compounds(source: Source, options: ReadOptions) -> FeatureTable:
    path = source.path
    text = decode(source.whole(limits.TABLE_BYTES), path)
    is_mgf = _MGF.search(text) is not None or (not _MSP.search(text) and "COM=" in text[:200])
    entries = mgf_entries(text, path) if is_mgf else msp_entries(text, path)
    # AMDIS lists a component once for each of its models; OR1 marks the best.
    rows = [
        i for i, e in enumerate(entries) if not is_amdis(e) or amdis_tags(e).get("OR", "1") == "1"
    ]
    entries = [entries[row] for row in rows]
    compounds = [_amdis(e) if is_amdis(e) else _listed(e, options.rt_unit) for e in entries]
    spectra = Spectra.of_lists([(entry.mz, entry.intensity) for entry in entries])
    rt, mz, abundance = (np.array([compound[i] for compound in compounds], float) for i in range(3))
    base_mz, base_height = spectra.base_peaks()
    is_total = np.isnan(mz) | np.array([compound.is_total for compound in compounds], bool)
    mz = np.where(np.isnan(mz), base_mz, mz)
    share = np.where(is_total, spectra.intensity_near(mz) / np.maximum(spectra.totals, 1e-300), 1)
    share[spectra.sizes == 0] = 1
    if len(entries) > 1 and np.isnan(abundance).all() and np.ptp(base_height) == 0:
        log.warning("%s: has scaled spectra and no areas, so its intensities are not amounts", path)
    intensity = np.where(np.isnan(abundance), spectra.intensity_near(mz), abundance * share)
    check_measures(mz, rt, intensity, lambda row: entries[row].place)
    names = ["" if _NO_NAME.match(compound.name) else compound.name for compound in compounds]
    sample = Sample(
        sample_name(path),
        os.path.basename(path),
        format="MGF" if is_mgf else "AMDIS ELU" if any(map(is_amdis, entries[:1])) else "MSP",
        rt_unit="as each entry states it"
        if is_mgf
        else "minutes, unless an entry or -rt_unit says seconds",
    )
    meta = {IDENTITY: np.array(names, TEXT)} if any(names) else {}
    return FeatureTable.of_sample(
        sample, mz, rt, intensity, row=rows, meta=meta, spectra={SPECTRUM: spectra}
    )


def _amdis(entry: Entry) -> _Compound:
    tags = Entry(entry.place, {name.lower(): value for name, value in amdis_tags(entry).items()})
    model = re.search(r"MODN:(\d+)", entry.text("Name"))
    mz = float(model[1]) if model and float(model[1]) in entry.mz else math.nan
    return _Compound(60 * tags.number("RT"), mz, tags.number("XN", "IS", "AM"), "", is_total=True)


def _listed(entry: Entry, rt_unit: str) -> _Compound:
    rt = entry.number("RTINSECONDS")
    if math.isnan(rt):
        names = ("RETENTIONTIME", "RT", "RTINMINUTES")
        stated = re.search(r"\d\s*(s|min)", entry.text(*names).lower())
        rt = entry.number(*names) * (1 if (stated[1] if stated else rt_unit) == "s" else 60)
    return _Compound(
        rt,
        entry.number("MODELION", "QUANTMASS", "PEPMASS", "PRECURSORMZ"),
        entry.number("AREA", "INTEGRATEDAREA", "HEIGHT", "INTEGRATEDHEIGHT", "INTENSITY"),
        entry.text("NAME", "TITLE"),
    )
