"""cluster's input: MetaboZen's feature table, or any aligned input, with its sample sheet."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from msalign.errors import IncompatibleData, InputCorrupt, InputEmpty, listed, quoted
from msalign.io.checks import Place, check_range, refuse
from msalign.io.features import read_source
from msalign.io.files.source import Source, open_source
from msalign.io.options import ReadOptions
from msalign.io.tables.header import timed_samples
from msalign.io.tables.recognise import warn_of_untimed
from msalign.io.tables.sample_sheet import SampleSheet
from msalign.io.tables.sheet import NoHeader, Sheet, header_key, read_sheet
from msalign.io.units import TimeUnit
from msalign.io.xml.parser import looks_like_xml
from msalign.model.arrays import Floats
from msalign.model.features import FeatureTable
from msalign.model.matrix import FeatureMatrix

_KEYS = ("name", "mzmed", "rtmed")
# What an earlier run of ours has added to the table.
_OUR_COLUMNS = re.compile(
    r"cluster_id|parent_peak|cluster|clust_size|intensity_mean|rt_mean|Unnamed:.*|"
)


def read_matrix(path: str, samples: SampleSheet | None, options: ReadOptions) -> FeatureMatrix:
    """With a sample sheet, only its samples, in its order."""
    options = replace(
        options, keeps_zeros=True, known_samples=frozenset(samples.names if samples else ())
    )
    with open_source(path) as source:
        sheet = None if options.columns else _metabozen_sheet(source, samples)
        if sheet is None:
            return matrix_of(read_source(source, options), samples, path)
    return _checked(_from_sheet(sheet, samples, options), path, sheet.place)


def _checked(matrix: FeatureMatrix, path: str, place: Place) -> FeatureMatrix:
    if not len(matrix.mz):
        raise InputEmpty(f"{path}: has no features; check the step that made it")

    counts = Counter(matrix.names)
    unfit = np.array([not name or counts[name] > 1 for name in matrix.names])
    refuse(unfit, place, lambda row: f"the name {quoted(matrix.names[row])} is blank or not unique")
    impossible = ((matrix.intensity < 0) | np.isinf(matrix.intensity)).any(axis=1)
    refuse(
        np.asarray(impossible),
        place,
        lambda _: "an intensity is negative or infinite; give raw intensities",
    )
    return matrix


def _metabozen_sheet(source: Source, samples: SampleSheet | None) -> Sheet | None:
    def is_header(cells: list[str]) -> bool:
        has_keys = set(_KEYS) <= set(map(header_key, cells))
        return has_keys and (samples is not None or bool(timed_samples(cells)))

    try:
        return None if looks_like_xml(source.head) else read_sheet(source, is_header, "")
    except NoHeader:
        return None


def _from_sheet(sheet: Sheet, listing: SampleSheet | None, options: ReadOptions) -> FeatureMatrix:
    samples = listing.names if listing else timed_samples(sheet.header)
    if listing is None:
        warn_of_untimed(sheet)
    heights, rts, masses = (
        [sheet.find_sample(prefix + name) for name in samples] for prefix in ("", "rt_", "mz_")
    )
    if absent := [name for name, column in zip(samples, heights, strict=True) if column is None]:
        raise IncompatibleData(f"{sheet.path}: has no column for {listed(absent)}; check -samples")
    untimed = [name for name, column in zip(samples, rts, strict=True) if column is None]
    if 0 < len(untimed) < len(samples):
        raise InputCorrupt(
            f"{sheet.path}: has RT columns, but no rt_{untimed[0]}; give all or none"
        )
    name_column, *centre = (sheet.find(key) or 0 for key in _KEYS)
    wanted = [column for column in (*centre, *heights, *rts, *masses) if column is not None]
    values = dict(zip(wanted, sheet.numbers(wanted, mean_of_lists=True).T, strict=True))
    mz, rt = (values[column] for column in centre)
    check_range("mzmed", mz, sheet.place)
    check_range("rtmed", rt, sheet.place)
    unit = TimeUnit("s", "ours" if "parent_peak" in sheet.header else "assumed")
    factor = unit.settle(sheet.path, rt, options.rt_unit)[0]

    def matrix(columns: list[int | None]) -> Floats:
        return np.column_stack(
            [np.full(len(mz), np.nan) if c is None else values[c] for c in columns]
        )

    numeric = {centre[0]: mz, centre[1]: rt * factor}
    passed = [
        (name, numeric[column] if column in numeric else sheet.texts(column))
        for column, name in enumerate(sheet.header)
        if column in numeric
        or not (column in values or column == name_column or _OUR_COLUMNS.fullmatch(name))
    ]
    return FeatureMatrix(
        sheet.texts(name_column),
        mz,
        rt * factor,
        list(samples),
        matrix(heights),
        None if untimed else matrix(rts) * factor,
        matrix(masses) if any(column is not None for column in masses) else None,
        list(passed),
    )


def matrix_of(table: FeatureTable, listing: SampleSheet | None, path: str) -> FeatureMatrix:
    inside = table.members
    if inside is None or (len(inside.table.samples) == 1 and len(inside.table) > len(table)):
        raise IncompatibleData(
            f"{path}: is not aligned across samples; run kd-link or join-align first, or name the "
            "samples with -samples or -columns first_sample=NAME"
        )
    matrix = _checked(FeatureMatrix.of_table(table), path, lambda row: f"{path}: feature {row + 1}")
    if listing is None:
        return matrix
    chosen = listing.positions_in(inside.table.samples)
    parts = (matrix.intensity, matrix.sample_rt, matrix.sample_mz)
    intensity, rt, mz = (None if part is None else part[:, chosen] for part in parts)
    names = [matrix.samples[index] for index in chosen]
    return replace(
        matrix, samples=names, intensity=np.asarray(intensity), sample_rt=rt, sample_mz=mz
    )
