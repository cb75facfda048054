"""Reading a table of any layout, as a list of features or as an aligned table.

Every data row first becomes one feature. What follows depends on the table's shape:

- A *wide* table has columns for each sample. With two or more samples it is an aligned table.
- A *long* table has columns that name each row's sample and group. It is an aligned table too.
- Any other is a *list* of features. A column that names the sample may split it into several.

A table's numbers are kept by *role*, which is what a column means to us, such as "mz".
"""

import os
from dataclasses import replace
from typing import Any

import numpy as np

from msalign.errors import InputCorrupt
from msalign.io.checks import Place, check_measures, check_range, checked_charges, distinct_ids
from msalign.io.files.names import sample_name, stated_sample_name
from msalign.io.files.source import Source
from msalign.io.options import ReadOptions
from msalign.io.tables.annotations import read_annotations, read_ids
from msalign.io.tables.long_in import long_table
from msalign.io.tables.numbers import spectra_of_texts
from msalign.io.tables.position_checks import check_positions
from msalign.io.tables.recognise import RecognisedTable, recognise
from msalign.io.tables.sheet import header_key
from msalign.io.tables.values import (
    TableValues,
    ValuesByRole,
    index_labels,
    known_mobility,
    read_labels,
    read_values,
)
from msalign.io.tables.wide_in import wide_table, with_ids_and_columns
from msalign.io.unit_flag import decide_unit
from msalign.io.units import SENTINELS, DecidedUnit
from msalign.model.aligned import AlignedTable
from msalign.model.alignment import Grouping
from msalign.model.arrays import TINY, Bools, Ints, stable_order
from msalign.model.features import FILLED, IDENTITY, SPECTRUM, TEXT_ID, FeatureTable, Sample
from msalign.model.spectra import Spectra
from msalign.runtime.log import get_logger

log = get_logger(__name__)


def read_table(source: Source, options: ReadOptions) -> FeatureTable | AlignedTable:
    """Read a table as a list of features, or as an aligned table if it is one."""
    path = source.path
    table = recognise(source, options)
    values = read_values(table, options)

    check_positions(table, values, options)
    kept_rows = np.arange(len(table.sheet))
    if not table.is_verbatim:
        kept_rows = kept_rows[_rows_with_peaks(table, values)]
    if len(kept_rows) < len(table.sheet):
        table = table.take(kept_rows)
        values = values.take(kept_rows)
    unit = _convert_rts_to_seconds(table, values, options)
    log.debug("%s: %s with %d rows", path, table.layout.name, len(kept_rows))

    whole_file = Sample(
        name=sample_name(path),
        run=os.path.basename(path),
        format=table.layout.name,
        rt_unit=unit.words,
        rt_unit_facts=unit.facts,
        polarity="negative" if table.is_negative else "unknown",
    )
    features = _rows_as_features(table, values.by_row, kept_rows, whole_file, options)
    if table.samples:
        aligned = wide_table(features, table, values.by_sample)
        if len(table.samples) > 1 or table.is_verbatim:
            return with_ids_and_columns(aligned, table, options)
        features = _list_of_only_sample(aligned, features)
    elif "sample" in table.columns:
        features = _with_named_samples(features, table)
        if "group" in table.columns:
            return long_table(features, whole_file, table, options)
        features = features.take(stable_order(features.sample))

    if table.layout.transition_intensities:
        features = _merge_transitions(features, table)
    return _with_distinct_ids(features, path)


def _rows_with_peaks(table: RecognisedTable, values: TableValues) -> Bools:
    """Tell which rows have an intensity and a position, and name the others.

    Programs list features that they did not find. A plain table or one of ours has no such rows,
    so there a row with an empty position is damaged: it is kept here, to be refused later.
    """
    layout = table.layout
    if table.samples:
        has_peak = np.asarray(~np.isnan(values.by_sample["intensity"]).all(axis=1))
    else:
        has_peak = ~np.isnan(values.by_row["intensity"])
    if not layout.is_ours:
        rt = values.by_row["rt"]
        has_peak &= ~np.isin(rt, SENTINELS)
        if not layout.is_generic:
            # The sum is NaN if either is. A peak of the total ion current needs no m/z.
            position = rt if layout.has_total_ion_peaks else rt + values.by_row["mz"]
            has_peak &= ~np.isnan(position)
    if not has_peak.all():
        # Leaving out a wide table's empty rows loses no value.
        loses_nothing = table.samples and np.isnan(values.by_sample["intensity"][~has_peak]).all()
        (log.info if loses_nothing else log.warning)(
            "%s: %d rows, the first here, lack %s and are left out",
            table.sheet.place(int(has_peak.argmin())),
            (~has_peak).sum(),
            "a value in every sample" if loses_nothing else "an intensity or a position",
        )
    return has_peak


