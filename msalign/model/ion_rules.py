"""What ions of one compound can look like. Masses are in Da, and a weight says how common it is."""

from typing import NamedTuple


class Isotope(NamedTuple):
    """A heavy atom, such as 13C, and the mass that it adds."""

    name: str
    mass: float
    # The lowest and highest intensity of the heavy ion over the light one.
    ratio: tuple[float, float]
    # Whether that range is for each carbon that the light ion's mass could hold.
    per_carbon: bool = False


class IonForm(NamedTuple):
    """An ion of a molecule M, such as [M+H]+. Its m/z is (molecules * M + mass) / |charge|."""

    name: str
    charge: int
    mass: float
    weight: float = 1.0
    molecules: int = 1
    # Whether it has lost a part of M, so that it cannot show M alone.
    fragment: bool = False


class Difference(NamedTuple):
    """A mass between two ions of one compound, such as H2O, which links them and names neither."""

    name: str
    mass: float
    weight: float = 1.0


class IonRules(NamedTuple):
    # In the default mode, readings whose scores differ by less leave their ions unlabelled.
    margin: float
    isotopes: tuple[Isotope, ...]
    ions: tuple[IonForm, ...]
    # For the adaptive mode alone.
    differences: tuple[Difference, ...] = ()
