"""Measuring the quality of an alignment from its groups' members, for the report.

A *group* is a row of the result, and its *members* are the features that were linked into it. A
member's *error* is its difference from its group's mean. A feature is *matched* if its group is
well filled: it has a tenth of the samples, and at least two.

A large study is on disk, so the groups come in batches, and medians are read from histograms. There
are three passes, since each needs the result of the one before:

1. each sample's matched features, RT error, drift and m/z bias;
2. the *scatter*, which is the median absolute error that is left without drift and bias;
3. the groups that look split or too wide, as measured by that scatter.
"""

from typing import NamedTuple

import numpy as np

from msalign.core.cohort.quality import find_split_groups_within
from msalign.core.cohort.table import GroupTable
from msalign.core.drift.warp import apply_warps
from msalign.model.alignment import Grouping
from msalign.model.arrays import TINY, Floats, Ints, stable_order
from msalign.model.features import CLOSE_RIVAL
from msalign.model.window import MzTolerance, Window

# The bin edges for differences between linked features, in units of the tolerance.
DIFFERENCE_EDGES = np.linspace(-1.5, 1.5, 61)
# A group is too wide if it spans more than this many times the m/z scatter. It then mixes ions.
MAX_WIDTH_IN_SCATTERS = 50
# In ppm. For that test, a smaller m/z scatter counts as this.
_MIN_MZ_SCATTER = 0.1
# Two groups may be one compound if they are within this many times the scatter in m/z and RT.
_SPLIT_DISTANCE_IN_SCATTERS = 4
# A well-filled group has one in this many of a fraction's samples,
_SAMPLES_PER_REQUIRED_MEMBER = 10
# and at least this many members.
_MIN_WELL_FILLED_SIZE = 2
# A sample's drift is averaged in this many equal parts of the RT range.
_RT_BIN_COUNT = 30
# In seconds. The last bin ends this much after the latest group, so that it includes that group.
_RT_EDGE_MARGIN = 1e-6
# The bin centres for medians of errors in ppm or seconds. They are fine near 0, and reach far.
_ERROR_BIN_CENTRES = np.sinh(np.linspace(-12, 12, 481)) / 50
# Stands in for a tolerance of 0 as a divisor.
_MIN_TOLERANCE = 1e-12
# The PCA takes this many of the groups with the most members.
_ROWS_FOR_PCA = 1000


class SampleMatches(NamedTuple):
    """What each sample's matched features show. Every array's first index is the sample."""

    # How many there are.
    matched_count: Floats
    # The sum of their absolute RT errors in seconds, after any RT correction.
    rt_error_sum: Floats
    # By sample and RT bin: how many there are, and the sum of their uncorrected RTs less their
    # groups' RTs, in seconds.
    count_in_rt_bin: Floats
    shift_sum_in_rt_bin: Floats
    # Their median m/z error in ppm, less that of the typical sample.
    mz_bias: Floats


class MemberScatter(NamedTuple):
    """How much linked features differ."""

    # The median absolute errors, in ppm and in seconds.
    mz_ppm: float
    rt: float
    # How many pairs of linked features have a difference in each bin of DIFFERENCE_EDGES.
    mz_differences: Floats
    rt_differences: Floats


class Survey(NamedTuple):
    """All that is measured of an alignment."""

    # The fewest members of a well-filled group.
    well_filled_size: int
    # The edges of the RT bins of `samples`, in seconds.
    rt_bin_edges: Floats
    samples: SampleMatches
    scatter: MemberScatter
    # How many groups look split, and how many are too wide in m/z.
    split_count: int
    wide_count: int
    # For the PCA: the intensities of the fullest groups, by group and sample.
    intensities: Floats


