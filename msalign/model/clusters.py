"""cluster's result: an aligned table's rows, grouped into compounds."""

from collections.abc import Mapping
from dataclasses import dataclass

from msalign.model.aligned import AlignedTable
from msalign.model.arrays import Floats, Ints, Texts
from msalign.model.tree import Tree


@dataclass(frozen=True, eq=False)
class Clusters:
    """Per row of `table`: its cluster, numbered from 0, and the index of its parent ion."""

    # The input with cluster's columns, and the same with only the samples that took part.
    table: AlignedTable
    compared: AlignedTable
    cluster: Ints
    parent: Ints
    # The rows from the best-ranked to the worst.
    by_rank: Ints
    # The first round's tree, with heights from 0 to 1.
    tree: Tree
    # What each ion is, by column name; "" and NaN for unknown.
    labels: Mapping[str, Texts | Floats]
