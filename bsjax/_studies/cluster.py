"""Dask clusters as executors."""

import asyncio
import contextlib
import logging
from collections.abc import Iterator
from typing import TYPE_CHECKING

from bsjax._errors import DataError, require

if TYPE_CHECKING:
    from distributed import Client, LocalCluster

_CONNECT_SECONDS = 10
_STOP_SECONDS = 0.2
# A terminal sends Ctrl-C to the workers too. Each would print a traceback and be started again.
_IGNORE_CTRL_C = "import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)\n"


def _silence_client() -> None:
    """The command reports Ctrl-C or a lost scheduler in one line. Dask would add tracebacks."""
    for name in ("distributed.client", "tornado.application"):
        logging.getLogger(name).setLevel(logging.CRITICAL)


@contextlib.contextmanager
def local_client(workers: int) -> Iterator["Client"]:
    """Start worker processes on this machine, reachable from it alone, with no dashboard."""
    distributed = require("distributed", "cluster")
    _silence_client()
    cluster = distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        processes=True,
        host="127.0.0.1",
        dashboard_address=None,
        # The scheduler serves its health checks even without a dashboard.
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        memory_limit=0,
        preload=[_IGNORE_CTRL_C],
        silence_logs=logging.ERROR,
    )
    with cluster, distributed.Client(cluster, set_as_default=False) as client:
        try:
            yield client
        except BaseException:
            cluster.sync(_stop_workers, cluster)
            raise


async def _stop_workers(cluster: "LocalCluster") -> None:
    """Dask would wait for their chunks, which nobody will save."""
    closing = (nanny.close(timeout=_STOP_SECONDS) for nanny in cluster.workers.values())
    await asyncio.gather(*closing, return_exceptions=True)


@contextlib.contextmanager
def remote_client(address: str) -> Iterator["Client"]:
    """Connect to a scheduler that is already running."""
    distributed = require("distributed", "cluster")
    _silence_client()
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise DataError(f"cannot reach a Dask scheduler at {address!r}: {error}") from None
    with client:
        yield client