class _DetectedMembers(NamedTuple):
    """A batch's members without the gap-filled ones, ordered by group. Arrays are per member."""

    # `groups.label` is each member's group within the batch.
    groups: Grouping
    sample: Ints
    mz: Floats
    # In seconds, before and after any RT correction.
    raw_rt: Floats
    rt: Floats

    @property
    def group_size(self) -> Ints:
        """For each member, how many members its group has."""
        return self.groups.sizes[self.groups.label]

    def unbiased_mz(self, mz_bias: Floats) -> Floats:
        """Return each member's m/z without its sample's bias, which is given in ppm."""
        return self.mz * (1 - 1e-6 * mz_bias[self.sample])

    def ppm_errors(self, mz: Floats) -> Floats:
        """Return by how many ppm each member's value in `mz` is above its group's mean."""
        group_mz = np.maximum(self.groups.mean(mz), TINY)
        return 1e6 * (mz / group_mz[self.groups.label] - 1)

    def rt_errors(self) -> Floats:
        """Return by how many seconds each member's corrected RT is after its group's mean."""
        return self.rt - self.groups.mean(self.rt)[self.groups.label]


def survey_alignment(groups: GroupTable) -> Survey:
    """Measure an aligner's groups in three passes over their members."""
    # Samples of different fractions are never linked, so a group can only have those of one.
    fraction_count = max(len(set(groups.alignment.fractions)), 1)
    samples_per_fraction = len(groups.members.samples) // fraction_count
    well_filled_size = max(
        _MIN_WELL_FILLED_SIZE, samples_per_fraction // _SAMPLES_PER_REQUIRED_MEMBER
    )
    rt_bin_edges = np.linspace(
        groups.rt.min(), groups.rt.max() + _RT_EDGE_MARGIN, _RT_BIN_COUNT + 1
    )
    samples = _measure_samples(groups, well_filled_size, rt_bin_edges)
    scatter = _measure_scatter(groups, samples.mz_bias)

    fullest_groups = groups.number[np.argsort(-groups.sizes, kind="stable")[:_ROWS_FOR_PCA]]
    split_count = 0
    wide_count = 0
    intensity_parts = []
    for batch in groups.batches():
        split_in_batch, wide_in_batch = _count_split_and_wide(batch, samples.mz_bias, scatter)
        split_count += split_in_batch
        wide_count += wide_in_batch
        intensity_parts.append(_intensities_of(batch, fullest_groups))
    return Survey(
        well_filled_size=well_filled_size,
        rt_bin_edges=rt_bin_edges,
        samples=samples,
        scatter=scatter,
        split_count=split_count,
        wide_count=wide_count,
        intensities=np.vstack(intensity_parts),
    )


def is_adaptive(groups: GroupTable) -> bool:
    """Tell whether the groups come from adaptive mode, which alone has the `close_rival` column."""
    return CLOSE_RIVAL in groups.numbers


def _detected_members(batch: GroupTable) -> _DetectedMembers:
    """Return the batch's detected members. A group that has none keeps its gap-filled ones."""
    features = batch.members
    indices = batch.members_of(slice(0, len(batch)))
    groups = Grouping(np.repeat(np.arange(len(batch)), batch.sizes), len(batch))
    is_kept = groups.counts_for_centre(features.is_filled[indices])
    indices = indices[is_kept]
    groups = Grouping(groups.label[is_kept], len(batch))
    sample = features.sample[indices]
    raw_rt = features.rt[indices]
    # There is one warp for each input, and an input that is itself aligned holds several samples.
    nested = batch.alignment.features.members
    input_of_member = nested.parent_sample[sample] if nested else sample
    by_input = stable_order(input_of_member)
    rt = np.empty(len(indices))
    rt[by_input] = apply_warps(batch.alignment.warps, input_of_member[by_input], raw_rt[by_input])
    return _DetectedMembers(groups, sample, features.mz[indices], raw_rt, rt)


