"""Feature tables of any dialect in."""

import logging
import os
import re
from dataclasses import replace
from typing import Any

import numpy as np

from msalign.errors import InputCorrupt
from msalign.io.checks import (
    Place,
    check_measures,
    check_range,
    checked_charges,
    distinct_ids,
    refuse,
)
from msalign.io.files.names import raw_file_in, sample_name
from msalign.io.files.source import Source
from msalign.io.options import ReadOptions
from msalign.io.tables.dialect import NUMBER_ROLES, OURS
from msalign.io.tables.dialects import NAMES_ONLY
from msalign.io.tables.numbers import MISSING, spectra_of_texts
from msalign.io.tables.recognise import Recognised, recognise
from msalign.io.tables.sheet import Sheet, header_key
from msalign.io.units import SENTINELS
from msalign.model.alignment import Grouping
from msalign.model.arrays import TEXT, TINY, Bools, Floats, Ints, Texts, stable_order
from msalign.model.features import (
    ADDUCT,
    BEST_ION,
    CLOSE_RIVAL,
    CONFIDENCE,
    FILLED,
    IDENTIFIERS,
    IDENTITY,
    MOBILITY,
    RECORDED,
    SEPARATOR,
    SPECTRUM,
    TEXT_ID,
    WINDOWED,
    FeatureTable,
    Members,
    Sample,
)

log = logging.getLogger(__name__)

_META_ROLES = {
    "identity": IDENTITY,
    "identifiers": IDENTIFIERS,
    "ion": BEST_ION,
    "adduct": ADDUCT,
    RECORDED: RECORDED,
}
_ION = re.compile(r"\[\d*M[^\[\]]*\]\d*[+-]")
# By role. A wide table's samples have a row each, and the table's rows a column each.
Values = dict[str, Floats]


def read_table_features(source: Source, options: ReadOptions) -> FeatureTable:
    found, path = recognise(source, options), source.path
    shared, per_sample = _numbers(found, options)
    rows = np.flatnonzero(_has_peak(found, shared, per_sample))
    if len(rows) < len(found.sheet):
        found, shared = found.take(rows), {role: values[rows] for role, values in shared.items()}
        per_sample = {role: values[:, rows] for role, values in per_sample.items()}
    factor, unit = found.rt_unit.settle(path, shared["rt"], options.rt_unit)
    for values in (shared, per_sample):
        values.get("rt", np.empty(0))[...] *= factor
    log.debug("%s: %s with %d rows", path, found.dialect.name, len(rows))
    whole = Sample(
        sample_name(path), os.path.basename(path), format=found.dialect.name, rt_unit=unit
    )
    whole = replace(whole, polarity="negative") if found.is_negative else whole
    if found.samples:
        shared["intensity"] = np.zeros(len(rows))
    ids, meta = _ids_and_meta(found)
    spectra = _spectra(found, shared, options)
    measures = _measures(shared, found.sheet.place)
    table = FeatureTable.of_sample(whole, **measures, row=rows, meta=meta, spectra=spectra)
    table = replace(table, feature_id=rows + 1 if ids is None else ids)
    if options.reopens and found.dialect.rt_unit == OURS:
        table = _with_our_columns(table, found.sheet)
    if found.samples:
        table = _with_sample_columns(table, found, per_sample)
    elif "sample" in found.columns:
        table = _with_sample_rows(table, found)
    return _with_distinct_ids(
        _precursors(table, found) if found.dialect.transitions and not table.members else table,
        path,
    )


def _with_our_columns(table: FeatureTable, sheet: Sheet) -> FeatureTable:
    columns = {key: sheet.find(key) for key in ("row", CONFIDENCE, CLOSE_RIVAL, *WINDOWED)}
    numbers = {key: sheet.numbers([at])[:, 0] for key, at in columns.items() if at is not None}
    row = np.nan_to_num(numbers.pop("row", table.row), nan=-1).astype(np.int64)
    return replace(table, row=row, numbers={**table.numbers, **numbers})


