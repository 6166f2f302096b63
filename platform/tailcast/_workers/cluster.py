"""Work on an existing Dask cluster, on those of its workers that have the same versions."""

import logging
import pickle
import threading
import time
import uuid
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any

from tailcast._base.errors import TailcastError, describe
from tailcast._contracts.loader import installed
from tailcast._workers import dask_tasks
from tailcast._workers.pool import OVERFLOW, ClusterError, Limits, Result, WorkLostError
from tailcast._workers.processes import OnSlow

_CONNECT_SECONDS = 15
_POLL_SECONDS = 2.0
# Beyond its own time limit. Dask takes minutes to give up a worker whose machine has frozen.
_SILENCE_SECONDS = 60.0
_USUAL_CAPACITY, _MOST_CAPACITY = 64, 512

log = logging.getLogger("tailcast")


class Cluster:
    """With `limits`, work waits out any outage. Without, it is then lost."""

    def __init__(
        self, scheduler: str, disable: tuple[str, ...], limits: Limits | None = None
    ) -> None:
        self.problem = ""
        self.capacity = _USUAL_CAPACITY
        self.threads = 0
        """How many the workers have that may be given work."""
        self._on_slow: dict[str, OnSlow | None] = {}
        """By the key of each task that is under way."""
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
        self._threads = ThreadPoolExecutor(
            _MOST_CAPACITY if limits else self.capacity, "tailcast-cluster"
        )
        threading.Thread(target=self._keep_connected, daemon=True).start()

    def submit(self, work: Callable[[], Result]) -> Future[Result]:
        return self._threads.submit(self._run_when_possible, work)

    def run_soon(
        self, work: Callable[[], Result], limits: Limits, on_slow: OnSlow, fresh: bool
    ) -> Result:
        """As `Processes.run`, ahead of submitted work. Raises `ClusterError` in an outage."""
        if not self._accepted:
            raise ClusterError(self.problem)
        return self._run(work, limits, on_slow, fresh)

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
                self._accepted, self.threads = [], 0
                self._report(describe(error))

    def _survey(self) -> None:
        """Ask each worker that is not yet accepted whether it has the same versions."""
        waiting = {"callback_timeout": _CONNECT_SECONDS}
        with suppress(TimeoutError):  # One that is frozen is soon dropped by the scheduler.
            present = self._client.nthreads(**waiting)
            answers = dict.fromkeys(present.keys() & self._accepted, "")
            if new := list(present.keys() - answers.keys()):
                answers |= self._client.run(
                    dask_tasks.mismatch, self._versions, workers=new, on_error="return", **waiting
                )
            accepted = [address for address, answer in answers.items() if not answer]
            if self._limits and {*accepted} - {*self._accepted}:  # The scheduler may be new too.
                self._client.subscribe_topic(dask_tasks.SLOW_STEPS, self._hear_of_slow_step)
            self._accepted = accepted
            self.threads = sum(present[address] for address in self._accepted)
            if self._limits:  # Slow work secedes, so this bounds the processes on the workers.
                self.capacity = min(OVERFLOW * max(self.threads, 1), _MOST_CAPACITY)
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

    def _run_when_possible(self, work: Callable[[], Result]) -> Result:
        while not self._accepted:
            is_hopeless = not self._limits and self.problem not in ("", self._no_worker)
            if is_hopeless or self._closed.is_set():
                raise ClusterError(self.problem)
            time.sleep(0.1)
        return self._run(work, self._limits)

    def _run(
        self,
        work: Callable[[], Result],
        limits: Limits | None,
        on_slow: OnSlow | None = None,
        fresh: bool = False,
    ) -> Result:
        """Work with `on_slow` is urgent: it goes first, and does not wait for a worker to join."""
        key, is_urgent = f"tailcast-{uuid.uuid4().hex}", on_slow is not None
        client, self._on_slow[key] = self._client, on_slow
        deadline = time.monotonic() + _SILENCE_SECONDS + (limits.seconds if limits else 0)
        try:
            # As bytes, the work is not loaded by the scheduler, which may lack the plugins.
            call = partial(dask_tasks.run, key, pickle.dumps(work), self._versions, limits, fresh)
            # Dask itself moves the work of a worker that dies to another, which checks again.
            where = {"workers": self._accepted, "allow_other_workers": True}
            future = client.submit(call, key=key, priority=int(is_urgent), **where)
            try:
                while not future.done():
                    if client.status != "running":
                        raise ClusterError("the link to the Dask scheduler broke")
                    if is_urgent and (not self._accepted or time.monotonic() > deadline):
                        raise ClusterError(self.problem or "no worker has answered")
                    with suppress(TimeoutError):
                        return future.result(_POLL_SECONDS)
                return future.result(_CONNECT_SECONDS)
            finally:
                future.release()
        except WorkLostError:
            raise
        except Exception as error:
            raise ClusterError(describe(error)) from None
        finally:
            del self._on_slow[key]

    def _hear_of_slow_step(self, event: tuple[float, tuple[str, int]]) -> None:
        _, (key, step) = event
        if on_slow := self._on_slow.get(key):
            on_slow(step)
