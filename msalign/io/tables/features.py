"""Feature tables of any dialect in."""

import logging
import os
import re
from dataclasses import replace
from typing import Any

import numpy as np

from msalign.io.checks import (
    Place,
    check_measures,
    check_range,
    checked_charges,
    distinct_ids,
    refuse,
)
from msalign.io.files.names import sample_name
from msalign.io.files.source import Source
from msalign.io.options import ReadOptions
from msalign.io.tables.dialects import NUMBER_ROLES
from msalign.io.tables.numbers import MISSING, spectra_of_texts
from msalign.io.tables.recognise import Recognised, recognise
from msalign.model.alignment import Grouping
from msalign.model.arrays import TEXT, Floats, Ints, Texts, stable_order
from msalign.model.features import (
    ADDUCT,
    BEST_ION,
    IDENTIFIERS,
    IDENTITY,
    MOBILITY,
    SEPARATOR,
    SPECTRUM,
    TEXT_ID,
    FeatureTable,
    Members,
    Sample,
)

log = logging.getLogger(__name__)

# Hardly any run in seconds ends this early, and hardly any in minutes later.
_LONGEST_RUN_IN_MINUTES = 130
_META_ROLES = {"identity": IDENTITY, "identifiers": IDENTIFIERS, "ion": BEST_ION, "adduct": ADDUCT}


def read_table_features(source: Source, options: ReadOptions) -> FeatureTable:
    found = recognise(source, options)
    path, sheet = source.path, found.sheet
    shared, per_sample = _numbers(found, options)
    log.debug("%s: %s with %d rows", path, found.dialect.name, len(sheet))
    whole = Sample(
        sample_name(path),
        os.path.basename(path),
        format=found.dialect.name,
        rt_unit=_unit_in_words(found, options),
    )
    if found.samples:
        shared["intensity"] = np.zeros(len(sheet))
    ids, meta = _ids_and_meta(found)
    table = FeatureTable.of_sample(whole, **_measures(shared, sheet.place), meta=meta)
    if "spectrum" in found.columns:
        spectra = spectra_of_texts(sheet.texts(found.columns["spectrum"]), sheet.place)
        mz = table.mz if "mz" in found.columns else spectra.base_peaks()[0]
        table = replace(table, mz=mz, spectra={SPECTRUM: spectra})
    table = table if ids is None else replace(table, feature_id=ids)
    if found.samples:
        table = _with_sample_columns(table, found, per_sample)
    elif "sample" in found.columns:
        table = _with_sample_rows(table, found)
    return _with_distinct_ids(table, path)


def _unit_in_words(found: Recognised, options: ReadOptions) -> str:
    words = {"s": "seconds", "min": "minutes"}
    if options.rt_unit != "auto":
        return f"{words[options.rt_unit]}, by -rt_unit"
    source = "assumed" if found.dialect.unit_assumed else "by its layout"
    return f"{words[found.dialect.rt_unit]}, {source}"


def _numbers(
    found: Recognised, options: ReadOptions
) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """By role: the rows' values, and those of the samples' own columns. RTs are in seconds."""
    roles = [role for role in NUMBER_ROLES if role in found.columns]
    cells = [
        (role, index) for index, (_, per_sample) in enumerate(found.samples) for role in per_sample
    ]
    columns = [found.columns[role] for role in roles]
    values = found.sheet.numbers(columns + [found.samples[i][1][role] for role, i in cells])
    shared = {role: values[:, position] for position, role in enumerate(roles)}
    per_sample = {role: np.full((len(found.samples), len(values)), np.nan) for role in dict(cells)}
    for position, (role, index) in enumerate(cells, len(roles)):
        per_sample[role][index] = values[:, position]
    unit = found.dialect.rt_unit if options.rt_unit == "auto" else options.rt_unit
    if unit == "min":
        for values_by_role in (shared, per_sample):
            values_by_role.get("rt", np.empty(0))[...] *= 60
    latest = np.fmax.reduce(shared["rt"], initial=0)
    if (
        found.dialect.unit_assumed
        and options.rt_unit == "auto"
        and 0 < latest <= _LONGEST_RUN_IN_MINUTES
    ):
        log.warning(
            "%s: RTs are read as seconds but end at %g, as minutes would; give -rt_unit min, or "
            "-rt_unit s if they are right",
            found.sheet.path,
            latest,
        )
    return shared, per_sample


def _measures(values: dict[str, Floats], place: Place) -> dict[str, Any]:
    zeros = np.zeros(len(values["rt"]))
    measures: dict[str, Any] = {role: values.get(role, zeros) for role in ("mz", "rt", "intensity")}
    check_measures(measures["mz"], measures["rt"], measures["intensity"], place)
    measures["charge"] = checked_charges(values.get("charge", zeros), place)
    measures["quality"] = np.nan_to_num(values.get("quality", zeros), posinf=np.inf)
    check_range("quality", measures["quality"], place)
    # Several tools write 0 or -1 for no mobility.
    if "mobility" in values and (values["mobility"] > 0).any():
        measures["numbers"] = {
            MOBILITY: np.where(values["mobility"] > 0, values["mobility"], np.nan)
        }
    return measures