def _numbers(found: Recognised, options: ReadOptions) -> tuple[Values, Values]:
    """The rows' values, and those of the samples' own columns. NaN is missing or absent."""
    dialect, sheet, count = found.dialect, found.sheet, len(found.sheet)
    lenient = {"mz"} if dialect.has_total_ion_peaks else set()
    roles = [role for role in NUMBER_ROLES if role in found.columns.keys() - lenient]
    cells = [
        (role, i)
        for i, (_, columns) in enumerate(found.samples)
        for role in columns
        if role != FILLED
    ]
    columns, inner = (
        [found.columns[role] for role in roles],
        [found.samples[i][1][role] for role, i in cells],
    )
    # Together, since any cell may tell which mark is the decimal one.
    if found.sample_sheet.path == sheet.path:
        values = sheet.numbers(columns + inner)
    else:
        values = np.hstack([sheet.numbers(columns), found.sample_sheet.numbers(inner)])
    shared = {role: values[:, position] for position, role in enumerate(roles)}
    per_sample = {role: np.full((len(found.samples), count), np.nan) for role in dict(cells)}
    for position, (role, index) in enumerate(cells, len(roles)):
        per_sample[role][index] = values[:, position]
    if lenient & found.columns.keys():
        shared["mz"] = sheet.rough_numbers([found.columns["mz"]])[0][:, 0]
    if FILLED in found.columns:
        shared[FILLED] = _filled(sheet, found.columns[FILLED], dialect.filled_mark)
    if any(FILLED in columns for _, columns in found.samples):
        per_sample[FILLED] = np.array(
            [_filled(sheet, c.get(FILLED), dialect.filled_mark) for _, c in found.samples]
        )
    if dialect.rt_unit == OURS:
        _warn_of_lost_marks(found)
        return shared, per_sample
    drops_zeros = dialect.zero == "absent" or (
        dialect.zero == "either" and found.samples and not options.keeps_zeros
    )
    absent = [*SENTINELS, *[0.0] * bool(drops_zeros), dialect.placeholder or np.nan]
    for by_role in (shared, per_sample):
        for role in by_role.keys() & {"mz", "intensity"}:
            by_role[role][np.isin(by_role[role], absent if role == "intensity" else SENTINELS)] = (
                np.nan
            )
    if "rt" in per_sample:
        per_sample["rt"][np.isin(per_sample["rt"], SENTINELS)] = np.nan
    if dialect is NAMES_ONLY:
        shared["rt"] = np.zeros(count)
    elif "rt" not in shared:
        known = ~np.isnan(per_sample["rt"])
        shared["rt"] = np.nansum(per_sample["rt"], 0) / np.where(known.any(0), known.sum(0), np.nan)
    return shared, per_sample


def _filled(sheet: Sheet, column: int | None, mark: str) -> Floats:
    texts = [""] * len(sheet) if column is None else sheet.texts(column)
    marked = {text for text in set(texts) if re.fullmatch(mark, text, re.IGNORECASE)}
    return np.array([text in marked for text in texts], float)


def _warn_of_lost_marks(found: Recognised) -> None:
    column = found.sheet.find("filled_features_n")
    if column is not None and found.sheet.numbers([column]).any():
        log.warning(
            "%s: a wide table does not say which cells were filled, so they count as detected; "
            "give the consensusXML or the long table",
            found.sheet.path,
        )


def _has_peak(found: Recognised, shared: Values, per_sample: Values) -> Bools:
    """A plain table or one of ours that lacks a position is damaged, and refused later."""
    has_peak = ~np.isnan(
        per_sample["intensity"] if found.samples else shared["intensity"][None]
    ).all(0)
    if found.dialect.rt_unit != OURS:
        has_peak &= ~np.isin(shared["rt"], SENTINELS)
    if not found.dialect.generic and found.dialect.rt_unit != OURS:
        has_peak &= ~np.isnan(
            shared["rt"] + (0 if found.dialect.has_total_ion_peaks else shared["mz"])
        )
    if not has_peak.all():
        log.warning(
            "%s: %d rows, the first here, lack an intensity or a position and are left out",
            *(found.sheet.place(int(has_peak.argmin())), (~has_peak).sum()),
        )
    return np.asarray(has_peak)


def _spectra(found: Recognised, shared: Values, options: ReadOptions) -> dict[str, Any]:
    """A compound without an m/z gets its base peak's; of a total, that peak's share."""
    is_total = np.isnan(shared.get("mz", shared["rt"] * np.nan)) & found.dialect.has_total_ion_peaks
    if not found.spectra:
        if is_total.any() and options.needs_mz:
            raise InputCorrupt(
                f"{found.sheet.place(int(is_total.argmax()))}: has no single m/z; use hier-align"
            )
        shared.get("mz", np.zeros(len(is_total)))[is_total] = 0
        return {}
    spectra = spectra_of_texts(found.spectra, found.sheet.place)
    base_mz, base_height = spectra.base_peaks()
    shared["mz"] = np.where(is_total, base_mz, shared.get("mz", base_mz))
    share = base_height / np.maximum(spectra.totals, TINY)
    shared["intensity"] = shared["intensity"] * np.where(is_total & (spectra.sizes > 0), share, 1)
    return {SPECTRUM: spectra}


