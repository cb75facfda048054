"""The sweeping linkage against the textbook algorithm on a full matrix."""

import itertools

import numpy as np
import pytest
from scipy.optimize import nnls as scipy_nnls

from msalign.core.linkage import sweep
from msalign.core.nnls import nnls

LINKAGES = {"single": np.min, "complete": np.max, "average": np.mean, "median": np.median}


def textbook(matrix, name):
    """Every merge in turn, as (members, height). Ties go to the lowest indices."""
    clusters, merges = [[index] for index in range(len(matrix))], []
    between = {(a, b): matrix[a, b] for a, b in itertools.combinations(range(len(matrix)), 2)}
    while between:
        (a, b), height = min(between.items(), key=lambda item: (item[1], item[0]))
        clusters[a], clusters[b] = clusters[a] + clusters[b], []
        merges.append((frozenset(clusters[a]), height))
        between = {
            pair: LINKAGES[name](matrix[np.ix_(*(clusters[i] for i in pair))])
            if a in pair
            else value
            for pair, value in between.items()
            if b not in pair
        }
    return merges


@pytest.mark.parametrize("name", LINKAGES)
@pytest.mark.parametrize("seed", range(24))
def test_equals_the_textbook_also_with_ties(name, seed, monkeypatch):
    monkeypatch.setattr(sweep, "_SMALLEST_BATCH", 1)
    monkeypatch.setattr(sweep, "_CELLS_PER_BLOCK", 40)
    rng = np.random.default_rng(seed)
    position = np.sort(rng.uniform(0, 12, 70))
    # Eighths add up exactly, so that ties are real ones.
    matrix = np.triu(
        rng.integers(0, 11, (70, 70)) / 8 if seed % 2 else rng.uniform(0, 1.3, (70, 70)), 1
    )
    matrix = np.where(np.abs(position[:, None] - position) > 1, 1.5, matrix + matrix.T)
    last_neighbour = np.searchsorted(position, position + 1, "right") - 1
    largest = []

    def distances(rows, columns):
        largest.append(len(columns))
        return matrix[np.ix_(rows, columns)]

    tree, is_close = sweep.agglomerate(distances, last_neighbour, name, 1.0)
    members = [frozenset([leaf]) for leaf in range(70)]
    for left, right in zip(tree.left, tree.right, strict=True):
        members.append(members[left] | members[right])
    expected = {found: height for found, height in textbook(matrix, name) if height < 1}
    assert dict(zip(members[70:], tree.height, strict=True)) == pytest.approx(expected)
    assert is_close.tolist() == [(matrix[np.ix_(list(m), list(m))] < 1).all() for m in members[70:]]
    assert (np.diff(tree.height) >= 0).all()
    assert max(largest) < 35


@pytest.mark.parametrize("seed", range(30))
def test_nnls_equals_scipy(seed):
    rng = np.random.default_rng(seed)
    centres = rng.uniform(0, 40, 1 + seed)
    design = np.exp(-(((np.arange(40) - centres[:, None]) / rng.uniform(1, 5)) ** 2))
    design[-1] = design[0]
    values = rng.uniform(0, 1, len(centres)) @ design + rng.normal(0, 0.3, 40)
    found = nnls(design, values)
    assert found.min() >= 0
    assert np.linalg.norm(values - found @ design) == pytest.approx(
        scipy_nnls(design.T, values)[1], rel=1e-6
    )
