"""The YAML file of isotopes, adducts and losses."""

import math
from importlib.resources import as_file, files
from typing import Any

import yaml

from msalign.errors import InputCorrupt
from msalign.io.config.yaml_file import yaml_document
from msalign.io.files.text import read_small_text
from msalign.model.ion_rules import Difference, IonForm, IonRules, Isotope
from msalign.params.declaration import parse_boolean


def read_ion_rules(path: str = "", *, adaptive: bool = False) -> IonRules:
    """Without a path, the rules that ship with msalign. The adaptive mode has more."""
    if path:
        return _read(path)
    with as_file(files("msalign") / "data") as folder:
        rules = _read(str(folder / "ion_rules.yaml"))
        more = _read(str(folder / "more_ion_rules.yaml")) if adaptive else IonRules(0, (), ())
    return IonRules(
        rules.margin, rules.isotopes + more.isotopes, rules.ions + more.ions, more.differences
    )


def _read(path: str) -> IonRules:
    root = yaml_document(read_small_text(path), path)
    place = root
    try:
        parts = _fields(root, ("margin", "isotopes", "ions", "differences"))
        isotopes, ions, differences = [], [], []
        for place in parts["differences"].value if "differences" in parts else ():
            differences.append(Difference(**_values(place, Difference._fields)))
        for place in parts["isotopes"].value if "isotopes" in parts else ():
            isotopes.append(Isotope(**_values(place, Isotope._fields)))
        for place in parts["ions"].value if "ions" in parts else ():
            ions.append(IonForm(**_values(place, IonForm._fields)))
            if not ions[-1].charge or ions[-1].molecules < 1:
                raise ValueError("charge must not be 0, and molecules at least 1")
        place = parts.get("margin", root)
        margin = _number(place) if "margin" in parts else 0.75
    except (TypeError, ValueError) as error:
        line = place.start_mark.line + 1 if hasattr(place, "start_mark") else 1
        cause = str(error).rpartition("__new__() ")[2].replace("positional argument", "key")
        raise InputCorrupt(f"{path}: line {line}: {cause}") from None
    return IonRules(margin, tuple(isotopes), tuple(ions), tuple(differences))


def _fields(node: Any, allowed: tuple[str, ...]) -> dict[str, Any]:
    if not isinstance(node, yaml.MappingNode):
        raise ValueError(f"expected `key: value` pairs for {', '.join(allowed)}")
    found = {key.value: value for key, value in node.value}
    if len(found) < len(node.value) or not found.keys() <= set(allowed):
        raise ValueError(f"the keys here are {', '.join(allowed)}, each at most once")
    return found


def _number(node: Any) -> float:
    if not math.isfinite(number := float(node.value)):
        raise ValueError(f"{node.value} is not a number")
    return number


def _values(node: Any, allowed: tuple[str, ...]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for key, value in _fields(node, allowed).items():
        if key == "ratio" and isinstance(value, yaml.SequenceNode) and len(value.value) == 2:
            values[key] = tuple(map(_number, value.value))
        elif key == "ratio" or not isinstance(value, yaml.ScalarNode):
            raise ValueError(f"{key} must be {'[low, high]' if key == 'ratio' else 'one value'}")
        elif key in ("per_carbon", "fragment"):
            values[key] = parse_boolean(value.value)
        elif key in ("charge", "molecules"):
            values[key] = int(value.value)
        else:
            values[key] = value.value if key == "name" else _number(value)
    return values