def _measures(values: Values, place: Place) -> dict[str, Any]:
    zeros = np.zeros(len(values["rt"]))
    measures: dict[str, Any] = {role: values.get(role, zeros) for role in ("mz", "rt", "intensity")}
    check_measures(measures["mz"], measures["rt"], measures["intensity"], place)
    measures["charge"] = checked_charges(values.get("charge", zeros), place)
    measures["quality"] = np.nan_to_num(values.get("quality", zeros), posinf=np.inf)
    check_range("quality", measures["quality"], place)
    # Several tools write 0 for no mobility. FAIMS voltages are negative.
    mobility = values.get("mobility", zeros)
    mobility = np.where(np.isin(mobility, (0, *SENTINELS)), np.nan, mobility)
    measures["numbers"] = {} if np.isnan(mobility).all() else {MOBILITY: mobility}
    if values.get(FILLED, zeros).any():
        measures["numbers"][FILLED] = values[FILLED]
    return measures


def _precursors(table: FeatureTable, found: Recognised) -> FeatureTable:
    """Skyline has a line per transition, with its own area or its precursor's total."""
    index: dict[object, int] = {}
    keys = zip(table.sample.tolist(), table.mz.tolist(), table.text(IDENTITY).tolist(), strict=True)
    label = np.array([index.setdefault(key, len(index)) for key in keys], np.int64)
    tallest = table.take(Grouping(label, len(index)).best(table.intensity))
    if found.sheet.keys[found.columns["intensity"]] not in map(
        header_key, found.dialect.transitions
    ):
        return tallest
    return replace(tallest, intensity=np.bincount(label, table.intensity, len(index)) * 1.0)


def _ids_and_meta(found: Recognised) -> tuple[Ints | None, dict[str, Texts]]:
    sheet, meta = found.sheet, {}
    unknown = re.compile(found.dialect.no_identity or "$^", re.IGNORECASE)

    def cleaned(column: int) -> list[str]:
        texts = sheet.texts(column)
        return ["" if text.lower() in MISSING or unknown.match(text) else text for text in texts]

    for role, key in _META_ROLES.items():
        if role in found.columns:
            texts = cleaned(found.columns[role])
            if role in ("ion", "adduct") and found.dialect.rt_unit != OURS:
                # As in `ION=[M+H]+` or `[M+Na]+ 180.06`.
                texts = [
                    ions[0] if len(ions := _ION.findall(text)) == 1 else text for text in texts
                ]
            if role == "identifiers":
                # All kinds count, since another file may hold just one of them.
                columns = [sheet.find(name) for name in found.dialect.columns.get(role, ())]
                kinds = zip(texts, *(cleaned(c) for c in columns if c is not None), strict=True)
                texts = [SEPARATOR.join(dict.fromkeys(filter(None, row))) for row in kinds]
            if any(texts):
                meta[key] = np.array(texts, TEXT)
    if IDENTIFIERS in meta and found.dialect.no_identity and "identity" in found.columns:
        meta[IDENTIFIERS][meta[IDENTITY] == "" if IDENTITY in meta else slice(None)] = ""
    if "id" not in found.columns:
        return None, meta
    texts = sheet.texts(found.columns["id"])
    if not any(texts):
        return None, meta
    if all(
        text.isascii() and text.isdigit() and len(text) <= 20 and int(text) < 2**64
        for text in texts
    ):
        return np.array([int(text) for text in texts], np.uint64), meta
    return None, meta | {TEXT_ID: np.array(texts, TEXT)}