def _convert_rts_to_seconds(
    table: RecognisedTable, values: TableValues, options: ReadOptions
) -> DecidedUnit:
    """Scale all RTs in `values` in place, and return the unit that was decided for the file."""
    unit = decide_unit(table.rt_unit, table.sheet.path, values.by_row["rt"], options)
    values.by_row["rt"] *= unit.factor
    if "rt" in values.by_sample:
        values.by_sample["rt"] *= unit.factor
    return unit


def _rows_as_features(
    table: RecognisedTable,
    by_row: ValuesByRole,
    row_numbers: Ints,
    whole_file: Sample,
    options: ReadOptions,
) -> FeatureTable:
    """Return a checked feature for each row, all in the one sample `whole_file`.

    `by_row` holds the rows' numbers, and is changed. `row_numbers` are the rows' positions among
    the file's data rows, from 0. A row without a numeric id gets that position, counted from 1.
    """
    if table.samples:
        # A wide table's rows get their intensity later, from their samples.
        by_row["intensity"] = np.zeros(len(row_numbers))
    annotations = read_annotations(table)
    numeric_ids, text_ids = read_ids(table)
    if text_ids is not None:
        annotations[TEXT_ID] = text_ids

    spectra = {}
    if table.spectra:
        spectra[SPECTRUM] = spectra_of_texts(table.spectra, table.sheet.place)
        _quantify_by_base_peaks(table, by_row, spectra[SPECTRUM])
    else:
        _accept_total_ion_peaks(table, by_row, options)
    return FeatureTable.of_sample(
        whole_file,
        **_checked_measures(by_row, table.sheet.place),
        row=row_numbers,
        feature_id=row_numbers + 1 if numeric_ids is None else numeric_ids,
        meta=annotations,
        spectra=spectra,
    )


def _is_total_ion_peak(table: RecognisedTable, by_row: ValuesByRole) -> Bools:
    """Tell which rows have the intensity of all ions together.

    Those are the rows without an m/z, in the layouts of GC-MS programs that write such rows.
    """
    row_count = len(table.sheet)
    if not table.layout.has_total_ion_peaks:
        return np.zeros(row_count, bool)
    return np.isnan(by_row["mz"]) if "mz" in by_row else np.ones(row_count, bool)


def _quantify_by_base_peaks(table: RecognisedTable, by_row: ValuesByRole, spectra: Spectra) -> None:
    """Give the compounds that lack an m/z that of their spectrum's base peak, in `by_row`.

    An intensity of all ions together is reduced to the base peak's share of the spectrum, so that
    every intensity is that of the ion at its row's m/z.
    """
    is_total = _is_total_ion_peak(table, by_row)
    base_mz, base_intensity = spectra.base_peaks()
    by_row["mz"] = np.where(is_total, base_mz, by_row.get("mz", base_mz))
    base_share = base_intensity / np.maximum(spectra.totals, TINY)
    has_peaks = spectra.sizes > 0
    by_row["intensity"] = by_row["intensity"] * np.where(is_total & has_peaks, base_share, 1)


def _accept_total_ion_peaks(
    table: RecognisedTable, by_row: ValuesByRole, options: ReadOptions
) -> None:
    """Set the m/z in `by_row` to 0 for the peaks of all ions together, in a table without spectra.

    If the tool needs an m/z, such a peak is an error instead.
    """
    is_total = _is_total_ion_peak(table, by_row)
    if is_total.any() and options.needs_mz:
        raise InputCorrupt(
            f"{table.sheet.place(int(is_total.argmax()))}: has no single m/z; use hier-align"
        )
    if "mz" in by_row:
        by_row["mz"][is_total] = 0


