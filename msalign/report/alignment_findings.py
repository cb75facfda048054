"""The findings of an aligner's report: which samples, tolerances and rows the user should check.

They rest on a `Survey` of the groups, which are the result's rows. A feature is *matched* if its
group has a tenth of the samples, and at least two. The *scatter* is the median absolute difference
of a feature from its group's mean. *Typical* means the median over the samples that have features.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from msalign.core.cohort.table import GroupTable
from msalign.errors import listed
from msalign.model.arrays import Bools, Floats
from msalign.model.features import CLOSE_RIVAL
from msalign.model.window import Window
from msalign.report.page import MAX_NAMES_LISTED, Finding
from msalign.report.survey import (
    DIFFERENCE_EDGES,
    MAX_WIDTH_IN_SCATTERS,
    MemberScatter,
    Survey,
    is_adaptive,
)

# A sample stands out if its matched share is under this multiple of the typical one.
_FEW_MATCHES_FACTOR = 0.75
# So does one whose mean RT error is over this multiple of the typical one,
_LARGE_RT_ERROR_FACTOR = 2.5
# and also over this many seconds.
_NEGLIGIBLE_RT_ERROR = 0.1
# So does one whose m/z bias is over this multiple of the m/z scatter,
_LARGE_BIAS_FACTOR = 3.0
# and also over this many ppm.
_NEGLIGIBLE_BIAS_PPM = 2.0
# If the typical matched share is under this, the whole alignment is in doubt.
_MIN_TYPICAL_MATCHED_SHARE = 0.2
# A linked pair is near the edge if it differs by more than this share of the tolerance.
_NEAR_EDGE = 0.8
# A tolerance cuts into the scatter if more than this share of the pairs are near its edge.
_MAX_SHARE_NEAR_EDGE = 0.04
# It is a concern if more than this share of all rows look split,
_MAX_SPLIT_SHARE = 0.05
# or if more than this share of the rows with several members are too wide.
_MAX_WIDE_SHARE = 0.02
# A finding names at most this many pairs of GC rows that look split.
_MAX_SPLIT_PAIRS_LISTED = 100


class SampleChecks(NamedTuple):
    """How well each sample has aligned. The list and the arrays are indexed by sample."""

    names: list[str]
    # The share of its features that are matched, and their mean absolute RT error in seconds.
    matched_share: Floats
    rt_error: Floats
    # The medians of those two.
    typical_matched_share: float
    typical_rt_error: float
    # In ppm.
    mz_bias: Floats
    is_empty: Bools
    # This is not set for an empty sample.
    has_few_matches: Bools
    has_large_rt_error: Bools
    has_large_bias: Bools

    @property
    def stands_out(self) -> Bools:
        """Whether each sample fails any of the checks."""
        return self.is_empty | self.has_few_matches | self.has_large_rt_error | self.has_large_bias


class ToleranceUse(NamedTuple):
    """How linked features fill the tolerance of one dimension."""

    # `m/z` or `RT`.
    dimension: str
    # Such as `10 ppm`.
    tolerance_text: str
    # How many linked pairs have a difference in each bin of DIFFERENCE_EDGES.
    pair_counts: Floats


def check_samples(groups: GroupTable, survey: Survey) -> SampleChecks:
    """Compare each sample's matched share, RT error and m/z bias with what is typical."""
    matches = survey.samples
    feature_counts = groups.member_sizes
    has_features = feature_counts > 0
    matched_share = matches.matched_count / np.maximum(feature_counts, 1)
    rt_error = matches.rt_error_sum / np.maximum(matches.matched_count, 1)
    typical_share = float(np.median(matched_share[has_features]))
    typical_rt_error = float(np.median(rt_error[has_features]))
    max_rt_error = max(_LARGE_RT_ERROR_FACTOR * typical_rt_error, _NEGLIGIBLE_RT_ERROR)
    max_bias = max(_NEGLIGIBLE_BIAS_PPM, _LARGE_BIAS_FACTOR * survey.scatter.mz_ppm)
    return SampleChecks(
        names=[sample.name for sample in groups.members.samples],
        matched_share=matched_share,
        rt_error=rt_error,
        typical_matched_share=typical_share,
        typical_rt_error=typical_rt_error,
        mz_bias=matches.mz_bias,
        is_empty=~has_features,
        has_few_matches=has_features & (matched_share < _FEW_MATCHES_FACTOR * typical_share),
        has_large_rt_error=rt_error > max_rt_error,
        has_large_bias=np.abs(matches.mz_bias) > max_bias,
    )