def _measure_samples(
    groups: GroupTable, well_filled_size: int, rt_bin_edges: Floats
) -> SampleMatches:
    """Return each sample's sums over its members in groups of at least `well_filled_size`."""
    sample_count = len(groups.members.samples)
    matched_count = np.zeros(sample_count)
    rt_error_sum = np.zeros(sample_count)
    # These two are flat, with the RT bins of one sample after those of another.
    count_in_bin = np.zeros(sample_count * _RT_BIN_COUNT)
    shift_sum_in_bin = np.zeros(sample_count * _RT_BIN_COUNT)
    mz_histograms = np.zeros((sample_count, len(_ERROR_BIN_CENTRES)))

    def add_batch(batch: GroupTable) -> None:
        """Add the batch's matched members to the arrays above, in place."""
        members = _detected_members(batch)
        is_matched = members.group_size >= well_filled_size
        sample = members.sample[is_matched]
        matched_count[:] += np.bincount(sample, minlength=sample_count)
        rt_error_sum[:] += np.bincount(
            sample, np.abs(members.rt_errors())[is_matched], sample_count
        )
        group_rt = batch.rt[members.groups.label][is_matched]
        flat_bin = sample * _RT_BIN_COUNT + np.searchsorted(rt_bin_edges, group_rt, "right") - 1
        count_in_bin[:] += np.bincount(flat_bin, minlength=len(count_in_bin))
        shift_sum_in_bin[:] += np.bincount(
            flat_bin, members.raw_rt[is_matched] - group_rt, len(shift_sum_in_bin)
        )
        mz_errors = members.ppm_errors(members.mz)[is_matched]
        mz_histograms[:] += _error_histograms(sample, mz_errors, sample_count)

    for batch in groups.batches():
        add_batch(batch)
    mz_bias = _histogram_medians(mz_histograms)
    if matched_count.any():
        mz_bias -= np.median(mz_bias[matched_count > 0])
    return SampleMatches(
        matched_count=matched_count,
        rt_error_sum=rt_error_sum,
        count_in_rt_bin=count_in_bin.reshape(sample_count, _RT_BIN_COUNT),
        shift_sum_in_rt_bin=shift_sum_in_bin.reshape(sample_count, _RT_BIN_COUNT),
        mz_bias=mz_bias,
    )


def _measure_scatter(groups: GroupTable, mz_bias: Floats) -> MemberScatter:
    """Return the scatter within all groups. `mz_bias` is each sample's, in ppm."""
    # In both, the first row is for m/z and the second for RT.
    differences = np.zeros((2, len(DIFFERENCE_EDGES) - 1))
    errors = np.zeros((2, len(_ERROR_BIN_CENTRES)))

    def add_batch(batch: GroupTable) -> None:
        """Add the batch's members to the histograms above, in place."""
        members = _detected_members(batch)
        if window := batch.alignment.window:
            # Only adaptive mode has linked the m/z values without their bias.
            linked_mz = members.unbiased_mz(mz_bias) if is_adaptive(batch) else members.mz
            differences[:] += _difference_histograms(members, linked_mz, window)
        errors[:] += _absolute_error_histograms(members, mz_bias)

    for batch in groups.batches():
        add_batch(batch)
    mz_ppm, rt = _histogram_medians(errors).tolist()
    return MemberScatter(mz_ppm, rt, mz_differences=differences[0], rt_differences=differences[1])


def _difference_histograms(members: _DetectedMembers, mz: Floats, window: Window) -> Ints:
    """Return two histograms over DIFFERENCE_EDGES, for `mz` and for the corrected RT.

    They count the difference of each member from the one before it in its group, in units of the
    window's tolerance. Differences beyond the edges count in the outermost bins.
    """
    is_linked_pair = np.diff(members.groups.label) == 0
    mz_tolerance = window.mz.half_width(mz)
    rt_tolerance = np.maximum(window.rt_absolute, window.rt_relative * np.abs(members.rt))
    histograms = []
    for values, tolerance in ((mz, mz_tolerance), (members.rt, rt_tolerance)):
        in_tolerances = np.diff(values) / np.maximum(tolerance[1:], _MIN_TOLERANCE)
        in_tolerances = np.clip(
            in_tolerances[is_linked_pair], DIFFERENCE_EDGES[0], DIFFERENCE_EDGES[-1]
        )
        counts, _ = np.histogram(in_tolerances, DIFFERENCE_EDGES)
        histograms.append(counts)
    return np.array(histograms)


