"""What an alignment's members say about its quality, gathered batch by batch."""

from dataclasses import dataclass

import numpy as np

from msalign.core.cohort.groups import GroupTable
from msalign.core.drift.warp import apply_warps
from msalign.model.alignment import Grouping
from msalign.model.arrays import Floats, stable_order

# Differences between linked features, in half-widths of the window.
EDGES = np.linspace(-1.5, 1.5, 61)
_RT_BINS = 30


@dataclass
class Survey:
    # Histograms over EDGES, for m/z and RT.
    differences: Floats
    # Per sample: its features in well-filled groups, and the sum of their absolute RT residuals.
    matched: Floats
    rt_error: Floats
    # Per sample and RT bin: those features, and the sum of their shifts from the groups' RTs.
    binned: Floats
    shifts: Floats
    rt_edges: Floats
    # What counts as well filled.
    least_size: int

    @classmethod
    def of(cls, groups: GroupTable) -> "Survey":
        count, fractions = len(groups.members.samples), max(len(set(groups.alignment.fractions)), 1)
        edges = np.linspace(groups.rt.min(), groups.rt.max() + 1e-6, _RT_BINS + 1)
        per_sample, per_bin = np.zeros((2, count)), np.zeros((2, count, _RT_BINS))
        survey = cls(
            np.zeros((2, len(EDGES) - 1)),
            per_sample[0],
            per_sample[1],
            per_bin[0],
            per_bin[1],
            edges,
            max(2, count // fractions // 10),
        )
        for batch in groups.batches():
            survey._add(batch)
        return survey

    def _add(self, batch: GroupTable) -> None:
        chosen, about = batch.members_of(slice(0, len(batch))), batch.alignment
        members = batch.members
        sample, mz, raw_rt = members.sample[chosen], members.mz[chosen], members.rt[chosen]
        inputs = about.features.members.parent_sample[sample] if about.features.members else sample
        order, rt = stable_order(inputs), np.empty(len(chosen))
        rt[order] = apply_warps(about.warps, inputs[order], raw_rt[order])
        groups = Grouping(np.repeat(np.arange(len(batch)), batch.sizes), len(batch))
        if window := about.window:
            linked = np.diff(groups.label) == 0
            widths = (
                window.mz.half_width(mz),
                np.maximum(window.rt_absolute, window.rt_relative * np.abs(rt)),
            )
            for row, (values, width) in enumerate(zip((mz, rt), widths, strict=True)):
                shares = (np.diff(values) / np.maximum(width[1:], 1e-12))[linked]
                counts, _ = np.histogram(np.clip(shares, EDGES[0], EDGES[-1]), EDGES)
                self.differences[row] += counts
        filled, count = batch.sizes[groups.label] >= self.least_size, len(self.matched)
        centres = batch.rt[groups.label][filled]
        self.matched += np.bincount(sample[filled], minlength=count)
        self.rt_error += np.bincount(
            sample[filled], np.abs(rt - groups.mean(rt)[groups.label])[filled], count
        )
        cell = sample[filled] * _RT_BINS + np.searchsorted(self.rt_edges, centres, "right") - 1
        self.binned += np.bincount(cell, minlength=self.binned.size).reshape(self.binned.shape)
        self.shifts += np.bincount(cell, raw_rt[filled] - centres, self.binned.size).reshape(
            self.binned.shape
        )

    def share_near_edge(self, row: int) -> float:
        near_edge = np.abs(EDGES[1:] + EDGES[:-1]) / 2 > 0.8
        return float(self.differences[row, near_edge].sum() / max(self.differences[row].sum(), 1))