def tolerance_uses(window: Window | None, scatter: MemberScatter) -> list[ToleranceUse]:
    """Return the use of the m/z and the RT tolerance, as far as the aligner's window has them."""
    uses = []
    if window and window.mz_weight:
        width_of_unit = {"ppm": window.mz.ppm, "Da": window.mz.absolute}
        widths = [f"{width:.3g} {unit}" for unit, width in width_of_unit.items() if width]
        uses.append(ToleranceUse("m/z", " or ".join(widths) or "0", scatter.mz_differences))
    if window and window.rt_weight:
        percent = 100 * window.rt_relative
        text = f"{percent:.3g} %" if percent else f"{window.rt_absolute:.3g} s"
        uses.append(ToleranceUse("RT", text, scatter.rt_differences))
    return uses


def alignment_findings(
    groups: GroupTable, survey: Survey, checks: SampleChecks, tolerances: list[ToleranceUse]
) -> list[Finding]:
    """Return all findings: the causes of trouble, then samples, tolerances and rows."""
    return [
        *_mass_offset_findings(groups, checks),
        *_missing_warp_findings(groups, checks),
        *_sample_findings(checks),
        *map(_tolerance_finding, tolerances),
        *_row_findings(groups, survey),
    ]


def _mass_offset_findings(groups: GroupTable, checks: SampleChecks) -> Iterator[Finding]:
    """Yield a concern that names the samples with a large m/z bias, if there are any."""
    if not checks.has_large_bias.any():
        return
    samples = [
        f"{checks.names[sample]} ({checks.mz_bias[sample]:+.1f} ppm)"
        for sample in np.flatnonzero(checks.has_large_bias)
    ]
    if is_adaptive(groups):
        remedy = "Adaptive mode has allowed for it"
    else:
        remedy = "Recalibrate, or use kd-link's adaptive mode"
    yield Finding(
        f"A mass offset from the typical sample: {listed(samples, MAX_NAMES_LISTED)}. {remedy}.",
        is_concern=True,
    )


def _missing_warp_findings(groups: GroupTable, checks: SampleChecks) -> Iterator[Finding]:
    """Yield a concern if samples with few matches got no RT correction while others did."""
    # There is a warp or None for each input, and an aligned input holds several samples.
    warps = groups.alignment.warps
    if not any(warps):
        return
    input_of_sample = groups.alignment.features.members_or_self().parent_sample
    samples = [
        checks.names[sample]
        for sample in np.flatnonzero(checks.has_few_matches)
        if not warps[input_of_sample[sample]]
    ]
    if samples:
        yield Finding(
            "Left without an RT correction, for lack of matching features: "
            f"{listed(samples, MAX_NAMES_LISTED)}. In adaptive mode a blank borrows one, if "
            "-samples has the columns batch and order.",
            is_concern=True,
        )


def _sample_findings(checks: SampleChecks) -> Iterator[Finding]:
    """Yield a concern for each way in which samples stand out, or else say that none does."""
    names = checks.names
    typical_share = checks.typical_matched_share
    typical_error = checks.typical_rt_error
    if checks.is_empty.any():
        samples = [names[sample] for sample in np.flatnonzero(checks.is_empty)]
        yield Finding(f"No features in {listed(samples, MAX_NAMES_LISTED)}.", is_concern=True)
    if checks.has_few_matches.any():
        samples = [
            f"{names[sample]} ({checks.matched_share[sample]:.0%})"
            for sample in np.flatnonzero(checks.has_few_matches)
        ]
        yield Finding(
            f"Aligned badly, or unlike the others: {listed(samples, MAX_NAMES_LISTED)}. "
            f"A typical sample has {typical_share:.0%} of its features matched.",
            is_concern=True,
        )
    if checks.has_large_rt_error.any():
        samples = [
            f"{names[sample]} ({checks.rt_error[sample]:.2g} s)"
            for sample in np.flatnonzero(checks.has_large_rt_error)
        ]
        yield Finding(
            f"RTs agree badly with the others': {listed(samples, MAX_NAMES_LISTED)}. "
            f"The typical error is {typical_error:.2g} s.",
            is_concern=True,
        )
    if typical_share < _MIN_TYPICAL_MATCHED_SHARE:
        yield Finding(
            f"Only {typical_share:.0%} of a typical sample's features are matched. "
            "Check the tolerances, and that all RTs are in the same unit.",
            is_concern=True,
        )
    elif not checks.has_few_matches.any() and not checks.has_large_rt_error.any():
        yield Finding(
            f"No sample stands out. A typical one has {typical_share:.0%} of its features matched, "
            f"within {typical_error:.2g} s."
        )


