"""The feature table: every feature of every input, as parallel arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from msalign.model.arrays import TEXT, Bools, Floats, Ints, Texts, no_texts, offsets_of
from msalign.model.identifications import Identifications, Node
from msalign.model.spectra import Spectra

# Keys of `FeatureTable.meta`, as OpenMS names them.
ADDUCT = "dc_charge_adducts"
ADDUCT_GROUP = "Group"
BEST_ION = "best ion"
LINKED_GROUPS = "LinkedGroups"
# Compound names or peptide sequences, and database ids or structures; each joined by SEPARATOR.
IDENTITY = "identity"
IDENTIFIERS = "identifiers"
SEPARATOR = "|"
# For a compound of a SIM run: the whole masses that were recorded, like `260-265 302`.
RECORDED = "recorded_mz"
# The id that a table gives a feature, where that is no plain number.
TEXT_ID = "id"
# The same for the row of a result.
ROW_NAME = "row_name"
# Keys of `FeatureTable.numbers` and `FeatureTable.spectra`.
MOBILITY = "ion_mobility"
# From adaptive linking: the chance that a feature is in the right group, and that of its best
# other option.
CONFIDENCE = "confidence"
RIVAL = "rival"
# Any number that the members of one group share.
LABEL = "label"
# 1 for a value that gap filling has estimated, and not a feature finder detected.
FILLED = "filled"
CORRECTED_RT = "corrected_rt"
ISOTOPES = "isotopes"
# A GC compound's spectrum. Its table's `intensity` is the amount of the ion at its `mz`.
SPECTRUM = "spectrum"
AREA = "area"
# That of a row of GC compounds.
ROW_SPECTRUM = "consensus_spectrum"
# Columns of a result that only its aligner can compute, so that later steps carry them along.
CLOSE_RIVAL, WINDOWED = "close_rival", ("align_extra_features", "weighted_distance_score")

COLUMNS = {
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
    # What it was read from, such as featureXML or a table's dialect.
    format: str = ""
    rt_unit: str = "seconds"
    # The file as the user named it, and the ion mode if the file states it.
    path: str = ""
    polarity: str = "unknown"
    # From a sample sheet: its batch, and its place in the injection order.
    batch: str = ""
    injection: float | None = None
    # For a result: the program that wrote it, and its parameters without `algorithm:`.
    made_by: str = ""
    parameters: Mapping[str, str] = field(default_factory=dict, repr=False)
    # How many features the run had before an earlier alignment, if that input says so.
    size: int | None = None


_NAMELESS = Sample("", "")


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
    # Optional measures; NaN where a feature has none.
    numbers: Mapping[str, Floats] = field(default_factory=dict)
    spectra: Mapping[str, Spectra] = field(default_factory=dict)
    members: Members | None = None

    def __post_init__(self) -> None:
        for name, dtype in COLUMNS.items():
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

    @cached_property
    def name_ranks(self) -> Ints:
        """Each sample's place when they are sorted by name."""
        return np.argsort(sorted(range(len(self.samples)), key=lambda i: self.samples[i].name))

    def text(self, key: str) -> Texts:
        return self.meta[key] if key in self.meta else no_texts(len(self))

    def row_names(self) -> Texts:
        return np.where(self.text(TEXT_ID) == "", self.feature_id.astype(TEXT), self.text(TEXT_ID))

    def number(self, key: str) -> Floats:
        return self.numbers[key] if key in self.numbers else np.full(len(self), np.nan)

    @property
    def is_filled(self) -> Bools:
        return self.numbers[FILLED] == 1 if FILLED in self.numbers else np.zeros(len(self), bool)

    def spectrum(self, key: str) -> Spectra:
        return self.spectra[key] if key in self.spectra else Spectra.empty(len(self))

    def take(self, indices: Ints, *, members: bool = False) -> "FeatureTable":
        """Some features, and if asked for their members."""
        inside = None
        if members and self.members:
            new_index = np.full(len(self), -1)
            new_index[indices] = np.arange(len(indices))
            parent, inner = new_index[self.members.parent], self.members.table
            kept = np.flatnonzero(parent >= 0)
            kept = kept[np.lexsort((inner.row[kept], inner.sample[kept]))]
            inside = Members(inner.take(kept), parent[kept], self.members.parent_sample)
        return FeatureTable(
            self.samples,
            **{name: getattr(self, name)[indices] for name in COLUMNS},
            meta={key: texts[indices] for key, texts in self.meta.items()},
            numbers={key: values[indices] for key, values in self.numbers.items()},
            spectra={key: spectra.take(indices) for key, spectra in self.spectra.items()},
            members=inside,
        )

    def for_work(
        self, texts: Sequence[str] = (), numbers: Sequence[str] = (), *, members: bool = False
    ) -> "FeatureTable":
        """Without what a work unit does not need, and should not be sent."""
        inside = self.members if members else None
        return replace(
            self,
            samples=(_NAMELESS,) * len(self.samples),
            meta={key: self.meta[key] for key in texts if key in self.meta},
            numbers={key: self.numbers[key] for key in numbers if key in self.numbers},
            members=inside and replace(inside, table=inside.table.for_work((), numbers)),
        )

    def members_or_self(self) -> Members:
        """The per-sample features; a table that is not aligned is its own."""
        return self.members or Members(self, np.arange(len(self)), np.arange(len(self.samples)))

    def annotated_members(self) -> "FeatureTable":
        """The per-sample features, each with its row's annotations unless it has its own."""
        if not self.members:
            return self
        rows, inner = self.take(self.members.parent), self.members.table
        meta = {
            key: np.where(inner.text(key) == "", texts, inner.text(key))
            for key, texts in rows.meta.items()
        }
        return replace(
            inner, meta=meta, numbers={**rows.numbers, **inner.numbers}, spectra=rows.spectra
        )


def concatenate(tables: Sequence[FeatureTable], *, same_samples: bool = False) -> FeatureTable:
    """One table with all samples of `tables`, in order; or more rows of the `same_samples`."""
    first_samples = offsets_of(
        np.array([len(table.samples) * (not same_samples) for table in tables])
    )
    columns: dict[str, Any] = {
        name: np.concatenate([getattr(table, name) for table in tables]) for name in COLUMNS
    }
    sizes = np.array([len(table) for table in tables])
    columns["sample"] += np.repeat(first_samples[:-1].astype(np.int32), sizes)
    columns["meta"] = {
        key: np.concatenate([table.text(key) for table in tables])
        for key in sorted({key for table in tables for key in table.meta})
    }
    columns["numbers"] = {
        key: np.concatenate([table.number(key) for table in tables])
        for key in sorted({key for table in tables for key in table.numbers})
    }
    columns["spectra"] = {
        key: Spectra.joined([table.spectrum(key) for table in tables])
        for key in sorted({key for table in tables for key in table.spectra})
    }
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
    samples = tuple(
        sample for table in (tables[:1] if same_samples else tables) for sample in table.samples
    )
    return FeatureTable(samples, **columns, members=members)
