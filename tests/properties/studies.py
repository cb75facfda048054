"""Seeded studies without ties, and the comparison of results."""

import numpy as np
import pandas as pd

# Not a power of two, and far enough from 1 to meet any fixed limit on an intensity.
FACTORS = [0.003, 7000.0]


def shuffled(items, seed=1):
    """A frame's rows, or a list's items, in another order."""
    order = np.random.default_rng(seed).permutation(len(items))
    assert (order != np.arange(len(items))).any()
    return items.iloc[order] if isinstance(items, pd.DataFrame) else [items[i] for i in order]


def assert_same(found, expected, rtol=1e-6):
    """Rows and columns are matched by their names."""
    assert len(expected)
    pd.testing.assert_frame_equal(
        found, expected, check_like=True, check_dtype=False, rtol=rtol, atol=1e-9
    )


def scaled(table, columns, factor):
    return table.assign(**{name: table[name] * factor for name in columns})


def lc_lists(samples=5, compounds=150):
    """Drifting feature lists, in which a third of the compounds have an isomer close by."""
    rng = np.random.default_rng(1)
    mz, rt = rng.uniform(100, 900, compounds), rng.uniform(150, 900, compounds)
    isomers = compounds // 3
    mz[:isomers], rt[:isomers] = mz[-isomers:], rt[-isomers:] + rng.uniform(2, 10, isomers)
    level, lists = rng.lognormal(13, 1, compounds), {}
    for index in range(samples):
        columns = {
            "id": np.arange(compounds) + 1,
            "mz": mz * (1 + rng.normal(0, 1.5e-6, compounds)),
            "rt": rt * (1 + index / 400) + rng.normal(0, 1.5, compounds),
            "intensity": level * rng.lognormal(0, 0.25, compounds),
        }
        # Lists of different lengths, so that the longest is one list.
        lists[f"s{index}"] = pd.DataFrame(columns).drop(rng.permutation(compounds)[: 5 + index])
    return lists


def gc_lists(samples=5, compounds=30):
    """Drifting lists of compounds, in which a third have an isomer close by."""
    rng = np.random.default_rng(2)
    rt, isomers = rng.uniform(300, 900, compounds), compounds // 3
    ions = np.array([np.sort(rng.choice(np.arange(50, 200), 8, replace=False)) for _ in rt])
    shares = rng.lognormal(0, 1, ions.shape)
    rt[:isomers] = rt[-isomers:] + rng.uniform(2, 6, isomers)
    ions[:isomers], shares[:isomers] = ions[-isomers:], shares[-isomers:]
    lists = {}
    for index in range(samples):
        heights = shares * rng.lognormal(0, 0.1, ions.shape) * rng.lognormal(10, 1, (compounds, 1))
        columns = {
            "id": np.arange(compounds) + 1,
            "rt": rt * (1 + index / 600) + rng.normal(0, 0.7, compounds),
            "intensity": heights.max(axis=1),
            "spectrum": [
                " ".join(map("{}:{:.1f}".format, masses, 999 * row / row.max()))
                for masses, row in zip(ions, heights, strict=True)
            ],
        }
        lists[f"s{index}"] = pd.DataFrame(columns).drop(rng.permutation(compounds)[: 1 + index])
    return lists
