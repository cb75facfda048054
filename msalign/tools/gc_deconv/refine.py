"""Better models than single ion peaks: averaged, freed of their neighbours, and without mixtures.

A *model* is a compound's elution profile at a height of 1, and its *neighbours* are the models that
overlap it. Where two compounds overlap, their shared ions form shape groups of their own, and even
the best single ion often holds some of the neighbour. Both faults leak one spectrum into the other.

So each shape group starts as the mean shape of its ions, and three steps are repeated:

1. *Mixtures*, which are sums of their neighbours, are dropped.
2. *Copies*, which only repeat a neighbour's spectrum, are added to it (`copies`).
3. What a model holds of its neighbours is subtracted (`purify`).

`tolerance` is always the widest angle between profiles of one shape, in degrees. The *angle* is the
arccosine of two shapes' normalised dot product, and `neighbours.angles[a][b]` has it for each pair
of neighbours.

A *shape group* is ion peaks that elute together with like profiles; `choice.shape_group` is by
peak, and -1 for none. A model has a `shape` by scan, the `peaks` of its shape group, and a
`strength`: the height of their sum. `without_redundant` goes from the strongest model down, and
drops each for which the given test holds with a neighbour that was kept.
"""

import heapq
import math

import numpy as np

from msalign.core.nnls import nnls
from msalign.model.alignment import Grouping
from msalign.model.profiles import IonPeaks
from msalign.tools.gc_deconv.angles import RIGHT_ANGLE
from msalign.tools.gc_deconv.copies import without_copies
from msalign.tools.gc_deconv.grouping import ModelChoice, stands_alone
from msalign.tools.gc_deconv.models import ElutionModel, ModelNeighbours, mean_shape
from msalign.tools.gc_deconv.purify import Purifier

# How often the three steps are made.
_ROUNDS = 2
# A shape group needs so many ions to become a model.
_FEWEST_IONS = 3
# Two ions are enough if one of them reaches so many noise levels.
_STRONG_ION_SNR = 30
# A model that its neighbours add up to within this share of the shape tolerance is a mixture.
_MIXTURE_SHARE_OF_TOLERANCE = 0.5
# Neighbours that are all below this share of a model's strength may add up to it by chance, but
# they are not what it is made of.
_FAINT_NEIGHBOUR_SHARE = 0.05
# In degrees: a misfit that has grown by no more than this is unchanged but for rounding.
_MISFIT_SLACK = 1e-9


def refined_models(
    peaks: IonPeaks, ions: IonPeaks, choice: ModelChoice, tolerance: float
) -> list[ElutionModel]:
    """Return the refined models of the shape groups in `choice`.

    `ions` are the `peaks` with the touching ones of one m/z joined into one.
    """
    models = _mean_shapes(peaks, choice)
    purifier = Purifier(peaks)
    for _ in range(_ROUNDS):
        models = _without_mixtures(models, tolerance)
        models = without_copies(models, ions)
        neighbours = ModelNeighbours(models)
        models = [purifier.purified(model, neighbours) for model in models]
    models = _without_mixtures(models, tolerance)
    # What a dropped copy held goes to its neighbours, which may show them to be copies too.
    while len(fewer := without_copies(models, ions)) < len(models):
        models = fewer
    return models


def _mean_shapes(peaks: IonPeaks, choice: ModelChoice) -> list[ElutionModel]:
    """Return a model for each shape group that has enough ions, or strong enough ones.

    A single ion is enough if it `stands_alone`, as a tall peak of a SIM run does.
    """
    grouped_peaks = np.flatnonzero(choice.shape_group >= 0)
    groups = Grouping(choice.shape_group[grouped_peaks], len(choice.models))
    snr = peaks.snr
    is_compound_alone = stands_alone(peaks)
    models = []
    for items in groups.items():
        members = grouped_peaks[items]
        is_strong_pair = len(members) == 2 and snr[members].max() >= _STRONG_ION_SNR
        if len(members) >= _FEWEST_IONS or is_strong_pair or is_compound_alone[members].any():
            models.append(mean_shape(peaks.profiles, members))
    return models


def _without_mixtures(models: list[ElutionModel], tolerance: float) -> list[ElutionModel]:
    """Return the models without mixtures, and without the weaker of two that have one shape."""
    neighbours = ModelNeighbours(models)
    mixture_angle = _MIXTURE_SHARE_OF_TOLERANCE * tolerance

    def is_twin(model: ElutionModel, stronger: ElutionModel) -> bool:
        return neighbours.angles[model][stronger] < mixture_angle

    def has_same_shape(model: ElutionModel, stronger: ElutionModel) -> bool:
        return neighbours.angles[model][stronger] <= tolerance

    # Twins go first, or each would pass for a mixture of the other.
    models = neighbours.without_redundant(models, is_twin)
    models = _without_sums_of_neighbours(models, neighbours, mixture_angle)
    return neighbours.without_redundant(models, has_same_shape)


def _without_sums_of_neighbours(
    models: list[ElutionModel], neighbours: ModelNeighbours, max_misfit: float
) -> list[ElutionModel]:
    """Drop the models that the remaining ones add up to within `max_misfit` degrees.

    The best explained goes first. A misfit can only grow as other models go, so the queue holds
    lower bounds, and a model is dropped if its misfit is still at its bound when its turn comes.
    """
    remaining = set(models)
    queue = [(0.0, position, model) for position, model in enumerate(models)]
    while queue:
        lower_bound, position, model = heapq.heappop(queue)
        misfit = _misfit(model, neighbours, remaining)
        if misfit <= lower_bound + _MISFIT_SLACK:
            remaining.remove(model)
        elif misfit < max_misfit:
            heapq.heappush(queue, (misfit, position, model))
    return [model for model in models if model in remaining]


def _misfit(
    model: ElutionModel, neighbours: ModelNeighbours, remaining: set[ElutionModel]
) -> float:
    """Return the angle in degrees between a model and the best sum of its `remaining` neighbours.

    It is 90 if they are fewer than two, or all faint.
    """
    parts = [neighbour for neighbour in neighbours.angles[model] if neighbour in remaining]
    if len(parts) < 2:
        return RIGHT_ANGLE
    if max(part.strength for part in parts) < _FAINT_NEIGHBOUR_SHARE * model.strength:
        return RIGHT_ANGLE
    shapes = neighbours.shape_matrix([model, *parts]).shapes
    model_shape, part_shapes = shapes[0], shapes[1:]
    residual = model_shape - nnls(part_shapes, model_shape) @ part_shapes
    sine = math.sqrt(residual @ residual) / model.norm
    return math.degrees(math.asin(min(1.0, sine)))
