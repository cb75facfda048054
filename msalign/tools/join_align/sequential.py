"""The sequential order, as in MZmine 2: each input in turn joins the rows made so far.

An *entry* is a feature, or a row of an input that is aligned already. One that joins no row opens a
new one, which is known by that entry's index. A row's centre is the running mean of its features.

`Entries` has the arrays by entry: `positions` (m/z, corrected RT in seconds, mobility) and `row`.
`find_pairs` gives each entry and row that are within the tolerances of the `rules`, with a score
that is higher the nearer they are. The `filters` drop pairs that conflict in charge, identity,
isotope pattern or spectrum, if they are on. `accept` takes the rest from the best down, with one
row for each entry. The `grid` is the index in which rows are looked up.
"""

import numpy as np

from msalign.core.search.grid import Positions, place
from msalign.core.search.pairs import Pairs, find_pairs
from msalign.model.arrays import Ints
from msalign.model.features import LABEL, FeatureTable
from msalign.runtime.stores import Columns
from msalign.tools.join_align.accept import accept
from msalign.tools.join_align.entries import Entries
from msalign.tools.join_align.rules import JoinRules


def join_in_sequence(rules: JoinRules, features: FeatureTable) -> Columns:
    """Align the entries of one range of m/z, and return each one's row as its LABEL."""
    entries = Entries(features, rules)
    means = _RunningMeans(entries)
    for input_index in np.flatnonzero(features.sample_sizes).tolist():
        incoming = entries.of_input(input_index)
        pairs = find_pairs(
            entries.window,
            entries.grid,
            entries=entries.positions,
            rows=means.positions,
            queries=incoming,
            grid_holds_rows=True,
        )
        pairs = entries.filters.passing(pairs)
        # A row takes one entry of this input, so the row itself is the slot that they compete for.
        joined = accept(pairs, slot=pairs.row, entries=entries.positions, rows=means.positions)

        # Every entry opens a row, except those that have joined one.
        entries.row[incoming] = incoming
        entries.row[joined.entry] = joined.row
        means.add(joined)
        # The new rows enter the grid, and the others move with their centres.
        place(entries.grid, means.positions, entries.row[incoming])
        entries.filters.add(joined.entry, joined.row)
    return {LABEL: entries.row}


class _RunningMeans:
    """The centres of the rows. The arrays are by entry, and begin as the entries' own values.

    When an entry opens a row, its place in them becomes that of the row.
    """

    def __init__(self, entries: Entries) -> None:
        self._mz = entries.positions.mz.copy()
        self._rt = entries.positions.rt.copy()
        self._mobility = entries.positions.mobility.copy()
        # How many features stand behind each mean of m/z and RT, and behind each mobility.
        self._feature_count = entries.feature_count
        self._mobility_count = entries.mobility_count
        self._uses_mobility = entries.window.mobility_weight > 0
        # Read-only views, which follow the changes of the means.
        self.positions = Positions.of(self._mz, self._rt, self._mobility)

    def add(self, joined: Pairs) -> None:
        """Move each row's centre towards the one entry that has joined it.

        mean += (the entry's value - mean) * the entry's share of the row's features
        """
        entry = joined.entry
        row = joined.row
        self._feature_count[row] += self._feature_count[entry]
        share = self._feature_count[entry] / self._feature_count[row]
        self._mz[row] += (self._mz[entry] - self._mz[row]) * share
        self._rt[row] += (self._rt[entry] - self._rt[row]) * share
        if self._uses_mobility:
            has_mobility = self._mobility_count[entry] > 0
            self._add_mobility(entry[has_mobility], row[has_mobility])

    def _add_mobility(self, entry: Ints, row: Ints) -> None:
        """Do the same for the mobility, given only entries that have one."""
        self._mobility_count[row] += self._mobility_count[entry]
        share = self._mobility_count[entry] / self._mobility_count[row]
        # A row without a mobility has NaN. The entry's share is then 1, so 0 can stand in.
        old_mean = np.nan_to_num(self._mobility[row])
        self._mobility[row] = old_mean + (self._mobility[entry] - old_mean) * share
