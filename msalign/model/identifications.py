"""Peptide and protein identifications, which aligners carry along without interpreting them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple


class Node(NamedTuple):
    """An element of OpenMS's identification schema."""

    tag: str
    attributes: Mapping[str, str]
    children: tuple["Node", ...] = ()


class Peptide(NamedTuple):
    node: Node
    # In an aligned input, which of its samples this came from; -1 if unknown.
    member_sample: int = -1


@dataclass(frozen=True)
class Identifications:
    """One input's identifications. References between them hold within that input."""

    runs: tuple[Node, ...] = ()
    unassigned: tuple[Peptide, ...] = ()
    by_row: Mapping[int, tuple[Peptide, ...]] = field(default_factory=dict)


@dataclass(frozen=True)
class IdentifiedInputs:
    """The identifications of a result's inputs."""

    inputs: tuple[Identifications, ...] = ()
    # Input i holds the result's samples `first_samples[i]` to `first_samples[i + 1]`.
    first_samples: tuple[int, ...] = (0,)
