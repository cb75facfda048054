"""CDT and GTR, the two files from which Java TreeView draws a dendrogram."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from msalign.io.cells import join_columns, number_cells, text_cells
from msalign.io.files.outputs import Chunk, Outputs
from msalign.io.spectra.mgf import one_line
from msalign.io.tables.delimited_out import Delimited
from msalign.io.tables.sheet import defused
from msalign.model.alignment import Alignment
from msalign.model.arrays import Floats
from msalign.model.features import IDENTITY
from msalign.model.tree import Tree

_ROWS_PER_BATCH = 2000


def gtr_path(cdt_path: str) -> str:
    return re.sub(r"(?i)\.(?:cdt|txt)(\.gz)?$", r".gtr\1", cdt_path)


def write_dendrogram(
    outputs: Outputs,
    path: str,
    tree: Tree,
    labels: tuple[Sequence[str], Sequence[str]],
    columns: Sequence[str],
    values: Floats,
) -> None:
    """Both files must be reserved. Each leaf has an id and a name, and a row of values."""
    outputs.write(path, _cdt(tree, labels, columns, values))
    outputs.write(gtr_path(path), _gtr(tree))


def _label(text: str) -> str:
    # TreeView knows no quoting.
    return defused(one_line(text))


def _cdt(
    tree: Tree, labels: tuple[Sequence[str], Sequence[str]], columns: Sequence[str], values: Floats
) -> Iterator[Chunk]:
    header = ["GID", "UID", "NAME", "GWEIGHT", *map(_label, columns)]
    weights = ["EWEIGHT", "", "", "", *["1"] * len(columns)]
    yield ("\t".join(header) + "\n" + "\t".join(weights) + "\n").encode(errors="replace")
    order = np.argsort(tree.spans()[0][: tree.leaves])
    for first in range(0, len(order), _ROWS_PER_BATCH):
        leaves = order[first : first + _ROWS_PER_BATCH]
        ids, names = (
            text_cells(_label(texts[leaf]) for leaf in leaves.tolist()) for texts in labels
        )
        numbers = Delimited("\t").matrix(values[leaves])
        line = ("GENE", number_cells(leaves), "X\t", ids, "\t", names, "\t1\t", numbers, "\n")
        yield join_columns(line, len(leaves)).data


def _gtr(tree: Tree) -> Iterator[Chunk]:
    def name(node: int) -> str:
        return f"GENE{node}X" if node < tree.leaves else f"NODE{node - tree.leaves + 1}X"

    similarity = np.maximum(0, 1 - np.maximum.accumulate(tree.height)).tolist()
    merges = zip(tree.left.tolist(), tree.right.tolist(), similarity, strict=True)
    yield "".join(
        f"NODE{number}X\t{name(left)}\t{name(right)}\t{value:.6f}\n"
        for number, (left, right, value) in enumerate(merges, 1)
    ).encode()


def write_alignment_tree(outputs: Outputs, path: str, alignment: Alignment) -> None:
    """An aligner's tree: a leaf per feature, with its RT and log intensity."""
    features = alignment.features
    samples = [features.samples[index].name for index in features.sample.tolist()]
    ids = [f"{name}:{row + 1}" for name, row in zip(samples, features.row.tolist(), strict=True)]
    parts = zip(
        samples,
        features.rt.tolist(),
        alignment.group.tolist(),
        features.text(IDENTITY).tolist(),
        strict=True,
    )
    names = [f"{sample} {rt:.1f} s row {group} {identity}" for sample, rt, group, identity in parts]
    values = np.column_stack([features.rt, np.log10(np.maximum(features.intensity, 1)).round(4)])
    if alignment.tree:
        write_dendrogram(
            outputs, path, alignment.tree, (ids, names), ("RT", "log10 intensity"), values
        )
