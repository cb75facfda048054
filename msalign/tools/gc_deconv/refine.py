"""Better models than single ion peaks: averaged, freed of their neighbours, and without mixtures.

Where two compounds overlap, their shared ions form shape groups of their own, and even the best
single ion often holds some of the neighbour. Both faults leak one spectrum into the other.
"""

from dataclasses import dataclass

import numpy as np

from msalign.core.nnls import nnls
from msalign.model.alignment import Grouping
from msalign.model.arrays import Floats, Ints
from msalign.model.profiles import SATURATED, IonPeaks, Profiles
from msalign.tools.gc_deconv.grouping import Choice

_FEWEST_IONS = 3
# Ion peaks below this signal-to-noise ratio say little about a shape.
_CLEAR = 8.0
# A model that its neighbours add up to within this share of the shape tolerance is a mixture.
_MIXTURE = 0.5
_ROUNDS = 3


@dataclass(eq=False)
class _Model:
    first: int
    # With a height of 1.
    shape: Floats
    peaks: Ints
    strength: float

    @property
    def end(self) -> int:
        return self.first + len(self.shape)


def refined_models(peaks: IonPeaks, choice: Choice, tolerance: float) -> tuple[Profiles, Ints]:
    """The models' profiles, and the ion peak that names each."""
    refiner = _Refiner(peaks, tolerance)
    grouped = np.flatnonzero(choice.shape_group >= 0)
    groups = Grouping(choice.shape_group[grouped], len(choice.models))
    seeds = (refiner.seed(own) for own in np.split(grouped[groups.order], groups.starts[1:-1]))
    models = [model for model in seeds if model]
    for _ in range(_ROUNDS):
        models = refiner.without_mixtures(models)
        models = [refiner.purified(model, models) for model in models]
    models = refiner.without_mixtures(models)
    profiles = Profiles.of_arrays([m.first for m in models], [m.shape for m in models])
    named = [model.peaks[choice.merit[model.peaks].argmax()] for model in models]
    return profiles, np.array(named, np.int64)


def _painted(models: list[_Model], start: int, end: int) -> Floats:
    matrix = np.zeros((len(models), end - start))
    for row, model in zip(matrix, models, strict=True):
        low, high = max(start, model.first), min(end, model.end)
        row[low - start : high - start] = model.shape[low - model.first : high - model.first]
    return matrix


def _neighbours(model: _Model, models: list[_Model]) -> list[_Model]:
    return [m for m in models if m.first < model.end and model.first < m.end and m is not model]


def _span(models: list[_Model]) -> tuple[int, int]:
    return min(model.first for model in models), max(model.end for model in models)


def _degrees(residual: Floats, whole: Floats) -> float:
    return float(np.degrees(np.arcsin(min(1.0, np.sqrt(residual @ residual / (whole @ whole))))))


class _Refiner:
    def __init__(self, peaks: IonPeaks, tolerance: float) -> None:
        self._peaks, self._tolerance = peaks, tolerance
        profiles = peaks.profiles
        self._noise = np.asarray(peaks.noise)
        self._heights, self._apexes, self._last = profiles.heights, profiles.apexes, profiles.last
        self._is_clear = self._heights >= _CLEAR * self._noise
        self._is_clear[profiles.owner[profiles.kind == SATURATED]] = False

    def seed(self, members: Ints) -> _Model | None:
        """The mean shape of a group's ions, weighted by their heights."""
        if len(members) < _FEWEST_IONS or not self._is_clear[members].any():
            return None
        own, heights = self._peaks.profiles.take(members), self._heights[members]
        start, end = int(own.first.min()), int(own.last.max()) + 1
        total = np.bincount(own.scans - start, own.values, end - start)
        return _Model(start, total / total.max(), members, float(heights.sum()))

    def without_mixtures(self, models: list[_Model]) -> list[_Model]:
        """Drop models that others add up to, the best explained first; then the weaker of twins."""
        models = list(models)
        misfit = {model: self._misfit(model, models) for model in models}
        while (
            misfit
            and misfit[worst := min(misfit, key=misfit.__getitem__)] < _MIXTURE * self._tolerance
        ):
            models.remove(worst)
            del misfit[worst]
            misfit.update({near: self._misfit(near, models) for near in _neighbours(worst, models)})
        kept: list[_Model] = []
        for model in sorted(models, key=lambda model: -model.strength):
            if all(
                self._misfit(model, [near]) > self._tolerance for near in _neighbours(model, kept)
            ):
                kept.append(model)
        return sorted(kept, key=lambda model: model.first)

    def _misfit(self, model: _Model, models: list[_Model]) -> float:
        near = _neighbours(model, models)
        if not near:
            return 90.0
        own, *others = _painted([model, *near], *_span([model, *near]))
        design = np.array(others)
        return _degrees(own - nnls(design, own) @ design, own)

    def purified(self, model: _Model, models: list[_Model]) -> _Model:
        """If a model holds some of a neighbour, its purest ions need a negative share of that one."""
        near = _neighbours(model, models)
        if not near:
            return model
        start, end = _span([model, *near])
        design = _painted([model, *near], start, end)
        ions = self._ions_of(model, start, end)
        if len(ions) < _FEWEST_IONS:
            return model
        inverse = np.linalg.pinv(design @ design.T, 1e-6, hermitian=True)
        shares = ions @ design.T @ inverse
        core = design[0] > 0.05
        scatter = np.sqrt(np.mean((ions - shares @ design)[:, core] ** 2, axis=1))
        own = np.flatnonzero(shares[:, 0] > 5 * scatter * np.sqrt(inverse[0, 0]))
        shape = design[0].copy()
        for other in range(1, len(design)) if len(own) >= _FEWEST_IONS else ():
            error = scatter[own] * np.sqrt(inverse[other, other]) / shares[own, 0] + 0.002
            ratio = shares[own, other] / shares[own, 0]
            ceiling = np.partition(ratio + error, 1)[1]
            purest = ratio - error <= ceiling
            shape += (
                min(0.0, np.average(ratio[purest], weights=error[purest] ** -2)) * design[other]
            )
        shape = np.maximum(shape[model.first - start : model.end - start], 0)
        if shape.max() < 0.3:
            return model
        return _Model(model.first, shape / shape.max(), model.peaks, model.strength)

    def _ions_of(self, model: _Model, start: int, end: int) -> Floats:
        """Over these scans, the traces of the ions that have a clear apex under the model's top."""
        top = model.first + np.flatnonzero(model.shape >= 0.7)
        peaks = self._peaks
        here = np.flatnonzero((peaks.profiles.first < end) & (self._last >= start))
        centred = (self._apexes[here] >= top[0] - 1) & (self._apexes[here] <= top[-1] + 1)
        masses = np.unique(peaks.mz[here[centred & self._is_clear[here]]])
        chosen = here[np.isin(peaks.mz[here], masses)]
        return peaks.profiles.take(chosen).painted(
            np.searchsorted(masses, peaks.mz[chosen]), start, end
        )
