"""Made-up centroided LC-MS scans for known peaks."""

import numpy as np

THRESHOLD = 300.0


def scans_of(mz, rt, area, times, rng, fwhm=5.0, ppm=1.5, noise_points=30):
    """(RT, m/z values, intensities, no precursor) per scan, with noise and a threshold."""
    deviation = fwhm / 2.355
    for time in times:
        near = np.flatnonzero(np.abs(rt - time) < 5 * deviation)
        shape = np.exp(-0.5 * ((time - rt[near]) / deviation) ** 2) / (2.507 * deviation)
        heights = area[near] * shape * rng.lognormal(0, 0.04, len(near))
        masses = mz[near] * (1 + rng.normal(0, ppm * 1e-6, len(near)))
        masses = np.append(masses, rng.uniform(70, 1000, noise_points))
        heights = np.append(heights, THRESHOLD * rng.uniform(1, 3, noise_points))
        order = np.argsort(masses)
        order = order[heights[order] >= THRESHOLD]
        yield time, masses[order], heights[order], None
