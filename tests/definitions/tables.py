"""Small tables, written as they read: with blanks between the cells, and `.` for an empty one."""

from pathlib import Path

import pandas as pd


def write(path, text):
    rows = (line.split() for line in text.strip().splitlines())
    lines = (",".join("" if cell == "." else cell for cell in row) for row in rows)
    Path(path).write_text("\n".join(lines) + "\n")


def read(path, index=None):
    return pd.read_csv(path, index_col=index)
