"""Reading OpenMS's experimental design, which says to which fraction each run belongs.

If a sample was split into fractions that were measured apart, only runs of one fraction are linked.
A run is known by its *base name*: its file's name without the folder and the extension.
"""

from collections import Counter
from collections.abc import Collection, Sequence

import numpy as np

from msalign.errors import IllegalParameter, InputCorrupt, listed, quoted
from msalign.io.files.names import sample_name
from msalign.io.files.source import open_source
from msalign.io.tables.rows import Rows
from msalign.io.tables.sheet import Sheet, find_data_rows, find_header, header_key, make_sheet
from msalign.model.arrays import Ints
from msalign.model.features import Sample
from msalign.runtime.log import get_logger

log = get_logger(__name__)

_FRACTION_COLUMN = "Fraction"
_RUN_COLUMN = "Spectra_Filepath"
# What may follow a run's base name in the name of a file that was made from it; "" is the end.
_NAME_BOUNDARIES = ("", "_", "-", ".", " ")


def fractions_of(samples: Sequence[Sample], path: str, *, force: bool) -> list[int]:
    """Return each sample's fraction, from the design in the file `path`.

    Every sample must match a run of the design. All fractions must then have equally many samples,
    unless `force` is on.
    """
    fraction_by_run = read_design(path)
    runs = _match_runs(samples, fraction_by_run)
    unmatched = [sample.name for sample, run in zip(samples, runs, strict=True) if not run]
    if unmatched:
        raise IllegalParameter(
            f"{path}: no Spectra_Filepath matches {listed(unmatched)}; it must have the base name "
            "of the input's run (spectra_data) or of the input itself"
        )
    unused = [run for run in fraction_by_run if run not in runs]
    if unused:
        log.warning("%s: no input matches %s", path, listed(unused))

    fractions = [fraction_by_run[run] for run in runs]
    run_counts = Counter(fractions)
    if len(set(run_counts.values())) > 1 and not force:
        sizes = [
            f"{count} in fraction {fraction}" for fraction, count in sorted(run_counts.items())
        ]
        raise IllegalParameter(
            f"{path}: all fractions need equally many runs, but the inputs have {listed(sizes)}; "
            "add the missing runs, or give -force"
        )
    return fractions


def read_design(path: str) -> dict[str, int]:
    """Return the fraction of each run, by its base name. A run may be listed several times."""
    sheet = _read_table_of_runs(path)
    # The header was found by these two columns, so both are there.
    fraction_column = sheet.find(_FRACTION_COLUMN) or 0
    run_column = sheet.find(_RUN_COLUMN) or 0
    fractions = sheet.numbers([fraction_column])[:, 0].tolist()
    run_paths = sheet.texts(run_column)

    fraction_by_run: dict[str, int] = {}
    for row, (run_path, fraction) in enumerate(zip(run_paths, fractions, strict=True)):
        if not run_path or not fraction.is_integer():
            raise InputCorrupt(f"{sheet.place(row)}: needs a run and a whole fraction number")
        run = sample_name(run_path)
        first_fraction = fraction_by_run.setdefault(run, int(fraction))
        if first_fraction != fraction:
            raise InputCorrupt(
                f"{sheet.place(row)}: the base name {quoted(run)} is in two "
                "fractions; give the runs distinct names"
            )
    return fraction_by_run


def _read_table_of_runs(path: str) -> Sheet:
    """Return the design's first table, which has a line for each run."""
    needed_keys = {header_key(_FRACTION_COLUMN), header_key(_RUN_COLUMN)}

    def is_header(cells: list[str]) -> bool:
        return needed_keys <= set(map(header_key, cells)) and not cells[0].startswith("#")

    with open_source(path) as source:
        header_line = find_header(source, is_header, f"{_FRACTION_COLUMN} and {_RUN_COLUMN}")
    table_text = header_line.table_text
    rows = table_text.rows(skipped_lines=header_line.line_index + 1)
    return make_sheet(table_text, header_line.names, rows, _rows_of_first_table(rows))


def _rows_of_first_table(rows: Rows) -> Ints:
    """Return the indices of the rows up to the design's second table, without `#` comments.

    That optional table describes the samples, which linking does not need. Its header has a column
    `Sample`, and unlike a run's line it does not start with a number.
    """
    first_table = []
    for row in find_data_rows(rows).tolist():
        texts = rows.texts(row)
        if texts[0].startswith("#"):
            continue
        if "sample" in map(header_key, texts) and not texts[0].isdigit():
            break
        first_table.append(row)
    return np.array(first_table, np.int64)


def _match_runs(samples: Sequence[Sample], design_runs: Collection[str]) -> list[str]:
    """Return each sample's run among the base names `design_runs`, or "" if it has none.

    Pipelines append to file names, so that run.mzML becomes run_idmapped.featureXML. A sample
    without an exact match therefore gets the longest base name with which its own name starts,
    unless another sample would get that run too.
    """
    exact_runs = [_exact_run(sample, design_runs) for sample in samples]
    likely_runs = [
        exact_run or _longest_run_at_start(sample.name, design_runs)
        for sample, exact_run in zip(samples, exact_runs, strict=True)
    ]
    claim_counts = Counter(likely_runs)

    runs = []
    matched_by_start = []
    for sample, exact_run, likely_run in zip(samples, exact_runs, likely_runs, strict=True):
        if exact_run:
            runs.append(exact_run)
        elif likely_run and claim_counts[likely_run] == 1:
            runs.append(likely_run)
            matched_by_start.append(f"{sample.name} as {likely_run}")
        else:
            runs.append("")
    if matched_by_start:
        log.info("matched to the design by the start of their names: %s", listed(matched_by_start))
    return runs


def _exact_run(sample: Sample, design_runs: Collection[str]) -> str:
    """Return the base name of the sample's raw file or else its own name, if the design has it."""
    for name in (sample_name(sample.run), sample.name):
        if name in design_runs:
            return name
    return ""


def _longest_run_at_start(name: str, design_runs: Collection[str]) -> str:
    """Return the longest run that starts `name` as a whole word, or "": `a1` starts no `a10`."""
    starting_runs = [
        run
        for run in design_runs
        if name.startswith(run) and name.removeprefix(run)[:1] in _NAME_BOUNDARIES
    ]
    return max(starting_runs, key=len, default="")
