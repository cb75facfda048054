"""OpenMS's experimental design: which fraction each run belongs to."""

import logging
from collections import Counter
from collections.abc import Collection, Sequence

from msalign.errors import IllegalParameter, InputCorrupt, listed, quoted
from msalign.io.files.names import sample_name
from msalign.io.files.source import open_source
from msalign.io.tables.sheet import data_rows, find_header, header_key, make_sheet
from msalign.model.features import Sample

log = logging.getLogger(__name__)

_COLUMNS = ("Fraction", "Spectra_Filepath")


def read_design(path: str) -> dict[str, int]:
    """The fraction of each run, by the run's base name."""

    def is_header(cells: list[str]) -> bool:
        has_columns = {header_key(name) for name in _COLUMNS} <= set(map(header_key, cells))
        return has_columns and not cells[0].startswith("#")

    with open_source(path) as source:
        reading, index, header = find_header(source, is_header, " and ".join(_COLUMNS))
    rows = reading.rows(index + 1)
    chosen = data_rows(rows)
    chosen = chosen[[not rows.texts(row)[0].startswith("#") for row in chosen.tolist()]]
    for position, row in enumerate(chosen.tolist()):
        # The optional second table describes samples, which linking does not need.
        if "sample" in map(header_key, rows.texts(row)) and not rows.texts(row)[0].isdigit():
            chosen = chosen[:position]
            break
    sheet = make_sheet(reading, header, rows, chosen)
    fraction_column, run_column = (sheet.find(name) or 0 for name in _COLUMNS)
    fractions: dict[str, int] = {}
    numbers = sheet.numbers([fraction_column])[:, 0].tolist()
    for row, (run, number) in enumerate(zip(sheet.texts(run_column), numbers, strict=True)):
        if not run or not number.is_integer():
            raise InputCorrupt(f"{sheet.place(row)}: needs a run and a whole fraction number")
        if fractions.setdefault(sample_name(run), int(number)) != number:
            raise InputCorrupt(
                f"{sheet.place(row)}: the base name {quoted(sample_name(run))} is in two "
                "fractions; give the runs distinct names"
            )
    return fractions


def _match_runs(samples: Sequence[Sample], design: Collection[str]) -> list[str]:
    """Each sample's run in the design, or "" if it has none."""
    exact = [
        next((name for name in (sample_name(sample.run), sample.name) if name in design), "")
        for sample in samples
    ]
    # Pipelines append to file names: run.mzML becomes run_idmapped.featureXML.
    stems = [
        run or max((n for n in design if _extends(sample.name, n)), key=len, default="")
        for sample, run in zip(samples, exact, strict=True)
    ]
    claims = Counter(stems)
    runs = [run or stem * (claims[stem] == 1) for run, stem in zip(exact, stems, strict=True)]
    pairs = zip(samples, exact, runs, strict=True)
    if by_start := [f"{sample.name} as {run}" for sample, found, run in pairs if run != found]:
        log.info("matched to the design by the start of their names: %s", listed(by_start))
    return runs


def _extends(name: str, stem: str) -> bool:
    return name.startswith(stem) and name[len(stem) : len(stem) + 1] in "_-. "


def fractions_of(samples: Sequence[Sample], path: str, *, force: bool) -> list[int]:
    design = read_design(path)
    runs = _match_runs(samples, design)
    if unmatched := [sample.name for sample, run in zip(samples, runs, strict=True) if not run]:
        raise IllegalParameter(
            f"{path}: no Spectra_Filepath matches {listed(unmatched)}; it must have the base name "
            "of the input's run (spectra_data) or of the input itself"
        )
    if unused := [run for run in design if run not in runs]:
        log.warning("%s: no input matches %s", path, listed(unused))
    fractions = [design[run] for run in runs]
    counts = Counter(fractions)
    if len(set(counts.values())) > 1 and not force:
        sizes = listed([f"{count} in fraction {name}" for name, count in sorted(counts.items())])
        raise IllegalParameter(
            f"{path}: all fractions need equally many runs, but the inputs have {sizes}; add the "
            "missing runs, or give -force"
        )
    return fractions
