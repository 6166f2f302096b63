"""Choosing where work runs."""

from tailcast._workers.cluster import Cluster
from tailcast._workers.local import LocalWorkers
from tailcast._workers.pool import Workers, cores
from tailcast._workers.processes import Processes


def start_workers(
    count: int | None, scheduler: str | None, disable: tuple[str, ...] = ()
) -> Workers:
    """The Dask cluster at `scheduler`, or else `count` local processes, by default one a core.

    A cluster's workers need not have the plugins in `disable`.
    """
    if scheduler:
        return Cluster(scheduler, disable)
    size = count or cores()
    return LocalWorkers(size, Processes(size))
