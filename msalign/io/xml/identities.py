"""The names and database ids that a <PeptideIdentification> gives its feature.

OpenMS uses that element for small molecules too. Each <PeptideHit> in it is one candidate, and
the hit's children are its UserParams.
"""

import math

from msalign.io.xml.values import list_items
from msalign.model.identifications import Node


def identity_names(identification: Node) -> list[str]:
    """Return the best hit's sequence; or for small molecules, every candidate's description."""
    hits = [hit for hit in _hits(identification) if hit.attributes["sequence"]]
    if not hits:
        return _param_items(identification, "description")
    higher_is_better = identification.attributes["higher_score_better"] in ("true", "1")

    def oriented_score(hit: Node) -> float:
        """Return a number that is higher for a better hit. A score that is none ranks last."""
        try:
            score = float(hit.attributes["score"])
        except ValueError:
            return -math.inf
        return score if higher_is_better else -score

    best_hit = max(hits, key=oriented_score)
    return [best_hit.attributes["sequence"]]


def database_identifiers(identification: Node) -> list[str]:
    """Return the database ids of all candidates."""
    return _param_items(identification, "identifier")


def _hits(identification: Node) -> list[Node]:
    return [child for child in identification.children if child.tag == "PeptideHit"]


def _param_items(identification: Node, name: str) -> list[str]:
    """Return the values of all hits' UserParams of this name, with lists unpacked and no `null`."""
    items = []
    for hit in _hits(identification):
        for param in hit.children:
            if param.attributes["name"] != name:
                continue
            if "List" in param.attributes["type"]:
                items += list_items(param.attributes["value"])
            else:
                items.append(param.attributes["value"])
    return [item for item in items if item != "null"]
