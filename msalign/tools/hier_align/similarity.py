"""The spectral similarity of two compounds, on the ions that both could have shown.

An ion that one spectrum lacks is left out if its run did not record that mass, as in SIM, or if at
that compound's amount the ion would have been lost in the noise. The rest enter a cosine of square
roots, in which an ion counts less the more compounds of the study have it.

A spectrum's *leading* ions are its few highest by weight times intensity. They serve as a quick
test before the full comparison. An array *by mass* is indexed by the m/z rounded to a whole number.

Compound i has the peaks from `spectra.starts[i]` to before `starts[i + 1]`, sorted by m/z. Each
spectrum may have its own scale. The compound's *amount*, `features.intensity`, is the height or
area of its model ion, `features.mz`.
"""

import re
from typing import NamedTuple

import numpy as np

from msalign.core.search.sorted_values import first_at_least
from msalign.model.alignment import Grouping
from msalign.model.arrays import TINY, Bools, Floats, Ints
from msalign.model.features import RECORDED, FeatureTable
from msalign.model.spectra import Spectra
from msalign.runtime.jit import helper, kernel
from msalign.tools.hier_align.homologues import heavy_ions, homologue_evidence

# From this similarity, two spectra are one compound's or its isomers'.
SAME_SPECTRUM = 0.85
# Homologues by weak ions are no more similar than this. Those may be noise, so RT can link them.
_HOMOLOGUE_SIMILARITY = 0.75
# An absent ion counts against a match if it should have exceeded so many detection limits.
_MISSED_ABOVE_LIMITS = 3.0
# An ion is a strong one of its spectrum from this share of the base peak.
_STRONG_ION_SHARE = 0.1
# Even an ion that every compound has keeps this weight.
_LEAST_WEIGHT = 0.15
# The study's ions are counted in at most about so many of its spectra.
_COUNTED_SPECTRA = 5000
# So many spectra without any ion are added to that count, since a few spectra say little.
_PRIOR_SPECTRA = 10
# Most pairs are dissimilar, which so many leading ions of each show at a tenth of the cost.
_LEADING_IONS = 3
# Widens a tolerance just enough to keep it inclusive despite rounding.
_ROUNDING_SLACK = 1 + 1e-9
# One mass or one range in a text like `260-265 302`.
_MASS_RANGE = re.compile(r"(\d{1,6})(?:-(\d{1,6}))?")


class _StudySpectra(NamedTuple):
    """Every compound's spectrum, and all else that a comparison needs."""

    spectra: Spectra
    # In Da.
    mz_tol: float
    # By compound: the intensity below which its ions are lost, on its own spectrum's scale.
    detection_limit: Floats
    # A line per compound: the indices of its leading peaks, or -1 if it has too few.
    leading_peaks: Ints
    # By compound: its line in `is_recorded`.
    mass_list: Ints
    # A line per distinct list of recorded masses, by mass.
    is_recorded: Bools
    # By mass: 1 - its prevalence, but no less than _LEAST_WEIGHT.
    weight: Floats
    # A line per compound: the indices of the peaks that tell it from its homologues, or -1.
    heavy_peaks: Ints


class SpectralSimilarity:
    """Gives the similarity of pairs of a study's compounds. Ions match within `mz_tol` Da."""

    def __init__(self, features: FeatureTable, spectra: Spectra, mz_tol: float) -> None:
        weight = np.maximum(1 - ion_prevalence(spectra), _LEAST_WEIGHT)
        mass_list, is_recorded = _recorded_masses(features, mass_count=len(weight))
        leading_peaks = np.full((len(features), _LEADING_IONS), -1)
        _fill_leading_peaks(spectra, weight, leading_peaks, np.zeros(_LEADING_IONS))
        detection_limit, run_noise = _detection_limits(features, spectra)
        # By compound: the amount below which its run loses an ion.
        self.noise = run_noise[features.sample]
        self._study = _StudySpectra(
            spectra=spectra,
            mz_tol=mz_tol * _ROUNDING_SLACK,
            detection_limit=detection_limit,
            leading_peaks=leading_peaks,
            mass_list=mass_list,
            is_recorded=is_recorded,
            weight=weight,
            heavy_peaks=heavy_ions(spectra),
        )

    def __call__(self, left: Ints, right: Ints) -> Floats:
        """Return for each i the similarity, from 0 to 1, of the compounds `left[i]`, `right[i]`."""
        similarities = np.empty(len(left))
        # With one type of array, the kernel is compiled only once.
        left = np.ascontiguousarray(left, np.int64)
        right = np.ascontiguousarray(right, np.int64)
        _fill_similarities(self._study, left, right, similarities)
        return similarities


