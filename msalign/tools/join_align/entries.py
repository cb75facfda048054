"""The entries of one range of m/z, ready to be aligned.

An *entry* is a feature, or a row of an input that is aligned already; the per-sample features
inside such a row are its *members*. Entries are ordered by input. A *row* of the result is known by
the index of the entry that opened it.

The `rules` have the `window` of m/z, RT and mobility tolerances within which an entry may join a
row, each input's RT correction (`warps`), and the features' spectra (`scans`). The `filters` pass
or fail a pair by charge, identity, isotope pattern and spectrum. RTs are in seconds, and mobilities
in the inputs' unit. A member's `parent` is the index of its entry.
"""

import numpy as np

from msalign.core.drift.warp import apply_warps
from msalign.core.search.grid import NONE, Positions, grid_around
from msalign.errors import IncompatibleData
from msalign.model.alignment import Grouping
from msalign.model.arrays import Floats, Ints, offsets_of
from msalign.model.features import MOBILITY, FeatureTable, Members
from msalign.tools.join_align.filters import PairFilters
from msalign.tools.join_align.rules import JoinRules


class Entries:
    """Where the entries lie, and which row each has joined so far. The arrays are by entry."""

    def __init__(self, features: FeatureTable, rules: JoinRules) -> None:
        self.window = rules.window
        self.filters = PairFilters(features, rules.parameters, rules.scans)
        self.input_count = len(features.samples)
        self.input_of = features.sample
        self._input_starts = offsets_of(features.sample_sizes)

        # Whether any input is aligned already. All entries then have members.
        self.has_aligned_rows = features.members is not None
        if features.members:
            mobility = self._count_members_and_mean_mobility(features.members, len(features))
        else:
            mobility = features.number(MOBILITY)
            # How many features stand behind each entry's m/z and RT, and behind its mobility.
            # They are its weights in a row's means.
            self.feature_count: Floats = np.ones(len(features))
            self.mobility_count: Floats = (~np.isnan(mobility)).astype(float)

        corrected_rt = apply_warps(rules.warps, features.sample, features.rt)
        self.positions = Positions.of(features.mz, corrected_rt, mobility)
        # For finding neighbours. It begins empty, and is filled with either rows or entries.
        self.grid = grid_around(self.window, len(features), self.positions)
        # Each entry's row, or NONE while it has none.
        self.row = np.full(len(features), NONE)

    def _count_members_and_mean_mobility(self, members: Members, entry_count: int) -> Floats:
        """Check and count each entry's members, note their samples, and return their mean mobility.

        That is NaN for an entry in which no member has one.
        """
        by_entry = Grouping(members.parent, entry_count)
        if by_entry.repeats(members.table.sample) or not by_entry.sizes.all():
            raise IncompatibleData(
                "a row of an aligned input is empty or holds a sample twice; join-align needs "
                "one feature per sample and row"
            )
        mobility = members.table.number(MOBILITY)
        has_mobility = ~np.isnan(mobility)
        self.feature_count = by_entry.sizes.astype(float)
        self.mobility_count = np.bincount(by_entry.label, has_mobility, entry_count).astype(float)
        # The members' samples, entry after entry, and where those of each entry start.
        self._member_samples = members.table.sample[by_entry.order]
        self._member_starts = by_entry.starts
        return by_entry.known_mean(mobility)

    def samples_of(self, entry: int) -> list[int]:
        """Return the samples of an entry's members, or its input if there are no aligned rows."""
        if not self.has_aligned_rows:
            return [int(self.input_of[entry])]
        start, end = self._member_starts[entry], self._member_starts[entry + 1]
        return self._member_samples[start:end].tolist()

    def of_input(self, input_index: int) -> Ints:
        """Return the indices of one input's entries."""
        return np.arange(self._input_starts[input_index], self._input_starts[input_index + 1])
