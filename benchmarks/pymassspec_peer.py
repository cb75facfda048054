"""The peer for GC-MS: PyMassSpec with the settings of its user guide. Prints the seconds taken.

`detect RUN.cdf` times smoothing, baseline correction and Biller-Biemann. `align LIST.csv...` times
its dynamic-programming alignment of gc-deconv's tables. Reading is not timed.
"""

import contextlib
import csv
import io
import sys
import time

from pyms.BillerBiemann import BillerBiemann, num_ions_threshold, rel_threshold
from pyms.DPA.Alignment import exprl2alignment
from pyms.DPA.PairwiseAlignment import PairwiseAlignment, align_with_tree
from pyms.Experiment import Experiment
from pyms.GCMS.IO.ANDI import ANDI_reader
from pyms.IntensityMatrix import build_intensity_matrix_i
from pyms.Noise.SavitzkyGolay import savitzky_golay
from pyms.Peak import Peak
from pyms.Spectrum import MassSpectrum
from pyms.TopHat import tophat

MASSES = list(range(50, 551))


def detect(path):
    matrix = build_intensity_matrix_i(ANDI_reader(path))
    start = time.perf_counter()
    for index in range(matrix.size[1]):
        smooth = savitzky_golay(matrix.get_ic_at_index(index))
        matrix.set_ic_at_index(index, tophat(smooth, struct="1.5m"))
    num_ions_threshold(rel_threshold(BillerBiemann(matrix, points=9, scans=2), 2), 3, 3000)
    return time.perf_counter() - start


def experiment(path):
    peaks = []
    with open(path, newline="") as file:
        for row in csv.DictReader(file):
            ions = {
                round(float(mz)): float(y)
                for mz, y in (p.split(":") for p in row["spectrum"].split())
            }
            peaks.append(
                Peak(float(row["rt"]), MassSpectrum(MASSES, [ions.get(m, 0.0) for m in MASSES]))
            )
            peaks[-1].area = float(row["area"])
    return Experiment(path, peaks)


def align(*paths):
    experiments = [experiment(path) for path in paths]
    start = time.perf_counter()
    align_with_tree(PairwiseAlignment(exprl2alignment(experiments), 5.5, 0.3), min_peaks=1)
    return time.perf_counter() - start


if __name__ == "__main__":
    with contextlib.redirect_stdout(io.StringIO()):
        seconds = {"detect": detect, "align": align}[sys.argv[1]](*sys.argv[2:])
    print(seconds)
