"""Better models than single ion peaks: averaged, freed of their neighbours, and without mixtures.

Where two compounds overlap, their shared ions form shape groups of their own, and even the best
single ion often holds some of the neighbour. Both faults leak one spectrum into the other.
"""

import heapq
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from msalign.model.alignment import Grouping
from msalign.model.arrays import Floats, Ints
from msalign.model.profiles import IonPeaks, Profiles
from msalign.tools.gc_deconv.decompose import decompose
from msalign.tools.gc_deconv.grouping import Choice, is_clear, stands_alone
from msalign.tools.gc_deconv.nnls import nnls
from msalign.tools.gc_deconv.overlaps import overlapping_pairs, painted, products

# A model needs this many ions, or two if one is this far above the noise.
_FEWEST_IONS, _STRONG = 3, 30
# Below this share of its height, a model does not disturb another.
_VISIBLE = 0.02
# Two models are one compound above this square-root cosine and below this angle.
_SAME_SPECTRUM, _SAME_PLACE = 0.9, 65.0
# Or with apexes within this share of a typical width: purifying can cut one peak into two halves.
_SAME_APEX = 0.7
# A model that its neighbours add up to within this share of the shape tolerance is a mixture.
_MIXTURE = 0.5
_FAINT = 0.05
_ROUNDS = 2


@dataclass(eq=False)
class _Model:
    first: int
    # With a height of 1.
    shape: Floats
    peaks: Ints
    strength: float

    def __post_init__(self) -> None:
        self.end = self.first + len(self.shape)
        self.norm = math.sqrt(self.shape @ self.shape)


def refined_models(
    peaks: IonPeaks, ions: IonPeaks, choice: Choice, tolerance: float
) -> tuple[Profiles, Ints]:
    """The models' profiles, and the ion peak that names each. `ions` are the rejoined peaks."""
    grouped = np.flatnonzero(choice.shape_group >= 0)
    groups = Grouping(choice.shape_group[grouped], len(choice.models))
    snr = peaks.profiles.heights / np.maximum(np.asarray(peaks.noise), 1e-300)
    members = np.split(grouped[groups.order], groups.starts[1:-1])
    is_alone = stands_alone(peaks)
    models = [
        _mean_shape(peaks.profiles, group)
        for group in members
        if len(group) >= _FEWEST_IONS
        or (len(group) == 2 and snr[group].max() >= _STRONG)
        or is_alone[group].any()
    ]
    purifier = _Purifier(peaks)
    for _ in range(_ROUNDS):
        models = _without_mixtures(models, tolerance)
        models = _without_copies(models, ions)
        scene = _Scene(models)
        models = [purifier.purified(model, scene) for model in models]
    models = _without_mixtures(models, tolerance)
    # What a dropped copy held goes to its neighbours, which may show them to be copies too.
    while len(fewer := _without_copies(models, ions)) < len(models):
        models = fewer
    named = [model.peaks[choice.merit[model.peaks].argmax()] for model in models]
    return _profiles(models), np.array(named, np.int64)


def _profiles(models: list[_Model]) -> Profiles:
    return Profiles.of_arrays([model.first for model in models], [model.shape for model in models])


def _mean_shape(profiles: Profiles, members: Ints) -> _Model:
    shapes = profiles.take(members)
    start = int(shapes.first.min())
    total = np.bincount(shapes.scans - start, shapes.values).astype(float)
    return _Model(start, total / total.max(), members, float(total.max()))


class _Scene:
    """Models, and for each the angles to those whose visible parts overlap its own."""

    def __init__(self, models: list[_Model]) -> None:
        self.profiles = _profiles(models)
        self.index = {model: position for position, model in enumerate(models)}
        one, other = overlapping_pairs(self.profiles, _VISIBLE)
        norms = np.array([model.norm for model in models])
        cosines = products(self.profiles, one, other) / (norms[one] * norms[other])
        angles = np.degrees(np.arccos(np.minimum(1, cosines)))
        self.near: dict[_Model, dict[_Model, float]] = {model: {} for model in models}
        for here, there, angle in zip(one.tolist(), other.tolist(), angles.tolist(), strict=True):
            self.near[models[here]][models[there]] = angle

    def design(self, models: list[_Model]) -> tuple[Floats, int, int]:
        """A row for each of these models, and the scans at which the columns start and end."""
        start, end = min(model.first for model in models), max(model.end for model in models)
        chosen = np.array([self.index[model] for model in models])
        return painted(self.profiles, chosen, np.arange(len(models)), start, end), start, end

    def misfit(self, model: _Model, among: set[_Model]) -> float:
        """The angle, in degrees, between a model and the best sum of its neighbours."""
        others = [other for other in self.near[model] if other in among]
        # Faint models may add up to a strong one by chance, but they are not what it is made of.
        if len(others) < 2 or max(other.strength for other in others) < _FAINT * model.strength:
            return 90.0
        shapes = self.design([model, *others])[0]
        residual = shapes[0] - nnls(shapes[1:], shapes[0]) @ shapes[1:]
        return math.degrees(math.asin(min(1.0, math.sqrt(residual @ residual) / model.norm)))

    def strongest(
        self, models: list[_Model], clash: Callable[[_Model, _Model], bool]
    ) -> list[_Model]:
        """Without those that clash with a stronger neighbour."""
        kept: set[_Model] = set()
        for model in sorted(models, key=lambda model: -model.strength):
            if not any(other in kept and clash(model, other) for other in self.near[model]):
                kept.add(model)
        return [model for model in models if model in kept]


