"""From a tool's arguments to its committed outputs: the part that all tools share."""

import contextlib
import logging
import os
import sys
from collections.abc import Iterator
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
from msalign.io.files.names import companion_of, extension, require_format
from msalign.io.files.outputs import Outputs
from msalign.io.files.source import require_readable
from msalign.params.declaration import (
    AUTO,
    Parameter,
    as_text,
    parameters_of,
    values_of,
    with_values,
)

log = logging.getLogger(__name__)


def run_tool(tool: Tool, flags: dict[str, Any], outputs: Outputs) -> None:
    if flags.get("debug"):
        logs.log_details()
    config, values = flags.get("config", ""), {}
    read = partial(
        read_config,
        declaration=tool.settings,
        tool_names=[name for name in (tool.name, tool.replaces) if name],
        instance=flags.get("instance", 1),
        obsolete_keys=tool.obsolete_keys,
        tolerant=tool.tolerates_foreign_keys,
    )
    if "preset" in flags and not (values := read(preset_path(flags["preset"]))):
        raise IllegalParameter(f"the preset {flags['preset']} has no settings for {tool.name}")
    usual = values_of(tool.settings()) | values
    values |= (read(config, overridden=flags.keys()) if config else {}) | flags
    settings = with_values(tool.settings(), values)
    for _, path in _files(settings, "input"):
        outputs.protect(path)
        if companion := companion_of(path):
            outputs.protect(companion)
    if any(flag.startswith("write_") for flag in flags):
        _write_settings(tool, settings, flags, outputs)
        return
    if config:
        outputs.protect(config)
    if tool.stands_in:
        settings = _with_known_extensions(settings, outputs)
    _prepare(settings, outputs)
    changed = [
        key for key, value in values.items() if as_text(value) != as_text(usual.get(key, value))
    ]
    for start, reason in settings.idle_keys().items():
        if idle := [key for key in changed if key.startswith(start)]:
            log.warning("-%s has no effect %s", ", -".join(idle), reason)
    fit_into_address_space()
    with _job(settings, outputs) as job:
        tool.run(settings, job)


def _files(settings: Any, direction: str) -> Iterator[tuple[Parameter, str]]:
    values = values_of(settings)
    for key, parameter in parameters_of(type(settings)).items():
        value = values[key]
        if parameter.file == direction and value:
            paths = value if isinstance(value, tuple) else (str(value),)
            yield from ((parameter, path) for path in paths)


def _write_settings(tool: Tool, settings: Any, flags: dict[str, Any], outputs: Outputs) -> None:
    name, values = tool.command[-1], values_of(settings)
    for flag, path in flags.items():
        if flag in ("write_ctd", "write_cwl"):
            from msalign.io.config.descriptions import ctd_text, cwl_text

            outputs.make_folder(path)
            path = os.path.join(path, f"{name}.{flag[-3:]}")
            about = name, tool.summary, tool.command, tool.settings
            text = ctd_text(*about, values) if flag == "write_ctd" else cwl_text(*about)
        elif flag == "write_ini" or (flag == "write_config" and extension(path) == "ini"):
            text = topp_text(name, tool.summary, tool.settings, values)
        elif flag == "write_config":
            text = yaml_text(tool.name, tool.settings, values)
        else:
            continue
        outputs.reserve(path)
        outputs.write(path, [text.encode(errors="replace")])


def _with_known_extensions(settings: Any, outputs: Outputs) -> Any:
    """As in TOPP, an output such as Galaxy's `.dat` is consensusXML."""
    known = [name.lower() for name in parameters_of(type(settings))["out"].formats]
    paths = tuple(
        path if path == "-" or extension(path) in known else outputs.alias(path, "consensusXML")
        for path in settings.out
    )
    return with_values(settings, {"out": paths})


def _prepare(settings: Any, outputs: Outputs) -> None:
    """Make every check that needs no reading, so that a long job does not fail at its end."""
    parameters, values = parameters_of(type(settings)), values_of(settings)
    if settings.debug:
        logs.log_details()
    if settings.log:
        outputs.check_unprotected(settings.log)
        logs.log_to_file(settings.log)
        outputs.protect(settings.log, "the log")
    for key, parameter in parameters.items():
        if parameter.required and values[key] in ("", (), AUTO):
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
    from msalign.cli.scheduler import dask_cluster, shares_scratch
    from msalign.io.files.scratch import Scratch
    from msalign.runtime.workers import Workers

    parameters, values = parameters_of(type(settings)), values_of(settings)
    recorded = {key: as_text(values[key]) for key, p in parameters.items() if p.recorded}
    for key, value in recorded.items():
        log.debug("%s = %s", key, value)
    scratch = Scratch(str(values.get("tmp_dir", "")))
    outputs.at_end(scratch.remove)
    progress = logs.progress_bar if sys.stderr.isatty() and not settings.no_progress else None
    with contextlib.ExitStack() as stack:
        cluster = None
        if scheduler := str(values.get("scheduler", "")):
            cluster = stack.enter_context(
                dask_cluster(scheduler, Workers(settings.threads).count, scratch)
            )
        workers = Workers(settings.threads, progress, cluster=cluster)
        shares = partial(
            shares_scratch, scheduler, str(values.get("tmp_dir", "")), scratch, workers
        )
        yield Job(workers, outputs, scratch, recorded, shares)
