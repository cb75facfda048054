"""Writing the identifications of several inputs into one consensusXML file.

A peptide identification refers to its search run, and each of its hits to proteins, by ids that
are only unique within one input. So all runs are numbered anew as `PI_0`, `PI_1` and so on, all
proteins as `PH_0`, `PH_1`, and the references follow.
"""

import re
from collections.abc import Sequence

from msalign.io.xml.identifications_in import MAP_INDEX, PROTEIN_REFERENCES, RUN_REFERENCE
from msalign.io.xml.markup import element_text, user_param
from msalign.model.identifications import IdentifiedInputs, Node, Peptide

# Protein groups are UserParams with these names, whose values list protein ids.
_PROTEIN_GROUP_NAME = re.compile(r"(protein_group|indistinguishable_proteins)_\d+")


class IdentificationWriter:
    """Renders all inputs' identifications as XML text for one document."""

    def __init__(self, identified: IdentifiedInputs) -> None:
        self._inputs = identified.inputs
        # Input i holds the result's samples from `_first_samples[i]` up to `_first_samples[i + 1]`.
        self._first_samples = identified.first_samples
        # For each input, the new id of each old one.
        self._new_run_ids: list[dict[str, str]] = [{} for _ in self._inputs]
        self._new_protein_ids: list[dict[str, str]] = [{} for _ in self._inputs]
        self._protein_count = 0
        # All inputs' runs, with their new ids.
        self._runs: list[Node] = []
        for input_index, identifications in enumerate(self._inputs):
            for run in identifications.runs:
                self._runs.append(self._with_new_ids(run, input_index))

    def header_text(self, orphans: Sequence[tuple[int, Peptide]]) -> str:
        """Return the elements of all runs, and of all identifications that belong to no row.

        `orphans` are those of rows that are not written, each after the index of its input.
        """
        unassigned: list[tuple[int, Peptide]] = []
        for input_index, identifications in enumerate(self._inputs):
            unassigned += [(input_index, peptide) for peptide in identifications.unassigned]
        unassigned += orphans
        texts = [element_text(run, depth=1) for run in self._runs]
        texts += [
            self.peptide_text(input_index, peptide, depth=1, tag="UnassignedPeptideIdentification")
            for input_index, peptide in unassigned
        ]
        return "".join(texts)

    def peptide_text(
        self, input_index: int, peptide: Peptide, depth: int, tag: str = "PeptideIdentification"
    ) -> str:
        """Return the element of an input's identification, indented by `depth` tabs.

        It refers to the new ids, and states its sample in the result as `map_index` if that is
        known.
        """
        node = peptide.node
        children = [self._with_new_references(child, input_index) for child in node.children]
        first_sample, end_sample = self._first_samples[input_index : input_index + 2]
        has_one_sample = end_sample - first_sample == 1
        sample_in_input = 0 if has_one_sample else peptide.member_sample
        if sample_in_input >= 0:
            children.append(user_param(MAP_INDEX, first_sample + sample_in_input, "int"))
        run_id = self._new_run_ids[input_index][node.attributes[RUN_REFERENCE]]
        attributes = {**node.attributes, RUN_REFERENCE: run_id}
        return element_text(Node(tag, attributes, tuple(children)), depth)

    def _with_new_references(self, hit: Node, input_index: int) -> Node:
        """Return a peptide hit with its proteins' new ids. Unknown proteins are left out."""
        new_id_of = self._new_protein_ids[input_index]
        attributes = dict(hit.attributes)
        old_ids = attributes.pop(PROTEIN_REFERENCES, "").split()
        new_ids = [new_id_of[old_id] for old_id in old_ids if old_id in new_id_of]
        if new_ids:
            attributes[PROTEIN_REFERENCES] = " ".join(new_ids)
        return hit._replace(attributes=attributes)

    def _with_new_ids(self, node: Node, input_index: int) -> Node:
        """Return a run, or a node inside one, with new ids for runs and proteins, and note them."""
        attributes = dict(node.attributes)
        new_protein_ids = self._new_protein_ids[input_index]
        if node.tag == "IdentificationRun":
            attributes["id"] = f"PI_{len(self._runs)}"
            self._new_run_ids[input_index][node.attributes["id"]] = attributes["id"]
        elif node.tag == "ProteinHit":
            attributes["id"] = f"PH_{self._protein_count}"
            new_protein_ids[node.attributes["id"]] = attributes["id"]
            self._protein_count += 1
        elif node.tag == "UserParam" and _PROTEIN_GROUP_NAME.fullmatch(attributes["name"]):
            # The value is like `0.5,PH_0,PH_1`. Its proteins stand before it, so they are known.
            items = attributes["value"].split(",")
            new_items = [new_protein_ids.get(item.strip(), item) for item in items]
            attributes["value"] = ",".join(new_items)
        children = tuple(self._with_new_ids(child, input_index) for child in node.children)
        return Node(node.tag, attributes, children)
