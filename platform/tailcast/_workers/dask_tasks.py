"""What runs on a Dask worker. `cluster` sends it there."""

import pickle
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from importlib import metadata
from queue import SimpleQueue
from typing import Any

from threadpoolctl import threadpool_limits

from tailcast._workers.pool import ClusterError, Limits, cores
from tailcast._workers.processes import Processes

#: The topic of the Dask event `(task's key, step)`, by which a task says that a step is slow.
SLOW_STEPS = "tailcast-slow-steps"
_MOST_CHILDREN = 1024


def mismatch(versions: Mapping[str, str]) -> str:
    """How this worker's packages differ from `versions`, or ""."""
    for package, wanted in versions.items():
        if (found := _version_of(package)) != wanted:
            return f"it has {package} {found}, not {wanted}" if found else f"it lacks {package}"
    return ""


@cache  # The code that a worker has loaded does not change when a package is upgraded.
def _version_of(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return ""


def run(
    key: str, work: bytes, versions: Mapping[str, str], limits: Limits | None, fresh: bool
) -> Any:
    """Do the pickled work. Dask cannot interrupt a task, so work with limits runs in a child.

    Once that work is slow it gives up its place on the worker, so that it holds up no other job.
    """
    from distributed import get_worker, secede

    if difference := mismatch(versions):
        raise ClusterError(f"a Dask worker is refused: {difference}")
    if not limits:
        threadpool_limits(1)
        return _load_and_call(work)
    slow_steps: SimpleQueue[int | None] = SimpleQueue()
    processes, call = _processes(limits.megabytes), partial(_load_and_call, work)
    future = _lasting_threads().submit(processes.run, call, limits, slow_steps.put, fresh)
    future.add_done_callback(lambda _: slow_steps.put(None))
    if (step := slow_steps.get()) is not None:
        get_worker().log_event(SLOW_STEPS, (key, step))
        secede()
    return future.result()


def _load_and_call(work: bytes) -> Any:
    return pickle.loads(work)()


@cache
def _processes(megabytes: float) -> Processes:
    return Processes(cores() + 1, megabytes)


@cache
def _lasting_threads() -> ThreadPoolExecutor:
    """A child ends with the thread that started it, and Dask ends a thread that has seceded."""
    return ThreadPoolExecutor(_MOST_CHILDREN, "tailcast-child")
