"""Choosing where work runs."""

from tailcast._workers.cluster import Cluster
from tailcast._workers.local import LocalWorkers
from tailcast._workers.pool import Workers, cores


def start_workers(
    count: int | None, scheduler: str | None, timeout: float | None = None
) -> Workers:
    """The Dask cluster at `scheduler`, or else `count` local processes, by default one a core.

    Work that takes more than `timeout` seconds is stopped, and raises `WorkLostError`.
    """
    if scheduler:
        return Cluster(scheduler, timeout)
    return LocalWorkers(count or cores(), timeout)
