"""A small study for fill-gaps, in which every peak is known."""

from pathlib import Path

import pandas as pd
from pytest import approx

from tests.definitions.runs import write_run
from tests.definitions.tables import read

SAMPLES, HEIGHT = "abcd", 100_000
SIGMA = 1.5


class Study:
    """Four runs with twelve full rows to learn from. A list reports its peaks' heights."""

    def __init__(self, cli):
        self.cli, self.cells, self.peaks = cli, [], {name: [] for name in SAMPLES}
        # Signal of any shape: its m/z and intensity at each of the TIMES.
        self.traces = {name: [] for name in SAMPLES}
        self.charges = {}
        for row in range(101, 113):
            self.detect(row, SAMPLES, mz=row * 5.0123, rt=170 + 12 * (row - 101))

    def miss(self, sample, mz=200.2, rt=240, height=HEIGHT, sigma=SIGMA):
        """A peak that is in the run and not in its list."""
        self.peaks[sample].append((mz, rt, height, sigma))

    def detect(self, row, samples, mz=200.2, rt=240, height=HEIGHT, factor=1, sigma=SIGMA):
        for sample in samples:
            self.miss(sample, mz, rt, height, sigma)
            self.cells.append([row, sample, row, row, mz, rt, height * factor, 0])

    def change(self, sample, *, listed=1, mz=1, rt=0):
        """Multiply a list's intensities and m/z values, and move its RTs; not those of the run."""
        for cell in self.cells:
            if cell[1] == sample:
                cell[4:7] = cell[4] * mz, cell[5] + rt, cell[6] * listed

    def write(self):
        columns = ["group", "sample", "row", "feature_id", "mz", "rt", "intensity", "filled"]
        cells = pd.DataFrame(self.cells, columns=columns)
        if self.charges:
            cells["charge"] = [self.charges.get(row, 0) for row in cells.group]
        cells.to_csv("linked.csv", index=False)
        for name, peaks in self.peaks.items():
            write_run(f"{name}.jdx", peaks, others=self.traces[name])

    def run(self, flags="", code=0):
        self.write()
        runs = sorted(Path().glob("*.jdx"))
        command = "fill-gaps -in linked.csv -out wide.csv -out_long o.csv -out_gaps gaps.csv -raw"
        self.outcome = self.cli(command, *runs, flags, code=code)
        return self.outcome

    def gaps(self, flags=""):
        """The cells that stay empty, by row and sample."""
        self.run(flags)
        return read("gaps.csv", ["group", "sample"])

    def fills(self, flags=""):
        """The filled cells, by row and sample."""
        self.run(flags)
        return read("o.csv", ["group", "sample"]).query("filled == 1")


def near(expected):
    """The threshold cuts a little more off a small peak than off a large one."""
    return approx(expected, rel=0.02)
