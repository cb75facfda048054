"""What an alignment's members say about its quality, gathered batch by batch."""

from typing import NamedTuple

import numpy as np

from msalign.core.cohort.groups import GroupTable
from msalign.core.cohort.quality import partners_within
from msalign.core.drift.warp import apply_warps
from msalign.model.alignment import Grouping
from msalign.model.arrays import TINY, Floats, Ints, stable_order
from msalign.model.window import MzTolerance, Window

# Differences between linked features, in half-widths of the window.
EDGES = np.linspace(-1.5, 1.5, 61)
_RT_BINS = 30
# Medians come from histograms with these bins, which are fine near 0 and reach far.
_ERRORS = np.sinh(np.linspace(-12, 12, 481)) / 50
# Two rows may be one within this many median errors; a row wider than that many is not one.
_SPLIT_ERRORS, WIDE_ERRORS = 4, 50
_ROWS_FOR_COMPONENTS = 1000


class _Linked(NamedTuple):
    """A batch's detected members, group by group."""

    groups: Grouping
    sample: Ints
    mz: Floats
    raw_rt: Floats
    rt: Floats

    @classmethod
    def of(cls, batch: GroupTable) -> "_Linked":
        chosen, about, members = (
            batch.members_of(slice(0, len(batch))),
            batch.alignment,
            batch.members,
        )
        groups = Grouping(np.repeat(np.arange(len(batch)), batch.sizes), len(batch))
        kept = groups.decisive(members.is_filled[chosen])
        chosen, groups = chosen[kept], Grouping(groups.label[kept], len(batch))
        sample, raw_rt = members.sample[chosen], members.rt[chosen]
        inputs = about.features.members.parent_sample[sample] if about.features.members else sample
        order, rt = stable_order(inputs), np.empty(len(chosen))
        rt[order] = apply_warps(about.warps, inputs[order], raw_rt[order])
        return cls(groups, sample, members.mz[chosen], raw_rt, rt)

    def ppm_errors(self, mz: Floats) -> Floats:
        return 1e6 * (mz / np.maximum(self.groups.mean(mz), TINY)[self.groups.label] - 1)


def _counts(owner: Ints, errors: Floats, owners: int) -> Floats:
    cell = owner * len(_ERRORS) + np.searchsorted((_ERRORS[1:] + _ERRORS[:-1]) / 2, errors)
    return np.bincount(cell, minlength=owners * len(_ERRORS)).reshape(owners, -1) * 1.0


def _medians(counts: Floats) -> Floats:
    totals = counts.cumsum(axis=1)
    return np.where(totals[:, -1] > 0, _ERRORS[(totals >= totals[:, -1:] / 2).argmax(axis=1)], 0)


