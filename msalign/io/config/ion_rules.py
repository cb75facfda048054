"""Reading the YAML file of isotopes, adducts and losses by which cluster labels ions.

The file has a `margin`, and the lists `isotopes`, `ions` and `differences`. Each item of a list is
like `{name: 13C, mass: 1.003355, ...}`, with the fields of its class in `model/ion_rules.py`.

A *node* is a part of the file as PyYAML composes it, and knows its line. Its `value` is a text for
a scalar, a list of nodes for a sequence, and a list of pairs of nodes for a mapping.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.resources import as_file, files
from typing import Any

import yaml

from msalign.errors import InputCorrupt
from msalign.io.config.yaml_file import yaml_document
from msalign.io.files.text import read_small_text
from msalign.model.ion_rules import Difference, IonForm, IonRules, Isotope
from msalign.params.declaration import parse_boolean

_TOP_KEYS = ("margin", "isotopes", "ions", "differences")
# For a file that states none: the lead in score, a sum of ions' weights, that one way of labelling
# a cluster needs over the next.
_DEFAULT_MARGIN = 0.75


def read_ion_rules(path: str = "", *, adaptive: bool = False) -> IonRules:
    """Return the rules in a file, or without a path those that ship with msalign.

    For the `adaptive` mode, the shipped rules have more isotopes and ions, and mass differences.
    """
    if path:
        return _read_file(path)
    with as_file(files("msalign") / "data") as folder:
        basic = _read_file(str(folder / "ion_rules.yaml"))
        if not adaptive:
            return IonRules(basic.margin, basic.isotopes, basic.ions)
        further = _read_file(str(folder / "more_ion_rules.yaml"))
    return IonRules(
        margin=basic.margin,
        isotopes=basic.isotopes + further.isotopes,
        ions=basic.ions + further.ions,
        differences=further.differences,
    )


def _read_file(path: str) -> IonRules:
    """Return the checked rules of one file, in which each of the top keys is optional."""
    root = yaml_document(read_small_text(path), path)
    with _errors_located_at(root, path):
        sections = _nodes_by_key(root, _TOP_KEYS)

    def items_of(key: str) -> Any:
        return sections[key].value if key in sections else ()

    differences = [_read_rule(node, Difference, path) for node in items_of("differences")]
    isotopes = [_read_rule(node, Isotope, path) for node in items_of("isotopes")]
    ions = [_read_rule(node, IonForm, path) for node in items_of("ions")]
    margin = _DEFAULT_MARGIN
    if "margin" in sections:
        with _errors_located_at(sections["margin"], path):
            margin = _finite_number(sections["margin"])
    return IonRules(margin, tuple(isotopes), tuple(ions), tuple(differences))


def _read_rule(node: Any, rule_class: type[Difference | Isotope | IonForm], path: str) -> Any:
    """Return a list's item as an instance of `rule_class`, whose fields are the item's keys."""
    with _errors_located_at(node, path):
        nodes = _nodes_by_key(node, rule_class._fields)
        rule = rule_class(**{key: _field_value(key, value) for key, value in nodes.items()})
        if isinstance(rule, IonForm) and (not rule.charge or rule.molecules < 1):
            raise ValueError("charge must not be 0, and molecules at least 1")
    return rule


@contextmanager
def _errors_located_at(node: Any, path: str) -> Iterator[None]:
    """Turn the block's TypeError or ValueError into InputCorrupt with the node's line."""
    try:
        yield
    except (TypeError, ValueError) as error:
        line = node.start_mark.line + 1 if hasattr(node, "start_mark") else 1
        # For a missing key, Python says "Isotope.__new__() missing 1 required positional argument".
        cause = str(error).rpartition("__new__() ")[2].replace("positional argument", "key")
        raise InputCorrupt(f"{path}: line {line}: {cause}") from None


def _nodes_by_key(node: Any, allowed_keys: tuple[str, ...]) -> dict[str, Any]:
    """Return a mapping's value nodes by key. Refuse other nodes, and unknown or repeated keys."""
    if not isinstance(node, yaml.MappingNode):
        raise ValueError(f"expected `key: value` pairs for {', '.join(allowed_keys)}")
    nodes = {key.value: value for key, value in node.value}
    has_repeats = len(nodes) < len(node.value)
    if has_repeats or not nodes.keys() <= set(allowed_keys):
        raise ValueError(f"the keys here are {', '.join(allowed_keys)}, each at most once")
    return nodes


def _field_value(key: str, node: Any) -> Any:
    """Return the value of a rule's field, in the type that its key calls for."""
    if key == "ratio":
        if not isinstance(node, yaml.SequenceNode) or len(node.value) != 2:
            raise ValueError(f"{key} must be [low, high]")
        return tuple(map(_finite_number, node.value))
    if not isinstance(node, yaml.ScalarNode):
        raise ValueError(f"{key} must be one value")
    if key == "name":
        return node.value
    if key in ("per_carbon", "fragment"):
        return parse_boolean(node.value)
    if key in ("charge", "molecules"):
        return int(node.value)
    return _finite_number(node)


def _finite_number(node: Any) -> float:
    number = float(node.value)
    if not math.isfinite(number):
        raise ValueError(f"{node.value} is not a number")
    return number
