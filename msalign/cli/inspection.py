"""`msalign info` and `msalign explain`."""

from collections.abc import Iterable, Iterator

import click

from msalign.cli.logs import printable
from msalign.cli.tool import Job, Tool
from msalign.errors import IncompatibleData
from msalign.params.inspection import ExplainSettings, InfoSettings
from msalign.runtime.strict import stop_if_warned


def _print(lines: Iterable[str], *, strict: bool) -> None:
    """Print the lines as they come. If `strict`, print them only when none has drawn a warning."""
    if strict:
        lines = list(lines)
        stop_if_warned()
    for line in lines:
        click.echo(printable(line))


def run_info(settings: InfoSettings, job: Job) -> None:
    """Print what each file holds, be it a raw run or features."""
    _print(_info_lines(settings), strict=settings.strict)


def _info_lines(settings: InfoSettings) -> Iterator[str]:
    """Yield each file's name, and a line for each fact about it."""
    from msalign.cli.aligner import read_options, sample_sheet
    from msalign.io.features import read_source
    from msalign.io.files.source import open_source
    from msalign.io.spectra.runs import raw_format, read_raw
    from msalign.report.description import describe_features, describe_run

    options = read_options(
        settings, sample_sheet(settings.samples), isotopes=True, needs_mz=False, needs_rt=False
    )
    for path in settings.in_:
        with open_source(path) as source:
            if kind := raw_format(source):
                facts = describe_run(read_raw(source), kind)
            else:
                facts = describe_features(read_source(source, options))
        yield path
        for name, value in facts:
            yield f"  {name + ':':21} {value}"


def run_explain(settings: ExplainSettings, job: Job) -> None:
    """Print the groups near an m/z and RT, and plot them if a report is asked for."""
    from msalign.cli.aligner import read_options, sample_sheet
    from msalign.io.features import read_file
    from msalign.report.explanation import explain, nearest_rows

    table = read_file(settings.in_, read_options(settings, sample_sheet(settings.samples)))
    if not table.members or not len(table):
        raise IncompatibleData(
            f"{settings.in_}: is not an aligned result; give an aligner's output"
        )
    place = settings.mz, settings.rt, settings.mz_window, settings.rt_window
    if settings.report:
        from msalign.report.neighbourhood import neighbourhood_report

        rows = nearest_rows(table, *place)[0]
        job.outputs.write(
            settings.report, [neighbourhood_report(table, rows, explain(table, *place))]
        )
    lines = (line for text in explain(table, *place) for line in text.split("\n"))
    _print(lines, strict=settings.strict)


INFO = Tool(
    name="info",
    summary="Say what a file holds.",
    example="features.csv run.mzML",
    settings=InfoSettings,
    run=run_info,
    positional="in",
)
EXPLAIN = Tool(
    name="explain",
    summary="Show the groups near an m/z and RT, and what kept them apart.",
    example="linked.consensusXML -mz 182.0812 -rt 340",
    settings=ExplainSettings,
    run=run_explain,
    positional="in",
)