def _with_sample_columns(
    rows: FeatureTable, found: Recognised, per_sample: dict[str, Floats]
) -> FeatureTable:
    present = ~np.isnan(per_sample["intensity"])
    sample, row = np.nonzero(present)
    shared: dict[str, Floats | Ints] = {
        "mz": rows.mz,
        "rt": rows.rt,
        "charge": rows.charge,
        "mobility": rows.number(MOBILITY),
    }
    values = {role: column[row].astype(float) for role, column in shared.items()}
    for role, matrix in per_sample.items():
        stated = matrix[present]
        unknown = np.isnan(stated) | ((stated == 0) & (role in ("mz", "charge")))
        values[role] = np.where(unknown, values.get(role, np.nan), stated)
    measures = _measures(values, lambda member: found.sheet.place(int(row[member])))
    samples = tuple(
        Sample(sample_name(name), raw_file_in(name), format=found.dialect.name)
        for name, _ in found.samples
    )
    measures["quality"] = rows.quality[row]
    members = FeatureTable(samples, sample, rows.row[row], rows.feature_id[row], **measures)
    if len(samples) == 1:
        only = replace(rows.samples[0], run=samples[0].run)
        return replace(members, samples=(only,), meta=rows.meta, spectra=rows.spectra)
    return _aligned(rows, members, row)


def _with_sample_rows(table: FeatureTable, found: Recognised) -> FeatureTable:
    """A line per feature, each naming its sample; and its group, if the table is aligned."""
    whole, sheet, is_ours = table.samples[0], found.sheet, found.dialect.rt_unit == OURS
    names, sample = _labels(found, "sample")
    # XCMS numbers its samples, which would clash between files.
    numbered = all(name.isdecimal() for name in names) and "group" not in found.columns
    if numbered:
        ranks = np.argsort(np.argsort([int(name) for name in names]))
        names, sample = [f"{whole.name}_{name}" for name in sorted(names, key=int)], ranks[sample]
    if len(names) <= 1 and "group" not in found.columns and (numbered or found.dialect.generic):
        return table
    order = stable_order(sample)
    samples = tuple(
        replace(whole, name=name if is_ours else sample_name(name), run=name) for name in names
    )
    members = replace(table.take(order), samples=samples, sample=sample[order])
    if "group" not in found.columns:
        return members
    groups, group = _labels(found, "group")
    _, first = np.unique(group * len(names) + sample, return_index=True)
    refuse(
        ~np.isin(np.arange(len(group)), first) & (not is_ours),
        sheet.place,
        lambda _: "its group has this sample twice",
    )
    grouping = Grouping(group[order], len(groups))
    tallest = grouping.best(members.intensity)
    unknown = np.where(grouping.decisive(members.is_filled), 0, np.nan)
    rows = replace(
        members.take(tallest),
        samples=(whole,),
        sample=np.zeros(len(groups), int),
        row=np.arange(len(groups)),
        mz=grouping.known_mean(members.mz + unknown),
        rt=grouping.known_mean(members.rt + unknown),
        numbers={key: values[tallest] for key, values in members.numbers.items() if key != FILLED},
        meta={key: _first_text(texts, grouping) for key, texts in members.meta.items()},
    )
    is_numbered = all(name.isascii() and name.isdigit() and len(name) < 19 for name in groups)
    ids = np.array([int(name) for name in groups], np.uint64) if is_numbered else rows.row + 1
    meta = dict(rows.meta)
    if is_ours:
        # A row is not called after one of its members.
        meta.pop(TEXT_ID, None)
        meta |= {} if is_numbered else {TEXT_ID: np.array(groups, TEXT)}
    return _aligned(replace(rows, feature_id=ids, meta=meta), members, grouping.label)


def _labels(found: Recognised, role: str) -> tuple[list[str], Ints]:
    """A column's distinct texts in order of appearance, and each row's index into them."""
    index: dict[str, int] = {}
    texts = found.sheet.texts(found.columns[role])
    labels = np.array([index.setdefault(text, len(index)) for text in texts], np.int64)
    refuse(labels == index.get("", -1), found.sheet.place, lambda _: f"the {role} is missing")
    return list(index), labels


def _first_text(texts: Texts, grouping: Grouping) -> Texts:
    return texts[grouping.best((texts != "").astype(float))]


def _aligned(rows: FeatureTable, members: FeatureTable, parent: Ints) -> FeatureTable:
    grouping = Grouping(parent, len(rows))
    intensity = grouping.known_mean(
        np.where(grouping.decisive(members.is_filled), members.intensity, np.nan)
    )
    inside = Members(members, parent, np.zeros(len(members.samples), np.int64))
    return replace(rows, intensity=intensity, members=inside)


def _with_distinct_ids(table: FeatureTable, path: str) -> FeatureTable:
    """Ids need only differ within a sample."""
    parts = np.split(table.feature_id, np.cumsum(table.sample_sizes)[:-1])
    ids = [distinct_ids(part, np.ones(len(part), bool), path) for part in parts]
    return replace(table, feature_id=np.concatenate(ids))
