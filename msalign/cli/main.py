"""The `msalign` command: picks the subcommand, and turns failures into exit codes."""

import contextlib
import difflib
import gc
import logging
import os
import signal
import sys
from collections.abc import Sequence
from dataclasses import replace
from typing import NoReturn

import click
from click.shell_completion import shell_complete

from msalign.cli import (
    cluster,
    curate,
    fill_gaps,
    gc_deconv,
    hier_align,
    inspection,
    join_align,
    kd_link,
    warmup,
)
from msalign.cli.command import ToolCommand, request_in
from msalign.cli.completion import VARIABLE, completion
from msalign.cli.logs import logging_to_stderr
from msalign.cli.memory import is_out_of_memory
from msalign.errors import IllegalParameter, MissingParameter, MsalignError, quoted
from msalign.io.files.outputs import Outputs, stop_signals
from msalign.runtime.log import get_logger
from msalign.version import VERSION

log = get_logger(__name__)

# In the order in which --help lists them.
TOOLS = {
    tool.name: tool
    for tool in (
        kd_link.TOOL,
        join_align.TOOL,
        gc_deconv.TOOL,
        hier_align.TOOL,
        cluster.TOOL,
        fill_gaps.TOOL,
        curate.TOOL,
        inspection.INFO,
        inspection.EXPLAIN,
        warmup.TOOL,
    )
}
# Shells report a process that a signal has ended as this plus the signal's number.
_SIGNAL_EXIT_BASE = 128
# Garbage is looked for after so many new objects. Imports create a great many, and no garbage.
_OBJECTS_PER_COLLECTION = 200_000
_INTERRUPTED = "interrupted; files that were not finished are unchanged"


class _ToolGroup(click.Group):
    """Keeps the tools in our order, and words a missing or unknown one as our errors are."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        name = args[0] if args else ""
        request = request_in(args)
        if request == ["--version"] or (request and name.startswith("-")):
            args = [request[0].replace("helphelp", "help")]
        elif not name and not ctx.resilient_parsing:
            raise MissingParameter(f"name a tool: {', '.join(TOOLS)}; see msalign --help")
        elif name not in self.commands and not ctx.resilient_parsing:
            nearest = difflib.get_close_matches(name, TOOLS, n=1)
            advice = f"did you mean {nearest[0]}?" if nearest else f"choose from {', '.join(TOOLS)}"
            raise IllegalParameter(f"unknown tool {quoted(name)}; {advice}")
        return super().parse_args(ctx, args)


@click.group(
    cls=_ToolGroup,
    commands=[*map(ToolCommand, TOOLS.values()), completion],
    subcommand_metavar="TOOL [FLAGS]",
    context_settings={"max_content_width": 110},
)
@click.version_option(VERSION, message="msalign %(version)s")
def _msalign() -> None:
    """Turn per-sample feature lists into one table. See msalign TOOL --help."""


def main(arguments: Sequence[str], outputs: Outputs | None = None, program: str = "msalign") -> int:
    """Run a command line in this process, and return its exit code.

    Under the name of a TOPP tool that we replace, the `program` is that tool.
    """
    command = _command_for(program)
    if instruction := os.environ.get(VARIABLE):
        return shell_complete(_msalign, {}, "msalign", VARIABLE, instruction)
    with logging_to_stderr():
        try:
            # Not click's own main, which has other exit codes for Ctrl-C and a closed pipe.
            with outputs or Outputs() as staged:
                name = "msalign" if command is _msalign else program
                command.invoke(command.make_context(name, list(arguments), obj=staged))
        except click.exceptions.Exit:
            return 0
        except click.UsageError as error:
            log.error(error.format_message())
            return IllegalParameter.exit_code
        except KeyboardInterrupt:
            log.error(_INTERRUPTED)
            return _SIGNAL_EXIT_BASE + signal.SIGINT
        except BrokenPipeError:
            # The reader has seen enough, as `head` does.
            return _SIGNAL_EXIT_BASE + signal.SIGPIPE
        except Exception as error:
            log.error(_describe(error), exc_info=log.isEnabledFor(logging.DEBUG))
            return error.exit_code if isinstance(error, MsalignError) else MsalignError.exit_code
    return 0


def _command_for(program: str) -> click.Command:
    """Return the tool that replaces the TOPP tool of this name, or else `msalign` itself."""
    for tool in TOOLS.values():
        if tool.replaces == program:
            return ToolCommand(replace(tool, stands_in=True))
    return _msalign


def run_as_process() -> NoReturn:
    """Run `main` and exit, with the process-wide settings that a library must not make."""
    # Our threads are the only ones: BLAS would add one per core, whatever -threads says.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[variable] = "1"
    # Without a home folder, matplotlib would complain about its cache at every start.
    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    outputs = Outputs()

    def stop(number: int, _: object) -> None:
        # An exception could be swallowed by the compiler's callbacks, or wait for a kernel.
        outputs.discard()
        with contextlib.suppress(OSError):
            os.write(2, f"error: {_INTERRUPTED}\n".encode())
        os._exit(_SIGNAL_EXIT_BASE + number)

    for number in stop_signals():
        signal.signal(number, stop)
    code = main(sys.argv[1:], outputs, os.path.basename(sys.argv[0]))
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(OSError):
            stream.flush()
    # Everything is written. A normal exit would wait for abandoned work and unload the compiler.
    os._exit(code)


def _describe(error: Exception) -> str:
    """Return the one line that the user gets for an error."""
    if is_out_of_memory(error):
        return "out of memory; ask for more, lower -max_memory, or use fewer threads"
    if isinstance(error, MsalignError):
        return str(error)
    return f"unexpected {type(error).__name__}: {error}; run with -debug and report it"