def _checked_measures(by_row: ValuesByRole, place: Place) -> dict[str, Any]:
    """Check the rows' numbers, and return them as keyword arguments for a `FeatureTable`.

    A measure that has no column is 0 throughout. So is a missing charge or quality.
    """
    rt = by_row["rt"]
    zeros = np.zeros(len(rt))
    mz = by_row.get("mz", zeros)
    intensity = by_row.get("intensity", zeros)
    check_measures(mz, rt, intensity, place)
    charge = checked_charges(by_row.get("charge", zeros), place)
    quality = np.nan_to_num(by_row.get("quality", zeros), posinf=np.inf)
    check_range("quality", quality, place)

    optional_measures = known_mobility(by_row.get("mobility", zeros))
    if FILLED in by_row and by_row[FILLED].any():
        optional_measures[FILLED] = by_row[FILLED]
    return {
        "mz": mz,
        "rt": rt,
        "intensity": intensity,
        "charge": charge,
        "quality": quality,
        "numbers": optional_measures,
    }


def _list_of_only_sample(aligned: AlignedTable, rows: FeatureTable) -> FeatureTable:
    """Return a wide table with one sample as that sample's list, named after the file.

    `rows` are the same table's rows as features, which have the annotations and spectra.
    """
    sample = replace(rows.samples[0], run=aligned.samples[0].run)
    features = aligned.features_in(slice(0, len(aligned)))
    return replace(features, samples=(sample,), meta=rows.meta, spectra=rows.spectra)


def _with_named_samples(features: FeatureTable, table: RecognisedTable) -> FeatureTable:
    """Give each feature the sample that its row names. The features stay in the file's order.

    A list stays one sample with the file's name if it names only one, and that either by a number
    or in a plain table.
    """
    whole_file = features.samples[0]
    names, sample_of_row = read_labels(table, "sample")
    if "group" not in table.columns:
        are_numbered = all(name.isdecimal() for name in names)
        if len(names) <= 1 and (are_numbered or table.layout.is_generic):
            return features
        if are_numbered:
            # XCMS numbers its samples, which would clash between files. They are sorted by number.
            ranks = np.argsort(np.argsort([int(name) for name in names]))
            sample_of_row = ranks[sample_of_row]
            names = [f"{whole_file.name}_{name}" for name in sorted(names, key=int)]
    # Other programs name the raw file here, which loses its folder and extension.
    samples = tuple(
        replace(
            whole_file, name=name if table.layout.is_ours else stated_sample_name(name), run=name
        )
        for name in names
    )
    return replace(features, samples=samples, sample=sample_of_row)


def _merge_transitions(transitions: FeatureTable, table: RecognisedTable) -> FeatureTable:
    """Return one feature for each precursor of a Skyline report, which has a row per transition.

    Rows with the same sample, m/z and identity are one precursor, which is like the most intense of
    them. Their intensities are summed, unless each row has the precursor's total already.
    """
    keys = zip(
        transitions.sample.tolist(),
        transitions.mz.tolist(),
        transitions.text(IDENTITY).tolist(),
        strict=True,
    )
    precursors, precursor_of_row = index_labels(keys)
    by_precursor = Grouping(precursor_of_row, len(precursors))
    most_intense = transitions.take(by_precursor.best(transitions.intensity))

    intensity_key = table.sheet.keys[table.columns["intensity"]]
    if intensity_key not in map(header_key, table.layout.transition_intensities):
        return most_intense
    totals = np.bincount(precursor_of_row, weights=transitions.intensity, minlength=len(precursors))
    return replace(most_intense, intensity=totals.astype(float))


def _with_distinct_ids(features: FeatureTable, path: str) -> FeatureTable:
    """Replace the ids that repeat within a sample. The features must be ordered by sample."""
    ids_by_sample = np.split(features.feature_id, np.cumsum(features.sample_sizes)[:-1])
    distinct = [distinct_ids(ids, np.ones(len(ids), bool), path) for ids in ids_by_sample]
    return replace(features, feature_id=np.concatenate(distinct))
