"""The feature table: every feature of every input, as parallel arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from msalign.model.arrays import Floats, Ints, Texts, no_texts, offsets_of
from msalign.model.identifications import Identifications, Node

# Keys of `FeatureTable.meta`, as OpenMS names them.
ADDUCT = "dc_charge_adducts"
ADDUCT_GROUP = "Group"
BEST_ION = "best ion"
LINKED_GROUPS = "LinkedGroups"

_COLUMNS = {
    "sample": np.int32,
    "row": np.int32,
    "feature_id": np.uint64,
    "mz": np.float64,
    "rt": np.float64,
    "intensity": np.float64,
    "charge": np.int32,
    "quality": np.float32,
}


@dataclass(frozen=True)
class Sample:
    """A feature list: one run, or an aligned input taken as a whole."""

    name: str
    # The raw file if the input names one, else the input's own file name.
    run: str
    unique_id: int = 0
    label: str = ""
    experiment_type: str = "label-free"
    user_params: tuple[Node, ...] = ()
    identifications: Identifications = field(default_factory=Identifications, repr=False)
    # How many features the run had before an earlier alignment, if that input says so.
    size: int | None = None


@dataclass(frozen=True, eq=False)
class Members:
    """The per-sample features inside the rows of aligned inputs."""

    table: "FeatureTable"
    # For each member, its row's index in the outer table.
    parent: Ints
    # For each of the members' samples, the index of the outer sample that holds it.
    parent_sample: Ints


@dataclass(frozen=True, eq=False)
class FeatureTable:
    """Features in read-only arrays, ordered by input and then by position in it.

    `sample` indexes `samples`, `row` is the 0-based position in the file, `rt` is in seconds,
    and a `charge` of 0 is unknown.
    """

    samples: tuple[Sample, ...]
    sample: Ints
    row: Ints
    feature_id: Ints
    mz: Floats
    rt: Floats
    intensity: Floats
    charge: Ints
    quality: Floats
    # Text annotations; "" where a feature has none.
    meta: Mapping[str, Texts] = field(default_factory=dict)
    members: Members | None = None

    def __post_init__(self) -> None:
        for name, dtype in _COLUMNS.items():
            column = np.ascontiguousarray(getattr(self, name), dtype).view()
            if column.shape != (len(self.mz),):
                raise ValueError(f"{name} must have one value per feature")
            column.flags.writeable = False
            object.__setattr__(self, name, column)

    def __len__(self) -> int:
        return len(self.mz)

    @classmethod
    def of_sample(
        cls, sample: Sample, mz: ArrayLike, rt: ArrayLike, intensity: ArrayLike, **more: Any
    ) -> "FeatureTable":
        """One sample's table. Rows and ids count up, and other columns are 0, unless given."""
        count = np.size(mz)
        zeros, rows = np.zeros(count), np.arange(count)
        columns: dict[str, Any] = {"mz": mz, "rt": rt, "intensity": intensity, "sample": zeros}
        columns |= {"row": rows, "feature_id": rows + 1, "charge": zeros, "quality": zeros}
        return cls((sample,), **(columns | more))

    @cached_property
    def sample_sizes(self) -> Ints:
        return np.bincount(self.sample, minlength=len(self.samples))

    def text(self, key: str) -> Texts:
        return self.meta[key] if key in self.meta else no_texts(len(self))

    def members_or_self(self) -> Members:
        """The per-sample features; a table that is not aligned is its own."""
        return self.members or Members(self, np.arange(len(self)), np.arange(len(self.samples)))

    def without_members(self) -> "FeatureTable":
        return replace(self, members=None)

    def of_samples(self, chosen: Sequence[int]) -> tuple["FeatureTable", Ints]:
        """The features of the `chosen` samples (ascending) without members, and their indices."""
        if len(chosen) == len(self.samples):
            return self.without_members(), np.arange(len(self))
        indices = np.flatnonzero(np.isin(self.sample, chosen))
        columns: dict[str, Any] = {name: getattr(self, name)[indices] for name in _COLUMNS}
        columns["sample"] = np.searchsorted(chosen, columns["sample"])
        meta = {key: texts[indices] for key, texts in self.meta.items()}
        return FeatureTable(tuple(self.samples[i] for i in chosen), **columns, meta=meta), indices


def concatenate(tables: Sequence[FeatureTable]) -> FeatureTable:
    """One table with all samples of `tables`, in order."""
    first_samples = offsets_of(np.array([len(table.samples) for table in tables]))
    columns: dict[str, Any] = {
        name: np.concatenate([getattr(table, name) for table in tables]) for name in _COLUMNS
    }
    sizes = np.array([len(table) for table in tables])
    columns["sample"] += np.repeat(first_samples[:-1].astype(np.int32), sizes)
    keys = dict.fromkeys(key for table in tables for key in table.meta)
    meta = {key: np.concatenate([table.text(key) for table in tables]) for key in keys}
    members = None
    if any(table.members for table in tables):
        parts = [table.members_or_self() for table in tables]
        members = Members(
            concatenate([part.table for part in parts]),
            np.concatenate([p.parent + n for p, n in zip(parts, offsets_of(sizes), strict=False)]),
            np.concatenate(
                [p.parent_sample + n for p, n in zip(parts, first_samples, strict=False)]
            ),
        )
    samples = tuple(sample for table in tables for sample in table.samples)
    return FeatureTable(samples, **columns, meta=meta, members=members)
