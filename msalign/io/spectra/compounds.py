"""Reading lists of compounds with spectra (MSP, MGF, AMDIS's ELU) as feature tables.

Each entry of the file is a compound, and becomes one feature with a spectrum. The feature's m/z is
that of the compound's *quantifier*: the ion that the entry names, or else its base peak. The
feature's intensity is the amount of that ion.
"""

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
from msalign.io.unit_flag import decide_unit, is_open
from msalign.io.units import (
    SECONDS_PER_MINUTE,
    SENTINELS,
    SHORTEST_RUN_IN_SECONDS,
    DecidedUnit,
    TimeUnit,
)
from msalign.model.arrays import TEXT, TINY, Floats
from msalign.model.features import IDENTITY, RECORDED, SPECTRUM, FeatureTable, Sample
from msalign.model.spectra import Spectra
from msalign.runtime.log import get_logger

log = get_logger(__name__)

# A line that every entry of the format has.
_MGF_LINE = re.compile(r"(?im)^[ \t]*BEGIN IONS[ \t]*$")
_MSP_LINE = re.compile(r"(?im)^[ \t]*num ?(peaks|features)[ \t]*:")
# An MGF file without entries is known by a `COM=` within this many characters of its start.
_MGF_HEADER_CHARACTERS = 200
# The start of gc-deconv's MGF, of its MSP, or of hier-align's MSP.
_OUR_FILE_START = re.compile(
    r"COM=msalign|NAME: component 1 of .* s\n|NAME: .*\nID: \d+\n.*\nQUANTMASS"
)
# What programs call a compound that they have not identified.
_PLACEHOLDER_NAME = re.compile(r"(?i)(unknown|(peak|component|compound|row) ?#?\d+|#\d+)\b")

# The fields that may hold each value. The first that an entry has counts.
_RT_FIELDS = ("RTINSECONDS", "RTINMINUTES", "RETENTIONTIME", "RT")
_QUANTIFIER_FIELDS = ("MODELION", "QUANTMASS", "PEPMASS", "PRECURSORMZ")
_AMOUNT_FIELDS = ("AREA", "INTEGRATEDAREA", "HEIGHT", "INTEGRATEDHEIGHT", "INTENSITY")
# In Th. A spectrum has the quantifier if a peak is this near, so that nominal masses match too.
_QUANTIFIER_TOLERANCE = 0.5

# The unit of an RT that states none is only assumed, since matchms writes seconds or minutes under
# one name, whichever it has read. In MGF, RTs that end very early are taken for minutes.
_MSP_UNIT = TimeUnit("min", "assumed")
_MGF_UNIT = TimeUnit("s", "assumed", SHORTEST_RUN_IN_SECONDS, is_fixed=True)


class _Compound(NamedTuple):
    """What an entry says besides its spectrum. A number is NaN where it says nothing."""

    # In seconds, unless `lacks_rt_unit`.
    rt: float
    # The quantifier's.
    mz: float
    # An area or a height.
    amount: float
    name: str
    # Whether the amount is that of all ions, and not of the quantifier.
    is_total_amount: bool = False
    # Whether the entry states no unit, so that `rt` is the number as the file has it.
    lacks_rt_unit: bool = False


def holds_compounds(source: Source) -> bool:
    """Tell whether a file is MSP, MGF or ELU, by its first bytes or else by its extension."""
    head = source.head.decode(marked_encoding(source.head) or "latin-1", errors="replace")
    head = head.replace("\r", "\n").lower()
    # Looking for the plain word first spares a long table the slow search.
    if "ions" in head and _MGF_LINE.search(head):
        return True
    if "num" in head and _MSP_LINE.search(head):
        return True
    return source.path.lower().endswith((".msp", ".mgf"))


