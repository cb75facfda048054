"""The classic mode's RT drift correction, from spectra that match beyond doubt.

The run with the most compounds is the *reference run*. Each other run's confident matches with it
are the *anchors* of a LOWESS curve, the *warp*, which maps its RTs to the reference run's.

`features` has the compounds run after run, with RTs in seconds. `cosines(a, b, is_wanted)` gives
the matrix of the spectral cosines of the compounds `a` with `b`, which is 0 where it is not wanted.
Matches are sought within `rt_tol`, the largest drift.
"""

from typing import NamedTuple

import numpy as np

from msalign.core.drift.warp import apply_warps, fit_warp
from msalign.errors import listed
from msalign.model.arrays import Floats, Ints, offsets_of
from msalign.model.features import FeatureTable
from msalign.model.warp import Warp
from msalign.params.hier_align import DriftParameters
from msalign.params.lowess import LowessParameters
from msalign.runtime.log import get_logger
from msalign.tools.hier_align.cosine import Cosines

log = get_logger(__name__)

# A run with fewer anchors is not corrected.
_FEWEST_ANCHORS = 5
# By how much a match's cosine must beat its rivals'. Homologues and isomers have similar spectra.
_COSINE_MARGIN = 0.03
# Each local fit of LOWESS takes so many anchors, if the run has them.
_ANCHORS_PER_FIT = 12
# A local fit takes at least this share of a run's anchors.
_NARROWEST_SPAN = 0.2


class CorrectedRts(NamedTuple):
    # By compound: the corrected RT, in seconds.
    rt: Floats
    # By run: its warp, or None if it is left as it is. Empty if no correction was asked for.
    warps: tuple[Warp | None, ...]


def correct_drift(
    features: FeatureTable, cosines: Cosines, parameters: DriftParameters
) -> CorrectedRts:
    """Return the RTs on the reference run's scale, and warn of runs that cannot be corrected."""
    names = [sample.name for sample in features.samples]
    reference = min(range(len(names)), key=lambda run: (-features.sample_sizes[run], names[run]))
    starts = offsets_of(features.sample_sizes)
    reference_compounds = np.arange(starts[reference], starts[reference + 1])

    warps: list[Warp | None] = []
    for run in range(len(names)):
        compounds = np.arange(starts[run], starts[run + 1])
        if run == reference or not len(compounds):
            warps.append(None)
        else:
            warps.append(_warp_of(compounds, reference_compounds, features.rt, cosines, parameters))

    log.info(
        "RTs are corrected to those of %s; the results keep the original ones", names[reference]
    )
    uncorrected = [name for run, name in enumerate(names) if not warps[run] and run != reference]
    if uncorrected:
        log.warning(
            "under %d confident matches, so not corrected: %s", _FEWEST_ANCHORS, listed(uncorrected)
        )
    return CorrectedRts(apply_warps(warps, features.sample, features.rt), tuple(warps))


def _warp_of(
    compounds: Ints,
    reference_compounds: Ints,
    rt: Floats,
    cosines: Cosines,
    parameters: DriftParameters,
) -> Warp | None:
    """Return the warp of the run with these `compounds`, or None if it has too few anchors.

    Both lists of compounds are indices into `rt`.
    """
    is_near = np.abs(rt[compounds, None] - rt[reference_compounds]) <= parameters.rt_tol
    similarity = cosines(compounds, reference_compounds, is_near)
    rows, columns = _confident_matches(similarity, parameters.min_cosine)
    span = float(np.clip(_ANCHORS_PER_FIT / max(len(rows), 1), _NARROWEST_SPAN, 1))
    curve = LowessParameters(
        span=span, interpolation_type="linear", extrapolation_type="two-point-linear"
    )
    return fit_warp(rt[compounds[rows]], rt[reference_compounds[columns]], curve, _FEWEST_ANCHORS)


def _confident_matches(similarity: Floats, min_cosine: float) -> tuple[Ints, Ints]:
    """Return the rows and columns of the cells that reach `min_cosine` and have no close rival.

    A rival is another cell of the same row or column that is higher, or within the margin.
    """
    rows = np.arange(len(similarity))
    best_column = similarity.argmax(axis=1)
    best = similarity[rows, best_column]
    rival_level = best - _COSINE_MARGIN
    # Both counts include the best cell itself.
    close_in_row = (similarity > rival_level[:, None]).sum(axis=1)
    close_in_column = (similarity[:, best_column] > rival_level).sum(axis=0)
    is_confident = (best >= min_cosine) & (close_in_row == 1) & (close_in_column == 1)
    return rows[is_confident], best_column[is_confident]
