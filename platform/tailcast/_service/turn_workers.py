"""Handing batches of turns to worker processes."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

from tailcast._service.schedule import MOST_EXTRA_BATCHES, Batch
from tailcast._workers.pool import Limits
from tailcast._workers.processes import Processes


class TurnWorkers:
    """It shares its processes with the local fits, but never waits for one of those."""

    def __init__(self, size: int, processes: Processes, limits: Limits) -> None:
        self.size, self.has_idle = size, processes.has_idle
        self._processes, self._limits = processes, limits
        self._threads = ThreadPoolExecutor(size + MOST_EXTRA_BATCHES, "tailcast-turns")

    def start(self, batch: Batch, work: Callable[[], Any], wake: Callable[[], None]) -> None:
        """Start the batch's work. `wake` is called when it turns out slow, and when it ends."""

        def on_slow(step: int) -> None:
            batch.slow_step = step
            wake()

        run = partial(self._processes.run, work, self._limits, on_slow, fresh=batch.is_apart)
        batch.future = self._threads.submit(run)
        batch.future.add_done_callback(lambda _: wake())

    def close(self) -> None:
        self._processes.close()
        self._threads.shutdown(cancel_futures=True)
