"""Work on an existing Dask cluster, on those of its workers that have the same versions."""

import logging
import pickle
import threading
import time
from collections.abc import Callable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import cache, partial
from importlib import metadata
from typing import Any

from threadpoolctl import threadpool_limits

from tailcast._base.errors import TailcastError, describe
from tailcast._contracts.loader import installed
from tailcast._workers.pool import Limits, Result, WorkLostError, cores
from tailcast._workers.processes import Processes

_CONNECT_SECONDS = 15
_POLL_SECONDS = 2.0

log = logging.getLogger("tailcast")


class Cluster:
    """With `limits`, work waits out any outage. Without, it is then lost."""

    capacity = 64

    def __init__(
        self, scheduler: str, disable: tuple[str, ...], limits: Limits | None = None
    ) -> None:
        self.problem = ""
        self._scheduler, self._limits = scheduler, limits
        self._versions = {
            plugin.package: plugin.version
            for plugin in installed(disable).plugins
            if any(kind in ("model", "scorer") for kind, _ in plugin.components)
        }
        self._no_worker = f"waiting for a worker to join {scheduler}"
        self._closed = threading.Event()
        self._client = self._connect()
        self._accepted: list[str] = []
        """The addresses of the workers that may be given work."""
        self._survey()
        self._threads = ThreadPoolExecutor(self.capacity, "tailcast-cluster")
        threading.Thread(target=self._keep_connected, daemon=True).start()

    def submit(self, work: Callable[[], Result]) -> Future[Result]:
        return self._threads.submit(self._run, work)

    def close(self) -> None:
        self._closed.set()
        with suppress(Exception):
            self._client.close(timeout=2)
        self._threads.shutdown(wait=False, cancel_futures=True)

    def _connect(self) -> Any:
        try:
            from distributed import Client
        except ImportError:
            raise TailcastError("a scheduler needs Dask: install tailcast[dask]") from None
        try:
            return Client(self._scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise TailcastError(
                f"cannot reach the Dask scheduler {self._scheduler}: {error}"
            ) from None

    def _keep_connected(self) -> None:
        """Dask's client closes for good once it has failed to reconnect, so make another."""
        while not self._closed.wait(_POLL_SECONDS):
            try:
                if self._client.status == "closed":
                    self._client = self._connect()
                if self._client.status != "running":
                    raise TailcastError(f"cannot reach the Dask scheduler {self._scheduler}")
                self._survey()
            except Exception as error:
                self._accepted = []
                self._report(describe(error))

    def _survey(self) -> None:
        """Ask each worker that is not yet accepted whether it has the same versions."""
        waiting = {"callback_timeout": _CONNECT_SECONDS}
        with suppress(TimeoutError):  # One that is frozen is soon dropped by the scheduler.
            present = self._client.nthreads(**waiting)
            answers = dict.fromkeys(present.keys() & self._accepted, "")
            if new := list(present.keys() - answers.keys()):
                answers |= self._client.run(
                    _mismatch, self._versions, workers=new, on_error="return", **waiting
                )
            self._accepted = [address for address, answer in answers.items() if not answer]
            refusals = [
                f"the Dask worker {address} is refused: "
                + (answer if isinstance(answer, str) else f"it cannot run this Tailcast: {answer}")
                for address, answer in sorted(answers.items())
                if answer and not isinstance(answer, OSError)  # That one has just gone.
            ]
            self._report("; ".join(refusals[:3]) or ("" if self._accepted else self._no_worker))

    def _report(self, problem: str) -> None:
        if problem and problem != self.problem:
            log.warning("%s", problem)
        self.problem = problem

    def _run(self, work: Callable[[], Any]) -> Any:
        self._wait_for_worker()
        client = self._client
        try:
            # As bytes, the work is not loaded by the scheduler, which may lack the plugins.
            arguments = (pickle.dumps(work), self._versions, self._limits)
            # Dask itself moves the work of a worker that dies to another, which checks again.
            where = {"workers": self._accepted, "allow_other_workers": True}
            future = client.submit(_on_worker, *arguments, pure=False, **where)
            try:
                while not future.done():
                    if client.status != "running":
                        raise WorkLostError("the link to the Dask scheduler broke")
                    with suppress(TimeoutError):
                        return future.result(_POLL_SECONDS)
                return future.result(_CONNECT_SECONDS)
            finally:
                future.release()
        except WorkLostError:
            raise
        except Exception as error:
            raise WorkLostError(describe(error)) from None

    def _wait_for_worker(self) -> None:
        while not self._accepted:
            is_hopeless = not self._limits and self.problem not in ("", self._no_worker)
            if is_hopeless or self._closed.is_set():
                raise WorkLostError(self.problem)
            time.sleep(0.1)


def _mismatch(versions: Mapping[str, str]) -> str:
    """On a worker: how its packages differ from `versions`, or ""."""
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


def _on_worker(work: bytes, versions: Mapping[str, str], limits: Limits | None) -> Any:
    """Dask cannot interrupt a task, so work with limits runs in a child of the worker."""
    if mismatch := _mismatch(versions):
        raise WorkLostError(f"a Dask worker is refused: {mismatch}")
    if limits:
        return _processes(limits.megabytes).run(partial(_load_and_call, work), limits)
    threadpool_limits(1)
    return _load_and_call(work)


def _load_and_call(work: bytes) -> Any:
    return pickle.loads(work)()


@cache
def _processes(megabytes: float) -> Processes:
    return Processes(cores(), megabytes)
