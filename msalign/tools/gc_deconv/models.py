"""The models that the refinement works on, and which of them are neighbours.

A *model* is a compound's elution profile. Two models are *neighbours* if they overlap in time. The
*angle* between two shapes is the arccosine of their normalised dot product over the scans: 0
degrees for one shape. A *shape group* is the ion peaks of like shape from which a model was
averaged.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from msalign.model.arrays import Floats, Ints
from msalign.model.profiles import Profiles
from msalign.tools.gc_deconv.overlaps import dense_matrix, dot_products, overlapping_pairs

# Below this share of its height, a model does not disturb another, and does not count as overlap.
_NEGLIGIBLE_SHARE = 0.02


@dataclass(eq=False)
class ElutionModel:
    """One model. Models are compared and hashed by identity."""

    first_scan: int
    # By scan from `first_scan` on, with a height of 1.
    shape: Floats
    # The indices of the ion peaks of its shape group.
    peaks: Ints
    # The height of those peaks' sum.
    strength: float

    def __post_init__(self) -> None:
        # The scan after its last.
        self.end_scan = self.first_scan + len(self.shape)
        self.norm = math.sqrt(self.shape @ self.shape)

    @property
    def apex_scan(self) -> int:
        return self.first_scan + int(self.shape.argmax())

    def value_at(self, scan: int) -> float:
        """Return the shape's value in a scan of the run; 0 outside the model."""
        if self.first_scan <= scan < self.end_scan:
            return self.shape[scan - self.first_scan]
        return 0.0

    def with_shape(self, first_scan: int, shape: Floats) -> "ElutionModel":
        """Return the same compound's model with another shape, which is scaled to a height of 1."""
        return ElutionModel(first_scan, shape / shape.max(), self.peaks, self.strength)


class ShapeMatrix(NamedTuple):
    """Several models' shapes over the same scans."""

    # A row per model, and a column per scan from `first_scan` to before `end_scan`.
    shapes: Floats
    first_scan: int
    end_scan: int


def mean_shape(profiles: Profiles, members: Ints) -> ElutionModel:
    """Return the model whose shape is the sum of the profiles `members`, at a height of 1."""
    member_profiles = profiles.take(members)
    first_scan = int(member_profiles.first.min())
    total = np.bincount(member_profiles.scans - first_scan, member_profiles.values).astype(float)
    return ElutionModel(
        first_scan=first_scan, shape=total / total.max(), peaks=members, strength=float(total.max())
    )


def profiles_of(models: list[ElutionModel]) -> Profiles:
    first_scans = [model.first_scan for model in models]
    return Profiles.of_arrays(first_scans, [model.shape for model in models])


class ModelNeighbours:
    """A list of models, and how they overlap.

    `angles[model]` maps each neighbour of a model to the angle between their shapes, in degrees.
    `index[model]` is a model's place in the list and in `profiles`.
    """

    def __init__(self, models: list[ElutionModel]) -> None:
        self.profiles = profiles_of(models)
        self.index = {model: position for position, model in enumerate(models)}
        left, right = overlapping_pairs(self.profiles, _NEGLIGIBLE_SHARE)
        norms = np.array([model.norm for model in models])
        cosines = dot_products(self.profiles, left, right) / (norms[left] * norms[right])
        angles = np.degrees(np.arccos(np.minimum(1, cosines)))
        self.angles: dict[ElutionModel, dict[ElutionModel, float]] = {model: {} for model in models}
        for i, j, angle in zip(left.tolist(), right.tolist(), angles.tolist(), strict=True):
            self.angles[models[i]][models[j]] = angle

    def shape_matrix(self, models: list[ElutionModel]) -> ShapeMatrix:
        """Return the shapes of some of the models, in their order, over all scans that any has."""
        first_scan = min(model.first_scan for model in models)
        end_scan = max(model.end_scan for model in models)
        indices = np.array([self.index[model] for model in models])
        rows = np.arange(len(models))
        shapes = dense_matrix(self.profiles, indices, rows, first_scan, end_scan)
        return ShapeMatrix(shapes, first_scan, end_scan)

    def without_redundant(
        self, models: list[ElutionModel], repeats: Callable[[ElutionModel, ElutionModel], bool]
    ) -> list[ElutionModel]:
        """Return the models, in their order, without those that repeat a stronger neighbour.

        `repeats(model, stronger)` decides that. Only neighbours that are themselves kept count.
        """
        kept: set[ElutionModel] = set()
        for model in sorted(models, key=lambda model: -model.strength):
            kept_neighbours = (neighbour for neighbour in self.angles[model] if neighbour in kept)
            if not any(repeats(model, neighbour) for neighbour in kept_neighbours):
                kept.add(model)
        return [model for model in models if model in kept]
