"""Connecting to a Dask cluster, or starting a local one."""

import contextlib
import logging
import os
import re
import warnings
from collections.abc import Iterator
from concurrent.futures import CancelledError
from typing import Any

from msalign.errors import IllegalParameter, MsalignError
from msalign.io.files.scratch import Scratch
from msalign.io.files.source import require_readable
from msalign.runtime.log import get_logger
from msalign.runtime.remote import Cluster
from msalign.runtime.workers import Workers

log = get_logger(__name__)

_LOOPBACK = "127.0.0.1"
# How long a scheduler may take to answer.
_CONNECT_SECONDS = 30
_ON_THIS_MACHINE = re.compile(r"(^|//)(127\.0\.0\.1|localhost):")


@contextlib.contextmanager
def dask_cluster(scheduler: str, processes: int, scratch: Scratch) -> Iterator[Cluster]:
    """Connect to Dask for the time of a job, and turn its failures into our errors.

    `scheduler` is an address, a scheduler file, or `local` to start so many `processes` here.
    """
    try:
        import asyncio

        import dask
        import distributed
    except ImportError:
        raise IllegalParameter(
            '-scheduler needs Dask: install the extra `cluster`, with pip install ".[cluster]" in '
            "the source folder, or pip install 'dask[distributed]'"
        ) from None
    # The client has a level of its own, and would print a traceback before our error.
    for name in ("distributed", "distributed.client"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    with contextlib.ExitStack() as stack:
        # Partitions travel inside their tasks on purpose.
        stack.enter_context(
            dask.config.set({"distributed.admin.large-graph-warning-threshold": "1TB"})
        )
        stack.enter_context(warnings.catch_warnings(action="ignore"))
        if scheduler == "local":
            stack.enter_context(dask.config.set({"temporary-directory": scratch.folder()}))
            target = {"address": stack.enter_context(local_cluster(processes))}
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
        cluster = Cluster(client)
        if not cluster.slots:
            log.info("the Dask cluster has no workers yet; waiting for them")
        try:
            yield cluster
        except (asyncio.CancelledError, CancelledError, distributed.comm.CommClosedError) as error:
            raise MsalignError(
                f"{scheduler}: the connection to the Dask scheduler was lost; run again"
            ) from error
        except distributed.KilledWorker as error:
            raise MsalignError(
                "a work unit killed several Dask workers; give them more memory"
            ) from error


def local_cluster(processes: int) -> Any:
    """Start Dask workers that only this machine can reach."""
    import distributed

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


def shares_scratch(scheduler: str, tmp_dir: str, scratch: Scratch, workers: Workers) -> bool:
    """Tell whether workers can exchange their data through the temporary folder."""
    if not scheduler:
        return False
    if scheduler == "local":
        return True
    # Workers that come later may be on other machines, where the default folder is another.
    if not tmp_dir and not _ON_THIS_MACHINE.search(scheduler):
        log.info(
            "all data passes through this process; a -tmp_dir that the workers share is faster"
        )
        return False
    folders = [scratch.folder()] * workers.pieces
    if all(workers.distribute(lambda folder: os.access(folder, os.W_OK), folders, "")):
        return True
    # Only a folder that the user has chosen is expected to be shared.
    report = log.warning if tmp_dir else log.info
    report(
        "%s: the workers cannot write to this folder, so all data passes through this process; "
        "give a -tmp_dir that they share",
        tmp_dir or os.path.dirname(folders[0]),
    )
    return False
