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
# From adaptive linking: the probability that a feature is in the right group.
CONFIDENCE = "confidence"
# The probability of its best other option.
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
# The consensus spectrum of a row of GC compounds.
ROW_SPECTRUM = "consensus_spectrum"
# Columns of a result that only its aligner can compute, so that later steps carry them along.
CLOSE_RIVAL = "close_rival"
# The other features in a row's window, and its members' mean score in that window.
EXTRA_FEATURES = "align_extra_features"
DISTANCE_SCORE = "weighted_distance_score"

# The arrays that every `FeatureTable` has, and their types.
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
class RtUnitFacts:
    """What must be known of a file to tell which inputs -rt_unit, the flag, is meant for."""

    path: str
    # The largest RT, as it is written in the file.
    last_rt: float
    # The unit that the file is expected to have, and how that is known, such as "as stated".
    unit: str
    basis: str
    # Whether the format itself fixes that unit.
    is_fixed: bool
    # Whether the file has got the flag's unit. If not, its RTs are still as written.
    takes_flag: bool
    # Whether it takes the flag, and would else get another unit, or this one by a guess.
    needs_flag: bool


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
    # What it was read from, such as featureXML or a table's layout.
    format: str = ""
    rt_unit: str = "seconds"
    # The file as the user named it, and the ion mode if the file states it.
    path: str = ""
    polarity: str = "unknown"
    # From a sample sheet: its batch, and its place in the injection order.
    batch: str = ""
    injection: float | None = None
    # What a wide table says of it beside its values, such as its class, by the title of the line.
    details: Mapping[str, str] = field(default_factory=dict, repr=False)
    # Whether curate has found that the run failed.
    has_failed: bool = False
    # For a result: the program that wrote it, and its parameters without `algorithm:`.
    made_by: str = ""
    parameters: Mapping[str, str] = field(default_factory=dict, repr=False)
    # How many features the run had before an earlier alignment, if that input says so.
    size: int | None = None
    # Set by its reader if -rt_unit serves several inputs, and cleared once their units are settled.
    rt_unit_facts: RtUnitFacts | None = field(default=None, repr=False)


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

    Attributes
    ----------
    samples : tuple
        The inputs. Each has a ``name``.
    sample : array of int
        The index of each feature's input in `samples`.
    row : array of int
        Its position in that input, from 0.
    feature_id : array of int
        Its id there.
    mz, rt, intensity, quality : array of float
        As the input states them, but `rt` is always in seconds.
    charge : array of int
        0 if it is unknown.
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
        """Make one sample's table. Unless given, rows and ids count up and the rest is 0."""
        count = np.size(mz)
        zeros = np.zeros(count)
        columns: dict[str, Any] = {
            "sample": zeros,
            "row": np.arange(count),
            "feature_id": np.arange(1, count + 1),
            "mz": mz,
            "rt": rt,
            "intensity": intensity,
            "charge": zeros,
            "quality": zeros,
        }
        return cls((sample,), **(columns | more))

    @cached_property
    def sample_sizes(self) -> Ints:
        """How many features each sample has."""
        return np.bincount(self.sample, minlength=len(self.samples))

    @cached_property
    def name_ranks(self) -> Ints:
        """Each sample's place when they are sorted by name."""
        by_name = sorted(range(len(self.samples)), key=lambda index: self.samples[index].name)
        return np.argsort(by_name)

    def with_scaled_rts(self, factors: Floats) -> "FeatureTable":
        """Return the table with each sample's RTs times its factor, and its members' likewise."""
        members = self.members
        if members:
            member_table = members.table.with_scaled_rts(factors[members.parent_sample])
            members = replace(members, table=member_table)
        return replace(self, rt=self.rt * factors[self.sample], members=members)

    def text(self, key: str) -> Texts:
        """Return a text annotation of each feature; "" for none."""
        return self.meta[key] if key in self.meta else no_texts(len(self))

    def row_names(self) -> Texts:
        """Return each feature's id as text: the one that its table gives, or else its number."""
        return np.where(self.text(TEXT_ID) == "", self.feature_id.astype(TEXT), self.text(TEXT_ID))

    def number(self, key: str) -> Floats:
        """Return an optional measure of each feature; NaN for none."""
        return self.numbers[key] if key in self.numbers else np.full(len(self), np.nan)

    @property
    def is_filled(self) -> Bools:
        return self.numbers[FILLED] == 1 if FILLED in self.numbers else np.zeros(len(self), bool)

    def spectrum(self, key: str) -> Spectra:
        """Return a peak list of each feature; an empty one for none."""
        return self.spectra[key] if key in self.spectra else Spectra.empty(len(self))

    def take(self, indices: Ints, *, members: bool = False) -> "FeatureTable":
        """Return some features, and if asked for their members."""
        return FeatureTable(
            self.samples,
            **{name: getattr(self, name)[indices] for name in COLUMNS},
            meta={key: texts[indices] for key, texts in self.meta.items()},
            numbers={key: values[indices] for key, values in self.numbers.items()},
            spectra={key: spectra.take(indices) for key, spectra in self.spectra.items()},
            members=self._members_of(indices) if members else None,
        )

    def _members_of(self, indices: Ints) -> Members | None:
        """Return the members of some rows, ordered by sample and by position in its list."""
        if not self.members:
            return None
        new_index = np.full(len(self), -1)
        new_index[indices] = np.arange(len(indices))
        parent = new_index[self.members.parent]
        table = self.members.table
        kept = np.flatnonzero(parent >= 0)
        kept = kept[np.lexsort((table.row[kept], table.sample[kept]))]
        return Members(table.take(kept), parent[kept], self.members.parent_sample)

    def for_work(
        self, texts: Sequence[str] = (), numbers: Sequence[str] = (), *, members: bool = False
    ) -> "FeatureTable":
        """Return a light table for a work unit: only these annotations, and nameless samples."""
        light_members = None
        if members and self.members:
            light_members = replace(self.members, table=self.members.table.for_work((), numbers))
        return replace(
            self,
            samples=(_NAMELESS,) * len(self.samples),
            meta={key: self.meta[key] for key in texts if key in self.meta},
            numbers={key: self.numbers[key] for key in numbers if key in self.numbers},
            members=light_members,
        )

    def members_or_self(self) -> Members:
        """Return the per-sample features. In a table that is not aligned, each is its own row."""
        return self.members or Members(self, np.arange(len(self)), np.arange(len(self.samples)))

    def annotated_members(self) -> "FeatureTable":
        """Return the per-sample features, each with its row's annotations for those it lacks."""
        if not self.members:
            return self
        rows = self.take(self.members.parent)
        inner = self.members.table
        meta = {
            key: np.where(inner.text(key) == "", texts, inner.text(key))
            for key, texts in rows.meta.items()
        }
        return replace(
            inner, meta=meta, numbers={**rows.numbers, **inner.numbers}, spectra=rows.spectra
        )