def read_compounds(source: Source, options: ReadOptions) -> FeatureTable:
    """Return one sample's compounds as features with spectra, and with RTs in seconds."""
    path = source.path
    text = decode(source.whole(limits.TABLE_BYTES), path)
    is_mgf = _is_mgf(text)
    all_entries = mgf_entries(text, path) if is_mgf else msp_entries(text, path)
    compound_of_row = _usable_compounds(all_entries)
    rows = list(compound_of_row)
    compounds = list(compound_of_row.values())
    entries = [all_entries[row] for row in rows]

    spectra = Spectra.of_lists([(entry.mz, entry.intensity) for entry in entries])
    is_ours = _OUR_FILE_START.match(text) is not None
    rt, unit = _rts_in_seconds(compounds, path, options, is_mgf=is_mgf, is_ours=is_ours)
    mz, intensity = _quantifiers(compounds, spectra, path)
    check_measures(mz, rt, intensity, lambda index: entries[index].place)

    sample = Sample(
        name=sample_name(path),
        run=os.path.basename(path),
        format=_format_name(entries, is_mgf),
        rt_unit=unit.words,
        rt_unit_facts=unit.facts,
        polarity=_polarity(entries),
    )
    text_columns = {
        IDENTITY: [_identity(compound) for compound in compounds],
        RECORDED: [entry.text(RECORDED) for entry in entries],
    }
    meta = {key: np.array(texts, TEXT) for key, texts in text_columns.items() if any(texts)}
    return FeatureTable.of_sample(
        sample, mz, rt, intensity, row=rows, meta=meta, spectra={SPECTRUM: spectra}
    )


def _is_mgf(text: str) -> bool:
    """Tell MGF from MSP by an entry's lines, or without any entry by MGF's `COM=` line."""
    if _MGF_LINE.search(text):
        return True
    return not _MSP_LINE.search(text) and "COM=" in text[:_MGF_HEADER_CHARACTERS]


def _usable_compounds(entries: list[Entry]) -> dict[int, _Compound]:
    """Return the compounds by their entries' positions, without AMDIS's repeats.

    Entries without an RT are left out with a warning, or refused if that would leave none.
    """
    compounds = {}
    for row, entry in enumerate(entries):
        if not is_amdis(entry):
            compounds[row] = _compound_of_fields(entry)
        # AMDIS lists a component once for each of its models; OR1 marks the best.
        elif amdis_tags(entry).get("OR", "1") == "1":
            compounds[row] = _compound_of_amdis_tags(entry)
    rows_without_rt = [row for row, compound in compounds.items() if math.isnan(compound.rt)]
    if rows_without_rt:
        place = entries[rows_without_rt[0]].place
        if len(rows_without_rt) == len(compounds):
            raise InputCorrupt(f"{place}: the RT is missing, here and in every other entry")
        log.warning(
            "%s: %d entries, the first here, have no RT and are left out",
            place,
            len(rows_without_rt),
        )
    return {row: compound for row, compound in compounds.items() if not math.isnan(compound.rt)}


def _compound_of_amdis_tags(entry: Entry) -> _Compound:
    """Return the compound of an ELU entry, whose name is a list of tags such as `|RT5.51|XN900`.

    The RT is in minutes there, and the amount is that of all ions. The model ion, `MODN`, is the
    quantifier if the spectrum has it.
    """
    # As an entry's fields, the tags get the same checks as any other number.
    tags = Entry(entry.place, {name.lower(): value for name, value in amdis_tags(entry).items()})
    model_ion = re.search(r"MODN:(\d+)", entry.text("Name"))
    mz = math.nan
    if model_ion and float(model_ion[1]) in entry.mz:
        mz = float(model_ion[1])
    return _Compound(
        rt=SECONDS_PER_MINUTE * tags.number("RT"),
        mz=mz,
        amount=tags.number("XN", "IS", "AM"),
        name="",
        is_total_amount=True,
    )


def _compound_of_fields(entry: Entry) -> _Compound:
    """Return the compound of an MSP or MGF entry. Stand-ins such as -1 count as no value."""
    rt = entry.number(*_RT_FIELDS)
    if rt in SENTINELS:
        rt = math.nan
    rt_unit = _stated_rt_unit(entry)
    if rt_unit == "min":
        rt *= SECONDS_PER_MINUTE
    mz = entry.number(*_QUANTIFIER_FIELDS)
    amount = entry.number(*_AMOUNT_FIELDS, is_amount=True)
    # An EI spectrum often lacks its molecular ion, which then cannot give the amount.
    distance_to_peak = min((abs(peak_mz - mz) for peak_mz in entry.mz), default=0.0)
    if mz <= 0 or (distance_to_peak > _QUANTIFIER_TOLERANCE and math.isnan(amount)):
        mz = math.nan
    if amount in SENTINELS:
        amount = math.nan
    return _Compound(rt, mz, amount, entry.text("NAME", "TITLE"), lacks_rt_unit=not rt_unit)


