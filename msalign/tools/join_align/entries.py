"""What gets aligned: an entry is a feature, or a whole row of an aligned input."""

import logging
from typing import NamedTuple

import numpy as np

from msalign.core.grid import Positions
from msalign.model.alignment import Grouping
from msalign.model.arrays import Floats, Ints
from msalign.model.features import MOBILITY, FeatureTable
from msalign.model.window import Window

log = logging.getLogger(__name__)


class Entries(NamedTuple):
    positions: Positions
    # The input that each entry is from, and each input's place when sorted by name.
    source: Ints
    name_rank: Ints
    # How many features stand behind each entry's m/z and RT, and behind its mobility.
    weight: Floats
    mobility_weight: Floats
    # With aligned inputs: entry e has the samples `samples[starts[e]:starts[e + 1]]`.
    starts: Ints | None = None
    samples: Ints | None = None


def entries_of(features: FeatureTable, window: Window) -> Entries:
    name_rank = features.name_ranks
    table = features.members.table if features.members else features
    mobility = table.number(MOBILITY)
    has_mobility = ~np.isnan(mobility)
    if window.mobility_weight and not has_mobility.any():
        log.warning("mobility_tol is set, but no feature has a mobility; see mobility_key")
    if not features.members:
        positions = Positions.of(table.mz, table.rt, mobility)
        return Entries(
            positions, features.sample, name_rank, np.ones(len(table)), has_mobility * 1.0
        )
    rows = Grouping(features.members.parent, len(features))
    return Entries(
        Positions.of(rows.mean(table.mz), rows.mean(table.rt), rows.known_mean(mobility)),
        features.sample,
        name_rank,
        rows.sizes.astype(float),
        np.bincount(rows.label, has_mobility, rows.count).astype(float),
        rows.starts,
        table.sample[rows.order].astype(np.int64),
    )
