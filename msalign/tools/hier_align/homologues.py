"""Telling homologues apart, such as neighbouring alkanes, whose spectra differ only in weak ions.

A spectrum's *heavy ions* are those that may be its molecular ion, or stand for it as M-15 does: an
ion is one if nothing heavier is as tall, and if it is not one of a series of fragments. Compound i
has the peaks from `spectra.starts[i]` to before `starts[i + 1]`, sorted by m/z.
"""

import numpy as np

from msalign.core.search.sorted_values import first_at_least
from msalign.core.spectra.siloxanes import is_siloxane_ion
from msalign.model.arrays import Bools, Ints
from msalign.model.spectra import Spectra
from msalign.runtime.jit import helper, kernel

# In Da: what CH2 adds to the next homologue.
_METHYLENE = 14.016
# Homologues are told apart up to so many of those.
_MOST_METHYLENES = 4
# A spectrum has up to so many heavy ions, since the heaviest may be noise.
_HEAVY_IONS = 2
# In Da: an ion is an isotope peak if a taller one is at most this much lighter.
_ISOTOPE_REACH = 2.5
# An ion is shown, by a spectrum or a lighter member of a series, from this share of its height.
_SHOWN_SHARE = 0.3
# In Da: ions are compared as nominal masses.
_SAME_MASS = 0.5


def heavy_ions(spectra: Spectra) -> Ints:
    """Return a line for each spectrum, with the peaks that are its heavy ions, and then -1."""
    peaks = np.full((len(spectra.sizes), _HEAVY_IONS), -1)
    _write_heavy_ions(spectra, is_siloxane_ion(spectra.mz), peaks)
    return peaks


@kernel
def _write_heavy_ions(spectra: Spectra, is_bleed: Bools, peaks: Ints) -> None:
    for compound in range(len(peaks)):
        count = 0
        tallest = 0.0
        for peak in range(spectra.starts[compound + 1] - 1, spectra.starts[compound] - 1, -1):
            mz, height = spectra.mz[peak], spectra.intensity[peak]
            if height <= tallest or is_bleed[peak]:
                continue
            if _tallest(spectra, compound, mz - _ISOTOPE_REACH, mz) > height:
                continue
            tallest = height
            if _height_at(spectra, compound, mz - _METHYLENE) < _SHOWN_SHARE * height:
                peaks[compound, count] = peak
                count += 1
                if count == _HEAVY_IONS:
                    break


@helper
def _tallest(spectra: Spectra, compound: int, low: float, high: float) -> float:
    """Return a compound's highest intensity from the m/z `low` to `high`, or 0."""
    end = spectra.starts[compound + 1]
    peak = first_at_least(spectra.mz, spectra.starts[compound], end, low)
    tallest = 0.0
    while peak < end and spectra.mz[peak] <= high:
        tallest = max(tallest, spectra.intensity[peak])
        peak += 1
    return tallest


@helper
def _height_at(spectra: Spectra, compound: int, mz: float) -> float:
    return _tallest(spectra, compound, mz - _SAME_MASS, mz + _SAME_MASS)


@helper
def homologue_evidence(spectra: Spectra, heavy: Ints, a: int, b: int, b_per_a: float) -> float:
    """Return 0 unless each of two compounds has a heavy ion that the other lacks, some CH2 apart.

    Otherwise return the lower of those two ions' shares of their base peaks.
    `heavy` is from `heavy_ions`, and b's intensities are `b_per_a` times a's.
    """
    evidence = 0.0
    for peak_a in heavy[a]:
        for peak_b in heavy[b]:
            if peak_a < 0 or peak_b < 0:
                continue
            distance = abs(spectra.mz[peak_a] - spectra.mz[peak_b])
            steps = int(distance / _METHYLENE + 0.5)
            if (
                not 1 <= steps <= _MOST_METHYLENES
                or abs(distance - steps * _METHYLENE) > _SAME_MASS
            ):
                continue
            share_in_b = _height_at(spectra, b, spectra.mz[peak_a]) / spectra.intensity[peak_a]
            share_in_a = _height_at(spectra, a, spectra.mz[peak_b]) / spectra.intensity[peak_b]
            if max(share_in_b / b_per_a, share_in_a * b_per_a) < _SHOWN_SHARE:
                of_a = spectra.intensity[peak_a] / _tallest(spectra, a, 0.0, np.inf)
                of_b = spectra.intensity[peak_b] / _tallest(spectra, b, 0.0, np.inf)
                evidence = max(evidence, min(of_a, of_b))
    return evidence
