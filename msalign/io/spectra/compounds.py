"""Lists of compounds with spectra (MSP, MGF, ELU) as feature tables."""

import logging
import math
import os
import re
from typing import NamedTuple

import numpy as np

from msalign.errors import InputCorrupt
from msalign.io.checks import check_measures
from msalign.io.files import limits
from msalign.io.files.names import sample_name
from msalign.io.files.source import Source
from msalign.io.files.text import decode, marked_encoding
from msalign.io.options import ReadOptions
from msalign.io.spectra.entries import Entry
from msalign.io.spectra.mgf import mgf_entries
from msalign.io.spectra.msp import amdis_tags, is_amdis, msp_entries
from msalign.io.units import SENTINELS, SHORTEST_RUN_IN_SECONDS, TimeUnit
from msalign.model.arrays import TEXT
from msalign.model.features import IDENTITY, RECORDED, SPECTRUM, FeatureTable, Sample
from msalign.model.spectra import Spectra

log = logging.getLogger(__name__)

_MGF = re.compile(r"(?im)^[ \t]*BEGIN IONS[ \t]*$")
_MSP = re.compile(r"(?im)^[ \t]*num ?(peaks|features)[ \t]*:")
# What programs call a compound that they have not identified.
_NO_NAME = re.compile(r"(?i)(unknown|(peak|component|compound|row) ?#?\d+|#\d+)\b")


# matchms writes seconds or minutes under one name, whichever it has read.
_MSP_UNIT, _MGF_UNIT = TimeUnit("min", "assumed"), TimeUnit("s", "assumed", SHORTEST_RUN_IN_SECONDS)


class _Compound(NamedTuple):
    rt: float
    # NaN where the file does not say.
    mz: float
    abundance: float
    name: str
    # Whether the abundance is that of all ions, not of the one at `mz`.
    is_total: bool = False
    # Whether `rt` is as the file has it, without a unit.
    is_bare: bool = False


def holds_compounds(source: Source) -> bool:
    head = source.head.decode(marked_encoding(source.head) or "latin-1", errors="replace")
    # Looking for the plain word first spares a long table the slow search.
    head = head.replace("\r", "\n").lower()
    has_entry = ("ions" in head and _MGF.search(head)) or ("num" in head and _MSP.search(head))
    return bool(has_entry) or source.path.lower().endswith((".msp", ".mgf"))


def read_compounds(source: Source, options: ReadOptions) -> FeatureTable:
    path = source.path
    text = decode(source.whole(limits.TABLE_BYTES), path)
    is_mgf = _MGF.search(text) is not None or (not _MSP.search(text) and "COM=" in text[:200])
    entries = mgf_entries(text, path) if is_mgf else msp_entries(text, path)
    # AMDIS lists a component once for each of its models; OR1 marks the best.
    rows = [
        i for i, e in enumerate(entries) if not is_amdis(e) or amdis_tags(e).get("OR", "1") == "1"
    ]
    found = {row: (_amdis if is_amdis(entries[row]) else _listed)(entries[row]) for row in rows}
    if untimed := [row for row in rows if math.isnan(found[row].rt)]:
        if len(untimed) == len(rows):
            raise InputCorrupt(
                f"{entries[rows[0]].place}: the RT is missing, here and in every other entry"
            )
        log.warning(
            "%s: %d entries, the first here, have no RT and are left out",
            entries[untimed[0]].place,
            len(untimed),
        )
    rows = [row for row in rows if not math.isnan(found[row].rt)]
    entries, compounds = [entries[row] for row in rows], [found[row] for row in rows]
    spectra = Spectra.of_lists([(entry.mz, entry.intensity) for entry in entries])
    rt, mz, abundance = (np.array([compound[i] for compound in compounds], float) for i in range(3))
    is_bare = np.array([compound.is_bare for compound in compounds], bool)
    factor, words = (
        TimeUnit("min", "ours") if _is_ours(text) else _MGF_UNIT if is_mgf else _MSP_UNIT
    ).settle(path, rt[is_bare], options.rt_unit)
    if not is_bare.any():
        factor, words = TimeUnit("s", "ours" if _is_ours(text) else "as stated").settle(
            path, rt, options.rt_unit
        )
    rt = rt * np.where(is_bare | ~is_bare.any(), factor, 1)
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
    modes = {entry.text("IONMODE").lower() for entry in entries} & {"positive", "negative"}
    sample = Sample(
        sample_name(path),
        os.path.basename(path),
        format="MGF" if is_mgf else "AMDIS ELU" if any(map(is_amdis, entries[:1])) else "MSP",
        rt_unit=words if is_bare.any() else "as each entry states it",
        polarity=modes.pop() if len(modes) == 1 else "unknown",
    )
    columns = {IDENTITY: names, RECORDED: [entry.text(RECORDED) for entry in entries]}
    meta = {key: np.array(texts, TEXT) for key, texts in columns.items() if any(texts)}
    return FeatureTable.of_sample(
        sample, mz, rt, intensity, row=rows, meta=meta, spectra={SPECTRUM: spectra}
    )


def _amdis(entry: Entry) -> _Compound:
    tags = Entry(entry.place, {name.lower(): value for name, value in amdis_tags(entry).items()})
    model = re.search(r"MODN:(\d+)", entry.text("Name"))
    mz = float(model[1]) if model and float(model[1]) in entry.mz else math.nan
    return _Compound(60 * tags.number("RT"), mz, tags.number("XN", "IS", "AM"), "", is_total=True)


def _is_ours(text: str) -> bool:
    return bool(
        re.match(
            r"COM=msalign|NAME: component 1 of .* s\n|NAME: .*\nID: \d+\n.*\nQUANTMASS",
            text,
        )
    )


def _listed(entry: Entry) -> _Compound:
    names = ("RTINSECONDS", "RTINMINUTES", "RETENTIONTIME", "RT")
    rt = math.nan if (number := entry.number(*names)) in SENTINELS else number
    stated = re.search(r"\d\s*(s|min)", entry.text(*names).lower())
    unit = "s" if entry.text(names[0]) else "min" if entry.text(names[1]) else stated and stated[1]
    mz = entry.number("MODELION", "QUANTMASS", "PEPMASS", "PRECURSORMZ")
    abundance = entry.number(
        "AREA", "INTEGRATEDAREA", "HEIGHT", "INTEGRATEDHEIGHT", "INTENSITY", is_amount=True
    )
    # An EI spectrum often lacks its molecular ion, which then cannot give the amount.
    is_absent = entry.mz and min(abs(peak - mz) for peak in entry.mz) > 0.5
    if mz <= 0 or (is_absent and math.isnan(abundance)):
        mz = math.nan
    abundance = math.nan if abundance in SENTINELS else abundance
    return _Compound(
        rt * (60 if unit == "min" else 1),
        mz,
        abundance,
        entry.text("NAME", "TITLE"),
        is_bare=not unit,
    )
