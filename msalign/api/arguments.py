"""Taking what a Python caller would try, and naming the argument that is something else."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from msalign.api.results import AlignedFeatures, result_of
from msalign.errors import IllegalParameter, IncompatibleData, MissingParameter
from msalign.io.aligned import checked, read_aligned
from msalign.io.features import as_features, cohort_of, read_cohort, read_file
from msalign.io.frames import is_frame, read_frame
from msalign.io.options import ReadOptions
from msalign.model.aligned import AlignedTable
from msalign.model.alignment import Alignment
from msalign.model.clusters import Clusters
from msalign.model.features import FeatureTable
from msalign.params.common import CommonSettings
from msalign.params.declaration import from_mapping
from msalign.runtime.budget import MemoryLimit
from msalign.runtime.workers import Workers

Path = str | os.PathLike[str]
# A path, a FeatureTable, an Alignment or a DataFrame; several of them; or sample names mapped to
# them.
Features = Any
_FEATURES = "paths, FeatureTables, Alignments or DataFrames, or a mapping of sample names to them"


def wrong(argument: str, wanted: str, value: object) -> IllegalParameter:
    return IllegalParameter(f"{argument} must be {wanted}, not {type(value).__name__}")


def workers_of(threads: object) -> Workers:
    return Workers(from_mapping(CommonSettings, {"threads": threads}).threads)


def path_of(value: object, argument: str) -> str:
    if not isinstance(value, str | os.PathLike):
        raise wrong(argument, "a path", value)
    return os.fsdecode(value)


def items_of(value: Any) -> list[Any]:
    is_one = isinstance(value, str | bytes) or is_frame(value) or not isinstance(value, Iterable)
    return [value] if is_one else list(value)


def paths_of(value: object, argument: str) -> list[str]:
    return [path_of(item, argument) for item in items_of(value)]


def features_of(
    value: Features, argument: str, options: ReadOptions, workers: Workers
) -> FeatureTable:
    if isinstance(value, FeatureTable):
        return value
    items = list(value.values()) if isinstance(value, Mapping) else items_of(value)
    if not items:
        raise MissingParameter(f"{argument} is empty; give {_FEATURES}")
    if not isinstance(value, Mapping) and all(
        isinstance(item, str | os.PathLike) for item in items
    ):
        return read_cohort(paths_of(items, argument), workers, options).whole()

    def table_of(item: object, name: str) -> FeatureTable:
        if is_frame(item):
            return as_features(read_frame(item, name or f"sample{len(tables) + 1}", options))
        if isinstance(item, Alignment):
            return _table_of(item).as_features()
        table = read_file(os.fspath(item), options) if isinstance(item, str | os.PathLike) else item
        if not isinstance(table, FeatureTable):
            raise wrong(argument, _FEATURES, item)
        return (
            replace(table, samples=(replace(table.samples[0], name=name),))
            if name and len(table.samples) == 1
            else table
        )

    tables: list[FeatureTable] = []
    for item, name in zip(
        items, map(str, value) if isinstance(value, Mapping) else [""] * len(items), strict=True
    ):
        tables.append(table_of(item, name))
    return cohort_of(tables, options).whole()


def aligned_of(
    value: Features, argument: str, options: ReadOptions, memory: MemoryLimit
) -> AlignedTable:
    """Return the one aligned table that a step after linking is given, in whatever form."""
    items = list(value.values()) if isinstance(value, Mapping) else items_of(value)
    if not items:
        raise MissingParameter(f"{argument} is empty; give {_FEATURES}")
    if len(items) > 1:
        raise IncompatibleData(
            f"{argument} must be one aligned result; link the feature lists first"
        )
    item = items[0]
    table: FeatureTable | AlignedTable
    if isinstance(item, str | os.PathLike):
        return read_aligned(os.fspath(item), options, memory)
    if is_frame(item):
        table = read_frame(item, argument, options)
    elif isinstance(item, Alignment):
        table = _table_of(item)
    elif isinstance(item, Clusters):
        table = item.table
    elif isinstance(item, AlignedFeatures) and item.aligned is not None:
        table = item.aligned
    elif isinstance(item, FeatureTable):
        table = AlignedTable.of_features(item) if item.members and len(item.samples) == 1 else item
    else:
        raise wrong(argument, _FEATURES, item)
    return checked(table, argument, options)


def _table_of(alignment: Alignment) -> AlignedTable:
    result = result_of(alignment)
    return result if isinstance(result, AlignedTable) else result.as_aligned()
