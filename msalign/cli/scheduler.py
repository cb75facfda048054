"""Connecting to a Dask cluster, or starting a local one."""

import contextlib
import logging
import os
import warnings
from collections.abc import Iterator
from typing import Any

from msalign.errors import IllegalParameter, MsalignError
from msalign.io.files.scratch import Scratch
from msalign.io.files.source import require_readable
from msalign.version import VERSION

log = logging.getLogger(__name__)

_LOOPBACK = "127.0.0.1"
_CONNECT_SECONDS = 30


@contextlib.contextmanager
def dask_client(scheduler: str, processes: int, scratch: Scratch) -> Iterator[Any]:
    """`scheduler` is an address, a scheduler file or `local`."""
    try:
        import dask
        import distributed
    except ImportError:
        raise IllegalParameter(
            '-scheduler needs Dask: install the extra `cluster`, with pip install ".[cluster]" in '
            "the source folder, or pip install 'dask[distributed]'"
        ) from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    with contextlib.ExitStack() as stack:
        # Partitions travel inside their tasks on purpose.
        stack.enter_context(
            dask.config.set({"distributed.admin.large-graph-warning-threshold": "1TB"})
        )
        stack.enter_context(warnings.catch_warnings(action="ignore"))
        if scheduler == "local":
            stack.enter_context(dask.config.set({"temporary-directory": scratch.folder()}))
            target = {"address": stack.enter_context(_local_cluster(distributed, processes))}
        elif scheduler.endswith(".json") or os.path.isfile(scheduler) or ":" not in scheduler:
            require_readable(scheduler)
            target = {"scheduler_file": scheduler}
        else:
            target = {"address": scheduler}
        try:
            client = stack.enter_context(
                distributed.Client(**target, timeout=_CONNECT_SECONDS, set_as_default=False)
            )
        except (OSError, ValueError, KeyError) as error:
            raise IllegalParameter(
                f"{scheduler}: no Dask scheduler answers there ({error})"
            ) from error
        _check_workers(client)
        try:
            yield client
        except distributed.KilledWorker as error:
            raise MsalignError(
                "a work unit killed several Dask workers; give them more memory"
            ) from error


def _local_cluster(distributed: Any, processes: int) -> Any:
    # Even without a dashboard, each process serves HTTP, by default on all interfaces.
    return distributed.LocalCluster(
        n_workers=processes,
        threads_per_worker=1,
        host=_LOOPBACK,
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": f"{_LOOPBACK}:0"},
        worker_dashboard_address=None,
        memory_limit=0,
        silence_logs=logging.CRITICAL,
    )


def _check_workers(client: Any) -> None:
    def installed_version() -> str:
        try:
            from msalign.version import VERSION as installed
        except ImportError:
            return "none"
        return installed

    versions = client.run(installed_version)
    if other := {version for version in versions.values() if version != VERSION}:
        raise IllegalParameter(
            f"the Dask workers have msalign {min(other)}; install {VERSION} there"
        )
    if not versions:
        log.warning("the Dask cluster has no workers yet; waiting for them")
