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
)
from msalign.io.files.names import sample_name
from msalign.io.files.source import Source
from msalign.io.options import ReadOptions
from msalign.io.tables.aligned import long_table, wide_table, with_ids_and_columns
from msalign.io.tables.dialect import OURS
from msalign.io.tables.dialects import METABOZEN_LAYOUTS
from msalign.io.tables.numbers import MISSING, spectra_of_texts
from msalign.io.tables.recognise import Recognised, recognise
from msalign.io.tables.sheet import header_key
from msalign.io.tables.values import Values, known_mobility, labels_in, read_values
from msalign.io.units import SENTINELS
from msalign.model.aligned import AlignedTable
from msalign.model.alignment import Grouping
from msalign.model.arrays import TEXT, TINY, Bools, Ints, Texts, stable_order
from msalign.model.features import (
    ADDUCT,
    BEST_ION,
    FILLED,
    IDENTIFIERS,
    IDENTITY,
    RECORDED,
    SEPARATOR,
    SPECTRUM,
    TEXT_ID,
    FeatureTable,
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


def read_table(source: Source, options: ReadOptions) -> FeatureTable | AlignedTable:
    """Read a table as a list of features, or as an aligned table if it is one."""
    found = recognise(source, options)
    path = source.path
    shared, per_sample = read_values(found, options)
    is_verbatim = options.like_metabozen and found.dialect in METABOZEN_LAYOUTS
    rows = np.arange(len(found.sheet))
    if not is_verbatim:
        rows = rows[_has_peak(found, shared, per_sample)]
    if len(rows) < len(found.sheet):
        found = found.take(rows)
        shared = {role: values[rows] for role, values in shared.items()}
        per_sample = {role: values[rows] for role, values in per_sample.items()}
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
    if found.samples:
        aligned = wide_table(table, found, per_sample, options)
        if len(found.samples) > 1 or is_verbatim:
            return with_ids_and_columns(aligned, found, options)
        table = _of_only_sample(aligned, table)
    elif "sample" in found.columns:
        table = _with_samples(table, found)
        if "group" in found.columns:
            return long_table(table, whole, found, options)
        table = table.take(stable_order(table.sample))
    return _with_distinct_ids(
        _precursors(table, found) if found.dialect.transitions else table, path
    )


def _has_peak(found: Recognised, shared: Values, per_sample: Values) -> Bools:
    """A plain table or one of ours that lacks a position is damaged, and refused later."""
    intensity = per_sample["intensity"] if found.samples else shared["intensity"][:, None]
    has_peak = ~np.isnan(intensity).all(axis=1)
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
    measures["numbers"] = known_mobility(values.get("mobility", zeros))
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
        blanks = {text for text in set(texts) if text.lower() in MISSING or unknown.match(text)}
        return ["" if text in blanks else text for text in texts]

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


def _of_only_sample(aligned: AlignedTable, rows: FeatureTable) -> FeatureTable:
    """A wide table with one sample is that sample's list."""
    sample = replace(rows.samples[0], run=aligned.samples[0].run)
    features = aligned.features_in(slice(0, len(aligned)))
    return replace(features, samples=(sample,), meta=rows.meta, spectra=rows.spectra)


def _with_samples(table: FeatureTable, found: Recognised) -> FeatureTable:
    """Give each line the sample that it names. The lines stay in the file's order."""
    whole = table.samples[0]
    is_ours = found.dialect.rt_unit == OURS
    names, sample = labels_in(found, "sample")
    # XCMS numbers its samples, which would clash between files.
    numbered = all(name.isdecimal() for name in names) and "group" not in found.columns
    if numbered:
        ranks = np.argsort(np.argsort([int(name) for name in names]))
        names, sample = [f"{whole.name}_{name}" for name in sorted(names, key=int)], ranks[sample]
    if len(names) <= 1 and "group" not in found.columns and (numbered or found.dialect.generic):
        return table
    samples = tuple(
        replace(whole, name=name if is_ours else sample_name(name), run=name) for name in names
    )
    return replace(table, samples=samples, sample=sample)


def _with_distinct_ids(table: FeatureTable, path: str) -> FeatureTable:
    """Ids need only differ within a sample."""
    parts = np.split(table.feature_id, np.cumsum(table.sample_sizes)[:-1])
    ids = [distinct_ids(part, np.ones(len(part), bool), path) for part in parts]
    return replace(table, feature_id=np.concatenate(ids))