class Survey:
    def __init__(self, groups: GroupTable) -> None:
        count, fractions = len(groups.members.samples), max(len(set(groups.alignment.fractions)), 1)
        # What counts as a well-filled group.
        self.least_size = max(2, count // fractions // 10)
        # Histograms over EDGES, for m/z and RT.
        self.differences = np.zeros((2, len(EDGES) - 1))
        # Per sample: its features in well-filled groups, and the sum of their absolute RT errors.
        self.matched, self.rt_error = np.zeros((2, count))
        # Per sample and RT bin: those features, and the sum of their shifts from the groups' RTs.
        self.rt_edges = np.linspace(groups.rt.min(), groups.rt.max() + 1e-6, _RT_BINS + 1)
        self.binned, self.shifts = np.zeros((2, count, _RT_BINS))
        # Each sample's m/z bias in ppm; then the median error left, in ppm and seconds.
        bias = sum(self._add(batch) for batch in groups.batches())
        self.mz_bias = _medians(np.asarray(bias))
        self.mz_bias -= np.median(self.mz_bias[self.matched > 0]) if self.matched.any() else 0
        errors = sum(map(self._errors, groups.batches()))
        self.mz_scatter, self.rt_scatter = _medians(np.asarray(errors)).tolist()
        # Rows that look split, and rows that are too wide in m/z; the fullest rows' intensities.
        self.split = self.wide = 0
        fullest = groups.number[np.argsort(-groups.sizes, kind="stable")[:_ROWS_FOR_COMPONENTS]]
        self.intensities = np.vstack([self._judge(batch, fullest) for batch in groups.batches()])

    def _add(self, batch: GroupTable) -> Floats:
        groups, sample, mz, raw_rt, rt = linked = _Linked.of(batch)
        filled, count = groups.sizes[groups.label] >= self.least_size, len(self.matched)
        centres, errors = batch.rt[groups.label][filled], np.abs(rt - groups.mean(rt)[groups.label])
        self.matched += np.bincount(sample[filled], minlength=count)
        self.rt_error += np.bincount(sample[filled], errors[filled], count)
        cell = sample[filled] * _RT_BINS + np.searchsorted(self.rt_edges, centres, "right") - 1
        for sums, weights in ((self.binned, None), (self.shifts, raw_rt[filled] - centres)):
            sums += np.bincount(cell, weights, sums.size).reshape(sums.shape)
        return _counts(sample[filled], linked.ppm_errors(mz)[filled], count)

    def _unbiased(self, linked: _Linked) -> Floats:
        return linked.mz * (1 - 1e-6 * self.mz_bias[linked.sample])

    def _add_differences(self, batch: GroupTable, linked: _Linked) -> None:
        # Only adaptive mode sees the m/z values without their bias.
        mz = self._unbiased(linked) if "close_rival" in batch.numbers else linked.mz
        groups, rt = linked.groups, linked.rt
        if window := batch.alignment.window:
            is_pair = np.diff(groups.label) == 0
            widths = (
                window.mz.half_width(mz),
                np.maximum(window.rt_absolute, window.rt_relative * np.abs(rt)),
            )
            for row, (values, width) in enumerate(zip((mz, rt), widths, strict=True)):
                shares = (np.diff(values) / np.maximum(width[1:], 1e-12))[is_pair]
                self.differences[row] += np.histogram(np.clip(shares, EDGES[0], EDGES[-1]), EDGES)[
                    0
                ]

    def _errors(self, batch: GroupTable) -> Floats:
        linked = _Linked.of(batch)
        self._add_differences(batch, linked)
        sizes = linked.groups.sizes[linked.groups.label]
        rt = linked.rt - linked.groups.mean(linked.rt)[linked.groups.label]
        # A member pulls its group's mean towards itself.
        errors = np.abs([linked.ppm_errors(self._unbiased(linked)), rt])[:, sizes > 1]
        errors /= np.sqrt(1 - 1 / sizes[sizes > 1])
        return _counts(np.repeat([0, 1], errors.shape[1]), errors.ravel(), 2)

    def _judge(self, batch: GroupTable, fullest: Ints) -> Floats:
        linked = _Linked.of(batch)
        groups, mz = linked.groups, self._unbiased(linked)
        errors = np.abs(linked.ppm_errors(mz))
        self.wide += len(
            np.unique(groups.label[2 * errors > WIDE_ERRORS * max(self.mz_scatter, 0.1)])
        )
        if len(set(batch.alignment.fractions)) < 2:
            window = Window(
                MzTolerance(ppm=_SPLIT_ERRORS * self.mz_scatter), _SPLIT_ERRORS * self.rt_scatter
            )
            centres = groups.mean(mz), groups.mean(linked.rt)
            self.split += int(partners_within(window, *centres, groups.starts, linked.sample).sum())
        chosen = batch.take(np.flatnonzero(np.isin(batch.number, fullest)))
        return chosen.intensities(slice(0, len(chosen)))

    def share_near_edge(self, row: int) -> float:
        near_edge = np.abs(EDGES[1:] + EDGES[:-1]) / 2 > 0.8
        return float(self.differences[row, near_edge].sum() / max(self.differences[row].sum(), 1))
