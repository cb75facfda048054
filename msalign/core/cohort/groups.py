"""What a group's members say together: its centre, charge, annotations and quality."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from msalign.core.aligned.columns import without_derived_columns
from msalign.core.cohort.annotations import group_annotations
from msalign.core.cohort.quality import quality_columns, split_partners
from msalign.model.aligned import AlignedTable
from msalign.model.alignment import Alignment, Grouping
from msalign.model.arrays import Bools, Floats, Ints, Texts, offsets_of, ranges
from msalign.model.cells import TableCells
from msalign.model.columns import DETECTION_COUNT, DETECTION_RATE, FILL_COUNT, UserColumn
from msalign.model.features import (
    CLOSE_RIVAL,
    CONFIDENCE,
    FILLED,
    MOBILITY,
    RIVAL,
    ROW_SPECTRUM,
    FeatureTable,
    Sample,
)
from msalign.model.history import ProcessingStep
from msalign.model.identifications import IdentifiedInputs, Peptide
from msalign.model.spectra import Spectra
from msalign.runtime.budget import Budget
from msalign.runtime.stores import StoredColumns
from msalign.runtime.workers import Workers

_CENTRE = ("number", "mz", "rt", "intensity", "quality", "charge")
_PER_GROUP = (*_CENTRE, "sizes", "looks_split", "peptides")
# A second choice is close with this share of the first one's chance.
_CLOSE_RIVAL = 0.25
_COPIED_BYTES = 1 << 20


class MembersOnDisk(Protocol):
    @property
    def budget(self) -> Budget: ...

    def batches(self, groups: "GroupTable") -> Sequence["GroupTable"]: ...


@dataclass(frozen=True, eq=False)
class GroupTable:
    """Groups to be written, each with one entry in every array."""

    # What made them. For a study on disk, this has the samples but no rows.
    alignment: Alignment
    number: Ints
    mz: Floats
    rt: Floats
    intensity: Floats
    quality: Floats
    charge: Ints
    sizes: Ints
    # Whether the group has a near duplicate with which it shares no sample.
    looks_split: Bools
    # A list of (index of the input, its identification), or None.
    peptides: NDArray[Any]
    # Annotations by their meta key; "" for none.
    texts: Mapping[str, Texts]
    # Further columns by name; NaN for none.
    numbers: Mapping[str, Floats | Ints]
    members: FeatureTable
    # The members of all these groups in turn; None if they are on disk.
    order: Ints | None
    # How many features each of the members' samples has in all.
    member_sizes: Ints
    # The identifications of groups that a filter dropped.
    orphans: list[tuple[int, Peptide]] = field(default_factory=list)
    on_disk: "MembersOnDisk | None" = None

    def __len__(self) -> int:
        return len(self.number)

    @cached_property
    def starts(self) -> Ints:
        """Where each group's members start in `order`."""
        return offsets_of(self.sizes)

    @property
    def detections(self) -> Ints:
        """In how many samples each group was detected."""
        return np.asarray(self.numbers[DETECTION_COUNT])

    @property
    def ids(self) -> Ints:
        return self.number

    @property
    def samples(self) -> tuple[Sample, ...]:
        return self.members.samples

    @property
    def has_marks(self) -> bool:
        return FILLED in self.members.numbers

    @property
    def user_columns(self) -> Mapping[str, UserColumn]:
        """An aligner makes new rows, to which no input's columns belong."""
        return {}

    @property
    def name(self) -> str:
        return self.alignment.name

    @property
    def history(self) -> tuple[ProcessingStep, ...]:
        return (ProcessingStep.of_tool(self.alignment.tool, self.alignment.parameters),)

    @property
    def identified(self) -> IdentifiedInputs:
        features = self.alignment.features
        input_of_sample = features.members_or_self().parent_sample
        first_samples = input_of_sample.searchsorted(range(len(features.samples) + 1))
        inputs = tuple(sample.identifications for sample in features.samples)
        return IdentifiedInputs(inputs, tuple(first_samples.tolist()))

    def batches(self) -> Sequence["GroupTable"]:
        """These groups in batches that have their members."""
        return self.on_disk.batches(self) if self.on_disk else [self]

    def rendered(
        self, render: Callable[["GroupTable", Workers], Iterator[Any]], workers: Workers
    ) -> Iterator[Any]:
        """All batches as chunks of bytes. Workers that share the storage leave theirs there."""
        batches, budget = self.batches(), self.on_disk.budget if self.on_disk else Budget()
        if not (budget.shared_pieces and (storage := budget.storage)):
            for batch in batches:
                yield from render(batch, workers)
            return

        def stored(index: int) -> StoredColumns:
            data = b"".join(render(batches[index], Workers(inline=True)))
            return StoredColumns.of({"": np.frombuffer(data, np.uint8)}, storage)

        for piece in workers.distribute(stored, range(len(batches)), "writing"):
            for start in range(0, piece.rows, _COPIED_BYTES):
                yield piece.saved.read("", start, min(start + _COPIED_BYTES, piece.rows)).data
            piece.saved.remove()

    def members_of(self, groups: slice) -> Ints:
        """Indices into `members`."""
        return np.asarray(self.order)[self.starts[groups.start] : self.starts[groups.stop]]

    def take(self, groups: Ints) -> "GroupTable":
        order = (
            None
            if self.order is None
            else self.order[ranges(self.starts[groups], self.sizes[groups])]
        )
        return replace(
            self,
            **{name: getattr(self, name)[groups] for name in _PER_GROUP},
            texts={key: texts[groups] for key, texts in self.texts.items()},
            numbers={key: values[groups] for key, values in self.numbers.items()},
            order=order,
        )

    def only(self, keep: Bools) -> "GroupTable":
        """These groups, under their old numbers."""
        lost = [
            found for peptides in self.peptides[~keep].tolist() if peptides for found in peptides
        ]
        return replace(self.take(np.flatnonzero(keep)), orphans=self.orphans + lost)

    def without_members(self, about: Alignment) -> "GroupTable":
        return replace(self, alignment=about, members=about.members, order=None)

    @staticmethod
    def joined(pieces: Sequence["GroupTable"]) -> "GroupTable":
        """The groups of several parts, without members."""
        first = max(pieces, key=lambda piece: len(piece.numbers))
        filled = [piece for piece in pieces if len(piece)] or [first]
        columns: dict[str, Any] = {
            name: np.concatenate([getattr(piece, name) for piece in filled]) for name in _PER_GROUP
        }
        texts = {key: np.concatenate([part.texts[key] for part in filled]) for key in first.texts}
        numbers: dict[str, Any] = {
            key: np.concatenate([part.numbers[key] for part in filled]) for key in first.numbers
        }
        return replace(first, **columns, texts=texts, numbers=numbers)

    def features_in(self, groups: slice, *, annotated: bool = False) -> FeatureTable:
        """Return the members of some groups. Their annotations are slow to copy, and optional."""
        members = self.members
        if not annotated:
            marks = {FILLED: members.numbers[FILLED]} if self.has_marks else {}
            members = replace(members, meta={}, numbers=marks, spectra={})
        return members.take(self.members_of(groups) if groups.stop else np.arange(0))

    def row_spectra(self, groups: slice) -> Spectra | None:
        """Return some groups' consensus spectra, if they are GC compounds."""
        spectra = self.alignment.spectra
        return spectra and spectra.take(self.alignment.positions_of(self.number[groups]))

    def as_aligned(self) -> AlignedTable:
        """Return the groups as the steps after linking take them."""
        everything = slice(0, len(self))
        about = self.alignment
        spectra = self.row_spectra(everything)
        table = AlignedTable(
            origin=Sample(about.name or "aligned", "", made_by=f"msalign {about.tool}"),
            samples=self.samples,
            cells=TableCells.of_features(self.features_in(everything, annotated=True), self.starts),
            number=self.number,
            position=np.arange(len(self)),
            mz=self.mz,
            rt=self.rt,
            intensity=self.intensity,
            charge=self.charge,
            quality=self.quality,
            peptides=self.peptides,
            texts={key: texts for key, texts in self.texts.items() if (texts != "").any()},
            numbers={key: each for key, each in self.numbers.items() if not np.isnan(each).all()},
            spectra={ROW_SPECTRUM: spectra} if spectra else {},
            name=self.name,
            history=self.history,
            identified=self.identified,
        )
        return without_derived_columns(table.without_copies())

    def filled_marks(self, groups: slice) -> Floats:
        """Return some groups by sample: 1 if filled, 0 if detected, and NaN if absent."""
        members = self.features_in(groups)
        cells = TableCells(offsets_of(self.sizes[groups]), members.sample, members.intensity)
        return cells.matrix(members.is_filled * 1.0, len(self.samples))

    def intensities(self, groups: slice) -> Floats:
        """A row per group and a column per sample; NaN where the sample is absent."""
        members, chosen, sizes = self.members, self.members_of(groups), self.sizes[groups]
        values = np.full((len(sizes), len(members.samples)), np.nan)
        rows = np.repeat(np.arange(len(sizes)), sizes)
        cells = rows * values.shape[1] + members.sample[chosen]
        values.flat[cells] = members.intensity[chosen]
        if not (np.diff(cells) > 0).all():
            # Several members of one sample, such as its adducts, add up.
            values.flat[cells] = np.bincount(cells, members.intensity[chosen])[cells]
        return values


