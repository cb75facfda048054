"""The peer for cluster: MetaboZen's method in plain NumPy and scipy.cluster.

`plain_cluster.py TABLE OUT.tsv` writes each feature's parent. The tests use it as a reference.
"""

import csv
import gzip
import sys
import warnings

import numpy as np
from scipy.cluster.hierarchy import linkage


def distances(intensity, rt, alpha, tau):
    has, top = ~np.isnan(intensity), 2 + alpha
    level = np.log10(np.where(intensity > 0, intensity, 1))
    rows = []
    for i in range(len(level) - 1):
        others, both = level[i + 1 :], has[i] & has[i + 1 :]
        shared = both.sum(axis=1)
        equal = np.abs(others - level[i]).sum(axis=1) < 0.01
        rms = np.sqrt(np.nanmean((rt[i + 1 :] - rt[i]) ** 2, axis=1)).round(3)
        t = np.where(np.isnan(rms), alpha, np.where(rms == 0, 0, alpha * (1 - np.exp(-rms / tau))))
        # Measured from the first shared sample, a constant feature is exactly 0.
        first = both.argmax(axis=1)
        x = (level[i] - level[i][first, None]) * both
        y = (others - others[np.arange(len(others)), first, None]) * both
        x, y = ((v - (v.sum(axis=1) / shared)[:, None]) * both for v in (x, y))
        norm = np.sqrt((x * x).sum(axis=1) * (y * y).sum(axis=1))
        cases = [(shared < 3) & (has[i] != has[i + 1 :]).any(axis=1), shared < 3, norm == 0]
        values = [top, t + np.where(equal, 0, 0.1), t + np.where(equal, 0, top / 2)]
        rows.append(np.select(cases, values, t + (1 - np.clip((x * y).sum(axis=1) / norm, -1, 1))))
    return np.concatenate(rows)


def one_round(chosen, table, alpha, tau, share, window, width, parent_share):
    """Each of the `chosen` features' parent. They are in rank order."""
    mz, centre, intensity, rt = (values[chosen] for values in table)
    abundance, count = np.nansum(intensity, axis=1) / intensity.shape[1], len(chosen)
    merges = linkage(distances(intensity, rt, alpha, tau), "average")[:, :2].astype(int)
    leaves = [np.array([leaf]) for leaf in range(count)]
    for left, right in merges:
        leaves.append(np.sort(np.append(leaves[left], leaves[right])))
    parents, stack = np.arange(count), [2 * count - 2]
    while stack:
        own = leaves[node := stack.pop()]
        co_eluting = np.nanmedian(np.abs(rt[own] - rt[own[0]]), axis=1) <= window
        if len(own) > 1 and co_eluting.sum() / len(own) < share:
            stack.extend(merges[node - count])
            continue
        own = own[(centre[own[0]] - width <= centre[own]) & (centre[own] <= centre[own[0]] + width)]
        heavier = [own[abundance[own].argmax()]]
        while len(heavier):
            parent = heavier[0]
            heavier = own[
                (mz[own] > mz[parent]) & (abundance[own] >= parent_share * abundance[parent])
            ]
        parents[own] = parent
    return chosen[parents]


def parents(table, rounds=101, settings=(0.25, 4.0, 0.8, 5.0, 3.0, 0.6)):
    """`table` is (m/z, RT, intensities, RTs per sample)."""
    parent = np.arange(len(table[0]))
    with warnings.catch_warnings(action="ignore"):
        current = np.argsort(-np.nanmean(table[2], axis=1), kind="stable")
        for _ in range(rounds):
            step = np.arange(len(parent))
            step[current] = one_round(current, table, *settings)
            parent, before, current = step[parent], len(current), current[step[current] == current]
            if len(current) in (before, 1):
                break
    return parent


def main(path, out):
    with gzip.open(path, "rt", newline="") as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    samples = [name for name in rows[0] if f"rt_{name}" in rows[0]]

    def matrix(names):
        return np.array([[float(row[name] or "nan") for name in names] for row in rows])

    mz, rt = matrix(["mzmed", "rtmed"]).T
    found = parents((mz, rt, matrix(samples), matrix([f"rt_{name}" for name in samples])))
    with open(out, "w") as file:
        file.write("name\tparent_peak\n")
        file.writelines(
            f"{row['name']}\t{rows[p]['name']}\n" for row, p in zip(rows, found, strict=True)
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