def concatenate(tables: Sequence[FeatureTable], *, same_samples: bool = False) -> FeatureTable:
    """Return one table with the features of all `tables`, in order.

    Each table brings its own samples, unless all hold further rows of the `same_samples`.
    """
    sizes = np.array([len(table) for table in tables])
    if same_samples:
        samples = tables[0].samples
        first_samples: Ints = np.zeros(len(tables), np.int64)
    else:
        samples = tuple(sample for table in tables for sample in table.samples)
        first_samples = offsets_of(np.array([len(table.samples) for table in tables]))[:-1]

    columns: dict[str, Any] = {
        name: np.concatenate([getattr(table, name) for table in tables]) for name in COLUMNS
    }
    columns["sample"] += np.repeat(first_samples.astype(np.int32), sizes)
    meta = {
        key: np.concatenate([table.text(key) for table in tables])
        for key in sorted({key for table in tables for key in table.meta})
    }
    numbers = {
        key: np.concatenate([table.number(key) for table in tables])
        for key in sorted({key for table in tables for key in table.numbers})
    }
    spectra = {
        key: Spectra.joined([table.spectrum(key) for table in tables])
        for key in sorted({key for table in tables for key in table.spectra})
    }
    members = None
    if any(table.members for table in tables):
        members = _concatenate_members(tables, offsets_of(sizes)[:-1], first_samples)
    return FeatureTable(
        samples, **columns, meta=meta, numbers=numbers, spectra=spectra, members=members
    )


def _concatenate_members(
    tables: Sequence[FeatureTable], first_rows: Ints, first_samples: Ints
) -> Members:
    """Return all tables' members, given where each table's rows and samples start in the whole."""
    parts = [table.members_or_self() for table in tables]
    parents = []
    parent_samples = []
    for part, first_row, first_sample in zip(parts, first_rows, first_samples, strict=True):
        parents.append(part.parent + first_row)
        parent_samples.append(part.parent_sample + first_sample)
    return Members(
        table=concatenate([part.table for part in parts]),
        parent=np.concatenate(parents),
        parent_sample=np.concatenate(parent_samples),
    )