def _ids_and_meta(found: Recognised) -> tuple[Ints | None, dict[str, Texts]]:
    sheet, meta = found.sheet, {}
    unknown = re.compile(found.dialect.no_identity or "$^", re.IGNORECASE)

    def cleaned(column: int) -> list[str]:
        texts = sheet.texts(column)
        return ["" if text.lower() in MISSING or unknown.match(text) else text for text in texts]

    for role, key in _META_ROLES.items():
        if role in found.columns:
            texts = cleaned(found.columns[role])
            if role == "identifiers":
                # All kinds count, since another file may hold just one of them.
                columns = [sheet.find(name) for name in found.dialect.columns[role]]
                kinds = zip(texts, *(cleaned(c) for c in columns if c is not None), strict=True)
                texts = [SEPARATOR.join(dict.fromkeys(filter(None, row))) for row in kinds]
            if any(texts):
                meta[key] = np.array(texts, TEXT)
    if IDENTIFIERS in meta and found.dialect.no_identity:
        meta[IDENTIFIERS][meta[IDENTITY] == "" if IDENTITY in meta else slice(None)] = ""
    if "id" not in found.columns:
        return None, meta
    texts = sheet.texts(found.columns["id"])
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
    if found.dialect.zero_is_absent:
        present &= per_sample["intensity"] != 0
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
        Sample(sample_name(name), name, format=found.dialect.name) for name, _ in found.samples
    )
    measures["quality"] = rows.quality[row]
    members = FeatureTable(samples, sample, row, rows.feature_id[row], **measures)
    used = np.flatnonzero(present.any(axis=0))
    if len(used) < len(rows):
        empty = np.flatnonzero(~present.any(axis=0))
        log.warning(
            "%s: %d rows, the first here, have no intensity in any sample and are left out",
            found.sheet.place(int(empty[0])),
            len(empty),
        )
    rows = rows.take(used)
    if len(samples) == 1:
        only = replace(rows.samples[0], run=samples[0].run)
        return replace(members, samples=(only,), meta=rows.meta, spectra=rows.spectra)
    return _aligned(rows, members, np.searchsorted(used, row))


def _with_sample_rows(table: FeatureTable, found: Recognised) -> FeatureTable:
    """A line per feature, each naming its sample; and its group, if the table is aligned."""
    whole, sheet = table.samples[0], found.sheet
    names, sample = _labels(found, "sample")
    # XCMS numbers its samples, which would clash between files.
    numbered = all(name.isdecimal() for name in names) and "group" not in found.columns
    if numbered:
        ranks = np.argsort(np.argsort([int(name) for name in names]))
        names, sample = [f"{whole.name}_{name}" for name in sorted(names, key=int)], ranks[sample]
    if len(names) <= 1 and "group" not in found.columns:
        return table
    order = stable_order(sample)
    samples = tuple(replace(whole, name=name, run=name) for name in names)
    members = replace(table.take(order), samples=samples, sample=sample[order])
    if "group" not in found.columns:
        return members
    groups, group = _labels(found, "group")
    _, first = np.unique(group * len(names) + sample, return_index=True)
    refuse(
        ~np.isin(np.arange(len(group)), first),
        sheet.place,
        lambda _: "its group has this sample twice",
    )
    grouping = Grouping(group[order], len(groups))
    tallest = grouping.best(members.intensity)
    rows = replace(
        members.take(tallest),
        samples=(whole,),
        sample=np.zeros(len(groups), int),
        row=np.arange(len(groups)),
        mz=grouping.mean(members.mz),
        rt=grouping.mean(members.rt),
        meta={key: _first_text(texts, grouping) for key, texts in members.meta.items()},
    )
    is_numbered = all(name.isascii() and name.isdigit() and len(name) < 19 for name in groups)
    ids = np.array([int(name) for name in groups], np.uint64) if is_numbered else rows.row + 1
    return _aligned(replace(rows, feature_id=ids), members, grouping.label)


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
    intensity = Grouping(parent, len(rows)).mean(members.intensity)
    inside = Members(members, parent, np.zeros(len(members.samples), np.int64))
    return replace(rows, intensity=intensity, members=inside)


def _with_distinct_ids(table: FeatureTable, path: str) -> FeatureTable:
    """Ids need only differ within a sample."""
    parts = np.split(table.feature_id, np.cumsum(table.sample_sizes)[:-1])
    ids = [distinct_ids(part, np.ones(len(part), bool), path) for part in parts]
    return replace(table, feature_id=np.concatenate(ids))
