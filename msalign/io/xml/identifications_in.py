"""Reading peptide and protein identifications, and bringing them into today's schema.

An <IdentificationRun> describes one database search, and lists its proteins as <ProteinHit>. A
<PeptideIdentification> refers to a run, and its <PeptideHit> children refer to proteins. It is
*assigned* if it stands inside a feature. All are kept as `Node` trees, so that they can be written
again as valid consensusXML.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple
from xml.etree.ElementTree import Element

from msalign.errors import listed
from msalign.io.xml.values import NO_DATE, repair_encoding, user_params_of, valid_date
from msalign.model.identifications import Identifications, Node, Peptide
from msalign.runtime.log import get_logger

log = get_logger(__name__)

# The attribute of a peptide identification that has its run's id.
RUN_REFERENCE = "identification_run_ref"
# The attribute of a peptide hit that has its proteins' ids, with blanks between them.
PROTEIN_REFERENCES = "protein_refs"
# The UserParam of a peptide identification that has the id of its map (sample).
MAP_INDEX = "map_index"
# For an identification of an aligned input that names none of its maps.
_UNKNOWN_SAMPLE = -1
_FLOAT_ATTRIBUTES = ("score", "coverage", "significance_threshold", "RT", "MZ")
# How the schema spells numbers that are not finite.
_NON_FINITE_SPELLINGS = {"nan": "NaN", "-nan": "NaN", "inf": "INF", "-inf": "-INF"}


class _ElementSchema(NamedTuple):
    """What an element may hold, besides UserParams."""

    # The attributes that it must have, each with the value that stands in for a missing one.
    required: dict[str, str]
    # The names of its other attributes.
    optional: tuple[str, ...] = ()
    # The tags of its children, in the order in which they must stand.
    children: tuple[str, ...] = ()


_SCORE_ATTRIBUTES = {"score_type": "", "higher_score_better": "true"}
_SCHEMAS = {
    "IdentificationRun": _ElementSchema(
        required={"id": "", "date": NO_DATE, "search_engine": "", "search_engine_version": ""},
        children=("SearchParameters", "ProteinIdentification"),
    ),
    "SearchParameters": _ElementSchema(
        required={
            "db": "",
            "db_version": "",
            "mass_type": "monoisotopic",
            "charges": "",
            "precursor_peak_tolerance": "0",
            "peak_mass_tolerance": "0",
        },
        optional=(
            "taxonomy",
            "enzyme",
            "missed_cleavages",
            "precursor_peak_tolerance_ppm",
            "peak_mass_tolerance_ppm",
        ),
        children=("FixedModification", "VariableModification"),
    ),
    "FixedModification": _ElementSchema(required={"name": "unknown"}),
    "VariableModification": _ElementSchema(required={"name": "unknown"}),
    "ProteinIdentification": _ElementSchema(
        required=_SCORE_ATTRIBUTES,
        optional=("significance_threshold",),
        children=("ProteinHit",),
    ),
    "ProteinHit": _ElementSchema(
        required={"id": "", "accession": "", "score": "0"},
        optional=("coverage", "sequence"),
    ),
    "PeptideIdentification": _ElementSchema(
        required={RUN_REFERENCE: "", **_SCORE_ATTRIBUTES},
        optional=("significance_threshold", "spectrum_reference", "RT", "MZ"),
        children=("PeptideHit",),
    ),
    "PeptideHit": _ElementSchema(
        required={"score": "0", "sequence": "", "charge": "0"},
        optional=("aa_before", "aa_after", "start", "end", PROTEIN_REFERENCES),
    ),
}


def read_identifications(
    path: str,
    root: Element,
    assigned: Iterable[tuple[int, Element]],
    map_ids: Sequence[int],
    encoding: str,
) -> Identifications:
    """Return a file's runs and its assigned and unassigned peptide identifications.

    `assigned` pairs each element with its feature's position in the file. `map_ids` has the id of
    each sample of a consensusXML file, and is empty for featureXML.
    """
    sample_of_map = {str(map_id): sample for sample, map_id in enumerate(map_ids)}
    runs = [_valid_node(run, run.tag, encoding) for run in root.findall("IdentificationRun")]
    unassigned = tuple(
        _read_peptide(element, sample_of_map, encoding)
        for element in root.findall("UnassignedPeptideIdentification")
    )
    by_row: dict[int, tuple[Peptide, ...]] = defaultdict(tuple)
    for row, element in assigned:
        by_row[row] += (_read_peptide(element, sample_of_map, encoding),)
    all_peptides = list(unassigned)
    for peptides in by_row.values():
        all_peptides += peptides
    runs += _empty_runs(_check_references(path, runs, all_peptides))
    return Identifications(tuple(runs), unassigned, dict(by_row))


def _read_peptide(element: Element, sample_of_map: Mapping[str, int], encoding: str) -> Peptide:
    """Return a peptide identification, with its `map_index` turned into its sample's index."""
    node = _valid_node(element, "PeptideIdentification", encoding)
    map_params = [child for child in node.children if child.attributes.get("name") == MAP_INDEX]
    if len(sample_of_map) <= 1:
        sample = 0
    elif map_params:
        sample = sample_of_map.get(map_params[-1].attributes["value"], _UNKNOWN_SAMPLE)
    else:
        sample = _UNKNOWN_SAMPLE
    other_children = tuple(child for child in node.children if child not in map_params)
    return Peptide(node._replace(children=other_children), sample)


