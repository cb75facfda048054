"""How well one grouping matches another."""

import csv
from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np


class Agreement(NamedTuple):
    pairwise_f1: float
    # The share of the reference's groups that the result has exactly.
    exact: float


def _pairs(counts):
    return int((counts * (counts - 1) // 2).sum())


def agreement(result, reference):
    """Both are a label per feature."""
    _, result, result_sizes = np.unique(result, return_inverse=True, return_counts=True)
    _, reference, sizes = np.unique(reference, return_inverse=True, return_counts=True)
    cells, shared = np.unique(result * len(sizes) + reference, return_counts=True)
    whole = (shared == result_sizes[cells // len(sizes)]) & (shared == sizes[cells % len(sizes)])
    f1 = 2 * _pairs(shared) / max(_pairs(result_sizes) + _pairs(sizes), 1)
    return Agreement(f1, whole.sum() / len(sizes))


def truth_members(table, path):
    names = [sample.name for sample in table.samples]
    first = dict(zip(names, np.searchsorted(table.sample, range(len(names))), strict=True))
    truth = defaultdict(list)
    with open(path, newline="", encoding="utf-8-sig") as file:
        for line in csv.DictReader(file):
            truth[line["group"]].append(first[line["sample"]] + int(line["row"]))
    return list(truth.values())


def strict_f1(result, table, truth_path):
    """Against partial truth: a CSV of group, sample and row.

    Recall is over pairs of true partners. Precision also counts as wrong a link to any other
    feature of a sample in which the true partner is known.
    """
    samples_in = defaultdict(set)
    truth = truth_members(table, truth_path)
    for label, sample in zip(result.tolist(), table.sample.tolist(), strict=True):
        samples_in[label].add(sample)
    right = claimed = 0
    for members in truth:
        known = set(table.sample[members].tolist())
        for label, count in Counter(result[members].tolist()).items():
            right += count * (count - 1) // 2
            claimed += count * (count - 1) // 2 + count * (len(samples_in[label] & known) - count)
    return 2 * right / (claimed + _pairs(np.array([len(members) for members in truth])))


def adjusted_rand(result, reference):
    result, reference = (
        np.unique(labels, return_inverse=True)[1] for labels in (result, reference)
    )
    shared = _pairs(np.unique(result * len(result) + reference, return_counts=True)[1])
    ours, theirs = _pairs(np.bincount(result)), _pairs(np.bincount(reference))
    expected = ours * theirs / _pairs(np.array([len(result)]))
    return (shared - expected) / ((ours + theirs) / 2 - expected)


def judged_links(result, table, truth_path):
    """The labelled features that are linked, and whether each is with most of its true partners."""
    members = truth_members(table, truth_path)
    sizes, linked, is_right = np.bincount(result), [], []
    for group in members:
        counts = Counter(result[group].tolist())
        for feature in group if len(group) > 1 else ():
            if sizes[result[feature]] > 1:
                linked.append(feature)
                is_right.append(2 * (counts[result[feature]] - 1) >= len(group) - 1)
    return np.array(linked, int), np.array(is_right)


def share_wider_than(ppm, result, mz):
    """Of the groups with several members."""
    low, high = np.full(result.max() + 1, np.inf), np.zeros(result.max() + 1)
    np.minimum.at(low, result, mz)
    np.maximum.at(high, result, mz)
    return float((high > low * (1 + ppm * 1e-6))[np.bincount(result) > 1].mean())