def ion_prevalence(spectra: Spectra) -> Floats:
    """Return, by mass, the share of the spectra in which it is a strong ion.

    Of many spectra, evenly spaced ones are counted.
    """
    spectrum_count = len(spectra.sizes)
    step = spectrum_count // _COUNTED_SPECTRA + 1
    counted = spectra.take(np.arange(0, spectrum_count, step))
    _, base_peak_heights = counted.base_peaks()
    is_strong = counted.intensity >= _STRONG_ION_SHARE * base_peak_heights[counted.owner]
    strong_masses = np.round(counted.mz[is_strong]).astype(np.int64)
    # The highest m/z may be rounded up.
    mass_count = int(spectra.mz.max(initial=0)) + 2
    counts = np.bincount(strong_masses, minlength=mass_count)
    return np.minimum(counts / (len(counted.sizes) + _PRIOR_SPECTRA), 1.0)


def _recorded_masses(features: FeatureTable, mass_count: int) -> tuple[Ints, Bools]:
    """Return each compound's line in a table, and that table of which masses were recorded.

    The table has a line per distinct `recorded_mz` text, and a column per mass from 0. A text that
    names no mass stands for a full scan, which records all.
    """
    texts, line_of_compound = np.unique(features.text(RECORDED), return_inverse=True)
    is_recorded = np.zeros((len(texts), mass_count), bool)
    for line, text in enumerate(texts.tolist()):
        mass_ranges = _MASS_RANGE.findall(text)
        if not mass_ranges:
            is_recorded[line] = True
        for first, last in mass_ranges:
            is_recorded[line, int(first) : int(last or first) + 1] = True
    return line_of_compound, is_recorded


def _detection_limits(features: FeatureTable, spectra: Spectra) -> tuple[Floats, Floats]:
    """Return by compound the intensity below which it has lost its ions, and by run the noise.

    That is its weakest ion, but no more than its run's noise: a short spectrum of strong ions is no
    sign of much noise. The run's noise is the median of its compounds' weakest ions, as amounts.
    """
    weakest = np.zeros(len(features))
    amount_per_intensity = np.zeros(len(features))
    _fill_weakest_and_scale(spectra, features.mz, features.intensity, weakest, amount_per_intensity)
    weakest_amounts = weakest * amount_per_intensity
    runs = Grouping(features.sample, len(features.samples)).items()
    run_noise = np.array([np.median(weakest_amounts[run]) if len(run) else 0 for run in runs])
    noise_as_intensity = run_noise[features.sample] / np.maximum(amount_per_intensity, TINY)
    return np.minimum(weakest, noise_as_intensity), run_noise


@kernel
def _fill_weakest_and_scale(
    spectra: Spectra,
    model_mz: Floats,
    amount: Floats,
    weakest: Floats,
    amount_per_intensity: Floats,
) -> None:
    """Write each compound's lowest intensity to `weakest`, and its `amount_per_intensity`.

    The latter is its `amount` divided by the intensity of the ion nearest to its `model_mz`. Both
    arrays must start at 0, and stay so for an empty spectrum.
    """
    for compound in range(len(model_mz)):
        least_distance = np.inf
        for peak in range(spectra.starts[compound], spectra.starts[compound + 1]):
            intensity = spectra.intensity[peak]
            if weakest[compound] == 0 or intensity < weakest[compound]:
                weakest[compound] = intensity
            distance = abs(spectra.mz[peak] - model_mz[compound])
            if distance < least_distance:
                least_distance = distance
                amount_per_intensity[compound] = amount[compound] / intensity


@helper
def _whole_mass(mz: float) -> int:
    return int(mz + 0.5)


@kernel
def _fill_leading_peaks(
    spectra: Spectra, weight: Floats, leading_peaks: Ints, leading_values: Floats
) -> None:
    """Write to each compound's line of `leading_peaks` its highest peaks, in no special order.

    Peaks are ranked by intensity * `weight`, which is by mass. `leading_values` is scratch space
    for one line: each peak in turn replaces the lowest so far, if it beats it.
    """
    for compound in range(len(leading_peaks)):
        leading_values[:] = 0.0
        for peak in range(spectra.starts[compound], spectra.starts[compound + 1]):
            value = spectra.intensity[peak] * weight[_whole_mass(spectra.mz[peak])]
            lowest = leading_values.argmin()
            if value > leading_values[lowest]:
                leading_values[lowest] = value
                leading_peaks[compound, lowest] = peak


