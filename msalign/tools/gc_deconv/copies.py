"""Joining the models that are only parts of one compound.

A *model* is a compound's elution profile at a height of 1, and its *neighbours* are the models that
overlap it. A model made of weak or distorted ions takes a slice of every ion of its neighbour, and
so gets the same spectrum. So do the parts of a ragged or fronting peak. Such a model is a *copy*.

The keys of `neighbours.angles[model]` are a model's neighbours. `ions` are the ion peaks with the
touching ones of one m/z joined, and `decompose` shares them out among the models.
"""

import numpy as np

from msalign.model.arrays import Floats
from msalign.model.profiles import IonPeaks
from msalign.tools.gc_deconv.decompose import decompose
from msalign.tools.gc_deconv.models import ElutionModel, ModelNeighbours
from msalign.tools.gc_deconv.overlaps import dense_matrix

# Two models have the same spectrum above this cosine of their square-root intensities.
_SAME_SPECTRUM_COSINE = 0.9
# A valley below this share of the lower apex parts two peaks. A ragged peak has shallower ones.
_VALLEY_SHARE = 0.7
# A valley is looked for in the sum of so many of the two models' strongest common ions.
_VALLEY_IONS = 5


def without_copies(models: list[ElutionModel], ions: IonPeaks) -> list[ElutionModel]:
    """Return the models with each copy added to the first kept neighbour that it repeats."""
    fitted = _FittedModels(models, ions)
    originals = fitted.neighbours.without_redundant(models, fitted.is_copy)
    copies_of: dict[ElutionModel, list[ElutionModel]] = {original: [] for original in originals}
    for model in models:
        if model in copies_of:
            continue
        for neighbour in fitted.neighbours.angles[model]:
            if neighbour in copies_of and fitted.is_copy(model, neighbour):
                copies_of[neighbour].append(model)
                break
    return [fitted.with_copies(original, copies) for original, copies in copies_of.items()]


class _FittedModels:
    """Models with the spectra that they get when the ions are shared out among them."""

    def __init__(self, models: list[ElutionModel], ions: IonPeaks) -> None:
        self.neighbours = ModelNeighbours(models)
        self._ions = ions
        self._last_scans = ions.profiles.last
        self._spectra = decompose(ions, self.neighbours.profiles)
        # By model: the sum of its spectrum, which is the total intensity at its apex.
        self._totals = self._spectra.totals

    def is_copy(self, model: ElutionModel, neighbour: ElutionModel) -> bool:
        """Tell whether a model is on one peak with its neighbour, and has the same spectrum.

        They are on one peak if no valley parts them, or if the model is *buried*: the neighbour is
        the more intense of the two even at the model's own apex.
        """
        model_index = self.neighbours.index[model]
        neighbour_index = self.neighbours.index[neighbour]
        apex = model.apex_scan
        neighbour_at_apex = neighbour.value_at(apex) * self._totals[neighbour_index]
        is_buried = neighbour_at_apex > self._totals[model_index]

        mz, intensity = self._spectra.peaks(model_index)
        neighbour_mz, neighbour_intensity = self._spectra.peaks(neighbour_index)
        shared_mz, shared, neighbour_shared = np.intersect1d(
            mz, neighbour_mz, assume_unique=True, return_indices=True
        )
        products = np.sqrt(intensity[shared] * neighbour_intensity[neighbour_shared])
        if is_buried:
            # A buried copy holds only the strongest of the neighbour's ions.
            neighbour_intensity = neighbour_intensity[neighbour_shared]
        norms = np.sqrt(intensity.sum() * neighbour_intensity.sum())
        if products.sum() <= _SAME_SPECTRUM_COSINE * norms:
            return False
        strongest_mz = shared_mz[np.argsort(-products)[:_VALLEY_IONS]]
        scans = sorted((apex, neighbour.apex_scan))
        return bool(is_buried) or not self._has_valley(strongest_mz, *scans)

    def _has_valley(self, mz: Floats, first_scan: int, last_scan: int) -> bool:
        """Tell whether the sum of some ions falls clearly between two scans."""
        profiles = self._ions.profiles
        is_between = (profiles.first <= last_scan) & (self._last_scans >= first_scan)
        ions = np.flatnonzero(is_between)
        ions = ions[np.isin(self._ions.mz[ions], mz)]
        traces = dense_matrix(profiles, ions, np.arange(len(ions)), first_scan, last_scan + 1)
        total = traces.sum(axis=0)
        tallest_before = np.maximum.accumulate(total)
        tallest_after = np.maximum.accumulate(total[::-1])[::-1]
        return bool((total <= _VALLEY_SHARE * np.minimum(tallest_before, tallest_after)).any())

    def with_copies(self, model: ElutionModel, copies: list[ElutionModel]) -> ElutionModel:
        """Return the sum of a model and its copies, each weighted by its total intensity.

        That is the shape which they fitted to the ions together.
        """
        if not copies:
            return model
        parts = [model, *copies]
        matrix = self.neighbours.shape_matrix(parts)
        totals = self._totals[[self.neighbours.index[part] for part in parts]]
        return model.with_shape(matrix.first_scan, totals @ matrix.shapes)