def _stated_rt_unit(entry: Entry) -> str:
    """Return `s` or `min`, by the name of the RT's field or a word after its number; else ""."""
    if entry.text("RTINSECONDS"):
        return "s"
    if entry.text("RTINMINUTES"):
        return "min"
    unit = re.search(r"\d\s*(s|min)", entry.text(*_RT_FIELDS).lower())
    return unit[1] if unit else ""


def _rts_in_seconds(
    compounds: list[_Compound], path: str, options: ReadOptions, *, is_mgf: bool, is_ours: bool
) -> tuple[Floats, DecidedUnit]:
    """Return the compounds' RTs in seconds, and the unit that was decided for the file.

    RTs without a unit get that of their format, unless their range or `-rt_unit` says otherwise.
    If all state theirs, they are only checked for being plausible. Our own files are not doubted.
    """
    rt = np.array([compound.rt for compound in compounds], float)
    lacks_unit = np.array([compound.lacks_rt_unit for compound in compounds], bool)
    if not lacks_unit.any():
        stated_unit = TimeUnit("s", "ours" if is_ours else "as stated", is_fixed=True)
        unit = decide_unit(stated_unit, path, rt, options)
        if unit.factor == 1 and not is_open(unit.facts):
            return rt, unit._replace(words="as each entry states it")
        return rt * unit.factor, unit
    if is_ours:
        expected = TimeUnit("min", "ours")
    elif is_mgf:
        expected = _MGF_UNIT
    else:
        expected = _MSP_UNIT
    unit = decide_unit(expected, path, rt[lacks_unit], options)
    return rt * np.where(lacks_unit, unit.factor, 1), unit


def _quantifiers(compounds: list[_Compound], spectra: Spectra, path: str) -> tuple[Floats, Floats]:
    """Return the m/z and the amount of each compound's quantifier. `spectra` has one for each.

    An amount of all ions, or one that names no ion, is scaled by the quantifier's share of the
    spectrum. Without any amount, the quantifier's own intensity in the spectrum is taken.
    """
    stated_mz = np.array([compound.mz for compound in compounds], float)
    amount = np.array([compound.amount for compound in compounds], float)
    is_total = np.array([compound.is_total_amount for compound in compounds], bool)
    is_total |= np.isnan(stated_mz)
    base_peak_mz, base_peak_intensity = spectra.base_peaks()
    mz = np.where(np.isnan(stated_mz), base_peak_mz, stated_mz)
    peak_intensity = spectra.intensity_near(mz, _QUANTIFIER_TOLERANCE)
    share = np.where(is_total, peak_intensity / np.maximum(spectra.totals, TINY), 1)
    share[spectra.sizes == 0] = 1
    # Base peaks that are all equal show that the spectra were scaled, to 999 for instance.
    if len(compounds) > 1 and np.isnan(amount).all() and np.ptp(base_peak_intensity) == 0:
        log.warning("%s: has scaled spectra and no areas, so its intensities are not amounts", path)
    return mz, np.where(np.isnan(amount), peak_intensity, amount * share)


def _identity(compound: _Compound) -> str:
    """Return the compound's name, or "" for one such as `Unknown` or `Peak 12`."""
    return "" if _PLACEHOLDER_NAME.match(compound.name) else compound.name


def _format_name(entries: list[Entry], is_mgf: bool) -> str:
    if is_mgf:
        return "MGF"
    return "AMDIS ELU" if entries and is_amdis(entries[0]) else "MSP"


def _polarity(entries: list[Entry]) -> str:
    """Return `positive` or `negative` if the entries state one of them alone; else `unknown`."""
    modes = {entry.text("IONMODE").lower() for entry in entries} & {"positive", "negative"}
    return modes.pop() if len(modes) == 1 else "unknown"
