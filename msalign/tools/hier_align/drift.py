"""RT drift correction from spectra that match beyond doubt."""

import logging

import numpy as np

from msalign.core.drift.warp import apply_warp, fit_warp
from msalign.errors import listed
from msalign.model.arrays import Floats, Ints, offsets_of
from msalign.model.features import FeatureTable
from msalign.model.warp import Warp
from msalign.params.hier_align import DriftParameters
from msalign.params.lowess import LowessParameters
from msalign.tools.hier_align.cosine import Cosines

log = logging.getLogger(__name__)

_FEWEST_MATCHES = 5
# How much better than its rivals a match must be. Homologues and isomers have like spectra.
_MARGIN = 0.03
_ANCHORS_PER_FIT = 12


def correct_drift(
    features: FeatureTable, cosines: Cosines, parameters: DriftParameters
) -> tuple[Floats, tuple[Warp | None, ...]]:
    """The RTs on the scale of the sample with the most compounds, and each sample's warp."""
    starts, names = offsets_of(features.sample_sizes), [sample.name for sample in features.samples]
    reference = min(range(len(names)), key=lambda i: (-features.sample_sizes[i], names[i]))
    targets, rt = np.arange(starts[reference], starts[reference + 1]), features.rt.copy()
    warps: list[Warp | None] = []
    for sample in range(len(names)):
        compounds, warp = np.arange(starts[sample], starts[sample + 1]), None
        if sample != reference and len(compounds):
            near = np.abs(features.rt[compounds, None] - features.rt[targets]) <= parameters.rt_tol
            rows, columns = _confident(cosines(compounds, targets, near), parameters.min_cosine)
            span = float(np.clip(_ANCHORS_PER_FIT / max(len(rows), 1), 0.2, 1))
            curve = LowessParameters(
                span, interpolation_type="linear", extrapolation_type="two-point-linear"
            )
            warp = fit_warp(rt[compounds[rows]], rt[targets[columns]], curve, _FEWEST_MATCHES)
        if warp:
            rt[compounds] = apply_warp(warp, rt[compounds])
        warps.append(warp)
    log.info(
        "RTs are corrected to those of %s; the results keep the original ones", names[reference]
    )
    if left := [name for i, name in enumerate(names) if not warps[i] and i != reference]:
        log.warning(
            "under %d confident matches, so not corrected: %s", _FEWEST_MATCHES, listed(left)
        )
    return rt, tuple(warps)


def _confident(similarity: Floats, minimum: float) -> tuple[Ints, Ints]:
    rows = np.arange(len(similarity))
    columns = similarity.argmax(axis=1)
    best = similarity[rows, columns]
    close = best - _MARGIN
    in_row = (similarity > close[:, None]).sum(axis=1)
    in_column = (similarity[:, columns] > close).sum(axis=0)
    sure = (best >= minimum) & (in_row == 1) & (in_column == 1)
    return rows[sure], columns[sure]