def _without_mixtures(models: list[_Model], tolerance: float) -> list[_Model]:
    """Drop the weaker of twins, and models that others add up to, the best explained first."""
    scene = _Scene(models)
    models = scene.strongest(
        models, lambda one, other: scene.near[one][other] < _MIXTURE * tolerance
    )
    left = set(models)
    # A misfit can only grow as others go, so it is measured again when its turn comes.
    queue = [(0.0, position, model) for position, model in enumerate(models)]
    while queue:
        measured, position, model = heapq.heappop(queue)
        misfit = scene.misfit(model, left)
        if misfit <= measured + 1e-9:
            left.remove(model)
        elif misfit < _MIXTURE * tolerance:
            heapq.heappush(queue, (misfit, position, model))
    models = [model for model in models if model in left]
    return scene.strongest(models, lambda one, other: scene.near[one][other] <= tolerance)


def _without_copies(models: list[_Model], ions: IonPeaks) -> list[_Model]:
    """A model made of weak or distorted ions takes a slice of every ion of its neighbour."""
    scene = _Scene(models)
    spectra = decompose(ions, scene.profiles)
    totals, width = spectra.totals, np.median([(model.shape > 0.5).sum() for model in models] or 0)

    def is_copy(one: _Model, other: _Model) -> bool:
        apex = one.first + int(one.shape.argmax())
        cover = other.shape[apex - other.first] if other.first <= apex < other.end else 0.0
        # On the tail of a far taller peak, the angle is wide although nothing new elutes.
        is_buried = cover * totals[scene.index[other]] > totals[scene.index[one]]
        is_beside = abs(apex - other.first - other.shape.argmax()) <= max(1, _SAME_APEX * width)
        if scene.near[one][other] >= _SAME_PLACE and not is_buried and not is_beside:
            return False
        (mz, left), (other_mz, right) = (spectra.peaks(scene.index[m]) for m in (one, other))
        _, here, there = np.intersect1d(mz, other_mz, assume_unique=True, return_indices=True)
        product = np.sqrt(left[here] * right[there]).sum()
        # A buried copy holds only the strongest of the other's ions.
        shown = right[there] if is_buried else right
        return bool(product > _SAME_SPECTRUM * np.sqrt(left.sum() * shown.sum()))

    def with_copies(model: _Model) -> _Model:
        """Together they have the shape that was fitted to the ions."""
        if not (copies := absorbed.get(model)):
            return model
        design, start, _ = scene.design([model, *copies])
        shape = totals[[scene.index[part] for part in (model, *copies)]] @ design
        return _Model(start, shape / shape.max(), model.peaks, model.strength)

    kept, absorbed = dict.fromkeys(scene.strongest(models, is_copy)), dict[_Model, list[_Model]]()
    for model in models:
        if model not in kept:
            original = next(m for m in scene.near[model] if m in kept and is_copy(model, m))
            absorbed.setdefault(original, []).append(model)
    return list(map(with_copies, kept))


class _Purifier:
    def __init__(self, peaks: IonPeaks) -> None:
        self._profiles, self._is_clear = peaks.profiles, is_clear(peaks)
        self._apexes, self._last = peaks.profiles.apexes, peaks.profiles.last
        self._masses, self._ion = np.unique(peaks.mz, return_inverse=True)

    def purified(self, model: _Model, scene: _Scene) -> _Model:
        """A model that holds some of a neighbour leaves its purest ions a negative share of it."""
        if not scene.near[model]:
            return model
        design, start, end = scene.design([model, *scene.near[model]])
        ions = self._ions_of(model, start, end)
        if len(ions) < _FEWEST_IONS:
            return model
        inverse = np.linalg.pinv(design @ design.T, 1e-6, hermitian=True)
        shares = ions @ design.T @ inverse
        core = design[0] > 0.05
        scatter = np.sqrt(np.mean((ions - shares @ design)[:, core] ** 2, axis=1))
        telling = np.flatnonzero(shares[:, 0] > 5 * scatter * np.sqrt(inverse[0, 0]))
        if len(telling) < _FEWEST_IONS:
            return model
        ratio = shares[telling, 1:] / shares[telling, :1]
        error = scatter[telling, None] * np.sqrt(np.diag(inverse)[1:]) / shares[telling, :1] + 0.002
        # The purest ions are those that may be as low as the second lowest is at most.
        weights = (ratio - error <= np.partition(ratio + error, 1, axis=0)[1]) / error**2
        excess = np.minimum(0, (ratio * weights).sum(axis=0) / weights.sum(axis=0))
        shape = design[0] + excess @ design[1:]
        shape = np.maximum(shape[model.first - start : model.end - start], 0)
        if shape.max() < 0.3:
            return model
        return _Model(model.first, shape / shape.max(), model.peaks, model.strength)

    def _ions_of(self, model: _Model, start: int, end: int) -> Floats:
        """Over these scans, the traces of the ions that have a clear apex under the model's top."""
        top = model.first + np.flatnonzero(model.shape >= 0.7)
        here = np.flatnonzero((self._profiles.first < end) & (self._last >= start))
        centred = (self._apexes[here] >= top[0] - 1) & (self._apexes[here] <= top[-1] + 1)
        wanted = np.zeros(len(self._masses), bool)
        wanted[self._ion[here[centred & self._is_clear[here]]]] = True
        chosen = here[wanted[self._ion[here]]]
        return painted(self._profiles, chosen, wanted.cumsum()[self._ion[chosen]] - 1, start, end)
