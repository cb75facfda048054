"""The sequential order: each input in turn joins rows whose centres are running means."""

import numpy as np

from msalign.core.search.grid import Positions, place
from msalign.core.search.pairs import Pairs, find_pairs
from msalign.model.features import LABEL, FeatureTable
from msalign.runtime.stores import Columns
from msalign.tools.join_align.accept import accept
from msalign.tools.join_align.stretch import JoinRules, Stretch


def join_in_sequence(rules: JoinRules, features: FeatureTable) -> Columns:
    stretch = Stretch(features, rules)
    means = _RunningMeans(stretch)
    positions, rows = stretch.positions, means.positions
    for source in np.flatnonzero(features.sample_sizes).tolist():
        entries = stretch.of_source(source)
        found = find_pairs(
            stretch.window, stretch.grid, positions, rows, entries, grid_holds_rows=True
        )
        found = stretch.filters.passing(found)
        joined = accept(found, found.row, positions, rows)
        stretch.row[entries] = entries
        stretch.row[joined.entry] = joined.row
        means.add(joined)
        place(stretch.grid, rows, stretch.row[entries])
        stretch.filters.add(joined.entry, joined.row)
    return {LABEL: stretch.row}


class _RunningMeans:
    def __init__(self, stretch: Stretch) -> None:
        self._weight, self._mobility_weight = stretch.weight, stretch.mobility_weight
        self._means = [values.copy() for values in stretch.positions]
        self._uses_mobility = stretch.window.mobility_weight > 0
        self.positions = Positions.of(*self._means)

    def add(self, joined: Pairs) -> None:
        entry, row = joined.entry, joined.row
        mz, rt, mobility = self._means
        self._weight[row] += self._weight[entry]
        share = self._weight[entry] / self._weight[row]
        mz[row] += (mz[entry] - mz[row]) * share
        rt[row] += (rt[entry] - rt[row]) * share
        if self._uses_mobility:
            entry, row, _ = joined.take(self._mobility_weight[entry] > 0)
            self._mobility_weight[row] += self._mobility_weight[entry]
            before = np.nan_to_num(mobility[row])
            share = self._mobility_weight[entry] / self._mobility_weight[row]
            mobility[row] = before + (mobility[entry] - before) * share
