"""The scans of a run that form one series in time, and the windows of a SIM run."""

import logging
from itertools import pairwise

import numpy as np

from msalign.model.arrays import Bools, Ints
from msalign.model.run import Run

log = logging.getLogger(__name__)

_SIGNS = {"positive": 1, "negative": -1}
# Up to so many empty scans in a row were lost. More are a stretch without any signal.
_LOST_SCANS = 2
# In SIM nearly every scan repeats the masses of the one before, and those are few.
_REPEATING, _MOST_SIM_IONS, _SHORTEST_WINDOW = 0.9, 100, 5


def one_series(run: Run, name: str, polarity: str = "unknown") -> Run:
    """Without lost scans, SIM spectra between full scans, and the other or the rarer polarity."""

    def without(is_other: Bools, what: str) -> Run:
        if is_other.any():
            log.warning("%s: %d scans are left out: %s", name, is_other.sum(), what)
        return run.take(np.flatnonzero(~is_other)) if is_other.any() else run

    if run.polarity is not None:
        sign = _SIGNS.get(polarity) or (1 if run.polarity.sum() >= 0 else -1)
        run = without(
            run.polarity == -sign, f"their polarity is {'negative' if sign > 0 else 'positive'}"
        )
    if run.is_sim is not None and not run.is_sim.all():
        run = without(run.is_sim, "they are SIM spectra between full scans")
    filled, each = np.flatnonzero(run.spectra.sizes), np.arange(len(run.rt))
    gap = np.diff(filled, prepend=-len(each), append=2 * len(each))[np.searchsorted(filled, each)]
    return without((run.spectra.sizes == 0) & (gap <= _LOST_SCANS + 1), "they are empty")


def sim_windows(run: Run) -> list[Ints]:
    """The scans of each stretch with one set of masses; none for a run of full scans."""
    sizes, owner, units = run.spectra.sizes, run.spectra.owner, np.round(run.spectra.mz)
    if len(sizes) < _SHORTEST_WINDOW or not 0 < np.median(sizes) <= _MOST_SIM_IONS:
        return []
    keys = np.stack([sizes, *(np.bincount(owner, units**power, len(sizes)) for power in (1, 2))])
    changes = np.flatnonzero(np.diff(keys).any(axis=0)) + 1
    is_marked = run.is_sim is not None and run.is_sim.all()
    if len(changes) > (1 - _REPEATING) * len(sizes):
        return [np.arange(len(sizes))] * int(is_marked)
    # A scan that lacks one reading opens no window.
    steady = [
        a for a, b in pairwise([0, *changes.tolist(), len(sizes)]) if b - a >= _SHORTEST_WINDOW
    ]
    firsts = [0, *(b for a, b in pairwise(steady) if (keys[:, a] != keys[:, b]).any())]
    if (
        len(firsts) == 1
        and not is_marked
        and np.ptp(units) < 2 * sizes.max()
        and sizes.max() > _SHORTEST_WINDOW
    ):
        return []
    return [np.arange(first, end) for first, end in pairwise([*firsts, len(sizes)])]
