"""Writing CDT and GTR, the two files from which Java TreeView draws a dendrogram with a heat map.

The CDT file has a line for each leaf, from left to right, with its row of the heat map. The GTR
file has a line for each merge of two nodes. Both call leaf i `GENE<i>X`, counting from 0, and the
node that merge k makes `NODE<k>X`, counting from 1.
"""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from msalign.io.cells import Cells, join_columns, number_cells, text_cells
from msalign.io.files.outputs import Chunk, Outputs
from msalign.io.spectra.mgf import one_line
from msalign.io.tables.delimited_out import Delimited
from msalign.io.tables.formulas import escape_formula
from msalign.model.alignment import Alignment
from msalign.model.arrays import Floats, Ints
from msalign.model.features import IDENTITY
from msalign.model.tree import Tree

# So many lines are formatted at a time, which bounds the memory for writing.
_LEAVES_PER_BATCH = 2000


class LeafData(NamedTuple):
    """What TreeView shows beside the leaves of a tree."""

    # For each leaf: a short id, and a longer description.
    ids: Sequence[str]
    labels: Sequence[str]
    # The heat map: the names of its columns, and its values by leaf and column.
    column_names: Sequence[str]
    values: Floats


def gtr_path(cdt_path: str) -> str:
    """Return the path of the GTR file beside a CDT file: `a.cdt.gz` has `a.gtr.gz`."""
    return re.sub(r"(?i)\.(?:cdt|txt)(\.gz)?$", r".gtr\1", cdt_path)


def write_dendrogram(outputs: Outputs, path: str, tree: Tree, leaves: LeafData) -> None:
    """Write the CDT file `path` and its GTR file. Both must have been reserved in `outputs`."""
    outputs.write(path, _cdt_chunks(tree, leaves))
    outputs.write(gtr_path(path), [_gtr_bytes(tree)])


def write_alignment_tree(outputs: Outputs, path: str, alignment: Alignment) -> None:
    """Write an aligner's tree, if it has one. Each leaf is a feature, with its RT and intensity."""
    if not alignment.tree:
        return
    features = alignment.features
    sample_names = [features.samples[sample].name for sample in features.sample.tolist()]
    ids = [
        f"{sample}:{row + 1}"
        for sample, row in zip(sample_names, features.row.tolist(), strict=True)
    ]
    label_parts = zip(
        sample_names,
        features.rt.tolist(),
        alignment.group.tolist(),
        features.text(IDENTITY).tolist(),
        strict=True,
    )
    labels = [
        f"{sample} {rt:.1f} s row {group} {identity}" for sample, rt, group, identity in label_parts
    ]
    log_intensity = np.log10(np.maximum(features.intensity, 1)).round(4)
    leaves = LeafData(
        ids=ids,
        labels=labels,
        column_names=("RT", "log10 intensity"),
        values=np.column_stack([features.rt, log_intensity]),
    )
    write_dendrogram(outputs, path, alignment.tree, leaves)


def _safe_text(text: str) -> str:
    """Return a text without tabs and line breaks, as TreeView knows no quoting, and no formula."""
    return escape_formula(one_line(text))


def _cdt_chunks(tree: Tree, leaves: LeafData) -> Iterator[Chunk]:
    """Yield the CDT file. The format has a weight for each leaf and each column; ours are all 1."""
    header = ["GID", "UID", "NAME", "GWEIGHT", *map(_safe_text, leaves.column_names)]
    column_weights = ["EWEIGHT", "", "", ""] + ["1"] * len(leaves.column_names)
    yield ("\t".join(header) + "\n" + "\t".join(column_weights) + "\n").encode(errors="replace")

    # This holds each node's position from the left. The leaves are the first nodes.
    positions, _ = tree.spans()
    left_to_right = np.argsort(positions[: tree.leaves])
    for first in range(0, len(left_to_right), _LEAVES_PER_BATCH):
        batch = left_to_right[first : first + _LEAVES_PER_BATCH]
        leaf_numbers = number_cells(batch)
        ids = _texts_of_leaves(leaves.ids, batch)
        labels = _texts_of_leaves(leaves.labels, batch)
        values = Delimited("\t").matrix(leaves.values[batch])
        line_parts = ("GENE", leaf_numbers, "X\t", ids, "\t", labels, "\t1\t", values, "\n")
        yield join_columns(line_parts, len(batch)).data


def _texts_of_leaves(texts: Sequence[str], leaves: Ints) -> Cells:
    """Return a column with the texts of some `leaves`, given a text for every leaf."""
    return text_cells(_safe_text(texts[leaf]) for leaf in leaves.tolist())


def _gtr_bytes(tree: Tree) -> bytes:
    """Return the GTR file: for each merge its new node, the two that it joins, and a similarity.

    The similarity is 1 less the merge's height. It is kept from rising from one merge to the next,
    and from falling below 0.
    """

    def node_name(node: int) -> str:
        # In a `Tree`, the nodes of the merges are numbered on after the leaves.
        return f"GENE{node}X" if node < tree.leaves else f"NODE{node - tree.leaves + 1}X"

    similarities = np.maximum(0, 1 - np.maximum.accumulate(tree.height))
    merges = zip(tree.left.tolist(), tree.right.tolist(), similarities.tolist(), strict=True)
    lines = (
        f"NODE{number}X\t{node_name(left)}\t{node_name(right)}\t{similarity:.6f}\n"
        for number, (left, right, similarity) in enumerate(merges, 1)
    )
    return "".join(lines).encode()