def _valid_node(element: Element, tag: str, encoding: str) -> Node:
    """Return an element as a node with this tag, with only what the schema allows and demands."""
    schema = _SCHEMAS[tag]
    attributes = dict(schema.required)
    for name, value in element.items():
        is_allowed = name in schema.required or name in schema.optional
        if not value or not is_allowed:
            continue
        if name in _FLOAT_ATTRIBUTES:
            attributes[name] = _NON_FINITE_SPELLINGS.get(value, value)
        else:
            attributes[name] = repair_encoding(value, encoding)
    children = []
    for child_tag in schema.children:
        for child in element.findall(child_tag):
            children.append(_valid_node(child, child_tag, encoding))
    # A run is the only one of these elements with a date, and the only one without UserParams.
    if tag == "IdentificationRun":
        attributes["date"] = valid_date(attributes["date"])
    else:
        children += user_params_of(element, encoding)
    return Node(tag, attributes, tuple(children))


def _check_references(path: str, runs: list[Node], peptides: list[Peptide]) -> set[str]:
    """Warn if peptides refer to runs or proteins that the file lacks. Return those runs' ids."""
    missing_runs = set()
    missing_proteins = set()
    for peptide in peptides:
        missing_runs.add(peptide.node.attributes[RUN_REFERENCE])
        for hit in peptide.node.children:
            missing_proteins.update(hit.attributes.get(PROTEIN_REFERENCES, "").split())
    for run in runs:
        missing_runs.discard(run.attributes["id"])
        missing_proteins.difference_update(_protein_ids(run))
    if missing_runs or missing_proteins:
        log.warning(
            "%s: identifications refer to runs or proteins that the file lacks (%s); they are "
            "kept without these",
            path,
            listed(sorted(missing_runs | missing_proteins)),
        )
    return missing_runs


def _protein_ids(run: Node) -> list[str]:
    """Return the ids of all <ProteinHit> elements in a run."""
    grandchildren = (node for child in run.children for node in child.children)
    return [node.attributes["id"] for node in grandchildren if node.tag == "ProteinHit"]


def _empty_runs(run_ids: set[str]) -> list[Node]:
    """Return a valid but empty run for each id. OpenMS drops peptides whose run is missing."""
    runs = []
    for run_id in sorted(run_ids):
        run = Element("IdentificationRun", id=run_id)
        run.extend(Element(tag) for tag in _SCHEMAS[run.tag].children)
        runs.append(_valid_node(run, run.tag, "utf-8"))
    return runs
