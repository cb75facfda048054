"""Preparing the compounds of the runs for alignment.

A table has a line per compound, and `sample` is its run. If the inputs are aligned already, its
lines are their rows, and `members` has the runs' own compounds inside those. A compound without an
m/z has 0.
"""

from dataclasses import replace

import numpy as np

from msalign.errors import IncompatibleData, listed
from msalign.model.features import SPECTRUM, FeatureTable
from msalign.model.identifications import Identifications
from msalign.model.spectra import Spectra
from msalign.params.hier_align import HierAlignParameters


def unpacked(features: FeatureTable) -> FeatureTable:
    """Return the compounds of the single runs, if the inputs are already aligned tables.

    Those runs then have no identifications. Any other table is returned as it is.
    """
    if not features.members:
        return features
    members = features.annotated_members()
    samples = [replace(sample, identifications=Identifications()) for sample in members.samples]
    return replace(members, samples=tuple(samples))


def spectra_of(features: FeatureTable, parameters: HierAlignParameters) -> Spectra:
    """Return each compound's spectrum. One that has only an m/z gets a spectrum of that one ion.

    A run whose compounds have neither is refused, unless the parameters make no use of spectra.
    They are used if `mz_weight`, their weight in a match, is above 0, and by the classic mode's
    drift correction.
    """
    spectra = features.spectrum(SPECTRUM)
    with_mz_only = np.flatnonzero((spectra.sizes == 0) & (features.mz > 0))
    if len(with_mz_only):
        spectra = Spectra.of_peaks(
            owner=np.append(spectra.owner, with_mz_only),
            mz=np.append(spectra.mz, features.mz[with_mz_only]),
            intensity=np.append(spectra.intensity, np.ones(len(with_mz_only))),
            count=len(features),
        )

    run_has_ions = np.bincount(features.sample, spectra.sizes, len(features.samples)) > 0
    runs_without_ions = np.flatnonzero(~run_has_ions & (features.sample_sizes > 0))
    warps_by_spectra = parameters.warp.enabled and parameters.mode == "classic"
    if len(runs_without_ions) and (parameters.mz_weight or warps_by_spectra):
        names = [features.samples[run].name for run in runs_without_ions]
        raise IncompatibleData(
            f"no spectra or m/z values in {listed(names)}; "
            "to align by RT alone give -algorithm:mz_weight 0 -algorithm:min_score 0, and no warp"
        )
    return spectra