def group_table(alignment: Alignment, workers: Workers | None = None) -> GroupTable:
    """Filled values are members, but have no say in a group's centre and quality."""
    features, members, grouping = alignment.features, alignment.members, alignment.member_grouping
    summarised = partial(_summarised, workers or Workers(inline=True))
    if FILLED not in members.numbers:
        return summarised(alignment)
    kept = np.flatnonzero(grouping.decisive(members.is_filled))
    if inside := features.members:
        inside = replace(inside, table=members.take(kept), parent=inside.parent[kept])
        groups = summarised(replace(alignment, features=replace(features, members=inside)))
    else:
        groups = summarised(
            replace(alignment, features=features.take(kept), group=alignment.group[kept])
        )
    fills = np.bincount(grouping.label[members.is_filled], minlength=grouping.count)
    numbers, is_detected = dict(groups.numbers), fills < grouping.sizes
    detections = numbers.pop(DETECTION_COUNT) * is_detected
    numbers |= {
        DETECTION_RATE: numbers[DETECTION_RATE] * is_detected,
        FILL_COUNT: fills,
        DETECTION_COUNT: detections,
    }
    whole = {
        "members": features.annotated_members(),
        "order": grouping.order,
        "sizes": grouping.sizes,
    }
    return replace(groups, alignment=alignment, numbers=numbers, **whole)  # type: ignore[arg-type]


