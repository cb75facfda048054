"""Identifications in and out: brought into today's schema, and given ids that are unique."""

import logging
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import NamedTuple
from xml.etree.ElementTree import Element

from msalign.errors import listed
from msalign.io.xml.markup import rendered, user_param
from msalign.model.identifications import Identifications, IdentifiedInputs, Node, Peptide

log = logging.getLogger(__name__)

_NO_DATE = "1970-01-01T00:00:00"
_RUN_REFERENCE, _PROTEIN_REFERENCES = "identification_run_ref", "protein_refs"
PARAM_TYPES = ("int", "float", "string", "intList", "floatList", "stringList")
# Protein groups are UserParams whose values list protein ids.
_PROTEIN_GROUP = re.compile(r"(protein_group|indistinguishable_proteins)_\d+")
_FLOATS = {"nan": "NaN", "-nan": "NaN", "inf": "INF", "-inf": "-INF"}


class _Shape(NamedTuple):
    """An element of the schema: required attributes with stand-ins, other ones, and children."""

    required: dict[str, str]
    optional: str = ""
    children: tuple[str, ...] = ()


_SCORED = {"score_type": "", "higher_score_better": "true"}
_SHAPES = {
    "IdentificationRun": _Shape(
        {"id": "", "date": _NO_DATE, "search_engine": "", "search_engine_version": ""},
        children=("SearchParameters", "ProteinIdentification"),
    ),
    "SearchParameters": _Shape(
        {"db": "", "db_version": "", "mass_type": "monoisotopic", "charges": ""}
        | {"precursor_peak_tolerance": "0", "peak_mass_tolerance": "0"},
        "taxonomy enzyme missed_cleavages precursor_peak_tolerance_ppm peak_mass_tolerance_ppm",
        ("FixedModification", "VariableModification"),
    ),
    "FixedModification": _Shape({"name": "unknown"}),
    "VariableModification": _Shape({"name": "unknown"}),
    "ProteinIdentification": _Shape(_SCORED, "significance_threshold", ("ProteinHit",)),
    "ProteinHit": _Shape({"id": "", "accession": "", "score": "0"}, "coverage sequence"),
    "PeptideIdentification": _Shape(
        {_RUN_REFERENCE: ""} | _SCORED,
        "significance_threshold spectrum_reference RT MZ",
        ("PeptideHit",),
    ),
    "PeptideHit": _Shape(
        {"score": "0", "sequence": "", "charge": "0"}, "aa_before aa_after start end protein_refs"
    ),
}


def repaired(text: str, encoding: str) -> str:
    """OpenMS declares ISO-8859-1 but writes file names and other text as UTF-8."""
    if encoding != "iso8859-1" or text.isascii():
        return text
    try:
        return text.encode("latin-1").decode()
    except UnicodeError:
        return text


def user_params_of(element: Element, encoding: str) -> tuple[Node, ...]:
    return tuple(
        user_param(
            repaired(child.get("name", ""), encoding),
            repaired(child.get("value", ""), encoding),
            kind if (kind := child.get("type", "")) in PARAM_TYPES else "string",
        )
        for child in element
        if child.tag in ("UserParam", "userParam")
    )


def _node(element: Element, tag: str, encoding: str) -> Node:
    shape = _SHAPES[tag]
    attributes = dict(shape.required)
    for name, value in element.items():
        if value and (name in shape.required or name in shape.optional.split()):
            is_float = name in ("score", "coverage", "significance_threshold", "RT", "MZ")
            attributes[name] = _FLOATS.get(value, value) if is_float else repaired(value, encoding)
    children = [
        _node(child, kind, encoding) for kind in shape.children for child in element.findall(kind)
    ]
    if tag == "IdentificationRun":
        attributes["date"] = valid_date(attributes["date"])
        return Node(tag, attributes, tuple(children))
    return Node(tag, attributes, (*children, *user_params_of(element, encoding)))


def valid_date(text: str) -> str:
    try:
        return datetime.fromisoformat(text).isoformat()
    except ValueError:
        return _NO_DATE


def read_identifications(
    path: str,
    root: Element,
    assigned: Iterable[tuple[int, Element]],
    map_ids: Sequence[int],
    encoding: str,
) -> Identifications:
    """`assigned` pairs rows with elements; `map_ids` are the maps of an aligned input."""
    positions = {str(map_id): position for position, map_id in enumerate(map_ids)}

    def peptide(element: Element) -> Peptide:
        node = _node(element, "PeptideIdentification", encoding)
        tags = [child for child in node.children if child.attributes.get("name") == "map_index"]
        position = positions.get(tags[-1].attributes["value"], -1) if tags else -1
        others = tuple(child for child in node.children if child not in tags)
        return Peptide(node._replace(children=others), 0 if len(map_ids) <= 1 else position)

    runs = [_node(run, run.tag, encoding) for run in root.findall("IdentificationRun")]
    unassigned = tuple(map(peptide, root.findall("UnassignedPeptideIdentification")))
    by_row: dict[int, tuple[Peptide, ...]] = defaultdict(tuple)
    for row, element in assigned:
        by_row[row] += (peptide(element),)
    everyone = [found.node for found in (*unassigned, *(p for ps in by_row.values() for p in ps))]
    return Identifications((*runs, *_stand_ins(path, runs, everyone)), unassigned, dict(by_row))


