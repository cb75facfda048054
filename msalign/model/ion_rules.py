"""What ions of one compound can look like."""

from typing import NamedTuple


class Isotope(NamedTuple):
    name: str
    mass: float
    ratio: tuple[float, float]
    per_carbon: bool = False


class IonForm(NamedTuple):
    name: str
    charge: int
    mass: float
    weight: float = 1.0
    molecules: int = 1
    fragment: bool = False


class Difference(NamedTuple):
    name: str
    mass: float
    weight: float = 1.0


class IonRules(NamedTuple):
    margin: float
    isotopes: tuple[Isotope, ...]
    ions: tuple[IonForm, ...]
    # For the adaptive mode alone.
    differences: tuple[Difference, ...] = ()
