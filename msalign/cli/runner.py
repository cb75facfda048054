"""From a tool's arguments to its committed outputs: the part that all tools share."""

import contextlib
import os
import sys
from collections.abc import Collection, Iterator
from functools import partial
from typing import Any

from msalign.cli import logs
from msalign.cli.memory import fit_into_address_space
from msalign.cli.tool import Job, Tool
from msalign.errors import IllegalParameter, MissingParameter
from msalign.io.config.presets import preset_path
from msalign.io.config.reading import read_config
from msalign.io.config.topp_ini import topp_text
from msalign.io.config.yaml_file import yaml_text
from msalign.io.files.names import data_matrix_path, extension, require_format
from msalign.io.files.outputs import Outputs
from msalign.io.files.source import require_readable
from msalign.params.declaration import (
    Parameter,
    Value,
    as_text,
    is_auto,
    parameters_of,
    values_of,
    with_values,
)
from msalign.runtime.log import get_logger
from msalign.runtime.strict import WarningCount, counting_warnings, stop_if_warned

log = get_logger(__name__)


def run_tool(tool: Tool, flags: dict[str, Any], outputs: Outputs) -> None:
    """Run a tool with its parsed `flags`, and see that none of its warnings goes unnoticed."""
    with logs.run_log() as run_log, counting_warnings() as warnings:
        _run(tool, flags, outputs, run_log, warnings)
    if run_log.has_buried_warning:
        log.info("finished with %s; see above", warnings)


def _run(
    tool: Tool,
    flags: dict[str, Any],
    outputs: Outputs,
    run_log: logs.RunLog,
    warnings: WarningCount,
) -> None:
    """Merge the preset, the parameter file and the flags, check them, and run the tool."""
    if flags.get("debug"):
        logs.log_details()
    config = flags.get("config", "")
    preset_values = {}
    if "preset" in flags:
        preset_values = _read_values(tool, preset_path(flags["preset"]), flags)
        if not preset_values:
            raise IllegalParameter(f"the preset {flags['preset']} has no settings for {tool.name}")
    file_values = _read_values(tool, config, flags, overridden=flags.keys()) if config else {}
    values = preset_values | file_values | flags
    settings = with_values(tool.settings(), values)
    warnings.strict = settings.strict
    if settings.strict:
        # A later output may still draw a warning, and what a pipe has got cannot be taken back.
        outputs.hold_back_streams(getattr(settings, "tmp_dir", ""))

    _protect_inputs(settings, outputs)
    if any(flag.startswith("write_") for flag in flags):
        _write_settings(tool, settings, flags, outputs)
        return
    if config:
        outputs.protect(config)
    if tool.stands_in:
        settings = _with_known_extensions(settings, outputs)
    _start_log(settings, outputs, run_log)
    _prepare(settings, outputs)
    _warn_of_idle_keys(settings, values, usual=values_of(tool.settings()) | preset_values)
    stop_if_warned()
    fit_into_address_space()
    with _job(settings, outputs) as job:
        tool.run(settings, job)


def _read_values(
    tool: Tool, path: str, flags: dict[str, Any], overridden: Collection[str] = ()
) -> dict[str, Value]:
    """Return the values that a parameter file has for this tool."""
    return read_config(
        path,
        declaration=tool.settings,
        tool_names=[name for name in (tool.name, tool.replaces) if name],
        instance=flags.get("instance", 1),
        obsolete_keys=tool.obsolete_keys,
        tolerant=tool.tolerates_foreign_keys,
        overridden=overridden,
    )


def _protect_inputs(settings: Any, outputs: Outputs) -> None:
    """Keep every input, and any file that is read along with one, from being overwritten."""
    for _, path in _files(settings, "input"):
        outputs.protect(path)
        if companion := data_matrix_path(path):
            outputs.protect(companion)


def _warn_of_idle_keys(settings: Any, given: dict[str, Value], usual: dict[str, Value]) -> None:
    """Warn of the keys that were `given` other than their `usual` values, and have no effect."""
    changed = [key for key in given if key in usual and as_text(given[key]) != as_text(usual[key])]
    for start, reason in settings.idle_keys().items():
        if idle := [key for key in changed if key.startswith(start)]:
            log.warning("-%s has no effect %s", ", -".join(idle), reason)


