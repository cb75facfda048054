"""Average linkage with only some rows of the distance matrix in memory.

It follows nearest-neighbour chains like `upgma`: a chain goes from a cluster to its nearest, until
two are each other's nearest and are merged. A cluster goes by the number of one of its features.
Its *row* is its distance to every cluster, which is the mean distance of their features. Rows are
computed when they are needed, and kept in a fixed number of *slots*.

`add_distances(features, members, start, out)` adds to `out[i]` the distance of each member to the
feature `start + i`. A distance is small for features that correlate and co-elute.
"""

from itertools import pairwise

import numpy as np

from msalign.model.arrays import Floats
from msalign.runtime.workers import Workers
from msalign.tools.cluster.distance import SampleRows, add_distances

# When the slots are full, one in so many is freed at once, since choosing them takes a sort.
_EVICTED_PART = 50
# A row of fewer distances than this is not worth several threads.
_FEWEST_PAIRS_FOR_THREADS = 20_000


class OnDemandLinkage:
    def __init__(self, features: SampleRows, slots: int, workers: Workers) -> None:
        self._features = features
        self._workers = workers
        count = len(features.sample_count)
        self._rows = np.zeros((min(slots, count), count))
        self._slot_of: dict[int, int] = {}
        # They are taken from the end, so the lowest slots are used first.
        self._free_slots = list(reversed(range(len(self._rows))))
        self._slots_ever_used = 0
        # By feature.
        self._cluster_of = np.arange(count)
        # By cluster.
        self._size = np.ones(count)
        self._members = [[feature] for feature in range(count)]
        # 0, or infinity once the cluster is absorbed, so that adding it to a row hides those.
        self._hidden = np.zeros(count)

    def merge_all(self, merges: Floats) -> None:
        """Write each merge's two clusters and their distance to a line of `merges`."""
        chain: list[int] = []
        for merge in self._workers.track(range(len(merges)), "joining"):
            if not chain:
                chain.append(int(self._hidden.argmin()))
            while True:
                row = self._row(chain[-1], needed=chain[-2:])
                nearest = int((row + self._hidden).argmin())
                # A row that was computed anew may differ from its mirror image by rounding.
                if nearest in chain or (len(chain) > 1 and row[chain[-2]] <= row[nearest]):
                    break
                chain.append(nearest)
            absorbed, kept = sorted(chain[-2:])
            merges[merge] = absorbed, kept, row[chain[-2]]
            self._merge(absorbed, kept)
            del chain[-2:]

    def _row(self, cluster: int, needed: list[int]) -> Floats:
        """Return a cluster's row. If it must be computed, the `needed` clusters keep theirs."""
        if cluster not in self._slot_of:
            if not self._free_slots:
                self._evict(needed)
            slot = self._free_slots.pop()
            self._slot_of[cluster] = slot
            self._slots_ever_used = max(self._slots_ever_used, slot + 1)
            self._compute(cluster, self._rows[slot])
        return self._rows[self._slot_of[cluster]]

    def _evict(self, needed: list[int]) -> None:
        """Free some slots. Small clusters are cheapest to compute again; the oldest go first."""
        spare = [cluster for cluster in self._slot_of if cluster not in needed]
        spare.sort(key=self._size.__getitem__)
        for cluster in spare[: len(spare) // _EVICTED_PART + 1]:
            self._free_slots.append(self._slot_of.pop(cluster))

    def _compute(self, cluster: int, row: Floats) -> None:
        """Write to `row` the mean distance of a cluster's features to those of each cluster."""
        members = np.array(self._members[cluster])
        count = len(row)
        sums_by_feature = np.zeros(count)

        def add_range(bounds: tuple[int, int]) -> None:
            start, end = bounds
            add_distances(self._features, members, start, sums_by_feature[start:end])

        threads = self._workers.count
        if threads > 1 and len(members) * count > _FEWEST_PAIRS_FOR_THREADS:
            cuts = np.linspace(0, count, threads + 1).astype(int).tolist()
            list(self._workers.map(add_range, list(pairwise(cuts)), ""))
        else:
            add_range((0, count))
        sums_by_cluster = np.bincount(self._cluster_of, sums_by_feature, count)
        np.divide(sums_by_cluster, self._size * len(members), out=row)
        row[cluster] = np.inf

    def _merge(self, absorbed: int, kept: int) -> None:
        """Let `kept` take in `absorbed`. Its distances become their mean, weighted by size."""
        absorbed_row = self._row(absorbed, needed=[kept])
        kept_row = self._row(kept, needed=[absorbed])
        absorbed_size = self._size[absorbed]
        kept_size = self._size[kept]
        total_size = absorbed_size + kept_size
        kept_row[:] = (absorbed_size * absorbed_row + kept_size * kept_row) / total_size
        rows = self._rows[: self._slots_ever_used]
        rows[:, kept] = (absorbed_size * rows[:, absorbed] + kept_size * rows[:, kept]) / total_size

        self._free_slots.append(self._slot_of.pop(absorbed))
        self._cluster_of[self._members[absorbed]] = kept
        # The shorter list is the one that is copied.
        shorter, longer = sorted((self._members[absorbed], self._members[kept]), key=len)
        longer += shorter
        self._members[kept] = longer
        self._members[absorbed] = []
        self._size[kept] = total_size
        self._hidden[absorbed] = np.inf
