"""`msalign info` and `msalign explain`."""

from collections.abc import Iterable, Iterator

import click

from msalign.cli.logs import printable
from msalign.cli.tool import Job, Tool
from msalign.errors import IncompatibleData
from msalign.params.inspection import ExplainSettings, InfoSettings
from msalign.runtime.strict import stop_if_warned

# What is said about a file: pairs of a name and a value.
_Facts = list[tuple[str, str]]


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
    for path, facts in zip(settings.in_, _facts_of_files(settings), strict=True):
        yield path
        for name, value in facts:
            yield f"  {name + ':':21} {value}"


def _facts_of_files(settings: InfoSettings) -> Iterator[_Facts]:
    """Yield the facts about each file, which is read as the aligners would read it among these."""
    from msalign.cli.aligner import read_options, sample_sheet
    from msalign.io.features import for_inputs, in_settled_units, read_source
    from msalign.io.files.source import open_source
    from msalign.io.spectra.runs import raw_format, read_raw
    from msalign.io.unit_flag import is_open, settle_units
    from msalign.model.features import FeatureTable
    from msalign.report.description import describe_features, describe_run

    options = read_options(
        settings, sample_sheet(settings.samples), isotopes=True, needs_mz=False, needs_rt=False
    )
    options = for_inputs(options, len(settings.in_))
    unit_facts = []
    # A table whose RT unit depends on the other inputs waits for them, and so do all after it.
    waiting: list[_Facts | FeatureTable] = []
    for path in settings.in_:
        with open_source(path) as source:
            if kind := raw_format(source):
                waiting.append(list(describe_run(read_raw(source), kind)))
            else:
                table = read_source(source, options)
                unit_facts.append(table.samples[0].rt_unit_facts)
                waiting.append(table if is_open(unit_facts[-1]) else list(describe_features(table)))
        if isinstance(facts := waiting[0], list):
            waiting.clear()
            yield facts
    settled = settle_units(unit_facts, options.rt_unit)
    for entry in waiting:
        if isinstance(entry, FeatureTable):
            yield list(describe_features(in_settled_units(entry, settled)))
        else:
            yield entry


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
