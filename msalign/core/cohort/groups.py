"""What a group's members say together: its centre, charge, annotations and quality."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from msalign.core.adducts import ion_name
from msalign.core.cohort.quality import MEMBER_COUNT, quality_columns, split_partners
from msalign.model.alignment import Alignment, Grouping
from msalign.model.arrays import Bools, Floats, Ints, Texts, no_texts, offsets_of, ranges
from msalign.model.features import (
    ADDUCT,
    ADDUCT_GROUP,
    BEST_ION,
    CLOSE_RIVAL,
    CONFIDENCE,
    FILLED,
    IDENTIFIERS,
    IDENTITY,
    LINKED_GROUPS,
    MOBILITY,
    RIVAL,
    ROW_NAME,
    ROW_SPECTRUM,
    SEPARATOR,
    TEXT_ID,
    WINDOWED,
    FeatureTable,
    Members,
    Sample,
)
from msalign.model.identifications import Peptide
from msalign.runtime.budget import Budget
from msalign.runtime.stores import StoredColumns
from msalign.runtime.workers import Workers

_CENTRE = ("number", "mz", "rt", "intensity", "quality", "charge")
_PER_GROUP = (*_CENTRE, "sizes", "looks_split", "peptides")
# A second choice is close with this share of the first one's chance.
_CLOSE_RIVAL = 0.25
_COPIED_BYTES = 1 << 20
FILL_COUNT = "filled_features_n"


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
        return np.asarray(self.numbers[MEMBER_COUNT])

    @property
    def ids(self) -> Ints | Texts:
        return self.texts.get(ROW_NAME, self.number)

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

    def as_input(self) -> FeatureTable:
        """What reading these groups back from a file would give."""
        order = np.sort(self.members_of(slice(0, len(self))))
        parent = np.empty(len(self.members), np.int64)
        parent[self.members_of(slice(0, len(self)))] = np.repeat(np.arange(len(self)), self.sizes)
        inside = Members(
            self.members.take(order), parent[order], np.zeros(len(self.members.samples), np.int64)
        )
        kept = [key for key in (MOBILITY, CLOSE_RIVAL, *WINDOWED) if key in self.numbers]
        spectra, about = self.alignment.spectra, self.alignment
        return FeatureTable.of_sample(
            Sample(self.alignment.name or "aligned", "", made_by=f"msalign {self.alignment.tool}"),
            *(self.mz, self.rt, self.intensity),
            feature_id=self.number,
            charge=self.charge,
            quality=self.quality,
            meta={
                TEXT_ID if key == ROW_NAME else key: texts
                for key, texts in self.texts.items()
                if (texts != "").any()
            },
            numbers={
                key: self.numbers[key] * 1.0
                for key in kept
                if not np.isnan(self.numbers[key]).all()
            },
            spectra={ROW_SPECTRUM: spectra.take(about.positions_of(self.number))}
            if spectra
            else {},
            members=inside,
        )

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
    detections = numbers.pop(MEMBER_COUNT) * is_detected
    numbers |= {"rate": numbers["rate"] * is_detected, FILL_COUNT: fills, MEMBER_COUNT: detections}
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
        texts={
            BEST_ION: _best_ions(features, grouping),
            IDENTITY: _distinct_names(features, grouping, IDENTITY),
            IDENTIFIERS: _distinct_names(features, grouping, IDENTIFIERS),
            LINKED_GROUPS: _linked_groups(features, grouping),
            **({} if alignment.group_names is None else {ROW_NAME: alignment.group_names}),
        },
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
        return {key: alignment.columns[key] for key in alignment.columns.keys() & {CLOSE_RIVAL}}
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


def _best_ions(features: FeatureTable, grouping: Grouping) -> Texts:
    """The ion of each group's best-quality member that has one; the first wins ties."""
    ions = no_texts(grouping.count)
    if ADDUCT not in features.meta and BEST_ION not in features.meta:
        return ions
    formulas, names = features.text(ADDUCT), features.text(BEST_ION)
    names = np.where(np.strings.startswith(formulas, "["), formulas, names)
    has_formula = (formulas != "") & (features.charge != 0)
    best = grouping.best(np.where(has_formula | (names != ""), features.quality, np.nan))
    best = best[best >= 0]
    ions[grouping.label[best]] = [
        ion_name(formulas[i], int(features.charge[i])) if has_formula[i] else names[i]
        for i in best.tolist()
    ]
    return ions


def _linked_groups(features: FeatureTable, grouping: Grouping) -> Texts:
    if ADDUCT_GROUP not in features.meta and LINKED_GROUPS not in features.meta:
        return no_texts(grouping.count)
    decharged = np.strings.replace(features.text(ADDUCT_GROUP), ",", r"\|")
    earlier = np.strings.strip(features.text(LINKED_GROUPS), "[]")
    joined = no_texts(grouping.count)
    for group, texts in _texts_by_group(np.where(decharged != "", decharged, earlier), grouping):
        joined[group] = f"[{','.join(texts)}]"
    return joined


def _distinct_names(features: FeatureTable, grouping: Grouping, key: str) -> Texts:
    joined = no_texts(grouping.count)
    if key in features.meta:
        for group, texts in _texts_by_group(features.meta[key], grouping):
            joined[group] = SEPARATOR.join(dict.fromkeys(SEPARATOR.join(texts).split(SEPARATOR)))
    return joined


def _texts_by_group(texts: Texts, grouping: Grouping) -> Iterator[tuple[int, list[str]]]:
    """The groups that have any text, each with its members' texts."""
    present = grouping.order[(texts != "")[grouping.order]]
    groups, starts = np.unique(grouping.label[present], return_index=True)
    ends = [*starts[1:].tolist(), len(present)]
    for group, start, end in zip(groups.tolist(), starts.tolist(), ends, strict=False):
        yield group, texts[present[start:end]].tolist()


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
