"""The `msalign` command: picks the subcommand, and turns failures into exit codes."""

import contextlib
import difflib
import gc
import logging
import os
import signal
import sys
from collections.abc import Sequence
from typing import NoReturn

import click

from msalign.cli import cluster, gc_deconv, hier_align, inspection, join_align, kd_link, warmup
from msalign.cli.arguments import asks_for, help_text
from msalign.cli.completion import completion_script
from msalign.cli.logs import logging_to_stderr
from msalign.cli.runner import run_tool
from msalign.errors import IllegalParameter, MissingParameter, MsalignError, quoted
from msalign.io.files.outputs import Outputs
from msalign.version import VERSION

log = logging.getLogger(__name__)

TOOLS = {
    tool.name: tool
    for tool in (
        kd_link.TOOL,
        join_align.TOOL,
        gc_deconv.TOOL,
        hier_align.TOOL,
        cluster.TOOL,
        inspection.INFO,
        inspection.EXPLAIN,
        warmup.TOOL,
    )
}
_INTERRUPTED = "interrupted; files that were not finished are unchanged"


def main(arguments: Sequence[str], outputs: Outputs | None = None) -> int:
    """Run a command line in this process, and return its exit code."""
    with logging_to_stderr():
        try:
            with outputs or Outputs() as staged:
                _dispatch(arguments, staged)
        except KeyboardInterrupt:
            log.error(_INTERRUPTED)
            return 128 + signal.SIGINT
        except BrokenPipeError:
            # The reader has seen enough, as `head` does.
            return 128 + signal.SIGPIPE
        except Exception as error:
            log.error(_describe(error), exc_info=log.isEnabledFor(logging.DEBUG))
            return error.exit_code if isinstance(error, MsalignError) else MsalignError.exit_code
    return 0


def run_as_process() -> NoReturn:
    """`main`, with the process-wide settings that a library must not make."""
    # Our threads are the only ones: BLAS would add one per core, whatever -threads says.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[variable] = "1"
    # Without a home folder, matplotlib would complain about its cache at every start.
    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    # Imports create a great many objects and no garbage.
    gc.set_threshold(200_000)
    outputs = Outputs()

    def stop(number: int, _: object) -> None:
        # An exception could be swallowed by the compiler's callbacks, or wait for a kernel.
        outputs.discard()
        with contextlib.suppress(OSError):
            os.write(2, f"error: {_INTERRUPTED}\n".encode())
        os._exit(128 + number)

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, stop)
    code = main(sys.argv[1:], outputs)
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(OSError):
            stream.flush()
    # Everything is written. A normal exit would wait for abandoned work and unload the compiler.
    os._exit(code)


def _dispatch(arguments: Sequence[str], outputs: Outputs) -> None:
    name, rest = (arguments[0], arguments[1:]) if arguments else ("", ())
    request = asks_for(arguments)
    if request == "version":
        click.echo(f"msalign {VERSION}")
    elif name == "completion":
        click.echo(completion_script("".join(rest), TOOLS.values()), nl=False)
    elif name in TOOLS:
        if request:
            click.echo(help_text(TOOLS[name], advanced=request == "helphelp"), nl=False)
        else:
            run_tool(TOOLS[name], rest, outputs)
    elif request and name.startswith("-"):
        click.echo(_overview(), nl=False)
    elif not name:
        raise MissingParameter(f"name a tool: {', '.join(TOOLS)}; see msalign --help")
    else:
        nearest = difflib.get_close_matches(name, TOOLS, n=1)
        advice = f"did you mean {nearest[0]}?" if nearest else f"choose from {', '.join(TOOLS)}"
        raise IllegalParameter(f"unknown tool {quoted(name)}; {advice}")


def _overview() -> str:
    formatter = click.HelpFormatter(max_width=110)
    formatter.write_usage("msalign", "TOOL [FLAGS]")
    formatter.write_paragraph()
    formatter.write_text("Turn per-sample feature lists into one table. See msalign TOOL --help.")
    with formatter.section("Tools"):
        rows = [(tool.name, tool.summary) for tool in TOOLS.values()]
        formatter.write_dl([*rows, ("completion", "Print the completion script for bash or zsh.")])
    return formatter.getvalue()


def _describe(error: Exception) -> str:
    if isinstance(error, MsalignError):
        return str(error)
    if isinstance(error, MemoryError):
        return "out of memory; ask for more, or use fewer threads"
    return f"unexpected {type(error).__name__}: {error}; run with -debug and report it"
