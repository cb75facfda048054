"""`msalign warmup`: compile every kernel now, by running every tool on a tiny study."""

from pathlib import Path

import click

from msalign.cli.logs import muted
from msalign.cli.tool import Job, Tool
from msalign.io.files.outputs import Outputs
from msalign.params.common import CommonSettings
from msalign.runtime.log import get_logger

log = get_logger(__name__)

_FILTERS = " ".join(
    f"-algorithm:{name}"
    for name in ("require_same_charge", "isotopes:enabled", "spectra:enabled", "mobility_tol 1")
)
# Between them, these reach every kernel with every type of array.
_COMMANDS = (
    "kd-link -in {lists} -out {out}.consensusXML {out}.csv -out_long {out}.tsv",
    "kd-link -in {tables} -out {out}2.csv -algorithm:link:adduct_merging Identical",
    "kd-link -in {lists} -out {out}2.csv -algorithm:mode adaptive",
    "join-align -in {lists} -out {out}2.csv -spectra {scans} " + _FILTERS,
    "join-align -in {out}.csv {quoted} -out {out}2.csv -algorithm:order base_list",
    "cluster -in {out}.consensusXML -out {out}2.csv -polarity positive",
    "cluster -in {out}.consensusXML -out {out}2.csv -max_memory 1K",
    "cluster -in {out}.consensusXML -out {out}2.csv -polarity positive -algorithm:mode adaptive",
    "gc-deconv -in {run} -out {out}1.msp {out}2.msp",
    "gc-deconv -in {run} -out {out}2.csv -algorithm:peaks:masses accurate",
    "hier-align -in {out}1.msp {out}2.msp -out {out}2.csv -out_cdt {out}.cdt",
    "hier-align -in {out}1.msp {out}2.msp -out {out}2.csv -algorithm:mz_tol 0.01",
    "hier-align -in {out}1.msp {out}2.msp -out {out}3.consensusXML -algorithm:mode adaptive",
    "fill-gaps -in {out}3.consensusXML -raw {run} -out {out}4.consensusXML -force",
)


def run(settings: CommonSettings, job: Job) -> None:
    """Write the example files to the scratch folder, and run each command on them."""
    from msalign.io.examples import write_examples

    folder = Path(job.scratch.folder())
    files = write_examples(folder)
    group = click.get_current_context().find_root().command
    for command in job.workers.track(_COMMANDS, "compiling"):
        arguments = []
        for word in command.split():
            # A word such as {lists} stands for several example files.
            if word.strip("{}") in files:
                arguments += files[word.strip("{}")]
            else:
                arguments.append(word.replace("{out}", str(folder / "out")))
        with muted(), Outputs() as outputs:
            group.invoke(group.make_context("", [*arguments, "-no_progress"], obj=outputs))
    log.info("all kernels are compiled")


TOOL = Tool(
    name="warmup",
    summary="Compile everything ahead of the first run, as for a container image.",
    example="",
    settings=CommonSettings,
    run=run,
)
