"""A stretch of m/z, ready to be aligned. An entry is a feature, or a row of an aligned input."""

from typing import NamedTuple

import numpy as np

from msalign.core.drift.warp import apply_warps
from msalign.core.search.grid import NONE, Positions, grid_around
from msalign.errors import IncompatibleData
from msalign.model.alignment import Grouping
from msalign.model.arrays import Floats, Ints, offsets_of
from msalign.model.features import MOBILITY, FeatureTable
from msalign.model.spectra import Scans
from msalign.model.warp import Warp
from msalign.model.window import Window
from msalign.params.join_align import JoinAlignParameters
from msalign.tools.join_align.filters import PairFilters


class JoinRules(NamedTuple):
    parameters: JoinAlignParameters
    window: Window
    warps: tuple[Warp | None, ...]
    # By the index in the whole table.
    scans: Scans | None


class Stretch:
    """A row has the number of the entry that opened it."""

    def __init__(self, features: FeatureTable, rules: JoinRules) -> None:
        self.window, self.source, self.starts = (
            rules.window,
            features.sample,
            offsets_of(features.sample_sizes),
        )
        self.filters = PairFilters(features, rules.parameters, rules.scans)
        mz, rt, mobility = features.mz, features.rt, features.number(MOBILITY)
        # How many features stand behind each entry's m/z and RT, and behind its mobility.
        self.weight: Floats = np.ones(len(features))
        self.mobility_weight: Floats = ~np.isnan(mobility) * 1.0
        self._members: tuple[Ints, Ints] | None = None
        if features.members:
            rows, inner = Grouping(features.members.parent, len(features)), features.members.table
            if rows.repeats(inner.sample) or not rows.sizes.all():
                raise IncompatibleData(
                    "a row of an aligned input is empty or holds a sample twice; join-align needs "
                    "one feature per sample and row"
                )
            member_mobility = inner.number(MOBILITY)
            self.weight, self.mobility_weight = (
                rows.sizes * 1.0,
                np.bincount(rows.label, ~np.isnan(member_mobility), rows.count) * 1.0,
            )
            mobility, self._members = (
                rows.known_mean(member_mobility),
                (rows.starts, inner.sample[rows.order]),
            )
        self.positions = Positions.of(mz, apply_warps(rules.warps, features.sample, rt), mobility)
        self.grid = grid_around(self.window, len(features), self.positions)
        self.row = np.full(len(features), NONE)

    @property
    def has_aligned_rows(self) -> bool:
        return self._members is not None

    def samples_of(self, entry: int) -> list[int]:
        if self._members is None:
            return [int(self.source[entry])]
        starts, samples = self._members
        return samples[starts[entry] : starts[entry + 1]].tolist()

    def of_source(self, source: int) -> Ints:
        return np.arange(self.starts[source], self.starts[source + 1])
