"""Work on an existing Dask cluster, whose workers have Tailcast and the same plugins."""

import logging
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from threadpoolctl import threadpool_limits

from tailcast._base.errors import TailcastError, describe
from tailcast._workers.pool import Result, WorkLostError

_CONNECT_SECONDS = 15


class Cluster:
    capacity = 64

    def __init__(self, scheduler: str, timeout: float | None) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise TailcastError("a scheduler needs Dask: install tailcast[dask]") from None
        try:
            self._client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise TailcastError(f"cannot reach the Dask scheduler {scheduler}: {error}") from None
        if not self._client.nthreads():
            logging.getLogger("tailcast").warning("waiting for a worker to join %s", scheduler)
        self._timeout = timeout
        self._threads = ThreadPoolExecutor(self.capacity, "tailcast-cluster")

    def submit(self, work: Callable[[], Result]) -> Future[Result]:
        return self._threads.submit(self._run, work)

    def close(self) -> None:
        self._client.close(timeout=2)
        self._threads.shutdown(wait=False, cancel_futures=True)

    def _run(self, work: Callable[[], Any]) -> Any:
        try:
            # Dask itself moves the work of a worker that dies to another.
            future = self._client.submit(_on_one_thread, work, pure=False)
            try:
                return future.result(self._timeout)
            finally:
                future.release()
        except TimeoutError:
            raise WorkLostError(f"it took more than {self._timeout:g} s") from None
        except Exception as error:
            raise WorkLostError(describe(error)) from None


def _on_one_thread(work: Callable[[], Result]) -> Result:
    threadpool_limits(1)
    return work()
