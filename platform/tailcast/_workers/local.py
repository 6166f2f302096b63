"""Work on this machine, a few pieces at a time."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor

from tailcast._workers.pool import OVERFLOW, Limits, Result
from tailcast._workers.processes import Processes


class LocalWorkers:
    def __init__(self, size: int, processes: Processes, limits: Limits | None = None) -> None:
        self.capacity = size * OVERFLOW if limits else size
        self.problem = ""
        self._processes, self._limits = processes, limits
        self._threads = ThreadPoolExecutor(self.capacity, "tailcast-worker")
        self._slots = threading.Semaphore(size)

    def submit(self, work: Callable[[], Result]) -> Future[Result]:
        return self._threads.submit(self._run, work)

    def close(self) -> None:
        self._processes.close()
        self._threads.shutdown(cancel_futures=True)

    def _run(self, work: Callable[[], Result]) -> Result:
        self._slots.acquire()
        first_time = threading.Lock()

        def free_slot(*_: object) -> None:
            if first_time.acquire(blocking=False):
                self._slots.release()

        try:
            return self._processes.run(work, self._limits, free_slot)
        finally:
            free_slot()
