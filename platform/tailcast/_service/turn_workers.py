"""Handing batches of turns to worker processes, on this machine or on a Dask cluster."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, suppress
from typing import Any

from tailcast._config.config import Config
from tailcast._config.sections import WorkerSettings
from tailcast._service.schedule import MOST_EXTRA_BATCHES, Batch
from tailcast._service.work import WarmUp
from tailcast._workers.cluster import Cluster
from tailcast._workers.local import LocalWorkers
from tailcast._workers.pool import ClusterError, Limits, Workers, cores
from tailcast._workers.processes import Processes

# A second batch for each of a cluster's threads travels while the first is computed.
_BATCHES_PER_THREAD, _MOST_BATCHES = 2, 256


def step_limits(settings: WorkerSettings) -> Limits:
    return Limits(settings.step_timeout, settings.step_timeout, settings.memory_mb)


@contextmanager
def open_workers(config: Config) -> Iterator[tuple["TurnWorkers", Workers]]:
    """The workers for turns, and those for fits."""
    settings = config.workers
    size = settings.count or cores()
    for_turns = step_limits(settings)
    for_fits = for_turns._replace(seconds=settings.fit_timeout)
    cluster = Cluster(settings.scheduler, config.disable, for_fits) if settings.scheduler else None
    processes = Processes(size + 1, settings.memory_mb)
    with ExitStack() as stack:
        turns = stack.enter_context(closing(TurnWorkers(size, processes, cluster, for_turns)))
        fits: Workers = cluster or LocalWorkers(size, processes, for_fits)
        stack.callback(fits.close)
        yield turns, fits


class TurnWorkers:
    """Turns run on the cluster while it has workers, and otherwise in local processes.

    Those processes are shared with the local fits, but a turn never waits for one of these.
    """

    def __init__(
        self, size: int, processes: Processes, cluster: Cluster | None, limits: Limits
    ) -> None:
        self._size, self._processes, self._cluster, self._limits = size, processes, cluster, limits
        most = max(size, _MOST_BATCHES) + MOST_EXTRA_BATCHES
        self._threads = ThreadPoolExecutor(most, "tailcast-turns")

    def size(self) -> int:
        """How many batches should run at once."""
        return min(_BATCHES_PER_THREAD * self._cluster_threads(), _MOST_BATCHES) or self._size

    def has_idle(self) -> bool:
        """Whether a batch can begin without waiting for a new process to start here."""
        return self._cluster_threads() > 0 or self._processes.has_idle()

    def start(self, batch: Batch, work: Callable[[], Any], wake: Callable[[], None]) -> None:
        """Start the batch's work. `wake` is called when it turns out slow, and when it ends."""

        def on_slow(step: int) -> None:
            batch.slow_step = step
            wake()

        def run() -> Any:
            if self._cluster and not batch.is_warm_up:
                # A turn is a pure function, so one that the cluster has lost can be done here.
                with suppress(ClusterError):
                    return self._cluster.run_soon(work, self._limits, on_slow, batch.is_apart)
            return self._processes.run(work, self._limits, on_slow, batch.is_apart)

        batch.future = self._threads.submit(run)
        batch.future.add_done_callback(lambda _: wake())

    def warm_up(self, config: Config) -> Future[None]:
        """For a standby: load the models in a process, which is then ready for a takeover."""
        return self._threads.submit(self._processes.run, WarmUp.of(config, {}), self._limits)

    def close(self) -> None:
        self._processes.close()
        self._threads.shutdown(cancel_futures=True)

    def _cluster_threads(self) -> int:
        return self._cluster.threads if self._cluster else 0
