"""Fingerprint every column of the present results: `python -m tests.present.record`.

The fingerprints do not say that a result is right, only that it has not changed unnoticed. After a
change that is meant, record them again, and see in the diff that only the expected columns moved.
"""

import contextlib
import math
import re
import tempfile
import zlib
from pathlib import Path
from typing import NamedTuple

from msalign.cli.main import main
from tests.present.commands import COMMANDS, outputs_of
from tests.present.outputs import columns_of
from tests.present.studies import write_studies

STORED = Path(__file__).with_name("fingerprints.tsv")
NUMBER = re.compile(r"-?\d+\.?\d*(?:e[+-]?\d+)?")
# Each number may be off by about this share, as between processors.
TOLERANCE = 1e-6
GOLDEN_RATIO = 0.6180339887


class Fingerprint(NamedTuple):
    # A checksum of the text between the numbers.
    text: int
    count: int
    # The numbers on a logarithmic scale, each weighted by its place, so that their order counts.
    total: float

    @classmethod
    def of(cls, cells):
        text = "\n".join(cells)
        numbers = [math.asinh(float(number)) for number in NUMBER.findall(text)]
        total = sum(value * (1 + place * GOLDEN_RATIO % 1) for place, value in enumerate(numbers))
        return cls(zlib.crc32(NUMBER.sub("0", text).encode()), len(numbers), total)

    def matches(self, other):
        is_close = abs(self.total - other.total) <= TOLERANCE * (self.count + 50)
        return self.text == other.text and self.count == other.count and is_close


def run(name):
    """Run a command in the working folder, and return its fingerprints by file and column."""
    flags, files = outputs_of(name)
    assert main(f"{COMMANDS[name]} {flags} -test".split()) == 0, name
    return {
        (file, column): Fingerprint.of(cells)
        for file in files
        for column, cells in columns_of(file).items()
    }


def stored():
    lines = (line.split("\t") for line in STORED.read_text().splitlines())
    return {
        (table, column): Fingerprint(int(text), int(count), float(total))
        for table, column, text, count, total in lines
    }


def record():
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        write_studies()
        lines = [
            f"{table}\t{column}\t{found.text}\t{found.count}\t{found.total:.6f}\n"
            for name in COMMANDS
            for (table, column), found in run(name).items()
        ]
    STORED.write_text("".join(lines))


if __name__ == "__main__":
    record()