def _absolute_error_histograms(members: _DetectedMembers, mz_bias: Floats) -> Floats:
    """Return two histograms of absolute errors: of the unbiased m/z in ppm, and of the RT in s.

    A group of one member has no error, and is left out.
    """
    group_size = members.group_size
    has_partner = group_size > 1
    # A member pulls its group's mean towards itself, which shrinks its error by this factor.
    shrinkage = np.sqrt(1 - 1 / group_size[has_partner])
    only_histogram = np.zeros(len(shrinkage), int)
    histograms = []
    for errors in (members.ppm_errors(members.unbiased_mz(mz_bias)), members.rt_errors()):
        true_errors = np.abs(errors[has_partner]) / shrinkage
        histograms.append(_error_histograms(only_histogram, true_errors, histogram_count=1))
    return np.vstack(histograms)


def _count_split_and_wide(
    batch: GroupTable, mz_bias: Floats, scatter: MemberScatter
) -> tuple[int, int]:
    """Return how many of the batch's groups look split, and how many are too wide in m/z.

    A group looks split if another lies within a few times the scatter and shares no sample with
    it. `mz_bias` is each sample's, in ppm, and is taken out first.
    """
    members = _detected_members(batch)
    groups = members.groups
    mz = members.unbiased_mz(mz_bias)
    max_width_ppm = MAX_WIDTH_IN_SCATTERS * max(scatter.mz_ppm, _MIN_MZ_SCATTER)
    # An error is measured from the centre, so it is half a width.
    is_far_out = 2 * np.abs(members.ppm_errors(mz)) > max_width_ppm
    wide_count = len(np.unique(groups.label[is_far_out]))
    if len(set(batch.alignment.fractions)) > 1:
        # One compound in two fractions is rightly two groups without a sample in common.
        return 0, wide_count
    window = Window(
        MzTolerance(ppm=_SPLIT_DISTANCE_IN_SCATTERS * scatter.mz_ppm),
        _SPLIT_DISTANCE_IN_SCATTERS * scatter.rt,
    )
    looks_split = find_split_groups_within(
        window, groups.mean(mz), groups.mean(members.rt), groups.starts, members.sample
    )
    return int(looks_split.sum()), wide_count


def _intensities_of(batch: GroupTable, group_numbers: Ints) -> Floats:
    """Return the intensities by group and sample, for those of these groups that the batch has."""
    wanted_groups = batch.take(np.flatnonzero(np.isin(batch.number, group_numbers)))
    return wanted_groups.intensities(slice(0, len(wanted_groups)))


def _error_histograms(histogram_of_error: Ints, errors: Floats, histogram_count: int) -> Floats:
    """Count each error at the nearest of _ERROR_BIN_CENTRES. Return counts by histogram and bin."""
    bin_count = len(_ERROR_BIN_CENTRES)
    bin_edges = (_ERROR_BIN_CENTRES[1:] + _ERROR_BIN_CENTRES[:-1]) / 2
    flat_bin = histogram_of_error * bin_count + np.searchsorted(bin_edges, errors)
    counts = np.bincount(flat_bin, minlength=histogram_count * bin_count)
    return counts.reshape(histogram_count, bin_count).astype(float)


def _histogram_medians(histograms: Floats) -> Floats:
    """Return the median of each row of counts at _ERROR_BIN_CENTRES; 0 for an empty row."""
    cumulative = histograms.cumsum(axis=1)
    totals = cumulative[:, -1]
    median_bin = (cumulative >= totals[:, np.newaxis] / 2).argmax(axis=1)
    return np.where(totals > 0, _ERROR_BIN_CENTRES[median_bin], 0)
