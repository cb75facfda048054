"""Simulated GC-MS runs: pairs of overlapping compounds with known spectra, tailing and noise."""

from typing import NamedTuple

import numpy as np
from scipy.stats import exponnorm

from msalign.model.run import Run
from msalign.model.spectra import Spectra

INTERVAL_S = 0.25
MASSES = np.arange(50.0, 350.0)


class Compound(NamedTuple):
    rt: float
    # Heights at MASSES.
    spectrum: np.ndarray


def _spectrum(rng, common):
    """About half of the signal is on ions that many compounds share, as with TMS derivatives."""
    ions = np.concatenate([rng.choice(common, 15, replace=False), rng.choice(len(MASSES), 20)])
    spectrum = np.zeros(len(MASSES))
    spectrum[ions] = rng.lognormal(0, 1.2, len(ions))
    return spectrum / spectrum.max()


def _shape(rng):
    """A tailing peak with its apex at 0 and a height of 1, and its width at half height."""
    t = np.linspace(-20, 40, 6001)
    y = exponnorm.pdf(t, rng.uniform(0.2, 1.0), scale=rng.uniform(0.5, 0.9))
    return t - t[y.argmax()], y / y.max(), np.ptp(t[y > y.max() / 2])


def simulate_pairs(seed, separation, pairs=20, noise=30.0):
    """A run, and its pairs. They are `separation` widths apart, with heights from 1:1 to 10:1."""
    rng = np.random.default_rng(seed)
    times = np.arange(0, 40 * (pairs + 1), INTERVAL_S)
    common = rng.choice(100, 25, replace=False)
    signal, truth = np.zeros((len(times), len(MASSES))), []
    for index in range(pairs):
        t, y, width = _shape(rng)
        heights = rng.permutation([1, rng.uniform(1, 10)]) * 10 ** rng.uniform(4, 5)
        start = 40 * (index + 1) + rng.uniform(-2, 2)
        rts = (start, start + separation * width)
        truth.append(
            [Compound(rt, h * _spectrum(rng, common)) for rt, h in zip(rts, heights, strict=True)]
        )
        for compound in truth[-1]:
            signal += np.outer(np.interp(times - compound.rt, t, y, 0, 0), compound.spectrum)
    signal[:, rng.choice(len(MASSES), 10)] += np.outer(
        1 + times / times[-1], rng.uniform(200, 2000, 10)
    )
    signal += rng.normal(size=signal.shape) * np.sqrt(noise**2 + 2 * signal + (0.01 * signal) ** 2)
    scan, ion = np.nonzero(signal > 2 * noise)
    spectra = Spectra.of_peaks(scan, MASSES[ion], signal[scan, ion], len(times))
    return Run(spectra, times, np.full(len(times), np.nan)), truth


def best_cosine(components, compound):
    """Of the components within two seconds."""
    best = 0.0
    for index in np.flatnonzero(np.abs(components.rt - compound.rt) <= 2):
        mz, intensity = components.spectra.peaks(index)
        product = compound.spectrum[np.searchsorted(MASSES, mz)] @ intensity
        best = max(best, product / np.linalg.norm(intensity) / np.linalg.norm(compound.spectrum))
    return best


def recovered(components, truth):
    """For each pair, whether both spectra were found at a cosine of 0.95."""
    return [all(best_cosine(components, compound) >= 0.95 for compound in pair) for pair in truth]


def library_names(components, library):
    """The names that are some component's best hit, at a square-root cosine of 0.9 or more."""

    def vectors(spectra):
        matrix = np.zeros((len(spectra.sizes), 501))
        inside = (spectra.mz >= 84.5) & (spectra.mz < 500.5)
        places = spectra.owner[inside], np.round(spectra.mz[inside]).astype(int)
        np.add.at(matrix, places, spectra.intensity[inside])
        return np.sqrt(matrix / np.maximum(matrix.sum(axis=1, keepdims=True), 1e-300))

    known = Spectra.of_lists([(entry.mz, entry.intensity) for entry in library])
    cosines = vectors(components.spectra) @ vectors(known).T
    return {library[row.argmax()].text("Name") for row in cosines if row.max() >= 0.9}
