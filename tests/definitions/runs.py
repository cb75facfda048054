"""Raw runs of Gaussian peaks, so that every height and area is known."""

from pathlib import Path

import numpy as np

TIMES = np.arange(150, 330, 0.5)
# Nothing weaker is recorded. One background ion stays at this level throughout.
THRESHOLD = 300.0


def gaussian(times, apex, sigma):
    return np.exp(-0.5 * ((times - apex) / sigma) ** 2)


def write_scans(path, scans):
    """JCAMP-DX from each scan's time, masses and intensities."""
    lines = ["##TITLE=run"]
    for time, masses, heights in scans:
        lines += [f"##PAGE=T={time}", "##XYDATA=(XY..XY)", *map("{}, {}".format, masses, heights)]
    Path(path).write_text("\n".join([*lines, "##END="]))


def write_run(path, peaks, scale=1, others=()):
    """An LC run without noise, from each peak's m/z, RT, height and sigma.

    `others` are traces of any shape, each as its m/z and its intensity in every scan.
    """
    traces = {50.0123: np.full(len(TIMES), THRESHOLD)}
    for mz, rt, height, sigma in peaks:
        traces[mz] = traces.get(mz, 0) + height * gaussian(TIMES, rt, sigma)
    columns = [np.broadcast_arrays(*trace) for trace in (*traces.items(), *others)]
    masses, signal = np.transpose(columns, (1, 2, 0))
    order = masses.argsort(axis=1)
    masses, signal = (np.take_along_axis(values, order, 1) for values in (masses, signal))
    scans = zip(TIMES, masses, signal, signal >= THRESHOLD, strict=True)
    write_scans(path, ((time, mz[seen], row[seen] * scale) for time, mz, row, seen in scans))