@helper
def _was_recorded(study: _StudySpectra, compound: int, mass: int) -> bool:
    """Tell whether the instrument was recording this whole mass when the compound eluted."""
    return study.is_recorded[study.mass_list[compound], mass]


@helper
def _leading_ion_balance(study: _StudySpectra, compound: int, partner: int) -> int:
    """Return how many of a compound's leading ions `partner` has, less how many it lacks.

    Masses that were not recorded for the partner count as neither.
    """
    mz = study.spectra.mz
    start, end = study.spectra.starts[partner], study.spectra.starts[partner + 1]
    balance = 0
    for slot in range(_LEADING_IONS):
        peak = study.leading_peaks[compound, slot]
        if peak >= 0 and _was_recorded(study, partner, _whole_mass(mz[peak])):
            match = first_at_least(mz, start, end, mz[peak] - study.mz_tol)
            is_present = match < end and mz[match] <= mz[peak] + study.mz_tol
            balance += 1 if is_present else -1
    return balance


@helper
def _compare(study: _StudySpectra, a: int, b: int, b_per_a: float) -> tuple[float, float]:
    """Return the similarity of the compounds `a` and `b`, and the ratio b / a of their shared ions.

    With the intensities A and B and the weights w,

        similarity = sum(w * sqrt(A * B)) / sqrt(sum(w * A) * sum(w * B)).

    An ion that only one has enters its sum only if the other should have shown it, given that b's
    intensities are `b_per_a` times a's. The returned ratio is sum(w * B) / sum(w * A) over the
    shared ions, and does not depend on `b_per_a`. Both results are 0 if no ion is shared.
    """
    mz = study.spectra.mz
    intensity = study.spectra.intensity
    peak_a, end_a = study.spectra.starts[a], study.spectra.starts[a + 1]
    peak_b, end_b = study.spectra.starts[b], study.spectra.starts[b + 1]
    visible_in_a = _MISSED_ABOVE_LIMITS * study.detection_limit[a]
    visible_in_b = _MISSED_ABOVE_LIMITS * study.detection_limit[b]
    product = 0.0
    shared_a, shared_b = 0.0, 0.0
    only_a, only_b = 0.0, 0.0
    while peak_a < end_a or peak_b < end_b:
        # The spectra are walked together by m/z. One that has run out counts as infinitely far on.
        if peak_a < end_a and peak_b < end_b:
            b_ahead_by = mz[peak_b] - mz[peak_a]
        elif peak_a < end_a:
            b_ahead_by = np.inf
        else:
            b_ahead_by = -np.inf
        lighter_peak = peak_a if b_ahead_by >= 0 else peak_b
        mass = _whole_mass(mz[lighter_peak])
        weight = study.weight[mass]
        if abs(b_ahead_by) <= study.mz_tol:
            product += weight * np.sqrt(intensity[peak_a] * intensity[peak_b])
            shared_a += weight * intensity[peak_a]
            shared_b += weight * intensity[peak_b]
            peak_a += 1
            peak_b += 1
        elif b_ahead_by > 0:
            if _was_recorded(study, b, mass) and intensity[peak_a] * b_per_a > visible_in_b:
                only_a += weight * intensity[peak_a]
            peak_a += 1
        else:
            if _was_recorded(study, a, mass) and intensity[peak_b] > visible_in_a * b_per_a:
                only_b += weight * intensity[peak_b]
            peak_b += 1
    if not product:
        return 0.0, 0.0
    similarity = product / np.sqrt((only_a + shared_a) * (only_b + shared_b))
    return similarity, shared_b / shared_a


@kernel
def _fill_similarities(study: _StudySpectra, left: Ints, right: Ints, similarities: Floats) -> None:
    """Write to `similarities[i]` that of the compounds `left[i]` and `right[i]`.

    It is 0 unless one of them has most of the other's leading ions. A first comparison then gives
    the ratio of their intensities, and a second the similarity at that ratio.
    """
    for pair in range(len(similarities)):
        a, b = left[pair], right[pair]
        similarity = 0.0
        # A weak spectrum's ions are all in the strong one, though not the other way round.
        if max(_leading_ion_balance(study, a, b), _leading_ion_balance(study, b, a)) > 0:
            _, b_per_a = _compare(study, a, b, 1.0)
            if b_per_a:
                similarity, _ = _compare(study, a, b, b_per_a)
                evidence = homologue_evidence(study.spectra, study.heavy_peaks, a, b, b_per_a)
                if evidence >= _STRONG_ION_SHARE:
                    similarity = 0.0
                elif evidence:
                    similarity = min(similarity, _HOMOLOGUE_SIMILARITY)
        similarities[pair] = similarity
