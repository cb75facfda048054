"""An aligned table as matrices, and its features grouped into compounds."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from msalign.model.arrays import Floats, Ints, Texts
from msalign.model.features import BEST_ION, IDENTITY, FeatureTable, Members, Sample
from msalign.model.tree import Tree


@dataclass(frozen=True, eq=False)
class FeatureMatrix:
    """Each matrix has a row per feature and a column per sample, with NaN for missing."""

    names: list[str]
    mz: Floats
    rt: Floats
    samples: list[str]
    intensity: Floats
    # None where the input has no positions per sample.
    sample_rt: Floats | None
    sample_mz: Floats | None
    # The input's other columns, to be passed through.
    columns: list[tuple[str, list[str] | Floats | Ints]]
    # The input, unless it was a matrix already.
    source: FeatureTable | None = None

    @classmethod
    def of_table(cls, table: FeatureTable) -> "FeatureMatrix":
        inside = table.members_or_self()
        members = inside.table

        def matrix(values: Floats) -> Floats:
            result = np.full((len(table), len(members.samples)), np.nan)
            result[inside.parent, members.sample] = values
            return result

        def if_distinct(values: Floats, shared: Floats) -> Floats | None:
            return None if (values == shared[inside.parent]).all() else matrix(values)

        # Several members of one sample, such as its adducts, add up.
        intensity = matrix(np.zeros(len(members)))
        np.add.at(intensity, (inside.parent, members.sample), members.intensity)
        columns: list[tuple[str, list[str] | Floats | Ints]] = [
            ("mzmed", table.mz),
            ("rtmed", table.rt),
        ]
        if table.charge.any():
            columns.append(("charge", table.charge))
        for name, key in (("best_ion", BEST_ION), ("identity", IDENTITY)):
            if key in table.meta:
                columns.append((name, table.meta[key].tolist()))
        return cls(
            table.row_names().tolist(),
            table.mz,
            table.rt,
            [sample.name for sample in members.samples],
            intensity,
            if_distinct(members.rt, table.rt),
            if_distinct(members.mz, table.mz),
            columns,
            table,
        )

    def as_table(self) -> FeatureTable:
        if self.source is not None:
            return self.source
        sample, row = np.nonzero(~np.isnan(self.intensity.T))

        def position(per_sample: Floats | None, shared: Floats) -> Floats:
            values = shared[row] if per_sample is None else per_sample[row, sample]
            return np.where(np.isnan(values), shared[row], values)

        zeros = np.zeros(len(row))
        members = FeatureTable(
            tuple(Sample(name, name) for name in self.samples),
            *(sample, row, row + 1),
            position(self.sample_mz, self.mz),
            position(self.sample_rt, self.rt),
            *(self.intensity[row, sample], zeros.astype(int), zeros),
        )
        mean = np.bincount(row, members.intensity, len(self.mz)) / np.maximum(
            np.bincount(row, None, len(self.mz)), 1
        )
        inside = Members(members, row, np.zeros(len(self.samples), int))
        return FeatureTable.of_sample(Sample("", ""), self.mz, self.rt, mean, members=inside)


@dataclass(frozen=True, eq=False)
class Clusters:
    """Per feature of `matrix`: its cluster, numbered from 0, and the index of its parent ion."""

    matrix: FeatureMatrix
    cluster: Ints
    parent: Ints
    # The features from the best-ranked to the worst.
    by_rank: Ints
    # The first round's tree, with heights from 0 to 1.
    tree: Tree
    # What each ion is, by column name; "" and NaN for unknown.
    labels: Mapping[str, Texts | Floats] = field(default_factory=dict)
    parameters: Mapping[str, str] = field(default_factory=dict)
