"""Parameters that every tool, or every aligner, has."""

import re
from dataclasses import dataclass

from msalign.errors import IllegalParameter, quoted
from msalign.params.declaration import option, output

TOOL_NAMES = ("kd-link", "join-align", "gc-deconv", "hier-align", "cluster", "fill-gaps", "curate")
TABLE_FORMATS = ("csv", "tsv")
# An amount of memory, such as 800, 1.5G, 16GiB or 4096B.
_MEMORY = re.compile(
    r"\s*(?P<amount>\d{1,15}(?:\.\d*)?|\.\d+)\s*(?:(?P<prefix>[KMGT])i?B?|(?P<bytes>B))?\s*",
    re.IGNORECASE,
)
_BYTES_PER_UNIT = {"B": 1, "K": 1 << 10, "M": 1 << 20, "G": 1 << 30, "T": 1 << 40}
# In -columns, a comma separates only where the next `role=` follows, since names may hold commas.
_BETWEEN_COLUMNS = re.compile(r",[,\s]*(?=\w+\s*=)")


@dataclass(frozen=True)
class CommonSettings:
    threads: int = option(
        1, "Threads to use; 0 is every core that the job may use.", minimum=0, recorded=False
    )
    log: str = option("", "Append the log to this file too.", advanced=True, recorded=False)
    debug: int = option(
        0, "Above 0, log details and tracebacks.", minimum=0, advanced=True, recorded=False
    )
    no_progress: bool = option(False, "Draw no progress bars.", advanced=True, recorded=False)
    strict: bool = option(
        False, "On any warning, end with exit code 13 and write no output.", recorded=False
    )
    force: bool = option(False, "Go on past the checks that name this flag.", advanced=True)
    test: bool = option(False, "Write fixed time stamps.", advanced=True)

    def idle_keys(self) -> dict[str, str]:
        """Return the starts of the keys that have no effect here, each with the reason."""
        return {}


@dataclass(frozen=True)
class MemorySettings(CommonSettings):
    max_memory: str = option(
        "3G", "Memory to keep to, such as 800M or 16G; a bare number is in M.", recorded=False
    )

    def memory_bytes(self) -> int:
        return parse_memory(self.max_memory)


@dataclass(frozen=True)
class SchedulerSettings(CommonSettings):
    scheduler: str = option(
        "", "Run on Dask: a scheduler's address, its scheduler file, or local.", recorded=False
    )
    tmp_dir: str = option("", "Where temporary files go; by default TMPDIR.", recorded=False)


def parse_memory(text: str) -> int:
    """Return an amount of memory in bytes. A bare number is in mebibytes."""
    match = _MEMORY.fullmatch(text)
    if not match or not float(match["amount"]):
        raise IllegalParameter(f"max_memory must be like 800M or 16G, not {quoted(text)}")
    unit = match["prefix"] or match["bytes"] or "M"
    return int(float(match["amount"]) * _BYTES_PER_UNIT[unit.upper()])


def column_pairs(text: str) -> list[tuple[str, str]]:
    """Split the value of -columns, such as `mz=Mass,rt=2`, into each role and its column."""
    pairs = [pair.partition("=") for pair in _BETWEEN_COLUMNS.split(text) if pair]
    return [(role.strip().lower(), name.strip()) for role, _, name in pairs]


@dataclass(frozen=True)
class ReadingSettings(CommonSettings):
    rt_unit: str = option(
        "auto",
        "The unit of RTs: in the inputs that leave it in doubt, or if none does, in the tables.",
        choices=("auto", "s", "min"),
    )
    columns: str = option(
        "",
        "A table's columns by name or by position from 1, such as mz=Mass,rt=2,first_sample=QC1.",
        joins_lists=True,
    )
    worksheet: str = option("", "A workbook's sheet to read, by name or by position from 1.")
    samples_in: str = option(
        "auto",
        "Whether a table has a column or a row for each sample.",
        choices=("auto", "columns", "rows"),
    )

    def __post_init__(self) -> None:
        # Parsed now, so that a bad value is refused before any work.
        self.column_choices()

    def column_choices(self) -> dict[str, str]:
        """Return the column that -columns names for each role."""
        pairs = column_pairs(self.columns)
        if not all(name for _, name in pairs):
            raise IllegalParameter(f"-columns {quoted(self.columns)} is not like mz=NAME,rt=NAME")
        return dict(pairs)


@dataclass(frozen=True)
class ReportSettings(CommonSettings):
    report: str = output("A page that shows whether to trust the result.", "html", "htm")


@dataclass(frozen=True)
class TableSettings(ReportSettings, ReadingSettings):
    """For every tool that takes features."""

    in_: tuple[str, ...] = option(
        (),
        "Feature lists: featureXML, consensusXML or tables. @FILE reads the names from a file.",
        file="input",
        required=True,
    )
    samples: str = option(
        "", "A sample sheet: Sample Name, Sample Group, batch, order.", file="input"
    )
    polarity: str = option("unknown", "The ion mode.", choices=("unknown", "positive", "negative"))


@dataclass(frozen=True)
class AlignerSettings(TableSettings):
    out: tuple[str, ...] = output(
        "Results, each in the format of its extension; - is TSV on standard output.",
        "consensusXML",
        *TABLE_FORMATS,
        "mzTab",
        several=True,
    )
    out_long: str = output("A table with one line per input feature and its group.", *TABLE_FORMATS)
    out_gnps: str = output("The quantification table for GNPS.", "csv")
    out_metaboanalyst: str = output(
        "A table for MetaboAnalyst, with the classes from -samples.", *TABLE_FORMATS, "txt"
    )
    min_samples: int = option(1, "Write only groups with at least this many samples.", minimum=0)


@dataclass(frozen=True)
class MatrixSettings(CommonSettings):
    """For the tools whose result goes to statistics."""

    out_matrix: str = output(
        "A table for statistics: id, mz, rt, name and the study samples alone.", *TABLE_FORMATS
    )
    # Not recorded, since it changes none of the outputs that record parameters.
    impute: float = option(
        0.0,
        "In the tables for statistics, replace empty cells and zeros by this fraction of the row's "
        "smallest positive value, such as 0.2; 0 is off.",
        minimum=0,
        maximum=1,
        recorded=False,
    )


@dataclass(frozen=True)
class CohortSettings(SchedulerSettings, MemorySettings, AlignerSettings):
    """For the aligners that take thousands of samples."""

    extend: str = option(
        "",
        "An earlier result to add the inputs to. Its groups keep their ids and members.",
        file="input",
    )
    spectra: tuple[str, ...] = option(
        (), "One mzML or MGF file per input, in the same order.", file="input"
    )
    out_mgf: str = output(
        "Each group's most intense scan from -spectra, to go with -out_gnps.", "mgf"
    )