def _summarised(workers: Workers, alignment: Alignment) -> GroupTable:
    features, grouping = alignment.features, alignment.grouping
    centred, by_group = alignment.centred
    mz, rt = by_group.mean(centred.mz), by_group.mean(centred.rt)
    mobility = np.full(grouping.count, np.nan)
    if MOBILITY in centred.numbers:
        mobility = by_group.known_mean(centred.numbers[MOBILITY])
    return GroupTable(
        alignment,
        np.arange(1, grouping.count + 1, dtype=np.uint64)
        if alignment.group_ids is None
        else alignment.group_ids,
        mz,
        rt,
        by_group.mean(centred.intensity),
        grouping.mean(features.quality).astype(np.float32),
        _charges(alignment),
        alignment.member_grouping.sizes,
        split_partners(alignment, mz, rt, mobility) >= 0,
        _peptides(features, grouping),
        texts=group_annotations(features, grouping),
        numbers={
            MOBILITY: mobility,
            **_rivalry(alignment),
            **quality_columns(alignment, mz, rt, mobility, workers),
        },
        order=alignment.member_grouping.order,
        members=alignment.features.annotated_members(),
        member_sizes=alignment.members.sample_sizes,
    )


def _rivalry(alignment: Alignment) -> dict[str, Floats | Ints]:
    """1 for a group in which a member had another option that was nearly as likely."""
    features, grouping = alignment.features, alignment.grouping
    if RIVAL not in features.numbers:
        return {}
    is_close = features.numbers[RIVAL] >= _CLOSE_RIVAL * features.numbers[CONFIDENCE]
    return {CLOSE_RIVAL: (np.bincount(grouping.label, is_close, grouping.count) > 0) * 1}


def _charges(alignment: Alignment) -> Ints:
    table, grouping = alignment.centred
    if not alignment.tallest_charge:
        return _commonest_charge(table.charge, grouping)
    # MZmine's rule, the tallest feature's charge; but a known one beats an unknown one.
    tallest = grouping.best(np.where(table.charge != 0, table.intensity, np.nan))
    return np.append(table.charge, 0)[tallest]


def number_groups(label: Ints, *keys: Floats) -> Ints:
    """Renumber labels from 1, in the order of each group's means of the keys."""
    grouping = Grouping(label, int(label.max(initial=-1)) + 1)
    used = np.flatnonzero(grouping.sizes)
    order = np.lexsort([grouping.mean(key)[used] for key in reversed(keys)])
    numbers = np.zeros(grouping.count, np.int64)
    numbers[used[order]] = np.arange(1, len(used) + 1)
    return numbers[label]


def _commonest_charge(charge: Ints, grouping: Grouping) -> Ints:
    best, most = np.zeros(grouping.count, np.int32), np.zeros(grouping.count, np.int64)
    lowest = int(charge.min(initial=0))
    present = (np.flatnonzero(np.bincount(charge - lowest)) + lowest).tolist()
    for value in sorted(present, key=abs):
        counts = np.bincount(grouping.label[charge == value], minlength=grouping.count)
        best[counts > most] = value
        most = np.maximum(most, counts)
    return best


def _peptides(features: FeatureTable, grouping: Grouping) -> NDArray[Any]:
    peptides, starts = np.full(grouping.count, None), offsets_of(features.sample_sizes)
    for index, sample in enumerate(features.samples):
        if by_row := sample.identifications.by_row:
            rows = features.row[starts[index] : starts[index + 1]]
            for position in np.flatnonzero(np.isin(rows, list(by_row))).tolist():
                group, found = grouping.label[starts[index] + position], by_row[int(rows[position])]
                peptides[group] = [
                    *(peptides[group] or ()),
                    *((index, peptide) for peptide in found),
                ]
    return peptides
