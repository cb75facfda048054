"""Parameters that every tool, or every aligner, has."""

from dataclasses import dataclass

from msalign.params.declaration import option

TABLE_FORMATS = ("csv", "tsv")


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
    force: bool = option(False, "Go on past the checks that name this flag.", advanced=True)
    test: bool = option(False, "Write fixed time stamps.", advanced=True)


@dataclass(frozen=True)
class AlignerSettings(CommonSettings):
    in_: tuple[str, ...] = option(
        (),
        "Feature lists: featureXML, consensusXML or tables. @FILE reads the names from a file.",
        file="input",
        required=True,
    )
    out: tuple[str, ...] = option(
        (),
        "Results, each in the format of its extension; - is TSV on standard output.",
        file="output",
        formats=("consensusXML", *TABLE_FORMATS),
        recorded=False,
    )
    out_long: str = option(
        "",
        "A table with one line per input feature and its group.",
        file="output",
        formats=TABLE_FORMATS,
        recorded=False,
    )