def _tolerance_finding(use: ToleranceUse) -> Finding:
    """Return whether a tolerance is wide enough. Many pairs near its edge imply more beyond it."""
    bin_centres = (DIFFERENCE_EDGES[1:] + DIFFERENCE_EDGES[:-1]) / 2
    pairs_near_edge = use.pair_counts[np.abs(bin_centres) > _NEAR_EDGE].sum()
    share = float(pairs_near_edge / max(use.pair_counts.sum(), 1))
    subject = f"The {use.dimension} tolerance of {use.tolerance_text}"
    evidence = f"{share:.1%} of linked pairs differ by more than four fifths of it"
    if share > _MAX_SHARE_NEAR_EDGE:
        remedy = "Widen it, or correct the drift." if use.dimension == "RT" else "Widen it."
        return Finding(f"{subject} cuts into the scatter: {evidence}. {remedy}", is_concern=True)
    return Finding(f"{subject} leaves room for the scatter: {evidence}.")


def _row_findings(groups: GroupTable, survey: Survey) -> Iterator[Finding]:
    """Yield how full the rows are, and how many look split, too wide or uncertain."""
    complete_count = (groups.sizes == len(groups.members.samples)).sum()
    single_count = (groups.sizes == 1).sum()
    yield Finding(
        f"{len(groups):,} rows: {complete_count:,} have every sample, "
        f"and {single_count:,} only one."
    )
    are_gc_compounds = bool(groups.alignment.spectra)
    if are_gc_compounds:
        yield from _split_compound_findings(groups)
    else:
        yield from _split_and_wide_findings(groups, survey)
    if is_adaptive(groups):
        uncertain_count = int(groups.numbers[CLOSE_RIVAL].sum())
        yield Finding(f"{uncertain_count:,} rows have a member that nearly went elsewhere.")


def _split_and_wide_findings(groups: GroupTable, survey: Survey) -> Iterator[Finding]:
    """Yield how many rows of ions look split, and a concern if many are too wide in m/z."""
    split_count = survey.split_count
    advice = " The command msalign explain tells why." if split_count else ""
    yield Finding(
        f"{split_count:,} rows ({split_count / len(groups):.1%}) look split: another row lies "
        f"within the scatter and shares no sample with them.{advice}",
        is_concern=split_count > _MAX_SPLIT_SHARE * len(groups),
    )
    if survey.wide_count > _MAX_WIDE_SHARE * (groups.sizes > 1).sum():
        yield Finding(
            f"{survey.wide_count:,} rows are far wider than the scatter: over "
            f"{MAX_WIDTH_IN_SCATTERS} times the median m/z error of {survey.scatter.mz_ppm:.2g} "
            "ppm. They mix different ions; narrow the m/z tolerance.",
            is_concern=True,
        )


def _split_compound_findings(groups: GroupTable) -> Iterator[Finding]:
    """Yield a concern that names the pairs of rows which hier-align suspects to be one compound."""
    split_pairs = groups.alignment.split_groups
    if not split_pairs:
        return
    rt_of_number = dict(zip(groups.number.tolist(), groups.rt.tolist(), strict=True))
    pairs = [
        f"{first} and {second} ({rt_of_number[first]:.1f} and {rt_of_number[second]:.1f} s)"
        for first, second in split_pairs
    ]
    yield Finding(
        "These rows look split, with like spectra and no run in common: "
        f"{listed(pairs, _MAX_SPLIT_PAIRS_LISTED)}.",
        is_concern=True,
    )
