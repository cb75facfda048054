"""gc-deconv's array helpers against dense matrices."""

import numpy as np
import pytest

from msalign.model.arrays import order_within, stable_order, value_order
from msalign.model.profiles import Profiles
from msalign.tools.gc_deconv.angles import Angles
from msalign.tools.gc_deconv.overlaps import dense_matrix, dot_products, overlapping_pairs

COUNT, SCANS = 30, 60


def random_profiles(seed):
    """With the dense matrix of the same values."""
    rng = np.random.default_rng(seed)
    firsts = np.sort(rng.integers(0, 40, COUNT))
    shapes = [np.hanning(size + 2)[1:-1] for size in rng.integers(2, 20, COUNT)]
    dense = [np.pad(y, (at, SCANS - at - len(y))) for at, y in zip(firsts, shapes, strict=True)]
    return Profiles.of_arrays(firsts, shapes), np.array(dense)


@pytest.mark.parametrize("seed", range(5))
def test_overlaps_equal_those_of_a_dense_matrix(seed):
    profiles, dense = random_profiles(seed)
    visible = (dense >= 0.3).astype(int)
    expected = np.nonzero((visible @ visible.T > 0) & ~np.eye(COUNT, dtype=bool))
    np.testing.assert_array_equal(overlapping_pairs(profiles, 0.3), expected)
    one, other = np.divmod(np.arange(COUNT**2), COUNT)
    np.testing.assert_allclose(dot_products(profiles, one, other), (dense @ dense.T).ravel())
    chosen = np.array([20, 3, 11])
    matrix = dense_matrix(profiles, chosen, np.arange(3), 10, 30)
    np.testing.assert_array_equal(matrix, dense[chosen, 10:30])


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("limit", [0, 18, 60])
def test_the_search_ends_at_the_last_close_profile(seed, limit):
    angles, each = Angles(random_profiles(seed)[0], np.arange(SCANS) * 0.5), np.arange(COUNT)
    last_close = ((angles(each, each) <= limit + 1e-4) * each).max(axis=1)
    found = angles.last_within(np.full(COUNT, COUNT - 1), limit)
    np.testing.assert_array_equal(found, np.maximum.accumulate(last_close))


@pytest.mark.parametrize("top", [3, 65535, 65536, 2**31 - 1])
def test_the_stable_order_equals_numpy_s(top):
    labels = np.random.default_rng(1).choice([0, 1, top - 1, top], 100)
    np.testing.assert_array_equal(stable_order(labels), np.argsort(labels, kind="stable"))
    values = np.random.default_rng(2).integers(0, 9, 100) / 2
    np.testing.assert_array_equal(order_within(labels, values), np.lexsort((values, labels)))
    for tied in (np.where(labels % 3, labels / 2, np.nan), np.arange(9.0)[::-1], np.zeros(0)):
        np.testing.assert_array_equal(value_order(tied), np.argsort(tied, kind="stable"))