def _protein_ids(run: Node) -> list[str]:
    hits = (hit for part in run.children for hit in part.children if hit.tag == "ProteinHit")
    return [hit.attributes["id"] for hit in hits]


def _stand_ins(path: str, runs: list[Node], peptides: list[Node]) -> list[Node]:
    """Empty runs for those that peptides refer to in vain; without one, OpenMS drops them."""
    missing = {node.attributes[_RUN_REFERENCE] for node in peptides}
    missing -= {run.attributes["id"] for run in runs}
    hits = (hit for node in peptides for hit in node.children)
    proteins = {
        name for hit in hits for name in hit.attributes.get(_PROTEIN_REFERENCES, "").split()
    }
    proteins.difference_update(*map(_protein_ids, runs))
    if missing or proteins:
        log.warning(
            "%s: identifications refer to runs or proteins that the file lacks (%s); they are "
            "kept without these",
            path,
            listed(sorted(missing | proteins)),
        )
    stand_ins = []
    for name in sorted(missing):
        run = Element("IdentificationRun", id=name)
        run.extend(map(Element, _SHAPES[run.tag].children))
        stand_ins.append(_node(run, run.tag, "utf-8"))
    return stand_ins


class IdentificationWriter:
    """Renders all inputs' identifications for one document."""

    def __init__(self, identified: IdentifiedInputs) -> None:
        self._inputs = identified.inputs
        self._first_maps = identified.first_samples
        self._run_ids: list[dict[str, str]] = []
        self._protein_ids: list[dict[str, str]] = []
        self._runs: list[Node] = []
        self._protein_count = 0
        for identifications in identified.inputs:
            self._run_ids.append({})
            self._protein_ids.append({})
            for run in identifications.runs:
                self._runs.append(self._renamed(run))

    def header(self, orphans: Sequence[tuple[int, Peptide]]) -> str:
        """The runs, and as unassigned also the `orphans` of groups that are not written."""
        loose = [
            (index, found)
            for index, identifications in enumerate(self._inputs)
            for found in identifications.unassigned
        ]
        tag = "UnassignedPeptideIdentification"
        unassigned = (self.peptide(index, found, 1, tag) for index, found in (*loose, *orphans))
        return "".join(rendered(run, 1) for run in self._runs) + "".join(unassigned)

    def peptide(
        self, index: int, peptide: Peptide, depth: int, tag: str = "PeptideIdentification"
    ) -> str:
        node = peptide.node
        children = [self._with_proteins(child, index) for child in node.children]
        first, end = self._first_maps[index : index + 2]
        within = 0 if end - first == 1 else peptide.member_sample
        if within >= 0:
            children.append(user_param("map_index", first + within, "int"))
        run = self._run_ids[index][node.attributes[_RUN_REFERENCE]]
        return rendered(Node(tag, {**node.attributes, _RUN_REFERENCE: run}, tuple(children)), depth)

    def _with_proteins(self, hit: Node, index: int) -> Node:
        attributes, known = dict(hit.attributes), self._protein_ids[index]
        names = attributes.pop(_PROTEIN_REFERENCES, "").split()
        if renamed := [known[name] for name in names if name in known]:
            attributes[_PROTEIN_REFERENCES] = " ".join(renamed)
        return hit._replace(attributes=attributes)

    def _renamed(self, node: Node) -> Node:
        attributes, proteins = dict(node.attributes), self._protein_ids[-1]
        if node.tag == "IdentificationRun":
            attributes["id"] = self._run_ids[-1][node.attributes["id"]] = f"PI_{len(self._runs)}"
        elif node.tag == "ProteinHit":
            attributes["id"] = proteins[node.attributes["id"]] = f"PH_{self._protein_count}"
            self._protein_count += 1
        elif node.tag == "UserParam" and _PROTEIN_GROUP.fullmatch(attributes["name"]):
            parts = attributes["value"].split(",")
            attributes["value"] = ",".join(proteins.get(part.strip(), part) for part in parts)
        return Node(node.tag, attributes, tuple(map(self._renamed, node.children)))
