"""Taking what a Python caller would try, and naming the argument that is something else."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, Protocol, TypeAlias

from msalign.api.results import AlignedFeatures, result_of
from msalign.errors import IllegalParameter, IncompatibleData, MissingParameter
from msalign.io.aligned import checked_aligned_table, read_aligned
from msalign.io.features import as_features, cohort_of, for_inputs, read_cohort, read_file
from msalign.io.frames import is_frame, read_frame
from msalign.io.options import ReadOptions
from msalign.io.tables.sample_sheet import SampleSheet, read_sample_sheet, sample_sheet_of_frame
from msalign.model.aligned import AlignedTable
from msalign.model.alignment import Alignment
from msalign.model.clusters import Clusters
from msalign.model.features import FeatureTable
from msalign.params.common import CommonSettings, TableSettings, parse_memory
from msalign.params.declaration import parse_argument
from msalign.runtime.budget import MemoryLimit
from msalign.runtime.workers import Workers


class DataFrame(Protocol):
    """A pandas DataFrame. It is described and not imported, since few callers need pandas."""

    @property
    def columns(self) -> Any: ...

    def to_csv(self) -> Any: ...


Path: TypeAlias = str | os.PathLike[str]
Sheet: TypeAlias = Path | DataFrame | None
Input: TypeAlias = Path | FeatureTable | Alignment | Clusters | DataFrame
# One input, several, or a mapping of sample names to them.
Features: TypeAlias = Input | Iterable[Input] | Mapping[str, Input]
_FEATURES = "paths, FeatureTables, Alignments or DataFrames, or a mapping of sample names to them"


def wrong(argument: str, wanted: str, value: object) -> IllegalParameter:
    """Return the error for an argument of the wrong type."""
    return IllegalParameter(f"{argument} must be {wanted}, not {type(value).__name__}")


def workers_of(threads: object) -> Workers:
    return Workers(parse_argument(CommonSettings, "threads", threads))


def polarity_of(polarity: object) -> str:
    return parse_argument(TableSettings, "polarity", polarity)


def force_of(force: object) -> bool:
    """Return `force` as a truth value, in which a text such as "no" means what it says."""
    return parse_argument(CommonSettings, "force", force) if isinstance(force, str) else bool(force)


def memory_of(max_memory: object) -> MemoryLimit:
    return MemoryLimit(parse_memory(str(max_memory)))


def sheet_of(samples: Sheet) -> SampleSheet | None:
    """Read the sample sheet, if one is given."""
    if is_frame(samples):
        return sample_sheet_of_frame(samples)
    if samples is None or (isinstance(samples, str) and not samples):
        return None
    if not isinstance(samples, str | os.PathLike):
        raise wrong("samples", "a path or a DataFrame", samples)
    return read_sample_sheet(os.fsdecode(samples))


def path_of(value: object, argument: str) -> str:
    if not isinstance(value, str | os.PathLike):
        raise wrong(argument, "a path", value)
    return os.fsdecode(value)


def items_of(value: Any) -> list[Any]:
    """Return several things as a list, and a single thing, such as a path, as a list of one."""
    is_one = isinstance(value, str | bytes) or is_frame(value) or not isinstance(value, Iterable)
    return [value] if is_one else list(value)


def paths_of(value: object, argument: str) -> list[str]:
    return [path_of(item, argument) for item in items_of(value)]


def _inputs_of(value: Features, argument: str) -> list[Any]:
    """Return the inputs as a list without their names. There must be at least one."""
    items = list(value.values()) if isinstance(value, Mapping) else items_of(value)
    if not items:
        raise MissingParameter(f"{argument} is empty; give {_FEATURES}")
    return items


def features_of(
    value: Features, argument: str, options: ReadOptions, workers: Workers
) -> FeatureTable:
    """Return the features that an aligner is given, in whatever form, as one table."""
    if isinstance(value, FeatureTable):
        return value
    items = _inputs_of(value, argument)
    if isinstance(value, Mapping):
        names = [str(name) for name in value]
    elif all(isinstance(item, str | os.PathLike) for item in items):
        return read_cohort(paths_of(items, argument), workers, options).whole()
    else:
        names = [""] * len(items)

    options = for_inputs(options, len(items))
    tables = []
    for number, (item, name) in enumerate(zip(items, names, strict=True), start=1):
        if is_frame(item):
            tables.append(as_features(read_frame(item, name or f"sample{number}", options)))
        elif isinstance(item, Alignment):
            tables.append(_table_of(item).as_features())
        elif isinstance(item, str | os.PathLike):
            tables.append(_renamed(read_file(os.fspath(item), options), name))
        elif isinstance(item, FeatureTable):
            tables.append(_renamed(item, name))
        else:
            raise wrong(argument, _FEATURES, item)
    return cohort_of(tables, options).whole()


def _renamed(table: FeatureTable, name: str) -> FeatureTable:
    """Return a table of one sample under the caller's name for it, if there is one."""
    if not name or len(table.samples) != 1:
        return table
    return replace(table, samples=(replace(table.samples[0], name=name),))


def aligned_of(
    value: Features, argument: str, options: ReadOptions, memory: MemoryLimit
) -> AlignedTable:
    """Return the one aligned table that a step after linking is given, in whatever form."""
    items = _inputs_of(value, argument)
    item = items[0]
    if len(items) > 1 or (isinstance(item, FeatureTable) and len(item.samples) > 1):
        raise IncompatibleData(
            f"{argument} must be one aligned result; link the feature lists first"
        )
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
    return checked_aligned_table(table, argument, options)


def _table_of(alignment: Alignment) -> AlignedTable:
    result = result_of(alignment)
    return result if isinstance(result, AlignedTable) else result.as_aligned()