def _files(settings: Any, direction: str) -> Iterator[tuple[Parameter, str]]:
    """Yield each `input` or each `output` file that the settings name, with its parameter."""
    values = values_of(settings)
    for key, parameter in parameters_of(type(settings)).items():
        value = values[key]
        if parameter.file == direction and value:
            paths = value if isinstance(value, tuple) else (str(value),)
            yield from ((parameter, path) for path in paths)


def _write_settings(tool: Tool, settings: Any, flags: dict[str, Any], outputs: Outputs) -> None:
    """Write the parameter files and tool descriptions that the -write_ flags ask for."""
    name = tool.command[-1]
    values = values_of(settings)
    for flag, path in flags.items():
        if flag in ("write_ctd", "write_cwl"):
            from msalign.io.config.descriptions import ctd_text, cwl_text

            outputs.make_folder(path)
            path = os.path.join(path, f"{name}.{flag.removeprefix('write_')}")
            if flag == "write_ctd":
                text = ctd_text(name, tool.summary, tool.command, tool.settings, values)
            else:
                text = cwl_text(name, tool.summary, tool.command, tool.settings)
        elif flag == "write_ini" or (flag == "write_config" and extension(path) == "ini"):
            text = topp_text(name, tool.summary, tool.settings, values)
        elif flag == "write_config":
            text = yaml_text(tool.name, tool.settings, values)
        else:
            continue
        outputs.reserve(path)
        outputs.write(path, [text.encode(errors="replace")])


def _with_known_extensions(settings: Any, outputs: Outputs) -> Any:
    """Take an output of an unknown extension, like Galaxy's `.dat`, for consensusXML as in TOPP."""
    known = [name.lower() for name in parameters_of(type(settings))["out"].formats]
    paths = tuple(
        path if path == "-" or extension(path) in known else outputs.alias(path, "consensusXML")
        for path in settings.out
    )
    return with_values(settings, {"out": paths})


def _start_log(settings: Any, outputs: Outputs, run_log: logs.RunLog) -> None:
    """Give the log the level and the file that the settings ask for."""
    if settings.debug:
        logs.log_details()
    if settings.log:
        outputs.check_unprotected(settings.log)
    run_log.append_to(settings.log)
    if settings.log:
        outputs.protect(settings.log, "the log")


def _prepare(settings: Any, outputs: Outputs) -> None:
    """Make every check that needs no reading, so that a long job does not fail at its end."""
    parameters = parameters_of(type(settings))
    values = values_of(settings)
    for key, parameter in parameters.items():
        if parameter.required and (values[key] in ("", ()) or is_auto(values[key])):
            raise MissingParameter(f"-{key} is missing; see --help")
    written = list(_files(settings, "output"))
    if "out" in values and not written and not values.get("out_dir"):
        raise MissingParameter("-out is missing; see --help")
    for _, path in _files(settings, "input"):
        require_readable(path)
    for parameter, path in written:
        outputs.check_unprotected(path)
        if parameter.formats:
            require_format(path, parameter.formats, f"-{parameter.key}")
        outputs.reserve(path)


@contextlib.contextmanager
def _job(settings: Any, outputs: Outputs) -> Iterator[Job]:
    """Provide the workers and the scratch folder, and close any Dask cluster afterwards."""
    from msalign.cli.scheduler import dask_cluster, shares_scratch
    from msalign.io.files.scratch import Scratch
    from msalign.runtime.workers import Workers

    parameters = parameters_of(type(settings))
    values = values_of(settings)
    recorded = {key: as_text(values[key]) for key in parameters if parameters[key].recorded}
    for key, value in recorded.items():
        log.debug("%s = %s", key, value)
    tmp_dir = str(values.get("tmp_dir", ""))
    scheduler = str(values.get("scheduler", ""))
    scratch = Scratch(tmp_dir)
    outputs.at_end(scratch.remove)
    progress = logs.progress_bar if sys.stderr.isatty() and not settings.no_progress else None
    with contextlib.ExitStack() as stack:
        cluster = None
        if scheduler:
            processes = Workers(settings.threads).count
            cluster = stack.enter_context(dask_cluster(scheduler, processes, scratch))
        workers = Workers(settings.threads, progress, cluster=cluster)
        yield Job(
            workers=workers,
            outputs=outputs,
            scratch=scratch,
            parameters=recorded,
            shares_scratch=partial(shares_scratch, scheduler, tmp_dir, scratch, workers),
        )
